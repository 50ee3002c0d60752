"""A theory, and a scenario stripped of what has no bearing on thresholds and stationary states."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import theory.dispatch
from abm import InputError, Scenario
from abm.errors import unknown
from theory import registry
from theory.equations.base import Equations
from theory.equations.grid import Grid
from theory.errors import SolveError, Unsupported
from theory.protocol import Array
from theory.solving.bdf import BDF
from theory.solving.stepping import Relaxation

MOST_STEPS = 1500


class Restless(SolveError):
    """A solve did not come to rest in the steps that it was given."""


class Setting:
    """The theory that answers, and the scenario at its first rates with nobody infected.

    `pulse` is called at every step of the work, and can end it with an exception. Raising
    `coarseness` loosens, by that factor, the growth rates and thresholds that are found after it.
    """

    coarseness = 1.0

    def __init__(
        self,
        scenario: Scenario,
        method: str,
        options: dict[str, Any],
        pulse: Callable[[], object] = lambda: None,
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario must be an abm.Scenario, not {type(scenario).__name__}.")
        process, self.pulse = scenario.process, pulse
        if not process.infected:
            raise Unsupported(f"The process {process.name} has no infected state: nothing spreads.")
        if scenario.first_cases == "states" and scenario.shares[~process.is_infected][1:].any():
            raise Unsupported(
                "The theories spread the uninfected states at random, not as the graph has them. "
                "Give their shares with start, in place of first_cases='states'."
            )
        start = {k: v for k, v in scenario.start.items() if k not in process.infected}
        self.scenario = scenario.phases[0][1].replace(
            infected=0, first_cases="random", start=start, dt=None
        )
        self.notes = ["The schedule is not used: these are the rates at t = 0."] * bool(
            scenario.schedule
        )
        self.notes += theory.dispatch.scope(scenario)
        # The full link theory is left out: link-reduced agrees with it, at a fraction of the cost.
        self.method = theory.dispatch.check(seeded(self.scenario, 0.5), method, **options)
        if (method, self.method) == ("auto", "link"):
            self.method = "link-reduced"
        if self.method == "link" or not hasattr(registry.load(self.method), "equations"):
            raise Unsupported(
                f"The {method} theory gives no thresholds or stationary states. "
                "Use link-reduced, link-clustered, node or pair."
            )
        known = registry.options_of(self.method)
        self.theory: Any = registry.load(self.method)(
            **{key: value for key, value in options.items() if key in known}
        )

    def equations(self, scenario: Scenario, grid: Grid | None = None) -> Any:
        """The theory's equations, on its first grid if it has classes and none is given."""
        if not hasattr(self.theory, "grid"):
            return self.theory.equations(scenario)
        return self.theory.equations(scenario, grid or self.theory.grid(scenario))

    def steps(self, system: Any, state: Array, until: float) -> Iterator[tuple[float, Array]]:
        """The time and the state after each step of a solve."""
        stepper = BDF(system, state, until)
        for _ in range(MOST_STEPS):
            self.pulse()
            if not stepper.propose():
                break
            state = stepper.accept()
            yield stepper.time, state
            if stepper.time >= until:
                return
        raise Restless(
            f"The {self.method} theory's steps became too short at t = {stepper.time:g}."
        )


def require_rate(scenario: Scenario, name: str) -> None:
    """Refuse a name that is not one of the process's rates."""
    if name not in scenario.process.rate_names:
        raise unknown(f"rate of {scenario.process.name}:", name, scenario.process.rate_names)


def seeded(scenario: Scenario, share: float) -> Scenario:
    """The scenario with so many first cases, free of the notes and checks of a simulation."""
    found = copy.copy(scenario)
    found.__dict__["infected"] = share
    return found


def jacobian(slope: Callable[[Array], Array], state: Array, steps: Array) -> Array:
    """By central differences, for a few equations."""
    return np.array([slope(state + h) - slope(state - h) for h in np.diag(steps)]).T / (2 * steps)


class Few:
    """A few equations, with what an implicit step needs taken from their whole Jacobian."""

    def __init__(self, derivative: Callable[[Array, Array], None], floor: float, pace: float):
        self.derivative, self._floor, self._pace = derivative, floor, pace

    def _slope(self, state: Array) -> Array:
        self.derivative(state, change := np.empty(len(state)))
        return change

    def radius(self) -> float:
        return self._pace

    def weigh(self, state: Array, weights: Array) -> None:
        weights[:] = 0.1 / (abs(state) + self._floor)

    def relaxation(self, state: Array, length: float) -> Relaxation:
        slopes = jacobian(self._slope, state, 1e-5 * (abs(state) + self._floor))
        scales = abs(state) + self._floor
        inverse = np.linalg.inv(np.eye(len(state)) - length * slopes * scales / scales[:, None])

        def relax(_: Array, residual: Array) -> None:
            residual[:] = scales * (inverse @ (residual / scales))

        return relax


def infected_row(equations: Equations) -> Array:
    """The weights on a state whose sum is the infected fraction."""
    infected = equations.scenario.process.is_infected
    row = np.repeat(infected, equations.grid.size if hasattr(equations, "grid") else 1)
    return np.pad(row * 1.0, (0, equations.size - len(row)))
