"""The census, kept up to date by every change so that taking it costs nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.census import JointCounts
from abm.compiled import bare, inlined, signed
from abm.engine.adjacency import degree, health
from abm.engine.state import INFECTED, TALLY, TOP_DEGREE, I, S, State

ROW = TALLY + 1  # A recorded row is the tally, then the number of infected nodes.


@inlined
def count_links(
    tally: NDArray[Any], sign: int, near: int, k: int, far: int, sums: tuple[int, int, int]
) -> None:
    """Add links (or remove them, with sign −1) from one node to several in the state `far`.

    The node has the state `near` and the degree k. `sums` are of 1, y and y² over the far ends.
    """
    links, y, yy = sign * sums[0], sign * sums[1], sign * sums[2]
    out, back = 8 * near + 4 * far, 8 * far + 4 * near
    tally[out] += links
    tally[out + 1] += links * k
    tally[out + 2] += links * k * k
    tally[out + 3] += k * y
    tally[back] += links
    tally[back + 1] += y
    tally[back + 2] += yy
    tally[back + 3] += k * y


@inlined
def count_link(state: State, tally: NDArray[Any], sign: int, u: int, v: int) -> None:
    """Add or remove the one link between two nodes."""
    y = degree(state, v)
    count_links(tally, sign, health(state, u), degree(state, u), health(state, v), (1, y, y * y))


@inlined
def _recount(state: State, row: NDArray[np.float64]) -> None:
    for entry in range(TALLY):
        row[entry] = 0
    for end in range(len(state.ends)):
        u, v = state.ends[end], state.ends[end ^ 1]
        x, y = float(degree(state, u)), float(degree(state, v))
        for power, term in enumerate((1.0, x, x * x, x * y)):
            row[8 * health(state, u) + 4 * health(state, v) + power] += term


@bare
def write_row(state: State, row: NDArray[np.float64]) -> None:
    """Record the census as it stands."""
    for entry in range(TALLY):
        row[entry] = state.counts[entry]
    row[TALLY] = state.counts[INFECTED]
    if float(state.counts[TOP_DEGREE]) ** 2 * len(state.ends) >= 2.0**63:
        _recount(state, row)  # With so large a hub the running sums may have wrapped around.


def _moments(near: int, far: int) -> list[int]:
    out, back = 8 * near + 4 * far, 8 * far + 4 * near
    return [out, out + 1, back + 1, out + 2, back + 2, out + 3]


_ENTRIES = np.array([_moments(S, S), _moments(I, S), _moments(I, I)])
_SHARES = np.array([[0.5], [1.0], [0.5]])  # An SS or II link was seen from both of its ends.


def split_rows(rows: NDArray[np.float64], nodes: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Recorded rows as the `nodes` and the `links` of a census."""
    infected = rows[..., TALLY]
    return np.stack([nodes - infected, infected], axis=-1), rows[..., _ENTRIES] * _SHARES


def joint_counts(state: State) -> JointCounts:
    """Count the links by type and by the degrees of their ends."""
    degrees, classes = np.unique(state.tags >> 1, return_inverse=True)
    size = len(degrees)
    ends = ((state.tags & 1) * signed(size) + classes)[state.ends]
    pairs = np.bincount(ends[::2] * 2 * size + ends[1::2], minlength=4 * size * size)
    pairs = pairs.reshape(2 * size, 2 * size)
    both = (pairs + pairs.T).reshape(2, size, 2, size)
    blocks = [both[S, :, S] / 2, both[I, :, S], both[I, :, I] / 2]
    return JointCounts(degrees.astype(np.int64), np.array(blocks))
