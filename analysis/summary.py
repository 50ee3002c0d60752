"""Tables of the measures over time, with standard errors."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm import Census, Ensemble, InputError, Process
from abm.measures import Array, columns, measure
from abm.processes.process import DEFAULT

if TYPE_CHECKING:  # A simulation's table does not wait for the theories to be imported.
    from theory import Prediction


def errors(measures: Iterable[str]) -> list[str]:
    """The names of these measures' standard errors."""
    return [f"{name}_se" for name in measures]


def census_of(result: object, process: Process | None = None) -> tuple[Census, Process]:
    """The census and the process of runs or a prediction. A bare census does not know its own."""
    census = result if isinstance(result, Census) else getattr(result, "census", None)
    if not isinstance(census, Census):
        raise InputError(f"Expected runs or a prediction, not {type(result).__name__}.")
    process = result.scenario.process if hasattr(result, "scenario") else process or DEFAULT
    if len(process.states) != census.nodes.shape[-1]:
        raise InputError(
            f"This census has {census.nodes.shape[-1]} states. Say what they are with "
            "process=scenario.process."
        )
    return census, process


def jackknife(nodes: Array, links: Array, process: Process) -> Array:
    """The standard errors of the pooled measures, from leaving out one run (axis 0) at a time.

    For a plain mean this is the usual s / √n. It is NaN for one run, and where the value rests on
    one run alone.
    """
    runs, all_nodes, all_links = len(nodes), nodes.sum(axis=0), links.sum(axis=0)
    pooled = measure(all_nodes, all_links, 0, process)
    if runs < 2:
        return np.full_like(pooled, np.nan)
    total, squares = np.zeros_like(pooled), np.zeros_like(pooled)
    step = max(1, 100_000 // all_links.size)
    for first in range(0, runs, step):
        some = slice(first, first + step)
        shift = measure(all_nodes - nodes[some], all_links - links[some], 0, process) - pooled
        total, squares = total + shift.sum(axis=0), squares + (shift**2).sum(axis=0)
    return np.sqrt(np.maximum(squares - total**2 / runs, 0) * (runs - 1) / runs)


def summarize(
    result: "Ensemble | Prediction | Census", *, process: Process | None = None
) -> pd.DataFrame:
    """One row for each recorded time: ``time`` and the measures; NaN where undefined.

    An ensemble adds a standard error ``NAME_se`` for each. Its correlations come from the links of
    all runs pooled, as the mean of each run's own r is badly biased where a link type is rare.
    A bare `Census` is taken to be of ``sis``, unless `process` is given.
    """
    census, process = census_of(result, process)
    names = list(columns(process))
    values = [census.times, measure(census.nodes, census.links, census.resolution, process)]
    if isinstance(result, Ensemble):
        names += errors(names)
        values.append(jackknife(result.nodes, result.links, process))
    return pd.DataFrame(np.column_stack(values), columns=["time", *names])


def per_run(runs: Ensemble) -> pd.DataFrame:
    """Every run's own measures: one row for each ``run`` and ``time``."""
    process = runs.scenario.process
    names = columns(process)
    values = measure(runs.nodes, runs.links, 0, process).reshape(-1, len(names))
    index = pd.MultiIndex.from_product([range(len(runs)), runs.times], names=["run", "time"])
    return pd.DataFrame(values, index, names).reset_index()


def state_measures(process: Process) -> list[str]:
    """The columns that tell the shares of the states. With two states, ρ tells both."""
    if len(process.states) == 2 and process.infected:
        return ["infected"]
    states = [f"nodes_{state.lower()}" for state in process.states]
    return ["infected", *states] if process.infected else states


def shares(runs: Ensemble) -> Array:
    """Each run's share of each state: shape (runs, times, states)."""
    return runs.nodes / runs.nodes.sum(axis=-1, keepdims=True)


def infected_shares(runs: Ensemble) -> Array:
    """Each run's ρ: shape (runs, times)."""
    return shares(runs) @ runs.scenario.process.is_infected
