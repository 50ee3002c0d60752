"""The main job: an ensemble, the theories and the report, in one folder."""

import math
import re
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from pathlib import Path

from numba.core import event

import abm
import theory
from abm.ensembles import cluster
from abm.ensembles.ensemble import check_size, count_workers
from abm.ensembles.progress import reporter
from abm.files import atomic
from abm.formats import snapshot
from abm.model import check_engine
from abm.storage import folders, results
from abm.storage.scenario_file import read_options, scenario_text
from adaptive_sis.commands import Options, choose_seed, read_scenario, reporting, running
from adaptive_sis.console import THEORIES, CompileListener, say
from adaptive_sis.parallel import compile_theories
from analysis.predictions import (
    TAKES,
    Solving,
    TheoryJob,
    default_theories,
    estimating,
    requests,
    theory_names,
    time_limit,
)
from analysis.reports.facts import remarks
from analysis.reports.report import FILES, Report
from analysis.stationary.thresholds import threshold_theory
from theory import Prediction
from theory.budget import wall_clock

SCENARIO_FILE = "scenario.toml"
CONTROL = "control"
# A control starts with the runs that have this many nodes and links together, within these bounds.
CONTROL_SIZE, FEWEST_CONTROLS, MOST_CONTROLS = 2_000_000, 20, 100
NOT_RESAMPLED = {"weights", "attributes", "chosen", "links"}  # A control would lose these.
SOLVING = ("theory", *TAKES, "estimate_error", "solve_limit")
# The seconds that a report waits for a theory, before it is written without. Most come sooner, and
# then each figure is drawn only once.
PATIENCE = 2.0
SLOW = 4.0  # A solve tells its time once it has taken these seconds, and has as many to go.

Control = Callable[[Sequence[Prediction], bool], abm.Ensemble | None]


def _requests(scenario: abm.Scenario, options: Options) -> list[TheoryJob]:
    """The theories, in the report's order."""
    named = options.get("theory")
    methods = default_theories(scenario) if named is None else theory_names(named, ())
    limit = time_limit(options.get("solve_limit"), named)
    own = {key: options.get(key) for key in TAKES}
    wanted = requests(scenario, methods, options["until"], limit, **own)
    for request in wanted:
        request.options.update(estimating(request.method, options.get("estimate_error", True)))
    return wanted


def _cheapest_first(wanted: list[TheoryJob]) -> list[TheoryJob]:
    return sorted(wanted, key=lambda one: theory.cost(one.scenario, one.method, **one.options))


def _compiler(wanted: list[TheoryJob], pool: Executor | None) -> event.Listener:
    """If the simulation has to be compiled, this has the pool compile the theories meanwhile."""
    names, jobs = dict[str, None](), list[Future[None]]()
    for scenario, method, options, _ in wanted:
        if pool and method in TAKES["cap"]:  # The other theories have no kernels.
            with suppress(theory.Unsupported, theory.SolveError):
                name = theory.check(scenario, method, **options)
                names |= dict.fromkeys([name, threshold_theory(name)])

    def start(parts: list[str]) -> None:
        if pool and names and not jobs and THEORIES not in parts:
            say(f"Compiling these theories meanwhile: {', '.join(names)}.")
            with suppress(OSError, EOFError, BrokenExecutor):
                jobs.append(pool.submit(compile_theories, [*names]))

    return CompileListener(start)


def compare(options: Options, out: Path, pool: Executor | None) -> None:
    """Simulate, or finish simulating, and report. The theories are solved meanwhile."""
    scenario = read_scenario(options)
    check_size(scenario, options["runs"], options["until"], options["every"])
    engine = check_engine(options["engine"], abm.Person)
    workers, shown = count_workers(options.get("workers")), reporting(options, scenario.process)
    wanted, seed = _requests(scenario, options), choose_seed(options, out)
    with (
        cluster.connect(options.get("scheduler")) as client,
        folders.holding(out, results.KIND, [*FILES, SCENARIO_FILE, CONTROL]),
        event.install_listener("numba:compile", _compiler(wanted, pool)),
        Solving(_cheapest_first(wanted), options["every"]) as solving,
    ):
        keywords: Options = running(options) | {"seed": seed, "client": client}
        with reporter(True, "Simulating") as advance:

            def follow(done: float) -> None:
                if done:  # Until then, the simulation may be compiling.
                    advance(done)
                    if workers > 1 and engine == "compiled":  # Agents hold the GIL.
                        solving.start(threads=1)

            runs = abm.run_ensemble(scenario, **keywords, progress=follow, out=out)
        kept = {key: options.get(key) for key in ("until", "every", "runs", "engine", *SOLVING)}
        kept |= {"measure": list(shown["measures"]) or None, "major": shown["major"]}
        if kept["theory"] is not None:
            kept["theory"] = [request.method for request in wanted]
        atomic.write(out / SCENARIO_FILE, scenario_text(scenario, snapshot.NAME, **kept, seed=seed))
        page = Report(out, runs, workers, pool, **shown)
        _follow(solving, wanted, page, _control(page, keywords))


