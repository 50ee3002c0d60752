"""The paper's process in continuous time: the loop of `events`, tuned for two states.

Its groups are the infected, the susceptible and the IS links, and its channels are infection,
recovery and rewiring. The order in which it uses random numbers is fixed, as seeds depend on it.
"""

import numpy as np

from abm.engine.adjacency import degree, health, span
from abm.engine.changes import move_link, note, retag
from abm.engine.plans import (
    UNCACHED,
    arrive,
    begin_plan,
    confirmed,
    expect_other,
    fetch_far_ahead,
    fetch_lists,
    fetch_soon,
    least_odds,
    must_pause,
    time_of,
)
from abm.engine.state import CHANGE, CONTACT, NOBODY, PLAN_LENGTH, REWIRE, State
from abm.engine.tally import cell, enter
from abm.engine.targets import expect_target, pick_target
from abm.jit.decorators import bare, called, inlined
from abm.jit.hints import opaque, prefetch

S, I = 0, 1  # noqa: E741
BETA, GAMMA, OMEGA = range(3)
INFECTED, ACTIVE = 0, 2  # Their groups. The first starts at 0, the second at the number of nodes.


@inlined
def _toggle(state: State, stop: int, end: int, leaving: int) -> int:
    """List an IS link by its S end, or take it off if `leaving` is 1. Returns the list's new stop.

    Written without a branch: which of the two it is cannot be predicted.
    """
    last, place = state.members[stop - leaving], state.place[end >> 1]
    entry, index = end ^ (end ^ last) & -leaving, stop ^ (stop ^ place) & -leaving
    state.members[index], state.place[entry >> 1] = entry, index
    return stop + 1 - 2 * leaving


@inlined
def flip(state: State, node: int) -> None:
    """Infect a susceptible node, or let an infected one recover."""
    was, k, (slot, last) = health(state, node), degree(state, node), span(state, node)
    stop, sums, yy, ill_yy = state.borders[ACTIVE + 1], 0, 0, 0
    while slot < last:
        tag = state.tags[state.slots.node[slot]]
        stop = _toggle(state, stop, state.slots.end[slot] ^ was, (tag ^ was) & 1)
        far = tag >> 3  # The degrees of S neighbours add up in the low half, and of I in the high.
        sums += far << (tag << 5 & 32)
        yy, ill_yy = yy + far * far, ill_yy + (far * far & -(tag & 1))
        slot = opaque(slot + 1)
    gain = 1 - 2 * was
    if state.tallying:
        ill = (k - gain * (stop - state.borders[ACTIVE + 1])) >> 1  # Known without counting.
        at = cell(was, 1 - was, S)
        enter(state, at, k, k - ill, sums & 0xFFFFFFFF, yy - ill_yy)
        enter(state, at + 6, k, ill, sums >> 32, ill_yy)
    state.borders[ACTIVE + 1] = stop
    retag(state, node, 8 * k + 1 - was)

    # The node changes places with the one at the border between the infected and the rest.
    border, rank = state.borders[INFECTED + 1] - was, state.nodes.rank[node]
    displaced = state.members[border]
    state.members[rank], state.nodes.rank[displaced] = displaced, rank
    state.members[border], state.nodes.rank[node] = node, border
    state.borders[INFECTED + 1] += gain


@inlined
def _subject(state: State, kind: int, place: int) -> int:
    """The node that an event starts from. Masks stand in for a branch that would be a guess."""
    on_link = opaque(-int(kind != CHANGE))
    member = state.members[place + (state.size & on_link)]
    return state.ends[member & on_link] & on_link | member & ~on_link


@called
def _plan(state: State) -> None:
    """Draw the kind, the place in its list and the time of each of the next events."""
    active, infected = state.borders[ACTIVE + 1] - state.size, state.borders[INFECTED + 1]
    length = min(PLAN_LENGTH, 1 + (min(active, infected) >> 4))
    active = min(active + min(active >> 5, 16 + (active >> 7)), state.links)
    infected = min(infected + min(infected >> 5, 16), state.size)
    rewiring = state.channels.rate[OMEGA] * active
    on_links = rewiring + state.channels.rate[BETA] * active
    total = on_links + state.channels.rate[GAMMA] * infected
    state.most[ACTIVE], state.most[INFECTED] = state.size + active, infected
    begin_plan(state, length, total)

    for step in range(PLAN_LENGTH):
        draw = state.draws[PLAN_LENGTH + step] * total
        size = float(active) if draw < on_links else float(infected)
        state.plan_channel[step] = int(draw < on_links) + int(draw < rewiring)  # Here, the kind.
        state.plan_place[step] = np.int32(state.draws[2 * PLAN_LENGTH + step] * size)
    odds = 1.0
    for step in range(length):
        state.draws[step] = odds = odds * state.draws[step]
        node = _subject(state, state.plan_channel[step], state.plan_place[step])
        state.plan_node[step] = node
        prefetch(state.nodes, node)
        prefetch(state.tags, node)
    fetch_lists(state)
    if state.links > UNCACHED:
        for step in range(length):
            if state.plan_channel[step] == REWIRE:
                expect_other(state, step, _far_end(state, state.plan_place[step]))
                prefetch(state.place, state.members[state.size + state.plan_place[step]] >> 1)
        for step in range(length):
            fetch_far_ahead(state, step, state.plan_channel[step] == REWIRE)


@inlined
def _far_end(state: State, place: int) -> int:
    return state.ends[state.members[state.size + place] ^ 1]


@called
def _follow_plan(state: State, until: float) -> bool:
    """Carry out the plan. Returns whether a row or `until` came first."""
    least, step, planned = least_odds(state, until), state.carried_out, state.planned
    while step < planned and state.draws[step] >= least:
        fetch_soon(state, step)
        kind, place = state.plan_channel[step], state.plan_place[step]
        active, infected = state.borders[ACTIVE + 1] - state.size, state.borders[INFECTED + 1]
        if place < infected + ((active - infected) & opaque(-int(kind != CHANGE))):
            node, source = confirmed(state, step, _subject(state, kind, place)), NOBODY
            if state.log_room:
                state.now = time_of(state, step)
                source = _far_end(state, place) if kind == CONTACT else NOBODY
            if kind == REWIRE:
                target = pick_target(state, node, 1 << S)
                if target != NOBODY:
                    move_link(state, node, _far_end(state, place), target)
                expect_target(state, 1 << S)
            else:
                flip(state, node)
                note(state, kind, node, source, NOBODY)
            state.events += 1
            if (
                state.borders[ACTIVE + 1] > state.most[ACTIVE]
                or state.borders[INFECTED + 1] > state.most[INFECTED]
            ):
                planned = step + 1
        step += 1
    state.carried_out, state.planned = step, planned
    return step < planned


@bare
def run_paper(state: State, until: float, budget: int) -> bool:
    """Run on, recording the rows that fall due. Returns whether it reached `until`."""
    last_event = state.events + budget
    while True:
        if state.carried_out == state.planned:
            _plan(state)
        if must_pause(state, last_event):
            return False
        if _follow_plan(state, until) and arrive(state, until):
            return True
