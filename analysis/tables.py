"""Tables as CSV, and their columns in words."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from abm.files import atomic


@dataclass(frozen=True)
class Summaries:
    """The summaries that a figure compares. `changes` are the times at which the rates change.

    `spreads` has the quantiles of the runs for some measures. Those are also drawn for the `major`
    outbreaks alone, if their summary is given.
    """

    simulation: pd.DataFrame
    theories: dict[str, pd.DataFrame]
    control: pd.DataFrame | None = None
    changes: Sequence[float] = ()
    spreads: dict[str, pd.DataFrame] = field(default_factory=dict)
    major: pd.DataFrame | None = None


def spoken(measure: str, columns: Iterable[str] = ()) -> str:
    """A measure's column, in a sentence. The `columns` beside it tell the kinds of link."""
    ends = [name.removeprefix("mean_degree") for name in columns if name.startswith("mean_degree_")]
    end = max(filter(measure.endswith, ends), key=len, default="")
    if end and measure.startswith(("links_", "mean_degree")):
        return f"{spoken(measure.removesuffix(end))} ({end[1:]})"
    kind, _, states = measure.partition("_")
    states = states.upper().replace("_", "–")
    return {
        "infected": "ρ",
        "infections": "the number of infections per node",
        "incidence": "the incidence",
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
    table = table.rename(columns=as_text)
    return table.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `csv_text` atomically."""
    atomic.write(path, csv_text(table))
