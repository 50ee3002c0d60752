import numpy as np
import pandas as pd
import pytest

import abm
import analysis
import theory
from analysis.paper import cases, claims, invasion, reproduce
from tests.commands import command


def test_half_life_is_interpolated():
    curve = pd.Series([-0.4, -0.3, -0.1, -0.3], [0, 10, 20, 30])
    assert claims.half_life(curve, -0.4) == pytest.approx(15)
    assert claims.half_life(curve.iloc[:2], -0.4) == np.inf


@pytest.mark.parametrize("rule", ["degree:-2", "degree:0.5", "similar:2"])
@pytest.mark.slow
def test_degree_aware_rewiring_follows_the_link_theory(rule):
    scenario = abm.Scenario(rewiring=rule)
    table = analysis.compare(abm.run_ensemble(scenario, 300, seed=1), theory.predict(scenario))
    worst = analysis.largest_gaps(table).gap.abs()["link"]
    assert worst["infected"] < 0.005
    assert worst["r"] < 0.02


@pytest.mark.slow
def test_a_quick_look_writes_everything_and_its_claims_follow_the_data(tmp_path, monkeypatch):
    gathered, gather = {}, cases.gather
    monkeypatch.setattr(
        reproduce, "gather", lambda *given: gathered.update(gather(*given)) or gathered
    )
    monkeypatch.setattr(cases, "LONG", 1000)
    monkeypatch.setattr(cases, "RULES_UNTIL", 200)
    monkeypatch.setattr(invasion, "STARTS", (-0.3, 0.3))
    monkeypatch.setattr(invasion, "OMEGAS", (0.01,))
    assert command("reproduce --runs 20 --nodes 5000 --seed 1 --out", tmp_path).status == 0
    for number in range(1, 7):
        assert (tmp_path / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"figure{number}.pdf").read_bytes().startswith(b"%PDF")
        assert len(pd.read_csv(tmp_path / f"figure{number}.csv")) > 100
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 7
    thresholds = pd.read_csv(tmp_path / "figure7.csv").set_index(["source", "r0"]).threshold
    assert (
        thresholds["link-reduced", -0.3] > thresholds["pair", 0.3] > thresholds["link-reduced", 0.3]
    )

    def holds(table, start):
        return set(table[table.claim.str.startswith(start)].holds)

    written = pd.read_csv(tmp_path / "claims.csv")
    assert list(written.columns) == ["claim", "measured", "holds"]
    assert holds(written, "The four correlations start equal") == {"yes"}
    assert holds(written, "All ρ(t) converge") != {"yes"}  # Not by t = 1000.
    assert holds(written, "A lower r(0)") != {"no"}

    # With the simulation replaced by the node theory, and r(0) mirrored, the claims must fail.
    uncorrelated = gathered["uncorrelated"].query("source != 'simulation'")
    node = uncorrelated.query("source == 'node'").assign(source="simulation")
    mirrored = gathered["correlated"].query("r0 < 0.35").assign(r0=lambda table: 0 - table.r0)
    false = claims.measure_claims(
        gathered | {"uncorrelated": pd.concat([uncorrelated, node]), "correlated": mirrored}
    )
    assert holds(false, "Link-based is closer") == {"no"}
    assert holds(false, "A lower r(0)") != {"yes"}
