"""Neighbour lists that can grow, side by side in one pool of slots."""

from abm.engine.state import State
from abm.jit.decorators import called, inlined
from abm.jit.hints import WIDTH, choose, first_equal


@inlined
def degree(state: State, node: int) -> int:
    """A node's number of links."""
    return state.tags[node] >> 3


@inlined
def health(state: State, node: int) -> int:
    """The number of a node's state."""
    return state.tags[node] & 7


@inlined
def span(state: State, node: int) -> tuple[int, int]:
    """Where a node's neighbours start and stop in the pool."""
    start = state.nodes.start[node]
    return start, start + (state.tags[node] >> 3)


@called
def _find_among_many(state: State, slot: int, stop: int, other: int) -> int:
    """Four looks at a time, as stopping at the right one would be a guess. The last may overlap."""
    found, last = -1, stop - WIDTH
    while found < 0 and slot < stop:
        for _ in range(4):
            at, slot = choose(slot < last, slot, last), slot + WIDTH
            offset = first_equal(state.slots.node, at, other)
            found = choose(offset < WIDTH, at + offset, found)
    return found


@inlined
def find_slot(state: State, node: int, other: int) -> int:
    """The slot in which `node` holds its neighbour `other`, or −1."""
    slot, stop = span(state, node)
    if stop - slot > WIDTH:
        return _find_among_many(state, slot, stop, other)
    slot += first_equal(state.slots.node, slot, other)
    return slot if slot < stop else -1


@called
def lay_out(state: State) -> None:
    """Build every list afresh from `ends`, each with room to grow."""
    used = 0
    for node in range(state.size):
        k = degree(state, node)
        state.nodes.start[node] = used + k  # It counts down to the true start as the list fills.
        state.nodes.room[node] = k + 1 + (k >> 3)
        used += k + 1 + (k >> 3)
    state.pool_used = used
    for end in range(2 * state.links):
        node = state.ends[end]
        state.nodes.start[node] = slot = state.nodes.start[node] - 1
        state.slots.node[slot], state.slots.end[slot] = state.ends[end ^ 1], end ^ 1


@called
def widen(state: State, node: int) -> None:
    """Give a full list a free slot, by moving it to the end of the pool.

    The pool is laid out again only after moves have used up space in proportion to its size, so
    the cost stays O(degree) on average.
    """
    k, old, new = degree(state, node), state.nodes.start[node], state.pool_used
    room = k + 2 + (k >> 1)
    if new + room > state.pool:
        lay_out(state)
        return
    for offset in range(k):
        state.slots.node[new + offset] = state.slots.node[old + offset]
        state.slots.end[new + offset] = state.slots.end[old + offset]
    state.nodes.start[node], state.nodes.room[node], state.pool_used = new, room, new + room
