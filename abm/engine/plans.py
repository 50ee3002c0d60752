"""Continuous time, planned a few events ahead: what both compiled loops share.

One event at a time, the processor would wait for memory at every step, as each draw depends on the
event before. So a plan of up to 32 events is drawn at once, from groups taken to be a little larger
than they are, and their nodes are fetched together. An event that falls past the true end of its
group does nothing, and the plan is dropped as soon as a group outgrows it. That is thinning, and it
is exact. The plan is part of the state, so a run does not depend on where it pauses.

An event's time is kept as its odds, exp(−total rate × time since the plan's start): a product of
uniform numbers, which spares a logarithm for each. If the rate is 0, no event is ever due.
"""

import math

from abm.engine.adjacency import span
from abm.engine.state import PLAN_LENGTH, State
from abm.engine.tally import is_busy, record
from abm.jit.decorators import inlined
from abm.jit.hints import WIDTH, opaque, prefetch
from abm.jit.streams import fill

UNCACHED = 50_000  # With more links than this, the neighbours are worth fetching ahead too.


@inlined
def time_of(state: State, step: int) -> float:
    """When a planned event happens."""
    return state.plan_start - math.log(state.draws[step]) / state.plan_rate


@inlined
def begin_plan(state: State, length: int, total: float) -> None:
    """Start a plan where the last one ended, with its times and its other random numbers."""
    if state.carried_out:
        state.plan_start = time_of(state, state.carried_out - 1)
    state.planned, state.carried_out, state.plan_rate = length, 0, total
    fill(state.lanes, 3 * PLAN_LENGTH, state.draws, 3 * PLAN_LENGTH)


@inlined
def fetch_lists(state: State) -> None:
    """Ask for what the planned events will probably need, so that the cache misses overlap."""
    step = 0
    while step < state.planned:
        prefetch(state.slots, state.nodes.start[state.plan_node[step]])
        step = opaque(step + 1)


@inlined
def fetch_neighbours(state: State, node: int) -> None:
    """Ask for what a change of the node's state will need."""
    prefetch(state.members, state.nodes.rank[node])
    slot, stop = span(state, node)
    while slot < stop:
        prefetch(state.tags, state.slots.node[slot])
        prefetch(state.place, state.slots.end[slot] >> 1)
        slot = opaque(slot + 1)


@inlined
def fetch_soon(state: State, step: int) -> None:
    """Ask for the first neighbours of the event after next. A fixed number needs no guessing."""
    node = state.plan_node[(step + 2) & (PLAN_LENGTH - 1)]
    prefetch(state.members, state.nodes.rank[node])
    start = state.nodes.start[node]
    for offset in range(3):
        prefetch(state.tags, state.slots.node[start + offset])
        prefetch(state.place, state.slots.end[start + offset] >> 1)


@inlined
def fetch_list(state: State, node: int) -> None:
    """Ask for the rest of a node's list, which is about to be searched."""
    slot, stop = span(state, node)
    while slot < stop:
        prefetch(state.slots, slot + WIDTH - 1)
        slot = opaque(slot + WIDTH)


@inlined
def fetch_far_ahead(state: State, step: int, changes_link: bool) -> None:
    """On a large network, ask for all that a planned event will read."""
    node, other = state.plan_node[step], state.plan_other[step]
    if changes_link:
        prefetch(state.slots, state.nodes.start[other])
        fetch_list(state, node)
        fetch_list(state, other)
    else:
        fetch_neighbours(state, node)


@inlined
def expect_other(state: State, step: int, other: int) -> None:
    """Note the other end of a planned event's link."""
    state.plan_other[step] = other
    prefetch(state.nodes, other)
    prefetch(state.tags, other)


@inlined
def confirmed(state: State, step: int, actual: int) -> int:
    """The event's node. It is nearly always the planned one, so work starts before the check."""
    planned = state.plan_node[step]
    node = opaque(planned)
    if actual != planned:
        state.plan_node[step] = node = actual
    return node


@inlined
def least_odds(state: State, until: float) -> float:
    """The odds of the last event that comes before both `until` and the next row."""
    due = state.times[state.recorded]
    return math.exp((state.plan_start - (due if due < until else until)) * state.plan_rate)


@inlined
def must_pause(state: State, last_event: int) -> bool:
    """Whether to return to Python before a new plan: to be interruptible, or to be given room."""
    if state.carried_out:
        return False
    if state.plan_start > state.now:
        state.now = state.plan_start
    state.tallying &= not is_busy(state)
    full = 0 < state.log_room < state.logged + PLAN_LENGTH
    return full or state.events >= last_event or state.links + state.wanted > state.capacity


@inlined
def arrive(state: State, until: float) -> bool:
    """Record the row that is due. If none is, `until` has been reached, and it returns True."""
    if state.times[state.recorded] > until:
        return True
    state.now = state.times[state.recorded]
    record(state, state.recorded)
    state.recorded += 1
    return False
