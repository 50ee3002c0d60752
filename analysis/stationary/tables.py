"""Stationary states along one rate, or over a plane of two, as tables."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm import InputError, Process, Scenario
from abm.ensembles.progress import Advance, part_of, reporter
from abm.inputs import limits
from abm.measures import COUNTED, checked_measures, columns
from abm.measures import measure as measured
from abm.storage import folders
from analysis import style
from analysis.stationary import figures
from analysis.stationary.thresholds import Watch, own_options
from analysis.tables import write_csv
from theory import SolveError, Unsupported
from theory.equations.base import over_kinds
from theory.equations.resolution import RESOLUTION
from theory.protocol import Array
from theory.stationary.diagram import Diagram
from theory.stationary.setting import Setting, require_rate
from theory.stationary.structure import require_endemic

KIND = "branches"
TABLES = ("branches", "points", "regions")
FILES = (*(f"{name}.csv" for name in TABLES), "branches.png", "branches.pdf")
OWN_COLUMNS = ("stable", "branch", "hopf_period", "region", "end")
# For pair and for the others: the slices of a plane, and how often a gap between two that differ
# is halved.
SLICES, HALVINGS = (13, 5), (4, 1)
USUAL_STEPS = 5000
_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::(\d{1,18}))?\s*(log)?")
_FORMS = "Write NAME=FIRST..LAST, as in beta=0.001..0.01."


class Span(NamedTuple):
    """The range of a rate. A second rate can be given its number of `slices`."""

    low: float
    high: float
    slices: int | None = None
    geometric: bool = False


@dataclass(frozen=True, repr=False)
class Branches:
    """What `branches` found.

    Attributes
    ----------
    branches
        ``method``, the varied rates, the measures, ``stable``, and ``branch``: 0 for the uninfected
        state, and a number for each unbroken piece of the endemic branch, whose rows are in order.
    points
        ``method``, ``kind``, the varied rates, ``infected``, and a Hopf point's ``period``, which
        is ``hopf_period`` if a varied rate has that name.
    regions
        ``method``, any second rate, ``region``, and its ``start`` and ``end`` in the first rate.
    varied
        The range of each rate. The branches run along the first.
    measure
        The column of `branches` that the figure shows.
    """

    branches: pd.DataFrame
    points: pd.DataFrame
    regions: pd.DataFrame
    varied: dict[str, Span]
    notes: tuple[str, ...]
    measure: str = "infected"

    def __repr__(self) -> str:
        return f"Branches({len(self.branches)} states and {len(self.points)} points)"


def ranges(vary: Any) -> dict[str, Span]:
    """One or two rates' ranges, from a table or from the command line's texts."""
    if isinstance(vary, Mapping):
        given = list(vary.items())
    else:
        texts = vary if isinstance(vary, list | tuple) else [vary] * bool(vary)
        given = [str(text).partition("=")[::2] for text in texts]
    found = {str(name).strip(): _span(name, values) for name, values in given}
    if len(found) != len(given) or len(found) not in (1, 2):
        raise InputError(f"Vary one rate, or two different ones for a plane. {_FORMS}")
    return found


def _span(name: str, given: Any) -> Span:
    match = _RANGE.fullmatch(given.strip()) if isinstance(given, str) else None
    listed = given.split(",") if isinstance(given, str) else given
    try:
        values = [float(value) for value in (match.groups()[:2] if match else listed)]
    except (TypeError, ValueError):
        raise InputError(f"Cannot read the range of {name}. {_FORMS}") from None
    if not all(0 <= value <= limits.RATE for value in values) or len(set(values)) < 2:
        raise InputError(
            f"The range of {name} needs two different ends, from 0 to {limits.RATE:g}."
        )
    count, geometric = (match[3], bool(match[4])) if match else (None, False)
    if (count and not 2 <= int(count) <= 1000) or (geometric and not min(values)):
        raise InputError(f"The range of {name} needs a count from 2 to 1000, and no 0 with log.")
    return Span(min(values), max(values), int(count) if count else None, geometric)


def branches(
    scenario: Scenario,
    vary: Mapping[str, Any] | list[str] | str,
    theories: str | Iterable[str] | None = None,
    *,
    measure: str | None = None,
    out: str | os.PathLike[str] | None = None,
    solve_limit: float | None = None,
    progress: bool | Advance | None = None,
    **options: Any,
) -> Branches:
    """The stationary states along one rate, stable or not, with invasion, fold and Hopf points.

    `vary` gives a rate's range, as ``{"beta": (0.001, 0.01)}``. With a second rate the first is
    followed at several values of that. The theories are ``auto`` and ``pair`` unless named, and
    for two rates ``pair``. `options` are ``cap``, ``order``, ``spacing`` and ``groups``. With
    `out`, the tables and a figure of `measure` are saved in that folder. In a process without
    infection, `measure` names the state that is followed in its place, as ``nodes_b`` does.

    Parameters
    ----------
    solve_limit, progress
        The CPU seconds that each theory may take; and a bar, as in `abm.run_ensemble`.

    Returns
    -------
    Branches
        The tables of the stationary states, of the special points and of the regions.

    Examples
    --------
    >>> scenario = abm.Scenario(network="poisson:mean=20", gamma=0.002, omega=0.2)
    >>> found = analysis.branches(scenario, {"beta": (0.003, 0.013)}, "pair")
    >>> print(found.regions.round(4))
      method    region   start     end
    0   pair  bistable  0.0030  0.0101
    1   pair   endemic  0.0101  0.0130
    """
    spans = ranges(vary)
    wanted = own_options(scenario, theories, ("auto", "pair")[len(spans) - 1 :], options)
    for name in spans:
        require_rate(scenario, name)
        if name in OWN_COLUMNS:
            raise InputError(f"A rate called {name} cannot be varied: the tables have that column.")
    [measure, *_] = checked_measures(scenario.process, measure) or ["infected"]
    if measure in COUNTED:
        raise InputError(f"A stationary state has no {measure}. Choose a share or a correlation.")
    followed, notes = _with_cases(scenario, measure)
    require_endemic(followed.phases[0][1])
    folder = None if out is None else Path(out)
    with folders.holding(folder, KIND, FILES) if folder else nullcontext():
        with reporter(progress, "Following") as advance:
            found = _gather(followed, spans, wanted, solve_limit, advance)
            found = replace(found, notes=(*notes, *found.notes), measure=measure)
        if folder:
            asked = {"identity": scenario.identity(), "vary": spans, "theories": wanted}
            folders.write_manifest(folder, KIND, asked | {"notes": found.notes})
            for name in TABLES:
                write_csv(getattr(found, name), folder / f"{name}.csv")
            with style.look():
                style.save(figures.draw(found), folder / "branches")
    return found


def _with_cases(scenario: Scenario, measure: str) -> tuple[Scenario, list[str]]:
    """The scenario itself or, if nobody is infected in it, one in which the measured state is."""
    process = scenario.process
    if process.infected:
        return scenario, []
    states = {f"nodes_{state.lower()}": state for state in process.states[1:]}
    if measure not in states:
        raise Unsupported(
            f"The process {process.name} has no infected state, so branches can follow only the "
            f"share of a state that spreads into {process.states[0]}: give --measure "
            f"{' or '.join(states) or 'nothing'}. For any other measure, use sweep."
        )
    state, start = states[measure], dict(scenario.start)
    share = start.pop(state, 0.0)
    followed = scenario.replace(
        process=replace(process, infected=[state]), start=start, infected=share
    )
    return followed, [f"Nobody is infected in this process, so {state} stands for the infection."]


def _gather(
    scenario: Scenario,
    spans: dict[str, Span],
    wanted: dict[str, dict[str, Any]],
    limit: float | None,
    advance: Advance,
) -> Branches:
    found: dict[str, list[Diagram]] = {}
    notes: list[str] = []
    failures = []
    sizes = [1 if method == "pair" else 10 for method in wanted]
    for number, (method, own) in enumerate(wanted.items()):
        try:
            general = Setting(scenario, method, own)
            watch = Watch(general.method, limit, part_of(advance, sizes, number), USUAL_STEPS)
            diagrams = _slices(scenario.phases[0][1], spans, method, own, watch)
            found[diagrams[0].setting.method] = diagrams
            notes += [*general.notes, *_notes(diagrams, list(spans))]
        except (Unsupported, SolveError) as error:
            failures.append(error)
    if not found:
        raise failures[0]
    rows = [_tables(diagram, list(spans)) for diagrams in found.values() for diagram in diagrams]
    states, points, regions = (
        pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
        for tables in zip(*rows, strict=True)
    )
    told = tuple(dict.fromkeys([*notes, *map(str, failures)]))
    return Branches(states, points, regions, spans, told)


def _slices(
    scenario: Scenario, spans: dict[str, Span], method: str, options: dict[str, Any], watch: Watch
) -> list[Diagram]:
    """One theory's diagrams along the first rate: one, or one at each of a second rate's values.

    Those values lie closer together where two neighbours differ in kind.
    """
    (first, along), *second = spans.items()

    def diagram(rates: dict[str, float]) -> Diagram:
        setting = Setting(scenario.with_rates(rates), method, options, watch)
        made = Diagram(setting, first, along.low, along.high)
        watch.finished, watch.steps = watch.finished + 1, 0
        return made

    if not second:
        return [diagram({})]
    [(name, span)], costly = second, method != "pair"
    spaced = np.geomspace if span.geometric else np.linspace
    values = spaced(span.low, span.high, span.slices or SLICES[costly]).tolist()
    watch.parts = len(values) + 3 * HALVINGS[costly]
    found: dict[float, Diagram] = {}
    for _ in range(1 + HALVINGS[costly]):
        found |= {value: diagram({name: value}) for value in values}
        gaps = pairwise(sorted(found))
        values = [(a + b) / 2 for a, b in gaps if _shape(found[a]) != _shape(found[b])]
    return [found[value] for value in sorted(found)]


def _notes(diagrams: list[Diagram], varied: list[str]) -> Iterator[str]:
    """Of a plane's slices, only those that are incomplete have notes."""
    for diagram in diagrams:
        if len(varied) == 1:
            yield from diagram.notes
        elif not diagram.is_whole:
            value = diagram.setting.scenario.all_rates[varied[1]]
            yield from (f"At {varied[1]} = {value:g}: {note}" for note in diagram.notes)


