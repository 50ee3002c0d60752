"""The compiled engine in fixed steps, for any process."""

import math
from collections.abc import Callable

from abm.engine.adjacency import find_slot
from abm.engine.chances import change_link, concerned, partner_count
from abm.engine.changes import change_state
from abm.engine.data import NOBODY, RunData
from abm.engine.groups import group_size
from abm.engine.plans import arrive
from abm.engine.tally import count_event, is_busy
from abm.jit.decorators import inlined, subroutine
from abm.jit.hints import prefetch
from abm.jit.streams import below, exponential
from abm.jit.structs import long_kernel
from abm.processes.checks import steps_by
from abm.processes.transitions import CONTACT, JOIN

NEVER = 2**61
ChangeState = Callable[[RunData, int, int, int], None]


@inlined
def _gap(run: RunData, hazard: float) -> int:
    """How many trials it takes until the next success."""
    return 1 + int(min(exponential(run.stream) / hazard, float(NEVER)))


@inlined
def _propose(run: RunData, count: int, channel: int, key: int, node: int, other: int) -> int:
    """Add a success to the pending ones, and return their number.

    Of the successes for one node or link, its `key`, each is equally likely to stay. That draw has
    a stream of its own, so that it changes nothing else where all of them have the same effect.
    """
    pending, at = run.pending, run.claims[key] if key != NOBODY else count
    if at < count and pending.key[at] == key:
        pending.rivals[at] += 1
        if below(run.lanes, pending.rivals[at]):
            return count
    else:
        at, count = count, count + 1
        pending.key[at], pending.rivals[at] = key, 1
        if key != NOBODY:
            run.claims[key] = at
    pending.channel[at], pending.node[at], pending.other[at] = channel, node, other
    return count


@subroutine
def gather(run: RunData, exclusive: bool) -> int:
    """Draw the chances of one step into `pending`. With `exclusive`, a node or link has one.

    Returns their number, or −1 if there is no room for them, in which case nothing is drawn.
    """
    for word in range(4):
        run.undo[word], run.undo[4 + word] = run.stream[word], run.lanes[word]
    count, run.wanted = 0, 0
    for channel in range(run.channel_count):
        kind, group = run.channels.kind[channel], run.channels.group[channel]
        hazard = -math.log1p(-min(run.channels.rate[channel] * run.dt, 1.0))
        partners = partner_count(run, channel)
        trials = group_size(run, group) * partners
        trial = _gap(run, hazard) - 1 if hazard else NEVER
        while trial < trials:
            if count == run.pending_room:
                _undo(run)
                return -1
            place, second = divmod(trial, partners) if kind == JOIN else (trial, 0)
            node, other = concerned(run, channel, place, second)
            if node != NOBODY:
                key = NOBODY
                if exclusive and not run.channels.alone[channel]:
                    link = run.members[run.borders[group] + place] >> 1
                    key = node if kind <= CONTACT else run.node_count + link
                prefetch(run.nodes, node)
                count = _propose(run, count, channel, key, node, other)
                run.wanted += kind == JOIN
            trial += _gap(run, hazard)
    return count


@inlined
def _undo(run: RunData) -> None:
    """Take back the random numbers of `gather`, so that a run does not depend on its buffers."""
    for word in range(4):
        run.stream[word], run.lanes[word] = run.undo[word], run.undo[4 + word]


@subroutine
def _change_links(run: RunData, count: int) -> None:
    """Carry out the pending changes of links, one by one in random order."""
    pending, moving = run.pending, 0
    for at in range(count):
        pending.turn[moving] = at
        moving += run.channels.kind[pending.channel[at]] > CONTACT
    for here in range(moving):
        there = here + below(run.stream, moving - here)
        pending.turn[here], pending.turn[there] = pending.turn[there], pending.turn[here]
    for turn in range(moving):
        at = pending.turn[turn]
        channel, node, other = pending.channel[at], pending.node[at], pending.other[at]
        if run.channels.kind[channel] != JOIN or find_slot(run, node, other) < 0:
            change_link(run, channel, node, other)


@subroutine
def _change_nodes(run: RunData, count: int, change: ChangeState) -> None:
    pending = run.pending
    for at in range(count):
        channel, node, other = pending.channel[at], pending.node[at], pending.other[at]
        prefetch(run.slots, run.nodes.start[pending.node[min(at + 4, count - 1)]])
        if run.channels.kind[channel] <= CONTACT:
            change(run, node, run.channels.becomes[channel], other)
            count_event(run, channel)


@inlined
def take_steps(run: RunData, until: float, budget: int, change: ChangeState) -> bool:
    """Step on, recording the rows that fall due. Returns whether it reached `until`."""
    while budget > 0:
        due = min(until, run.times[run.recorded])
        if run.steps >= steps_by(due, run.dt):
            if arrive(run, until):
                return True
            continue
        count = gather(run, True)
        full = 0 < run.log_room < run.logged + count
        if count < 0 or full or run.link_count + run.wanted > run.capacity:
            run.crowded = count < 0
            _undo(run)
            return False
        run.steps += 1
        run.events += count
        run.now, run.wanted = min(run.steps * run.dt, due), 0
        run.tallying &= not is_busy(run)
        _change_links(run, count)
        _change_nodes(run, count, change)
        budget -= 1 + count
    return False


@long_kernel
def run_steps(run: RunData, until: float, budget: int) -> bool:
    """`take_steps`, to be called from Python."""
    return take_steps(run, until, budget, change_state)
