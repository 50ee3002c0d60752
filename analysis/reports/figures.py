"""What a report's figures show, as plain data that another process can draw."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from abm import Process
from analysis.reports.forking import Job, side_by_side

FIGURES = ("correlations", "links", "degrees", "infected", "states")  # Dealt out to the workers.


@dataclass(frozen=True)
class Figures:
    """`measures` has those of each figure, and `degrees` the simulated and predicted at a time."""

    folder: Path
    process: Process
    measures: dict[str, list[str]]
    simulation: pd.DataFrame
    theories: dict[str, pd.DataFrame]
    control: pd.DataFrame | None
    changes: list[float]
    degrees: tuple[pd.DataFrame, pd.DataFrame | None, float] | None
    workers: int

    def save(self, meanwhile: Job = lambda: None) -> None:
        """Draw and write them all. With no other process to draw, `meanwhile` just comes first."""
        meanwhile()
        from analysis import panels, style  # Only now, as matplotlib is slow to import.

        curves = panels.Curves(self.simulation, self.theories, self.control, self.changes)
        drawers = {stem: partial(panels.draw, curves, own) for stem, own in self.measures.items()}
        if "states" in drawers:
            drawers["states"] = partial(panels.draw_states, curves, self.process)
        if self.degrees:
            simulated, predicted, time = self.degrees
            drawers["degrees"] = partial(
                panels.draw_degrees, simulated, predicted, self.process, time
            )

        def save(stem: str) -> None:
            style.save(drawers[stem](), self.folder / stem)

        with style.look(*self.theories):
            jobs = [partial(save, stem) for stem in FIGURES if stem in drawers]
            side_by_side(jobs, self.workers)


Save = Callable[[Figures, Job], None]
