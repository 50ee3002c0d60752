"""Choosing theories, solving them in the background, and going on without those that fail."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import theory
from abm import InputError, Scenario
from abm.ensembles.ensemble import count_workers
from abm.ensembles.progress import Advance
from theory import OverBudget, Prediction, SolveError, Unsupported
from theory.budget import checked_limit, wall_clock

Outcome = Prediction | Unsupported | SolveError
SOLVE_LIMIT = 120.0  # seconds, for a theory that the user did not name
LEEWAY = 10.0  # seconds of silence beyond the limit, as one step can be slow on a busy machine
CLUSTERED = "link-clustered"
ENOUGH_CLUSTERING = 0.03  # On the power grid, a clustering of 0.1 moves ρ by 0.024.
_REDUCED = ("auto", "link-reduced", CLUSTERED)
_CLASSES = (*_REDUCED, "node")
TAKES = {"cap": (*_CLASSES, "link"), "order": _REDUCED, "spacing": _CLASSES, "groups": _CLASSES}


class TheoryJob(NamedTuple):
    """One theory to solve. `options` are those of `theory.predict`; `limit` is its solve_limit."""

    scenario: Scenario
    method: str
    options: dict[str, Any]
    limit: float | None = None

    @property
    def name(self) -> str:
        """What a message calls the theory."""
        return "link-based" if self.method == "auto" else self.method


def theory_names(names: str | Iterable[str] | None, default: Sequence[str]) -> list[str]:
    """Names given as a list or separated by commas, each once. ``none`` is no theory."""
    if names is None:
        return list(default)
    if not isinstance(names, Iterable):
        raise InputError(f"theory must be a name or a list of names, not {names!r}.")
    text = names if isinstance(names, str) else ",".join(map(str, names))
    found = dict.fromkeys(name.strip() for name in text.split(","))
    return [name for name in found if name not in ("", "none")]


def default_theories(scenario: Scenario) -> list[str]:
    """The theories of a comparison, best first. Enough triangles add ``link-clustered``."""
    triangles = scenario.source.triangles
    if triangles is not None and triangles.transitivity >= ENOUGH_CLUSTERING:
        return [CLUSTERED, "auto", "node", "pair"]
    return ["auto", "node", "pair"]


def time_limit(given: float | None, named: object) -> float | None:
    """The limit on a solve: as given, or else `SOLVE_LIMIT` unless the theories were `named`."""
    checked_limit(given)
    return SOLVE_LIMIT if given is None and named is None else given


def estimating(method: str, wanted: bool) -> dict[str, Any]:
    """The option that makes a reduced theory estimate its own error, if this method may be one."""
    return {"estimate_error": wanted} if method in _REDUCED else {}


def requests(
    scenario: Scenario,
    methods: Sequence[str],
    until: float,
    limit: float | None = None,
    **options: Any,
) -> list[TheoryJob]:
    """The theories to set beside a simulation, each with the options that it takes.

    A name or option that is wrong is refused now. They start from the simulation's own infected
    fraction, where rounding to whole nodes has moved that noticeably.
    """
    options = {key: value for key, value in options.items() if value is not None}
    for key in options:
        if not set(methods) & set(TAKES[key]):
            raise InputError(f"{key} is an option of {', '.join(TAKES[key])} only.")
    if scenario.is_rounded and not scenario.choices:
        shares = dict(zip(scenario.process.states, scenario.counts, strict=True))
        start = {state: shares[state] / scenario.source.nodes for state in scenario.start}
        scenario = scenario.replace(infected=scenario.cases / scenario.source.nodes, start=start)
    found = []
    for method in methods:
        own = {key: value for key, value in options.items() if method in TAKES[key]}
        with suppress(Unsupported, SolveError):  # `Solving` reports these.
            theory.check(scenario, method, until=until, **own)
        found.append(TheoryJob(scenario, method, {"until": until, **own}, limit))
    return found


@dataclass
class SolveStatus:
    """How far a solve that is under way has got, and the seconds that all of it should take."""

    last_report: float = field(default_factory=wall_clock)
    pace: theory.Pace = field(default_factory=theory.Pace)
    done: float = 0.0
    expected: float = math.inf


class Solving:
    """Solves on threads of its own, in the order given, while the caller does other work.

    Attributes
    ----------
    outcomes
        By the request's index: its prediction, or the reason that it has none. `arrivals` fills it.
    under_way
        The solves that have begun and not ended, by index.
    """

    def __init__(self, wanted: Sequence[TheoryJob], every: float) -> None:
        self.wanted, self.every = wanted, every
        self.outcomes: dict[int, Outcome] = {}
        self.under_way: dict[int, SolveStatus] = {}
        self._waiting = iter(range(len(wanted)))  # Each thread takes the next that is left.
        self._ended: queue.SimpleQueue[tuple[int, Prediction | BaseException]] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        deadline = time.monotonic() + 2  # A plug-in that reports no progress cannot be stopped.
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    @property
    def pending(self) -> list[int]:
        """The requests that have no outcome yet."""
        return [index for index in range(len(self.wanted)) if index not in self.outcomes]

    @property
    def done(self) -> float:
        """The fraction of the work that is done."""
        begun = sum(solve.done for solve in list(self.under_way.values()))
        return (len(self.outcomes) + begun) / max(len(self.wanted), 1)

    def start(self, threads: int) -> None:
        """Solve on this many threads from now on."""
        while len(self._threads) < min(threads, len(self.wanted)):
            self._add_thread()

    def arrivals(self, patience: float = 0.1) -> Iterator[int | None]:
        """The index of each request as it gets its outcome; None after a wait without one."""
        while len(self.outcomes) < len(self.wanted):
            self._give_up_on_the_silent()
            try:
                index, outcome = self._ended.get(timeout=patience)
            except queue.Empty:
                yield None
                continue
            if not isinstance(outcome, Prediction | Unsupported | SolveError):
                raise outcome
            if index not in self.outcomes:
                self.outcomes[index] = outcome
                yield index

    def _add_thread(self) -> None:
        self._threads.append(threading.Thread(target=self._work, name="theory", daemon=True))
        self._threads[-1].start()

    def _work(self) -> None:
        for index in self._waiting:
            if self._stopped:
                return
            self._ended.put((index, self._solve(index)))

    def _solve(self, index: int) -> Prediction | BaseException:
        scenario, method, options, limit = self.wanted[index]
        solve = self.under_way[index] = SolveStatus()

        def progress(done: float) -> None:
            if self._stopped or index in self.outcomes:
                raise CancelledError
            solve.done, solve.expected = done, solve.pace.expected(done)
            solve.last_report = wall_clock()

        try:
            return theory.predict(
                scenario, method, every=self.every, progress=progress, solve_limit=limit, **options
            )
        except CancelledError:
            return SolveError(f"The {method} theory was stopped.")
        except BaseException as error:  # `arrivals` raises it, unless it is an outcome.
            return error
        finally:
            self.under_way.pop(index, None)

    def _give_up_on_the_silent(self) -> None:
        """A solve checks its limit when it reports progress, which a plug-in need never do.

        Its CPU time cannot be read from here, so it may be silent for its limit on the wall clock.
        """
        for index, solve in list(self.under_way.items()):
            _, method, _, limit = self.wanted[index]
            if limit and wall_clock() - solve.last_report > limit + LEEWAY:
                self.under_way.pop(index, None)
                self._ended.put((index, OverBudget(method, math.inf, limit)))
                self._add_thread()


def solve_all(
    wanted: Sequence[TheoryJob],
    every: float,
    workers: int | None,
    advance: Advance,
    keep: Callable[[int, Outcome], None] = lambda index, outcome: None,
) -> list[Outcome]:
    """Each request's prediction, or the reason that it has none. `keep` gets each as it ends."""
    with Solving(wanted, every) as solving:
        solving.start(count_workers(workers))
        for index in solving.arrivals():
            if index is not None:
                keep(index, solving.outcomes[index])
            advance(solving.done)
    return [solving.outcomes[index] for index in range(len(wanted))]
