"""Many runs of one scenario."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.agents import Person
from abm.census import Census, JointCounts, Rows, joint_times, record_times, row_at
from abm.engine.run import memory_needed
from abm.ensembles import cluster
from abm.ensembles.batches import Job, Joint, add_joint, changes, finish_run, on_threads, start_run
from abm.ensembles.progress import reporter
from abm.errors import InputError
from abm.inputs import limits
from abm.inputs.seeds import settle_seed, whole_number
from abm.measures import Array
from abm.model import AdaptiveSIS, check_engine, checked_step_length
from abm.scenario import Scenario
from abm.storage import results

PERSON_BYTES = 500


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """The censuses of many runs. `analysis.summarize` makes a table of it.

    Attributes
    ----------
    scenario, seed, engine
        What was run.
    times
        The T recorded times.
    nodes, links
        The arrays of a `Census`, with a first axis for the runs.
    joint
        The joint degree counts of all runs together, at the times of `joint_at`.
    changed
        The names of the subclasses that ran in place of `AdaptiveSIS` or `Person`.
    classes
        The model's and the agents' classes, unless the runs were loaded from a folder.
    step_length
        The model's, if it was given.
    events, infections
        Those of a `Census`, for each run. They are None if the folder that the runs were loaded
        from is too old to have them, and `counted` then finds them.
    by_kind
        That of a `Census` for each run, or None if the process has no kinds of link.

    Examples
    --------
    >>> runs = abm.run_ensemble(abm.Scenario(nodes=500), runs=10, until=20, seed=1)
    >>> len(runs), runs.times.tolist(), runs.nodes.shape
    (10, [0.0, 10.0, 20.0], (10, 3, 2))
    """

    scenario: Scenario
    seed: int
    engine: str
    times: Array
    nodes: Array
    links: Array
    joint: Mapping[float, JointCounts] = field(default_factory=dict)
    changed: tuple[str, ...] = ()
    classes: tuple[type[AdaptiveSIS], type[Person]] | None = None
    step_length: float | None = None
    events: Array | None = None
    infections: Array | None = None
    by_kind: Array | None = None

    def __len__(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        return f"Ensemble({len(self):,} runs of seed {self.seed}, to t = {self.times[-1]:g})"

    @property
    def census(self) -> Census:
        """The census of all runs pooled."""
        given = {name: getattr(self, name) for name in self.scenario.process.row_type.names or ()}
        sums = {name: values.sum(axis=0) for name, values in given.items() if values is not None}
        return Census(self.times, joint=self.joint, **sums)

    def counted(
        self,
        *,
        model_class: type[AdaptiveSIS] | None = None,
        agent_class: type[Person] | None = None,
    ) -> "Ensemble":
        """The same runs with their `events` and `infections`, by replay if they were not stored."""
        if self.events is None and "_counted" not in vars(self):
            rows = np.empty(self.nodes.shape[:2], self.scenario.process.row_type)
            for run in range(len(self)):
                model = self.play(run, model_class=model_class, agent_class=agent_class)
                rows[run] = model.current_run.rows
                model.current_run.close()
            vars(self)["_counted"] = replace(self, **_fields(rows))
        return vars(self).get("_counted", self)

    def replay(
        self,
        run: int = 0,
        *,
        model_class: type[AdaptiveSIS] | None = None,
        agent_class: type[Person] | None = None,
    ) -> AdaptiveSIS:
        """The model of one run, at t = 0. It is first played through, and refused if it differs.

        Runs of subclasses that were loaded from a folder need those classes.
        """
        self.play(run, model_class=model_class, agent_class=agent_class).current_run.close()
        return start_run(self._job(model_class, agent_class), run, collect=True)

    def play(
        self,
        run: int,
        prepare: Callable[[AdaptiveSIS], object] = lambda model: None,
        *,
        until: float | None = None,
        model_class: type[AdaptiveSIS] | None = None,
        agent_class: type[Person] | None = None,
    ) -> AdaptiveSIS:
        """Make one run again, to the end or a recorded time, and check it against its rows.

        `prepare` gets the model at t = 0. A stepped subclass may go past the time, to a step's end.
        """
        whole_number("run", run, 0, len(self) - 1)
        job = self._job(model_class, agent_class)
        if until is not None:
            job = replace(job, times=self.times[: row_at(self.times, until, "until") + 1])
        model = start_run(job, run)
        prepare(model)
        rows = finish_run(job, model)
        nodes, links = rows["nodes"], rows["links"]
        # Sums past 2⁵³ were rounded, perhaps in another order.
        same = np.isclose(links, self.links[run, : len(links)], rtol=1e-15, atol=0).all(axis=(1, 2))
        same &= (nodes == self.nodes[run, : len(nodes)]).all(axis=1)
        if not same.all():
            raise InputError(
                f"The replay of run {run} differs from its stored rows from t = "
                f"{self.times[same.argmin()]:g} on. A class has changed or draws from a generator "
                "other than the model's, or another release's agents engine made the run."
            )
        return model

    def _job(self, model_class: type[AdaptiveSIS] | None, agent_class: type[Person] | None) -> Job:
        known = self.classes or (AdaptiveSIS, None)
        model_class = model_class or known[0]
        agent_class = agent_class or known[1] or model_class.agent_class
        if missing := sorted(set(self.changed) - changes(model_class, agent_class).keys()):
            raise InputError(
                f"These runs were made with {' and '.join(missing)}. To replay them, give that as "
                "model_class or agent_class."
            )
        classes = model_class, agent_class
        return Job(
            self.scenario, self.seed, self.times, (), self.engine, *classes, self.step_length
        )


def _fields(rows: Rows) -> dict[str, Any]:
    """The arrays of an `Ensemble`. Counts are NaN in rows from a folder that has none."""
    known = ("nodes", "links") if np.isnan(rows["infections"]).any() else rows.dtype.names
    return {name: rows[name] for name in known or ()}


def count_workers(workers: int | None) -> int:
    """The number of threads to use: as asked, or one for each core that this process may use."""
    return limits.cores() if workers is None else whole_number("workers", workers, 1, 4096)


def check_size(scenario: Scenario, runs: int, until: float, every: float) -> Array:
    """Refuse an ensemble that is past a limit; return its recorded times."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"An ensemble needs an abm.Scenario, not {type(scenario).__name__}.")
    times = record_times(until, every)
    whole_number("runs", runs, 1, limits.RUNS)
    limits.check(runs * len(times), limits.RUN_ROWS, "rows over all runs", "Raise every.")
    limits.check(scenario.source.links, limits.LINKS, "links")
    limits.check_steps(until, scenario.dt)
    limits.check_memory(_row_bytes(scenario, runs, times), "Keeping the rows", "Raise every.")
    return times


