"""The ``adaptive-sis`` command. The work is imported only once a command runs, so help is quick."""

import atexit
import codecs
import gc
import inspect
import os
import signal
import sys
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from adaptive_sis import options as shared
from adaptive_sis.parallel import GC_THRESHOLDS, process_pool

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
Options = dict[str, Any]
Command = Callable[..., None]
OWN_PROCESS = "The command has the process to itself."
COMPARED = "auto,node,pair, and link-clustered if there are triangles"
Folder = Annotated[Path, typer.Option(help="The folder to write to.", show_default=False)]
Table = Annotated[Path | None, typer.Option(help="The CSV file to write, not standard output.")]


def _layers(flags: Options) -> dict[str, str]:
    """The network that --layer gives."""
    from abm.errors import InputError

    if "network" in flags:
        raise InputError("Give either --network or --layer, not both.")
    layers = {}
    for text in flags.pop("layer"):
        kind, _, network = (part.strip() for part in text.partition("="))
        if not (kind.isidentifier() and network) or kind in layers:
            raise InputError(f"--layer takes each kind once, as in home=homes.csv, not {text!r}.")
        layers[kind] = network
    return layers


def _over_file(flags: Options, path: Path) -> Options:
    """A scenario file's options under the flags. One --rate or --start leaves the file's others."""
    from abm.inputs.options import named_entries
    from abm.scenario import KEYWORD_RATES
    from abm.storage.scenario_file import read_options

    saved = read_options(path)
    tables = {"rates": "delta=0.01", "start": "R=0.2", "after": "I=fixed(5)"}
    for layer in (saved, flags):
        for key, example in tables.items():
            if key in layer:
                layer[key] = dict(named_entries(key, layer[key], example, lambda _, value: value))
    for name in set(KEYWORD_RATES) & {*flags, *flags.get("rates", ())}:
        saved.pop(name, None)
        saved.get("rates", {}).pop(name, None)
    both = saved.keys() & flags.keys() & tables.keys()
    if all(isinstance(options.get("network"), dict) for options in (saved, flags)):
        both.add("network")
    return saved | flags | {key: saved[key] | flags[key] for key in both}


