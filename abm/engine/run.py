"""The door between Mesa and the arrays."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.census import Census, JointCounts, Rows, count_joint
from abm.engine import events, handles, paper, steps
from abm.engine.data import EVENT, NOBODY, PENDING, Array, RunData, unpack
from abm.engine.start import LANE_WORDS, enlarge, make_rows, new_data, populate, state_bits
from abm.engine.varying import loop as varying
from abm.engine.varying.tables import VaryingRates, are_constant, local_rows
from abm.errors import InputError
from abm.inputs import limits
from abm.jit.streams import new_stream
from abm.networks.choosing import placements
from abm.networks.network import Network
from abm.networks.uses import check_uses
from abm.processes.checks import checked_change, checked_paces, steps_by
from abm.processes.formulas import Formula
from abm.processes.named_rates import Named
from abm.processes.process import Process
from abm.processes.transitions import JOIN, Transition
from abm.scenario import Scenario

BUDGET = 500_000  # events between returns to Python, which only then can see a Ctrl-C
LOG_CHUNK = 2**14  # events, few enough to stay in the processor's cache
Chance = tuple[int, int, int]  # the channel, the node, and the other node or NOBODY
Loop = Callable[[float], None]


def memory_needed(scenario: Scenario, links: float | None = None) -> float:
    """The bytes that one run takes at its peak."""
    per_link, per_node = (44, 52) if scenario.dt else (40, 48)
    if not scenario.rule.is_uniform:
        per_node += 20 + 4 * len(scenario.process.states)
    per_link += bool(scenario.process.links)
    if any(row.after for row in scenario.process.transitions):
        per_node += 48
    links = scenario.source.links if links is None else links
    return per_link * links + per_node * scenario.source.nodes


def constant_loop(process: Process, data: RunData) -> Callable[[RunData, float, int], bool]:
    """The loop for constant rates, compiled without what this run has no use for."""
    known = {} if process.links else {"kind_count": 0}
    known |= {name: 0 for name in ("degree_aware", "log_room") if not getattr(data, name)}
    general = steps.run_steps if data.dt else events.run_events
    return paper.tuned_loop(process, data, known) or general.fixing(**known)


class Run:
    """One run of a scenario: its network, states, clock, random stream and recorded rows.

    Nodes and states go by their numbers here. `rates` are numbers in place of the scenario's.

    Attributes
    ----------
    watch
        Called now and then in a long advance. It can end it by raising an exception.
    """

    def __init__(
        self, scenario: Scenario, rng: np.random.Generator, rates: Named | None = None
    ) -> None:
        limits.check_memory(memory_needed(scenario), "A run")
        self.scenario, stream = scenario, new_stream(rng)
        network = scenario.source.draw(stream)
        if network is scenario.source.base:
            network = replace(network, links=network.links.copy())
        no_links = np.empty((0, 2), np.uint32)
        self._nodes = replace(network, links=no_links, weights=None, kinds=None)
        self._rates = scenario.all_rates | dict(rates or {})
        self._schedule = deque(scenario.schedule.items())
        if 0 in scenario.schedule:  # Before the first cases' waiting times are drawn.
            self._rates.update(self._schedule.popleft()[1])
        paces = scenario.process.transitions.resolved(self._rates)
        self._data = new_data(
            scenario.process, scenario.rule, scenario.dt or 0, network, stream, local_rows(paces)
        )
        self._row: Any = scenario.process.row_type
        for state, chosen, at_random in placements(scenario, network, rng):
            populate(self._data, state, chosen, at_random)
        # For each channel its transition, and what the rate of that is divided by.
        self._rate_sources = [
            (row, network.nodes if kind == JOIN else 1)
            for row, kind in self._data.channels[["transition", "kind"]].tolist()
        ]
        self._varying: VaryingRates | None = None
        self._write_rates(paces)
        self._listener: Callable[[NDArray[np.void]], None] | None = None
        self.watch: Callable[[], None] | None = None
        self.record_at(np.empty(0))
        self._arrive(0.0)

    # Time

    @property
    def clock(self) -> float:
        """The model time."""
        return self._data.now

    @property
    def events(self) -> int:
        """How many chances the rules have had."""
        return self._data.events

    @property
    def version(self) -> tuple[float, int, int]:
        """It differs after anything has changed."""
        return self.clock, self.events, self._data.changes

    def advance_to(self, time: float, loop: Loop | None = None) -> None:
        """Run on to a time: compiled, or with a Python `loop` that takes the chances up to one."""
        if not self.clock <= time < math.inf:
            raise InputError(f"Cannot advance from t = {self.clock:g} to t = {time!r}.")
        limits.check_steps(time, self.scenario.dt)
        data = self._data
        while True:
            stop = float(min(time, self._schedule[0][0]) if self._schedule else time)
            if self._joint_at:
                stop = min(stop, self._joint_at[0])
            if loop is None:
                self._run_compiled(stop)
            else:
                stop = min(stop, float(data.times[data.recorded]))
                loop(stop)
                if stop == data.times[data.recorded]:
                    handles.write_row(data, data.recorded)
                    data.recorded += 1
            self._arrive(stop)
            if stop == time:
                return

    def _run_compiled(self, until: float) -> None:
        data = self._data
        loop = varying.run_events if self._varying else constant_loop(self.scenario.process, data)
        while not loop(data, until, BUDGET):
            self._make_room(data.wanted)
            self._check_rates()
            if self.watch:
                self.watch()

    def _check_rates(self) -> None:
        if self._varying and self._data.faulty:
            raise self._varying.fault(self._data)

    def _arrive(self, time: float) -> None:
        self._data.now = time
        self._hand_over_log()
        if time in self._joint_at[:1]:
            self.joint[self._joint_at.pop(0)] = self._joint_counts()
        if self._schedule and self._schedule[0][0] == time:
            self._change_rates(self._schedule.popleft()[1])

    def _make_room(self, links: int) -> None:
        """Empty the log, and enlarge whatever is too small for that many more links."""
        data = self._data
        if data.crowded:
            data.pending, data.crowded = np.empty(2 * data.pending_room, PENDING), False
            data.pending_room = len(data.pending)
        self._hand_over_log()
        if 0 < data.log_room < data.pending_room:
            self.listen(self._listener)
        if data.link_count + links > data.capacity:
            when = f"At t = {self.clock:g} the network"
            limits.check(
                data.link_count + links, limits.LINKS, "links", f"{when} is still growing."
            )
            capacity = min(data.link_count + links + data.link_count // 4, limits.LINKS)
            more = memory_needed(self.scenario, capacity) - 24 * data.capacity
            limits.check_memory(
                more, f"{when} has grown to {data.link_count:,} links, and going on"
            )
            enlarge(data, self.scenario.rule, capacity)

    # Chances, for a loop in Python

    def chances(self, until: float) -> Iterator[Chance]:
        """Each chance up to a time, in continuous time. The clock moves to it."""
        data, unwatched = self._data, 0
        while True:
            if self._varying:
                chance = varying.next_chance(data, until)
                self._check_rates()
            else:
                chance = handles.next_chance.general(data, until)
            if chance[0] >= 0:
                yield chance
            elif chance[0] == varying.REACHED:
                return
            unwatched += 1
            if unwatched & 4095 == 0 and self.watch:
                self.watch()

    def fixed_steps(self, until: float) -> Iterator[list[Chance]]:
        """All the chances of each fixed step up to a time. The clock moves to the step's start."""
        data = self._data
        while data.steps < steps_by(until, data.dt):
            exclusive = False  # A node or a link keeps all its chances: the people decide.
            while (count := handles.step_chances(data, exclusive)) < 0:
                data.crowded = True
                self._make_room(0)
            data.now = max(data.now, data.steps * data.dt)
            data.steps, data.events = data.steps + 1, data.events + count
            data.step_end = min(data.steps * data.dt, until)
            drawn = data.pending[:count]
            yield drawn[["channel", "node", "other"]].tolist()
            if self.watch:
                self.watch()

    @property
    def channels(self) -> list[Transition]:
        """The transition of each channel."""
        transitions = self.scenario.process.transitions
        return [transitions[row] for row in self._data.channels["transition"].tolist()]

    def credit(self, channel: int, node: int) -> None:
        """Count this node's next change as an event of the channel's rule, if it is of its kind.

        That holds until the next chance is drawn, or another node is credited.
        """
        self._data.chance_channel, self._data.chance_node = channel, node

    def draw_target(self, node: int, states: tuple[int, ...]) -> int | None:
        """A new neighbour in one of these states, by the rewiring rule; None if there is none."""
        found = handles.draw_target.general(self._data, node, state_bits(states))
        return None if found == NOBODY else found

    # Changes from outside

    @property
    def rates(self) -> dict[str, Any]:
        """The named rates in force: numbers, or the texts of formulas."""
        return dict(self._rates)

    def set_rates(self, rates: Named) -> None:
        """Go on with other values of some named rates."""
        scenario, nodes = self.scenario, self._data.node_count
        change = checked_change(scenario.process, self._rates, rates)
        paces = checked_paces(scenario.process, {**self._rates, **change}, scenario.dt, nodes)
        if formulas := [pace for pace in paces if isinstance(pace, Formula)]:
            check_uses(formulas, scenario.origin, scenario.source)
        self._change_rates(change)

    def _change_rates(self, rates: Named) -> None:
        if not rates.items() <= self._rates.items():
            self._rates.update(rates)
            self._write_rates(self.scenario.process.transitions.resolved(self._rates))
            handles.disturb(self._data)

    def _write_rates(self, paces: list[Any]) -> None:
        data, process = self._data, self.scenario.process
        # A run that has once had varying rates stays with their engine, which takes any others too.
        if not self._varying and not are_constant(paces):
            self._varying = VaryingRates(process, self._nodes)
        if self._varying:
            self._varying.write(data, paces)
        else:
            data.channels["rate"] = [paces[row] / divisor for row, divisor in self._rate_sources]

    def reseed(self, rng: np.random.Generator) -> None:
        """Take all further random numbers from this generator's."""
        self._data.stream = new_stream(rng)
        self._data.lanes = rng.bit_generator.random_raw(LANE_WORDS)
        handles.disturb(self._data)

    def set_state(self, node: int, state: int, source: int = NOBODY) -> None:
        """Put a node in a state. `source` is the neighbour whom the log names as the cause."""
        old = self.state(node) if self._varying else None  # Only varying rates need it.
        handles.set_state.general(self._data, node, state, source)
        if old is not None and old != state:
            varying.follow_node(self._data, node, old)
        if self._listener:
            self._make_room(0)

    def set_link(
        self, kind: int, node: int, dropped: int = NOBODY, target: int = NOBODY, link: int = 0
    ) -> bool:
        """Change a link of the node as a transition of this kind does, if the graph allows it.

        `link` is the kind of link that a join or a switch gives it.
        """
        if kind == JOIN:
            self._make_room(1)
        done = handles.set_link.general(self._data, kind, node, dropped, target, link)
        if done and self._varying:
            varying.follow_link(self._data, node, dropped, target)
        if self._listener:
            self._make_room(0)
        return done

    # What it shows

    @cached_property
    def names(self) -> list[Any]:
        """Each node's own name."""
        return self._nodes.name_list()

    def number(self, name: Hashable) -> int:
        """The number of the node with this name."""
        return self._nodes.number(name)

    def state(self, node: int) -> int:
        """One node's state."""
        return unpack(self._data.tags.item(node))[1]

    def degree(self, node: int) -> int:
        """One node's degree."""
        return unpack(self._data.tags.item(node))[0]

    def neighbors(self, node: int) -> list[int]:
        """One node's neighbours."""
        start = self._data.nodes.item(node)[0]
        return self._data.slots["node"][start : start + self.degree(node)].tolist()

    def link(self, node: int, other: int) -> tuple[int, float] | None:
        """The kind and the weight of the link between two nodes, if there is one."""
        data, neighbors = self._data, self.neighbors(node)
        if other not in neighbors:
            return None
        link = data.slots["end"].item(data.nodes.item(node)[0] + neighbors.index(other)) >> 1
        kind = data.link_kinds.item(link) if data.kind_count else 0
        return kind, data.link_weights.item(link) if data.weighted else 1.0

    @cached_property
    def attributes(self) -> dict[str, list[Any]]:
        """The nodes' attributes by name, with None for a gap."""
        return replace(self._nodes, states=None).node_values()

    def network(self) -> Network:
        """The nodes with their attributes, and the links as they are now."""
        data, count = self._data, self._data.link_count
        return replace(
            self._nodes,
            states=None,
            links=self.links().astype(np.uint32),
            weights=data.link_weights[:count].copy() if data.weighted else None,
            kinds=data.link_kinds[:count].copy() if data.kind_count else None,
            kind_names=tuple(self.scenario.process.links),
        )

    def states(self) -> NDArray[np.intp]:
        """Every node's state."""
        return unpack(self._data.tags.astype(np.intp))[1]

    def degrees(self) -> NDArray[np.intp]:
        """Every node's degree."""
        return unpack(self._data.tags.astype(np.intp))[0]

    def links(self) -> NDArray[np.intp]:
        """Every link, with shape (M, 2)."""
        return self._data.ends[: 2 * self._data.link_count].reshape(-1, 2).astype(np.intp)

    def _joint_counts(self) -> JointCounts:
        return count_joint(
            self.degrees(), self.states(), self.links().ravel(), self._data.state_count
        )

    def census(self, joint: bool = False) -> Census:
        """The census now; with `joint`, the whole joint degree counts too."""
        self._data.rows[-1] = 0
        handles.write_row(self._data, len(self._data.rows) - 1)
        counts = {self.clock: self._joint_counts()} if joint else {}
        return Census.from_rows(np.array([self.clock]), self._rows()[-1:].copy(), counts)

    # What it keeps

    def record_at(self, times: Array, joint_at: tuple[float, ...] = (), links: bool = True) -> None:
        """Have a row recorded, and the `joint` counts, as the clock passes these times.

        Without `links`, that field of the rows stays 0.
        """
        data = self._data
        data.skips_links = not links
        make_rows(data, self._row, times)
        if not self.clock:  # Whoever has been infected so far is a first case.
            data.infections = 0
        self._joint_at = sorted(joint_at)
        self.joint: dict[float, JointCounts] = {}

    def _rows(self) -> Rows:
        return self._data.rows.view(self._row)[:, 0]

    @property
    def rows(self) -> Rows:
        """The rows of the census that have been recorded so far."""
        return self._rows()[: self._data.recorded]

    def listen(self, listener: Callable[[NDArray[np.void]], None] | None) -> None:
        """Have every event from now on handed over, in order, some at a time.

        They come as records of `time`, `kind` (that of a transition), `node`,
        `neighbor`, `target`, `state` and `link` (its kind), with −1 for none. The array is used
        again afterwards.
        """
        self._hand_over_log()
        data, self._listener = self._data, listener
        data.log_room = max(LOG_CHUNK, data.pending_room) if listener else 0
        data.log = np.empty(data.log_room, EVENT)

    def _hand_over_log(self) -> None:
        logged, self._data.logged = self._data.logged, 0
        if logged and self._listener:
            self._listener(self._data.log[:logged])

    def close(self) -> None:
        """Free the arrays now. Mesa's models refer to themselves, so they would linger."""
        del self._data
