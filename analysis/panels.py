"""The panels of a comparison: simulation beside theory, over the residuals."""

import io
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm import Process
from analysis import style
from analysis.tables import Summaries

SMALLEST_SPAN = 0.002  # so that rounding errors are not drawn as though they were a gap
SHADE = 0.17
LONGEST_LABEL = 26  # letters. A longer one gives way to the column's name, as a title.
MAJOR = "mean of major outbreaks"
CONTROL = "control: random networks with the same degrees and r"
# In inches. Fixed margins spare the trial drawing that an automatic layout takes.
WIDTH, LEFT, RIGHT, BELOW, BETWEEN, LEGEND_ROW = 9.0, 0.82, 0.14, 0.6, 0.12, 0.23


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def error_band(axes: Axes, times: Any, centre: Any, error: Any, **look: Any) -> None:
    """Shade two standard errors on either side."""
    centre, error = np.asarray(centre), 2 * np.asarray(error)
    axes.fill_between(np.asarray(times), centre - error, centre + error, lw=0, gid="error", **look)


def spread_bands(axes: Axes, quantiles: pd.DataFrame, colour: str) -> None:
    """Shade the middle 90% of the runs, and over that the middle half."""
    for low, high in style.SPREADS.values():
        look: Any = {"color": colour, "alpha": SHADE, "linewidth": 0, "zorder": 1.5}
        axes.fill_between(quantiles.index, quantiles[low], quantiles[high], gid="spread", **look)


def band_key(error: bool, spread: str | None = None) -> dict[str, Any]:
    """The legend's entries for the error of the mean, and for a spread in this colour."""
    key = {style.ERROR: Patch(color="0.82", linewidth=0)} if error else {}
    for layers, name in enumerate(style.SPREADS if spread else (), 1):
        key[name] = Patch(color=spread, alpha=1 - (1 - SHADE) ** layers, linewidth=0)
    return key


def _cells(count: int, with_gaps: bool, legend_rows: int) -> tuple[Figure, list[list[Axes]]]:
    """A figure of `count` cells. Each is a panel, over a lower one for the gaps if wanted."""
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    main = 2.9 if count == 1 else 2.1 if count <= 4 else 1.5
    heights = [main, main / 2.4] if with_gaps else [main]
    cell = sum(heights) + BETWEEN * (len(heights) - 1) + BELOW
    tall = down * cell + LEGEND_ROW * legend_rows + 0.2
    with matplotlib.rc_context(style.BY_HAND):
        figure = Picture((WIDTH, tall))
    wide, cells = (WIDTH - RIGHT) / across, []
    for index in range(count):
        row, column = divmod(index, across)
        top, panels = (down - row) * cell, []
        for height in heights:
            box = (column * wide + LEFT, top - height, wide - LEFT, height)
            panels.append(figure.add_axes(tuple(np.divide(box, (WIDTH, tall) * 2))))
            # A label with a place of its own is not measured against the ticks at each drawing.
            panels[-1].yaxis.set_label_coords(-0.59 / box[2], 0.5)
            panels[-1].xaxis.set_label_coords(0.5, -0.27 / height)
            panels[-1].set_title("", y=1)
            top -= height + BETWEEN
        panels[0].tick_params(labelbottom=not with_gaps)
        panels[-1].set_xlabel(style.TIME)
        cells.append(panels)
    return figure, cells


def _finish(
    figure: Figure,
    cells: list[list[Axes]],
    curves: Summaries,
    key: dict[str, Any],
    bands: dict[str, Any],
) -> None:
    """Give the panels one span of time, mark the changes of rate, and add the legend."""
    times = curves.simulation.time
    margin = 0.04 * (times.max() - times.min()) or 1
    for axes in itertools.chain(*cells):
        low, high = axes.get_ylim()
        room = max(SMALLEST_SPAN - (high - low), 0) / 2
        axes.update_datalim([(times.min(), low), (times.max(), high)], updatey=False)
        axes.set(xlim=(times.min() - margin, times.max() + margin), ylim=(low - room, high + room))
        axes.ticklabel_format(axis="y", scilimits=(-4, 5))
        style.mark_changes(axes, curves.changes)
    _legend(figure, key | style.legend_entries(*(cell[0] for cell in cells)) | bands)


def _across(names: Iterable[str]) -> int:
    """How many entries fit in a row of a legend."""
    return max(1, min(6, int(WIDTH / (0.75 + 0.075 * max(map(len, names), default=0)))))


def _rows(names: Sequence[str]) -> int:
    return math.ceil(len(names) / _across(names))


def _legend(figure: Figure, key: dict[str, Any]) -> None:
    apart = [{CONTROL: key.pop(CONTROL)}] if CONTROL in key else []
    top = 1.0
    for entries in (key, *apart):
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, top), "borderaxespad": 0.2}
        figure.legend(list(entries.values()), list(entries), ncols=_across(entries), **place)
        top -= LEGEND_ROW * _rows(list(entries)) / figure.get_figheight()


