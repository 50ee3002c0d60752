"""What a report's figures show, as plain data that another process can draw."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from abm import Process
from abm.files import atomic
from analysis.tables import Summaries

# The slowest come first.
FIGURES = ("correlations", "links", "kinds", "measures", "infected", "states", "degrees")


@dataclass(frozen=True)
class Figures:
    """`measures` has those of each figure, and `degrees` the simulated and predicted at a time."""

    process: Process
    measures: dict[str, list[str]]
    curves: Summaries
    degrees: tuple[pd.DataFrame, pd.DataFrame | None, float] | None

    def render(self, name: str) -> dict[str, bytes]:
        """One figure's files, by their extensions."""
        from analysis import panels, style  # Only a process that draws waits for matplotlib.

        curves = self.curves
        if name not in ("measures", "infected"):
            curves = replace(curves, spreads={}, major=None)
        with style.look(*curves.theories):
            if name == "degrees" and self.degrees:
                simulated, predicted, time = self.degrees
                return style.render(panels.draw_degrees(simulated, predicted, self.process, time))
            if name == "states":
                return style.render(panels.draw_states(curves, self.process))
            return style.render(panels.draw(curves, self.measures[name]))

    @contextmanager
    def saving(self, folder: Path, pool: Executor | None) -> Iterator[None]:
        """Write the figures after the block. A pool draws them during it, and writes nothing."""
        names, drawn = [name for name in FIGURES if name in self.measures], {}
        if pool:
            with suppress(OSError, EOFError, BrokenExecutor):
                drawn = {name: pool.submit(self.render, name) for name in names}
        try:
            yield
        finally:
            wait(drawn.values())
        for kind in ("png", "pdf"):  # An earlier report may have led with other measures.
            if "measures" not in names:
                (folder / f"measures.{kind}").unlink(missing_ok=True)
        for name in names:
            is_drawn = name in drawn and not drawn[name].exception()
            for kind, content in (drawn[name].result() if is_drawn else self.render(name)).items():
                atomic.write(folder / f"{name}.{kind}", content)
