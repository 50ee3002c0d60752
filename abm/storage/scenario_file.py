"""Scenario files: the command line's options as the keys of a TOML file."""

import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import tomli_w

from abm.errors import InputError, unknown
from abm.files.toml_file import read_toml
from abm.files.versions import check_version
from abm.networks.laws import is_law
from abm.processes.process import PRESETS
from abm.scenario import DYNAMICS, KEYWORD_RATES, READING, Scenario

VERSION = 3
_SINCE_VERSION_2 = {*DYNAMICS, "missing", "min_weight", "spacing", "solve_limit"}
_SINCE_VERSION_3 = {"measure", "major", "weight_column", "kind_column", "attributes", "groups"}
_FLAGS = {"rate": "rates", "at": "schedule", "layer": "network"}
RUN_KEYS = (
    *("until", "every", "runs", "seed", "workers", "engine", "scheduler", "measure", "major"),
    *("theory", "cap", "order", "spacing", "groups", "estimate_error", "solve_limit", "vary"),
)


def read_options(path: Path) -> dict[str, Any]:
    """The options in a scenario file. A relative path in it starts from the file's folder."""
    content = read_toml(path, "scenario", 'beta = 0.03 or network = "a.csv"')
    # First of all, since a later version may have keys that this one does not know.
    check_version(content.get("version", VERSION), VERSION, path)
    if {"states", "rules"} <= content.keys():
        raise InputError(
            f'{path} is a process file. Give it as --process, or as process = "{path.name}" in a '
            "scenario file."
        )
    if not isinstance(content.get("layer", {}), dict):
        raise InputError(f'In {path}, layers are a table: [network], and then home = "homes.csv".')
    options: dict[str, Any] = {}
    for written, value in content.items():
        key = written.strip().lower().replace("-", "_")
        key = _FLAGS.get(key, key)
        if key not in (*Scenario.model_fields, *RUN_KEYS, "version"):
            raise unknown(f"key in {path}:", written, (*Scenario.model_fields, *RUN_KEYS))
        if key in options:
            raise InputError(f"{path} sets {key} twice.")
        options[key] = value
    check_version(options.pop("version", VERSION), VERSION, path)
    for table in (options, options.get("vary")):
        for key, is_file in _FILES.items():
            if isinstance(table, dict) and key in table:
                table[key] = _beside(path.parent, table[key], is_file)
    if isinstance(options.get("schedule"), dict):
        options["schedule"] = list(_timed(options["schedule"]))
    return options


def _is_network_file(name: str, folder: Path) -> bool:
    return not is_law(name)


def _is_process_file(name: str, folder: Path) -> bool:
    """A bare word that names no file stays as it is, to be refused as a misspelt preset."""
    is_preset = name.strip().lower() in PRESETS
    return not is_preset and (not name.isalnum() or os.path.isfile(folder / name))


_FILES: dict[str, Callable[[str, Path], bool]] = {
    "network": _is_network_file,
    "process": _is_process_file,
    "attributes": lambda name, folder: True,
}


def _beside(folder: Path, value: Any, is_file: Callable[[str, Path], bool]) -> Any:
    if isinstance(value, list):
        return [_beside(folder, item, is_file) for item in value]
    if isinstance(value, dict) and is_file is _is_network_file:
        return {kind: _beside(folder, layer, is_file) for kind, layer in value.items()}
    if isinstance(value, str) and is_file(value, folder):
        return folder / os.path.expanduser(value)
    return value


def _timed(schedule: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The times and their rates. TOML reads the key 2.5 as a table 5 within a table 2."""
    for time, entry in schedule.items():
        decimals = [key for key in entry if key.isdecimal()] if isinstance(entry, dict) else []
        yield from ((f"{time}.{key}", entry.pop(key)) for key in decimals)
        if entry or not decimals:
            yield time, entry


def scenario_from(options: dict[str, Any]) -> Scenario:
    """The scenario among a command's options."""
    return Scenario(**{key: options[key] for key in Scenario.model_fields if key in options})


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    r"""The scenario in a scenario file, without its options for running.

    Parameters
    ----------
    path
        A TOML file with the keywords of `Scenario`. Paths in it start from its own folder.

    Returns
    -------
    Scenario
        The checked scenario.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("flu.toml").write_text('process = "sir"\nbeta = 0.2\n')
    >>> abm.load_scenario("flu.toml").beta
    0.2
    """
    return scenario_from(read_options(Path(path)))


def portable_options(scenario: Scenario, copy: str | None = None) -> dict[str, Any]:
    """Options that give this scenario again. `copy` names a saved copy of a given network."""
    left_out = (*DYNAMICS, *(set(KEYWORD_RATES) - set(scenario.all_rates)))
    options = {key: getattr(scenario, key) for key in Scenario.model_fields if key not in left_out}
    options |= scenario.dynamics()
    origin = scenario.origin
    if origin.needs_copy and copy is not None:
        options |= {"network": copy} | dict.fromkeys(READING)
    elif origin.needs_copy:
        options["network"] = _named(origin.path or scenario.network)
        options["attributes"] = _named(scenario.attributes)
    if not scenario.source.is_drawn:
        del options["nodes"]
    if scenario.first_cases not in ("random", "hubs"):
        del options["infected"]
    if not isinstance(scenario.first_cases, str):
        options["first_cases"] = [n if type(n) is int else str(n) for n in scenario.first_cases]
    return {key: value for key, value in options.items() if value is not None}


def _named(given: Any) -> Any:
    """A law as it is, and a file by a path that holds in any folder."""
    if isinstance(given, dict):
        return {kind: _named(layer) for kind, layer in given.items()}
    if given is None or (isinstance(given, str) and is_law(given)):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError("A network that is only in memory cannot be named in a file.")
    return str(Path(given).expanduser().resolve())


def scenario_text(scenario: Scenario, copy: str | None = None, **running: Any) -> str:
    """A scenario file for this scenario and these options for running it."""
    options = portable_options(scenario, copy)
    options |= {key: value for key, value in running.items() if value is not None}
    head = "# Run this again with the option --scenario.\n"
    if options["network"] == copy:
        head += f"# {copy} is a copy of {json.dumps(scenario.origin.label)}.\n"
    is_new = options.keys() & _SINCE_VERSION_2 or scenario.first_cases == "states"
    version = 3 if options.keys() & _SINCE_VERSION_3 or scenario.features else 2 if is_new else 1
    return head + tomli_w.dumps({"version": version} | options)
