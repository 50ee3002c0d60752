"""The compiled engine in continuous time, for any process: Gillespie's method, with plans."""

from abm.engine import plans
from abm.engine.chances import change_link, concerned, partner_count
from abm.engine.changes import change_state
from abm.engine.data import NOBODY, PLAN_LENGTH, RunData
from abm.engine.groups import group_size, node_group
from abm.engine.tally import count_event
from abm.jit.decorators import inlined, subroutine
from abm.jit.hints import choose, opaque, prefetch
from abm.jit.streams import below
from abm.jit.structs import long_kernel
from abm.processes.transitions import CONTACT, JOIN

WASTE = 0.03  # The share of planned events that one group's slack may make void.


@inlined
def _allow_for_growth(run: RunData) -> int:
    """Give each group the slack that it can have cheaply. Returns a length for the plan."""
    channels, total, tightest = run.channels, 0.0, PLAN_LENGTH
    for group in range(run.unlisted):
        run.weights[group] = 0.0
    for channel in range(run.channel_count):
        group, rate = channels.group[channel], channels.rate[channel]
        each = rate * partner_count(run, channel)
        run.weights[group] += each
        total += each * group_size(run, group)
        if channels.kind[channel] == JOIN:
            run.weights[channels.partners[channel]] += rate * group_size(run, group)
    for group in range(run.unlisted):
        size = group_size(run, group)
        slack = 32 + (size >> 7)
        if run.weights[group] * slack > WASTE * total:
            slack = int(WASTE * total / run.weights[group])
        run.bounds[group] = size + slack
        tightest = slack if slack < tightest else tightest
    return PLAN_LENGTH if 4 * tightest >= PLAN_LENGTH else 2 + 4 * tightest


@inlined
def _planned_rate(run: RunData, channel: int) -> float:
    channels = run.channels
    each = run.bounds[channels.partners[channel]] if channels.kind[channel] == JOIN else 1
    return channels.rate[channel] * each * run.bounds[channels.group[channel]]


@subroutine
def _plan(run: RunData) -> None:
    """Draw the channel, the place in its group and the time of each of the next events."""
    length, total = _allow_for_growth(run), 0.0
    for channel in range(run.channel_count):
        total += _planned_rate(run, channel)
    plans.begin_plan(run, length, total)

    for step in range(PLAN_LENGTH):
        run.plan_channel[step] = 0
    passed = 0.0
    for channel in range(run.channel_count - 1):
        passed += _planned_rate(run, channel)
        for step in range(PLAN_LENGTH):
            run.plan_channel[step] += run.draws[PLAN_LENGTH + step] * total >= passed

    survival, step = 1.0, 0
    while step < length:
        run.draws[step] = survival = survival * run.draws[step]
        channel = run.plan_channel[step]
        group = run.channels.group[channel]
        place = int(run.draws[2 * PLAN_LENGTH + step] * run.bounds[group])
        real = place < group_size(run, group)  # A void event gets any node at all.
        member = run.members[choose(real, run.borders[group] + place, 0)]
        on_link = real & (group >= run.state_count)
        end = choose(on_link, member ^ run.channels.side[channel], 0)
        node = choose(on_link, run.ends[end], member)
        run.plan_place[step], run.plan_node[step] = place, node
        prefetch(run.nodes, node)
        prefetch(run.tags, node)
        prefetch(run.place, end >> 1)
        plans.expect_other(run, step, run.ends[end ^ 1])
        step = opaque(step + 1)
    _fetch_ahead(run)


@inlined
def _fetch_ahead(run: RunData) -> None:
    step = 0
    while step < run.planned:
        prefetch(run.slots, run.nodes.start[run.plan_node[step]])
        prefetch(run.slots, run.nodes.start[run.plan_other[step]])
        step = opaque(step + 1)
    if run.link_count > plans.UNCACHED:
        for step in range(run.planned):
            plans.fetch_far_ahead(run, step, run.channels.kind[run.plan_channel[step]] > CONTACT)


@inlined
def _outgrown(run: RunData, channel: int) -> bool:
    """Whether an event took a group past the plan: the node's new one, or one of links."""
    entered = node_group(run, run.channels.becomes[channel])
    group, room = run.state_count, run.bounds[entered] - group_size(run, entered)
    while group < run.unlisted:
        room |= run.bounds[group] - group_size(run, group)
        group = opaque(group + 1)
    return room < 0


@subroutine
def _follow_plan(run: RunData, until: float) -> bool:
    """Carry out the plan. Returns whether a row or `until` came first."""
    least, step = plans.least_survival(run, until), run.carried_out
    while step < run.planned and run.draws[step] >= least:
        channel, place, second = run.plan_channel[step], run.plan_place[step], 0
        if place < group_size(run, run.channels.group[channel]):
            if run.channels.kind[channel] == JOIN:
                second = below(run.stream, run.bounds[run.channels.partners[channel]])
            node, other = concerned(run, channel, place, second)
            if node != NOBODY:
                node = plans.confirmed(run, step, node)
                if run.log_room:
                    run.now = plans.time_of(run, step)
                if run.channels.kind[channel] <= CONTACT:
                    change_state(run, node, run.channels.becomes[channel], other)
                    count_event(run, channel)
                else:
                    change_link(run, channel, node, other)
                run.events += 1
                if _outgrown(run, channel):
                    run.planned = step + 1
        step += 1
    run.carried_out = step
    return step < run.planned


@long_kernel
def run_events(run: RunData, until: float, budget: int) -> bool:
    """`take_events`, to be called from Python."""
    return plans.take_events(run, until, budget, _plan, _follow_plan)
