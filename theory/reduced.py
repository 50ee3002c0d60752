"""The reduced link-based theory: whole node classes, and a few covariances across links."""

import dataclasses
import functools
from typing import Self

import numpy as np

from abm import InputError, JointDegrees, Scenario
from theory import closure, moments
from theory.capped import CappedTheory, whole
from theory.equations import ClassEquations
from theory.features import DEGREE, build_features, feature_count
from theory.protocol import Array, Prediction, Progress
from theory.start import binomial, link_shares

DEFAULT_ORDER = 3
HIGHEST_ORDER = 6


class ReducedEquations(ClassEquations):
    """The node classes, and for each link type the cross-covariance X of its ends' features."""

    def __init__(self, scenario: Scenario, law: JointDegrees, cap: int, order: int) -> None:
        super().__init__(scenario, law, cap, side=1 + feature_count(order))
        self.features = build_features(order, cap, law)
        self.ends = closure.build_ends(self.features)

    def with_cap(self, cap: int) -> Self:
        return type(self)(self.scenario, self.law, cap, self.features.order)

    def initial(self) -> Array:
        state, law, f, c = super().initial(), self.law, self.features, self.classes
        if law.mixing is None:
            return state
        sums = np.zeros_like(self.ends.sums[0, 0])
        chance = binomial(c.sick + c.healthy, c.sick, self.scenario.infected)
        moments.power_sums(f, chance, f.order + 1, sums)
        by_degree = (f.factor * sums[f.power])[1:, (law.degrees - 1).clip(0)]
        centred = by_degree - (by_degree @ law.end_fractions)[:, None]
        shares = link_shares(self.scenario.infected)[:, None, None]
        self.blocks(state)[:, 1:, 1:] = shares * (centred @ law.mixing @ centred.T)
        return state

    def derivative(self, state: Array, change: Array) -> None:
        views = self.nodes(state), self.blocks(state), self.nodes(change), self.blocks(change)
        closure.reduced_derivative(self.classes, self.features, self.ends, *views)

    def error(self, state: Array, errors: Array) -> float:
        in_blocks = closure.covariance_error(self.ends, self.blocks(errors), self.floor)
        return max(in_blocks, super().error(state, errors))

    def covariances(self, state: Array, shares: Array) -> Array:
        return self.blocks(state)[:, DEGREE, DEGREE] / np.maximum(shares, self.floor)


class ReducedLinkTheory(CappedTheory):
    """The link-based theory at a cost that grows only as the square of the degree cap."""

    name = "link-reduced"
    alternatives = "The pair theory and the simulation take any degree."

    def __init__(
        self, *, cap: int | None = None, order: int = DEFAULT_ORDER, estimate_error: bool = False
    ) -> None:
        super().__init__(cap=cap)
        self.order = whole("order", order, 1, HIGHEST_ORDER)

    def solve(self, scenario: Scenario, times: Array, progress: Progress) -> Prediction:
        build = functools.partial(ReducedEquations, order=self.order)
        return self.integrate(build, scenario, times, progress)
