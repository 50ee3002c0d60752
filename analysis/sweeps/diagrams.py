"""A sweep's figures: curves for one parameter, a phase diagram for two.

The infected fraction at the start can be varied as well, which shows hysteresis.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis import fonts, style
from analysis.stationary.figures import REGIONS, draw_branches, draw_curves
from analysis.stationary.tables import Branches

START = "initial_infected"
FILES = tuple(f"{stem}.{kind}" for stem in ("curves", "phases") for kind in ("png", "pdf"))
NAMES = {
    "beta": r"infection rate $\beta$",
    "gamma": r"recovery rate $\gamma$",
    "omega": r"rewiring rate $\omega$",
    "assortativity": "$r(0)$",
    START: r"infected at the start, $\varepsilon$",
}
CHANCES = {"major": "chance of a major\noutbreak (95%)", "died_out": "died out"}
ENDEMIC, APART = 0.01, 0.1
PHASES = {name: REGIONS[name] for name in ("disease-free", "bistable", "endemic")}
THRESHOLD: dict[str, Any] = {
    "color": style.BLACK,
    "linestyle": ":",
    "label": "invasion threshold (pair)",
}


def draw_all(
    table: pd.DataFrame,
    varied: list[str],
    folder: Path,
    shown: str,
    branches: Branches | None = None,
) -> list[str]:
    """Save the figures of the column `shown`, with any branches on them, and return notes."""
    table = table.dropna(subset="infected").copy()
    links = table[table.source.isin(["link", "link-reduced"])]
    if links.source.nunique() == 2 and not links.point.duplicated().any():
        table["source"] = table.source.replace({"link-reduced": "link"})  # One curve, from `auto`.
    texts = [*table.source.unique(), *(v for name in varied for v in table[name].unique())]
    by_start = START in varied and shown == "infected"  # Only late ρ can tell bistability.
    for name in varied:
        if table[name].isna().any() or table[name].dtype.kind not in "if":
            table[name] = table[name].map(lambda v: style.plain("none" if pd.isna(v) else v))
    moving = [name for name in varied if table[name].nunique() > 1] or varied[:1]
    main = [name for name in moving if name != START]
    figures = {}
    with style.look(*texts):
        if len(moving) <= 2:
            along, *series = sorted(moving, key=lambda n: (n == START, -table[n].nunique()))
            if not series or table[series[0]].nunique() <= len(style.PALETTE):
                single = branches if len(main) == 1 else None
                figures["curves"] = _curves(table, along, next(iter(series), None), shown, single)
        if len(main) == 2 and not by_start and START in moving:
            fewest = table[table[START] == table[START].min()]
            figures["phases"] = _phases(
                fewest, main[0], main[1], shown, remark=", from the fewest cases"
            )
        elif len(main) == 2:
            figures["phases"] = _phases(
                table, main[0], main[1], None if START in moving else shown, branches
            )
        elif len(moving) == 2:
            figures["phases"] = _phases(table, moving[0], moving[1], shown)
        for stem, figure in figures.items():
            style.save(figure, folder / stem)
    for name in FILES:
        if name.partition(".")[0] not in figures:
            (folder / name).unlink(missing_ok=True)  # It would be of a smaller sweep.
    if not figures:
        return ["No figure is drawn for more than two options besides infected."]
    if all(fonts.family(letter) for text in texts for letter in str(text)):
        return []
    return ["No installed font has all of the names' letters, so the figures give them as U+…."]


def _title(column: str, table: pd.DataFrame) -> str:
    """What an axis or a scale of colours calls a column of the sweep."""
    own = {"infected": r"late infected fraction $\rho$", "final_size": "final size"}
    return own.get(column) or "late " * (column != "infections") + style.label(
        column, table.columns
    )


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "if"


def _label(axes: Axes, which: str, values: pd.Series) -> None:
    """Name an axis, and make it logarithmic if the values were spaced that way."""
    name, unique = str(values.name), np.sort(values.unique())
    axes.set(**{f"{which}label": NAMES.get(name, name.replace("_", " "))})
    if _is_geometric(unique):
        axes.set(**{f"{which}scale": "log"})
    elif which == "x" and not _is_numeric(values):
        axes.tick_params("x", labelrotation=20)


def _is_geometric(unique: np.ndarray) -> bool:
    if unique.dtype.kind not in "if" or len(unique) < 3 or unique[0] <= 0:
        return False
    return bool(unique[-1] > 8 * unique[0] and np.median(unique) < 0.3 * unique[-1])


def _phase(table: pd.DataFrame, by: list[str]) -> pd.Series:
    """0, 1 or 2 for each place: disease-free from every start, start-dependent, or endemic."""
    late = table.groupby(by, sort=False).infected
    low, high = late.min(), late.max()
    return pd.Series(np.select([high - low > APART, high > ENDEMIC], [1, 2], 0), low.index)


def _edges(unique: np.ndarray) -> np.ndarray:
    """The borders of cells around sorted values."""
    geometric = _is_geometric(unique)
    centres = np.log(unique) if geometric else unique
    middle = (centres[1:] + centres[:-1]) / 2
    edges = np.r_[2 * centres[0] - middle[0], middle, 2 * centres[-1] - middle[-1]]
    return np.exp(edges) if geometric else edges


def _curves(
    table: pd.DataFrame, along: str, series: str | None, shown: str, branches: Branches | None
) -> Figure:
    if branches:  # They take the place of the theories' late values, and of the pair threshold.
        table = table[table.source == "simulation"].assign(pair_threshold=np.nan)
    if _is_numeric(table[along]):
        table = table.sort_values(along, kind="stable")
    figure = Figure(figsize=(8, 5.6))
    lower = "major" if "major" in table else "died_out"
    if lower in table and table[lower].notna().any():
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
        bottom.set(ylabel=CHANCES[lower], ylim=(-0.1, 1.1))
    else:
        top = bottom = figure.subplots()
    theories = [source for source in table.source.unique() if source != "simulation"]
    groups = list(table.groupby(series)) if series else [(None, table)]
    for index, (value, rows) in enumerate(groups):
        colour = style.PALETTE[index] if series else style.BLACK
        runs = rows[rows.source == "simulation"]
        marks = {"color": colour, "marker": "^vosDP<>"[index] if series else "o", "linestyle": ""}
        label = f"simulation, {_equation(series, value)}" if series else "simulation"
        top.errorbar(
            runs[along], runs[shown], 2 * runs[f"{shown}_se"].fillna(0), **marks, label=label
        )
        if lower == "major":
            sizes, errors = (runs[f"major_{shown}{end}"].astype(float) for end in ("", "_se"))
            stars = marks | {"marker": "*", "markersize": 9, "label": "major outbreaks alone"}
            top.errorbar(runs[along], sizes, 2 * errors.fillna(0), **stars)
            reach = [runs.major - runs.major_low, runs.major_high - runs.major]
            bottom.errorbar(runs[along], runs.major, reach, **marks)
        elif bottom is not top:
            bottom.plot(runs[along], runs.died_out, **marks)
        moving = runs[~runs.settled.fillna(True)]
        if len(moving):
            hollow = marks | {"markerfacecolor": "white", "zorder": 4}
            top.plot(moving[along], moving[shown], **hollow)
        for number, source in enumerate(theories):
            line = style.theory_line(source, number) | ({"color": colour} if series else {})
            top.plot(*rows[rows.source == source][[along, shown]].T.to_numpy(), **line)
    _mark_curves(top, table, along, series == START and shown == "infected")
    top.set_ylabel(f"{_title(shown, table)}\n(bars: error of the mean, ± 2 SE)")
    _label(bottom, "x", table[along])
    key = style.legend_entries(top) | (draw_branches(top, branches) if branches else {})
    style.legend_above(figure, key, 3)
    return figure


def _equation(name: str, value: object) -> str:
    symbol = NAMES.get(name, name).rpartition(" ")[2]
    return f"{symbol} = {value:g}" if isinstance(value, float) else f"{symbol} = {value}"


def _mark_curves(axes: Axes, table: pd.DataFrame, along: str, by_start: bool) -> None:
    """Mark the bistable region and the threshold."""
    runs, limits = table[table.source == "simulation"], axes.get_xlim()
    if by_start and _is_numeric(table[along]):
        phase = _phase(runs, [along])
        edges = _edges(phase.index.to_numpy())
        for cell in np.flatnonzero(phase == 1):
            shade: dict[str, Any] = {"color": PHASES["bistable"], "alpha": 0.35, "zorder": 0}
            axes.axvspan(*edges[cell : cell + 2], **shade, lw=0, label="bistable in simulation")
    if along == "beta":
        for beta in table.pair_threshold.dropna().unique():
            if limits[0] <= beta <= limits[1]:
                axes.axvline(beta, **THRESHOLD)
    if not runs.settled.fillna(True).all():
        axes.plot([], [], "o", color=style.GREY, markerfacecolor="white", label="not settled")


def _cells(axes: Axes, values: pd.Series, **colours: Any) -> Any:
    """Colour one cell for each pair of index values."""
    grid = values.unstack(0)
    edges = []
    for which, index in (("x", grid.columns), ("y", grid.index)):
        if index.dtype.kind in "if" and len(index) > 1:
            edges.append(_edges(index.to_numpy()))
        else:
            edges.append(np.arange(len(index) + 1) - 0.5)
            axes.set(**{f"{which}ticks": range(len(index)), f"{which}ticklabels": list(index)})
    return axes.pcolormesh(*edges, grid.to_numpy(float), **colours)


def _scale(values: pd.Series) -> dict[str, Any]:
    """One scale of colours for all panels, over the values that occur."""
    low, high = np.nan_to_num([values.min(), values.max()])
    if low < -1e-6 and high > 0:
        return {"cmap": "RdBu_r", "vmin": -max(high, -low), "vmax": max(high, -low)}
    return {"cmap": "Oranges", "vmin": low, "vmax": max(high, low + 1e-6)}  # Not rounding errors.


def _phases(
    table: pd.DataFrame,
    x: str,
    y: str,
    shown: str | None,
    branches: Branches | None = None,
    remark: str = "",
) -> Figure:
    """The plane, coloured by what is `shown`, or else by the phases that several starts tell."""
    sources = table.source.unique()
    if shown and "major" in table:
        table = table.assign(**{shown: table[f"major_{shown}"].astype(float).fillna(table[shown])})
        remark += "\n(of the major outbreaks, where they split off)"
    figure = Figure(figsize=(1.2 + 3.2 * len(sources), 4.2))
    panels = figure.subplots(1, len(sources), squeeze=False, sharex=True, sharey=True)[0]
    handles: dict[str, Any] = {}
    for axes, source in zip(panels, sources, strict=True):
        rows = table[table.source == source]
        if shown is None:
            values = _phase(rows, [x, y])
            colours = {"cmap": ListedColormap(list(PHASES.values())), "vmin": -0.5, "vmax": 2.5}
            handles |= {name: Patch(color=colour) for name, colour in PHASES.items()}
        else:
            values, colours = rows.set_index([x, y])[shown], _scale(table[shown])
        everywhere = pd.MultiIndex.from_frame(table[[x, y]].drop_duplicates())
        mesh = _cells(axes, values.reindex(everywhere), **colours)
        _label(axes, "x", table[x])
        _label(axes, "y", table[y])
        axes.set(title=style.plain(source), xlim=axes.get_xlim(), ylim=axes.get_ylim())
        axes.label_outer()
        if branches:
            methods = list(branches.regions.method.unique())
            method = source if source in methods else methods[0]
            handles |= draw_curves(axes, branches, method, x)
            rows = rows.assign(pair_threshold=np.nan)
            if method != source:
                axes.set_title(style.plain(f"{source}, with the curves of {method}"))
        if _is_numeric(table[x]) and _is_numeric(table[y]):
            handles |= _mark_phases(axes, rows, x, y)
    if shown is not None:
        figure.colorbar(mesh, ax=panels, label=_title(shown, table) + remark)
    if handles:
        style.legend_above(figure, handles, len(sources) + 2)
    return figure


def _mark_phases(axes: Axes, rows: pd.DataFrame, x: str, y: str) -> dict[str, Any]:
    """Draw the threshold, and a dot where a point had not settled."""
    handles: dict[str, Any] = {}
    if "beta" in (x, y) and rows.pair_threshold.notna().any():
        line = rows.groupby(y if x == "beta" else x).pair_threshold.first()
        along = (line.to_numpy(), line.index) if x == "beta" else (line.index, line.to_numpy())
        [handles[THRESHOLD["label"]]] = axes.plot(*along, **THRESHOLD)
    moving = rows[~rows.settled.fillna(True)]
    if len(moving):
        [handles["not settled"]] = axes.plot(moving[x], moving[y], ".", color=style.BLACK, ms=3)
    return handles
