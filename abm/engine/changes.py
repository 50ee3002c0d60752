"""The four things that can happen, each in O(degree): a node changes state, and a link is moved,
cut or made. Both engines, and every intervention, change a run through these.
"""

from abm.engine.adjacency import degree, find_slot, health, span, widen
from abm.engine.groups import carry, regroup_link
from abm.engine.state import CHANGE, CONTACT, CUT, JOIN, NOBODY, REWIRE, State
from abm.engine.tally import cell, count_degree, count_link, enter
from abm.jit.decorators import called, inlined
from abm.jit.hints import opaque, prefetch


@inlined
def note(state: State, kind: int, node: int, neighbor: int, target: int) -> None:
    """Log an event that has just happened, if events are logged."""
    if state.log_room:
        log, at = state.log, state.logged
        log.time[at] = state.step_end if state.step_end > state.now else state.now
        log.kind[at], log.state[at] = kind, health(state, node)
        log.node[at], log.neighbor[at], log.target[at] = node, neighbor, target
        state.logged = at + 1


@inlined
def _regrade(state: State, node: int, tag: int) -> None:
    old = state.kinds * degree(state, node) + health(state, node)
    new = state.kinds * (tag >> 3) + (tag & 7)
    ranks = state.grade_rank
    carry(state.by_grade, ranks, 0, state.grade_borders, node, ranks[node], old, new)


@inlined
def retag(state: State, node: int, tag: int) -> None:
    """Give a node another degree or state."""
    if state.graded:
        _regrade(state, node, tag)
    state.tags[node] = tag


@inlined
def change_state(state: State, node: int, new: int, source: int) -> None:
    """Put a node in another state. `source` is the neighbour who caused it, or nobody."""
    old, k, (slot, stop) = health(state, node), degree(state, node), span(state, node)
    # The node's own part comes first, so that its waits for memory overlap with the neighbours'.
    retag(state, node, 8 * k + new)
    last, ranks = state.kinds - 1, state.nodes.rank
    carry(state.members, ranks, 0, state.borders, node, ranks[node], last - old, last - new)
    while slot < stop:
        tag, far, slot = state.tags[state.slots.node[slot]], state.slots.end[slot], opaque(slot + 1)
        was, now = state.link_group[8 * old + (tag & 7)], state.link_group[8 * new + (tag & 7)]
        u, y = tag & 7, tag >> 3
        if state.tallying:
            enter(state, cell(old, new, u), k, 1, y, y * y)
        regroup_link(state, far ^ (u > new), was, now)
    note(state, CHANGE if source == NOBODY else CONTACT, node, source, NOBODY)


@inlined
def enlist(state: State, end: int, sign: int) -> None:
    """Bring a link into its group and the census (sign 1), or take it out of them (sign −1)."""
    node, other = state.ends[end], state.ends[end ^ 1]
    near, far = health(state, node), health(state, other)
    group, unlisted = state.link_group[8 * near + far], state.unlisted
    old, new = (unlisted, group) if sign > 0 else (group, unlisted)
    regroup_link(state, end ^ (near > far), old, new)
    if state.tallying:
        count_link(state, sign, node, other)


@inlined
def _detach(state: State, node: int, slot: int) -> None:
    last = span(state, node)[1] - 1
    state.slots.node[slot], state.slots.end[slot] = state.slots.node[last], state.slots.end[last]
    if state.tallying:
        count_degree(state, node, -1)
    retag(state, node, state.tags[node] - 8)


@inlined
def _make_room(state: State, node: int) -> None:
    if degree(state, node) == state.nodes.room[node]:
        widen(state, node)


@inlined
def _attach(state: State, end: int) -> None:
    node = state.ends[end]
    slot = span(state, node)[1]
    state.slots.node[slot], state.slots.end[slot] = state.ends[end ^ 1], end ^ 1
    if state.tallying:
        count_degree(state, node, 1)
    retag(state, node, state.tags[node] + 8)
    if degree(state, node) > state.top_degree:
        state.top_degree += 1


@called
def move_link(state: State, node: int, dropped: int, target: int) -> None:
    """A node leaves a neighbour for `target`, who is not a neighbour yet."""
    _make_room(state, target)
    slot, back = find_slot(state, node, dropped), find_slot(state, dropped, node)
    far = state.slots.end[slot]
    prefetch(state.slots, state.nodes.start[target])
    enlist(state, far, -1)
    _detach(state, dropped, back)
    state.slots.node[slot] = state.ends[far] = target
    _attach(state, far)
    enlist(state, far, 1)
    note(state, REWIRE, node, dropped, target)


@called
def cut_link(state: State, node: int, other: int) -> None:
    """Remove the link between two neighbours. The last link takes its number."""
    slot, back = find_slot(state, node, other), find_slot(state, other, node)
    link = state.slots.end[slot] >> 1
    enlist(state, 2 * link, -1)
    _detach(state, node, slot)
    _detach(state, other, back)
    state.links = last = state.links - 1
    if link != last:
        a, b = state.ends[2 * last], state.ends[2 * last + 1]
        state.ends[2 * link], state.ends[2 * link + 1] = a, b
        state.slots.end[find_slot(state, b, a)] = 2 * link
        state.slots.end[find_slot(state, a, b)] = 2 * link + 1
        if state.link_group[8 * health(state, a) + health(state, b)] != state.unlisted:
            state.place[link] = at = state.place[last]
            state.members[at] = 2 * link + (state.members[at] & 1)
    note(state, CUT, node, other, NOBODY)


@called
def add_link(state: State, node: int, other: int) -> None:
    """Link two nodes that are not neighbours. There must be capacity for it."""
    _make_room(state, node)
    _make_room(state, other)
    end = 2 * state.links
    state.links += 1
    state.ends[end], state.ends[end + 1] = node, other
    _attach(state, end)
    _attach(state, end + 1)
    enlist(state, end, 1)
    note(state, JOIN, node, NOBODY, other)
