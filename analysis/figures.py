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
    """`plot_comparison`, from summaries. `control` is a simulation on resampled networks."""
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
                _panel(bottom, simulation, theories, name, control, as_gap=True)
            _panel(top, simulation, theories, name, control, as_gap=False)
            bottom.set_xlabel("time $t$")
            bottom.tick_params(labelbottom=True)
        entries = style.legend_entries(*cells[:, 0])
        style.legend_above(figure, entries, min(len(entries), 5))
        figure.align_ylabels()
    return figure


def _panel(
    axes: Axes,
    simulation: pd.DataFrame,
    theories: dict[str, pd.DataFrame],
    name: str,
    control: pd.DataFrame | None,
    as_gap: bool,
) -> None:
    """Draw one measure of every source: as it is, or less the simulation's."""
    simulated = simulation.set_index("time")[name]

    def curve(table: pd.DataFrame) -> pd.Series:
        values = table.set_index("time")[name]
        return values - simulated.reindex(values.index) if as_gap else values

    centre, error = curve(simulation), 2 * simulation[f"{name}_se"].to_numpy()
    dots: dict[str, Any] = style.DOTS | {"markevery": 1 + len(centre) // 60}
    axes.fill_between(centre.index, centre - error, centre + error, color="0.82", linewidth=0)
    if as_gap:
        axes.axhline(0, color=style.BLACK, linewidth=0.6)
    else:
        axes.plot(centre, **dots, color=style.BLACK, label="simulation", zorder=3)
        if centre.isna().all():
            axes.text(
                0.5, 0.5, "undefined in the simulation", ha="center", transform=axes.transAxes
            )
    for index, (method, table) in enumerate(theories.items()):
        if table[name].notna().any():
            axes.plot(curve(table), **style.theory_line(method, index))
    if control is not None:
        dots |= {"marker": "s", "color": style.PURPLE, "label": "control simulation"}
        axes.plot(curve(control), **dots)
    low, high = axes.get_ylim()
    room = max(SMALLEST_SPAN - (high - low), 0) / 2
    limit = 1.05 if name in CORRELATIONS and not as_gap else np.inf
    axes.set_ylim(max(low - room, -limit), min(high + room, limit))
    axes.set_ylabel("gap" if as_gap else style.LABELS[name])
