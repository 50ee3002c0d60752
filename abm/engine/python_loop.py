"""The ``agents`` engine: each chance is put to a `Person`, whose methods decide and act."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from abm.engine.roster import Roster, role
from abm.engine.run import Chance
from abm.processes.transitions import JOIN


class PythonLoop:
    """Takes a run's chances up to a time, when it is called with that time."""

    def __init__(self, roster: Roster) -> None:
        self.roster, self.transitions = roster, roster.process.transitions
        self.roles = [role(row) for row in self.transitions]
        self.rules = [roster.process.rules[row.rule] for row in self.transitions]
        self.people: list[Any] = [*roster.people, None]  # The other node of a `Change` is −1.

    def __call__(self, until: float) -> None:
        run, people = self.roster.run, self.people
        try:
            if run.scenario.dt:
                for chances in run.fixed_steps(until):
                    self._step(chances)
            else:
                for number, node, far in run.chances(until):
                    if self._is_taken(number, people[node], people[far]):
                        self._carry_out(number, people[node], people[far])
        finally:
            self.roster.chance = None

    def _is_taken(self, number: int, person: Any, other: Any) -> bool:
        self.roster.chance = self.transitions[number], person, other
        if not person.accepts(self.rules[number], other):
            return False
        match self.roles[number]:
            case "infection":
                return person.catches_infection(other)
            case "recovery":
                return person.recovers()
            case "rewiring" | "cut":
                return person.drops_link(other)
        return True

    def _carry_out(self, number: int, person: Any, other: Any) -> None:
        match self.roles[number]:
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
            case _:
                person.become(self.roster.names[self.transitions[number].becomes])

    def _step(self, chances: list[Chance]) -> None:
        """Everything is decided on the states at the start of a step. Then links change first."""
        by_link: dict[Hashable, list[Chance]] = defaultdict(list)
        by_node: dict[Hashable, list[Chance]] = defaultdict(list)
        for chance in chances:
            number, node, far = chance
            if not self._is_taken(number, self.people[node], self.people[far]):
                continue
            if self.transitions[number].changes_node:
                by_node[node].append(chance)
            else:
                by_link[frozenset((node, far))].append(chance)
        moves = list(by_link.values())
        self.roster.random.shuffle(moves)
        for rivals in (*moves, *by_node.values()):
            number, node, far = self.roster.random.choice(rivals)
            # A rewiring earlier in the step may have made the link that a join would.
            if self.transitions[number].kind != JOIN or far not in self.roster.run.neighbors(node):
                person, other = self.people[node], self.people[far]
                self.roster.chance = self.transitions[number], person, other
                self._carry_out(number, person, other)
