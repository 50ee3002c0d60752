"""The endemic stationary states along one rate, and how to find the one near a guess.

A point of a branch has a place in a plane: the log of the rate, and the log-odds of infection.
"""

import copy
import functools
import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components

from abm.processes.transitions import CUT, JOIN, REWIRE
from theory.equations.covariances import ReducedEquations
from theory.equations.pairs import PairEquations
from theory.equations.rates import outline, slowest_rate
from theory.equations.resolution import RESOLUTION
from theory.errors import SolveError, Unsupported
from theory.protocol import Array
from theory.running.capped import RAISE_CAP_AT
from theory.solving.chain import generator
from theory.stationary import structure
from theory.stationary.growth import EMPTY, Outbreak, noise, outbreak_equations
from theory.stationary.linear import MatrixFree, Spectrum, Stuck, Whole, keeping
from theory.stationary.setting import NotSettled, Setting
from theory.stationary.structure import Marks

CONVERGED = 2e-7
MOST_ITERATIONS = 14
# Newton's method is tried after each of these stretches of a solve, in the slowest rule's time.
STRETCHES = (30, 300, 3000)
# The rate at which `Trickle` brings back the start, in units of the slowest rule's.
TRICKLE = 1e-3
# By the number of groups: the most node classes whose sparse factors take a few seconds.
MOST_CLASSES = {2: 150_000, 3: 30_000}


@dataclass
class Equilibrium:
    """A stationary state. `vector` and `tangent` end with the log of the rate."""

    vector: Array
    tangent: Array
    place: Array
    heading: Array
    """The tangent in the plane, of length 1."""
    census: tuple[Array, Array]
    load: float
    spectrum: Callable[[], Spectrum]
    """The eigenvalues, by falling real part."""
    rival: Callable[[], float]
    """The growth rate of a few nodes in the states that could spread here, but are empty."""

    @property
    def unstable(self) -> int:
        """How many eigenvalues have a positive real part."""
        return int((self.spectrum().real > 0).sum())


def _lasting_features(equations: ReducedEquations, still: Marks) -> Array:
    """The projection on the features of an end that no event alters, as its degree may be.

    `still` marks the pools in which no link comes or goes.
    """
    layout, counts = equations.layout, equations.grid.counts
    pool = layout.pool[layout.group_kind]
    family = equations.closed_groups.argmax(axis=0)[[g[0] % layout.states for g in layout.groups]]
    label = pool * layout.states + family
    sets = np.unique(label[still[pool]])[:, None] == label
    facing, classes = (counts * still[pool, None]).nonzero()
    keys = np.vstack([label[facing], sets @ counts[:, classes]])
    first, alike = np.unique(keys, return_index=True, return_inverse=True, axis=1)[1:]
    values = equations.table[facing, classes]
    changing = orth((values - values[first[alike]]).T, 1e-10)
    return np.eye(len(changing)) - changing @ changing.T


class Trickle:
    """Equations with a slight pull towards their start, which keeps cases alive in a trough."""

    def __init__(self, equations: Any, start: Array) -> None:
        self._equations, self._start, self.scenario = equations, start, equations.scenario
        self._rate = TRICKLE * slowest_rate(self.scenario)

    def derivative(self, state: Array, change: Array) -> None:
        self._equations.derivative(state, change)
        change += self._rate * (self._start - state)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._equations, name)


