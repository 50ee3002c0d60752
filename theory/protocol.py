"""What a theory is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from abm import Census, InputError, Scenario
from abm.census import row_at

Array = NDArray[np.float64]
Progress = Callable[[float], object]
# What our theories of any process take. None takes weights or attributes.
TAKES_ALL = ("process", "start", "schedule", "formulas", "links", "waiting", "tied")


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """A theory's answer for one scenario.

    Attributes
    ----------
    scenario
        What was asked.
    method
        The name of the theory that answered; never ``auto``.
    census
        Nodes as fractions, and links per node (for ``sis``, as fractions). A sum that the theory
        does not predict is NaN.
    diagnostics
        Plain values that tell how the solve went, such as ``cap``, ``mass_at_cap`` and ``drift``.
    notes
        Sentences for the user to read.
    by_degree
        What `degrees` reads, if the theory follows degrees: the P degrees that it kept, and the
        share of the nodes at each, of shape (T, C, P).

    Examples
    --------
    >>> prediction = theory.predict(abm.Scenario(), "node", until=20)
    >>> prediction.method, prediction.census.times.tolist()
    ('node', [0.0, 10.0, 20.0])
    """

    scenario: Scenario
    method: str
    census: Census = field(repr=False)
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    by_degree: tuple[Array, Array] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        times, name = self.census.times, self.scenario.process.name
        return f"Prediction({self.method} for {name}, {len(times)} rows to t = {times[-1]:g})"

    def degrees(self, time: float | None = None) -> Array:
        """[state, degree]: the share of all nodes, at a recorded time; by default the last.

        Where the grid of classes has gaps, a share is spread over the degrees around it.
        """
        if self.by_degree is None:
            raise InputError(
                f"This prediction of the {self.method} theory has no degree distribution. "
                "Use node, link or link-reduced, and at most 10,000 rows."
            )
        points, shares = self.by_degree
        return np.array([_spread(points, row) for row in shares[row_at(self.census.times, time)]])


def _spread(points: Array, shares: Array) -> Array:
    """The shares at a grid's degrees, spread over all degrees.

    A point stands for the step above it where nodes gain links, and for the step below where they
    lose them. So where the two differ, it takes the width between them that suits its neighbours.
    """
    below, above = np.diff(points, prepend=points[0] - 1), np.diff(points, append=points[-1] + 1)
    density = shares / ((below + above) / 2)
    between = (np.roll(density, 1) * above + np.roll(density, -1) * below) / (below + above)
    density = np.clip(between, shares / np.maximum(below, above), shares / np.minimum(below, above))
    spread = np.interp(np.arange(points[-1] + 1), points, density)
    return spread * (shares.sum() / spread.sum()) if spread.any() else spread


class Theory(Protocol):
    """A class named in the entry-point group ``adaptive_sis.theories``.

    The keywords of its constructor are its options. If ``joint_at`` is among them, it is handed
    the checked times at which the whole joint counts are wanted. Each solve has its own instance.

    A theory is handed only the paper's process at constant rates, unless its class attribute
    ``takes`` names ``"process"``, ``"start"`` or ``"schedule"``.

    Examples
    --------
    >>> import numpy as np
    >>> class Unchanging(theory.Theory):
    ...     def solve(self, scenario, times, progress):
    ...         nodes = np.tile([1 - scenario.infected, scenario.infected], (len(times), 1))
    ...         return abm.Census(times, nodes, links=np.full((len(times), 3, 6), np.nan))
    >>> Unchanging().solve(abm.Scenario(), np.array([0.0]), print).nodes.tolist()
    [[0.9, 0.1]]
    """

    def check(self, scenario: Scenario, until: float) -> None:
        """Raise `Unsupported`, quickly, for what cannot be solved. A subclass may leave it out."""
        return None

    def solve(self, scenario: Scenario, times: Array, progress: Progress) -> Census | Prediction:
        """The census at these times, inside a `Prediction` if there are diagnostics or notes.

        `progress` takes the fraction done, and need not be called.
        """
        ...
