"""What is no network, what is too large, and options that cannot apply."""

import bz2
import gzip
import pickle

import pytest

from abm import InputError, read_network
from abm.inputs import limits

GML = "graph [ node [ id 1 ] ]"


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: there is no such file"):
        read_network(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="a folder"):
        read_network(tmp_path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (b"1 2\n2 \x003\n", "line 2 "),
        (pickle.dumps([(1, 2)]), "pickle"),
        (bz2.compress(b"1 2\n"), "Unpack"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "cut short"),
        ("é a\n".encode() + "é b\n".encode("cp1252"), "line 2 is not UTF-8"),
        (b'{"nodes": [], "links": []}', "JSON"),
        (b"digraph G {\n a -> b\n}", "DOT"),
    ],
)
def test_files_that_are_no_network(refusal, content, words):
    assert words in refusal(content)


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 1000000000 / *Edges / 1 2",
        "%%MatrixMarket matrix coordinate pattern general / 1000000000 1000000000 1 / 1 2",
        "%%MatrixMarket matrix coordinate pattern general / 9 9 1000000000000 / 1 2",
        "% sym unweighted / % 1 1000000000 1000000000 / 1 2",
    ],
)
def test_declared_sizes(refusal, text):
    assert "the limit is" in refusal(text)


def test_a_gzip_that_goes_on_and_on(refusal):
    assert "100 times its size" in refusal(gzip.compress(b"1 2\n" * 2**20) * 2000)
    assert "100 times its size" in refusal(gzip.compress(b"graph [ " + b"a 1 " * 2**20))


def test_the_limit_on_size(refusal, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    assert "Too many bytes" in refusal(b"1 2\n" * 300)
    assert "Too many unpacked bytes" in refusal(gzip.compress(b"1 2\n" * 300))


def test_xml_entities_are_never_expanded(refusal, tmp_path):
    (tmp_path / "other").write_text("contents")
    for definition in ('"contents"', f'SYSTEM "{(tmp_path / "other").as_uri()}"'):
        text = f'<!DOCTYPE g [<!ENTITY e {definition}>]><graphml><node id="a">&e;</node></graphml>'
        assert "DOCTYPE" in refusal(text)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (GML, {"columns": "1,2"}, "--columns does not apply"),
        (GML, {"min_contacts": 2}, "--min-contacts does not apply"),
        (GML, {"format": "edgelist"}, "Leave --format out"),
        ("<gexf/>", {"format": "graphml"}, "Leave --format out"),
        (",a,b / a,0,1 / b,1,0", {"columns": "1,2"}, "--columns does not apply"),
        (",a,b / a,0,1 / b,1,0", {"format": "degrees"}, "degree"),
        ("degree,count / 1,2", {"min_contacts": 2}, "--min-contacts does not apply"),
        ("1 2 / 2 3 / 3 4", {"format": "matrix"}, "no square matrix"),
        ("1 2 / 2 3", {"format": "contacts"}, "three columns"),
        ("1 2 / 2 3", {"format": "pajek"}, "*Vertices"),
        ("1 2 / 2 3", {"format": "xlsx"}, "workbook"),
        ("1 2 / 2 3", {"format": "edgelst"}, "Did you mean 'edgelist'"),
    ],
)
def test_options_are_never_ignored(refusal, text, options, words):
    assert words in refusal(text, **options)
