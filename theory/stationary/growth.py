"""The growth rate of a vanishingly small outbreak.

Its equations are homogeneous of degree one but not linear, as the closures divide one small amount
by another. So there is no Jacobian to ask. The outbreak is solved at a constant size, and the
rate at which it must be thinned to stay so settles on the growth rate.
"""

import bisect
import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from theory.equations.classes import ClassEquations
from theory.equations.grid import Grid, grid_points
from theory.equations.resolution import RESOLUTION
from theory.equations.start import pace, trimmed
from theory.errors import SolveError, Unsupported
from theory.protocol import Array
from theory.solving.stepping import Relaxation
from theory.stationary.setting import Few, Setting, infected_row, seeded

SIZE = 1e-11
# The triangles of link-clustered lose their effect on an outbreak smaller than about 1e-6.
CLUSTERED_SIZE = 1e-5
# The share given to a state that is empty at the start, but fills without any infection.
TRACE = 1e-6
# The rate has settled once it moves by less than this, in units of itself plus the slowest rule's.
SETTLED = 1e-5
# If it still moves this late, in the inverse of those units, the solver's error may be the cause.
LATE = 1000
MOST_AT_CAP = 1e-5
# Links that multiply by this much without infection are taken never to come to rest.
RESTLESS = 20


def slowest_rate(scenario: Scenario) -> float:
    """The least of the rules' rates that is not 0."""
    return min(filter(None, scenario.process.rule_rates(scenario.all_rates)), default=1.0)


def without_infection(scenario: Scenario) -> NDArray[Any]:
    """Which states are there, or can arise at some rates, before anyone is infected."""
    tables = scenario.process.tables(dict.fromkeys(scenario.all_rates, 1.0))
    present = scenario.shares > 0
    present[0] = True
    for _ in present:
        present = present | (present @ (tables.change + present @ tables.contact) > 0)
    return present & ~scenario.process.is_infected


def least_grid(setting: Setting) -> Grid:
    """A small outbreak seldom raises a degree, so its cap can be lower than a solve's."""
    theory, scenario = setting.theory, setting.scenario
    largest = trimmed(scenario.joint_degrees).max_degree
    spacing = theory.spacing_for(scenario, theory.cap or largest + 1)
    return Grid(scenario.process, theory.cap or grid_points(largest, spacing)[-1] + 1, spacing)


def step_cost(setting: Setting) -> float:
    """The work of one evaluation of an outbreak, in the unit of `theory.cost`."""
    if not hasattr(setting.theory, "grid"):
        return 0.0
    grid = least_grid(setting)
    return float(setting.theory.work(grid.states, grid.size))


class Outbreak:
    """Equations in which the uninfected network stands still, and the infected fraction too.

    What moves is the infection and the trail that it leaves: the entries marked in `touched`, which
    involve the states marked in `left`, and degrees that `healthy` lacks. `rate` is the growth
    rate at the last evaluation.
    """

    def __init__(
        self,
        equations: ClassEquations,
        healthy: Array,
        touched: NDArray[Any],
        left: NDArray[Any],
        coarseness: float,
    ) -> None:
        # Only the end of this solve matters, and not the way there.
        self.care = 0.03 / coarseness
        self.equations, self.rate, self._cases = equations, 0.0, infected_row(equations)
        self._moving = touched | (healthy == 0) & (equations.slope(healthy) == 0)
        # An outbreak that shrinks faster than its trail fades would be buried in it.
        fading = min(equations.tables.change[left].sum(axis=1), default=0.0)
        least = 0.01 * slowest_rate(equations.scenario) - 0.9 * fading * touched
        self._least = np.where(equations.infection, -np.inf, least)

    def derivative(self, state: Array, change: Array) -> None:
        self.equations.derivative(state, change)
        self.rate = float(self._cases @ change / (self._cases @ state))
        change -= np.maximum(self.rate, self._least) * state
        change *= self._moving

    def radius(self) -> float:
        return 1e-3 * self.equations.radius()  # It only sets the first step.

    def weigh(self, state: Array, weights: Array) -> None:
        self.equations.weigh(state, weights)
        weights *= self.care

    def relaxation(self, state: Array, length: float) -> Relaxation:
        shrink = 1 / (1 + length * max(self.rate, 0))
        inner = self.equations.relaxation(state, length * shrink)

        def relax(state: Array, residual: Array) -> None:
            found = residual * self._moving * shrink
            inner(-found, found)  # Thinning the trail apart unpairs its ends: do not mend that.
            found -= self._cases @ (found - residual) / (self._cases @ state) * state
            np.copyto(residual, found, where=self._moving)

        return relax


