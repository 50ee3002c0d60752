import pytest

from abm import InputError, Scenario, load_scenario
from abm.storage.scenario_file import scenario_text

TEXT = '# Café\nnetwork = "net.txt"\nBeta = 0.5\nfirst-cases = ["b"]\nruns = 3\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_as_editors_save_it_finds_its_network_beside_it(tmp_path, encoding, newline):
    (tmp_path / "net.txt").write_text("a b\nb c\n")
    (tmp_path / "s.toml").write_text(TEXT, encoding, newline=newline)
    expected = Scenario(network=tmp_path / "net.txt", beta=0.5, first_cases="b")
    assert load_scenario(tmp_path / "s.toml") == expected


def test_a_written_scenario_reads_back(tmp_path):
    scenario = Scenario(
        assortativity=0.6,
        mixing="max-entropy",
        nodes=77,
        dt=0.1,
        rewiring="similar:2",
        first_cases="hubs",
    )
    (tmp_path / "s.toml").write_text(scenario_text(scenario, seed=3))
    assert load_scenario(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta = 0,5", "line 1"),
        ("beta = 1\nBETA = 2", "twice"),
        ("[scenario]\nbeta = 1", "Unknown key"),
        ("version = 2", "Upgrade"),
        ('beta = "fast"', "beta should be a valid number"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.toml")
