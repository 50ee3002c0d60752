"""The checks that every theory's answer passes before anyone sees it."""

import json
from typing import Any

import numpy as np

from abm.census import COUNT, XX, XY, YY, Census, X, Y
from theory.errors import SolveError
from theory.protocol import Array, Prediction

SLACK = 1e-6
NO_VARIANCE = 1e-10


def validated(
    answer: object, method: str, times: Array, joint_at: tuple[float, ...]
) -> tuple[Census, dict[str, Any], tuple[str, ...]]:
    """The census, diagnostics and notes of a sound answer; `SolveError` for any other."""
    census = answer
    diagnostics: dict[str, Any] = {}
    notes: tuple[str, ...] = ()
    if isinstance(answer, Prediction):
        census, diagnostics, notes = answer.census, dict(answer.diagnostics), answer.notes
    if not isinstance(census, Census):
        raise SolveError(f"The {method} theory gave a {type(census).__name__}, not a Census.")
    if fault := _wrong_form(census, times, joint_at) or _wrong_values(census):
        raise SolveError(f"The {method} theory gave {fault}, so there is no result.")
    try:
        diagnostics = json.loads(json.dumps(diagnostics, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise SolveError(f"The {method} theory's diagnostics are not plain: {error}.") from error
    return census, diagnostics, (notes,) if isinstance(notes, str) else tuple(map(str, notes))


def _wrong_form(census: Census, times: Array, joint_at: tuple[float, ...]) -> str | None:
    if not np.array_equal(census.times, times):
        return "other times than those asked for"
    for name, shape in (("nodes", (len(times), 2)), ("links", (len(times), 3, 6))):
        if getattr(getattr(census, name), "shape", None) != shape:
            return f"{name} that are not an array of shape {shape}"
    if set(joint_at) - census.joint.keys():
        return "no joint counts at a time for which they were asked"
    return None


def _wrong_values(census: Census) -> str | None:
    nodes, shares = census.nodes, census.links[:, :, COUNT]
    with np.errstate(all="ignore"):
        faults = {
            "fractions of nodes that are not finite": ~np.isfinite(nodes),
            "an infinite sum over links": np.isinf(census.links),
            "a negative fraction": np.c_[nodes, shares] < 0,
            "fractions of nodes that do not sum to 1": abs(nodes.sum(axis=1) - 1) > SLACK,
            "fractions of links that do not sum to 1": abs(shares.sum(axis=1) - 1) > SLACK,
            "a correlation outside [−1, 1]": abs(correlations(census)) > 1 + SLACK,
        }
    for fault, found in faults.items():
        if found.any():
            return f"{fault} at t = {census.times[np.nonzero(found)[0][0]]:g}"
    return None


def correlations(census: Census, least_share: float = 0.0) -> Array:
    """r_SS, r_IS, r_II and r by time; NaN where undefined or held by too few of the links."""
    total = census.links.sum(axis=1, keepdims=True)
    both_ways = (total + total[:, :, [COUNT, Y, X, YY, XX, XY]]) / 2
    sums = np.concatenate([census.links, both_ways], axis=1)
    with np.errstate(all="ignore"):
        means = sums / sums[:, :, [COUNT]]
        squares = means[:, :, [XX, YY]]
        variances = squares - means[:, :, [X, Y]] ** 2
        defined = (variances > NO_VARIANCE * squares).all(axis=2)
        defined &= sums[:, :, COUNT] > max(census.resolution, least_share)
        covariance = means[:, :, XY] - means[:, :, X] * means[:, :, Y]
        return np.where(defined, covariance / np.sqrt(variances.prod(axis=2)), np.nan)
