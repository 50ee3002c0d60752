"""The record that the simulation and every theory give at each recorded time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError
from abm.inputs import limits

SUMS = 6  # over the links of one type:
COUNT, X, Y, XX, YY, XY = range(SUMS)
Rows = NDArray[np.void]  # censuses at single times, as records of `row_type`


def state_pairs(states: int) -> list[tuple[int, int]]:
    """The types of link in a census's order: the states a ≥ b, at the index a(a + 1)/2 + b."""
    return [(a, b) for a in range(states) for b in range(a + 1)]


@dataclass(frozen=True, eq=False)
class JointCounts:
    """Links by type and by the degrees of their ends, at one time.

    ``counts[type, a, b]`` is the amount of links of that type (SS, IS, II, …) between the degrees
    ``degrees[a]`` and ``degrees[b]``. IS has the I end, the later state, in its rows. SS and II are
    symmetric, with half of each link on either side, so each matrix sums to its type's amount.
    """

    degrees: NDArray[np.int64]
    counts: NDArray[np.float64]

    def __add__(self, other: "JointCounts") -> "JointCounts":
        degrees = np.union1d(self.degrees, other.degrees)
        counts = np.zeros((len(self.counts), len(degrees), len(degrees)))
        for part in (self, other):
            at = np.searchsorted(degrees, part.degrees)
            counts[:, at[:, None], at] += part.counts
        return JointCounts(degrees, counts)

    def sums(self) -> NDArray[np.float64]:
        """The `links` of a census, at this one time."""
        x, y = np.meshgrid(self.degrees * 1.0, self.degrees * 1.0, indexing="ij")
        return np.einsum("tab,mab->tm", self.counts, [x**0, x, y, x * x, y * y, x * y])


def count_joint(
    degrees: NDArray[Any], states: NDArray[Any], ends: NDArray[Any], state_count: int
) -> JointCounts:
    """Count a graph's links, from the links' ends and each node's degree and state."""
    present, classes = np.unique(degrees, return_inverse=True)
    size = state_count * len(present)
    at = (states.astype(np.int64) * len(present) + classes)[ends]
    pairs = np.bincount(at[::2] * size + at[1::2], minlength=size * size).reshape(size, size)
    both = (pairs + pairs.T).reshape(state_count, len(present), state_count, len(present))
    blocks = [both[a, :, b] / (2 if a == b else 1) for a, b in state_pairs(state_count)]
    return JointCounts(present.astype(np.int64), np.array(blocks))


@dataclass(frozen=True, eq=False)
class Census:
    """Nodes by state, and the degree moments of each link type, over time.

    A simulation counts and a theory gives fractions: only ratios are ever taken.

    Attributes
    ----------
    times
        The T recorded times.
    nodes
        Shape (T, C): the amount of nodes in each state of the process; for ``sis``, S and I.
    links
        Shape (T, C(C + 1)/2, 6): for SS, IS, II, … links, their amount and the sums of x, y, x², y²
        and xy, where x and y are the degrees of the two ends. x is the end in the later state, as I
        is on an IS link. A link within one state counts half in each direction. NaN marks a sum
        that a theory does not predict. Except for ``sis``, links are in the same unit as nodes.
    joint
        The whole joint degree counts, at the times for which they were asked.
    resolution
        A link type with no more than this share of the links is numerical noise, and has no
        correlation. It is 0 for a simulation.
    events
        Shape (T, R): how often each rule of the process has taken effect so far, in the unit of
        `nodes`. It is None where that is not known.
    infections
        Shape (T,): the entries into the infected states from the others so far, or None.
    by_kind
        Shape (T, L, C(C + 1)/2): the amount of each type of link in each of the process's kinds of
        link. It is None for a process without kinds.

    Examples
    --------
    >>> census = abm.AdaptiveSIS(nodes=500, infected=0.1, rng=1).census()
    >>> census.nodes.tolist()
    [[450.0, 50.0]]
    """

    times: NDArray[np.float64]
    nodes: NDArray[np.float64]
    links: NDArray[np.float64]
    joint: Mapping[float, JointCounts] = field(default_factory=dict)
    resolution: float = 0.0
    events: NDArray[np.float64] | None = None
    infections: NDArray[np.float64] | None = None
    by_kind: NDArray[np.float64] | None = None

    @classmethod
    def from_rows(
        cls, times: NDArray[np.float64], rows: Rows, joint: Mapping[float, JointCounts]
    ) -> "Census":
        """The census whose arrays are views of the fields of these records."""
        fields: dict[str, Any] = {name: rows[name] for name in rows.dtype.names or ()}
        return cls(times, joint=joint, **fields)

    def __add__(self, other: "Census") -> "Census":
        if not np.array_equal(self.times, other.times) or self.joint.keys() != other.joint.keys():
            raise InputError("Censuses can be added only if they were taken at the same times.")
        return Census(
            self.times,
            self.nodes + other.nodes,
            self.links + other.links,
            {time: counts + other.joint[time] for time, counts in self.joint.items()},
            max(self.resolution, other.resolution),
            _sum(self.events, other.events),
            _sum(self.infections, other.infections),
            _sum(self.by_kind, other.by_kind),
        )


def _sum(one: NDArray[np.float64] | None, other: NDArray[np.float64] | None) -> Any:
    return None if one is None or other is None else one + other


def row_type(states: int, rules: int, kinds: int) -> np.dtype:
    """A census at one time as a record. Its fields are those of `Census`, and hold floats only."""
    links = len(state_pairs(states)), SUMS
    shapes = {"nodes": (states,), "links": links, "events": (rules,), "infections": ()}
    if kinds:
        shapes["by_kind"] = kinds, links[0]
    return np.dtype([(name, float, shape) for name, shape in shapes.items()])


def record_times(until: float, every: float) -> NDArray[np.float64]:
    """The times 0, every, 2·every, … and `until`."""
    for name, value in (("until", until), ("every", every)):
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r}.")
    if until < 0:
        raise InputError(f"until must be 0 or more, not {until:g}.")
    if every <= 0:
        raise InputError(f"every must be above 0, not {every:g}.")
    limits.check(until / every + 1, limits.ROWS, "recorded rows", "Raise every or lower until.")
    before = max(math.ceil(until / every * (1 - 1e-12)), 1) if until else 0
    # Rounded, so that three times 0.1 is the row 0.3.
    return np.array([float(f"{n * every:.15g}") for n in range(before)] + [float(until)])


def row_at(times: NDArray[np.float64], time: float | None, name: str = "time") -> int:
    """The row of a recorded time, or for None the last. `name` is the option that asks for it."""
    if time is None:
        return len(times) - 1
    time = time.item() if isinstance(time, np.ndarray) and time.size == 1 else time
    if not (isinstance(time, Real) and (same := np.isclose(times, time, 1e-12, 0)).any()):
        raise InputError(f"{name} = {time} is not a recorded time. Choose one, or change every.")
    return int(same.argmax())


def joint_times(wanted: Iterable[float], times: NDArray[np.float64]) -> tuple[float, ...]:
    """The recorded times at which the whole joint counts are wanted, checked and sorted."""
    return tuple(sorted({float(times[row_at(times, time, "joint_at")]) for time in wanted}))
