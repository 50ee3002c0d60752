"""Tables of the measures over time, with standard errors."""

import numpy as np
import pandas as pd

from abm import Census, Ensemble, InputError
from abm.measures import MEASURES, Array, measure
from theory import Prediction

ERRORS = tuple(f"{name}_se" for name in MEASURES)


def jackknife(nodes: Array, links: Array) -> Array:
    """The standard errors of the pooled measures, from leaving out one run (axis 0) at a time.

    For a plain mean this is the usual s / √n. It is NaN for one run, and where the value rests on
    one run alone.
    """
    runs, all_nodes, all_links = len(nodes), nodes.sum(axis=0), links.sum(axis=0)
    pooled = measure(all_nodes, all_links)
    if runs < 2:
        return np.full_like(pooled, np.nan)
    total, squares = np.zeros_like(pooled), np.zeros_like(pooled)
    step = max(1, 100_000 // all_nodes.size)
    for first in range(0, runs, step):
        some = slice(first, first + step)
        shift = measure(all_nodes - nodes[some], all_links - links[some]) - pooled
        total, squares = total + shift.sum(axis=0), squares + (shift**2).sum(axis=0)
    return np.sqrt(np.maximum(squares - total**2 / runs, 0) * (runs - 1) / runs)


def summarize(result: Ensemble | Prediction | Census) -> pd.DataFrame:
    """One row for each recorded time: ``time`` and the measures; NaN where undefined.

    An ensemble adds a standard error ``NAME_se`` for each. Its correlations come from the links of
    all runs pooled, as the mean of each run's own r is badly biased where a link type is rare.
    """
    if not isinstance(result, Ensemble | Prediction | Census):
        raise InputError(f"Cannot summarize a {type(result).__name__}: give runs or a prediction.")
    census = result if isinstance(result, Census) else result.census
    table = pd.DataFrame(measure(census.nodes, census.links, census.resolution), columns=MEASURES)
    table.insert(0, "time", census.times)
    if isinstance(result, Ensemble):
        table[list(ERRORS)] = jackknife(result.nodes, result.links)
    return table


def per_run(runs: Ensemble) -> pd.DataFrame:
    """Every run's own measures: one row for each ``run`` and ``time``."""
    values = measure(runs.nodes, runs.links).reshape(-1, len(MEASURES))
    index = pd.MultiIndex.from_product([range(len(runs)), runs.times], names=["run", "time"])
    return pd.DataFrame(values, index, MEASURES).reset_index()
