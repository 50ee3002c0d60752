"""Figures for scripts and notebooks: results by themselves, and simulation beside theory."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm import Ensemble, InputError
from abm.errors import tell, unknown
from abm.measures import COUNTED, columns
from analysis import style
from analysis.comparison import compare, measurable
from analysis.outcomes.spread import quantile_curves, understated
from analysis.panels import WIDTH, Picture, band_key, draw, error_band, spread_bands
from analysis.summary import run_values, summarize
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
    *,
    band: str | None = "mean",
) -> Figure:
    """Draw a measure over time, or several: of runs, a prediction, or a dict of them by label.

    The mean of runs is a solid line, and a prediction is dashed. With `ax`, they are drawn there,
    and its figure is returned. `band` is ``mean`` for two standard errors of the mean, ``runs`` for
    the middle 50% and 90% of the runs, or None.

    Parameters
    ----------
    source
        An `abm.Ensemble`, a `theory.Prediction`, or a dict of them by label.
    measure
        One or more columns of `summarize`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. A notebook shows it, and its ``savefig`` writes it to a file.

    Examples
    --------
    >>> scenario = abm.Scenario(nodes=500)
    >>> runs = abm.run_ensemble(scenario, runs=10, until=20, seed=1)
    >>> pair = theory.predict(scenario, "pair", until=20)
    >>> analysis.plot({"simulation": runs, "theory": pair}, "infected").savefig("infected.png")
    """
    if band not in ("mean", "runs", None):
        raise unknown("band", band, ("mean", "runs"))
    sources = dict(source) if isinstance(source, Mapping) else {None: source}
    if not sources or not all(isinstance(one, Ensemble | Prediction) for one in sources.values()):
        raise InputError("plot takes runs, a prediction, or a dict of them by label.")
    curves = [
        (title, result, name)
        for title, result in sources.items()
        for name in _checked(measure, (*columns(result.scenario.process), *COUNTED))
    ]
    several = len(curves) > len(sources)
    with style.look(*sources):
        axes = Picture(figsize=(6.4, 4)).subplots() if ax is None else ax
        tables = {title: _shown(result, measure) for title, result in sources.items()}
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
            if simulated and band == "mean":
                error = table[f"{name}_se"]
                error_band(axes, table.time, table[name], error, color=colour, alpha=0.25)
            elif isinstance(result, Ensemble) and band == "runs":
                spread_bands(axes, quantile_curves(result, name), colour)
                for note in understated(result.scenario):
                    tell(note)
        style.mark_changes(axes, {t for one in sources.values() for t in one.scenario.schedule})
        axes.set(xlabel=style.TIME, ylabel="" if several else style.label(name, table.columns))
        drawn = {shade.get_gid() for shade in axes.collections}  # By earlier calls too.
        spread = style.BLACK if "spread" in drawn else None
        entries = style.legend_entries(axes) | band_key("error" in drawn, spread)
        axes.legend(list(entries.values()), list(entries))
    return axes.figure.figure


def plot_sizes(ensembles: Mapping[str, Ensemble]) -> Figure:
    """For each ensemble, the share of its runs that had at least so many infections."""
    with style.look(*ensembles):
        axes = Picture(figsize=(WIDTH, 3.2)).subplots()
        for runs, colour in zip(ensembles.values(), itertools.cycle(style.PALETTE)):
            sizes = np.sort(run_values(runs, "infections")[:, -1])
            shares = np.linspace(1, 0, len(runs) + 1)
            axes.step(np.r_[0, sizes], shares, where="post", color=colour)
        axes.set(xlabel=style.label("infections"), ylabel="share of runs with at least that")
        axes.legend(axes.lines, map(style.plain, ensembles))
    return axes.figure.figure


def _shown(result: Ensemble | Prediction, measures: str | Sequence[str]) -> pd.DataFrame:
    table = summarize(result, measures=measures)
    return measurable(result, table) if isinstance(result, Ensemble) else table


def _or_results(function: Callable[..., Figure]) -> Callable[..., Figure]:
    """Let runs and predictions stand in place of the table that `compare` makes of them."""

    @functools.wraps(function)
    def either(*given: Any, **named: Any) -> Figure:
        if predictions := [item for item in given[1:] if isinstance(item, Prediction)]:
            rest = [item for item in given[1:] if not isinstance(item, Prediction)]
            measures = rest[0] if rest else named.get("measures")
            given = (compare(given[0], *predictions, measures=measures), *rest)
        return function(*given, **named)

    return either


@_or_results
def plot_comparison(comparison: pd.DataFrame, measures: str | Sequence[str] = "infected") -> Figure:
    """Draw some measures of a table from `compare`, with error bands and residuals.

    It also takes what `compare` takes, as in ``plot_comparison(runs, link, node, measures="r")``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. A notebook shows it, and its ``savefig`` writes it to a file.

    Examples
    --------
    >>> scenario = abm.Scenario(nodes=500)
    >>> runs = abm.run_ensemble(scenario, runs=10, until=20, seed=1)
    >>> pair = theory.predict(scenario, "pair", until=20)
    >>> figure = analysis.plot_comparison(runs, pair, measures="links_is")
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
