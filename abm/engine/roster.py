"""What the agents of one run have in common."""

from random import Random
from typing import Any

from abm.engine.data import NOBODY
from abm.engine.run import Run
from abm.errors import InputError, unknown
from abm.processes.transitions import CHANGE, CONTACT, CUT, JOIN, REWIRE, SWITCH, Transition


def role(row: Transition) -> str:
    """What a transition is to a person: an infection, a recovery, a rewiring and so on."""
    if row.kind == CONTACT and row.infects:
        return "infection"
    if row.kind == CHANGE and row.cures:
        return "recovery"
    return {REWIRE: "rewiring", CUT: "cut", JOIN: "join", SWITCH: "switch"}.get(row.kind, "change")


class Roster:
    """The people of one run, made when they are first asked for, and what they share.

    Attributes
    ----------
    chance
        While the agents engine puts a chance to someone: its transition, that person and the other.
    patched
        The names of the methods that were replaced on single people.
    """

    def __init__(self, model: Any, agent_class: type) -> None:
        self.model, self.agent_class = model, agent_class
        self.run: Run = model.current_run
        self.random: Random = model.random
        self.process = process = self.run.scenario.process
        self.states, self.rate_names = list(process.State), self.run.scenario.rate_names
        self.names = process.states
        self.patched: set[str] = set()
        self.chance: tuple[Transition, Any, Any] | None = None
        self._people: list[Any] | None = None
        self._by_role: dict[str, list[Transition]] = {}
        for row in process.transitions:
            self._by_role.setdefault(role(row), []).append(row)

    def make_people(self) -> list[Any]:
        """Make the people, unless that has been done, and return them by number."""
        if self._people is None:
            self._people = []
            for number in range(len(self.run.names)):
                self._people.append(self.agent_class(self.model, number))
        return self._people

    people = property(make_people)

    def require_vacant(self, number: Any) -> None:
        """Refuse any person but the one whom `make_people` is making."""
        if self._people is None or not len(self._people) == number < len(self.run.names):
            raise InputError(
                f"People cannot be added: the model has made one for each of its "
                f"{len(self.run.names):,} nodes. For people of your own class, give agent_class."
            )

    def number(self, state: str) -> int:
        """The number of a state."""
        return self.names.index(state) if state in self.names else self.process.number(state)

    def kind_number(self, person: Any, kind: str | None) -> int:
        """The number of a kind of link. By default, that of the join in hand or the first."""
        if kind is None:
            joins = self.chance and self.chance[1] is person and self.chance[0].kind == JOIN
            return self.chance[0].link if self.chance and joins else 0
        if not self.process.links:
            raise InputError(f"The process has no kinds of link, so none is {kind!r}.")
        if kind not in self.process.links:
            raise unknown("kind of link", kind, self.process.links)
        return self.process.links.index(kind)

    def cause(self, person: Any) -> int:
        """The neighbour whose contact is changing this person now, if there is one."""
        if self.chance:
            row, who, other = self.chance
            if who is person and row.kind == CONTACT:
                return other.number
        return NOBODY

    def transition_for(self, person: Any, wanted: str) -> Transition:
        """The transition with this role that is in hand; else the person's first, or anyone's."""
        rows = self._by_role.get(wanted)
        if not rows:
            raise InputError(f"The process has no rule for {wanted}. Set the state or link itself.")
        if len(rows) == 1:
            return rows[0]
        if self.chance and self.chance[1] is person and self.chance[0] in rows:
            return self.chance[0]
        return next((row for row in rows if row.node == person.state), rows[0])
