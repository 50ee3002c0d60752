"""A truncated or garbled file gives a clear error or a valid result, and nothing else."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm import InputError, Network, write_network
from abm.formats.reading import FORMATS

WRITTEN = [".txt", ".csv", ".gml", ".net", ".graphml", ".gexf", ".mtx", ".xlsx", ".tsv.gz"]
TABLES = {
    "matrix": ",a,b,c\na,0,1,0.5\nb,1,0,0\nc,0.5,0,0\n",
    "grid": "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
    "contacts": "Title\nt\ti\tj\n20\t1\t2\n40\t1\t2\n40\t2\t3\n",
    "konect": "% sym positive\n% 3 4 4\n1 2 5\n2 3 0.5\n3 4 7\n",
    "degrees": "degree;count\n1;5\n2;0,5\n",
    "joint": "k1,k2,p\n1,2,0.25\n2,1,0.25\n2,2,0.5\n",
    "array": "%%MatrixMarket matrix array real symmetric\n2 2\n0\n1.5\n0\n",
}
PIECES = [
    *(bytes([n]) for n in b'\n\r\t ,;"#%*[]<>&-.019e\x00\xff'),
    b"\xc2\xa0",
    b"1e999",
    b"9" * 30,
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 999), st.integers(0, 6), st.sampled_from(PIECES) | st.binary(max_size=2)
    ),
    min_size=1,
    max_size=4,
)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    graph = nx.Graph([("a", "b c"), ("b c", "é"), ("é", 4), (4, "a")])
    graph.add_node("alone")
    found = {kind: text.encode() for kind, text in TABLES.items()}
    for suffix in WRITTEN:
        path = tmp_path_factory.mktemp("samples") / f"sample{suffix}"
        write_network(Network.from_graph(graph), path)
        found[suffix] = path.read_bytes()
    return found


def check(read, data, **options):
    try:
        found = read(data, **options)
    except InputError as error:
        assert "network: " in str(error)
        assert len(str(error).partition("network: ")[2]) < 500
        return
    if isinstance(found, Network):
        links = found.links.tolist()
        assert all(0 <= u < v < found.nodes for u, v in links)
        assert len(set(map(tuple, links))) == len(links)
        assert len(set(found.name_list())) == found.nodes > 0
    else:
        assert found.fractions.sum() == pytest.approx(1)
        assert np.all(found.fractions > 0)


@pytest.mark.parametrize("kind", [*WRITTEN, *TABLES])
def test_truncated(read, samples, kind):
    data = samples[kind]
    for end in range(0, len(data), 1 + len(data) // 150):
        check(read, data[:end])


@pytest.mark.parametrize("kind", [".gml", ".graphml", ".gexf", ".mtx", ".xlsx", ".tsv.gz"])
def test_formats_that_show_truncation_are_refused(refusal, samples, kind):
    data = samples[kind]
    for end in range(len(data) // 4, len(data) - 3, 1 + len(data) // 40):
        assert refusal(data[:end])


@pytest.mark.parametrize("kind", [*WRITTEN, *TABLES])
@settings(max_examples=80)
@given(edits=EDITS)
def test_garbled(read, samples, kind, edits):
    data = samples[kind]
    for place, removed, inserted in edits:
        at = place * len(data) // 1000
        data = data[:at] + inserted + data[at + removed :]
    check(read, data)


@settings(max_examples=400)
@given(
    rows=st.lists(
        st.lists(
            st.sampled_from(
                [*'0123ak#"', "", "0.5", "NA", "-1", "id", "to", "from", "degree", "p"]
            ),
            max_size=4,
        ),
        max_size=5,
    ),
    separator=st.sampled_from(" ,\t"),
    options=st.fixed_dictionaries(
        {},
        optional={
            "format": st.sampled_from(FORMATS),
            "columns": st.sampled_from(["1,2", "2,3", "a,k"]),
            "min_contacts": st.just(2),
            "min_weight": st.just(1),
            "missing": st.sampled_from(["", "none", "a,0"]),
        },
    ),
)
def test_any_table_with_any_options(read, rows, separator, options):
    check(read, "\n".join(map(separator.join, rows)), **options)
