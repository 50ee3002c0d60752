"""How well a theory fits, as far as the sampling error lets one tell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtrit

from abm import Process
from abm.measures import columns
from analysis.comparison import largest_gaps
from analysis.summary import state_measures
from analysis.tables import spoken

GRADES, UNGRADED = ("good", "fair", "poor"), "no grade"
# The largest gaps of a good and of a fair fit, in each part of what a theory predicts.
LIMITS = {"states": (0.01, 0.05), "links": (0.01, 0.05), "correlations": (0.03, 0.1)}
# A gap below this share of a good fit's limit is no evidence, as whole nodes and links cause such.
NEGLIGIBLE = 0.1
# The chance that an exact theory is said to differ in one part, by each of the two tests.
FALSE_ALARM = 0.005


def margin(runs: int) -> float:
    """How many standard errors count as beyond chance: three, and more for few runs (Student)."""
    return -float(stdtrit(runs - 1, ndtr(-3))) if runs > 1 else np.inf


@dataclass(frozen=True)
class Finding:
    """How a theory fits in one part: the states, the links or the correlations.

    It `differs` if its gaps are beyond chance, and `is_off` if they also pass a good fit's. `row`
    is the comparison's row with the surest gap if it differs, or else with the `largest`. `most`
    is the largest gap that the sampling error leaves possible.
    """

    row: dict[str, Any]
    differs: bool
    is_off: bool
    largest: float
    most: float
    grade: str

    @property
    def size(self) -> str:
        """The quoted gap, with its standard error where that shows."""
        error = self.row["simulation_se"]
        return f"{abs(self.row['gap']):.3f}" + (f" ± {error:.3f}" if error >= 0.0005 else "")

    @property
    def place(self) -> str:
        """Where the quoted gap is."""
        return f"in {spoken(self.row['measure'])} at t = {self.row['time']:g}"


@dataclass(frozen=True)
class Fit:
    """One theory's finding in each part that it predicts, and its largest gap in each measure."""

    method: str
    parts: dict[str, Finding]
    gaps: dict[str, dict[str, Any]]


def _beyond_chance(excess: pd.Series, errors: pd.Series, runs: int) -> pd.Series:
    """Which of many gaps are beyond chance, by Simes's test, which allows for their number.

    One gap of many standard errors passes it, and so do many gaps of a few.
    """
    chances = 2 * stdtr(runs - 1, -excess / errors)
    passed = chances <= FALSE_ALARM * chances.rank(method="max") / len(chances)
    return chances <= chances[passed].max()


def _judge(
    rows: pd.DataFrame, limits: tuple[float, float], runs: int, mean_errors: pd.Series
) -> Finding:
    """Test the gaps row by row, and each measure's mean gap, which shows a small lasting bias."""
    # The mean degree is no share, so its gaps count relative to its largest value.
    units = rows.simulation.groupby(rows.measure).max().clip(lower=1)
    unit = rows.measure.map(units)
    sizes, least = rows.gap.abs() / unit, NEGLIGIBLE * limits[0]
    # Runs that all agree, as at the start or once a state has emptied, do not show an error of 0.
    errors = np.maximum(rows.simulation_se.astype(float) / unit, least / 2)
    means = (rows.gap / unit).groupby(rows.measure).mean().abs().mask(lambda gap: gap <= least, 0)
    biased = _beyond_chance(means, mean_errors.reindex(means.index) / units, runs)
    differing = _beyond_chance(sizes, errors, runs) | rows.measure.map(biased)
    proven = sizes - margin(runs) * errors
    weight = (proven if proven[differing].max() > 0 else sizes / errors)[differing]
    # Rounded, so that ρ wins over a state's share that equals it.
    quoted = (weight if differing.any() else sizes).round(9).idxmax()
    most = (sizes + margin(runs) * rows.simulation_se / unit).max() if runs > 1 else np.inf
    best = sum(_beyond_chance(sizes - limit, errors, runs).any() for limit in limits)
    worst = sum(not most <= limit for limit in limits)
    grade = UNGRADED if worst - best == 2 else " to ".join(GRADES[best : worst + 1])
    is_off = bool(differing.any() and sizes[quoted] > limits[0])
    return Finding(rows.loc[quoted].to_dict(), differing.any(), is_off, sizes.max(), most, grade)


def fits(
    comparison: pd.DataFrame, process: Process, runs: int, mean_errors: Mapping[str, float]
) -> list[Fit]:
    """Each theory's findings. `mean_errors` are the standard errors of the means over all rows."""
    known, found, names = comparison.dropna(subset="gap"), [], columns(process)
    measures = {
        "states": state_measures(process),
        "links": [name for name in names if name.startswith(("links_", "mean_degree"))],
        "correlations": [name for name in names if name.partition("_")[0] == "r"],
    }
    for method, rows in known.groupby("method", sort=False):
        parts = {
            part: _judge(own, LIMITS[part], runs, pd.Series(mean_errors, dtype=float))
            for part in LIMITS
            if len(own := rows[rows.measure.isin(measures[part])])
        }
        found.append(Fit(method, parts, largest_gaps(rows).droplevel("method").to_dict("index")))
    return found


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _short_verdict(fit: Fit) -> str:
    """A theory's worst fault in a few words, or how far it can be trusted if it shows none."""
    faults = [part for part, one in fit.parts.items() if one.differs and one.grade != "good"]
    if faults:
        worst = max(faults, key=lambda part: abs(fit.parts[part].row["gap"]) / LIMITS[part][0])
        row = fit.parts[worst].row
        return f"{fit.method} differs by {abs(row['gap']):.3f} in {spoken(row['measure'])}"
    if all(one.grade == "good" for one in fit.parts.values()):
        return f"{fit.method} is good in the {_listed(fit.parts)}"
    return f"{fit.method} would need more runs to judge"


def verdict(found: Sequence[Fit], runs: int) -> str:
    """Sentences on all that the first theory predicts, faults first, and one on the others."""
    first, *others = found
    faults, small, close, hidden = [], [], [], []
    for part, one in first.parts.items():
        if one.grade == "good":
            close.append(f"{one.largest:.4f} in the {part}")
        elif one.is_off or runs == 1:
            faults.append(f"{one.size} too {'high' if one.row['gap'] > 0 else 'low'} {one.place}")
        else:
            hidden.append(
                f"{format(one.most, '.2g') if one.most < 1 else 'any size'} in the {part}"
            )
            if one.differs:
                small.append(f"{one.size} in {spoken(one.row['measure'])}")
    phrases = {"is": faults, "is slightly off, by": small, "stays within": close}
    claims = [f"{words} {_listed(items)}" for words, items in phrases.items() if items]
    claims = claims or [f"is within the sampling error of {runs:,} runs"]
    text = f"The {first.method} theory {'. It '.join(claims)}"
    if runs == 1:
        return f"{text}, but one run cannot tell that from chance."
    if hidden:
        text += f". The runs are too few to rule out a gap of {_listed(hidden)}"
    if others:
        text += f". Of the others, {'; '.join(map(_short_verdict, others))}"
    return f"{text}."