def command(taken: Options, draws: bool = False) -> Callable[[Command], Command]:
    """Register a command. Its first parameter gets the `taken` options that the user gave.

    If it `draws` a report, its parameter `pool` gets the processes that draw and compile.
    """

    def register(function: Command) -> Command:
        def run(context: typer.Context, **given: Any) -> None:
            flags = {name: value for name in taken if (value := given.pop(name)) is not None}
            flags = {shared.KEYWORDS.get(name, name): value for name, value in flags.items()}
            is_own = context.obj == OWN_PROCESS
            # A new process would run the script of whoever calls `main` again.
            with process_pool(flags.get("workers") if draws and is_own else 1) as pool:
                from adaptive_sis import commands, console  # noqa: F401

                if is_own:  # What was imported lasts, so it is never searched for cycles.
                    gc.freeze()
                    gc.set_threshold(*GC_THRESHOLDS)
                if "layer" in flags:
                    flags["network"] = _layers(flags)
                if (path := flags.pop("scenario", None)) is not None:
                    flags = _over_file(flags, path)
                with console.narrating():
                    function(flags, **given, **({"pool": pool} if draws else {}))

        keyword = inspect.Parameter.KEYWORD_ONLY
        _, *own = inspect.signature(function).parameters.values()
        own.append(inspect.signature(run).parameters["context"])
        parameters = [one.replace(kind=keyword) for one in own if one.name != "pool"] + [
            inspect.Parameter(name, keyword, default=None, annotation=kind)
            for name, kind in taken.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app.command(function.__name__, help=function.__doc__)(run)
        return function

    return register


@command(
    shared.SCENARIO | shared.RUNS | shared.OUTCOMES | shared.theories(COMPARED) | shared.ESTIMATE,
    draws=True,
)
def compare(options: Options, pool: Any, out: Folder) -> None:
    """Simulate, solve the theories, and write a report. The same command resumes."""
    from adaptive_sis import comparing

    comparing.compare(shared.DEFAULTS | options, out, pool)


@command(shared.SCENARIO | shared.RUNS | shared.OUTCOMES)
def simulate(
    options: Options,
    out: Table = None,
    save: Annotated[
        Path | None, typer.Option(help="A folder that keeps every run. The same command resumes.")
    ] = None,
    per_run: Annotated[bool, typer.Option("--per-run", help="Give each run's own values.")] = False,
    events: Annotated[
        Path | None, typer.Option(help="A CSV file for every event, with who infected whom.")
    ] = None,
    by_node: Annotated[
        Path | None, typer.Option(help="A CSV file for each person's risk, on a given graph.")
    ] = None,
    outcomes: Annotated[
        Path | None, typer.Option(help="A CSV file for each run's size, peak and end.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(help="An attribute, by which --outcomes gives the final sizes.")
    ] = None,
) -> None:
    """Simulate an ensemble, and give its means and errors as CSV."""
    from adaptive_sis import commands

    commands.simulate(shared.DEFAULTS | options, out, save, per_run, events, by_node, outcomes, by)


@command(shared.SCENARIO | shared.MEASURE | shared.THEORY | shared.ESTIMATE)
def predict(options: Options, out: Table = None) -> None:
    """Solve one theory, and give its prediction as CSV."""
    from adaptive_sis import commands

    commands.predict(shared.DEFAULTS | options, out)


@command(shared.FIT | shared.UNTIMED)
def fit(
    options: Options,
    data: Annotated[Path, typer.Option(help="A table of times or dates, and what was counted.")],
    out: Folder,
) -> None:
    """Estimate rates from an outbreak's numbers, and write a report. The same command resumes."""
    from adaptive_sis import fitting

    fitting.fit(options, data, out)


@command(shared.STATIONARY | shared.solved("auto,node,pair"))
def threshold(
    options: Options,
    of: Annotated[str, typer.Option(help="The rate whose critical value is wanted.")] = "beta",
    out: Table = None,
) -> None:
    """Will it spread? Give each theory's invasion threshold and growth rate as CSV."""
    from adaptive_sis import stability

    stability.threshold(options, of, out)


@command(shared.RANGES | shared.STATIONARY | shared.solved("auto,pair; for two rates, pair"))
def branches(options: Options, out: Folder) -> None:
    """Follow the stationary states along one rate, or map their regions in a plane of two."""
    from adaptive_sis import stability

    stability.branches(options, out)


@command(shared.FILE | shared.NETWORK | shared.SEED)
def network(
    options: Options,
    name: Annotated[
        str | None, typer.Argument(metavar="[NETWORK]", help="A law or a file.", show_default=False)
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Give the figures as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Save the network, in the format of the extension.")
    ] = None,
) -> None:
    """Describe a network, and save it if asked."""
    from adaptive_sis import commands

    commands.network(options | ({} if name is None else {"network": name}), json, out)


@command(
    shared.VARY | shared.SCENARIO | shared.RUNS | shared.OUTCOMES | shared.theories("auto,pair")
)
def sweep(
    options: Options,
    out: Folder,
    branches: Annotated[
        bool, typer.Option("--branches", help="Draw the stationary states on the figures.")
    ] = False,
) -> None:
    """Simulate and solve a grid of scenarios. The same command resumes."""
    from adaptive_sis import commands

    commands.sweep(shared.DEFAULTS | options, out, branches)


@command(
    shared.WORKERS
    | shared.OUTCOMES
    | shared.theories("those of the saved comparison")
    | shared.ESTIMATE,
    draws=True,
)
def report(
    options: Options,
    pool: Any,
    folder: Annotated[Path, typer.Argument(help="Saved results.", show_default=False)],
) -> None:
    """Write the report again from saved runs alone."""
    from adaptive_sis import comparing

    comparing.report(options, folder, pool)


@command(shared.WORKERS | shared.OUTCOMES)
def contrast(
    options: Options,
    folders: Annotated[
        list[Path],
        typer.Argument(help="Saved runs. The first is the baseline.", show_default=False),
    ],
    out: Folder,
) -> None:
    """Set saved runs side by side, and report the differences with their intervals."""
    from adaptive_sis import commands

    commands.contrast(options, folders, out)


@command(shared.SEED | shared.WORKERS)
def reproduce(
    options: Options,
    out: Folder,
    runs: Annotated[int, typer.Option(help="Runs of each case.")] = 1000,
    nodes: Annotated[int, typer.Option(help="The size of the networks.")] = 10_000,
) -> None:
    """Make every figure of Zhou, Xiao and Chen's paper, and test each of its claims."""
    from adaptive_sis import commands

    commands.reproduce(options, out, runs, nodes)


@command(shared.SCENARIO | shared.SEED | shared.ENGINE | shared.SHOWN | shared.LIMIT)
def serve(
    options: Options,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8765,
) -> None:
    """Watch the model in a browser, with Mesa's visual server."""
    from adaptive_sis import server

    gc.set_threshold(700, 10, 10)  # Python's own: a page's old models should be freed soon.
    server.serve(options, port)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("adaptive-sis"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Epidemics on adaptive networks: a compiled Mesa model beside the link-based theory."""


def _spell_out(error: Any) -> tuple[str, int]:
    """What stands for a character that the terminal lacks, as rho does for ρ."""
    character = error.object[error.start]
    _, _, letter = unicodedata.name(character, "").partition("GREEK SMALL LETTER ")
    signs = {"−": "-", "–": "-", "±": "+/-", "…": "...", "×": "x"}
    return letter.lower() or signs.get(character, "?"), error.start + 1


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2, a failed solve or a lack of room with 1."""
    codecs.register_error("spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spell-out")
    if arguments is None:  # The process is ours.
        gc.set_threshold(0)  # Until the command has made its imports.
        atexit.register(gc.freeze)  # There is no need to search for cycles at the exit.
        if hasattr(signal, "SIGCHLD"):  # If our parent ignores it, we could not wait for a pool.
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        # A run needs the GIL for moments, and should not wait 5 ms for a solve to hand it over.
        sys.setswitchinterval(0.0005)
        # Runs and solves fill the cores. BLAS's own threads would spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(arguments, prog_name="adaptive-sis", obj=OWN_PROCESS if arguments is None else None)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        from adaptive_sis.console import fail

        fail(error)
