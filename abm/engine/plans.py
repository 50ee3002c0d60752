"""Continuous time, planned a few events ahead: what both compiled loops share.

One event at a time, the processor would wait for memory at every step, as each draw depends on the
event before. So a plan of up to 32 events is drawn at once, from groups taken to be a little larger
than they are, and their nodes are fetched together. An event that falls past the true end of its
group does nothing, and the plan is dropped as soon as a group outgrows it. That is thinning, and it
is exact. The plan is part of the state, so a run does not depend on where it pauses.

An event's time is kept as a survival probability, exp(−total rate × time since the plan's start).
That is a product of uniform numbers, which spares a logarithm for each event. If the rate is 0, no
event is ever due.
"""

import math
from collections.abc import Callable

from abm.engine.adjacency import span
from abm.engine.data import PLAN_LENGTH, RunData
from abm.engine.tally import is_busy, record
from abm.jit.decorators import inlined
from abm.jit.hints import WIDTH, opaque, prefetch
from abm.jit.streams import fill

UNCACHED = 50_000  # With more links than this, the neighbours are worth fetching ahead too.


@inlined
def time_of(run: RunData, step: int) -> float:
    """When a planned event happens."""
    return run.plan_start - math.log(run.draws[step]) / run.plan_rate


@inlined
def begin_plan(run: RunData, length: int, total: float) -> None:
    """Start a plan where the last one ended, with its times and its other random numbers."""
    if run.carried_out:
        run.plan_start = time_of(run, run.carried_out - 1)
    run.planned, run.carried_out, run.plan_rate = length, 0, total
    fill(run.lanes, 3 * PLAN_LENGTH, run.draws, 3 * PLAN_LENGTH)


@inlined
def fetch_lists(run: RunData) -> None:
    """Ask for what the planned events will probably need, so that the cache misses overlap."""
    step = 0
    while step < run.planned:
        prefetch(run.slots, run.nodes.start[run.plan_node[step]])
        step = opaque(step + 1)


@inlined
def fetch_neighbours(run: RunData, node: int) -> None:
    """Ask for what a change of the node's state will need."""
    prefetch(run.members, run.nodes.rank[node])
    slot, stop = span(run, node)
    while slot < stop:
        prefetch(run.tags, run.slots.node[slot])
        prefetch(run.place, run.slots.end[slot] >> 1)
        if run.kind_count:
            prefetch(run.link_kinds, run.slots.end[slot] >> 1)
        slot = opaque(slot + 1)


@inlined
def fetch_soon(run: RunData, step: int) -> None:
    """Ask for the first neighbours of the event after next. A fixed number needs no guessing."""
    node = run.plan_node[(step + 2) & (PLAN_LENGTH - 1)]
    prefetch(run.members, run.nodes.rank[node])
    start = run.nodes.start[node]
    for offset in range(3):
        prefetch(run.tags, run.slots.node[start + offset])
        prefetch(run.place, run.slots.end[start + offset] >> 1)


@inlined
def fetch_list(run: RunData, node: int) -> None:
    """Ask for the rest of a node's list, which is about to be searched."""
    slot, stop = span(run, node)
    while slot < stop:
        prefetch(run.slots, slot + WIDTH - 1)
        slot = opaque(slot + WIDTH)


@inlined
def fetch_far_ahead(run: RunData, step: int, changes_link: bool) -> None:
    """On a large network, ask for all that a planned event will read."""
    node, other = run.plan_node[step], run.plan_other[step]
    if changes_link:
        prefetch(run.slots, run.nodes.start[other])
        fetch_list(run, node)
        fetch_list(run, other)
    else:
        fetch_neighbours(run, node)


@inlined
def expect_other(run: RunData, step: int, other: int) -> None:
    """Note the other end of a planned event's link."""
    run.plan_other[step] = other
    prefetch(run.nodes, other)
    prefetch(run.tags, other)


@inlined
def confirmed(run: RunData, step: int, actual: int) -> int:
    """The event's node. It is nearly always the planned one, so work starts before the check."""
    planned = run.plan_node[step]
    node = opaque(planned)
    if actual != planned:
        run.plan_node[step] = node = actual
    return node


@inlined
def least_survival(run: RunData, until: float) -> float:
    """The survival probability at `until` or at the next row, whichever comes first."""
    due = run.times[run.recorded]
    return math.exp((run.plan_start - (due if due < until else until)) * run.plan_rate)


@inlined
def _must_pause(run: RunData, last_event: int) -> bool:
    """Whether to return to Python before a new plan: to be interruptible, or to be given room."""
    if run.carried_out:
        return False
    if run.plan_start > run.now:
        run.now = run.plan_start
    run.tallying &= not is_busy(run)
    full = 0 < run.log_room < run.logged + PLAN_LENGTH
    return full or run.events >= last_event or run.link_count + run.wanted > run.capacity


@inlined
def arrive(run: RunData, until: float) -> bool:
    """Record the row that is due. If none is, `until` has been reached, and it returns True."""
    if run.times[run.recorded] > until:
        return True
    run.now = run.times[run.recorded]
    record(run, run.recorded)
    run.recorded += 1
    return False


@inlined
def take_events(run: RunData, until: float, budget: int, plan: Callable, follow: Callable) -> bool:
    """Run on, recording the rows that fall due. Returns whether it reached `until`."""
    last_event = run.events + budget
    while True:
        if run.carried_out == run.planned:
            plan(run)
            last_event -= 1  # So that it pauses even if every planned event is void.
        if _must_pause(run, last_event):
            return False
        if follow(run, until) and arrive(run, until):
            return True