def _row_bytes(scenario: Scenario, runs: int, times: Array) -> int:
    return runs * len(times) * scenario.process.row_type.itemsize


def _fitting(job: Job, runs: int, threads: int) -> int:
    """How many of the threads have memory for a run. If none has, the job is refused."""
    if job.engine == "agents":
        threads = 1  # It holds the GIL, so more threads would only queue for it.
    each = memory_needed(job.scenario)
    if job.engine == "agents" or job.agent_class is not Person:
        each += PERSON_BYTES * job.scenario.source.nodes
    rows = _row_bytes(job.scenario, runs, job.times)
    limits.check_memory(each + rows, "A run")
    return int(max(1, min(threads, (limits.free_memory() - rows) / each)))


def run_ensemble(
    scenario: Scenario,
    runs: int = 100,
    *,
    until: float = 1000,
    every: float = 10,
    seed: int | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    model_class: type[AdaptiveSIS] = AdaptiveSIS,
    agent_class: type[Person] | None = None,
    step_length: float | None = None,
    joint_at: Iterable[float] = (),
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool | Callable[[float], None] | None = None,
) -> Ensemble:
    """Simulate a scenario many times, on a new network each time if it is a law.

    Run n of a seed is the same whatever `runs`, `every`, `workers` and `client` are.

    Parameters
    ----------
    until, every
        A census is recorded at 0, every, 2·every, … and at until.
    seed
        Without one, the seed saved in `out` is used, or one is drawn. The result holds it.
    workers
        The number of threads; one for each core by default.
    engine
        ``compiled``, or ``agents`` to take each event in Python.
    model_class, agent_class
        Subclasses to run. A model's ``__init__`` must pass its keywords on to `AdaptiveSIS`.
    step_length
        The model time between the steps of such a subclass; 1 unless it sets its own.
    joint_at
        Recorded times at which to count the whole p_ik of each link type.
    out
        A folder in which runs are saved as they finish. Those already there are not run again.
    client
        A ``dask.distributed.Client`` to run on, in place of threads.
    progress
        Whether to show a bar (by default, on a terminal), or a function of the fraction done.

    Returns
    -------
    Ensemble
        Every run's counts at the recorded times. `analysis.summarize` makes a table of them.

    Examples
    --------
    >>> runs = abm.run_ensemble(abm.Scenario(nodes=500), runs=10, until=20, seed=1)
    >>> print(analysis.summarize(runs)[["time", "infected"]])
       time  infected
    0   0.0    0.1000
    1  10.0    0.1580
    2  20.0    0.2196
    """
    times = check_size(scenario, runs, until, every)
    if not (isinstance(model_class, type) and issubclass(model_class, AdaptiveSIS)):
        raise InputError(f"model_class must be a subclass of AdaptiveSIS, not {model_class!r}.")
    agent_class = agent_class or model_class.agent_class
    engine, threads = check_engine(engine, agent_class), count_workers(workers)
    joint_at = joint_times(joint_at, times)
    if out is not None and joint_at:
        raise InputError("Joint degree counts are not saved, so joint_at cannot go with out.")
    if seed is None and out is not None:
        seed = results.saved_seed(Path(out))
    classes = model_class, agent_class
    step_length = None if step_length is None else checked_step_length(step_length, until)
    job = Job(scenario, settle_seed(seed), times, joint_at, engine, *classes, step_length)

    threads = threads if client else _fitting(job, runs, threads)
    rows, done = job.empty_rows(runs), 0
    joint: Joint = {}
    with ExitStack() as stack:
        if out is not None:
            folder = stack.enter_context(
                results.writing(Path(out), scenario, job.experiment(every), rows)
            )
            done = folder.saved
        advance = stack.enter_context(reporter(progress, "Simulating"))
        shown = 0.0

        def show(ready: float) -> None:
            nonlocal shown
            advance((shown := max(shown, ready)) / runs)

        batches = _batches(job, done, runs, cluster.capacity(client) if client else threads)
        if client:
            finished = cluster.on_cluster(job, batches, client)
        else:
            finished = on_threads(job, batches, threads, lambda more: show(done + more))
        for batch in stack.enter_context(closing(finished)):
            rows[done : done + len(batch.rows)] = batch.rows
            done, joint = done + len(batch.rows), add_joint(joint, batch.joint)
            if out is not None:
                folder.extend(done)
            show(done)
    made: dict[str, Any] = {
        "changed": tuple(changes(*classes)),
        "classes": classes,
        "step_length": step_length,
    }
    return Ensemble(scenario, job.seed, engine, times, joint=joint, **made | _fields(rows))


