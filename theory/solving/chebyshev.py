"""Runge–Kutta–Chebyshev steps of order two (Sommeijer, Shampine and Verwer 1998).

They are explicit, yet s stages are stable up to a step of about s²/2 over the spectral radius.
They keep every linear invariant exactly and need few copies of the state, which suits a large one.
While the solution moves so fast that stability is no limit, the classical fourth order takes over.
"""

import functools
import itertools
import math

from theory.solving.stepping import Stepper, System, weighted_norm
from theory.solving.vectors import Array

TOLERANCE = 2e-6
# Far more than the usual 2/13: mass drifts through the classes, which needs a wide stable region.
DAMPING = 4.0
RADIUS_MARGIN = 1.1
MOST_STAGES = 100
# Steps times the radius: the most of a classical step, and below which one of order two gives way.
CLASSICAL_REACH, SHORT_REACH = 2.4, 0.6


@functools.cache
def scheme(stages: int) -> tuple[float, float, list[list[float]]]:
    """The stable step times the radius, the length of the first stage, and the later stages.

    A later stage weighs the start, the last two stages, the last slope and the first slope.
    """
    centre = 1 + DAMPING / stages**2
    value, slope, curve = [1.0, centre], [0.0, 1.0], [0.0, 0.0]  # Of each Chebyshev polynomial.
    for _ in range(stages - 1):
        curve.append(2 * centre * curve[-1] - curve[-2] + 4 * slope[-1])
        slope.append(2 * centre * slope[-1] - slope[-2] + 2 * value[-1])
        value.append(2 * centre * value[-1] - value[-2])
    scale = slope[-1] / curve[-1]
    b = [curve[max(n, 2)] / slope[max(n, 2)] ** 2 for n in range(stages + 1)]
    later = []
    for n in range(2, stages + 1):
        twice, older = 2 * b[n] / b[n - 1], -b[n] / b[n - 2]
        last, push = twice * centre, twice * scale
        later.append([1 - last - older, last, older, push, (b[n - 1] * value[n - 1] - 1) * push])
    return (1 + centre) / scale, b[1] * scale, later


class Chebyshev(Stepper):
    """For equations so large that few copies of the state fit in the cache."""

    states_kept = 6

    def __init__(self, equations: System, state: Array, until: float) -> None:
        super().__init__(equations, state, until)
        self._start, self._slope, self._new_slope, self._stages = 0, 1, 2, [3, 4, 5]
        self._radius = RADIUS_MARGIN * equations.radius()
        self._is_classical = True

    @staticmethod
    def least_evaluations(radius: float, until: float) -> float:
        """The work that stability alone demands for a solve."""
        return radius * until * MOST_STAGES / scheme(MOST_STAGES)[0]

    def attempt(self) -> bool:
        step, rows = self.end - self.time, self.rows
        reach = step * self._radius
        if reach < SHORT_REACH or (self._is_classical and reach < 1.05 * CLASSICAL_REACH):
            return self._attempt_classical(step)
        self._is_classical = False
        if reach > scheme(MOST_STAGES)[0]:
            self.step = 0.98 * scheme(MOST_STAGES)[0] / self._radius
            return False
        stages = next(n for n in itertools.count(2) if scheme(n)[0] >= reach)
        _, opening, later = scheme(stages)
        new, old, spare = self._stages
        self.mix(rows[new], [self._start, self._slope], [1, opening * step])
        for n, (start, last, older, push, first_push) in enumerate(later):
            self.evaluate(rows[new], rows[self._new_slope])
            slots = [self._start, new, old if n else self._start, self._new_slope, self._slope]
            self.mix(rows[spare], slots, [start, last, older, push * step, first_push * step])
            new, old, spare = spare, new, old
        self._stages = [new, old, spare]
        self.evaluate(rows[new], rows[self._new_slope])
        self.equations.weigh(rows[new], self.weights)
        miss = self._from_ends([0.8, -0.8, 0.4 * step, 0.4 * step])
        error = weighted_norm(miss, self.weights) / TOLERANCE
        growth = 0.8 / math.cbrt(error + 1e-9) if error < math.inf else 0
        self.step = step * min(max(growth, 0.1), 4)
        return error <= 1

    def _attempt_classical(self, step: float) -> bool:
        """The slope at the end, in place of the fourth, gives an estimate of order three."""
        rows, (new, stage, last) = self.rows, self._stages
        slope, total = self._slope, self._start
        for advance, weight in ((1 / 2, 1 / 6), (1 / 2, 1 / 3), (1, 1 / 3)):
            self.mix(rows[stage], [self._start, slope], [1, advance * step])
            self.mix(rows[new], [total, slope], [1, weight * step])
            self.evaluate(rows[stage], rows[last])
            slope, total = last, new
        self.mix(rows[new], [new, last], [1, step / 6])
        self.evaluate(rows[new], rows[self._new_slope])
        self.equations.weigh(rows[new], self.weights)
        miss = self.mix(rows[stage], [last, self._new_slope], [step / 6, -step / 6])
        error = weighted_norm(miss, self.weights) / TOLERANCE
        growth = 0.8 / (error + 1e-9) ** 0.25 if error < math.inf else 0
        longest = CLASSICAL_REACH / self._radius if self._radius else math.inf
        self.step = min(step * min(max(growth, 0.1), 4), longest)
        self._is_classical = step * growth < 2.5 * longest
        return error <= 1

    def _from_ends(self, factors: list[float]) -> Array:
        slots = [self._start, self._stages[0], self._slope, self._new_slope]
        return self.mix(self.rows[self._stages[1]], slots, factors)

    def interpolate(self, time: float) -> Array:
        step = self.end - self.time
        x = (time - self.time) / step
        late, bend = x * x * (3 - 2 * x), step * x * (1 - x)
        return self._from_ends([1 - late, late, bend * (1 - x), -bend * x])

    def accept(self) -> Array:
        self._start, self._stages[0] = self._stages[0], self._start
        self._slope, self._new_slope = self._new_slope, self._slope
        self.time, self._radius = self.end, RADIUS_MARGIN * self.equations.radius()
        return self.rows[self._start]

    def switch(self, equations: System, rows: Array) -> None:
        super().switch(equations, rows)
        self.evaluate(self.rows[self._start], self.rows[self._slope])
        self._radius = RADIUS_MARGIN * self.equations.radius()