def _shape(diagram: Diagram) -> tuple[list[str], list[str]]:
    return [region.name for region in diagram.regions], sorted(s.kind for s in diagram.points)


def _measures(nodes: Array, links: Array, process: Process) -> Array:
    links, by_kind = over_kinds(links, process)
    return measured(nodes, links, RESOLUTION, process, by_kind)


def _tables(diagram: Diagram, varied: list[str]) -> tuple[pd.DataFrame, ...]:
    method, scenario = diagram.setting.method, diagram.setting.scenario
    process, second = scenario.process, [scenario.all_rates[name] for name in varied[1:]]
    states = [
        [method, stop.value, *second, *_measures(*stop.census, process), stable, number]
        for number, piece in enumerate([diagram.healthy, *diagram.endemic])
        for stop in piece
        for stable in [not (stop.unstable or stop.invaded or stop.kind)]
    ]
    points = [[method, s.kind, s.value, *second, s.infected, s.period] for s in diagram.points]
    period = "hopf_period" if "period" in varied else "period"
    regions = [[method, *second, *region] for region in diagram.regions]
    return (
        pd.DataFrame(states, columns=["method", *varied, *columns(process), "stable", "branch"]),
        pd.DataFrame(points, columns=["method", "kind", *varied, "infected", period]),
        pd.DataFrame(regions, columns=["method", *varied[1:], "region", "start", "end"]),
    )
