"""The comparison report: tables, figures and one HTML page."""

import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm import Ensemble, InputError, Scenario
from abm.jit.streams import new_stream
from abm.measures import checked_measures, columns
from analysis.comparison import FEWEST_LINKS, by_method, cautions, gaps, measurable
from analysis.distributions import degrees
from analysis.outcomes.major import split_in_words
from analysis.outcomes.spread import quantile_curves, understated
from analysis.reports import causes, caveats, facts, fits, outbreaks
from analysis.reports.figures import FIGURES, Figures
from analysis.reports.fits import Fit
from analysis.reports.pages import write_page
from analysis.stationary.thresholds import statement
from analysis.structure import describe
from analysis.summary import leading_measures, per_run, state_measures, summarize
from analysis.tables import Summaries, spoken, write_csv
from theory import Prediction

FILES = (
    *("simulation.csv", "theory.csv", "comparison.csv", "control.csv", "report.html"),
    *(f"{stem}.{kind}" for stem in FIGURES for kind in ("png", "pdf")),
)
MOST_PANELS = 12
# The figure of degrees replays runs until it has these nodes. One run is always cheap enough up to
# that size in nodes and links; beyond it, the replays are at most a fifth of the runs.
REPLAYED_NODES, CHEAP_SIZE = 50_000, 1_000_000


class Summary(NamedTuple):
    """The gist of a report: how the theories fit, and what most needs saying beside that."""

    headline: str
    caveats: list[str]


class Replayed(NamedTuple):
    """The degrees by state at one time, in the first `runs` runs."""

    degrees: pd.DataFrame
    time: float
    runs: int


def write_report(
    folder: str | os.PathLike[str],
    runs: Ensemble,
    *predictions: Prediction,
    control: Ensemble | None = None,
    notes: Iterable[str] = (),
    measures: str | Iterable[str] | None = None,
    major: float | None = None,
) -> str:
    """Write ``report.html`` with its figures and CSV tables, and return its headline.

    `control` is the same scenario with ``resample=True``. It shows how much of a gap is due to the
    given network's loops. `notes` are shown beside the fit. The report leads with `measures`, and
    `major` is as in `outcomes`.

    Parameters
    ----------
    folder
        Where to write.
    runs, *predictions
        The simulation, and any results of `theory.predict` at the same times.

    Examples
    --------
    >>> scenario = abm.Scenario(nodes=500)
    >>> runs = abm.run_ensemble(scenario, runs=10, until=20, seed=1)
    >>> pair = theory.predict(scenario, "pair", until=20)
    >>> headline = analysis.write_report("report", runs, pair)  # Open report/report.html.
    """
    report = Report(Path(folder), runs, measures=measures, major=major)
    return report.write(predictions, control, list(notes)).headline


