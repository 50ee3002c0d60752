"""The events of a run whose rates vary. Both engines draw their chances here."""

from abm.engine.adjacency import state_of
from abm.engine.chances import change_link, concerned
from abm.engine.changes import change_state
from abm.engine.data import NOBODY, RunData
from abm.engine.groups import group_size
from abm.engine.plans import arrive
from abm.engine.tally import count_event, is_busy
from abm.engine.varying.local import checked, pick_neighbor, recount, recount_around
from abm.engine.varying.planning import (
    NO_CLASS,
    first_common_term,
    fraction_of_rate,
    place_in_group,
    plan,
    review_plan,
)
from abm.engine.varying.programs import NO_PROGRAM, evaluate
from abm.engine.varying.waits import next_due, start_waiting
from abm.jit.decorators import inlined
from abm.jit.streams import below, uniform
from abm.jit.structs import long_kernel, short_kernel
from abm.processes.transitions import CONTACT, JOIN

REACHED, VOID = -1, -2  # in place of a channel


@inlined
def _whose_chance(run: RunData, step: int, names_source: bool) -> tuple[int, int]:
    """The node that a planned event is for, or nobody if it is void; and the other node.

    Which neighbour a contact came from is found out only with `names_source`.
    """
    source, place = run.plan_channel[step], run.plan_place[step]
    terms, term, one = run.terms, run.sources.term[source], run.sources.rate_class[source]
    channel = terms.channel[term]
    if terms.population[term] != NO_PROGRAM:
        factor = checked(run, term, NOBODY, evaluate(run, terms.population[term], 0, 0, 0))
        if uniform(run.stream) * terms.ceiling[term] >= factor:
            return NOBODY, NOBODY
    if one == NO_CLASS:
        group = run.channels.group[channel]
        place = place_in_group(run, step, group)
        if place >= group_size(run, group):
            return NOBODY, NOBODY
        joins = run.channels.kind[channel] == JOIN
        second = below(run.stream, terms.partners[term]) if joins else 0
        return concerned(run, channel, place, second)
    if place >= run.classes.size[one]:
        return NOBODY, NOBODY
    node = run.class_members[run.classes.start[one] + place]
    fraction = fraction_of_rate(run, step, node)
    if fraction >= 1:
        return NOBODY, NOBODY
    is_contact = run.channels.kind[channel] == CONTACT
    if terms.counter[term] < 0 or (is_contact and not (names_source or run.has_margin[node])):
        return node, NOBODY
    other = pick_neighbor(run, term, node, fraction)
    return (NOBODY if other == NOBODY else node), other


@inlined
def _attempt(run: RunData, until: float, names_source: bool) -> tuple[int, int, int]:
    """Move the clock to what comes next. Returns its channel, its node and the other node."""
    if run.carried_out == run.planned:
        plan(run)
        return VOID, NOBODY, NOBODY
    step, due = run.carried_out, run.queue.time[0]
    time = min(run.draws[step], run.plan_end, due)
    if time > until:
        return REACHED, NOBODY, NOBODY
    run.now = time
    if time == due:
        node = next_due(run)
        return (VOID if node == NOBODY else run.due.channel[node]), node, NOBODY
    if time == run.plan_end:
        run.planned = step
        return VOID, NOBODY, NOBODY
    run.carried_out, source = step + 1, run.plan_channel[step]
    node, other = _whose_chance(run, step, names_source)
    return (VOID if node == NOBODY else run.terms.channel[run.sources.term[source]]), node, other


@inlined
def _follow_node(run: RunData, node: int, old: int) -> None:
    if first_common_term(run):
        recount_around(run, node, old)
    if run.wait_borders[run.state_count]:
        start_waiting(run, node)


@inlined
def _follow_link(run: RunData, node: int, other: int, target: int) -> None:
    for one in (node, other, target):
        if one != NOBODY and first_common_term(run):
            recount(run, one)


@long_kernel
def run_events(run: RunData, until: float, budget: int) -> bool:
    """Run on, recording the rows that fall due. Returns whether it reached `until`."""
    for _ in range(budget):
        if run.faulty or 0 < run.log_room <= run.logged:
            return False
        if run.link_count + run.wanted > run.capacity:
            return False
        channel, node, other = _attempt(run, min(until, run.times[run.recorded]), run.log_room > 0)
        if channel == REACHED:
            if arrive(run, until):
                return True
        elif channel == VOID:
            run.tallying &= not is_busy(run)
        else:
            changes_node = run.channels.kind[channel] <= CONTACT
            if changes_node:
                old = state_of(run, node)
                change_state(run, node, run.channels.becomes[channel], other)
                count_event(run, channel)
                _follow_node(run, node, old)
            else:
                _follow_link(run, node, other, change_link(run, channel, node, other))
            run.events += 1
            review_plan(run, changes_node)
    return False


@short_kernel
def next_chance(run: RunData, until: float) -> tuple[int, int, int]:
    """The next chance, for the agents engine. Its channel is `VOID` now and then, for a pause."""
    run.chance_node = NOBODY
    for _ in range(1000):
        if run.faulty:
            break
        channel, node, other = _attempt(run, until, True)
        if channel >= 0:
            run.events += 1
            if run.channels.waits[channel]:  # Whoever turns the chance down waits anew.
                start_waiting(run, node)
        if channel != VOID:
            return channel, node, other
    return VOID, NOBODY, NOBODY


@short_kernel
def follow_node(run: RunData, node: int, old: int) -> None:
    """Bring the rates and the waiting times up to date, after a node was taken out of a state."""
    _follow_node(run, node, old)


@short_kernel
def follow_link(run: RunData, node: int, other: int, target: int) -> None:
    """Bring the rates of these nodes up to date, after their links were changed."""
    _follow_link(run, node, other, target)


@long_kernel
def start_everyone(run: RunData, rates: bool, waits: bool) -> None:
    """Work out every node's rates, which are all 0 so far; and draw their waiting times."""
    for node in range(run.node_count):
        if rates:
            recount(run, node)
        if waits:
            start_waiting(run, node)
