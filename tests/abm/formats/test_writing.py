import csv

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import example, given, settings
from hypothesis import strategies as st

from abm import InputError, Network, read_network, write_network
from abm.formats.writing import check_writable_format

SUFFIXES = [".txt", ".csv", ".tsv", ".gml", ".net", ".graphml", ".gexf", ".mtx", ".xlsx", ".csv.gz"]
AWKWARD = [
    *["source", "target", "from", "to", "degree", "count", "k", "NA", "007", "7", "7.0", "-1"],
    *["=1+1", "'=1+1", "-a", "@a", "#a", "%", "a,b", "a;b", "a b", "a|b", "(a", "//", "*Edges"],
    *[
        "é",
        "<&>",
        "&amp;",
        "&#34;",
        "#N/A",
        "graph [",
        "1e+05",
        "0,5",
        "TRUE",
        "'",
        "a\\",
        str(10**20),
    ],
]
ANY_NAME = st.one_of(st.sampled_from(AWKWARD), st.text(max_size=4), st.integers(-2, 12).map(str))


@st.composite
def graphs(draw, names):
    nodes = draw(st.lists(names, min_size=1, max_size=7, unique=True))
    graph = nx.empty_graph(nodes)
    ends = st.sampled_from(nodes)
    graph.add_edges_from((u, v) for u, v in draw(st.lists(st.tuples(ends, ends))) if u != v)
    return graph


def neighbours(graph, name=lambda node: node):
    return {name(node): set(map(name, graph[node])) for node in graph}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=50)
@given(graph=graphs(st.integers(-2, 12)) | graphs(st.integers()) | graphs(st.sampled_from(AWKWARD)))
@example(graph=nx.Graph([("source", "target")]))
@example(graph=nx.path_graph(AWKWARD))
@example(graph=nx.empty_graph(AWKWARD))
def test_any_small_graph_survives(folder, suffix, graph):
    path = folder / f"graph{suffix}"
    write_network(Network.from_graph(graph), path)
    found = read_network(path).to_graph()
    assert neighbours(found, str) == neighbours(graph, str)
    if all(isinstance(node, int) for node in graph):
        assert set(found) == set(graph)


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=50)
@given(graph=graphs(ANY_NAME))
@example(graph=nx.path_graph(["é", "e\u0301", "a b", "a\xa0b"]))
def test_any_name_survives_or_is_sent_to_gml(folder, suffix, graph):
    path = folder / f"names{suffix}"
    try:
        write_network(Network.from_graph(graph), path)
    except InputError as error:
        assert "Save the network as .gml" in str(error)
        write_network(Network.from_graph(graph), path := folder / "names.gml")
    assert neighbours(read_network(path).to_graph(), str) == neighbours(graph, str)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_order_of_nodes_survives(read, folder, suffix):
    network = read("z y / y b / b z / a z / q q")
    write_network(network, folder / f"order{suffix}")
    assert read_network(folder / f"order{suffix}").digest == network.digest


@pytest.mark.parametrize(
    ("suffix", "reader"),
    [
        (".txt", nx.read_edgelist),
        (".gml.gz", nx.read_gml),
        (".net", nx.read_pajek),
        (".graphml", nx.read_graphml),
        (".gexf", nx.read_gexf),
    ],
)
def test_networkx_reads_our_files(folder, suffix, reader):
    graph = nx.les_miserables_graph()
    write_network(Network.from_graph(graph), folder / f"other{suffix}")
    assert neighbours(reader(folder / f"other{suffix}")) == neighbours(graph)


def test_scipy_reads_our_matrix(folder):
    graph = nx.les_miserables_graph()
    write_network(Network.from_graph(graph), folder / "other.mtx")
    matrix = scipy.io.mmread(folder / "other.mtx", spmatrix=False).toarray()
    assert np.array_equal(matrix, nx.to_numpy_array(graph))


def test_names_stay_text_in_a_spreadsheet(folder):
    network = Network.from_graph(nx.Graph([("=1+1", "@a"), ("+a", "-a")]))
    write_network(network, folder / "text.csv")
    with (folder / "text.csv").open() as stream:
        assert list(csv.reader(stream))[1:] == [["'=1+1", "'@a"], ["'+a", "'-a"]]
    write_network(network, folder / "text.xlsx")
    cell = openpyxl.load_workbook(folder / "text.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize("name", ["a.json", "a", "a.gz", "a.xlsx.gz"])
def test_unknown_extensions(name):
    with pytest.raises(InputError, match=r"\.csv, \.tsv, \.gml"):
        check_writable_format(name)


@pytest.mark.parametrize("link", [('a"b', "c"), (1, "1")])
def test_a_refusal_leaves_the_old_file(tmp_path, link):
    (tmp_path / "a.NET").write_text("old")
    with pytest.raises(InputError, match=r"cannot hold|both be written"):
        write_network(Network.from_graph(nx.Graph([link])), tmp_path / "a.NET")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
