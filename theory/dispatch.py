"""`predict` and `check`: from a name and options to a validated prediction."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from abm import InputError, Scenario
from abm.census import joint_times, record_times
from abm.errors import unknown
from theory import registry
from theory.budget import Budget, checked_limit
from theory.equations.layout import ClassLayout
from theory.equations.start import layers_of
from theory.errors import SolveError, TooLarge, Unsupported
from theory.link import LinkTheory
from theory.protocol import Prediction, Progress, Theory
from theory.validation import validated

# `auto` starts link if the cap is expected to stay below the first, and gives it up at the second.
CHEAP_CAP, BEARABLE_CAP = 26, 34
# What `auto` goes on with, when the degrees outgrow a theory during its solve.
CHEAPER = {"link": "link-reduced", "link-reduced": "node", "node": "pair"}


def check(scenario: Scenario, method: str = "link", *, until: float = 1000, **options: Any) -> str:
    """Make every quick refusal that `predict` would, and name the theory that it would start.

    Parameters
    ----------
    scenario, method, until, **options
        As in `predict`.

    Returns
    -------
    str
        The name of the theory. `Unsupported` is raised if it cannot take the scenario.

    Examples
    --------
    >>> theory.check(abm.Scenario(), "auto"), theory.check(abm.Scenario(process="sir"), "auto")
    ('link', 'link-reduced')
    """
    record_times(until, 1 if until == 0 else until)
    checked_limit(options.pop("solve_limit", None))
    return _prepare(scenario, method, until, options)[0]


def cost(scenario: Scenario, method: str = "link", *, until: float = 1000, **options: Any) -> float:
    """A quick, rough measure of a solve's work, by which to put theories cheapest first.

    It is 0 for a theory that refuses the scenario, and infinite for one that does not tell.

    Parameters
    ----------
    scenario, method, until, **options
        As in `predict`.

    Returns
    -------
    float
        A number to sort by. It is not a time in seconds.

    Examples
    --------
    >>> scenario = abm.Scenario()
    >>> sorted(["link", "pair", "node"], key=lambda name: theory.cost(scenario, name))
    ['pair', 'node', 'link']
    """
    options.pop("solve_limit", None)
    try:
        name, solver, _ = _prepare(scenario, method, until, options)
        with _blamed_on(name, []):
            return float(solver.cost(scenario)) if hasattr(solver, "cost") else math.inf
    except (Unsupported, SolveError):
        return 0.0


def predict(
    scenario: Scenario,
    method: str = "link",
    *,
    until: float = 1000,
    every: float = 10,
    joint_at: Iterable[float] = (),
    progress: Progress | None = None,
    solve_limit: float | None = None,
    **options: Any,
) -> Prediction:
    """Solve one theory for a scenario.

    Parameters
    ----------
    method
        A name from `available`, or ``auto``: ``link`` where it is cheap, else ``link-reduced``,
        or ``node`` or ``pair`` where that is too large.
    until, every
        The census is taken at 0, every, 2·every, … and at until.
    joint_at
        Recorded times at which the whole p_ik of each link type is wanted (``link`` only).
    progress
        Called with the fraction done. An exception that it raises ends the solve and passes on.
    solve_limit
        The seconds of CPU time that the solve may take, compiling left out. It is stopped with
        `OverBudget` as soon as its pace shows that it will take longer.
    **options
        ``cap`` fixes the degree cap, and ``spacing`` the grid of classes of ``node`` and
        ``link-reduced``. Their ``groups`` are the states that a class counts together: ``all`` for
        each alone, ``infected``, or lists of states. ``link-reduced`` also takes ``order`` and
        ``estimate_error``.

    Returns
    -------
    Prediction
        The course of the epidemic. `analysis.summarize` makes a table of it.

    Raises
    ------
    Unsupported
        The theory cannot take the scenario.
    SolveError
        The solve went wrong.

    Examples
    --------
    >>> prediction = theory.predict(abm.Scenario(assortativity=0.3), "link", until=20)
    >>> print(analysis.summarize(prediction)[["time", "infected", "r"]].round(3))
       time  infected      r
    0   0.0     0.100  0.300
    1  10.0     0.159  0.293
    2  20.0     0.229  0.287
    """
    times = record_times(until, every)
    joint = joint_times(joint_at, times)
    options = {**options, "joint_at": joint}
    raised_by_caller: list[Exception] = []
    limit, report = checked_limit(solve_limit), progress or (lambda done: None)

    def solve(name: str, solver: Theory, notes: tuple[str, ...]) -> Prediction:
        budget = Budget(limit)

        def follow(done: float) -> None:
            try:
                report(done)
            except Exception as error:
                raised_by_caller.append(error)
                raise
            # A result that fits the budget is not given up for an error estimate that does not.
            essential = getattr(solver, "essential", 1.0)
            budget.follow(name, done / essential if done <= essential else done)

        with _blamed_on(name, raised_by_caller):
            answer = solver.solve(scenario, times.copy(), follow)
            found = validated(answer, name, scenario, times, joint)
        report(1.0)
        return dataclasses.replace(found, notes=(*notes, *found.notes, *scope(scenario)))

    name, solver, notes = _prepare(scenario, method, until, options)
    while True:
        try:
            return solve(name, solver, notes)
        except Unsupported as refusal:
            if method != "auto" or joint or name not in CHEAPER:
                raise
            if isinstance(refusal, TooLarge) and name != "link":
                why = f". {refusal.cause}"
            elif name == "link":
                why = ": rewiring took the degrees too high for link."
            else:
                raise
        name, solver, _ = _prepare(scenario, CHEAPER[name], until, _own(CHEAPER[name], options))
        notes = (f"Chose {name}{why}",)


def _own(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """Those of the options that a theory takes."""
    return {key: options[key] for key in options.keys() & set(registry.options_of(method))}


def _prepare(
    scenario: Scenario, method: str, until: float, options: dict[str, Any]
) -> tuple[str, Theory, tuple[str, ...]]:
    """The name of the theory, an instance that has accepted the scenario, and why it was chosen."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be an abm.Scenario, not {type(scenario).__name__}.")
    options = dict(options)
    joint = tuple(options.pop("joint_at", ()))
    if method == "auto":
        return _choose(scenario, until, options, joint)
    known = registry.options_of(method)
    if unexpected := sorted(options.keys() - known):
        if choices := set(known) - {"joint_at"}:
            raise unknown(f"{method} option", unexpected[0], choices)
        raise InputError(f"The {method} theory takes no options, so not {unexpected[0]!r}.")
    if joint:
        if "joint_at" not in known:
            raise Unsupported(f"The {method} theory does not give the whole p_ik. Use link.")
        options["joint_at"] = joint
    if scenario.first_cases != "random":
        raise Unsupported(
            f"The {method} theory starts from first cases drawn at random, not from chosen nodes. "
            "Only the simulation can start from these."
        )
    with _blamed_on(method, []):
        solver = registry.load(method)(**options)
        _require_declared(solver, method, scenario)
        if hasattr(solver, "check"):
            solver.check(scenario, until)
    return method, solver, ()


