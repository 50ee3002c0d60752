"""Kinds of link: from files and graphs, from layers, and written back."""

import networkx as nx
import numpy as np
import pytest

import abm
from abm import InputError, Network, read_network, write_network
from abm.formats.finding import find_origin
from abm.formats.snapshot import read_snapshot, write_snapshot
from abm.jit.streams import new_stream
from abm.networks.source import build_source
from abm.storage.scenario_file import scenario_text
from tests.commands import command

KINDS = ("home", "work", "paused")
TOWN = {"work": "regular:k=6", "home": "households:size=4,outside=0"}


def source(network, nodes=None, kinds=KINDS, r=None, **reading):
    return build_source(find_origin(network, **reading), nodes, r, "weber-porto", False, kinds)


def links(network):
    edges = network.to_graph().edges(data=True)
    return {"".join(sorted(map(str, pair))): data for *pair, data in edges}


@pytest.mark.parametrize("seed", range(5))
def test_drawn_layers_keep_their_degrees_and_share_no_pair(seed):
    drawn = source(TOWN, 24).draw(new_stream(np.random.default_rng(seed)))
    assert drawn.kind_names == KINDS
    assert np.all(drawn.kind_degrees == [3, 6, 0])
    assert drawn.to_graph().number_of_edges() == len(drawn.links) == 24 * 9 // 2
    assert nx.number_of_selfloops(drawn.to_graph()) == 0
    assert nx.transitivity(drawn.of_kind(0).to_graph()) == 1


def test_a_complete_layer_links_everyone_who_is_left():
    town = source({"home": TOWN["home"], "work": "complete"}, 20)
    assert np.all(town.sample().kind_degrees == [3, 16, 0])
    assert "work that find no free pair" in town.notes[-1]


def test_given_layers_are_matched_by_name_and_a_pair_keeps_the_first(tmp_path):
    (tmp_path / "work.csv").write_text("source,target,weight\n3,1,5\n2,1,7\n")
    home = nx.Graph([(2, 1), (3, 2)])
    town = source({"work": tmp_path / "work.csv", "home": home})
    assert links(town.sample()) == {
        "12": {"weight": 7, "kind": "work"},
        "13": {"weight": 5, "kind": "work"},
        "23": {"weight": 1, "kind": "home"},
    }
    assert "keeps the first: 1 link was left out" in town.notes[-1]
    assert [part and part.links for part in town.by_kind] == [1, 2, None]


def test_a_law_beside_a_graph_is_saved_and_drawn_again(tmp_path):
    (tmp_path / "degrees.csv").write_text("degree,count\n1,5\n3,5\n")
    layers = {
        "paused": tmp_path / "degrees.csv",
        "home": nx.karate_club_graph(),
        "work": "regular:k=4",
    }
    origin = find_origin(layers)
    write_snapshot(origin, tmp_path / "network.npz")
    assert read_snapshot(tmp_path / "network.npz").full_digest == origin.full_digest
    town, again = source(layers), source(tmp_path / "network.npz")
    assert town.sample().full_digest == again.sample().full_digest
    home = town.sample().of_kind(0).to_graph()
    assert np.array_equal(nx.to_numpy_array(home), nx.to_numpy_array(layers["home"]))
    assert [part.joint_degrees.mean_degree for part in town.by_kind] == pytest.approx(
        [78 / 17, 4, 2]
    )
    assert [bool(part.triangles) for part in town.by_kind] == [True, False, False]


def test_one_network_has_its_own_kinds_or_the_first(tmp_path):
    (tmp_path / "a.csv").write_text("t,i,j,place\n1,a,b,Work\n2,b,c,\n3,b,a,home\n4,a,b,Work\n")
    found = source(tmp_path / "a.csv", kind_column="place")
    assert links(found.sample()) == {
        "ab": {"weight": 2, "kind": "work"},
        "bc": {"weight": 1, "kind": "home"},
    }
    assert source(tmp_path / "a.csv", kinds=(), kind_column="place").sample().kinds is None
    assert np.all(source("regular:k=2", 10).sample().kind_degrees == [2, 0, 0])