def _control(page: Report, keywords: Options) -> Control:
    """The control of a given graph: few runs, or as many as the main ones if a cause needs them."""
    scenario, made = page.runs.scenario, list[abm.Ensemble]()

    def run(count: int) -> None:
        with reporter(True, "Simulating the control") as advance:
            own: Options = keywords | {"runs": count, "engine": "compiled", "progress": advance}
            resampled = scenario.replace(resample=True)
            made[:] = [abm.run_ensemble(resampled, **own, out=page.folder / CONTROL)]

    def control(predictions: Sequence[Prediction], final: bool) -> abm.Ensemble | None:
        source, at_random = scenario.source, scenario.first_cases in ("random", "hubs")
        if not (predictions and at_random) or source.is_drawn or source.shuffled:
            return None
        if scenario.features.keys() & NOT_RESAMPLED:
            return None
        if not made:
            enough = max(int(CONTROL_SIZE / (source.nodes + source.links)), FEWEST_CONTROLS)
            run(min(len(page.runs), enough, MOST_CONTROLS))
        if final and len(made[0]) < len(page.runs) and page.is_in_doubt(predictions, made[0]):
            run(len(page.runs))
        return made[0]

    return control


def report(options: Options, folder: Path, pool: Executor | None) -> None:
    """Report on the runs that a folder holds. No new run is made."""
    manifest = results.require_manifest(folder)
    with folders.holding(folder, results.KIND, ()):
        runs = abm.load_ensemble(folder)
        saved = read_options(folder / SCENARIO_FILE) if (folder / SCENARIO_FILE).exists() else {}
        if "theory" not in options:
            options = {key: saved[key] for key in SOLVING if key in saved} | options
        shown = reporting(saved | options, runs.scenario.process)
        wanted = _requests(runs.scenario, options | {"until": manifest["until"]})
        workers = count_workers(options.get("workers"))
        has_control = bool(wanted) and (folder / CONTROL / "runs").is_dir()
        control = abm.load_ensemble(folder / CONTROL) if has_control else None
        with Solving(_cheapest_first(wanted), manifest["every"]) as solving:
            page = Report(folder, runs, workers, pool, **shown)
            _follow(solving, wanted, page, lambda found, _: control if found else None)


def _follow(solving: Solving, wanted: list[TheoryJob], page: Report, control: Control) -> None:
    """Write the report, and write it again as slow theories arrive."""
    path, told = page.folder / "report.html", dict[int, float]()
    solving.start(page.workers)
    _wait(solving, PATIENCE, told)
    while solving.pending:
        predictions, notes = _outcomes(solving, wanted)
        waiting = ", ".join(solving.wanted[index].name for index in solving.pending)
        notes.append(f"This report was written before these theories were solved: {waiting}.")
        page.write(predictions, None, notes)
        say(f"Wrote {path}, so far without these theories: {waiting}.")
        control(predictions, False)
        _wait(solving, None, told)
    predictions, notes = _outcomes(solving, wanted)
    say(*remarks(predictions), *notes)
    summary = page.write(predictions, control(predictions, True), notes)
    say(summary.headline, *summary.caveats, f"Wrote {path}")


def _wait(solving: Solving, seconds: float | None, told: dict[int, float]) -> None:
    """Wait for all theories, or these seconds; if None, until a little after the next arrives."""
    due = wall_clock() + (seconds or math.inf)  # Compiling does not make a theory a slow one.
    with reporter(True, "Solving") as advance:
        for index in solving.arrivals():
            under_way = [solve.done for solve in list(solving.under_way.values())]
            advance(min(under_way, default=solving.done))  # The slowest is the one to wait for.
            _forecast(solving, told)
            if index is not None:
                due = min(due, wall_clock() + PATIENCE)
            elif wall_clock() > due:
                return


def _forecast(solving: Solving, told: dict[int, float]) -> None:
    """Say how long a slow solve should take, and say it again if that proves far too short."""
    for index, solve in list(solving.under_way.items()):
        spent, expected = solve.pace.spent, solve.expected
        if spent > SLOW and max(spent + SLOW, 2 * told.get(index, 0)) < expected < math.inf:
            told[index] = expected
            about = f"{expected:.0f} s" if expected < 120 else f"{expected / 60:,.0f} minutes"
            say(f"At its pace, the {solving.wanted[index].name} theory takes about {about}.")


def _outcomes(solving: Solving, wanted: list[TheoryJob]) -> tuple[list[Prediction], list[str]]:
    """The predictions so far, in the report's order, and a note for each that cannot be had."""
    outcomes = {solving.wanted[index].method: found for index, found in solving.outcomes.items()}
    predictions, alike = {}, dict[str, dict[str, Exception]]()
    for request in wanted:
        outcome = outcomes.get(request.method)
        if isinstance(outcome, Prediction):
            predictions[outcome.method] = outcome
        elif outcome is not None:
            lack = re.match(r"The \S+ theory does not (take .*)", str(outcome))
            alike.setdefault(lack[1] if lack else request.name, {})[request.name] = outcome
    notes = []
    for reason, failures in alike.items():
        *others, last = failures
        notes.append(
            f"Going on without the {', '.join(others)} and {last} theories, which do not {reason}"
            if others
            else f"Going on without the {last} theory. {failures[last]}"
        )
    return list(predictions.values()), notes
