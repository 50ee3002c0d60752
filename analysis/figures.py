"""Figures for scripts and notebooks: results by themselves, and simulation beside theory."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm import Ensemble, InputError
from abm.errors import unknown
from abm.measures import columns
from analysis import style
from analysis.comparison import compare, measurable
from analysis.panels import Picture, band, draw
from analysis.summary import summarize
from analysis.tables import Summaries
from theory import Prediction


def _checked(measures: str | Iterable[str], known: Sequence[str]) -> list[str]:
    names = [measures] if isinstance(measures, str) else list(measures)
    for name in names or [None]:  # type: ignore[list-item]
        if not (isinstance(name, str) and name in known):
            raise unknown("measure", name, known)
    return names


def plot(
    source: Ensemble | Prediction | Mapping[Any, Ensemble | Prediction],
    measure: str | Sequence[str] = "infected",
    ax: Axes | None = None,
) -> Figure:
    """Draw a measure over time, or several: of runs, a prediction, or a dict of them by label.

    Runs are a solid line in a band of two standard errors, and a prediction is dashed. With `ax`,
    they are drawn there, and its figure is returned.
    """
    sources = dict(source) if isinstance(source, Mapping) else {None: source}
    if not sources or not all(isinstance(one, Ensemble | Prediction) for one in sources.values()):
        raise InputError("plot takes runs, a prediction, or a dict of them by label.")
    curves = [
        (title, result, name)
        for title, result in sources.items()
        for name in _checked(measure, columns(result.scenario.process))
    ]
    several = len(curves) > len(sources)
    with style.look(*sources):
        axes = Picture(figsize=(6.4, 4)).subplots() if ax is None else ax
        tables = {title: _shown(result) for title, result in sources.items()}
        colours = itertools.islice(itertools.cycle(style.PALETTE), len(axes.lines), None)
        for (title, result, name), colour in zip(curves, colours, strict=False):
            table, simulated = tables[title], isinstance(result, Ensemble)
            if several and title is None and name.startswith("nodes_"):
                looks = style.state_looks(result.scenario.process).items()
                colour = {f"nodes_{state.lower()}": look.colour for state, look in looks}[name]
            if title is None:
                title = "simulation" if isinstance(result, Ensemble) else result.method
            words = style.plain(title) + (f", {name}" if several else "")
            axes.plot(table.time, table[name], "-" if simulated else "--", c=colour, label=words)
            if simulated:
                band(axes, table.time, table[name], table[f"{name}_se"], color=colour, alpha=0.25)
        style.mark_changes(axes, {t for one in sources.values() for t in one.scenario.schedule})
        axes.set(xlabel=style.TIME, ylabel="" if several else style.label(curves[0][2]))
        entries = style.legend_entries(axes)
        axes.legend(list(entries.values()), list(entries))
    return axes.figure.figure


def _shown(result: Ensemble | Prediction) -> pd.DataFrame:
    table = summarize(result)
    return measurable(result, table) if isinstance(result, Ensemble) else table


def _or_results(function: Callable[..., Figure]) -> Callable[..., Figure]:
    """Let runs and predictions stand in place of the table that `compare` makes of them."""

    @functools.wraps(function)
    def either(*given: Any, **named: Any) -> Figure:
        if predictions := [item for item in given[1:] if isinstance(item, Prediction)]:
            rest = [item for item in given[1:] if not isinstance(item, Prediction)]
            given = (compare(given[0], *predictions), *rest)
        return function(*given, **named)

    return either


@_or_results
def plot_comparison(comparison: pd.DataFrame, measures: str | Sequence[str] = "infected") -> Figure:
    """Draw some measures of a table from `compare`, with error bands and residuals.

    It also takes what `compare` takes, as in ``plot_comparison(runs, link, node, measures="r")``.
    """
    if not len(getattr(comparison, "gap", ())):
        raise InputError(
            "plot_comparison takes a table from analysis.compare, or runs and then predictions. "
            "For one result by itself, use analysis.plot."
        )
    names = _checked(measures, list(comparison.measure.unique()))
    wide = comparison.pivot(index=["method", "time"], columns="measure")
    first = wide.loc[comparison.method.iloc[0]]
    simulation = first.simulation.join(first.simulation_se.add_suffix("_se")).reset_index()
    theories = {m: wide.theory.loc[m].reset_index() for m in comparison.method.unique()}
    return draw(Summaries(simulation, theories, None, comparison.attrs.get("changes", ())), names)