@pytest.mark.parametrize("suffix", ["txt", "csv", "tsv", "xlsx", "gml", "graphml", "gexf"])
def test_kinds_come_back(tmp_path, suffix):
    graph = nx.Graph([("a", "b"), ("b", "c", {"kind": "at work, 2"}), ("c", "d", {"kind": "=x"})])
    graph.add_node("e")
    write_network(graph, tmp_path / f"town.{suffix}")
    assert links(read_network(tmp_path / f"town.{suffix}")) == links(Network.from_graph(graph))


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        ({"hom": "regular:k=2"}, {}, "layer 'hom'. Did you mean 'home'"),
        ({"school": nx.empty_graph(4), "home": nx.path_graph(4)}, {}, "layer 'school'"),
        ({"home": "regular:k=2"}, {"kinds": ()}, "layer home, but the process has no kinds"),
        ({"home": nx.path_graph(4), "work": nx.path_graph(5)}, {}, "home has 4 and work has 5"),
        ({"home": nx.path_graph(3), "work": nx.path_graph("012a")}, {}, "'a' is in only one"),
        ({"home": nx.path_graph(4), "work": "regular:k=2"}, {"nodes": 9}, "are 4, not 9"),
        ({"home": nx.path_graph(4), "work": "regular:k=6"}, {}, "layer work: 4 nodes are too few"),
        ({"work": "nothing.csv"}, {}, "layer work: nothing.csv: there is no such file"),
        ({"home": {"work": "regular:k=2"}}, {}, "layer home: network must be"),
        ({}, {}, "Layers need"),
        (TOWN, {"r": 0.1}, "would lose their kinds"),
        (TOWN, {"columns": "1,2"}, "only when a layer is a file"),
        (nx.Graph([(1, 2, {"kind": "wrok"})]), {}, "between 1 and 2: 'wrok'. Did you mean 'work'"),
        (nx.Graph([(n, -1, {"kind": n}) for n in range(300)]), {}, "300 kinds"),
    ],
)
def test_what_does_not_fit_is_named(network, options, words):
    with pytest.raises(InputError, match=words):
        source(network, **options)


def town(**options):
    rules = [
        abm.Contact("S", "I", becomes="I", rate="beta", on=["home", "work"]),
        abm.Change("I", becomes="S", rate="gamma"),
    ]
    process = abm.Process(states=["S", "I"], infected=["I"], links=KINDS, rules=rules)
    return abm.Scenario(**{"process": process} | options)


def test_kinds_count_in_a_scenario_only_where_the_process_has_them():
    one, other = (nx.Graph([(1, 2, {"kind": kind}), (2, 3)]) for kind in ("work", "paused"))
    assert abm.Scenario(network=one) == abm.Scenario(network=other)
    assert town(network=one) != town(network=other)
    assert town(network=one).replace(process="sis").source.sample().kinds is None
    assert town(network={"home": "regular:k=2"}) != town(network={"work": "regular:k=2"})
    chosen = town(network=TOWN, nodes=40).source
    assert (chosen.nodes, chosen.links, chosen.is_drawn) == (40, 180, True)


def test_layers_in_a_scenario_file_and_on_the_command_line(tmp_path):
    nx.write_edgelist(nx.cycle_graph(12), tmp_path / "work.txt")
    scenario = town(network={"home": TOWN["home"], "work": tmp_path / "work.txt"})
    text = scenario_text(scenario).replace(f"{tmp_path}/", "")
    (tmp_path / "town.toml").write_text(text)
    assert "version = 3" in text
    assert abm.load_scenario(tmp_path / "town.toml") == scenario
    out = tmp_path / "town.csv"
    done = command(
        "network --layer home=regular:k=4 --scenario", tmp_path / "town.toml", "--out", out
    )
    assert done.status == 0, done.err
    assert np.all(town(network=out).source.graph.kind_degrees == [4, 2, 0])
    for flags in ("--layer regular:k=4", "--layer a=x --layer a=y", "--layer a=x --network x"):
        assert "--layer" in command(f"network {flags}").err