def _dots(table: pd.DataFrame, axes: Axes, **look: Any) -> dict[str, Any]:
    """How a simulation is marked, with rows left out where they would crowd the panel."""
    room = 15 + int(50 * axes.get_position().width)
    return style.DOTS | {"markevery": 1 + len(table) // room, "zorder": 3} | look


def draw(curves: Summaries, measures: Sequence[str]) -> Figure:
    """One cell for each measure. Past four of them, the gaps are left out."""
    with_gaps = bool(curves.theories) and len(measures) <= 4
    has_spread = any(name in curves.spreads for name in measures)
    bands = band_key(True, style.SKY if has_spread else None)
    entries = ["simulation", *curves.theories, *bands]
    if has_spread and curves.major is not None:
        entries.append(MAJOR)
    if curves.changes:
        entries.append(style.CHANGE)
    with style.look(*curves.theories):
        rows = _rows(entries) if curves.control is None else _rows(entries) + 1
        figure, cells = _cells(len(measures), with_gaps, rows)
        for name, cell in zip(measures, cells, strict=True):
            _panel(cell[0], curves, name, as_gap=False)
            if with_gaps:
                _panel(cell[1], curves, name, as_gap=True)
        _finish(figure, cells, curves, {}, bands)
    return figure


def _panel(axes: Axes, curves: Summaries, name: str, as_gap: bool) -> None:
    """Draw one measure of every source: as it is, or less the simulation's."""
    simulation = curves.simulation
    simulated = simulation.set_index("time")[name]

    def curve(table: pd.DataFrame) -> tuple[Any, Any]:
        values = table[name].to_numpy()
        less = simulated.reindex(table.time).to_numpy() if as_gap else 0
        return table.time.to_numpy(), values - less

    error_band(axes, *curve(simulation), simulation[f"{name}_se"], color="0.82")
    if as_gap:
        axes.axhline(0, color=style.BLACK, linewidth=0.6)
    else:
        dots = _dots(simulation, axes, color=style.BLACK, label="simulation")
        axes.plot(*curve(simulation), **dots)
        if name in curves.spreads:
            spread_bands(axes, curves.spreads[name], style.SKY)
            if curves.major is not None:
                dots.update(marker="^", label=MAJOR)
                axes.plot(*curve(curves.major), **dots)
        if simulated.isna().all():
            axes.annotate("undefined, or too few links", (0.5, 0.5), xycoords=axes, ha="center")
    for index, (method, table) in enumerate(curves.theories.items()):
        if table[name].notna().any():
            axes.plot(*curve(table), **style.theory_line(method, index))
    if curves.control is not None:
        squares = _dots(simulation, axes, marker="s", color=style.GREY, zorder=2.5)
        axes.plot(*curve(curves.control), **squares, label=CONTROL)
    if name.partition("_")[0] == "r" and not as_gap:
        axes.set_ylim(*np.clip(axes.get_ylim(), -1.05, 1.05))
    label = "gap" if as_gap else style.label(name, simulation.columns)
    if len(label) <= LONGEST_LABEL:
        axes.set_ylabel(label)
    else:
        axes.set_title(name, y=1, pad=2, loc="right", fontsize=min(8.5, 340 / len(name)))


def draw_states(curves: Summaries, process: Process) -> Figure:
    """Every state's share in one panel, beside the first theory."""
    simulation, lead = curves.simulation, next(iter(curves.theories.items()), None)
    with style.look(*curves.theories):
        figure, cells = _cells(1, bool(lead), _rows([*process.states, style.CHANGE, style.ERROR]))
        top, bottom, key = cells[0][0], cells[0][-1], {}
        for state, look in style.state_looks(process).items():
            name = f"nodes_{state.lower()}"
            marks = _dots(simulation, top, color=look.colour, marker=look.marker)
            error_band(
                top, simulation.time, simulation[name], simulation[f"{name}_se"], color="0.82"
            )
            top.plot(simulation.time, simulation[name], **marks)
            line = look.line if lead else {}
            key[state] = Line2D([], [], **marks | line)
            key[state].set(markersize=5, markevery=None)
            if lead:
                predicted = lead[1].set_index("time")[name]
                top.plot(predicted, **line)
                bottom.plot(predicted - simulation.set_index("time")[name], **line)
                error_band(bottom, simulation.time, 0, simulation[f"{name}_se"], color="0.82")
        top.set_ylabel("share of the nodes")
        if lead:
            top.set_ylabel(f"marks: simulation; lines: {style.plain(lead[0])}")
            bottom.axhline(0, color=style.BLACK, linewidth=0.6)
            bottom.set_ylabel("gap")
        _finish(figure, cells, curves, key, band_key(True))
    return figure


def draw_degrees(
    simulated: pd.DataFrame, predicted: pd.DataFrame | None, process: Process, time: float
) -> Figure:
    """Each state's own distribution of degrees, from tables of `degrees`: marks, and lines."""

    def within_state(table: pd.DataFrame, state: str) -> pd.Series:
        shares = table[table.state == state].set_index("degree").fraction
        return shares[shares > 0] / shares.sum()

    with style.look():
        figure, [[axes]] = _cells(1, False, _rows(process.states))
        axes.set(xlabel="degree k", ylabel=f"share of the state's nodes, t = {time:g}")
        key, least, most = {}, 0.1, simulated.degree.max()
        for state, look in style.state_looks(process).items():
            if (shares := within_state(simulated, state)).empty:
                continue
            marks: dict[str, Any] = style.DOTS | {"color": look.colour, "marker": look.marker}
            axes.plot(shares, **marks)[0].set_markersize(4.5)
            line = {} if predicted is None else look.line
            if predicted is not None:
                axes.plot(within_state(predicted, state), **line)
            key[state], least = Line2D([], [], **marks | line), min(least, shares.min())
        typical = np.average(simulated.degree, weights=simulated.fraction)
        if most > max(100, 20 * typical):  # A few hubs would squeeze all others into a corner.
            axes.set_xscale("symlog", linthresh=10)
            steps = (1, 2, 5) if most < 3000 else (1,)
            axes.set_xticks([0, 5, *(step * 10**power for power in range(1, 9) for step in steps)])
        else:
            axes.locator_params("x", integer=True)
        axes.set_yscale("log")
        axes.minorticks_off()
        axes.set(xlim=(-0.5, 1.05 * most + 0.5), ylim=(least / 2, 1.2))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        _legend(figure, key)
    return figure
