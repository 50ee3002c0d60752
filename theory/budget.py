"""The time that a solve may take, and the time that its pace promises."""

import bisect
import math
import threading
import time
from collections.abc import Callable
from numbers import Real
from typing import Any

from numba.core import event

from abm import InputError
from theory.errors import OverBudget

# The pace is not judged before this share of the budget is spent.
GRACE = 0.05
# The first steps of a solve are tiny, so a pace tells nothing until this fraction is done.
LEAST_DONE = 1e-3
# The fraction done goes as some power of the time spent. Below this one, a solve has stalled.
STALLED = 0.05


class _Clock(event.Listener):
    """The seconds of `read`, less those in which numba compiles or loads a kernel."""

    def __init__(self, read: Callable[[], float]) -> None:
        self._read, self._lock = read, threading.Lock()
        self._depth, self._since, self._lost = 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        with self._lock:
            if not self._depth:
                self._since = self._read()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self._lost += self._read() - self._since
            self._depth = max(self._depth - 1, 0)

    def __call__(self) -> float:
        with self._lock:
            return (self._since if self._depth else self._read()) - self._lost


class _ThreadClock(_Clock, threading.local):
    """The same, kept apart for each thread."""


# A solve is charged its own thread's CPU time, so that other work on the machine costs it nothing.
clock, wall_clock = _ThreadClock(time.thread_time), _Clock(time.monotonic)
for listener in (clock, wall_clock):
    event.register("numba:compiler_lock", listener)


class Pace:
    """Turns the fractions done of one solve into its expected CPU time, compiling left out.

    Examples
    --------
    >>> pace = theory.Pace()
    >>> _ = theory.predict(abm.Scenario(), "pair", progress=pace.expected)
    >>> pace.spent > 0
    True
    """

    def __init__(self) -> None:
        self._starts = {threading.get_ident(): clock()}  # The solve may be on another thread.
        self._seconds, self._done = [0.0], [0.0]

    @property
    def spent(self) -> float:
        """The seconds until the last report."""
        return self._seconds[-1]

    def expected(self, done: float) -> float:
        """Take in a fraction done, and give the seconds that the whole solve should take.

        A solve that has been speeding up, as a stiff one does, is expected to go on doing so. The
        answer is infinite if the solve has hardly begun, or has stalled.
        """
        now = clock()
        spent = now - self._starts.setdefault(threading.get_ident(), now)
        self._seconds.append(spent)
        self._done.append(done)
        if not done >= LEAST_DONE:
            return math.inf
        half = max(bisect.bisect(self._seconds, spent / 2) - 1, 0)
        then, before, power = self._seconds[half], self._done[half], 1.0
        if 0 < before <= done < 1 and 0 < then < spent:
            power = math.log(done / before) / math.log(spent / then)
        return spent / min(done, 1.0) ** (1 / max(power, 1.0)) if power > STALLED else math.inf


def checked_limit(limit: Any) -> float:
    """A `solve_limit` in seconds; infinite for None."""
    if limit is None:
        return math.inf
    if isinstance(limit, bool) or not isinstance(limit, Real) or not float(limit) > 0:
        raise InputError(f"solve_limit must be a number of seconds above 0, not {limit!r}.")
    return float(limit)


class Budget:
    """Stops a solve that has passed its limit, or whose pace shows that it will."""

    def __init__(self, limit: float) -> None:
        self._limit, self._pace = limit, Pace()

    def follow(self, method: str, done: float) -> None:
        """Raise `OverBudget` if it is time to stop."""
        if self._limit == math.inf or done >= 1:
            return
        limit, expected = self._limit, self._pace.expected(done)
        spent = self._pace.spent
        # An early pace is a poor guide, so it must miss the limit by a wider margin.
        hopeless = spent > GRACE * limit and limit * max(limit / (2 * spent), 1) < expected
        if spent > limit or (hopeless and expected < math.inf):
            raise OverBudget(method, expected, limit)
