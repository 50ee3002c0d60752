"""Making a run's data at time 0, and making room in it for more links."""

import functools
import itertools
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
from abm.jit.structs import long_kernel
from abm.networks.network import Network
from abm.processes.process import Process
from abm.processes.rewiring import RewiringRule
from abm.processes.transitions import CHANGE, CONTACT, CUT, JOIN, SWITCH

LANE_WORDS = 4 * 3 * PLAN_LENGTH
Index = NDArray[np.uint32]
_lay_out = kernel(lay_out)


def state_bits(states: Iterable[int]) -> int:
    """A bit for each of these states."""
    return sum(1 << state for state in states)


def aligned(length: int) -> NDArray[np.float64]:
    """Zeros that begin on a cache line."""
    block = np.zeros(length + 8)
    return block[-block.ctypes.data % 64 // 8 :][:length]


@functools.lru_cache(maxsize=64)
def _channels(
    process: Process, local: frozenset[int]
) -> tuple[NDArray[np.void], NDArray[np.int32], int]:
    """The channels of a process, the group of each type of link, and the number of groups.

    The `local` transitions go by each node's own rate, so their links need no group.
    """
    last, channels, subjects = len(process.states) - 1, [], []
    listed: dict[tuple[int, frozenset[int]], int] = {}
    for number, row in enumerate(process.transitions):
        if row.kind not in (CHANGE, JOIN) and number not in local:
            ends = frozenset((row.node, row.neighbor))
            listed.setdefault((row.link, ends), last + 1 + len(listed))
    groups = last + 1 + len(listed)
    for number, row in enumerate(process.transitions):
        x, u, group, sides = row.node, row.neighbor, last - row.node, [0]
        if row.kind not in (CHANGE, JOIN):
            group = listed.get((row.link, frozenset((x, u))), groups)
            sides = [0, 1] if x == u and row.kind not in (CUT, SWITCH) else [int(x > u)]
        for side in sides:
            effect = row.becomes if row.changes_node else 0, row.infects, state_bits(row.targets)
            drawn = row.kind, group, side, last - u, 0
            channels.append(
                (0.0, number, row.rule, *drawn, *effect, row.link_becomes, bool(row.after))
            )
            # The group whose members it changes.
            subjects.append(None if row.kind == JOIN else last - x if row.changes_node else group)
    table = np.array(channels, CHANNEL)
    table["alone"] = [subject is None or subjects.count(subject) == 1 for subject in subjects]
    table["alone"][table["kind"] == CONTACT] = False
    types = itertools.product(range(len(process.links) or 1), range(STATES), range(STATES))
    link_groups = [listed.get((kind, frozenset((x, u))), groups) for kind, x, u in types]
    return table, np.array(link_groups, np.int32), groups


def new_data(
    process: Process,
    rule: RewiringRule,
    dt: float,
    network: Network,
    stream: Stream,
    local: frozenset[int] = frozenset(),
) -> RunData:
    """A run with everyone in the first state and all rates 0. It takes over the network's links."""
    (channels, link_groups, groups), states = _channels(process, local), len(process.states)
    nodes, links = network.nodes, network.links
    sizes = {
        "tags": nodes,
        "ledger": cell(states, 0, 0),
        "undo": 8,
        "rule_events": len(process.rules),
    }
    sizes |= {"borders": groups + 1, "bounds": groups, "weights": groups}
    sizes |= dict.fromkeys(("plan_channel", "plan_place", "plan_node", "plan_other"), PLAN_LENGTH)
    if dt:
        sizes["pending"] = 256
    if not rule.is_uniform:
        sizes |= {"by_degree": nodes, "degree_rank": nodes}
    run = RunData(**{name: np.zeros(size, RunData.arrays[name]) for name, size in sizes.items()})
    block = aligned(LANE_WORDS + 3 * PLAN_LENGTH).view(np.uint64)  # For the vector instructions.
    run.lanes, run.draws = block[:LANE_WORDS], block[LANE_WORDS:].view(np.float64)
    run.node_count, run.link_count, run.state_count = nodes, len(links), states
    run.channels, run.channel_count = channels.copy(), len(channels)
    run.rule_count, run.chance_node = len(process.rules), NOBODY
    run.infected_states = state_bits(map(process.states.index, process.infected))
    run.link_group, run.unlisted = link_groups, groups
    run.degree_aware, run.by_difference = not rule.is_uniform, rule.kind == "similar"
    run.dt, run.pending_room, run.next_event = dt, len(run.pending), -1.0
    run.wanted = PLAN_LENGTH if JOIN in channels["kind"] and not dt else 0
    run.stream, run.ends, run.nodes = stream, links.reshape(-1), np.empty(nodes, NODE)
    if process.links:
        run.kind_count, run.link_kinds = len(process.links), np.array(network.kinds)
        run.kind_ledger = np.zeros(len(link_groups), np.int64)
    if network.weights is not None:
        run.weighted, run.link_weights = 1, network.weights.copy()
    run.borders[states:] = nodes
    _allocate(run, rule, max(len(links), 1))
    _index(run)
    return run


def make_rows(run: RunData, row: np.dtype, times: NDArray[np.float64]) -> None:
    """Have a census of this type recorded at each of these times."""
    run.times, run.recorded = np.concatenate((times, [math.inf])), 0
    run.row_width = row.itemsize // 8
    for field, (_, offset, *_) in (row.fields or {}).items():
        setattr(run, f"{field}_at", offset // 8)
    run.rows = np.zeros((len(times) + 1, run.row_width))


def enlarge(run: RunData, rule: RewiringRule, capacity: int) -> None:
    """Make room for this many links."""
    run.slots = np.empty(0, SLOT)  # Freed first, as the lists are about to be laid out afresh.
    _allocate(run, rule, capacity)
    _lay_out(run)


def relink(run: RunData, links: Index) -> None:
    """Give these links to a run that has none yet, but has room for them."""
    run.link_count, run.capacity = len(links), max(len(links), 1)
    run.pool = 3 * (run.capacity + run.node_count)  # As in a new run, which it must repeat.
    run.ends[: links.size] = links.reshape(-1)
    _index(run)


def _lengthen(run: RunData, name: str, length: int, fill: int = 0) -> None:
    if len(old := getattr(run, name)) != length:
        new = np.full(length, fill, old.dtype) if fill else np.zeros(length, old.dtype)
        new[: len(old)] = old
        setattr(run, name, new)


def _allocate(run: RunData, rule: RewiringRule, capacity: int) -> None:
    nodes, run.capacity, run.pool = run.node_count, capacity, 3 * (capacity + run.node_count)
    _lengthen(run, "ends", 2 * capacity)
    _lengthen(run, "place", capacity)
    _lengthen(run, "members", nodes + capacity + 1)
    if run.kind_count:
        _lengthen(run, "link_kinds", capacity)
    if run.weighted:
        _lengthen(run, "link_weights", capacity)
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


@long_kernel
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
    if run.kind_count or link_group(run, 0, 0, 0) != run.unlisted:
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
