"""Each row's counts of events are those of the event log."""

import shutil
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
import analysis
from tests.abm.master_equation import random_process

SAMPLES = Path(__file__).parent / "storage"
both_engines = pytest.mark.parametrize("engine", ["compiled", "agents"])


def effect(rule):
    """What the log shows of a rule. Rules with the same effect are counted together."""
    if rule.kind in ("change", "contact"):
        return rule.kind, rule.node, rule.becomes
    ends = rule.node, rule.neighbor
    return rule.kind, *(ends if rule.kind == "rewire" else sorted(ends))


def logged(runs, run):
    """For each event of a run: its time, its effect, and whether it is an infection."""
    process = runs.scenario.process
    state = {n: process.states[s] for n, s in runs.replay(run).graph.nodes("state")}
    for event in analysis.events(runs, run).itertuples():
        old, other = state[event.node], event.target if event.kind == "join" else event.neighbor
        state[event.node] = event.state
        if event.kind in ("change", "contact"):
            ends = old, event.state
        else:
            ends = (old, state[other]) if event.kind == "rewire" else sorted((old, state[other]))
        infects = old not in process.infected and event.state in process.infected
        yield event.time, (event.kind, *ends), infects


@both_engines
@pytest.mark.parametrize("dt", [None, 0.25])
@pytest.mark.parametrize("seed", [None, *range(6)])
def test_the_counts_are_those_of_the_event_log(seed, dt, engine):
    # So few nodes that many a rewiring finds no target.
    options = {"network": nx.gnm_random_graph(12, 40, 1), "infected": 0.5, "dt": dt}
    if seed is None:
        options |= {"beta": 0.3, "gamma": 1, "omega": 1}
    else:
        options["process"] = random_process(seed, states=2 + seed % 3, more=2 + seed)
    runs = abm.run_ensemble(abm.Scenario(**options), 3, until=6, every=2, seed=1, engine=engine)
    for run in range(3):
        log = list(logged(runs, run))
        for row, time in enumerate(runs.times):
            counted = Counter()
            for rule, count in zip(runs.scenario.process.rules, runs.events[run, row], strict=True):
                counted[effect(rule)] += count
            assert +counted == Counter(what for when, what, _ in log if when <= time)
            assert runs.infections[run, row] == sum(new for when, _, new in log if when <= time)
    assert runs.events[:, -1].sum() > 20


class Importing(abm.AdaptiveSIS):
    def __init__(self, **options):
        super().__init__(**options)
        self.person(99).state = "I"

    def step(self):
        self.person(round(self.clock)).state = "I"
        super().step()


class Distancing(abm.Person):
    def infect(self):
        self.cut_link(self.neighbors[0])


def test_a_change_from_outside_is_an_infection_but_no_rules_event():
    still = abm.Scenario(nodes=100, infected=0, beta=0, gamma=0, omega=0)
    runs = abm.run_ensemble(still, 1, until=4, every=2, model_class=Importing)
    table = analysis.summarize(runs, measures=["infections", "incidence"])
    assert table.infections.tolist() == [0, 0.02, 0.04]
    assert table.incidence.tolist() == [0, 0.02, 0.02]
    assert not analysis.flows(runs)["count"].any()
    spreading = still.replace(beta=1, infected=0.5)
    runs = abm.run_ensemble(spreading, 1, until=4, seed=1, agent_class=Distancing)
    assert runs.links[0, -1, :, 0].sum() < runs.links[0, 0, :, 0].sum() and not runs.events.any()


class Vaccinated(abm.Person):
    """The first contact is taken and comes to nothing. The second is turned down, by a jab."""

    def catches_infection(self, source):
        self.contacts = getattr(self, "contacts", 0) + 1
        if self.contacts > 1:
            self.become("R")
        return self.contacts == 1

    def infect(self):
        pass


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"beta": "1 + 0 * k"}])
def test_a_change_while_a_chance_is_turned_down_is_no_event_of_its_rule(options):
    pair = {"network": nx.path_graph(2), "first_cases": [0], "beta": 1, "gamma": 0, "omega": 0}
    scenario = abm.Scenario(process="sir", **pair | options)
    runs = abm.run_ensemble(scenario, 1, until=50, every=50, seed=1, agent_class=Vaccinated)
    assert runs.nodes[0, -1].tolist() == [0, 1, 1] and not runs.events.any()


def test_measures_come_after_the_usual_columns_and_only_if_asked_for():
    runs = abm.run_ensemble(abm.Scenario(process="sir", nodes=500), 5, until=50, seed=1)
    usual, table = (
        analysis.summarize(runs),
        analysis.summarize(runs, measures="Incidence,r,infections"),
    )
    assert list(table) == [*usual, "incidence", "infections", "incidence_se", "infections_se"]
    assert np.allclose(table.infections, 0.9 - table.nodes_s)
    assert np.allclose(table.infections_se, table.nodes_s_se)
    assert np.allclose(table.incidence.cumsum(), table.infections)
    each = analysis.per_run(runs, measures=["infections"])
    assert np.allclose(each.infections, 0.9 - each.nodes_s)
    flows = analysis.flows(runs).pivot(index="time", columns="rule", values="count")
    assert list(flows) == ["1: S -> I by I", "2: I -> R", "3: S leaves I"]
    assert np.allclose(flows["2: I -> R"].cumsum(), table.nodes_r)
    with pytest.raises(abm.InputError, match="Did you mean 'incidence'"):
        analysis.summarize(runs, measures=["incidense"])


@pytest.mark.parametrize("version", [1, 2, 4])
def test_a_folder_of_any_format_gives_its_counts(version, tmp_path):
    folder = shutil.copytree(SAMPLES / f"version{version}/ensemble", tmp_path / "old")
    old = abm.load_ensemble(folder)
    assert (old.events is None) == (version < 4)
    options = {"until": old.times[-1], "every": old.times[1], "seed": old.seed}
    for runs in (old, abm.run_ensemble(old.scenario, 5, **options, out=folder)):
        fresh = abm.run_ensemble(old.scenario, len(runs), **options)
        pd.testing.assert_frame_equal(analysis.flows(runs), analysis.flows(fresh))
        assert np.array_equal(runs.counted().infections, fresh.infections)
    assert len(abm.load_ensemble(folder)) == 5 and fresh.events.any()
