"""Simulation beside theory, each measure over its residuals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.errors import unknown
from abm.measures import CORRELATIONS, MEASURES
from analysis import style

SMALLEST_SPAN = 0.002  # so that rounding errors are not drawn as though they were a gap


def plot_comparison(comparison: pd.DataFrame, measures: str | Sequence[str] = "infected") -> Figure:
    """Draw some measures of a table from `compare`, with error bands and residuals."""
    measures = [measures] if isinstance(measures, str) else list(measures)
    for name in set(measures) - set(MEASURES):
        raise unknown("measure", name, MEASURES)
    wide = comparison.pivot(index=["method", "time"], columns="measure")
    first = wide.loc[comparison.method.iloc[0]]
    simulation = first.simulation.join(first.simulation_se.add_suffix("_se")).reset_index()
    theories = {m: wide.theory.loc[m].reset_index() for m in comparison.method.unique()}
    return draw(simulation, theories, measures)


def draw(
    simulation: pd.DataFrame,
    theories: dict[str, pd.DataFrame],
    measures: Sequence[str],
    control: pd.DataFrame | None = None,
) -> Figure:
    """`plot_comparison`, from summaries. `control` is a simulation on networks without loops."""
    across = 2 if len(measures) == 4 else min(len(measures), 3)
    down = math.ceil(len(measures) / across)
    with style.look():
        height = 4.9 if len(measures) == 1 else 3.6 * down + 0.3
        figure = Figure(figsize=(9, height if theories else 0.75 * height))
        heights = [2.4, 1] if theories else [1]
        grid = figure.subplots(
            down * len(heights), across, sharex=True, squeeze=False, height_ratios=heights * down
        )
        cells = (
            grid.reshape(down, len(heights), across).transpose(0, 2, 1).reshape(-1, len(heights))
        )
        for unused in cells[len(measures) :].flat:
            unused.remove()
        for name, cell in zip(measures, cells, strict=False):
            top, bottom = cell[0], cell[-1]
            if theories:
                _residuals(bottom, simulation, theories, name, control)
            _curves(top, simulation, theories, name, control)
            bottom.set_xlabel("time $t$")
            bottom.tick_params(labelbottom=True)
        entries = style.legend_entries(*cells[:, 0])
        style.legend_above(figure, entries, min(len(entries), 5))
        figure.align_ylabels()
    return figure


def _band(axes: Axes, time: pd.Series, centre: pd.Series | float, error: pd.Series) -> None:
    axes.fill_between(time, centre - 2 * error, centre + 2 * error, color="0.82", linewidth=0)


def _control(axes: Axes, time: pd.Series, values: pd.Series) -> None:
    marks: dict[str, Any] = style.DOTS | {
        "marker": "s",
        "color": style.PURPLE,
        "markevery": 1 + len(time) // 60,
    }
    axes.plot(time, values, **marks, label="simulation without loops")


def _curves(
    axes: Axes,
    simulation: pd.DataFrame,
    theories: dict[str, pd.DataFrame],
    name: str,
    control: pd.DataFrame | None,
) -> None:
    time, values = simulation.time, simulation[name]
    every = 1 + len(time) // 60
    axes.plot(
        time, values, **style.DOTS, color=style.BLACK, markevery=every, label="simulation", zorder=3
    )
    _band(axes, time, values, simulation[f"{name}_se"])
    for index, (method, table) in enumerate(theories.items()):
        if table[name].notna().any():
            axes.plot(table.time, table[name], **style.theory_line(method, index))
    if control is not None:
        _control(axes, control.time, control[name])
    if values.isna().all():
        axes.text(0.5, 0.5, "undefined in the simulation", ha="center", transform=axes.transAxes)
    low, high = axes.get_ylim()
    room = max(SMALLEST_SPAN - (high - low), 0) / 2
    limit = 1.05 if name in CORRELATIONS else np.inf
    axes.set_ylim(max(low - room, -limit), min(high + room, limit))
    axes.set_ylabel(style.LABELS[name])


def _residuals(
    axes: Axes,
    simulation: pd.DataFrame,
    theories: dict[str, pd.DataFrame],
    name: str,
    control: pd.DataFrame | None,
) -> None:
    simulated = simulation.set_index("time")[name]
    _band(axes, simulation.time, 0.0, simulation[f"{name}_se"])
    axes.axhline(0, color=style.BLACK, linewidth=0.6)
    for index, (method, table) in enumerate(theories.items()):
        gap = table[name] - simulated.reindex(table.time).to_numpy()
        axes.plot(table.time, gap, **style.theory_line(method, index))
    if control is not None:
        _control(axes, control.time, control[name] - simulated.to_numpy())
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -SMALLEST_SPAN / 2), max(high, SMALLEST_SPAN / 2))
    axes.set_ylabel("gap")
