"""Running a sweep, point by point, so that it can be resumed."""

import functools
import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import pandas as pd

import abm
import theory
from abm import AdaptiveSIS, InputError, Person, Scenario
from abm.ensembles.batches import changes
from abm.ensembles.ensemble import check_size, count_workers
from abm.ensembles.progress import Advance, part_of, reporter
from abm.files import atomic
from abm.inputs.seeds import settle_seed
from abm.measures import checked_measures, columns
from abm.model import check_engine, checked_step_length
from abm.storage import folders, results
from analysis.comparison import changed_model
from analysis.outcomes.endings import LATE, ending_name, late_values, reached_by_infection
from analysis.outcomes.major import ONE_MODE, check_major, split_in_words
from analysis.predictions import Outcome, TheoryJob, requests, solve_all, theory_names, time_limit
from analysis.reports.caveats import FEW_CASES, missed_assortativity
from analysis.stationary import tables as stationary
from analysis.summary import errors, leading_measures
from analysis.sweeps import diagrams, grid
from analysis.tables import write_csv
from theory.stationary.invasion import quick_threshold
from theory.stationary.structure import require_endemic

KIND = "sweep"
FILES = ("sweep.csv", results.POINTS, "networks", *diagrams.FILES)
Row = dict[str, Any]


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any],
    runs: int = 100,
    *,
    until: float = 1000,
    every: float = 10,
    seed: int | None = None,
    theories: str | Iterable[str] | None = None,
    cap: int | None = None,
    order: int | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    model_class: type[AdaptiveSIS] = AdaptiveSIS,
    agent_class: type[Person] | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool | Advance | None = None,
    spacing: float | None = None,
    groups: str | Sequence[Sequence[str]] | None = None,
    solve_limit: float | None = None,
    branches: bool = False,
    step_length: float | None = None,
    measures: str | Iterable[str] | None = None,
    major: float | None = None,
) -> pd.DataFrame:
    """Simulate and solve every combination of some options: one row for each point and source.

    `vary` maps options of the scenario, or named rates, to their values. The measures are means
    over the last fifth of the time; a process that ends also has its ``final_size``. A varied
    ``infected`` is in the column ``initial_infected``. Unless they are given, `theories` are
    ``auto`` and ``pair``, and then `solve_limit` is 120 seconds a solve. With `out`, the runs,
    ``sweep.csv`` and figures are saved, and the same call resumes. The other parameters are those
    of `abm.run_ensemble`; every point uses the same seed, which ``attrs["seed"]`` holds.
    `branches` draws the theories' stationary states on the figures, and saves them in that folder.

    The first of `measures` is what the figures show and what must have settled. They can add
    ``infections`` and ``incidence`` to the table. Where the runs split into minor and major
    outbreaks, by themselves or at the size `major`, further columns tell of the major ones.

    Examples
    --------
    >>> scenario, vary = abm.Scenario(nodes=500), {"omega": [0, 0.1]}
    >>> table = analysis.sweep(scenario, vary, runs=4, until=100, seed=1, theories="pair")
    >>> print(table[["omega", "source", "infected"]].round(2))
       omega      source  infected
    0    0.0  simulation      0.59
    1    0.0        pair      0.63
    2    0.1  simulation      0.14
    3    0.1        pair      0.15
    """
    check_size(scenario, runs, until, every)
    agent_class = agent_class or model_class.agent_class
    engine = check_engine(engine, agent_class)
    count_workers(workers)
    step_length = None if step_length is None else checked_step_length(step_length, until)
    axes = grid.axes(vary)
    points = grid.points(scenario, axes)
    methods = theory_names(theories, ("auto", "pair"))
    limit, wanted = time_limit(solve_limit, theories), []
    solving: dict[str, Any] = {"cap": cap, "order": order, "spacing": spacing, "groups": groups}
    asked = checked_measures(points[0].scenario.process, measures)
    lead = ending_name([point.scenario.process for point in points], asked)
    if branches and asked[:1] not in ((), ("infected",)):
        raise InputError(f"Branches show infected, not {lead}. Leave out the one or the other.")
    for point in points:
        check_size(point.scenario, runs, until, every)
        checked_measures(point.scenario.process, asked)
        check_major(major, bool(point.scenario.process.infected))
        wanted.append(requests(point.scenario, methods, until, limit, **solving))
    folder = None if out is None else Path(out)
    ranges = _ranges(points, axes, folder) if branches else None
    seed = settle_seed(results.saved_seed(folder) if seed is None and folder else seed)
    times = {"until": float(until), "every": float(every)}
    changed = changes(model_class, agent_class)
    names = [_name(point.scenario.identity()) for point in points]
    places = [folder / results.POINTS / name if folder else None for name in names]
    notes = [
        note for point in points for note in point.scenario.notes if note not in scenario.notes
    ]
    notes += changed_model(changed) if methods else []

    with ExitStack() as stack:
        if folder:
            fixed = _fixed(points[0].scenario, axes)
            experiment = {"vary": sorted(axes), "fixed": fixed, "seed": seed, **times}
            experiment |= {"engine": engine, "changed": changed, "step_length": step_length}
            check = functools.partial(_check, folder, experiment, names)
            stack.enter_context(folders.holding(folder, KIND, FILES, check))
            folders.write_manifest(
                folder, KIND, experiment | {"points": names}, folders.version_for(scenario)
            )
        simulated = []
        with reporter(progress, "Simulating") as advance:
            for index, (point, place) in enumerate(zip(points, places, strict=True)):
                ensemble = abm.run_ensemble(
                    point.scenario,
                    runs,
                    until=until,
                    every=every,
                    seed=seed,
                    workers=workers,
                    engine=engine,
                    model_class=model_class,
                    agent_class=agent_class,
                    step_length=step_length,
                    out=place,
                    client=client,
                    progress=part_of(advance, [index, 1, len(points) - index - 1], 1),
                )
                simulated.append(_simulated(ensemble, asked, lead, major))
        with reporter(False if callable(progress) else progress, "Solving") as advance:
            predicted = _predict(wanted, places, every, asked, workers, advance)

        rows = [
            _labels(values) | row | {"pair_threshold": quick_threshold(at), "point": name}
            for (values, at), name, first, rest in zip(
                points, names, simulated, predicted, strict=True
            )
            for row in (first, *rest)
        ]
        varied = list(_labels(axes))
        titles = [*varied, *_columns(points, asked)]
        if any("major" in row for row in simulated):
            titles += ["major", "major_low", "major_high", f"major_{lead}", f"major_{lead}_se"]
        table = pd.DataFrame(rows, columns=titles)
        table = table.astype({"settled": "boolean"})
        notes += _remarks(table, points, until)
        if folder:
            write_csv(table, folder / "sweep.csv")
            found = None
            if ranges:
                named = ["link-reduced" if name == "link" else name for name in methods] or None
                try:
                    found = stationary.branches(
                        points[0].scenario,
                        ranges,
                        named,
                        out=folder / stationary.KIND,
                        solve_limit=solve_limit,
                        progress=False if callable(progress) else progress,
                        **solving,
                    )
                    notes += found.notes
                except (theory.Unsupported, theory.SolveError) as error:
                    notes.append(f"No branches are drawn. {error}")
            notes += diagrams.draw_all(table, varied, folder, lead, found)
    table.attrs = {"seed": seed, "notes": list(dict.fromkeys(notes))}
    return table


