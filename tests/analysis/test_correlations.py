import networkx as nx
import numpy as np
import pytest

import abm
import analysis
import theory
from abm import InputError
from abm.census import state_pairs
from abm.processes.process import DEFAULT


def test_a_star_and_a_path():
    star = analysis.assortativities(nx.star_graph(3), states=dict.fromkeys(range(4), "S"))
    assert np.allclose(star, [-1, -1, np.nan, np.nan], equal_nan=True)
    # The IS links of this path join the degrees (1, 2), (2, 2) and (2, 1), the I end first.
    path = analysis.assortativities(nx.path_graph(4), states=dict(enumerate("ISIS")))
    assert np.allclose(path, [-0.5, np.nan, -0.5, np.nan], equal_nan=True)


def test_each_link_type_against_pearsons_r():
    graph = nx.barabasi_albert_graph(300, 2, seed=1)
    states = dict(enumerate(np.random.default_rng(1).random(300) < 0.4))
    nx.set_node_attributes(graph, states, "ill")
    found = analysis.assortativities(graph, states="ill")
    assert found.r == pytest.approx(nx.degree_assortativity_coefficient(graph))
    for name, kind in {"ss": (0, 0), "is": (1, 0), "ii": (1, 1)}.items():
        ends = np.array(
            [
                (graph.degree[u], graph.degree[v])
                for u, v in graph.to_directed().edges
                if (states[u], states[v]) == kind
            ]
        )
        assert found[f"r_{name}"] == pytest.approx(np.corrcoef(ends.T)[0, 1])
        p = analysis.joint_degrees(graph, name, states="ill")
        assert p.loc[2, 3] == pytest.approx(np.mean((ends == [2, 3]).all(axis=1)))
        assert analysis.neighbor_degree(graph, name, states="ill")[3] == pytest.approx(
            ends[ends[:, 0] == 3, 1].mean()
        )
    assert analysis.neighbor_degree(graph, states="ill").to_dict() == pytest.approx(
        nx.average_degree_connectivity(graph)
    )


def test_joint_degrees_of_theory_and_simulation_agree():
    scenario = abm.Scenario(assortativity=0.3)
    runs = abm.run_ensemble(scenario, 200, until=60, seed=1, joint_at=[60])
    link = theory.predict(scenario, until=60, joint_at=[60])
    for links in ("ss", "is", "ii"):
        simulated, predicted = (analysis.joint_degrees(result, links) for result in (runs, link))
        assert (simulated - predicted).abs().max(axis=None) < 0.003
    with pytest.raises(InputError, match="joint_at"):
        analysis.joint_degrees(runs, time=10)


def test_a_missing_or_unknown_state_is_refused():
    with pytest.raises(InputError, match="Unknown state 'r'"):
        analysis.assortativities(nx.path_graph(2), states={0: "S", 1: "R"}, process=DEFAULT)
    with pytest.raises(InputError, match=r"Node 1 has the state 0\.5"):
        analysis.assortativities(nx.path_graph(2), states={0: "S", 1: 0.5})
    with pytest.raises(InputError, match="Node 0 has the state None"):
        analysis.assortativities(nx.path_graph(2))


@pytest.mark.parametrize(
    ("states", "pairs"),
    [
        ("SIR", "ss is ii rs ri rr"),
        (("ill", "Well", "x"), "ill_ill well_ill well_well x_ill x_well xx"),
        ((0, 1, 2), "00 10 11 20 21 22"),
    ],
)
def test_any_states_of_a_graph_give_a_correlation_for_each_pair(states, pairs):
    graph = nx.barabasi_albert_graph(300, 2, seed=1)
    numbers = np.random.default_rng(1).integers(3, size=300)
    given = {node: states[number] for node, number in enumerate(numbers)}
    found = analysis.assortativities(graph, states=given)
    assert list(found.index) == ["r", *(f"r_{pair}" for pair in pairs.split())]
    assert found.r == pytest.approx(nx.degree_assortativity_coefficient(graph))
    links = np.array(graph.to_directed().edges)
    degree = np.array([graph.degree[node] for node in graph])
    for name, kind in zip(pairs.split(), state_pairs(3), strict=True):
        ends = degree[links[(numbers[links] == kind).all(axis=1)]]
        assert found[f"r_{name}"] == pytest.approx(np.corrcoef(ends.T)[0, 1])
        p = analysis.joint_degrees(graph, name, states=given)
        assert p.loc[2, 3] == pytest.approx(np.mean((ends == [2, 3]).all(axis=1)))


def test_a_model_its_graph_and_its_run_agree_for_any_process():
    scenario = abm.Scenario(process="seir", rates={"sigma": 0.1}, gamma=0.05, beta=0.2, nodes=900)
    runs = abm.run_ensemble(scenario, 1, until=20, seed=1, joint_at=[20])
    model = runs.play(0)
    found = analysis.assortativities(model.graph)
    assert np.allclose(found, analysis.summarize(runs).iloc[-1][found.index])
    assert np.allclose(found, analysis.assortativities(model))
    assert analysis.joint_degrees(runs, "er").equals(analysis.joint_degrees(model.graph, "er"))
    with pytest.raises(InputError, match="process="):
        analysis.summarize(runs.census)


def test_a_recorded_time_may_be_an_array_of_one_number():
    runs = abm.run_ensemble(abm.Scenario(nodes=200), 2, until=30, every=10, seed=1)
    found = analysis.assortativities(runs, time=np.array(10.0))
    assert found.equals(analysis.assortativities(runs, time=10))
