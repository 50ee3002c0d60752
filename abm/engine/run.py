"""The door between Mesa and the arrays."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.census import Census, JointCounts, Rows, count_joint, row_type
from abm.engine import events, handles, paper, steps
from abm.engine.data import EVENT, NOBODY, PENDING, Array, unpack
from abm.engine.start import LANE_WORDS, enlarge, new_data, populate, target_bits
from abm.errors import InputError
from abm.inputs import limits
from abm.jit.streams import new_stream
from abm.networks.network import Network
from abm.processes.checks import checked_rates, steps_by
from abm.processes.transitions import JOIN
from abm.scenario import Scenario

BUDGET = 500_000  # events between returns to Python, which only then can see a Ctrl-C
LOG_CHUNK = 2**14  # events, few enough to stay in the processor's cache
Chance = tuple[int, int, int]  # the transition's number, the node, and the other node or NOBODY
Loop = Callable[[float], None]


def memory_needed(scenario: Scenario, links: float | None = None) -> float:
    """The bytes that one run takes at its peak."""
    per_link, per_node = (44, 52) if scenario.dt else (40, 48)
    if not scenario.rule.is_uniform:
        per_node += 20 + 4 * len(scenario.process.states)
    links = scenario.source.links if links is None else links
    return per_link * links + per_node * scenario.source.nodes


class Run:
    """One run of a scenario: its network, states, clock, random stream and recorded rows.

    Nodes and states go by their numbers here.

    Attributes
    ----------
    watch
        Called now and then in a long advance. It can end it by raising an exception.
    """

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        limits.check_memory(memory_needed(scenario), "A run")
        self.scenario, stream = scenario, new_stream(rng)
        network = scenario.source.draw(stream)
        links = network.links.copy() if network is scenario.source.base else network.links
        self._nodes = Network(network.nodes, np.empty((0, 2), np.uint32), network.names)
        self._data = new_data(
            scenario.process, scenario.rule, scenario.dt or 0, network.nodes, links, stream
        )
        self._place_first_cases(rng)
        self._rates = scenario.all_rates
        # For each channel its transition, and what the rate of that is divided by.
        self._rate_sources = [
            (row, network.nodes if kind == JOIN else 1)
            for row, kind in self._data.channels[["transition", "kind"]].tolist()
        ]
        self._write_rates()
        self._schedule = deque(scenario.schedule.items())
        self._listener: Callable[[NDArray[np.void]], None] | None = None
        self.watch: Callable[[], None] | None = None
        self.record_at(np.empty(0))
        self._arrive(0.0)

    def _place_first_cases(self, rng: np.random.Generator) -> None:
        scenario, process = self.scenario, self.scenario.process
        if scenario.first_cases == "states":
            given = scenario.given_states
            for state in range(1, len(process.states)):
                populate(self._data, state, np.flatnonzero(given == state).astype(np.uint32), 0)
            return
        chosen = np.array(scenario.named_cases, np.uint32)
        if scenario.first_cases == "hubs":
            mixed = rng.permutation(self._data.node_count)  # So that ties fall at random.
            ranked = mixed[np.argsort(-self.degrees()[mixed], kind="stable")]
            chosen = ranked[: scenario.cases].astype(np.uint32)
        counts = scenario.counts
        for name in (*process.infected[:1], *sorted(scenario.start)):
            state = process.states.index(name)
            populate(self._data, state, chosen, counts[state] - len(chosen))
            chosen = chosen[:0]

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
        data, compiled = self._data, None if loop else self._compiled_loop()
        while True:
            stop = float(min(time, self._schedule[0][0]) if self._schedule else time)
            if self._joint_at:
                stop = min(stop, self._joint_at[0])
            if compiled:
                compiled(stop)
            elif loop:
                stop = min(stop, float(data.times[data.recorded]))
                loop(stop)
                if stop == data.times[data.recorded]:
                    handles.write_row(data, data.recorded)
                    data.recorded += 1
            self._arrive(stop)
            if stop == time:
                return

    def _compiled_loop(self) -> Loop:
        data = self._data
        # The loop is compiled without what this run has no use for.
        known = {name: 0 for name in ("degree_aware", "log_room") if not getattr(data, name)}
        loop: Any = steps.run_steps if data.dt else events.run_events
        if self.scenario.process.is_paper:
            loop = paper.run_steps if data.dt else paper.run_events
            known |= {"state_count": data.state_count, "unlisted": data.unlisted}
        compiled = loop.fixing(**known)

        def run_to(until: float) -> None:
            while not compiled(data, until, BUDGET):
                self._make_room(data.wanted)
                if self.watch:
                    self.watch()

        return run_to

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
        data, draw, unwatched = self._data, handles.next_chance.general, 0
        while (chance := draw(data, until))[0] >= 0:
            yield chance
            unwatched += 1
            if unwatched & 4095 == 0 and self.watch:
                self.watch()

    def fixed_steps(self, until: float) -> Iterator[list[Chance]]:
        """All the chances of each fixed step up to a time. The clock moves to the step's start."""
        data = self._data
        while data.steps < steps_by(until, data.dt):
            while (count := handles.step_chances(data, False)) < 0:
                data.crowded = True
                self._make_room(0)
            data.now = max(data.now, data.steps * data.dt)
            data.steps, data.events = data.steps + 1, data.events + count
            data.step_end = min(data.steps * data.dt, until)
            drawn = data.pending[:count]
            rows = data.channels["transition"][drawn["channel"]].tolist()
            yield list(zip(rows, drawn["node"].tolist(), drawn["other"].tolist(), strict=True))
            if self.watch:
                self.watch()

    def draw_target(self, node: int, states: tuple[int, ...]) -> int | None:
        """A new neighbour in one of these states, by the rewiring rule; None if there is none."""
        found = handles.draw_target(self._data, node, target_bits(states))
        return None if found == NOBODY else found

    # Changes from outside

    @property
    def rates(self) -> dict[str, float]:
        """The named rates in force."""
        return dict(self._rates)

    def set_rates(self, rates: Mapping[str, float]) -> None:
        """Go on with other values of some named rates."""
        scenario = self.scenario
        self._change_rates(
            checked_rates(scenario.process, rates, scenario.dt, self._data.node_count)
        )

    def _change_rates(self, rates: Mapping[str, float]) -> None:
        if not rates.items() <= self._rates.items():
            self._rates.update(rates)
            self._write_rates()
            handles.disturb(self._data)

    def _write_rates(self) -> None:
        data, rates = self._data, self.scenario.process.transitions.rates(self._rates)
        data.channels["rate"] = [rates[row] / divisor for row, divisor in self._rate_sources]

    def reseed(self, rng: np.random.Generator) -> None:
        """Take all further random numbers from this generator's."""
        self._data.stream = new_stream(rng)
        self._data.lanes = rng.bit_generator.random_raw(LANE_WORDS)
        handles.disturb(self._data)

    def set_state(self, node: int, state: int, source: int = NOBODY) -> None:
        """Put a node in a state. `source` is the neighbour whom the log names as the cause."""
        handles.set_state.general(self._data, node, state, source)
        if self._listener:
            self._make_room(0)

    def set_link(self, kind: int, node: int, dropped: int = NOBODY, target: int = NOBODY) -> bool:
        """Change a link of the node as a transition of this kind does, if the graph allows it."""
        if kind == JOIN:
            self._make_room(1)
        done = handles.set_link(self._data, kind, node, dropped, target)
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
        row = self._rows()[-1:].copy()
        return Census(np.array([self.clock]), row["nodes"], row["links"], counts)

    # What it keeps

    def record_at(self, times: Array, joint_at: tuple[float, ...] = ()) -> None:
        """Have a row recorded, and the `joint` counts, as the clock passes these times."""
        data = self._data
        data.times, data.recorded = np.concatenate((times, [math.inf])), 0
        row = row_type(data.state_count)
        data.row_width = row.itemsize // 8
        data.nodes_at, data.links_at = (field[1] // 8 for field in (row.fields or {}).values())
        data.rows = np.zeros((len(times) + 1, data.row_width))
        self._joint_at = sorted(joint_at)
        self.joint: dict[float, JointCounts] = {}

    def _rows(self) -> Rows:
        return self._data.rows.view(row_type(self._data.state_count))[:, 0]

    @property
    def rows(self) -> Rows:
        """The rows of the census that have been recorded so far."""
        return self._rows()[: self._data.recorded]

    def listen(self, listener: Callable[[NDArray[np.void]], None] | None) -> None:
        """Have every event from now on handed over, in order, some at a time.

        They come as records of `time`, `kind` (that of a transition), `node`,
        `neighbor`, `target` and `state`, with −1 for nobody. The array is used again afterwards.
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
