"""The distribution of degrees in each state."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from abm import AdaptiveSIS, Ensemble, InputError, Person
from abm.census import row_at
from abm.ensembles.ensemble import count_workers
from abm.inputs.seeds import whole_number
from abm.measures import Array
from theory import Prediction


def degrees(
    source: Ensemble | Prediction | AdaptiveSIS,
    time: float | None = None,
    *,
    runs: int | None = None,
    workers: int | None = None,
    model_class: type[AdaptiveSIS] | None = None,
    agent_class: type[Person] | None = None,
) -> pd.DataFrame:
    """The columns ``degree, state, fraction``: the share of all nodes with that degree and state.

    `time` is a recorded time, by default the last; a model is taken as it is now. Runs are replayed
    up to that time, which takes as long as making them did: `runs` takes only the first so many.
    Runs of subclasses that were loaded from a folder need those classes.

    Parameters
    ----------
    source
        An `abm.Ensemble`, a `theory.Prediction` or a model.
    workers, model_class, agent_class
        As in `abm.run_ensemble`.

    Examples
    --------
    >>> model = abm.AdaptiveSIS(network="regular:k=2", nodes=100, infected=0.1, rng=1)
    >>> print(analysis.degrees(model).query("fraction > 0"))
       degree state  fraction
    4       2     S       0.9
    5       2     I       0.1
    """
    if isinstance(source, Prediction):
        states, shares = source.scenario.process.states, source.degrees(time)
    elif isinstance(source, AdaptiveSIS):
        if time not in (None, source.clock):
            raise InputError(f"The model is at t = {source.clock:g}, not {time}. Leave time out.")
        states, shares = source.setup.process.states, _pooled([_counts(source)])
    elif isinstance(source, Ensemble):
        until = float(source.times[row_at(source.times, time)])
        count = len(source) if runs is None else whole_number("runs", runs, 1, len(source))

        def replayed(run: int) -> Array:
            model = source.play(run, until=until, model_class=model_class, agent_class=agent_class)
            if not np.isclose(model.clock, until, rtol=1e-9, atol=0):
                raise InputError(
                    f"t = {until:g} is inside a step of this model. Give a step's end."
                )
            counts = _counts(model)
            model.current_run.close()
            return counts

        threads = count_workers(workers) if source.engine == "compiled" else 1
        with ThreadPoolExecutor(threads) as pool:
            shares = _pooled(pool.map(replayed, range(count)))
        states = source.scenario.process.states
    else:
        raise InputError(f"Expected runs, a prediction or a model, not {type(source).__name__}.")
    degree, state = np.indices(shares.T.shape).reshape(2, -1)
    return pd.DataFrame(
        {"degree": degree, "state": np.array(states, object)[state], "fraction": shares.T.ravel()}
    )


def _counts(model: AdaptiveSIS) -> Array:
    """The nodes by state (row) and degree."""
    run = model.current_run
    degree = run.degrees()
    counts = np.zeros((len(model.setup.process.states), degree.max() + 1))
    np.add.at(counts, (run.states(), degree), 1)
    return counts


def _pooled(tables: Iterable[Array]) -> Array:
    total = np.zeros((1, 0))
    for table in tables:
        width = max(total.shape[1], table.shape[1])
        total = np.add(*(np.pad(x, ((0, 0), (0, width - x.shape[1]))) for x in (total, table)))
    return total / total.sum()