def _simulated(runs: abm.Ensemble, measures: Sequence[str], lead: str, size: float | None) -> Row:
    """A point's row for its simulation."""
    row, notes = {"source": "simulation", **late_values(runs, measures)}, missed_assortativity(runs)
    found, words = split_in_words(runs, size)
    if found:
        row |= zip(("major", "major_low", "major_high"), found.chance, strict=True)
        if found.is_major.any():
            own = late_values(found.major_runs(runs), measures)
            row |= {f"major_{name}": own.get(name) for name in (lead, f"{lead}_se")}
    elif words != ONE_MODE:
        notes.append(words)
    return row | {"note": " ".join(notes)}


def _ranges(points: Sequence[grid.GridPoint], axes: Row, folder: Path | None) -> Row:
    """The rates along which to follow branches, the one with the most values first."""
    scenario, moving = points[0].scenario, [name for name in axes if len(axes[name]) > 1]
    rates = sorted(set(moving) - {"infected"}, key=lambda name: (-len(axes[name]), name))
    if not (folder and len(rates) in (1, 2) and set(rates) <= scenario.all_rates.keys()):
        raise InputError(
            "Branches are drawn in the folder of a sweep over one or two rates, and perhaps "
            "infected. Vary nothing else, or leave out the branches."
        )
    require_endemic(scenario.phases[0][1])
    return {name: [point.values[name] for point in points] for name in rates}


