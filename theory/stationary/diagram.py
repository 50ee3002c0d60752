"""All that is stationary along one rate: the endemic branch, the uninfected state, the regions."""

import copy
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from theory.equations.pairs import PairEquations
from theory.errors import InvalidRate, SolveError, Unsupported
from theory.stationary.continuation import Stop, Walk
from theory.stationary.family import Equilibrium, Family
from theory.stationary.invasion import Invasion
from theory.stationary.linear import Stuck
from theory.stationary.setting import NotSettled, Setting
from theory.stationary.structure import Marks, conserved_sums

# Rates are followed by their logs, so a range from 0 starts at this share of its upper end.
NEARLY_NOTHING = 1e-4
# A branch whose infection vanishes this near the threshold ends on it.
SAME = 0.003
# For a few equations and for classes: where a stretch without a lasting state is tried by solves.
TRIALS = (0.5, 0.03, 0.97), (0.5,)
NARROW = 1.3
MOST_BRANCHES = 8


class Region(NamedTuple):
    """A stretch of the rate, and what lasts there."""

    name: str
    start: float
    end: float


class Diagram:
    """One theory's stationary states over a range of one rate.

    Attributes
    ----------
    endemic
        The pieces of the branches that lie in the range, each in the order in which it runs.
    healthy
        The uninfected state, at the ends of the range and at its invasion points. It is empty if
        cases arise by themselves.
    regions
        The range, in stretches.
    """

    def __init__(self, setting: Setting, name: str, low: float, high: float) -> None:
        self.setting, self.name, self.notes = setting, name, list[str]()
        self.low, self.high = low or NEARLY_NOTHING * high, high
        self._require_changing()
        self._invasion = Invasion(setting, settled=True)
        self.healthy = [] if self._invasion.growth.imports({name: high}) else list(self._healthy())
        self.endemic: list[list[Stop]] = []
        self._loose: list[list[Stop]] = []
        self._followed: set[bytes] = set()
        self._tried: set[float] = set()
        self._is_cut_short = False
        for strain in self._invasion.strains:
            self._start(strain)
        self.regions = self._regions()
        self.is_whole = not self._is_cut_short and all(r.name != "unknown" for r in self.regions)
        if self.is_whole and not self.endemic:
            self.notes.append(f"The {setting.method} theory has no endemic state in this range.")

    def _require_changing(self) -> None:
        """Refuse a process that conserves its cases, as the voter model does."""
        scenario = self.setting.scenario
        for value in (self.low, self.high):
            pairs = PairEquations(scenario.with_rates({self.name: value}))
            sums = conserved_sums(pairs, np.ones(pairs.size, bool), surely=False)
            cases = pairs.share_row(scenario.process.is_infected)
            if not np.allclose(sums @ cases @ sums, cases):
                return
        raise Unsupported(
            f"In the theories of {scenario.process.name} as many are infected as recover, so the "
            "infected fraction stays wherever it starts and has no branch. Solve over time instead."
        )

    def _grows(self, value: float) -> bool:
        """Whether cases arise or multiply among the uninfected."""
        return not self.healthy or self._invasion.excess(self.name, value) > 0

    def _healthy(self) -> Iterator[Stop]:
        invasion, name = self._invasion, self.name

        def stop(value: float, kind: str = "") -> Stop:
            grows = not kind and invasion.excess(name, value) > 0
            equations, state = invasion.growth.uninfected({name: value})
            return Stop(value, 0.0, equations.census(state), 0, grows, kind)

        stops = [stop(value) for value in np.linspace(self.low, self.high, 3).tolist()]
        yield stops[0]
        for one, other in pairwise(stops):
            if one.invaded != other.invaded:
                yield stop(invasion.crossing(name, one.value, other.value), "invasion")
            yield other

    def _settle(self, value: float, strain: Marks) -> tuple[Family, Equilibrium | None]:
        """The endemic state that a solve comes to at a value, if any, and its family."""
        family = Family(self.setting, self.name, value, strain)
        point = family.settled()
        if not point and self.low <= value <= self.high and self._grows(value):
            # The first wave may have overshot into a trough from which a few cases return.
            point = family.settled(trickle=True)
        return family, point

    def _start(self, strain: Marks) -> None:
        """Follow a strain's branch, looked for first at the end where outbreaks grow best."""
        best, worst = self.high, self.low
        excess = self._invasion.excess
        if self.healthy and excess(self.name, worst) > excess(self.name, best):
            best, worst = worst, best
        factor = 4 if best > worst else 1 / 4
        for value in (best, best * factor, best * factor**3, math.sqrt(best * worst), worst):
            with suppress(Stuck, NotSettled, InvalidRate, np.linalg.LinAlgError):
                family, point = self._settle(value, strain)
                if point:
                    # Two strains can settle on one branch, which is known by its occupied states.
                    if (occupied := (point.census[0] > 0).tobytes()) not in self._followed:
                        self._followed.add(occupied)
                        self._follow(family, point)
                    return

    def _regions(self) -> list[Region]:
        """Name each stretch. Whenever that turns up a new branch, all are named afresh."""
        tried, starts, doubts = len(self._tried), [], []
        for start, end in self._stretches():
            name = self._region((start + end) / 2)
            if not name and end < start * (1 + SAME) and end - start < self.high - self.low:
                continue  # The ends of two branches meet only to within their errors.
            try:
                name = name or self._search(start, end)
            except (Stuck, NotSettled, np.linalg.LinAlgError) as error:
                name = "unknown"
                why = str(error) or "a solve keeps the infection, but no state does"
                doubts.append(f"from {self.name} = {start:.4g} to {end:.4g}: {why.rstrip('.')}")
            if len(self._tried) > tried:
                return self._regions()
            starts.append((name, start))
        for doubt in doubts:
            self.notes.append(f"What lasts in the {self.setting.method} theory is unknown {doubt}.")
        firsts = [next(run) for _, run in groupby(starts, lambda part: part[0])]
        edges = pairwise([self.low, *(start for _, start in firsts[1:]), self.high])
        return [Region(name, *ends) for (name, _), ends in zip(firsts, edges, strict=True)]

    def _search(self, start: float, end: float) -> str:
        """Try by solves a stretch in which no known state lasts, and follow any branch they find.

        It gives the stretch's name if they all lose the infection, or is `Stuck` with the reason.
        """
        growing = set()
        # Next to a bifurcation a solve is too slow to tell, so a narrow stretch gets one trial.
        for way in TRIALS[self.setting.has_classes or end < NARROW * start]:
            value = start + way * (end - start)
            family, point = self._settle(value, self.setting.scenario.process.is_infected)
            if point:
                is_new = value not in self._tried and point.rival() <= 0
                if is_new and len(self._tried) < MOST_BRANCHES:
                    self._tried.add(value)
                    self._follow(family, point)
                raise Stuck("a solve keeps the infection, but its branch could not be followed")
            growing.add(self._grows(value))
            if self._grows(value) and family.can_return():
                raise Stuck("outbreaks return again and again, but no stationary state was found")
        if self._is_cut_short:
            raise Stuck("a branch that was lost may lie there")
        if len(growing) > 1:
            raise Stuck("solves lose the infection, but a few cases grow in some of that stretch")
        return "burns out" if any(growing) else "disease-free"

    def _follow(self, family: Family, point: Equilibrium) -> None:
        first = Walk(family, self.low, self.high)
        middle = first.stop(point) if first.inside(point) else None
        ways: list[list[Stop | None]] = [[], []]
        for way, sign in zip(ways, (1, -1), strict=True):
            walk = Walk(copy.copy(family), self.low, self.high)  # Each raises its own cap.
            try:
                for stop in walk.stops(point, sign):
                    way.append(stop)
            except (Stuck, Unsupported, SolveError) as error:
                self._is_cut_short, where = True, "outside the range, and may come back into it"
                if last := [middle, *way][-1]:
                    where = f"at {self.name} = {last.value:.4g}, with {last.infected:.3g} infected"
                self.notes.append(
                    f"The {self.setting.method} theory's branch goes on, but what could be "
                    f"followed of it ends {where}. {error}"
                )
            self._finish(way, walk.faint)
            if walk.is_closed:
                break
        stops = groupby([*ways[0][::-1], middle, *ways[1]], lambda stop: stop is not None)
        self.endemic += [list(filter(None, piece)) for inside, piece in stops if inside]

    def _finish(self, way: list[Stop | None], fewest: float) -> None:
        """Carry a branch whose infection is vanishing on to the uninfected state."""
        before, last = [None, None, *way][-2:]
        if not (before and last and last.infected < min(fewest, before.infected)):
            return
        slope = (last.value - before.value) / (last.infected - before.infected)
        value = last.value - slope * last.infected
        for stop in self.healthy:
            if stop.kind and abs(value / stop.value - 1) < SAME:
                way.append(stop)
                return
        self._loose.append([last, last._replace(value=value)])
        if self.healthy and not self._invasion.strains[1:]:
            self.notes.append(
                f"In the {self.setting.method} theory the endemic branch reaches 0 near "
                f"{self.name} = {value:.3g}, and not at the invasion point: that belongs to the "
                "starting network, and a lasting infection has rewired it."
            )

    @property
    def points(self) -> list[Stop]:
        """The invasion, fold and Hopf points."""
        endemic = (stop for piece in self.endemic for stop in piece if stop.infected)
        return [stop for stop in (*self.healthy, *endemic) if stop.kind]

    def _stretches(self) -> list[tuple[float, float]]:
        """The range, cut wherever a branch ends or changes its stability."""
        ends = [piece[at] for piece in (*self.endemic, *self._loose) for at in (0, -1)]
        edges = {self.low, self.high, *(stop.value for stop in (*self.points, *ends))}
        return list(pairwise(sorted(edge for edge in edges if self.low <= edge <= self.high)))

    def _region(self, value: float) -> str:
        """What the known branches say of a value, or nothing if none of their states lasts."""
        unstable = {
            max(one.unstable, other.unstable)
            for piece in self.endemic + self._loose
            for one, other in pairwise(piece)
            if (one.value < value) != (other.value < value) and not (one.invaded or other.invaded)
        }
        if 0 in unstable:
            return "endemic" if self._grows(value) else "bistable"
        return "oscillating" if any(count % 2 == 0 for count in unstable) else ""
