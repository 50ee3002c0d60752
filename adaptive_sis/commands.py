"""What the commands do with their options."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import abm
import analysis
from abm.ensembles import cluster
from abm.ensembles.ensemble import check_size
from abm.ensembles.progress import reporter
from abm.files import atomic
from abm.formats.finding import find_origin
from abm.formats.writing import check_writable_format
from abm.inputs.seeds import settle_seed
from abm.jit.streams import new_stream
from abm.measures import checked_measures
from abm.networks.source import Origin
from abm.processes.finding import find_process
from abm.scenario import READING, SHAPING
from abm.storage.results import saved_seed
from abm.storage.scenario_file import scenario_from
from adaptive_sis.console import say
from adaptive_sis.options import SOLVING
from analysis.outcomes.major import check_major, split_in_words
from analysis.reports.caveats import missed_assortativity
from analysis.tables import csv_text, write_csv

Options = dict[str, Any]


def read_scenario(options: Options) -> abm.Scenario:
    """The scenario among the options, with its notes shown."""
    scenario = scenario_from(options)
    say(*scenario.notes)
    return scenario


def choose_seed(options: Options, folder: Path | None = None) -> int:
    """The given seed, or the one saved in the folder, or a new one, which is reported."""
    if "seed" in options:
        return settle_seed(options["seed"])
    seed = settle_seed(saved_seed(folder) if folder else None)
    say(f"Seed: {seed}")
    return seed


def running(options: Options) -> Options:
    """The keywords that `run_ensemble` and `sweep` take from the options."""
    keys = ("runs", "until", "every", "workers", "engine")
    return {key: options.get(key) for key in keys}


def solving(options: Options) -> Options:
    """The keywords that `sweep`, `thresholds` and `branches` take for their theories."""
    return {key: options.get(key) for key in (*SOLVING, "solve_limit")} | {"progress": True}


def asked_measures(options: Options, process: abm.Process) -> tuple[str, ...]:
    """The measures of ``--measure``, which can be repeated and can hold commas."""
    given = options.get("measure", [])
    return checked_measures(process, ",".join(map(str, given)) if type(given) is list else given)


def reporting(options: Options, process: abm.Process) -> Options:
    """The keywords `measures` and `major` of a report or a sweep, checked before any work."""
    check_major(options.get("major"), bool(process.infected))
    return {"measures": asked_measures(options, process), "major": options.get("major")}


def check_output(origin: Origin, *files: Path | None) -> None:
    """Refuse, before any work, the files that cannot or must not be written."""
    paths = [path for path in files if path is not None]
    for path in paths:
        if path.resolve() in (origin.path, *origin.other_paths):
            raise abm.InputError(f"{path} is the network that is being read. Choose another name.")
        if [other.resolve() for other in paths].count(path.resolve()) > 1:
            raise abm.InputError(f"{path} is named for two outputs. Give each its own file.")
        atomic.require_writable(path)


def give(table: pd.DataFrame, out: Path | None) -> None:
    """Write a table to a file, or to standard output."""
    if out is None:
        sys.stdout.write(csv_text(table))
        sys.stdout.flush()
    else:
        write_csv(table, out)


def simulate(
    options: Options,
    out: Path | None,
    save: Path | None,
    per_run: bool,
    events: Path | None,
    by_node: Path | None,
    outcomes: Path | None,
    by: str | None,
) -> None:
    """Write an ensemble's summary, or each run's values, and what replaying the runs tells."""
    scenario = read_scenario(options)
    check_size(scenario, options["runs"], options["until"], options["every"])
    check_output(scenario.origin, out, events, by_node, outcomes)
    measures, major = reporting(options, scenario.process).values()
    if outcomes:
        from analysis.outcomes.table import groups_by, require_infection

        require_infection(scenario.process)
        if by is not None:
            groups_by(scenario, by, options["runs"])
    elif by is not None:
        raise abm.InputError("--by divides the table of outcomes. Add --outcomes FILE.")
    if events or by_node:
        from analysis import inside
    if by_node:
        inside.check_by_node(scenario)
    seed, began = choose_seed(options, save), time.time()
    with cluster.connect(options.get("scheduler")) as client:
        runs = abm.run_ensemble(
            scenario, **running(options), seed=seed, out=save, client=client, progress=True
        )
    say(*missed_assortativity(runs))
    if events:
        inside.write_events(runs, events, progress=True)
    if by_node:
        write_csv(inside.by_node(runs, workers=options.get("workers"), progress=True), by_node)
    if outcomes:
        table = analysis.outcomes(
            runs, by=by, major=major, workers=options.get("workers"), progress=True
        )
        write_csv(table, outcomes)
        say(*table.attrs["notes"])
    elif major:
        say(split_in_words(runs, major)[1])
    give((analysis.per_run if per_run else analysis.summarize)(runs, measures=measures), out)
    for path in filter(None, (out, events, by_node, outcomes)):
        atomic.remove_drafts(path, untouched_since=began)


def predict(options: Options, out: Path | None) -> None:
    """Write one theory's prediction."""
    import theory
    from analysis.predictions import TAKES, estimating, theory_names
    from theory.errors import TooLarge

    scenario = scenario_from(options)
    say(*scenario.source.notes)
    check_output(scenario.origin, out)
    measures = asked_measures(options, scenario.process)
    # A comparison's scenario file may list several theories: the first is solved.
    listed = options.get("theory")
    default = "link"
    try:
        theory.check(scenario, default, until=0)
    except theory.Unsupported as refusal:
        if not isinstance(refusal, TooLarge):  # Its own message has the ways out of that.
            default = "auto"
    methods = theory_names(listed[:1] if isinstance(listed, list) else listed, [default])
    if len(methods) != 1:
        raise abm.InputError("predict solves one theory. Name one, or use compare for several.")
    keywords: Options = {
        k: options[k] for k in ("until", "every", "solve_limit", *TAKES) if k in options
    }
    keywords |= estimating(methods[0], options.get("estimate_error", True))
    with reporter(True, "Solving") as advance:
        prediction = theory.predict(scenario, methods[0], progress=advance, **keywords)
    facts = (
        f"{name.replace('_', ' ')} {value:{'.2g' if isinstance(value, float) else ''}}"
        for name, value in prediction.diagnostics.items()
    )
    say(*prediction.notes, ", ".join([f"Theory: {prediction.method}", *facts]))
    give(analysis.summarize(prediction, measures=measures), out)


