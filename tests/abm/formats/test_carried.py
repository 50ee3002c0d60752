"""Weights and attributes: read from every format that has them, and written back."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from abm import InputError, Network, read_network, write_network
from abm.formats.finding import find_origin
from abm.formats.tables.headed import read_headed


def carried(network, key="weight"):
    edges = network.to_graph().edges(data=key)
    return {"".join(sorted(map(str, pair))): value for *pair, value in edges}


@pytest.mark.parametrize(
    ("text", "options", "weights"),
    [
        ("source,target,weight / c,b,2.5 / a,b,3", {}, {"ab": 3, "bc": 2.5}),
        ("source;target;Weight / c;b;2,5 / a;b;", {}, {"ab": 1, "bc": 2.5}),
        ("from,to,w / a,b,2 / a,b,3 / b,c,4 / c,b,6 / c,c,9", {}, {"ab": 5, "bc": 5}),
        ("from,to,w / a,b,2 / b,c,0 / a,c,-1", {"min_weight": 0}, {"ab": 2, "bc": 0}),
        ("from,to,n,hours / a,b,2,7 / b,c,3,8", {"weight_column": "Hours"}, {"ab": 7, "bc": 8}),
        ("hours,x,y / 7,a,b / 8,b,c", {"weight_column": "hours"}, {"ab": 7, "bc": 8}),
        ("1 2 0 5 / 2 3 0 6 / 3 1 0 7", {"weight_column": 4}, {"12": 5, "23": 6, "13": 7}),
        ("t,i,j / 1,a,b / 2,b,a / 2,b,c / 3,a,b", {}, {"ab": 3, "bc": 1}),
        ("t,i,j,duration / 1,a,b,5 / 2,b,a,0 / 2,b,c,7", {}, {"ab": 2, "bc": 1}),
        ("t,i,j,weight / 1,a,b,5 / 2,b,a,1 / 2,b,c,7", {}, {"ab": 6, "bc": 7}),
        ("t,i,j,duration / 1,a,b,5 / 2,b,a,4", {"weight_column": "duration"}, {"ab": 9}),
        ("a b {'x': 1, 'weight': 2} / b c {}", {}, {"ab": 2, "bc": 1}),
        ("a b {'x': 4, 'weight': 2} / b c {'x': 5}", {"weight_column": "x"}, {"ab": 4, "bc": 5}),
        (",a,b,c / a,0,2,0 / b,4,0,5 / c,0,0,0", {}, {"ab": 3, "bc": 5}),
        ("*Vertices 3 / *Edges / 1 2 4 / 3 2 0.5", {}, {"12": 4, "23": 0.5}),
    ],
)
def test_weights_of_tables(read, text, options, weights):
    assert carried(read(text, **options)) == weights


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("source,target,weight / a,b,2 / b,c,-1 / b,c,5", "line 3 has the weight '-1'"),
        ("source,target,weight / a,b,2 / b,c,many", "line 3 has the weight 'many'"),
        ("source,target,weight / a,b,2 / b,c,NA", "line 3 has the weight 'NA'"),
        ('source,target,weight / a,b,20 / b,c,"1,200"', "line 3 has the weight '1,200', whose"),
        ("t,i,j,weight / 1,a,b,5 / 2,a,b,-1 / 3,b,c,1", "line 3 has the weight '-1'"),
        ("a b {'weight': 2} / b c {'weight': 'x'}", "line 2 has the weight 'x'"),
        (",a,b,c / a,0,2,0 / b,2,0,-5 / c,0,-5,0", "between 'b' and 'c' has the weight -5"),
        ('graph [ node [ id 1 ] node [ id 2 ] / edge [ source 1 target 2 weight "x" ] ]', "line 2"),
    ],
)
def test_a_bad_weight_keeps_its_place_and_the_links(read, text, place):
    network = read(text)
    assert len(network.links)
    assert network.weights is None
    assert place in network.faults["weight"]


def test_a_column_that_is_not_there_is_refused(refusal):
    assert "'hours'" in refusal("source,target,n / a,b,2", weight_column="hours")
    assert "column of nodes" in refusal("source,target,n / a,b,2", weight_column="target")
    assert "does not apply" in refusal("*Vertices 2 / *Edges / 1 2 4", weight_column="w")
    with pytest.raises(InputError, match="Did you mean 'weight'"):
        Network.from_graph(nx.karate_club_graph(), weight_column="wieght")


@pytest.fixture(scope="module")
def club():
    graph = nx.karate_club_graph()
    for n, (u, v) in enumerate(graph.edges):
        graph.edges[u, v]["weight"] /= 4 if n else 1e6
    for node in range(33):
        graph.nodes[node].update(weight=60 + node / 2, id=f"x{node}", pos=(0, 1))
    return graph


@pytest.mark.parametrize(
    "suffix", ["txt", "csv", "tsv", "xlsx", "net", "mtx", "gml", "graphml", "gexf"]
)
def test_weights_and_attributes_come_back(tmp_path, club, suffix):
    write_network(club, tmp_path / f"club.{suffix}")
    found = read_network(tmp_path / f"club.{suffix}").to_graph()
    assert nx.to_numpy_array(found) == pytest.approx(nx.to_numpy_array(club), rel=1e-14)
    if suffix in ("gml", "graphml", "gexf"):
        assert found.nodes[1] == {"club": "Mr. Hi", "weight": 60.5}
        assert found.nodes[33] == {"club": "Officer"}
        theirs = getattr(nx, f"read_{suffix}")(tmp_path / f"club.{suffix}")
        assert nx.to_numpy_array(theirs) == pytest.approx(nx.to_numpy_array(club))
        assert theirs.nodes["1"]["weight"] == 60.5


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf])
def test_attributes_follow_their_nodes_when_those_are_sorted(tmp_path, write):
    graph = nx.Graph([("c", "a", {"hours": 2.5}), ("a", "b", {"hours": 4.0})])
    graph.add_nodes_from([("c", {"age": 30, "ill": True}), ("a", {"role": "nurse", "ill": False})])
    write(graph, tmp_path / "file")
    network = read_network(tmp_path / "file", weight_column="hours")
    assert carried(network) == {"ac": 2.5, "ab": 4}
    assert network.node_values() == {
        "age": [None, None, 30],
        "ill": [0, None, 1],
        "role": ["nurse", None, None],
    }


PEOPLE = {"role": ["nurse", None, "médecin"], "age": [30.5, 41, None]}


def attributes(tmp_path, text, encoding="utf-8", graph=None):
    (tmp_path / "people.csv").write_bytes(text.replace(" / ", "\r\n").encode(encoding))
    return find_origin(graph or nx.path_graph("abc"), tmp_path / "people.csv").graph


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,role,age / a,nurse,30.5 / b,,41 / c,me\u0301decin, / b,,41", "utf-8-sig"),
        ("ID;Role;AGE / C;médecin;? / A;nurse;30,5 / B;;41", "cp1252"),
        (
            "Staff, 2024 / Made up /  / id\trole\tage / a\tnurse\t30.5 / b\t\t41 / c\tmédecin",
            "utf-16",
        ),
        ("Staff,of,Lyon / id,role,age / a,nurse,30.5 / b,NA,41 / c,médecin,NA / ,,", "utf-8"),
        ("The staff of the ward / id role age / a nurse 30.5 / b NA 41 / c médecin NA", "utf-8"),
        ('"role","age" / "a","nurse",30.5 / "b",NA,41 / "c","médecin",NA', "utf-8"),
        (",role,age,who / 0,nurse,30.5,a / 1,,41.0,b / 2,médecin,,c", "utf-8"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    found = attributes(tmp_path, text, encoding)
    assert found.attribute("role").tolist() == PEOPLE["role"]
    assert np.array_equal(found.attribute("age"), [30.5, 41, np.nan], equal_nan=True)


def test_a_frame_and_a_workbook(tmp_path):
    frame = pd.DataFrame(PEOPLE, index=list("abc"))[::-1]
    frame.to_excel(tmp_path / "people.xlsx")
    for table in (frame, frame.reset_index(names="node"), tmp_path / "people.xlsx"):
        assert find_origin(nx.path_graph("abc"), table).graph.node_values() == PEOPLE


def test_a_counting_index_does_not_pass_for_the_names():
    frame = pd.DataFrame({"household_id": [0, 0, 1], "pid": [2, 0, 1], "age": [5, 6, 7]})
    assert find_origin(nx.path_graph(3), frame).graph.attribute("age").tolist() == [6, 7, 5]
    with pytest.raises(InputError, match="the rows' numbers or the column 'who'"):
        find_origin(nx.path_graph(3), frame.rename(columns={"pid": "who"}))


def test_what_does_not_match_is_said(tmp_path):
    notes = " ".join(attributes(tmp_path, "id,age / a,1 / x,2 / y,3 / c,4 / Total,many").notes)
    assert "No node matches 3 names: 'x', 'y', 'Total'" in notes
    assert "no row for 1 node, such as 'b'" in notes
    for text, cause in [
        ("id,age / x,1 / y,2", "no column has the names"),
        ("id,age / a,1 / b,2 / a,3", "line 4 names the node 'a', as line 2 does"),
        ("id,age / a,1 / b,2,5 / c,3", "line 3"),
        ("1,2 / 3,4", "is no header"),
    ]:
        with pytest.raises(InputError, match=f"people.csv: .*{cause}"):
            attributes(tmp_path, text)
    found = attributes(tmp_path, 'id,age,pay / a,1,"1,200" / b,2,900')
    with pytest.raises(InputError, match="line 2 has '1,200', whose mark"):
        found.attribute("pay")


def test_numbers_of_a_headed_table(tmp_path):
    (tmp_path / "cases").write_text("Cases\nday;cases;ward\n1;0,5;A\n2;NA;B\n")
    table = read_headed(tmp_path / "cases")
    assert (table.header, table.lines) == (["day", "cases", "ward"], [3, 4])
    assert np.array_equal(table.numbers(1), [0.5, np.nan], equal_nan=True)
    with pytest.raises(InputError, match="line 3 has 'A' where 'ward' needs a number"):
        table.numbers(2)


@pytest.mark.parametrize("nodes", [30, 90_000_000])  # The second leaves no room for packing.
def test_random_rows_against_a_plain_count(nodes):
    rng = np.random.default_rng(1)
    (a, b), weights = rng.integers(nodes - 30, nodes, (2, 2000)), rng.random(2000)
    rows = pd.DataFrame({"low": np.minimum(a, b), "high": np.maximum(a, b), "way": a < b})
    sums = rows.assign(weight=weights)[a != b].groupby(["low", "high", "way"]).sum()
    wanted = sums.groupby(["low", "high"]).mean().reset_index()
    network = Network.from_pairs(nodes, a, b, weights=weights)
    assert np.array_equal(network.links, wanted[["low", "high"]])
    assert network.weights == pytest.approx(wanted["weight"].to_numpy())
