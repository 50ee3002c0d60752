"""The two things that can happen, a node changing state and a link moving, each in O(degree).

Both engines, and every intervention, change the state through these.
"""

import numpy as np

from abm.compiled import after, inlined, signed, unsigned
from abm.engine.adjacency import degree, far_end, fill_slot, find_slot, health, make_room, span
from abm.engine.state import ACTIVE, INFECTED, TOP_DEGREE, I, S, State
from abm.engine.tally import count_link, count_links

Sums = tuple[int, int, int]


@inlined
def active_link(state: State, index: int) -> tuple[int, int]:
    """The number and the S node of one of the IS links."""
    entry = state.active[index]
    return signed(unsigned(entry)), signed(entry >> np.uint64(32))


@inlined
def toggle(state: State, size: int, link: int, susceptible: int, leaving: int) -> int:
    """Put a link on the list of IS links, or take it off if `leaving` is 1; return the new size.

    Written without a branch: which of the two it is cannot be predicted.
    """
    mask = np.uint64(-leaving)
    arriving = np.uint64(susceptible) << np.uint64(32) | np.uint64(link)
    entry = state.active[unsigned(size - leaving)] & mask | arriving & ~mask
    index = unsigned(state.place[link] & -leaving | size & ~-leaving)
    state.active[index] = entry
    state.place[unsigned(entry)] = index
    return size + 1 - 2 * leaving


@inlined
def retag(state: State, node: int, tag: int) -> None:
    """Give a node a new tag, carrying it across the borders between tags in `by_tag`."""
    old = signed(state.tags[node])
    state.tags[node] = tag
    if not len(state.by_tag):
        return
    while old != tag:
        if old < tag:
            old += 1
            state.tag_start[old] -= 1
            border = state.tag_start[old]
        else:
            border = state.tag_start[old]
            state.tag_start[old] += 1
            old -= 1
        other, rank = state.by_tag[border], state.tag_rank[node]
        state.by_tag[rank], state.tag_rank[other] = other, rank
        state.by_tag[border], state.tag_rank[node] = node, border


@inlined
def _add_neighbour(everyone: Sums, infected: Sums, tag: int) -> tuple[Sums, Sums]:
    y, ill = tag >> 1, tag & 1
    return (
        (everyone[0] + 1, everyone[1] + y, everyone[2] + y * y),
        (infected[0] + ill, infected[1] + (y & -ill), infected[2] + (y * y & -ill)),
    )


@inlined
def _count_node(state: State, sign: int, near: int, k: int, everyone: Sums, ill: Sums) -> None:
    well = (everyone[0] - ill[0], everyone[1] - ill[1], everyone[2] - ill[2])
    count_links(state.counts, sign, near, k, S, well)
    count_links(state.counts, sign, near, k, I, ill)


@inlined
def flip(state: State, node: int) -> None:
    """Infect a susceptible node, or let an infected one recover."""
    was, k, (slot, stop) = health(state, node), degree(state, node), span(state, node)
    size, everyone, infected = state.counts[ACTIVE], (0, 0, 0), (0, 0, 0)
    while slot < stop:
        other, link = state.slots[unsigned(slot)].node, state.slots[unsigned(slot)].link
        tag = signed(state.tags[other])
        size = toggle(state, size, link, node & -was | other & ~-was, (tag & 1) ^ was)
        everyone, infected = _add_neighbour(everyone, infected, tag)
        slot = after(slot)
    state.counts[ACTIVE] = size

    gain = 1 - 2 * was
    _count_node(state, -gain, S, k, everyone, infected)
    _count_node(state, gain, I, k, everyone, infected)
    retag(state, node, 2 * k + 1 - was)

    # The node changes places with the one at the border between the infected and the rest.
    border, rank = unsigned(state.counts[INFECTED] - was), state.nodes[node].rank
    displaced = state.order[border]
    state.order[rank], state.nodes[displaced].rank = displaced, rank
    state.order[border], state.nodes[node].rank = node, border
    state.counts[INFECTED] += gain


@inlined
def _change_degree(state: State, node: int, change: int) -> None:
    """Recount the links that a node keeps while it gains or loses one."""
    near, k, (slot, stop) = health(state, node), degree(state, node), span(state, node)
    everyone, infected = (0, 0, 0), (0, 0, 0)
    while slot < stop + min(change, 0):
        tag = signed(state.tags[state.slots[unsigned(slot)].node])
        everyone, infected = _add_neighbour(everyone, infected, tag)
        slot = after(slot)
    _count_node(state, -1, near, k, everyone, infected)
    _count_node(state, 1, near, k + change, everyone, infected)
    retag(state, node, 2 * (k + change) + near)


@inlined
def move_link(state: State, link: int, keeper: int, target: int) -> None:
    """Take a link from the far side of `keeper` to `target`, which is not its neighbour yet."""
    dropped = far_end(state, link, keeper)
    make_room(state, target)
    count_link(state, state.counts, -1, keeper, dropped)
    if health(state, keeper) != health(state, dropped):
        state.counts[ACTIVE] = toggle(state, state.counts[ACTIVE], link, keeper, 1)

    last = state.slots[state.nodes[dropped].start + degree(state, dropped) - 1]
    fill_slot(state, find_slot(state, dropped, keeper), last.node, last.link)
    _change_degree(state, dropped, -1)

    fill_slot(state, state.nodes[target].start + degree(state, target), keeper, link)
    _change_degree(state, target, 1)
    state.counts[TOP_DEGREE] = max(state.counts[TOP_DEGREE], degree(state, target))

    state.slots[find_slot(state, keeper, dropped)].node = target
    state.ends[2 * link], state.ends[2 * link + 1] = keeper, target
    count_link(state, state.counts, 1, keeper, target)
    if health(state, keeper) != health(state, target):
        susceptible = target if health(state, keeper) else keeper
        state.counts[ACTIVE] = toggle(state, state.counts[ACTIVE], link, susceptible, 0)