class Family:
    """One theory's equations as one rate varies, on a grid whose cap rises as needed.

    Its solves start at `value` of that rate, with nearly everyone in the states of `strain`.
    """

    def __init__(self, setting: Setting, name: str, value: float, strain: Marks) -> None:
        self.setting, self.name, self.has_classes = setting, name, setting.has_classes
        scenario, self._value = setting.with_rates({name: value}), value
        shares, rules, infected = scenario.shares, outline(scenario), scenario.process.is_infected
        self._shares = structure.seeded(shares, rules, strain, 0.99)
        possible = structure.reachable(rules, structure.seeded(shares, rules, infected, 0.5) > 0)
        self._spreaders = possible & (infected | structure.spreading(rules))
        self._pairs = pairs = PairEquations(scenario)
        self._pair_sums = structure.conserved_sums(pairs, ~pairs.involving(~possible))
        self._adopt(setting.equations(scenario))

    def _adopt(self, equations: Any) -> None:
        if self.has_classes:
            self._require_tractable(equations)
        scenario = equations.scenario
        self.equations, equations.slack = equations, 1e-10
        self._cases = equations.share_row(scenario.process.is_infected)
        self._start = equations.at(structure.with_shares(scenario, self._shares)).initial()
        self._sums, self._mixing = self._conserved(), None
        grid = getattr(equations, "grid", None)
        self._for_rivals = functools.cache(lambda: outbreak_equations(self.setting, grid))
        if isinstance(equations, ReducedEquations):
            pool = equations.layout.pool
            moving = [a.link for a in equations.actions if a.rate and a.kind in (REWIRE, CUT, JOIN)]
            if (still := ~np.isin(range(pool.max() + 1), pool[moving])).any():
                equations.slope(self._start)
                self._lasting = _lasting_features(equations, still)
                alike = equations.closed_groups.T @ equations.closed_groups
                self._alike = alike, np.kron((pool[:, None] == pool) & still[pool], alike)
                self._mixing = self._mixing_of(equations)

    def _require_tractable(self, equations: Any) -> None:
        layout, method = equations.layout, self.setting.method
        if equations.node_count > MOST_CLASSES.get(len(layout.groups), 15_000):
            raise Unsupported(
                f"The stationary states of the {method} theory take {equations.node_count:,} "
                f"classes here, which is too many. Set a larger spacing than "
                f"{equations.grid.spacing:g} or fewer groups, or use pair."
            )
        families = np.tile(equations.closed_groups.argmax(axis=0), layout.kinds)
        if any(np.ptp(families[slots]) for slots in layout.groups):
            raise Unsupported(
                f"For stationary states, a group of the {method} theory cannot hold states that "
                "never turn into each other. Set groups to all, or use pair."
            )

    def _conserved(self) -> Array:
        """The rows of weights whose sums stay as they start."""
        equations, pairs = self.equations, self._pairs
        if not self.has_classes:
            return self._pair_sums
        if len(equations.closed_groups) == 1:
            return equations.conserved()
        # Groups that never mix keep their links, and can keep each node's count of them as well.
        size, unit = equations.grid.size, np.eye(pairs.states)
        amounts = [equations.node_row(state, np.ones(size)) for state in unit]
        amounts += map(equations.end_row, pairs.later, pairs.ahead)
        rows = self._pair_sums[:, np.unique(pairs.origins, return_index=True)[1]] @ amounts
        equations.slope(self._start)
        # A formula that is 0 at the start may act later.
        rates = equations.flat_rates + any(action.formula for action in equations.actions)
        places = np.flatnonzero(~equations.nodes(equations.involving(np.zeros(len(unit), bool))))
        joined = generator(equations.chain, rates)[places][:, places] != 0
        count, parts = connected_components(joined, directed=False)
        apart = np.zeros((count, equations.node_count))
        apart[parts, places] = 1
        rows = np.pad(
            np.vstack([rows, apart]), ((0, 0), (0, equations.size - equations.node_count))
        )
        return np.vstack([equations.conserved(), rows])

    def _mixing_of(self, equations: Any) -> Array:
        """[x, slot]: the products of lasting features, summed over all that a link can become."""
        summed = np.einsum("xa,yb,abij->xyij", *self._alike, equations.ends.pairs)
        return self._lasting @ summed @ self._lasting

    def at(self, log_rate: float) -> Any:
        """The equations at one value of the rate."""
        return self.equations.at(self.setting.with_rates({self.name: math.exp(log_rate)}))

    def _slope(self, equations: Any, state: Array) -> Array:
        """The derivative. Where no link moves, p_ik is conserved too, but is not a linear sum.

        So it is drawn back to its first value, which changes no state that has that value. So are
        the ends of a group, to what their nodes hold.
        """
        self.setting.pulse()
        change = equations.slope(state)
        if self.has_classes and equations.layout.shared:
            surplus = equations.surplus_ends(state)
            equations.shared_ends(change)[:] -= slowest_rate(equations.scenario) * surplus
        if self._mixing is not None:
            pairs, gap = equations.ends.pairs, self._mixing_of(equations) - self._mixing
            rate = slowest_rate(equations.scenario) / equations.mean_degree
            change[equations.own] -= rate * equations.pack(pairs[:, :, :1, :1] * gap)
        return change

    def widen(self, load: float, rows: Array) -> Array:
        """Raise the cap, and carry vectors, one a row, to the new grid."""
        equations, theory = self.equations, self.setting.theory
        if theory.cap:
            raise SolveError(f"The cap of {theory.cap} is too low here. Raise cap or leave it out.")
        grid = theory.wider(equations.grid, load, math.inf)
        wider, states = equations.on(grid, rows[:, :-1])
        self._adopt(wider)
        return np.column_stack([states, rows[:, -1]])

    def settled(self, trickle: bool = False) -> Equilibrium | None:
        """The stationary state that a solve comes to, or None if the infection dies out.

        It raises `Stuck` if the infection lasts, but no such state is found.
        """
        vector = np.append(self._start, math.log(self._value))
        if trickle:
            vector = self._solve(vector, STRETCHES[0], trickle)
        for length in STRETCHES:
            vector = self._solve(vector, length)
            if self._cases @ vector[:-1] < EMPTY:
                self._aftermath = vector
                return None
            self._require_isolated(vector[:-1])
            with suppress(Stuck, np.linalg.LinAlgError):
                point = self.correct(vector, np.array([1.0, 0.0]), vector[-1])
                if point.unstable % 2 == 0:  # A solve only passes by a saddle.
                    break
        else:
            raise Stuck("a solve keeps the infection, but comes near no stationary state")
        while point.load > RAISE_CAP_AT:
            vector = self.widen(point.load, point.vector[None])[0]
            point = self.correct(vector, np.array([1.0, 0.0]), vector[-1])
        return point

    def can_return(self) -> bool:
        """Whether cases would spread again in what the solve that lost them has left behind."""
        vector = self._aftermath
        vector[:-1][self.equations.involving(self.setting.scenario.process.is_infected)] = 0
        return self._rival(self._solve(vector, STRETCHES[1])) > 0

    def _solve(self, vector: Array, length: float, trickle: bool = False) -> Array:
        """Where a solve is after so many of the slowest rule's times, or when its steps run out."""
        equations, vector = self.at(vector[-1]), vector.copy()
        system = Trickle(equations, self._start) if trickle else equations
        slowest, absent = slowest_rate(equations.scenario), self._unreachable(vector[:-1])
        can_die = not trickle and self._cases @ vector[:-1] > 0
        with suppress(NotSettled):
            for time, state in self.setting.steps(system, vector[:-1], length / slowest):
                state[absent] = 0  # Rounding must not bring in another strain.
                vector[:-1] = state
                if can_die and self._cases @ state < EMPTY:
                    break
                if (load := self._load(equations)) > RAISE_CAP_AT:
                    vector = self.widen(load, vector[None])[0]
                    return self._solve(vector, length - time * slowest, trickle)
        if not trickle:
            vector[:-1][equations.involving(equations.amounts(vector[:-1])[0] < EMPTY)] = 0
        return vector

    def _unreachable(self, state: Array) -> Marks:
        """The entries of a state that are 0 and stay so."""
        present = self.equations.amounts(state)[0] > 0
        return self.equations.involving(~structure.reachable(self.equations.tables, present))

    def _require_isolated(self, state: Array) -> None:
        """Refuse a state that is one of a continuum, as its past then decides where it lies."""
        pairs, (shares, ends) = self._pairs, self.equations.amounts(state)
        if not shares[~pairs.scenario.process.is_infected].any():
            raise Stuck("a solve ends with everyone infected for good")
        live = np.r_[shares, ends[pairs.later, pairs.ahead]][pairs.origins] > 0.01 * EMPTY
        live |= pairs.slope(live * 1.0) != 0
        known = np.linalg.matrix_rank(self._pair_sums[:, live], 1e-8)
        if len(structure.conserved_sums(pairs, live)) > known:
            raise Stuck("the infection lasts, but at a level that depends on how it began")

    def _rival(self, vector: Array) -> float:
        """See `Equilibrium.rival`. It is below 0 for rivals that would only stay as they are."""
        rivals = self._spreaders & (self.equations.amounts(vector[:-1])[0] == 0)
        # Each strain by itself, and then the uninfected states that spread.
        process, rates = self.setting.scenario.process, [-np.inf]
        for invaders in (*structure.strains(self.setting.scenario), ~process.is_infected):
            if (rivals & invaders).any():
                equations = self._for_rivals().at(self.at(vector[-1]).scenario)
                outbreak = Outbreak(self.setting, equations, vector[:-1], rivals & invaders)
                deque(outbreak.steps(), maxlen=0)
                rates.append(outbreak.rate - 3 * noise(self.setting, equations.scenario))
        return max(rates)

    def _load(self, equations: Any) -> float:
        return equations.load_on_cap(RESOLUTION) if self.has_classes else 0.0

    def _place(self, vector: Array) -> tuple[Array, Array]:
        """A vector's place in the plane, and the two rows that are the gradient of that."""
        infected, rows = self._cases @ vector[:-1], np.zeros((2, len(vector)))
        if not (0 < infected < 1 and abs(vector[-1]) < 200):
            raise Stuck
        rows[0, -1], rows[1, :-1] = 1, self._cases / (infected * (1 - infected))
        return np.array([vector[-1], math.log(infected / (1 - infected))]), rows

    def _linearise(self, vector: Array, normal: Array) -> Whole | MatrixFree:
        state, equations = vector[:-1].copy(), self.at(vector[-1])
        above, below = (self._slope(self.at(vector[-1] + h), state) for h in (1e-3, -1e-3))
        slope, border = functools.partial(self._slope, equations), normal @ self._place(vector)[1]
        kind = MatrixFree if self.has_classes else Whole
        return kind(equations, slope, state, (above - below) / 2e-3, border, self._sums)

    def onward(self, point: Equilibrium, length: float) -> Equilibrium:
        """The point of the branch that lies so far along the tangent at another."""
        guess = point.vector + length * point.tangent
        # Amounts change by factors, and must stay positive.
        part = slice(getattr(self.equations, "node_count", self.equations.size))
        amounts = np.maximum(point.vector[part], 1e-200)
        guess[part] = amounts * np.exp(np.clip(length * point.tangent[part] / amounts, -4, 1.5))
        guess[:-1][self._unreachable(point.vector[:-1])] = 0
        return self.correct(guess, point.heading, float(point.heading @ point.place) + length)

    def correct(self, guess: Array, normal: Array, level: float) -> Equilibrium:
        """Newton's method, to the point of the branch at which normal · place is `level`."""
        vector, linear, before = guess.copy(), None, np.inf
        absent = self._unreachable(guess[:-1])
        vector[:-1] += keeping(self._sums, guess[:-1])(self._sums @ (self._start - guess[:-1]))
        for _ in range(MOST_ITERATIONS):
            miss = level - float(normal @ self._place(vector)[0])
            linear = linear or self._linearise(vector, normal)
            step = linear.step(self._slope(self.at(vector[-1]), vector[:-1]), miss, 1e-3)
            size = abs(step[:-1]) @ linear.weights + abs(step[-1])
            if not size < min(5, 3 * before):
                break
            vector += step
            vector[:-1][absent] = 0
            if size < CONVERGED:
                return self._point(vector, normal)
            linear, before = linear if size < 0.25 * before else None, size
        raise Stuck

    def _point(self, vector: Array, normal: Array) -> Equilibrium:
        state, (place, rows) = vector[:-1], self._place(vector)
        shares = self.equations.amounts(state)[0]
        negative = state[: getattr(self.equations, "node_count", None)].min() < -1e-6
        # Newton's method can also empty a state, and so slip onto the branch that lacks it.
        if negative or shares[shares != 0].min() < 0.1 * EMPTY:
            raise Stuck
        linear = self._linearise(vector, normal)
        tangent = linear.step(0 * state, 1.0, 1e-5)
        tangent /= np.linalg.norm(rows @ tangent)
        equations = self.at(vector[-1])
        equations.slope(state)
        equations.require_valid_rates(state)
        census, load = equations.census(state), self._load(equations)
        spectrum = functools.cache(lambda: np.sort_complex(linear.eigenvalues())[::-1])
        rival = functools.cache(functools.partial(copy.copy(self)._rival, vector))
        return Equilibrium(vector, tangent, place, rows @ tangent, census, load, spectrum, rival)