class Growth:
    """Growth rates in one setting, at any rates.

    With `at_rest`, a network that changes without infection is first left to settle.
    """

    def __init__(self, setting: Setting, at_rest: bool = False) -> None:
        scenario, process = setting.scenario, setting.scenario.process
        present, names = without_infection(scenario), np.array(process.states)
        traces = dict.fromkeys(names[1:][present[1:] & (scenario.shares[1:] == 0)].tolist(), TRACE)
        self.setting, self._left = setting, ~present & ~process.is_infected
        self._healthy = np.outer(present, present)
        self.scenario = scenario.replace(start=scenario.start | traces)
        touched = dataclasses.replace(process, infected=names[~present].tolist())
        self._touched = self.scenario.replace(process=touched)
        clustered = setting.method == "link-clustered" and scenario.source.triangles is not None
        self._size = CLUSTERED_SIZE if clustered else SIZE
        self._has_classes, self._at_rest = hasattr(setting.theory, "grid"), at_rest
        self._prepare(least_grid(setting) if self._has_classes else None)

    def _prepare(self, grid: Grid | None) -> None:
        self._equations = equations = self.setting.equations(
            seeded(self.scenario, self._size), grid
        )
        equations.slack, self._start = 0.1 * self._size, equations.initial()
        grid = getattr(equations, "grid", None)
        self._moving = self.setting.equations(self._touched, grid).infection

    def _widen(self, scenario: Scenario, load: float, time: float) -> None:
        self._prepare(self.setting.theory.wider(scenario, self._equations.grid, load, time))

    def drift(self, rates: dict[str, float]) -> tuple[bool, bool]:
        """Whether the starting network changes without infection, and whether cases arise."""
        equations = self._equations.at(self.scenario.with_rates(rates))
        change = equations.slope(equations.initial())
        shares, ends = equations.amounts(change)
        moves = max(abs(shares).max(), abs(ends).max(), abs(change[: len(shares)]).max())
        return bool(moves > 1e-9 * pace(self.scenario)), bool(infected_row(equations) @ change > 0)

    def uninfected(self, rates: dict[str, float]) -> tuple[Any, Array]:
        """The equations at these rates, and the state into which an outbreak comes."""
        scenario = self.scenario.with_rates(rates)
        equations = system = self._equations.at(scenario)
        state, slowest = equations.initial(), slowest_rate(scenario)
        if not (self._at_rest and self.drift(rates)[0]):
            return equations, state
        if not self._has_classes:
            system = Few(equations.derivative, 1e-9, pace(scenario))
        for time, state in self.setting.steps(system, equations.initial(), 100 / slowest):
            state[self._moving] = 0  # Rounding must not start an outbreak.
            if self._has_classes and (load := equations.load_on_cap(RESOLUTION)) > MOST_AT_CAP:
                if equations.amounts(state)[1].sum() > RESTLESS * equations.mean_degree:
                    break
                self._widen(scenario, load, time)
                return self.uninfected(rates)
        ends, change = equations.amounts(state)[1], equations.amounts(equations.slope(state))[1]
        if abs(change).sum() > 1e-3 * slowest * (ends.sum() + 1):
            raise Unsupported(
                "Without infection this network never comes to rest, so it has no stationary "
                "state to start from. Links that are made need a rule that cuts them."
            )
        return equations, state

    def __call__(self, rates: dict[str, float]) -> float:
        """The growth rate with these rates changed."""
        equations, healthy = self.uninfected(rates)
        scenario, start = equations.scenario, np.where(self._moving, self._start, healthy)
        slowest, coarseness = slowest_rate(scenario), self.setting.coarseness
        outbreak = system = Outbreak(equations, healthy, self._moving, self._left, coarseness)
        if not self._has_classes:
            system = Few(outbreak.derivative, 0.01 * SIZE, pace(scenario))  # type: ignore[assignment]
        times, found, spare = [0.0], [np.inf], np.empty(equations.size)
        for time, state in self.setting.steps(system, start, 1e7 / slowest):
            outbreak.derivative(state, spare)
            times.append(time)
            found.append(outbreak.rate)
            if self._has_classes:
                by_degree = equations.degree_shares(state * self._moving).sum(axis=0)
                if (load := by_degree[-1] / by_degree.sum()) > MOST_AT_CAP:
                    self._widen(scenario, load, time)
                    return self(rates)
            scale = abs(outbreak.rate) + slowest
            # Once it has lost its links the outbreak only recovers, and what they hold is noise.
            contacts = equations.tables.contact.sum(axis=2) * equations.amounts(state)[1]
            over = (contacts * ~self._healthy).sum() < SETTLED * scale * self._size
            recent = found[bisect.bisect(times, time * (0.9 if over else 0.5)) - 1 :]
            if time * scale > (5 if over else 20) and np.ptp(recent) < SETTLED * coarseness * scale:
                return outbreak.rate
            if time * scale > LATE:
                outbreak.care = min(2 * outbreak.care, 1)
        raise SolveError(
            f"In the {self.setting.method} theory a small outbreak settles on no growth rate."
        )
