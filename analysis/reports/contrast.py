"""The report that sets ensembles side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from abm import Ensemble
from abm.storage import folders
from analysis import style
from analysis.figures import plot, plot_sizes
from analysis.outcomes.contrast import contrast
from analysis.panels import WIDTH, Picture
from analysis.reports import facts
from analysis.reports.pages import write_page
from analysis.summary import leading_measures
from analysis.tables import spoken, write_csv

KIND = "contrast"
FIGURES = tuple(f"{stem}.{kind}" for stem in ("curves", "sizes") for kind in ("png", "pdf"))
OUTCOMES = {
    "final_size": "the share ever infected",
    "infections": "the number of infections per person",
    "peak": "the peak share infected",
    "peak_time": "the time of the peak",
    "ended": "the time until no case is left",
    "major": "the chance of a major outbreak",
    "died_out": "the chance that no case is left at the end",
}


def write_contrast(
    folder: Path, ensembles: Mapping[str, Ensemble], measures: Sequence[str], **options: Any
) -> list[str]:
    """Write ``contrast.csv``, and ``report.html`` with its figures. Returns the findings."""
    table, base = contrast(ensembles, measures=measures, **options), next(iter(ensembles.values()))
    has_infection = all(runs.scenario.process.infected for runs in ensembles.values())
    curves = [*measures] or ["infected" if has_infection else table.outcome[0]]
    curves = [*leading_measures(base.scenario.process, curves + ["incidence"] * has_infection)]
    end = f" at t = {base.times[-1]:g}"
    kinds = base.scenario.process.kind_columns
    words = {name: OUTCOMES.get(name) or spoken(name, kinds) + end for name in table.outcome}
    findings = _findings(table, words)
    with (
        folders.holding(folder, KIND, ["contrast.csv", "report.html", *FIGURES]),
        style.look(*ensembles),
    ):
        folders.write_manifest(folder, KIND, {})
        write_csv(table, folder / "contrast.csv")
        figure = Picture(figsize=(WIDTH, 0.3 + 2.8 * len(curves)))
        for name, axes in zip(
            curves, figure.subplots(len(curves), squeeze=False).flat, strict=True
        ):
            plot(ensembles, name, axes, band="runs")
        style.save(figure, folder / "curves")
        for name in FIGURES[2:]:
            (folder / name).unlink(missing_ok=True)
        if has_infection:
            style.save(plot_sizes(ensembles), folder / "sizes")
        write_page(
            "contrast.html",
            folder / "report.html",
            labels=list(ensembles),
            findings=findings,
            rows={
                words[name]: rows.itertuples()
                for name, rows in table.groupby("outcome", sort=False)
            },
            has_infection=has_infection,
            settings=_settings(ensembles),
            notes=table.attrs["notes"],
        )
    return findings


def _findings(table: pd.DataFrame, words: Mapping[str, str]) -> list[str]:
    """A sentence for each of the other ensembles, on the first outcome."""
    base, *others = table[table.outcome == table.outcome[0]].to_dict("records")
    found = []
    for row in others:
        doubt = f" (95% interval {row['low']:+.3g} to {row['high']:+.3g})"
        if pd.isna(row["low"]):
            doubt = ", which one run cannot tell from chance"
        elif row["low"] <= 0 <= row["high"]:
            doubt += ", which may be chance"
        difference = f"{row['difference']:+.3g}{doubt}".replace("-", "−")
        found.append(
            f"On average, {words[row['outcome']]} is {row['mean']:.3g} in “{row['label']}” and "
            f"{base['mean']:.3g} in “{base['label']}”: a difference of {difference}."
        )
    return found


def _settings(ensembles: Mapping[str, Ensemble]) -> dict[str, list[Any]]:
    """What was run: each setting's value in each ensemble."""
    described = []
    for runs in ensembles.values():
        scenario = runs.scenario
        own: dict[str, Any] = {"Network": scenario.origin.label, "Nodes": scenario.nodes}
        own |= {"r(0)": scenario.assortativity, "Resampled": "yes" if scenario.resample else None}
        for name, value in facts.options(runs):  # Two rules may read alike.
            own[name] = f"{own[name]}; {value}" if name in own else value
        own["Changed classes"] = ", ".join(runs.changed) or None
        described.append(own | {"Runs": len(runs), "Seed": str(runs.seed)})
    names = (name for own in described for name, value in own.items() if value is not None)
    return {name: [own.get(name) for own in described] for name in names}
