"""`reproduce`: the figures, their data, the claims and one page, in one folder."""

from pathlib import Path

import pandas as pd

from abm.storage import folders
from analysis import style
from analysis.paper import figures, invasion
from analysis.paper.cases import FEWEST_LINKS, SNAPSHOT, all_cases, gather
from analysis.paper.claims import measure_claims
from analysis.reports.pages import write_page
from analysis.tables import write_csv

KIND = "paper"
# By its files' name: a figure's table, the measures of that which it shows, and what draws it.
FIGURES = {
    "figure1": ("uncorrelated", ("infected",), figures.uncorrelated),
    "figure2": ("affinity", (), figures.affinity),
    "figure3": ("correlated", ("infected", "r"), figures.by_start),
    "figure4": ("correlated", ("r_ss", "r_ii", "r_is"), figures.by_start),
    "figure5": ("ratios", (), figures.ratios),
    "figure6": ("rules", ("r", "infected"), figures.rules),
    "figure7": ("thresholds", (), invasion.draw),
}


def _shown(table: pd.DataFrame, measures: tuple[str, ...]) -> pd.DataFrame:
    if not measures:
        return table
    labels = table.columns[: table.columns.get_loc("time") + 1]
    return table[[*labels, *(name + suffix for name in measures for suffix in ("", "_se"))]]


def reproduce(out: Path, *, runs: int, nodes: int, seed: int, workers: int | None) -> pd.DataFrame:
    """Write everything to a folder, and return the claims."""
    files = [f"{stem}.{kind}" for stem in FIGURES for kind in ("png", "pdf", "csv")]
    files += ["claims.csv", "report.html"]
    cases = all_cases(nodes, runs)
    with folders.holding(out, KIND, files):
        tables = gather(cases, runs, seed, workers)
        claims = measure_claims(tables)
        tables["thresholds"] = invasion.gather(runs, nodes, seed, workers)
        settings = {"runs": runs, "nodes": nodes, "seed": seed}
        folders.write_manifest(out, KIND, settings)
        write_csv(claims, out / "claims.csv")
        for stem, (name, measures, draw) in FIGURES.items():
            table = _shown(tables[name], measures)
            write_csv(table, out / f"{stem}.csv")
            with style.look():
                style.save(draw(table), out / stem)
        settings |= {"snapshot": SNAPSHOT, "fewest_links": FEWEST_LINKS}
        write_page("paper.html", out / "report.html", claims=claims.to_dict("records"), **settings)
    return claims
