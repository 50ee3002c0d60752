"""Making a run's data at time 0, and making room in it for more links."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from abm.engine.adjacency import degree, lay_out
from abm.engine.changes import change_state, enlist
from abm.engine.data import CHANNEL, NOBODY, NODE, OFFER, PLAN_LENGTH, SLOT, RunData, pack
from abm.engine.groups import degree_group, link_group, node_group
from abm.engine.tally import cell
from abm.inputs.limits import STATES
from abm.jit.decorators import kernel
from abm.jit.hints import WIDTH
from abm.jit.streams import Stream, below, word
from abm.processes.process import Process
from abm.processes.rewiring import RewiringRule
from abm.processes.transitions import CHANGE, CONTACT, CUT, JOIN

LANE_WORDS = 4 * 3 * PLAN_LENGTH
Index = NDArray[np.uint32]
_lay_out = kernel(lay_out)


def target_bits(targets: Iterable[int]) -> int:
    """A bit for each of these states."""
    return sum(1 << state for state in targets)


@functools.lru_cache(maxsize=64)
def _channels(process: Process) -> tuple[NDArray[np.void], NDArray[np.int32], int]:
    """The channels of a process, the group of each type of link, and the number of groups."""
    last, channels, subjects = len(process.states) - 1, [], []
    listed: dict[frozenset[int], int] = {}
    for number, row in enumerate(process.transitions):
        x, u, group, sides = row.node, row.neighbor, last - row.node, [0]
        if row.kind not in (CHANGE, JOIN):
            group = listed.setdefault(frozenset((x, u)), last + 1 + len(listed))
            sides = [0, 1] if x == u and row.kind != CUT else [int(x > u)]
        for side in sides:
            effect = row.becomes if row.changes_node else 0, target_bits(row.targets)
            channels.append((0.0, number, row.kind, group, side, last - u, 0, *effect))
            # The group whose members it changes.
            subjects.append(None if row.kind == JOIN else last - x if row.changes_node else group)
    table = np.array(channels, CHANNEL)
    table["alone"] = [subject is None or subjects.count(subject) == 1 for subject in subjects]
    table["alone"][table["kind"] == CONTACT] = False
    groups = last + 1 + len(listed)
    pairs = [frozenset((x, u)) for x in range(STATES) for u in range(STATES)]
    return table, np.array([listed.get(pair, groups) for pair in pairs], np.int32), groups


def new_data(
    process: Process, rule: RewiringRule, dt: float, nodes: int, links: Index, stream: Stream
) -> RunData:
    """A run with everyone in the first state and all rates 0. It takes over the links."""
    (channels, link_groups, groups), states = _channels(process), len(process.states)
    sizes = {"tags": nodes, "ledger": cell(states, 0, 0), "undo": 8}
    sizes |= {"borders": groups + 1, "bounds": groups, "weights": groups}
    sizes |= dict.fromkeys(("plan_channel", "plan_place", "plan_node", "plan_other"), PLAN_LENGTH)
    if dt:
        sizes["pending"] = 256
    if not rule.is_uniform:
        sizes |= {"by_degree": nodes, "degree_rank": nodes}
    run = RunData(**{name: np.zeros(size, RunData.arrays[name]) for name, size in sizes.items()})
    block = np.empty(LANE_WORDS + 3 * PLAN_LENGTH + 8, np.uint64)
    block = block[-block.ctypes.data % 64 // 8 :]  # On a cache line, for the vector instructions.
    run.lanes, run.draws = block[:LANE_WORDS], block[LANE_WORDS:].view(np.float64)
    run.node_count, run.link_count, run.state_count = nodes, len(links), states
    run.channels, run.channel_count = channels.copy(), len(channels)
    run.link_group, run.unlisted = link_groups, groups
    run.degree_aware, run.by_difference = not rule.is_uniform, rule.kind == "similar"
    run.dt, run.pending_room, run.next_event = dt, len(run.pending), -1.0
    run.wanted = PLAN_LENGTH if JOIN in channels["kind"] and not dt else 0
    run.stream, run.ends, run.nodes = stream, links.reshape(-1), np.empty(nodes, NODE)
    run.borders[states:] = nodes
    _allocate(run, rule, max(len(links), 1))
    _index(run)
    return run


def enlarge(run: RunData, rule: RewiringRule, capacity: int) -> None:
    """Make room for this many links."""
    run.slots = np.empty(0, SLOT)  # Freed first, as the lists are about to be laid out afresh.
    _allocate(run, rule, capacity)
    _lay_out(run)


def _lengthen(run: RunData, name: str, length: int, fill: int = 0) -> None:
    if len(old := getattr(run, name)) != length:
        new = np.full(length, fill, np.uint32) if fill else np.zeros(length, np.uint32)
        new[: len(old)] = old
        setattr(run, name, new)


def _allocate(run: RunData, rule: RewiringRule, capacity: int) -> None:
    nodes, run.capacity, run.pool = run.node_count, capacity, 3 * (capacity + run.node_count)
    _lengthen(run, "ends", 2 * capacity)
    _lengthen(run, "place", capacity)
    _lengthen(run, "members", nodes + capacity + 1)
    if run.dt:
        _lengthen(run, "claims", nodes + capacity)
    if run.degree_aware:
        degrees = min(nodes, capacity + 1)
        _lengthen(run, "barred", degrees)
        # Once the nodes are sorted, the groups of further degrees begin after all of them.
        after = nodes if len(run.degree_borders) else 0
        _lengthen(run, "degree_borders", degree_group(run, degrees, 0) + 1, after)
        run.offers = np.empty(2 * math.isqrt(capacity) + 4, OFFER)
        run.preference = _preference(rule, degrees)
    run.slots = np.empty(run.pool + WIDTH, SLOT)


@functools.lru_cache(maxsize=4)
def _preference(rule: RewiringRule, degrees: int) -> NDArray[np.float64]:
    return rule.weight(0, np.arange(degrees))


@kernel
def _index(run: RunData) -> None:
    for lane in range(LANE_WORDS):
        run.lanes[lane] = word(run.stream)
    for end in range(2 * run.link_count):
        run.tags[run.ends[end]] += pack(1, 0)
    lay_out(run)
    for node in range(run.node_count):
        run.members[node], run.nodes.rank[node], run.nodes.mark[node] = node, node, 0
        if degree(run, node) > run.top_degree:
            run.top_degree = degree(run, node)
    if link_group(run, 0, 0) != run.unlisted:
        for link in range(run.link_count):
            enlist(run, 2 * link, 1)
    if run.degree_aware:  # A counting sort.
        for node in range(run.node_count):
            run.degree_borders[degree_group(run, degree(run, node), 0)] += 1
        for group in range(degree_group(run, min(run.node_count, run.capacity + 1), 0)):
            run.degree_borders[group + 1] += run.degree_borders[group]
        for node in range(run.node_count):
            group = degree_group(run, degree(run, node), 0)
            run.degree_borders[group] = rank = run.degree_borders[group] - 1
            run.by_degree[rank], run.degree_rank[node] = node, rank


@kernel
def populate(run: RunData, new: int, chosen: Index, at_random: int) -> None:
    """Take the `chosen` nodes out of the first state, and `at_random` uniformly drawn others."""
    for index in range(len(chosen) + at_random):
        first = run.borders[node_group(run, 0)]
        if index < len(chosen):
            node = int(np.int64(chosen[index]))
        else:
            node = run.members[first + below(run.stream, run.node_count - first)]
        change_state(run, node, new, NOBODY)