def _require_declared(solver: Theory, method: str, scenario: Scenario) -> None:
    """Refuse what a theory does not say that it takes: it would solve another problem."""
    takes = getattr(solver, "takes", ())
    if lacking := [what for key, what in scenario.features.items() if key not in takes]:
        what = ", or ".join(lacking)
        way_out = ""
        if scenario.features.keys() & {"weights", "attributes"}:
            way_out = " For a theory, put their mean in the formula, or make groups into states."
        raise Unsupported(
            f"The {method} theory does not take {what}. The simulation does.{way_out}"
        )
    asked = {
        "process": (not scenario.process.is_paper, f"the process {scenario.process.name}"),
        "start": (bool(scenario.start), "a start with other states"),
        "schedule": (bool(scenario.schedule), "a schedule"),
    }
    for key, (used, what) in asked.items():
        if used and key not in takes:
            only = "is for the paper's sis only, and " if key == "process" else ""
            raise Unsupported(
                f"The {method} theory {only}does not take {what}. Use link-reduced, node or pair."
            )


def _choose(
    scenario: Scenario, until: float, options: dict[str, Any], joint: tuple[float, ...]
) -> tuple[str, Theory, tuple[str, ...]]:
    """The full equations where they are cheap or needed, and the reduced ones elsewhere."""

    def prepare(method: str, **more: Any) -> tuple[str, Theory]:
        return _prepare(scenario, method, until, _own(method, options) | more)[:2]

    try:  # This also checks the options of link-reduced where they end up unused.
        name, solver, _ = _prepare(scenario, "link-reduced", until, options)
    except TooLarge as refusal:
        if not joint:
            for method in ("node", "pair"):
                with suppress(Unsupported):
                    return *prepare(method), (f"Chose {method}. {refusal.cause}",)
        raise
    cap = ClassLayout(scenario).expected_cap if options.get("cap") is None else options["cap"]
    if joint or (cap <= CHEAP_CAP and not options.get("spacing")):
        try:
            name, solver = prepare("link", joint_at=joint)
        except Unsupported:
            if joint:
                raise
    if isinstance(solver, LinkTheory) and not joint:
        solver.largest_cap = BEARABLE_CAP
    if joint:
        reason = "only the full equations give the whole p_ik"
    elif not scenario.process.is_paper:
        reason = "the full equations are for the paper's sis only"
    elif "formulas" in scenario.features:
        reason = "the full equations are for constant rates only"
    elif options.get("spacing"):
        reason = "the full equations have no grid of classes"
    else:
        price = "cheap" if name == "link" else "costly"
        reason = f"with degrees up to about {cap}, the full equations are {price} here"
    return name, solver, (f"Chose {name}: {reason}.",)


@contextmanager
def _blamed_on(method: str, exempt: list[Exception]) -> Iterator[None]:
    """Turn a plug-in's crash into an error after which a caller can go on with other theories."""
    try:
        yield
    except (InputError, SolveError):
        raise
    except Exception as error:
        if error in exempt:
            raise
        raise SolveError(f"The {method} theory failed: {error!r}.") from error


def scope(scenario: Scenario) -> Iterator[str]:
    """Notes on where the scenario leaves what every theory assumes."""
    if scenario.dt:
        yield f"The theory is for continuous time: it does not use dt = {scenario.dt:g}."
    law, nodes = layers_of(scenario).law, scenario.source.nodes
    if law.degrees @ law.end_fractions > 0.1 * nodes:
        yield (
            f"The theory is for a large, sparse network with these degrees. With {nodes:,} nodes "
            "this one is small or dense, so the simulation can differ."
        )