def _columns(points: Sequence[grid.GridPoint], asked: Sequence[str]) -> list[str]:
    processes = dict.fromkeys(point.scenario.process for point in points)
    final = ["final_size"] if any(map(reached_by_infection, processes)) else []
    usual = (name for process in processes for name in columns(process))
    measures = list(dict.fromkeys([*usual, *asked]))
    ended = ["died_out"] if not asked or any(process.infected for process in processes) else []
    first, rest = (
        [name for pair in zip(names, errors(names), strict=True) for name in pair]
        for names in (measures[:1] + final, measures[1:])
    )
    return ["source", *first, *ended, "settled", *rest, "pair_threshold", "point", "note"]


def _fixed(scenario: Scenario, varied: Mapping[str, Any]) -> Row:
    """What all points have in common."""

    def without(table: Row) -> Row:
        return {name: value for name, value in table.items() if name not in varied}

    fixed = without(scenario.identity())
    return fixed | ({"rates": without(fixed["rates"])} if "rates" in fixed else {})


def _labels(values: Row) -> Row:
    return {diagrams.START if name == "infected" else name: v for name, v in values.items()}


def _name(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


def _check(folder: Path, experiment: Row, names: list[str], saved: folders.Manifest) -> None:
    """A folder can take more runs or more points of its sweep, and nothing else."""
    folders.require_same(folder, saved, experiment)
    if not set(saved.get("points", ())) <= set(names):
        raise InputError(
            f"{folder} holds a different sweep: it has points that this one lacks. Values can "
            "be added to a sweep, but not taken away. Choose another folder."
        )


def _predict(
    wanted: Sequence[Sequence[TheoryJob]],
    places: Sequence[Path | None],
    every: float,
    measures: Sequence[str],
    workers: int | None,
    advance: Advance,
) -> list[list[Row]]:
    """Each point's rows for its theories. A row that was solved before is read back."""
    rows: list[list[Row]] = [[{} for _ in requests] for requests in wanted]
    missing = []
    for point_rows, point_requests, place in zip(rows, wanted, places, strict=True):
        for row, request in zip(point_rows, point_requests, strict=True):
            leading = leading_measures(request.scenario.process, measures)
            shown = [] if leading == ("infected",) else leading
            key = _name([request.method, request.options, folders.package_version(), *shown])
            path = place / f"theory-{key}.json" if place else None
            if path:
                row |= _saved_row(path)
            if not row:
                missing.append((row, request, path))

    def keep(index: int, outcome: Outcome) -> None:
        row, request, path = missing[index]
        if isinstance(outcome, Exception):
            row |= {"source": request.method, "note": str(outcome)}
            return
        row |= {"source": outcome.method, **late_values(outcome, measures)}
        if path:
            plain = {name: value for name, value in row.items() if not pd.isna(value)}
            atomic.write(path, json.dumps(plain | {"checksum": folders.checksum(plain)}) + "\n")

    solve_all([request for _, request, _ in missing], every, workers, advance, keep)
    return rows


def _saved_row(path: Path) -> Row:
    """A theory's saved row; empty if it is missing or damaged, so that it is solved again."""
    with suppress(OSError, ValueError):
        row = json.loads(path.read_bytes())
        if isinstance(row, dict) and row.pop("checksum", None) == folders.checksum(row):
            return row
    return {}


def _remarks(table: pd.DataFrame, points: Sequence[grid.GridPoint], until: float) -> list[str]:
    remarks = []
    if any(LATE * until < time < until for point in points for time in point.scenario.schedule):
        remarks.append("The rates change within the last fifth of the time, over which means go.")
    if unsolved := int(table.infected.isna().sum()):
        remarks.append(f"{unsolved} of the predictions could not be made: see the note column.")
    split = int(table.major.count()) if "major" in table else 0
    may_split = split or any(0 < point.scenario.cases < FEW_CASES for point in points)
    if may_split and (whole := len(points) - split):
        remarks.append(
            f"At {whole} of the {len(points)} points the sizes do not fall into two groups, so "
            "no chance of a major outbreak is given. To have it there, give --major."
        )
    if moving := int((~table.settled.dropna()).sum()):
        remarks.append(f"{moving} of the {len(table)} rows had not settled. Raise until for those.")
    return remarks