def network(options: Options, as_json: bool, out: Path | None) -> None:
    """Describe a network. One that is drawn is the network of run 0 of the seed."""
    from analysis.structure import describe

    if out is not None:
        check_writable_format(out)
    shaping = {key: options[key] for key in ("network", *READING, *SHAPING) if key in options}
    kinds = shaping.get("network")
    if not isinstance(kinds, dict):  # A scenario file may have a saved copy of the layers.
        kinds = find_process(options.get("process", "sis")).links
    if kinds:  # Any process with these kinds will do.
        rules = [abm.Change("I", becomes="S", rate="gamma")]
        shaping["process"] = abm.Process(["S", "I"], ["I"], rules, links=list(kinds))
    scenario = scenario_from(shaping) if shaping.keys() & {*SHAPING, "process"} else None
    named = shaping.get("network", abm.Scenario.model_fields["network"].default)
    reading = {key: shaping.get(key) for key in READING}
    origin = scenario.origin if scenario else find_origin(named, **reading)
    check_output(origin, out)
    if scenario is None and isinstance(graph := origin.given, abm.Network):
        say(*graph.notes)  # As it is, even without links, which no scenario can be.
    else:
        source = (scenario or scenario_from(shaping)).source
        say(*source.notes)
        graph = source.draw(new_stream(np.random.default_rng(choose_seed(options))))
    if graph.weights is not None and len(graph.weights):
        say(f"The links have weights from {graph.weights.min():.4g} to {graph.weights.max():.4g}.")
    if graph.attributes:
        say(f"The nodes have these attributes: {', '.join(graph.attributes)}.")
    figures = describe(graph)
    if out is not None:
        abm.write_network(graph, out)
    if as_json:
        print(json.dumps(figures, allow_nan=False))
        return
    for name, value in figures.items():
        shown = "undefined" if value is None else f"{value:{',' if type(value) is int else '.6g'}}"
        print(f"{name.replace('_', ' '):<14} {shown}")


def sweep(options: Options, out: Path, branches: bool) -> None:
    """Run a grid of scenarios."""
    from analysis.sweeps.grid import first_point, parse_vary

    vary = parse_vary(options.get("vary"))
    scenario = read_scenario(first_point(options, vary))
    seed = choose_seed(options, out)
    with cluster.connect(options.get("scheduler")) as client:
        table = analysis.sweep(
            scenario,
            vary,
            **running(options),
            **solving(options),
            **reporting(options, scenario.process),
            theories=options.get("theory"),
            seed=seed,
            out=out,
            client=client,
            branches=branches,
        )
    say(*table.attrs["notes"], f"Wrote {out / 'sweep.csv'}")


def contrast(options: Options, folders: list[Path], out: Path) -> None:
    """Report on saved runs, each under the name of its folder."""
    from analysis.reports.contrast import write_contrast

    if len({folder.resolve() for folder in folders}) < max(len(folders), 2):
        raise abm.InputError("contrast takes two or more folders of saved runs, each once.")
    names = [folder.resolve().name for folder in folders]
    labels = names if len(set(names)) == len(names) else map(str, folders)
    ensembles = dict(zip(labels, map(abm.load_ensemble, folders), strict=True))
    keywords = reporting(options, next(iter(ensembles.values())).scenario.process)
    found = write_contrast(
        out, ensembles, **keywords, workers=options.get("workers"), progress=True
    )
    say(*found, f"Wrote {out / 'report.html'}")


def reproduce(options: Options, out: Path, runs: int, nodes: int) -> None:
    """Make the paper's figures and test its claims."""
    from analysis.paper.reproduce import reproduce

    seed = choose_seed(options, out)
    claims = reproduce(out, runs=runs, nodes=nodes, seed=seed, workers=options.get("workers"))
    counts = ", ".join(f"{count} {word}" for word, count in claims.holds.value_counts().items())
    say(f"Claims that hold: {counts}.", f"Wrote {out / 'report.html'}")
