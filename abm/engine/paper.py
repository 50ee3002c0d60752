"""The paper's process: the loops of `events` and `steps`, tuned for its two states.

Its groups are the infected, the susceptible and the IS links, and its channels are infection,
recovery and rewiring. The order in which it uses random numbers is fixed, as seeds depend on it.
"""

from collections.abc import Callable

import numpy as np

from abm.engine import plans
from abm.engine.adjacency import degree, span, state_of
from abm.engine.changes import log_event, move_link, retag
from abm.engine.data import NOBODY, PLAN_LENGTH, RunData, unpack
from abm.engine.steps import take_steps
from abm.engine.tally import cell, enter
from abm.engine.targets import expect_target, pick_target
from abm.jit.decorators import inlined, subroutine
from abm.jit.hints import choose, opaque, prefetch
from abm.jit.structs import long_kernel
from abm.processes.process import Process
from abm.processes.transitions import CHANGE, CONTACT, REWIRE

S, I = 0, 1  # noqa: E741
BETA, GAMMA, OMEGA = range(3)  # Its rules, which are its channels too.
INFECTED, ACTIVE = 0, 2  # Their groups. The first starts at 0, the second at the number of nodes.


@inlined
def _toggle(run: RunData, stop: int, end: int, leaving: int) -> int:
    """List an IS link by its S end, or take it off if `leaving` is 1. Returns the list's new stop.

    Written without a branch: which of the two it is cannot be predicted.
    """
    last, place = run.members[stop - leaving], run.place[end >> 1]
    entry, index = end ^ (end ^ last) & -leaving, stop ^ (stop ^ place) & -leaving
    run.members[index], run.place[entry >> 1] = entry, index
    return stop + 1 - 2 * leaving


@inlined
def flip(run: RunData, node: int) -> None:
    """Infect a susceptible node, or let an infected one recover."""
    was, k, (slot, last) = state_of(run, node), degree(run, node), span(run, node)
    stop, sums, yy, ill_yy = run.borders[ACTIVE + 1], 0, 0, 0
    while slot < last:
        far, state = unpack(run.tags[run.slots.node[slot]])
        is_ill = state & I
        stop = _toggle(run, stop, run.slots.end[slot] ^ was, is_ill ^ was)
        sums += far << 32 * is_ill  # The S neighbours' degrees in the low half, the I in the high.
        yy, ill_yy = yy + far * far, ill_yy + (far * far & -is_ill)
        slot = opaque(slot + 1)
    gain = 1 - 2 * was
    if run.tallying:
        ill = (k - gain * (stop - run.borders[ACTIVE + 1])) >> 1  # Known without counting.
        enter(run, cell(was, 1 - was, S), k, k - ill, sums & 0xFFFFFFFF, yy - ill_yy)
        enter(run, cell(was, 1 - was, I), k, ill, sums >> 32, ill_yy)
    run.borders[ACTIVE + 1] = stop
    retag(run, node, k, 1 - was)

    # The node changes places with the one at the border between the infected and the rest.
    border, rank = run.borders[INFECTED + 1] - was, run.nodes.rank[node]
    displaced = run.members[border]
    run.members[rank], run.nodes.rank[displaced] = displaced, rank
    run.members[border], run.nodes.rank[node] = node, border
    run.borders[INFECTED + 1] += gain


@inlined
def _subject(run: RunData, kind: int, place: int) -> int:
    """The node that an event starts from. Masks stand in for a branch that would be a guess."""
    on_link = opaque(-int(kind != CHANGE))
    member = run.members[place + (run.node_count & on_link)]
    return run.ends[member & on_link] & on_link | member & ~on_link