def _batches(job: Job, first: int, runs: int, workers: int) -> list[range]:
    """Runs in groups that are worth a hand-over, yet small enough to keep every worker busy."""
    work = (job.scenario.source.nodes + job.scenario.source.links) * max(job.times[-1] / 1000, 1)
    size = min(200_000 / work, (runs - first) / (8 * workers), 100)
    size = int(max(size, 1)) if job.engine == "compiled" else 1
    return [range(start, min(start + size, runs)) for start in range(first, runs, size)]


def load_ensemble(folder: str | os.PathLike[str]) -> Ensemble:
    """Every run that was saved in a folder. The original network file is not needed.

    Parameters
    ----------
    folder
        The `out` of `run_ensemble`, or a folder that ``compare`` or ``simulate --save`` wrote.

    Returns
    -------
    Ensemble
        The runs, with their scenario and seed.

    Examples
    --------
    >>> _ = abm.run_ensemble(abm.Scenario(nodes=100), runs=3, until=10, out="saved")
    >>> len(abm.load_ensemble("saved"))
    3
    """
    manifest, scenario, times, rows = results.read(Path(folder))
    made: dict[str, Any] = {
        "changed": tuple(manifest["changed"]),
        "step_length": manifest.get("step_length"),
    }
    return Ensemble(scenario, manifest["seed"], manifest["engine"], times, **made | _fields(rows))
