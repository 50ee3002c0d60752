"""The kernels that Python calls for one thing at a time: a chance, a change, a row."""

from abm.engine.adjacency import find_slot, state_of
from abm.engine.chances import concerned, partner_count
from abm.engine.changes import add_link, change_state, cut_link, move_link, switch_link
from abm.engine.data import NOBODY, RunData
from abm.engine.groups import group_size
from abm.engine.steps import gather
from abm.engine.tally import record
from abm.engine.targets import pick_target
from abm.jit.decorators import inlined
from abm.jit.streams import below, exponential, uniform
from abm.jit.structs import short_kernel
from abm.processes.transitions import CHANGE, CONTACT, CUT, JOIN, REWIRE

draw_target = short_kernel(pick_target)
write_row = short_kernel(record)
step_chances = short_kernel(gather)


@inlined
def disturb(run: RunData) -> None:
    """Forget the planned events, after a change from outside. Waiting times have no memory."""
    run.planned = run.carried_out = 0
    run.plan_start, run.next_event = run.now, -1.0
    run.changes += 1


@inlined
def _credit(run: RunData, node: int, kind: int) -> None:
    """Count a change as an event of a rule, if it is the one that the chance in hand calls for."""
    wanted = run.channels.kind[run.chance_channel]
    if node == run.chance_node and kind == (CHANGE if wanted == CONTACT else wanted):
        run.rule_events[run.channels.rule[run.chance_channel]] += 1
        run.chance_node = NOBODY


@short_kernel
def set_state(run: RunData, node: int, new: int, source: int) -> None:
    """Put a node in a state, unless it is there."""
    old = state_of(run, node)
    if old != new:
        if run.infected_states >> new & 1 and not run.infected_states >> old & 1:
            run.infections += 1
        _credit(run, node, CHANGE)
        change_state(run, node, new, source)
        disturb(run)


@short_kernel
def set_link(run: RunData, kind: int, node: int, dropped: int, target: int, link: int) -> bool:
    """Change a link of `node`, as a rule of this kind does. False if the graph does not allow it.

    `link` is the kind that a join or a switch gives it.
    """
    if kind != JOIN and find_slot(run, node, dropped) < 0:
        return False
    if target != NOBODY and (target == node or find_slot(run, node, target) >= 0):
        return False
    if kind == JOIN:
        add_link(run, node, target, link)
    elif kind == CUT:
        cut_link(run, node, dropped)
    elif kind == REWIRE:
        move_link(run, node, dropped, target)
    else:
        switch_link(run, node, dropped, link)
    _credit(run, node, kind)
    disturb(run)
    return True


@inlined
def _rate(run: RunData, channel: int) -> float:
    members = group_size(run, run.channels.group[channel])
    return run.channels.rate[channel] * members * partner_count(run, channel)


@short_kernel
def next_chance(run: RunData, until: float) -> tuple[int, int, int]:
    """Gillespie's direct method: the next chance's channel (or −1), node and other node."""
    total, run.chance_node = 0.0, NOBODY
    for channel in range(run.channel_count):
        total += _rate(run, channel)
    while True:
        if run.next_event < 0:
            run.next_event = run.now + exponential(run.stream) / total
        if run.next_event > until:
            return -1, NOBODY, NOBODY
        run.now, run.next_event = run.next_event, -1.0
        left, chosen = uniform(run.stream) * total, 0
        for channel in range(run.channel_count):
            if left >= 0 and _rate(run, channel) > 0:
                left, chosen = left - _rate(run, channel), channel
        place = below(run.stream, group_size(run, run.channels.group[chosen]))
        second = below(run.stream, partner_count(run, chosen))
        node, other = concerned(run, chosen, place, second)
        if node != NOBODY:
            run.events += 1
            return chosen, node, other
