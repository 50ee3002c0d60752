"""The integrators and the implicit step, on equations that have nothing to do with epidemics."""

import numpy as np
import pytest
from scipy.linalg import expm

from theory.solving.bdf import BDF
from theory.solving.chain import ImplicitStep, build_chain, generator
from theory.solving.chebyshev import Chebyshev

PLACES = np.arange(40)


class Walk:
    """A fast random walk along each of two lines, and a slow leak from the first to the second."""

    def __init__(self):
        inner = PLACES[PLACES % 20 < 19]
        edges = np.c_[[inner, inner + 1], [inner + 1, inner], [PLACES[:20], PLACES[20:]]]
        kinds = np.repeat([0, 1, 2], [38, 38, 20])
        chain, _ = build_chain(PLACES // 20, *edges, kinds, 1 + edges[0] / 10)
        self.rates = np.array([30.0, 20.0, 0.1])
        self.matrix = generator(chain, self.rates).toarray()
        visits = np.array([[0, 20], [20, 40]])
        self.step = ImplicitStep(chain, visits, np.ones((1, 40)), np.array([False]))

    def derivative(self, state, change):
        change[:] = self.matrix @ state

    def radius(self):
        return abs(np.linalg.eigvals(self.matrix)).max()

    def weigh(self, state, weights):
        weights[:] = 1

    def relaxation(self, state, length):
        return self.step.prepare(self.rates, state, length)


def test_the_implicit_step_is_exact_for_lines_visited_in_order():
    walk, given = Walk(), np.random.default_rng(0).random(40)
    walk.relaxation(given, 5.0)(given, found := given.copy())
    np.testing.assert_allclose(found - 5 * walk.matrix @ found, given, rtol=1e-9)


@pytest.mark.parametrize(("method", "most"), [(BDF, 700), (Chebyshev, 5000)])
def test_a_stiff_linear_system(method, most):
    walk, start = Walk(), np.eye(40)[0]
    stepper = method(walk, start, 20)
    while stepper.time < 20:
        assert stepper.propose()
        if stepper.time < 3 <= stepper.end:
            assert abs(stepper.interpolate(3) - expm(3 * walk.matrix) @ start).sum() < 1e-4
        state = stepper.accept()
    assert abs(state - expm(20 * walk.matrix) @ start).sum() < 1e-4
    assert state.sum() == pytest.approx(1, abs=1e-10)
    assert stepper.evaluations < most


def test_a_solve_that_is_not_stiff_takes_few_steps_of_high_order():
    class Logistic:
        def derivative(self, state, change):
            change[:] = state * (1 - state)

        def radius(self):
            return 1.0

        def weigh(self, state, weights):
            weights[:] = 1 / state

    stepper = Chebyshev(Logistic(), np.array([1e-3]), 8)
    while stepper.time < 8:
        assert stepper.propose()
        state = stepper.accept()
    assert state[0] == pytest.approx(1 / (1 + 999 * np.exp(-8)), rel=1e-5)
    assert stepper.evaluations < 400