class Report:
    """The report on some runs. Their table is written at once; the rest can be written again."""

    def __init__(
        self,
        folder: Path,
        runs: Ensemble,
        workers: int = 1,
        pool: Executor | None = None,
        measures: str | Iterable[str] | None = None,
        major: float | None = None,
    ) -> None:
        self.workers, self._pool = workers, pool  # The pool draws the figures.
        self._notes: list[str] = []
        self._threshold = cache(partial(statement, runs.scenario))
        self.folder, self.runs, self.process = folder, runs, runs.scenario.process
        self.measures = checked_measures(self.process, measures)
        self.leading = leading_measures(self.process, self.measures)
        self.split, self.split_words = split_in_words(runs, major)
        self.simulation = summarize(runs, measures=self.measures)
        self.shown = measurable(runs, self.simulation)
        self.missed_rise = caveats.missed_rise(runs)
        write_csv(self.simulation, folder / "simulation.csv")

    @cached_property
    def example(self) -> dict[str, Any]:
        """The figures of the given network, or of one that is drawn as the runs' are."""
        return _example(self.runs.scenario)

    @cached_property
    def replayed(self) -> Replayed | None:
        """The degrees in a few runs, at the last row that has both infected and others to show."""
        runs, source = self.runs, self.runs.scenario.source
        is_cheap = runs.engine == "compiled" and source.nodes + source.links <= CHEAP_SIZE
        affordable = max(len(runs) // 5, 1) if is_cheap else len(runs) // 5
        count = min(math.ceil(REPLAYED_NODES / source.nodes), affordable)
        if not count or source.nodes + source.links > 10 * CHEAP_SIZE:
            return None
        rarer = np.minimum(self.simulation.infected, 1 - self.simulation.infected).to_numpy()
        time = float(runs.times[rarer >= rarer.max() / 10][-1])
        try:
            return Replayed(degrees(runs, time, runs=count, workers=self.workers), time, count)
        except InputError as error:  # The class or engine that made them is not at hand.
            self._notes.append(f"There is no figure of degrees. {error}")
            return None

    @cached_property
    def _mean_errors(self) -> dict[str, float]:
        """The standard error of each measure's mean over the rows, if it is defined in them all."""
        table = per_run(self.runs).drop(columns="time").dropna(axis="columns")
        is_shown = self.shown.notna().all()
        return {k: v for k, v in table.groupby("run").mean().sem().items() if is_shown[k]}

    def is_in_doubt(self, predictions: Sequence[Prediction], control: Ensemble) -> bool:
        """Whether there is a gap whose cause these control runs are too few to tell."""
        theories = by_method(predictions)
        found = self._blame(self._fits(gaps(self.shown, theories)), theories, control)
        return found is not None and found.part == "doubt"

    def write(
        self, predictions: Sequence[Prediction], control: Ensemble | None, notes: Sequence[str]
    ) -> Summary:
        """Write the page, its figures and the theories' tables. The first theory leads."""
        runs, theories = self.runs, by_method(predictions, self.measures)
        comparison, controlled = gaps(self.shown, theories), None
        if control is None:
            (self.folder / "control.csv").unlink(missing_ok=True)
        else:
            write_csv(
                table := summarize(control, measures=self.measures), self.folder / "control.csv"
            )
            controlled = measurable(control, table)
        by_degree = self._by_degree(predictions)
        curves = Summaries(self.shown, theories, controlled, list(runs.scenario.schedule))
        figures = self._figures(curves, by_degree)
        with figures.saving(self.folder, self._pool):
            write_csv(self._stacked(theories), self.folder / "theory.csv")
            write_csv(comparison, self.folder / "comparison.csv")
            found, own = self._fits(comparison), self.example["clustering"] or 0.0
            threshold = self._threshold(predictions[0].method) if predictions else None

        clustering = None if control is None else _example(control.scenario)["clustering"] or 0.0
        main = [*cautions(runs, *predictions), *self._caveats(found, theories)]
        cause = []
        if blamed := self._blame(found, theories, control):
            method = getattr(causes.loop_free(found), "method", "")
            cause = [causes.cause(blamed, method, own, clustering or 0)]
        headline = self._headline(found)
        endings = self.split and outbreaks.endings(runs, self.split, predictions)
        names = (*self.measures, *columns(self.process))
        remarks = [*runs.scenario.notes, *facts.remarks(predictions)]
        write_page(
            "report.html",
            self.folder / "report.html",
            scenario=runs.scenario,
            title=facts.title(runs.scenario),
            rates=facts.rates(runs.scenario.all_rates),
            changes=facts.changes(runs.scenario),
            runs=len(runs),
            seed=runs.seed,
            headline=headline,
            is_split=bool(self.split),
            outbreaks=self.split_words,
            endings=endings,
            understated=understated(runs.scenario),
            threshold=threshold,
            fits=found,
            grades=fits.GRADES,
            limits=fits.LIMITS,
            is_graded=not self.missed_rise,
            measures={name: spoken(name, names) for name in names},
            meanings=facts.THEORIES,
            caveats=[*main, *notes],
            has_gap=bool(cause)
            or (not self.missed_rise and any(f.parts["states"].is_off for f in found[:1])),
            cause=cause,
            split=None if self.missed_rise else causes.split(found, theories, len(runs)),
            clustering=own,
            control=None if control is None else {"runs": len(control), "clustering": clustering},
            by_chance=clustering is not None and causes.is_by_chance(own, clustering),
            panels=figures.measures,
            replayed=self.replayed,
            by_degree=by_degree,
            pairs=len(self.process.pairs),
            rare=caveats.rare_links(self.simulation, self.shown, FEWEST_LINKS),
            options=facts.options(runs),
            network=facts.network(runs.scenario, self.example),
            diagnostics=[(n, p.diagnostics) for n, p in zip(theories, predictions, strict=True)],
            notes=list(dict.fromkeys(remarks + self._notes)),
        )
        told = [f"{self.split_words} {endings or ''}".strip()] if self.split else []
        return Summary(headline, told + main[:1] + cause)

    def _stacked(self, theories: dict[str, pd.DataFrame]) -> pd.DataFrame:
        if not theories:
            return pd.DataFrame(columns=["time", *columns(self.process), "method"])
        return pd.concat(table.assign(method=method) for method, table in theories.items())

    def _fits(self, comparison: pd.DataFrame) -> list[Fit]:
        return fits.fits(comparison, self.process, len(self.runs), self._mean_errors)

    def _blame(
        self, found: list[Fit], theories: dict[str, pd.DataFrame], control: Ensemble | None
    ) -> causes.Blame | None:
        fit = causes.loop_free(found)
        if control is None or fit is None or self.missed_rise:
            return None
        if fit.parts["states"].largest <= fits.LIMITS["states"][0]:
            return None
        return causes.blame(fit, theories[fit.method], self.runs, control)

    def _caveats(self, found: list[Fit], theories: dict[str, pd.DataFrame]) -> list[str]:
        """The reasons not to take the gaps at face value, the weightiest first."""
        runs = self.runs
        if not found:
            return self.missed_rise + caveats.missed_assortativity(runs)
        lead = found[0]
        expected = theories[lead.method].set_index("time").infected.reindex(runs.times).fillna(0)
        chance = caveats.chance_extinction(runs, expected.to_numpy())
        is_off = any(part.is_off for part in lead.parts.values())
        return [
            *self.missed_rise,
            *chance,
            *(caveats.crowding(runs) if is_off else ()),
            *(caveats.few_cases(runs) if lead.parts["states"].is_off and not chance else ()),
            *caveats.missed_assortativity(runs),
        ]

    def _headline(self, found: list[Fit]) -> str:
        last = self.simulation.iloc[-1]
        values = [f"{name} = {last[name]:.3g}" for name in self.measures if name != "infected"]
        values = [text.replace("= nan", "undefined") for text in values]
        values += [f"ρ = {last.infected:.3f}"] if self.process.infected else []
        if state_measures(self.process) != ["infected"]:
            values += [f"{s} = {last[f'nodes_{s.lower()}']:.3f}" for s in self.process.states]
        ending = f"The simulation has {', '.join(values)} at t = {last.time:g}."
        if not found:
            return f"There is no theory to compare with. {ending}"
        if self.missed_rise:
            return f"The rows are too far apart to grade the theories. {ending}"
        return f"{fits.verdict(found, len(self.runs))} {ending}"

    def _panels(self) -> dict[str, list[str]]:
        """The measures of each figure. Of many types of link, the commonest are shown."""
        process, shown = self.process, self.shown
        pairs = process.pair_names
        common = sorted(pairs, key=lambda pair: -np.nan_to_num(shown[f"links_{pair}"].mean()))
        pairs = [pair for pair in pairs if pair in common[: MOST_PANELS - 1]]
        known = [p for p in pairs if len(pairs) <= 3 or shown[f"r_{p}"].notna().any()]
        panels = {
            "links": [f"links_{pair}" for pair in pairs],
            "correlations": ["r", *(f"r_{pair}" for pair in known)],
        }
        if process.infected:
            panels["infected"] = ["infected"]
        if self.leading != ("infected",):
            panels["measures"] = list(self.leading)
        if any(rule.kind in ("cut", "join") for rule in process.rules):
            panels["links"].append("mean_degree")
        if process.links:
            panels["kinds"] = [f"mean_degree_{kind.lower()}" for kind in process.links]
        if state_measures(process) != ["infected"]:
            panels["states"] = list(process.states)
        if self.replayed:
            panels["degrees"] = list(process.states)
        return panels

    def _by_degree(self, predictions: Sequence[Prediction]) -> Prediction | None:
        """The first prediction that has degrees to set beside the replayed ones."""
        time = self.replayed.time if self.replayed else math.nan
        return next((p for p in predictions if p.by_degree and time in p.census.times), None)

    def _figures(self, curves: Summaries, by_degree: Prediction | None) -> Figures:
        runs, at_time, major = self.runs, None, None
        if self.replayed:
            simulated, time, _ = self.replayed
            at_time = simulated, None if by_degree is None else degrees(by_degree, time), time
        spreads = {name: quantile_curves(runs, name) for name in {"infected", *self.leading}}
        if self.split and self.split.is_major.any():
            major = summarize(self.split.major_runs(runs), measures=self.measures)
        curves = replace(curves, spreads=spreads, major=major)
        return Figures(self.process, self._panels(), curves, at_time)


def _example(scenario: Scenario) -> dict[str, Any]:
    return describe(scenario.source.draw(new_stream(np.random.default_rng(0))))
