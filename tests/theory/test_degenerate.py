"""Starts and ends at which a state, a link type or a variance is empty."""

import networkx as nx
import numpy as np
import pytest

import theory
from abm import JointDegrees, Scenario
from tests.theory.cases import METHODS, largest_gaps, table

SMALL = "powerlaw:tau=2,kmax=5"
every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize(
    ("settings", "row"),
    [
        ({"infected": 0}, [0, 1, 0, 0]),
        ({"infected": 1, "gamma": 0}, [1, 0, 0, 1]),
        ({"beta": 0, "gamma": 0, "omega": 0}, [0.1, 0.81, 0.18, 0.01]),
    ],
)
def test_nothing_happens(method, settings, row):
    found = table(theory.predict(Scenario(assortativity=0.2, **settings), method))
    np.testing.assert_allclose(found.iloc[:, :4], np.tile(row, (101, 1)), rtol=0, atol=1e-12)
    expected = np.where(np.array([1, *row[1:]]) * method.startswith("link"), 0.2, np.nan)
    np.testing.assert_allclose(found.iloc[:, 4:], np.tile(expected, (101, 1)), atol=1e-9)


@every_method
def test_until_0_gives_the_start(method):
    found = table(theory.predict(Scenario(), method, until=0))
    np.testing.assert_allclose(found.iloc[:, :4], [[0.1, 0.81, 0.18, 0.01]])


@every_method
def test_a_regular_network_that_stays_regular_has_no_correlation(method):
    found = table(theory.predict(Scenario(network="regular:k=3", omega=0), method))
    assert found.loc[:, "r":].isna().all(axis=None)
    assert found.infected[1000] > 0.9


@every_method
def test_extinction_leaves_no_correlation_of_noise(method):
    found = table(theory.predict(Scenario(network=SMALL, beta=0.001, gamma=0.2), method))
    assert 0 <= found.infected[1000] < 1e-13
    assert found.loc[200:, ["r_is", "r_ii"]].isna().all(axis=None)


@every_method
def test_s_nodes_vanish(method):
    scenario = Scenario(network="regular:k=4", beta=0.5, gamma=0, omega=0.01)
    last = table(theory.predict(scenario, method)).loc[1000]
    # The pair approximation sees only the mean degree, and so expects some isolated nodes.
    assert last.infected == pytest.approx(1, abs=0.02 if method == "pair" else 1e-4)
    assert last.links_is < 1e-12


@every_method
def test_tiny_outbreaks_grow_in_proportion_to_their_start(method):
    def growth(infected):
        found = theory.predict(Scenario(network=SMALL, infected=infected), method, until=200)
        return found.census.nodes[:, 1] / infected

    np.testing.assert_allclose(growth(1e-20), growth(1e-9), rtol=1e-4)
    assert growth(1e-20)[-1] > 2


@every_method
def test_all_infected_is_the_limit_of_nearly_all(method):
    at, near = (
        table(theory.predict(Scenario(network=SMALL, infected=infected), method, until=200))
        for infected in (1, 1 - 1e-9)
    )
    np.testing.assert_allclose(at.loc[10:], near.loc[10:], atol=1e-5)
    assert at.infected[200] < 0.95


@pytest.mark.parametrize("method", METHODS[:3])
def test_isolated_nodes_only_recover(method):
    laws = (JointDegrees.from_degrees([0, 1, 3], [alone, 1, 1]) for alone in (0, 2))
    without, with_them = (
        table(theory.predict(Scenario(network=law, omega=0), method, until=100)) for law in laws
    )
    expected = (without.infected + 0.1 * np.exp(-0.0025 * without.index)) / 2
    np.testing.assert_allclose(with_them.infected, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("graph", "omega", "r"),
    [
        (nx.complete_graph(5), 0.01, np.nan),
        (nx.path_graph(2), 0.01, np.nan),
        (nx.path_graph(4), 0.01, -0.5),
        (nx.star_graph(6), 0, -1),
        (nx.disjoint_union(nx.complete_graph(3), nx.complete_graph(5)), 0, 1),
    ],
)
def test_graphs_of_a_few_nodes(graph, omega, r):
    scenario = Scenario(network=graph, omega=omega)
    found = {method: theory.predict(scenario, method, until=200) for method in METHODS}
    for method, prediction in found.items():
        assert np.isfinite(table(prediction).iloc[:, :4]).all(axis=None)
        assert "small or dense" in prediction.notes[-1]
        if method.startswith("link"):
            np.testing.assert_allclose(table(prediction).r[0], r)
    assert max(largest_gaps(found["link"], found["link-reduced"])) < 1e-3
