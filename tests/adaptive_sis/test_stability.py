import numpy as np
import pandas as pd
import pytest

import theory
from abm import Scenario
from analysis.stationary.thresholds import statement
from tests.commands import command

SMALL = "--network regular:k=3 --order 2"
DENSE = "--network poisson:mean=20 --gamma 0.002"


def test_threshold_gives_a_row_for_each_theory():
    table = command(f"threshold --process sir {SMALL}").table()
    assert list(table.columns) == ["method", "of", "threshold", "growth_rate"]
    assert list(table.method) == ["link-reduced", "node", "pair"]
    assert list(table.threshold) == pytest.approx([0.0125, 0.0125, 0.00625], rel=1e-4)
    assert list(table.growth_rate) == pytest.approx([0.0175, 0.0175, 0.0475], rel=1e-3)


def test_no_threshold_is_an_empty_cell_and_a_reason():
    outcome = command("threshold --of omega --beta 0.0001 --theory pair")
    [row] = outcome.table().itertuples()
    assert np.isnan(row.threshold) and row.growth_rate < 0
    assert "no threshold of omega" in outcome.err


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("threshold --of delta", 2, "Choose from: beta, gamma, omega"),
        ("threshold --theory none", 2, "at least one theory"),
        ("threshold --theory pair --rewiring degree:1", 2, "knows no degrees"),
        ("threshold --theory node --solve-limit 1e-6", 1, "--solve-limit"),
    ],
)
def test_threshold_refuses(line, status, words):
    outcome = command(line)
    assert (outcome.status, outcome.out) == (status, "")
    assert words in outcome.err


def test_a_plane_has_its_tables_and_figures(tmp_path):
    line = f"branches {DENSE} --vary beta=0.001..0.04 --vary omega=0.2..0.6:2 --out"
    assert command(line, tmp_path).status == 0
    points = pd.read_csv(tmp_path / "points.csv")
    assert list(points.columns) == ["method", "kind", "beta", "omega", "infected", "period"]
    assert list(points.query("kind == 'hopf'").beta) == pytest.approx([0.0026731, 0.0072258], 1e-3)
    assert pd.read_csv(tmp_path / "branches.csv").stable.dtype == bool
    assert (tmp_path / "branches.pdf").read_bytes().startswith(b"%PDF")


def test_branches_leave_a_users_file_alone(tmp_path):
    (tmp_path / "points.csv").write_text("mine")
    assert command("branches --vary beta=0..1 --out", tmp_path).status == 2
    assert (tmp_path / "points.csv").read_text() == "mine"


def test_a_sweep_draws_branches_along_a_rate_only(tmp_path):
    line = "sweep --nodes 100 --runs 2 --until 20 --seed 1 --theory pair --branches --vary"
    assert command(f"{line} beta=0.004,0.02 --out", tmp_path / "rate").status == 0
    points = pd.read_csv(tmp_path / "rate" / "branches" / "points.csv")
    assert points.beta[0] == pytest.approx(0.00625, rel=1e-3)
    assert command(f"{line} assortativity=0,0.1 --out", tmp_path / "other").status == 2
    assert not (tmp_path / "other").exists()


def test_the_report_places_the_scenario_if_that_is_cheap():
    scenario = Scenario(process="sir", network="regular:k=3")
    assert "beta = 0.0125. At the start beta is 0.03" in statement(scenario, "node")
    assert f"double every {np.log(2) / 0.0175:.3g} " in statement(scenario, "node")
    assert statement(scenario.replace(network="poisson:mean=40"), "link-reduced") is None


def test_the_report_keeps_its_digits_next_to_the_threshold():
    scenario = Scenario(beta=0.00534)
    critical = theory.invasion_threshold(scenario, "link-reduced")
    doubling = np.log(2) / theory.growth_rate(scenario, "link-reduced")
    said = statement(scenario, "link")
    assert f"beta = {critical:.3g}. " in said
    assert f"double every {doubling:.3g} " in said
