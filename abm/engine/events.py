"""The compiled engine in continuous time: Gillespie's method, planned a few events ahead.

One event at a time, the processor would wait for memory at every step, as each draw depends on the
event before. So a plan of up to 32 events is drawn at once, from lists taken to be about 2% longer
than they are, and their nodes are fetched together. An event that falls past the true end of its
list does nothing, and the plan is dropped as soon as a list outgrows it. That is thinning, and it
is exact. The plan is part of the state, so a run does not depend on where it pauses.
"""

import math

from abm.compiled import bare, inlined, signed, unsigned
from abm.engine.changes import active_link, flip
from abm.engine.state import (
    ACTIVE,
    BETA,
    CARRIED_OUT,
    EVENTS,
    GAMMA,
    INFECTED,
    MOST_ACTIVE,
    MOST_INFECTED,
    OMEGA,
    PLAN_LENGTH,
    PLAN_RATE,
    PLAN_START,
    PLANNED,
    Array,
    State,
)
from abm.engine.tally import write_row
from abm.engine.targets import rewire
from abm.streams import below, uniform

RECOVERY, INFECTION, REWIRING = range(3)


def drop_plan(state: State, now: float) -> None:
    """Forget the planned events, after a change from outside. Waiting times have no memory."""
    state.counts[PLANNED] = state.counts[CARRIED_OUT] = 0
    state.values[PLAN_START] = now


@inlined
def _subject(state: State, kind: int, index: int) -> tuple[int, int]:
    """The link and the node of an event. Masks stand in for a branch that would be a guess."""
    on_link = -signed(kind != RECOVERY)
    link, exposed = active_link(state, unsigned(index & on_link))
    return link, signed(
        unsigned(exposed & on_link | state.order[unsigned(index & ~on_link)] & ~on_link)
    )


@inlined
def _plan(state: State) -> None:
    """Draw the kind, the place in its list and the time of each of the next events."""
    if state.counts[CARRIED_OUT]:
        last = state.plan[state.counts[CARRIED_OUT] - 1]
        state.values[PLAN_START] -= math.log(last.odds) / state.values[PLAN_RATE]
    active, infected = state.counts[ACTIVE], state.counts[INFECTED]
    length = min(PLAN_LENGTH, 1 + min(active, infected) // 16)
    active = min(active + min(active // 32, 16 + active // 128), len(state.place))
    infected = min(infected + min(infected // 32, 16), len(state.order))
    rewiring = state.values[OMEGA] * active
    on_links = rewiring + state.values[BETA] * active
    total = on_links + state.values[GAMMA] * infected
    state.counts[MOST_ACTIVE], state.counts[MOST_INFECTED] = active, infected
    state.counts[PLANNED], state.counts[CARRIED_OUT] = length, 0
    state.values[PLAN_RATE] = total

    # An event's `odds` are exp(−total × its time since the start of the plan): a product of
    # uniform numbers, which spares a logarithm for each. If total is 0, no event is ever due.
    odds = 1.0
    for event in state.plan[:length]:
        draw = uniform(state.stream) * total
        event.kind = signed(draw < on_links) + signed(draw < rewiring)
        event.index = below(state.stream, active if draw < on_links else infected)
        odds *= uniform(state.stream)
        event.odds = odds


@inlined
def _warm(state: State) -> None:
    """Read what the planned events will probably need, so that the cache misses overlap."""
    plan = state.plan[: state.counts[PLANNED]]
    for event in plan:
        event.warm = _subject(state, event.kind, event.index)[1]
    for event in plan:
        event.warm = state.nodes[event.warm].start + (state.tags[event.warm] >> 31)
    for event in plan:
        event.warm = state.slots[event.warm].node


@inlined
def _carry_out(state: State, until: float) -> bool:
    """Carry out the plan, up to `until`. Returns whether that time was reached."""
    least = math.exp((state.values[PLAN_START] - until) * state.values[PLAN_RATE])
    step, planned, events = state.counts[CARRIED_OUT], state.counts[PLANNED], 0
    while step < planned and state.plan[unsigned(step)].odds >= least:
        kind, index = state.plan[unsigned(step)].kind, state.plan[unsigned(step)].index
        step += 1
        if index < state.counts[INFECTED + (kind != RECOVERY)]:  # ACTIVE is the next entry.
            link, node = _subject(state, kind, index)
            if kind == REWIRING:
                rewire(state, link, node)
            else:
                flip(state, node)
            events += 1
            if (
                state.counts[ACTIVE] > state.counts[MOST_ACTIVE]
                or state.counts[INFECTED] > state.counts[MOST_INFECTED]
            ):
                planned = step
    state.counts[CARRIED_OUT], state.counts[PLANNED] = step, planned
    state.counts[EVENTS] += events
    return step < planned


@bare
def run_events(state: State, times: Array, rows: Array, budget: int) -> int:
    """Run through the `times`, recording a row at each, for at most about `budget` events.

    Returns how many of the times were reached.
    """
    reached, stop = 0, state.counts[EVENTS] + budget
    while reached < len(times) and state.counts[EVENTS] < stop:
        if state.counts[CARRIED_OUT] == state.counts[PLANNED]:
            _plan(state)
            _warm(state)
        if _carry_out(state, times[reached]):
            write_row(state, rows[reached])
            reached += 1
    return reached