@subroutine
def _plan(run: RunData) -> None:
    """Draw the kind, the place in its list and the time of each of the next events."""
    active, infected = run.borders[ACTIVE + 1] - run.node_count, run.borders[INFECTED + 1]
    length = min(PLAN_LENGTH, 1 + (min(active, infected) >> 4))
    active = min(active + min(active >> 5, 16 + (active >> 7)), run.link_count)
    infected = min(infected + min(infected >> 5, 16), run.node_count)
    rewiring = run.channels.rate[OMEGA] * active
    on_links = rewiring + run.channels.rate[BETA] * active
    total = on_links + run.channels.rate[GAMMA] * infected
    run.bounds[ACTIVE], run.bounds[INFECTED] = run.node_count + active, infected
    plans.begin_plan(run, length, total)

    for step in range(PLAN_LENGTH):
        draw = run.draws[PLAN_LENGTH + step] * total
        size = float(active) if draw < on_links else float(infected)
        run.plan_channel[step] = int(draw < on_links) + int(draw < rewiring)  # Here, the kind.
        run.plan_place[step] = np.int32(run.draws[2 * PLAN_LENGTH + step] * size)
    survival = 1.0
    for step in range(length):
        run.draws[step] = survival = survival * run.draws[step]
        node = _subject(run, run.plan_channel[step], run.plan_place[step])
        run.plan_node[step] = node
        prefetch(run.nodes, node)
        prefetch(run.tags, node)
    plans.fetch_lists(run)
    if run.link_count > plans.UNCACHED:
        for step in range(length):
            if run.plan_channel[step] == REWIRE:
                plans.expect_other(run, step, _far_end(run, run.plan_place[step]))
                prefetch(run.place, run.members[run.node_count + run.plan_place[step]] >> 1)
        for step in range(length):
            plans.fetch_far_ahead(run, step, run.plan_channel[step] == REWIRE)


@inlined
def _far_end(run: RunData, place: int) -> int:
    return run.ends[run.members[run.node_count + place] ^ 1]


@subroutine
def _follow_plan(run: RunData, until: float) -> bool:
    """Carry out the plan. Returns whether a row or `until` came first."""
    least, step, planned = plans.least_survival(run, until), run.carried_out, run.planned
    while step < planned and run.draws[step] >= least:
        plans.fetch_soon(run, step)
        kind, place = run.plan_channel[step], run.plan_place[step]
        active, infected = run.borders[ACTIVE + 1] - run.node_count, run.borders[INFECTED + 1]
        if place < infected + ((active - infected) & opaque(-int(kind != CHANGE))):
            node, source = plans.confirmed(run, step, _subject(run, kind, place)), NOBODY
            if run.log_room:
                run.now = plans.time_of(run, step)
                source = _far_end(run, place) if kind == CONTACT else NOBODY
            if kind == REWIRE:
                target = pick_target(run, node, 1 << S)
                if target != NOBODY:
                    move_link(run, node, _far_end(run, place), target)
                    run.rule_events[OMEGA] += 1
                expect_target(run, 1 << S)
            else:
                flip(run, node)
                run.rule_events[choose(kind == CONTACT, BETA, GAMMA)] += 1
                run.infections += kind == CONTACT
                log_event(run, kind, node, source, NOBODY)
            run.events += 1
            if (
                run.borders[ACTIVE + 1] > run.bounds[ACTIVE]
                or run.borders[INFECTED + 1] > run.bounds[INFECTED]
            ):
                planned = step + 1
        step += 1
    run.carried_out, run.planned = step, planned
    return step < planned


@long_kernel
def run_events(run: RunData, until: float, budget: int) -> bool:
    """`take_events`, to be called from Python."""
    return plans.take_events(run, until, budget, _plan, _follow_plan)


@inlined
def _change_state(run: RunData, node: int, _new: int, source: int) -> None:
    flip(run, node)
    log_event(run, CHANGE if source == NOBODY else CONTACT, node, source, NOBODY)


@long_kernel
def run_steps(run: RunData, until: float, budget: int) -> bool:
    """The same in fixed steps."""
    return take_steps(run, until, budget, _change_state)


def tuned_loop(process: Process, run: RunData, known: dict[str, int]) -> Callable[..., bool] | None:
    """The loop here for a run with these `known` fields, if its process is the paper's."""
    if not process.is_paper:
        return None
    loop = run_steps if run.dt else run_events
    return loop.fixing(**known, state_count=run.state_count, unlisted=run.unlisted)
