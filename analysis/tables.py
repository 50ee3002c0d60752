"""Tables as CSV, and their columns in words."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from abm.files import atomic


@dataclass(frozen=True)
class Summaries:
    """The summaries that a figure compares. `changes` are the times at which the rates change."""

    simulation: pd.DataFrame
    theories: dict[str, pd.DataFrame]
    control: pd.DataFrame | None = None
    changes: Sequence[float] = ()


def spoken(measure: str) -> str:
    """A measure's column, in a sentence."""
    kind, _, states = measure.partition("_")
    states = states.upper().replace("_", "–")
    return {
        "infected": "ρ",
        "nodes": f"the share of {states}",
        "links": f"the share of {states} links",
        "r": f"r of {states or 'all'} links",
    }.get(kind, f"the {measure.replace('_', ' ')}")


def as_text(cell: object) -> object:
    """A spreadsheet would take text that starts like this for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV, to ten digits, with an empty cell for an undefined value."""
    table = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(as_text)
    return table.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `csv_text` atomically."""
    atomic.write(path, csv_text(table))
