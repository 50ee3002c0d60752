"""What the two integrators share: their interface, and arithmetic on whole states."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from theory.solving.vectors import Array, vectorised

ATTEMPTS = 60
# The relative change of the state in the first step.
FIRST_CHANGE = 1e-3

Relaxation = Callable[[Array, Array], None]


@vectorised
def combine(out: Array, rows: Array, slots: tuple[int, ...], factors: tuple[float, ...]) -> None:
    """out = Σ factor·rows[slot], in one pass: a loop over a tuple is unrolled."""
    for n in range(len(out)):
        total = 0.0
        for at in range(len(slots)):
            total += factors[at] * rows[slots[at], n]
        # Subnormal numbers are slow, and far tails are full of them.
        out[n] = 0.0 if abs(total) < 1e-250 else total


@vectorised
def weighted_norm(values: Array, weights: Array) -> float:
    """Σ |value|·weight."""
    total = 0.0
    for n in range(len(values)):
        total += abs(values[n]) * weights[n]
    return total


class System(Protocol):
    """All that an integrator knows of its equations."""

    def derivative(self, state: Array, change: Array) -> None:
        """Write the time derivative into `change`. What follows is for the last such state."""

    def radius(self) -> float:
        """About the spectral radius of the Jacobian."""

    def weigh(self, state: Array, weights: Array) -> None:
        """Write the weights under which Σ |error|·weight is a relative error."""

    def relaxation(self, state: Array, length: float) -> Relaxation:
        """A function of a state and a residual r that makes r about (1 − length·Jacobian)⁻¹ r."""


class Stepper(ABC):
    """Steps in two phases, so that a step can be retaken with other equations.

    The steps do not depend on the recorded times, which are interpolated. `set_time` is told the
    end of each step that is tried, which is where an implicit one takes its derivatives.
    """

    states_kept: ClassVar[int]
    set_time: Callable[[float], object] = staticmethod(lambda time: None)

    def __init__(self, equations: System, state: Array, until: float) -> None:
        self.equations, self.until = equations, float(until)
        self.time = self.end = 0.0
        self.evaluations = 0
        self.rows = np.zeros((self.states_kept, len(state)))
        self.rows[0], self.weights = state, np.zeros(len(state))
        self.evaluate(self.rows[0], self.rows[1])
        equations.weigh(self.rows[0], self.weights)
        speed = max(weighted_norm(self.rows[1], self.weights), 0.01 * equations.radius(), 1e-300)
        self.step = min(FIRST_CHANGE / speed, self.until)

    def evaluate(self, state: Array, change: Array) -> None:
        """Take the derivative, and count it."""
        self.evaluations += 1
        self.equations.derivative(state, change)

    def mix(self, out: Array, slots: list[int], factors: list[float]) -> Array:
        """Write a linear combination of some of the rows to `out`."""
        combine(out, self.rows, tuple(slots), tuple(map(float, factors)))
        return out

    def propose(self) -> bool:
        """Find a step from `time` to `end` that is accurate enough; False if there is none."""
        for _ in range(ATTEMPTS):
            close = self.until - self.time <= 1.01 * self.step
            self.end = self.until if close else self.time + self.step
            if self.end == self.time:
                break
            self.set_time(self.end)
            if self.attempt():
                return True
        return False

    def switch(self, equations: System, rows: Array) -> None:
        """Drop the proposed step, and go on with other equations, and `rows` in their layout."""
        self.equations, self.rows, self.weights = equations, rows, np.zeros(rows.shape[1])

    @abstractmethod
    def attempt(self) -> bool:
        """Try the step to `end`. If it fails, shorten `step` and return False."""

    @abstractmethod
    def interpolate(self, time: float) -> Array:
        """The state at a time within the proposed step, valid until the next call."""

    @abstractmethod
    def accept(self) -> Array:
        """Move `time` to `end`, and return the state there."""
