"""The one formula that turns a census into the reported columns, for simulation and theory."""

import numpy as np
from numpy.typing import NDArray

from abm.census import COUNT, IS, XX, XY, YY, X, Y

Array = NDArray[np.float64]

MEASURES = ("infected", "links_ss", "links_is", "links_ii", "r", "r_ss", "r_is", "r_ii")
CORRELATIONS = MEASURES[4:]


def correlations(sums: Array) -> Array:
    """Pearson's r of the degrees at the two ends of links, from the sums in the last axis.

    r = (⟨xy⟩ − ⟨x⟩⟨y⟩) / (σ_x σ_y), after Newman (2002). It is NaN where there are no links, or
    where either end has only one degree.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = sums / sums[..., COUNT, None]
        var_x, var_y = mean[..., XX] - mean[..., X] ** 2, mean[..., YY] - mean[..., Y] ** 2
        r = (mean[..., XY] - mean[..., X] * mean[..., Y]) / np.sqrt(var_x * var_y)
        varies = (var_x > 1e-10 * mean[..., XX]) & (var_y > 1e-10 * mean[..., YY])
    return np.where(varies & (sums[..., COUNT] > 0), r, np.nan)


def measure(nodes: Array, links: Array, resolution: float = 0.0) -> Array:
    """The `MEASURES`, in a new last axis, from the `nodes` and `links` of a census."""
    # For the overall r an IS link counts half in each direction, as the other types already do.
    mixed = links[..., IS, :]
    everything = links.sum(axis=-2) + (mixed[..., [COUNT, Y, X, YY, XX, XY]] - mixed) / 2
    with np.errstate(invalid="ignore"):
        shares = links[..., COUNT] / everything[..., COUNT, None]
    by_type = np.where(shares > resolution, correlations(links), np.nan)
    infected = nodes[..., 1:] / nodes.sum(axis=-1, keepdims=True)
    return np.concatenate([infected, shares, correlations(everything)[..., None], by_type], axis=-1)
