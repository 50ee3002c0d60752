"""Both engines against exact answers and an independent simulator."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import abm
import analysis
from tests.abm import master_equation as exact

ENGINES = ["compiled", "agents"]
LINKS = [(0, 1), (0, 2), (2, 3), (1, 4)]
FIRST = exact.configuration(LINKS, [1, 0, 0, 0, 0])
RULES = ["uniform", "degree:3", "degree:-2", "similar:2"]


def observed(scenario, engine, time, runs):
    counts = Counter()
    for run in range(runs):
        model = abm.AdaptiveSIS(scenario, rng=7, run=run, engine=engine, collect=False)
        model.advance_to(time)
        run = model.current_run
        counts[exact.configuration(run.links().tolist(), run.states().tolist())] += 1
    return counts


def fit(counts, law):
    """The p-value of a chi-squared test, with the rare configurations pooled."""
    assert set(counts) <= set(law)
    runs = counts.total()
    common = [key for key, p in law.items() if p * runs >= 5]
    seen, expected = [counts[key] for key in common], [law[key] * runs for key in common]
    if len(common) < len(law):
        seen, expected = [*seen, runs - sum(seen)], [*expected, runs - sum(expected)]
    return stats.chisquare(seen, expected).pvalue


def five_nodes(**options):
    graph = nx.empty_graph(5)
    graph.add_edges_from(LINKS)
    return abm.Scenario(network=graph, first_cases=[0], **options)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.slow
def test_whole_configurations_follow_the_master_equation(engine, rule):
    rates = {"beta": 0.6, "gamma": 0.3, "omega": 1.4}
    scenario = five_nodes(rewiring=rule, **rates)
    counts = observed(scenario, engine, 1.0, 3000)
    assert fit(counts, exact.continuous(scenario, FIRST, 1.0)) > 1e-3
    other = "degree:-2" if rule != "degree:-2" else "uniform"
    assert fit(counts, exact.continuous(scenario.replace(rewiring=other), FIRST, 1.0)) < 1e-4


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", RULES)
def test_a_fixed_step_follows_its_exact_law(engine, rule):
    rates = {"beta": 0.3, "gamma": 0.2, "omega": 0.7}
    scenario = five_nodes(rewiring=rule, dt=1, **rates)
    assert fit(observed(scenario, engine, 1.0, 2000), exact.one_step(scenario, FIRST)) > 1e-3


def four_nodes(seed, **options):
    links, states = [(0, 1), (1, 2), (2, 3)], [(0, 1, 2, 0), (1, 0, 0, 2), (2, 1, 1, 0)][seed % 3]
    graph = nx.Graph(links)
    nx.set_node_attributes(graph, dict(enumerate(states)), "state")
    process = exact.random_process(seed, more=3)
    assert len({rule.kind for rule in process.rules}) == 5
    options |= {"first_cases": "states", "rewiring": RULES[seed % 4]}
    scenario = abm.Scenario(network=graph, process=process, **options)
    return scenario, exact.configuration(links, states)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(4))
def test_any_process_follows_its_master_equation(engine, seed):
    scenario, first = four_nodes(seed)
    counts = observed(scenario, engine, 1.0, 2500)
    assert fit(counts, exact.continuous(scenario, first, 1.0)) > 1e-3
    assert fit(counts, exact.continuous(scenario, first, 1.3)) < 1e-4


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(4, 8))
def test_a_fixed_step_of_any_process_follows_its_exact_law(engine, seed):
    scenario, first = four_nodes(seed, dt=1)
    counts = observed(scenario, engine, 1.0, 2500)
    assert fit(counts, exact.one_step(scenario, first)) > 1e-3
    assert fit(counts, exact.one_step(scenario.replace(dt=0.7), first)) < 1e-4


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("dt", [None, 1])
def test_rules_within_one_state_have_a_chance_for_each_end_but_a_cut_has_one(engine, dt):
    rules = [
        *(abm.Rewire("S", "S", ["S", "I"], 0.3), abm.Cut("S", "S", 0.4), abm.Join("S", "S", 1.5)),
        *(abm.Contact("S", "S", "I", 0.1), abm.Change("S", "R", 0.2)),
    ]
    process = abm.Process(["S", "I", "R"], ["I"], rules)
    scenario = abm.Scenario(network=nx.path_graph(4), first_cases=[3], process=process, dt=dt)
    first = exact.configuration(nx.path_graph(4).edges, [0, 0, 0, 1])
    law = exact.one_step(scenario, first) if dt else exact.continuous(scenario, first, 1.0)
    assert fit(observed(scenario, engine, 1.0, 2500), law) > 1e-3


def test_planned_events_of_any_process_are_exact_on_many_separate_pairs():
    rules = [abm.Contact("S", "I", "E", 3), abm.Change("E", "I", 5), abm.Change("I", "S", 1)]
    process = abm.Process(["S", "E", "I"], ["I"], [*rules, abm.Cut("I", "I", 0.5)])
    pairs, graph = 3000, nx.Graph((2 * n, 2 * n + 1) for n in range(3000))
    scenario = abm.Scenario(network=graph, first_cases=range(0, 2 * pairs, 2), process=process)
    runs = abm.run_ensemble(scenario, 600, until=2, every=0.5, seed=2)
    for row, time in enumerate(runs.times[1:], 1):
        law = exact.continuous(scenario, exact.configuration([(0, 1)], [2, 0]), time)
        p = np.array(list(law.values()))
        for seen, values in [
            (runs.nodes[:, row, 1], np.array([states.count(1) for _, states in law])),
            (runs.links[:, row, :, 0].sum(axis=1), np.array([len(links) for links, _ in law])),
        ]:
            variance = p @ values**2 - (p @ values) ** 2
            scores = (seen - pairs * p @ values) / np.sqrt(pairs * variance)
            assert abs(scores.mean()) < 3.5 / np.sqrt(len(runs))
            assert scores.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.slow
def test_one_step_on_a_star_infects_the_centre_with_probability_0_488(engine):
    star = abm.Scenario(
        network=nx.star_graph(3), first_cases=[1, 2, 3], beta=0.2, gamma=0, omega=0, dt=1
    )
    runs = abm.run_ensemble(star, 8000, until=1, every=1, seed=1, engine=engine, workers=1)
    assert runs.nodes[:, -1, 1].mean() - 3 == pytest.approx(0.488, abs=3 * 0.5 / 8000**0.5)


@pytest.mark.slow
def test_planned_events_are_exact_on_many_separate_pairs():
    # Long lists make the engine plan ahead and thin, which five nodes never do.
    beta, gamma, pairs = 3.0, 1.0, 3000
    graph = nx.Graph((2 * n, 2 * n + 1) for n in range(pairs))
    scenario = abm.Scenario(
        network=graph, first_cases=range(0, 2 * pairs, 2), beta=beta, gamma=gamma, omega=0
    )
    runs = abm.run_ensemble(scenario, 1500, until=2, every=0.25, seed=2)
    generator = np.array([[0, gamma, 0], [0, -gamma - beta, 2 * gamma], [0, beta, -2 * gamma]])
    for row, time in enumerate(runs.times[1:], 1):
        p = expm(generator * time)[:, 1]
        mean, variance = p @ [0, 1, 2], p @ [0, 1, 4] - (p @ [0, 1, 2]) ** 2
        scores = (runs.nodes[:, row, 1] - pairs * mean) / np.sqrt(pairs * variance)
        assert abs(scores.mean()) < 3.5 / np.sqrt(len(runs))
        assert scores.std() == pytest.approx(1, abs=0.07)


def test_the_mean_agrees_with_largenet2():
    # 400 runs of G. Zschaler's C++ library largenet2, each on a new G(10,000, 10,000).
    times = [20, 50, 100, 200, 500, 1000]
    infected = np.array([0.31390, 0.56892, 0.73868, 0.82588, 0.92122, 0.92461])
    errors = np.array([0.00039, 0.00045, 0.00030, 0.00030, 0.00017, 0.00016])
    scenario = abm.Scenario(network="poisson:mean=2", beta=0.06, gamma=0.005, omega=0.02)
    ours = analysis.summarize(abm.run_ensemble(scenario, 400, seed=1)).set_index("time").loc[times]
    assert (abs(ours.infected - infected) < 3 * np.hypot(errors, ours.infected_se)).all()


@pytest.mark.slow
def test_fixed_steps_tend_to_continuous_time():
    scenario = abm.Scenario(network="poisson:mean=2", beta=0.06, gamma=0.005, omega=0.02)

    def at_20(dt):
        runs = abm.run_ensemble(scenario.replace(dt=dt), 800, until=20, every=20, seed=3)
        return analysis.summarize(runs).infected.iloc[-1]

    limit = at_20(None)
    gaps = [abs(at_20(dt) - limit) for dt in (2, 0.5, 0.05)]
    assert gaps[0] > 0.004
    assert gaps[1] < gaps[0] / 2
    assert gaps[2] < 0.001


@pytest.mark.parametrize("rule", ["degree:3", "degree:-3", "similar:3", "similar:-3"])
def test_targets_are_exact_when_a_hub_holds_nearly_all_the_weight(rule):
    # The source is already linked to the hub, so drawing by weight and rejecting would stall.
    graph = nx.star_graph(400)
    graph.add_edges_from([(1, "ill"), *((2, n) for n in range(3, 40)), ("a", "b")])
    scenario = abm.Scenario(
        network=graph, first_cases=["ill"], beta=0, gamma=0, omega=1, rewiring=rule
    )
    eligible = Counter(k for n, k in graph.degree if n not in (0, 1, "ill"))
    weights = {k: count * exact.weight(rule, 2, k) for k, count in eligible.items()}
    law = {k: weight / sum(weights.values()) for k, weight in weights.items()}
    counts = Counter()
    for run in range(600):
        model = abm.AdaptiveSIS(scenario, rng=1, run=run, collect=False)
        model.advance_to(50)
        [target] = set(model.graph[1]) - {0}
        counts[graph.degree[target]] += 1
    assert fit(counts, law) > 1e-3
