"""Whether a few cases spread: their growth rate, and the value of a rate at which that is 0."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

from abm import Scenario
from abm.errors import tell
from theory.equations.start import pace
from theory.errors import NoThreshold
from theory.stationary.growth import SETTLED, Growth, slowest_rate
from theory.stationary.setting import Setting, require_rate

# A threshold is looked for from the slowest rate over this, to the pace times this.
REACH = 1e3
TOLERANCE = 1e-5


class Invasion:
    """A small outbreak on a scenario's starting network, in one theory."""

    def __init__(self, setting: Setting, at_rest: bool = False) -> None:
        self.setting, self.growth = setting, Growth(setting, at_rest)
        self.notes = list(setting.notes)
        drifts, self.imported = self.growth.drift({})
        if drifts and not (self.imported or at_rest):
            self.notes.append(
                "This process changes the network or the states even without infection. The growth "
                "rate and the threshold are those of the start, and will move with it."
            )
        self._at = functools.cache(lambda *rates: self.growth(dict(rates)))

    def growth_rate(self, **rates: float) -> float:
        """The growth rate, with any rates changed."""
        if self.growth.drift(rates)[1]:
            raise NoThreshold(
                "Cases arise here without any contact with the infected, so the infection is "
                "always there: it has no threshold, and no early growth rate."
            )
        return self._at(*(self.setting.scenario.all_rates | rates).items())

    def excess(self, name: str, value: float) -> float:
        """The growth rate at a value of one rate, but below 0 for an outbreak that only stays."""
        scenario = self.setting.scenario.with_rates({name: value})
        found = self.growth_rate(**{name: value})
        recovers = ~scenario.process.is_infected  # The states from which a node will get well.
        for _ in recovers:
            recovers = recovers | (scenario.tables.change @ recovers > 0)
        return found if recovers.all() else found - 3 * self._noise(scenario)

    def _noise(self, scenario: Scenario) -> float:
        """How well a growth rate near 0 is known."""
        return SETTLED * self.setting.coarseness * slowest_rate(scenario)

    def crossing(self, name: str, one: float, other: float) -> float:
        """The threshold between two values of a rate that lie on either side of it."""
        from scipy.optimize import brentq

        # A value within the noise ends the search, unless a whole side may lie that near 0.
        noise = self._noise(self.setting.scenario.with_rates({name: max(one, other)}))
        noise *= min(abs(self.excess(name, end)) for end in (one, other)) > 10 * noise

        def excess(value: float) -> float:
            return rate if abs(rate := self.excess(name, value)) > noise else 0.0

        tolerance = TOLERANCE * self.setting.coarseness
        found = brentq(excess, one, other, xtol=1e-9 * max(one, other), rtol=tolerance)
        return float(f"{found:.6g}")

    def threshold(self, name: str) -> float:
        """A threshold of this rate: the first that is met on the way from the scenario's value."""
        require_rate(self.setting.scenario, name)
        scenario = self.setting.scenario
        excess = functools.partial(self.excess, name)
        start = scenario.all_rates[name] or slowest_rate(scenario)
        low, high = slowest_rate(scenario) / REACH, max(pace(scenario), start) * REACH
        grows = excess(start) > 0
        # More contact nearly always spreads it, and more of anything else nearly always stops it.
        spreads = any(r.rate == name and r.kind == "contact" for r in scenario.process.rules)
        for end in (low, high) if grows == spreads else (high, low):
            before = start
            for value in _towards(excess, start, end):
                if (excess(value) > 0) != grows:
                    return self.crossing(name, before, value)
                before = value
        raise NoThreshold(
            f"There is no threshold of {name} in the {self.setting.method} theory: with the other "
            f"rates as they are, a small outbreak {'grows' if grows else 'fails to grow'} at every "
            f"{name} that was tried, from 0 to {high:.2g}."
        )


def _towards(excess: Callable[[float], float], start: float, end: float) -> Iterator[float]:
    """Values on the way to `end`, and then 0 if that is downward; aimed just past a zero."""
    sign, value, stride = math.copysign(1, end - start), start, math.log(2)
    while (end - value) * sign > 0:
        before, value = value, value * math.exp(sign * stride)
        value = end if (end - value) * sign < 0 else value
        yield value
        stride, fall = 2 * stride, excess(before) - excess(value)
        if fall * excess(value) > 0:
            aim = value + (value - before) * excess(value) / fall
            stride = min(1.5 * stride, abs(math.log(aim / value)) + 0.02) if aim > 0 else stride
    if sign < 0:
        yield 0.0


def _invasion(scenario: Scenario, method: str, options: dict[str, Any]) -> Invasion:
    found = Invasion(Setting(scenario, method, options))
    for note in found.notes:
        tell(note)
    return found


def growth_rate(scenario: Scenario, method: str = "pair", **options: Any) -> float:
    """The exponential rate at which a few cases grow on the starting network; below 0 they fade.

    `method` is ``pair``, ``node``, ``link-reduced``, ``link-clustered`` or ``auto``, and `options`
    are those of `predict`: ``cap``, ``order`` and ``spacing``.

    Examples
    --------
    >>> round(growth_rate(Scenario(process="sir", network="regular:k=3"), "node"), 4)
    0.0175
    """
    return _invasion(scenario, method, options).growth_rate()


def invasion_threshold(
    scenario: Scenario, method: str = "pair", of: str = "beta", **options: Any
) -> float:
    """The value of the rate `of` at which `growth_rate` is 0, with the others as they are.

    For ``sis`` in the pair approximation the critical β is (γ + ω) / ⟨k⟩.

    Raises
    ------
    NoThreshold
        There is none. The message says why.
    """
    usual = isinstance(scenario, Scenario) and scenario.is_paper and not options
    # Without recovery no link comes back, and the formula's limit is not the threshold.
    if usual and (method, of) == ("pair", "beta") and (scenario.gamma or not scenario.omega):
        return (scenario.gamma + scenario.omega) / scenario.joint_degrees.mean_degree
    return _invasion(scenario, method, options).threshold(of)
