"""The command line's options. Each is defined once, and so means the same in every command."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(kind: Any, panel: str, text: str, default: object = None) -> Any:
    # Every default is None, so that a scenario file can tell which flags were given.
    text += f" Default: {default}." if default else ""
    option = typer.Option(help=text, rich_help_panel=panel, show_default=False)
    return Annotated[kind | None, option]


DEFAULTS = {"until": 1000.0, "every": 10.0, "runs": 100, "engine": "compiled"}
LAW = "powerlaw:tau=2.019,kmax=13"

NETWORK = {
    "network": _option(str, "Network", "regular:k=2, poisson:mean=2, a power law, or a file.", LAW),
    "nodes": _option(int, "Network", "The size of drawn networks.", 10000),
    "assortativity": _option(float, "Network", "r(0). A file is rewired to it, keeping degrees."),
    "mixing": _option(str, "Network", "How a law gets its r; or max-entropy.", "weber-porto"),
    "resample": _option(
        bool, "Network", "Draw new networks with the file's joint degree distribution."
    ),
    "columns": _option(str, "Reading a file", "The two columns with a link's nodes, as in 2,3."),
    "min_contacts": _option(int, "Reading a file", "The fewest contacts that make a link."),
    "format": _option(str, "Reading a file", "edgelist, contacts, matrix and so on, if in doubt."),
}
EPIDEMIC = {
    "beta": _option(float, "Epidemic", "Rate of infection per IS link.", 0.03),
    "gamma": _option(float, "Epidemic", "Rate of recovery.", 0.0025),
    "omega": _option(float, "Epidemic", "Rate of rewiring per IS link.", 0.01),
    "infected": _option(float, "Epidemic", "The fraction infected at the start.", 0.1),
    "first_cases": _option(str, "Epidemic", "random, hubs, or node names with commas.", "random"),
    "rewiring": _option(str, "Epidemic", "uniform, degree:A or similar:A.", "uniform"),
    "dt": _option(float, "Epidemic", "A fixed time step.", "continuous time"),
    "until": _option(float, "Epidemic", "The last time.", 1000),
    "every": _option(float, "Epidemic", "The time between rows.", 10),
}
SEED = {"seed": _option(int, "Running", "Makes the result repeatable.", "drawn, and reported")}
ENGINE = {"engine": _option(str, "Running", "compiled or agents.", "compiled")}
WORKERS = {"workers": _option(int, "Running", "Threads to run on.", "all cores")}
RUNS = {
    "runs": _option(int, "Running", "How many runs to average.", DEFAULTS["runs"]),
    "scheduler": _option(str, "Running", "Run on the Dask scheduler at this address."),
    **SEED,
    **WORKERS,
    **ENGINE,
}
SOLVING = {
    "cap": _option(int, "Theory", "The largest degree that is tracked.", "chosen as needed"),
    "order": _option(int, "Theory", "The order of link-reduced. Higher is closer, and slower."),
}
ESTIMATE = {
    "estimate_error": _option(bool, "Theory", "Check link-reduced against another order.", "on")
}
THEORY = {
    "theory": _option(str, "Theory", "link, link-reduced, node, pair, auto, or a plug-in.", "link"),
    **SOLVING,
}


def theories(default: str) -> dict[str, Any]:
    """The options for several theories at once."""
    text = "Theories, with commas, or none. auto is link, or link-reduced where that is costly."
    return {"theory": _option(list[str], "Theory", text, default), **SOLVING}


VARY = {
    "vary": _option(
        list[str],
        "Sweep",
        "NAME=V1,V2,… or NAME=FIRST..LAST:COUNT (end with log for equal ratios). Repeat it.",
    )
}
FILE = {"scenario": _option(Path, "Options", "A TOML file of these options. A flag wins over it.")}
SCENARIO = FILE | NETWORK | EPIDEMIC
