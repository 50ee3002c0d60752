"""The three charts, as options for the ECharts that Solara brings."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.engine.state import Array
from abm.measures import CORRELATIONS, MEASURES
from adaptive_sis.server.run import Snapshot
from analysis.style import INFECTED, MEASURE_COLOURS, SUSCEPTIBLE

Option = dict[str, Any]

MOST_POINTS, MOST_BARS = 250, 60
NAMES = {"infected": "ρ", "r": "r", "r_ss": "r SS", "r_is": "r IS", "r_ii": "r II"}


@dataclass(frozen=True, eq=False)
class Curves:
    """The `MEASURES` of the run and of the theory, each at as many of `times` as it covers."""

    times: Array
    run: Array
    theory: Array
    changed_at: int | None


def prevalence(curves: Curves) -> Option:
    """ρ(t)."""
    return _over_time("Infected fraction ρ", curves, ("infected",), {"min": 0, "max": 1})


def correlations(curves: Curves) -> Option:
    """r(t), overall and by the type of link."""
    chart = _over_time("Degree correlations", curves, CORRELATIONS, {})
    return chart | {"legend": _legend([NAMES[name] for name in CORRELATIONS])}


def degrees(now: Snapshot) -> Option:
    """The degree distribution within each state. A wide range is cut into equal bins."""
    top = max(int(now.degrees.max()), 9)
    width = top // MOST_BARS + 1
    starts = range(0, top + 1, width)
    bars = []
    for name, chosen, colour in (("S", ~now.infected, SUSCEPTIBLE), ("I", now.infected, INFECTED)):
        counts = np.bincount(now.degrees[chosen] // width, minlength=len(starts))
        shares = (counts / counts.sum()).round(4).tolist() if counts.any() else []
        bars.append({"type": "bar", "name": name, "data": shares, "color": colour, "barGap": 0})
    labels = [str(k) if width == 1 else f"{k}–{k + width - 1}" for k in starts]
    axis = {"name": "k", "type": "category", "data": labels, "axisTick": {"alignWithLabel": True}}
    chart = _chart("Degrees: the share within S and within I", axis, {}, bars)
    return chart | {"legend": _legend(["S", "I"])}


def _over_time(title: str, curves: Curves, measures: tuple[str, ...], y_axis: Option) -> Option:
    styles: dict[str, Option] = {"run": {"width": 1.4}, "theory": {"type": "dashed", "width": 1.6}}
    lines: list[Option] = [
        {
            "type": "line",
            "name": NAMES[name],
            "datasetId": source,
            "encode": {"x": "time", "y": name},
            "color": MEASURE_COLOURS[name],
            # IS links are few, and their noise would hide the other lines.
            "lineStyle": style | {"opacity": 0.35 if (source, name) == ("run", "r_is") else 1},
            "showSymbol": False,
        }
        for source, style in styles.items()
        for name in measures
    ]
    if curves.changed_at is not None:
        lines[-1]["markLine"] = {
            "symbol": "none",
            "label": {"formatter": "rate changed", "fontSize": 10, "distance": 4},
            "lineStyle": {"color": "#666", "type": "dotted"},
            "data": [{"xAxis": float(curves.times[curves.changed_at])}],
            "precision": 15,
        }
    chart = _chart(title, {"name": "t", "min": 0, "max": float(curves.times[-1])}, y_axis, lines)
    dataset = [
        {"id": source, "source": _columns(curves.times, values, measures)}
        for source, values in (("theory", curves.theory), ("run", curves.run))
    ]
    return chart | {"dataset": dataset}


def _columns(times: Array, values: Array, measures: tuple[str, ...]) -> dict[str, list[Any]]:
    """Every few rows and the last one. An undefined value leaves a gap in the line."""
    stride = math.ceil((len(times) - 1) / MOST_POINTS)
    rows = [*range(0, len(values) - 1, stride), len(values) - 1] if len(values) else []
    chosen = values[rows][:, [MEASURES.index(name) for name in measures]].round(4)
    columns = [[None if math.isnan(x) else x for x in column] for column in chosen.T.tolist()]
    return {"time": times[rows].tolist(), **dict(zip(measures, columns, strict=True))}


def _legend(names: list[str]) -> Option:
    shape = {"icon": "rect", "itemWidth": 10, "itemHeight": 10, "itemGap": 8}
    return {"data": names, "right": 4, "top": 2, "selectedMode": False, **shape}


def _chart(title: str, x_axis: Option, y_axis: Option, series: list[Option]) -> Option:
    return {
        "animation": False,
        "textStyle": {"fontFamily": "Roboto, sans-serif"},
        "title": {"text": title, "textStyle": {"fontSize": 13, "fontWeight": 500}},
        "grid": {"left": 42, "right": 34, "top": 34, "bottom": 24},
        "xAxis": {"nameGap": 20, "splitLine": {"show": False}, "axisLine": {"onZero": False}}
        | x_axis,
        "yAxis": y_axis,
        "series": [entry | {"silent": True} for entry in series],
    }
