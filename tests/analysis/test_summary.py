import networkx as nx
import numpy as np
import pytest

import abm
import analysis
import theory
from abm import InputError, Scenario
from analysis.reports.caveats import chance_extinction, missed_assortativity

CORRELATIONS = ["r", "r_ss", "r_is", "r_ii"]


def test_the_error_of_a_mean_is_the_usual_one():
    runs = abm.run_ensemble(Scenario(nodes=300), 12, until=50, seed=1)
    by_time = analysis.per_run(runs).groupby("time").infected
    summary = analysis.summarize(runs)
    assert np.allclose(summary.infected, by_time.mean())
    assert np.allclose(summary.infected_se, by_time.sem())
    assert analysis.summarize(abm.run_ensemble(Scenario(nodes=300), 1)).infected_se.isna().all()


def test_correlations_are_those_of_all_runs_as_one_graph():
    scenario = Scenario(nodes=300, assortativity=0.3)
    models = [abm.AdaptiveSIS(scenario, rng=1, run=run) for run in range(5)]
    for model in models:
        model.advance_to(40)
    pooled = analysis.assortativities(nx.disjoint_union_all(model.graph for model in models))
    runs = abm.run_ensemble(scenario, 5, until=40, seed=1)
    assert np.allclose(analysis.summarize(runs)[CORRELATIONS].iloc[-1], pooled)
    assert np.allclose(analysis.assortativities(runs, time=40), pooled)


@pytest.mark.slow
def test_jackknife_errors_match_the_scatter_between_ensembles():
    scenario = Scenario(nodes=500, assortativity=0.3)
    rows = [
        analysis.summarize(abm.run_ensemble(scenario, 20, until=40, every=40, seed=s)).iloc[-1]
        for s in range(400)
    ]
    for name in CORRELATIONS:
        stated = np.sqrt(np.mean([row[f"{name}_se"] ** 2 for row in rows]))
        assert stated == pytest.approx(np.std([row[name] for row in rows], ddof=1), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("r", [-0.3, 0.3])
def test_the_papers_ensemble_lies_on_the_link_theory(r):
    scenario = Scenario(assortativity=r)
    table = analysis.compare(
        abm.run_ensemble(scenario, 1000, seed=1), theory.predict(scenario, "link")
    )
    assert list(table.columns) == [
        "time",
        "measure",
        "simulation",
        "simulation_se",
        "theory",
        "gap",
        "method",
    ]
    assert np.allclose(table.gap, table.theory - table.simulation)
    worst = analysis.largest_gaps(table).gap.abs()["link"]
    assert worst["infected"] == table[table.measure == "infected"].gap.abs().max() < 0.005
    assert worst[CORRELATIONS].max() < 0.02


def test_a_comparison_of_unlike_things_says_so():
    class Immune(abm.Person):
        def catches_infection(self, source):
            return False

    scenario = Scenario(nodes=100)
    prediction = theory.predict(scenario, "pair", until=20)
    with pytest.warns(UserWarning, match=r"\(Immune\). The theory does not know of the change"):
        analysis.compare(abm.run_ensemble(scenario, 2, until=20, agent_class=Immune), prediction)
    with pytest.warns(UserWarning, match="differ in beta"):
        analysis.compare(abm.run_ensemble(scenario.replace(beta=1), 2, until=20), prediction)
    with pytest.raises(InputError, match="different times"):
        analysis.compare(abm.run_ensemble(scenario, 2, until=21, every=7), prediction)


def test_hubs_too_large_for_the_network_and_chance_extinction_are_noticed():
    hubs = Scenario(network="powerlaw:tau=2,kmax=300", nodes=1000)
    assert "More nodes" in missed_assortativity(abm.run_ensemble(hubs, 20, until=0, seed=1))[0]
    usual = abm.run_ensemble(Scenario(assortativity=0.4), 5, until=10, seed=1)
    assert (
        missed_assortativity(usual)
        == chance_extinction(usual, np.full(len(usual.times), 0.1))
        == []
    )
    few = abm.run_ensemble(Scenario(nodes=200, infected=0.005, gamma=0.01), 30, seed=1)
    assert "died out" in chance_extinction(few, np.full(len(few.times), 0.5))[0]
