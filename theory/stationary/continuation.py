"""Following a branch of endemic states through its folds, by pseudo-arclength continuation."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from theory.errors import InvalidRate
from theory.protocol import Array
from theory.running.capped import RAISE_CAP_AT
from theory.stationary.family import Equilibrium, Family
from theory.stationary.linear import Stuck

# A branch that leaves the range with its infection falling may fold back from this factor beyond.
MARGIN = 10
SHARPEST_TURN = 0.3
SHORTEST_STEP = 5e-4
MOST_STEPS = 2000
# For a few equations and for classes: the longest step, and the least infected fraction.
# Below that the network of the classes changes too slowly for differences to resolve.
LONGEST_STEP, FEWEST = (0.15, 0.35), (1e-4, 1e-2)
# A branch ends where one of its states would be empty within this length.
EMPTY_WITHIN = 0.01


class Stop(NamedTuple):
    """A row of a branch. `kind` is empty, or ``fold``, ``hopf`` or ``invasion``.

    `unstable` counts the growing disturbances among the states that are there, and `invaded` says
    whether a few nodes in another state would multiply.
    """

    value: float
    infected: float
    census: tuple[Array, Array]
    unstable: int
    invaded: bool
    kind: str = ""
    period: float = math.nan


class Walk:
    """The way along a branch in one direction, as far as it bears on a range of the rate."""

    def __init__(self, family: Family, low: float, high: float) -> None:
        self.family, self.low, self.high = family, low, high
        self._ends, self.is_closed = (math.log(low), math.log(high)), False
        # Where cases return only slowly, as when immunity wanes, they are few all along a branch.
        tables = family.equations.tables
        leaving = tables.change.sum(axis=1)
        slowest = min(filter(None, [*leaving, *tables.join.flat]), default=1.0)
        self.fewest = FEWEST[family.has_classes] * slowest / max(slowest, *leaving)
        self.faint = min(30 * self.fewest, FEWEST[family.has_classes])

    def inside(self, point: Equilibrium) -> bool:
        """Whether a point is in the range."""
        return self._ends[0] - 1e-7 <= point.place[0] <= self._ends[1] + 1e-7

    def stop(self, point: Equilibrium, kind: str = "", period: float = math.nan) -> Stop:
        """A point as a row."""
        value, infected = math.exp(point.place[0]), float(expit(point.place[1]))
        value = next((end for end in (self.low, self.high) if abs(value / end - 1) < 1e-5), value)
        unstable = 0 if kind in ("fold", "hopf") else point.unstable
        invaded = kind != "invasion" and point.rival() > 0
        return Stop(value, infected, point.census, unstable, invaded, kind, period)

    def stops(self, point: Equilibrium, sign: int) -> Iterator[Stop | None]:
        """The rows after a point, with None where the branch is outside the range.

        It raises `Stuck` where it cannot go on.
        """
        family, (low, high), first = self.family, self._ends, point
        point = replace(point, tangent=sign * point.tangent, heading=sign * point.heading)
        longest, length = LONGEST_STEP[family.has_classes], 0.1
        for count in range(MOST_STEPS):
            (rate, log_odds), (onward, rising) = point.place, point.heading
            beyond = rate - high if onward > 0 else low - rate
            if log_odds < logit(self.fewest) and rising < 0:
                return
            if beyond > (math.log(MARGIN) if rising < 0 else -1e-7):
                return
            if count > 10 and np.linalg.norm(point.place - first.place) < length / 2:
                yield self.stop(first) if self.inside(first) else None
                self.is_closed = True
                return
            length = min(length, longest * max(1, -log_odds / 2))
            if self.inside(point):
                length = min(length, (high - low) / 12 / max(abs(onward), 1e-9))
            try:
                after = family.onward(point, length)
                if after.load > RAISE_CAP_AT:
                    point = self._widened(point, after.load)
                    continue
                turn = math.acos(min(float(point.heading @ after.heading), 1))
                if turn > SHARPEST_TURN and length > 8 * SHORTEST_STEP:
                    raise Stuck
                yield from self._between(point, after, length)
            except (Stuck, InvalidRate, np.linalg.LinAlgError) as error:
                if (length := 0.4 * length) < SHORTEST_STEP:
                    if not isinstance(error, InvalidRate):
                        break
                    if beyond < -5 * SHORTEST_STEP:
                        raise
                    return  # The formulas allow no rate beyond the range.
                continue
            point, length = after, length * min(1.5, 0.7 * SHARPEST_TURN / (turn + 1e-9) + 0.1)
        shares, _ = family.equations.amounts((point.vector + EMPTY_WITHIN * point.tangent)[:-1])
        if not (shares.min() < 0 or point.place[1] < logit(self.faint)):
            raise Stuck("Newton's method finds no stationary state beyond.")

    def _widened(self, point: Equilibrium, load: float) -> Equilibrium:
        if self.inside(point):
            point.spectrum()
        vector, tangent = self.family.widen(load, np.array([point.vector, point.tangent]))
        return replace(point, vector=vector, tangent=tangent)

    def _between(self, one: Equilibrium, other: Equilibrium, length: float) -> list[Stop | None]:
        """The rows of one step. It is `Stuck` if two bifurcations may lie in it."""
        known = {0.0: one, length: other}

        def at(way: float) -> Equilibrium:
            if way not in known:
                known[way] = self.family.onward(one, way)
            return known[way]

        def where(test: Callable[..., float], start: float, end: float, within: float) -> float:
            return float(brentq(lambda way: test(at(way)), start, end, xtol=within))

        marks = {0.0: "", length: ""}
        if one.heading[0] * other.heading[0] < 0:
            marks[where(lambda point: point.heading[0], 0, length, 2e-5)] = "fold"
        for start, end in pairwise(sorted(marks)):
            for edge in self._ends:
                gaps = at(start).place[0] - edge, at(end).place[0] - edge
                if gaps[0] * gaps[1] < 0 and min(map(abs, gaps)) > 1e-7:
                    marks[where(functools.partial(_past, edge), start, end, 1e-8)] = ""
        ways = [way for way in sorted(marks) if self.inside(at(way))]
        plain = [way for way in ways if not marks[way]]
        rows = {way: self.stop(at(way), marks[way]) for way in ways}
        for start, end in pairwise(plain):
            if (at(start).rival() > 0) != (at(end).rival() > 0):
                way = where(lambda point: point.rival(), start, end, 2e-5)
                rows[way] = self.stop(at(way), "invasion")
            fewer, more = sorted((at(start).unstable, at(end).unstable))
            if folds := [at(way) for way in ways if start < way < end]:
                values = folds[0].spectrum()
                others = (np.delete(values, abs(values).argmin()).real > 0).sum()
                clear = (others, others + 1) == (fewer, more)
            else:
                clear = more - fewer in (0, 2)
                if more - fewer == 2:
                    way = where(functools.partial(_pair_rate, fewer), start, end, 2e-4)
                    frequency = abs(at(way).spectrum()[fewer].imag)
                    if clear := frequency > 0:
                        rows[way] = self.stop(at(way), "hopf", 2 * math.pi / frequency)
            if not clear and length > 8 * SHORTEST_STEP:
                raise Stuck
        return [rows.get(way) for way in sorted(marks.keys() | rows.keys()) if way]


def _past(edge: float, point: Equilibrium) -> float:
    return float(point.place[0] - edge)


def _pair_rate(first: int, point: Equilibrium) -> float:
    """The mean real part of two eigenvalues, which is smooth even where they meet."""
    return float(point.spectrum()[first : first + 2].real.mean())
