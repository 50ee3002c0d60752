"""The colours, labels and look that all figures share. The colours are Okabe and Ito's."""

import io
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm import Process
from abm.files import atomic
from analysis import fonts
from analysis.tables import spoken

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#222222", "#888888"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)

TIME, CHANGE = "time t", "rates change"
ERROR = "error of the mean (± 2 SE)"
SPREADS = {"spread of runs (90%)": (0.05, 0.95), "spread of runs (50%)": (0.25, 0.75)}
_LABELS = {
    "infected": "infected fraction ρ",
    "infections": "infections per node",
    "incidence": "new cases per node and row",
}
_LINES = {
    "link": (VERMILION, "-"),
    "link-reduced": (ORANGE, "-"),
    "link-clustered": (PURPLE, "-"),
    "node": (BLUE, (0, (5, 2))),
    "pair": (GREEN, (0, (1, 1.5))),
}
DOTS: dict[str, Any] = {
    "marker": "o",
    "markersize": 3.2,
    "linestyle": "",
    "markerfacecolor": "none",
}
BY_HAND: Any = {"figure.constrained_layout.use": False, "figure.autolayout": False}
_SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},  # Half the time, for a sixth more bytes.
    "pdf": {"metadata": {"CreationDate": None}},
}
_SETTINGS: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    # A user's matplotlibrc may choose LaTeX or the PDF core fonts, which lack our Greek letters.
    "text.usetex": False,
    "pdf.use14corefonts": False,
}
_settings_lock = threading.RLock()  # matplotlib has one set of settings for all threads.


class Look(NamedTuple):
    """How a state is drawn. `marker` and `dashes` are matplotlib's."""

    colour: str
    marker: str
    dashes: tuple[float, ...]  # On and off lengths, in line widths. A solid line has none.

    @property
    def line(self) -> dict[str, Any]:
        """The keywords of matplotlib for the state's curve."""
        return {"color": self.colour, "linestyle": (0, self.dashes) if self.dashes else "-"}


_MARKERS = "os^DvPX*"
_DASHES = ((5, 2), (), (1, 1.5), (5, 1.5, 1, 1.5), (9, 2), (2.5, 2.5), (5, 1, 1, 1, 1, 1), (1, 3))
_WARM_FIRST = (VERMILION, ORANGE, PURPLE, BLACK, GREY, SKY, GREEN, BLUE)


def state_looks(process: Process) -> dict[str, Look]:
    """Each state's look, in the process's order. The infected get the warm colours.

    The first state that is not infected is a blue circle and the first infected one a vermilion
    square, in every process. No two states share a colour, a shape or a line.
    """
    well = [state for state in process.states if state not in process.infected]
    colours = dict(zip(process.infected, _WARM_FIRST, strict=False))
    colours |= zip(well, reversed(_WARM_FIRST), strict=False)
    ranked = dict.fromkeys([*well[:1], *process.infected[:1], *process.states])
    looks = {
        state: Look(colours[state], marker, dashes)
        for state, marker, dashes in zip(ranked, _MARKERS, _DASHES, strict=False)
    }
    return {state: looks[state] for state in process.states}


def label(column: str, columns: Iterable[str] = ()) -> str:
    """What an axis calls a column. Mathematics would triple the fonts that a PDF has to embed."""
    return _LABELS.get(column) or spoken(column, columns).removeprefix("the ")


def theory_line(method: str, index: int = 0) -> dict[str, Any]:
    """How a theory's curve is drawn. `index` tells other packages' theories apart."""
    colour, dashes = _LINES.get(method, ((SKY, GREY, BLACK)[index % 3], "-."))
    return {"color": colour, "linestyle": dashes, "linewidth": 1.6, "label": plain(method)}


def plain(text: object) -> str:
    """A user's text, kept from being read as mathematics. What no font has is shown as U+…."""
    shown = (c if fonts.family(c) else f"[U+{ord(c):04X}]" for c in str(text))
    return "".join(shown).replace("$", r"\$")


@contextmanager
def look(*texts: object) -> Iterator[None]:
    """The settings under which figures are made and saved, with fonts for a user's texts."""
    with _settings_lock, matplotlib.rc_context(_SETTINGS):
        matplotlib.rcParams["font.family"] = families = fonts.families(texts)
        # Type 42 keeps a PDF's text editable, but cannot hold the outlines of most CJK fonts.
        matplotlib.rcParams["pdf.fonttype"] = 42 if families == [fonts.FONT] else 3
        yield


def mark_changes(axes: Axes, times: Iterable[float]) -> None:
    """Mark the times at which a schedule changes the rates, as far as the axis goes."""
    first, last = axes.dataLim.intervalx
    for time in times:
        if first < time < last:
            axes.axvline(time, color=GREY, linewidth=0.8, linestyle="--", label=CHANGE)


def legend_above(figure: Figure, entries: dict[str, Any], columns: int) -> None:
    """One legend for all of a figure's panels."""
    figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=columns)


def legend_entries(*panels: Axes) -> dict[str, Any]:
    """What the panels have drawn with a label, each label once."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    return {label: handle for pair in pairs for handle, label in pair}


def render(figure: Figure) -> dict[str, bytes]:
    """A figure as a PNG and a PDF, with no date in them, so that equal data give equal files."""
    files = {}
    for kind, options in _SAVING.items():
        with matplotlib.rc_context(BY_HAND):  # Or saving gives a figure an automatic layout.
            figure.savefig(stream := io.BytesIO(), format=kind, dpi=200, **options)
        files[kind] = stream.getvalue()
    return files


def save(figure: Figure, stem: str | os.PathLike[str]) -> None:
    """Write a figure's files atomically. Call it under `look`."""
    for kind, content in render(figure).items():
        atomic.write(f"{stem}.{kind}", content)
