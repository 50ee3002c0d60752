"""The ``agents`` engine: each chance is put to a `Person`, whose methods decide and act."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from abm.engine.data import NOBODY
from abm.engine.roster import Roster, role
from abm.engine.run import Chance
from abm.processes.transitions import JOIN


class PythonLoop:
    """Takes a run's chances up to a time, when it is called with that time."""

    def __init__(self, roster: Roster) -> None:
        self.roster, self.process = roster, roster.process
        self.transitions = roster.run.channels
        self.roles = [role(row) for row in self.transitions]
        self.rules = [self.process.rules[row.rule] for row in self.transitions]
        self.people: list[Any] = [*roster.people, None]  # The other node of a `Change` is −1.

    def __call__(self, until: float) -> None:
        run, people = self.roster.run, self.people
        try:
            if run.scenario.dt:
                for chances in run.fixed_steps(until):
                    self._step(chances)
            else:
                for channel, node, far in run.chances(until):
                    if self._is_taken(channel, people[node], people[far]):
                        run.credit(channel, node)
                        self._carry_out(channel, people[node], people[far])
        finally:
            run.credit(0, NOBODY)
            self.roster.chance = None

    def _is_taken(self, channel: int, person: Any, other: Any) -> bool:
        self.roster.chance = self.transitions[channel], person, other
        if not person.accepts(self.rules[channel], other):
            return False
        match self.roles[channel]:
            case "infection":
                return person.catches_infection(other)
            case "recovery":
                return person.recovers()
            case "rewiring" | "cut":
                return person.drops_link(other)
        return True

    def _carry_out(self, channel: int, person: Any, other: Any) -> None:
        match self.roles[channel]:
            case "infection":
                person.infect()
            case "recovery":
                person.recover()
            case "rewiring":
                if (partner := person.pick_partner()) is not None:
                    person.move_link(other, partner)
            case "cut":
                person.cut_link(other)
            case "join":
                person.add_link(other)
            case "switch":
                kind = self.transitions[channel].link_becomes
                person.switch_link(other, self.process.links[kind])
            case _:
                person.become(self.roster.names[self.transitions[channel].becomes])

    def _step(self, chances: list[Chance]) -> None:
        """Everything is decided on the states at the start of a step. Then links change first."""
        by_link: dict[Hashable, list[Chance]] = defaultdict(list)
        by_node: dict[Hashable, list[Chance]] = defaultdict(list)
        for chance in chances:
            channel, node, far = chance
            if not self._is_taken(channel, self.people[node], self.people[far]):
                continue
            if self.transitions[channel].changes_node:
                by_node[node].append(chance)
            else:
                by_link[frozenset((node, far))].append(chance)
        moves = list(by_link.values())
        self.roster.random.shuffle(moves)
        for rivals in (*moves, *by_node.values()):
            channel, node, far = self.roster.random.choice(rivals)
            # A rewiring earlier in the step may have made the link that a join would.
            if self.transitions[channel].kind != JOIN or far not in self.roster.run.neighbors(node):
                person, other = self.people[node], self.people[far]
                self.roster.chance = self.transitions[channel], person, other
                self.roster.run.credit(channel, node)
                self._carry_out(channel, person, other)
        self.roster.run.credit(0, NOBODY)
