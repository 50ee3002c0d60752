"""The people of the model, and the rules that they follow."""

import functools
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import mesa

from abm.engine.roster import Roster
from abm.engine.run import Run
from abm.errors import InputError
from abm.inputs.options import Frozen
from abm.processes.rules import Rule
from abm.processes.transitions import CUT, JOIN, REWIRE, SWITCH


class Person(mesa.Agent):
    """One node of the network. Its state and links live in the model's run.

    Chances come at the rates of the process's rules, and the methods under "Rules" decide what is
    made of each. Overriding a rule or an action selects the ``agents`` engine, which calls them.

    Attributes
    ----------
    number
        The node's index, from 0.
    node
        The node's own name in the network.

    Examples
    --------
    >>> class Immune(abm.Person):
    ...     def catches_infection(self, source):
    ...         return False
    >>> model = abm.AdaptiveSIS(nodes=100, gamma=0, agent_class=Immune, rng=1)
    >>> model.advance_to(50)
    >>> sum(person.state == "I" for person in model.agents)  # Only the first cases.
    10
    """

    def __init__(self, model: Any, number: int) -> None:
        model.roster.require_vacant(number)
        self.__dict__.update(_roster=model.roster, _run=model.current_run)
        super().__init__(model)
        self.__dict__.update(number=number, node=self._run.names[number], pos=number)

    _roster: Roster
    _run: Run
    number: int
    node: Any

    # Rules

    def accepts(self, rule: Rule, other: "Person | None") -> bool:
        """Whether to take a chance of any rule. `other` is the neighbour, or the one to join."""
        return True

    def catches_infection(self, source: "Person") -> bool:
        """Whether a contact with the neighbour `source` infects this person."""
        return True

    def recovers(self) -> bool:
        """Whether this infected person takes a chance to recover."""
        return True

    def drops_link(self, neighbor: "Person") -> bool:
        """Whether this person takes a chance to leave a neighbour."""
        return True

    def pick_partner(self) -> "Person | None":
        """Whom to join instead: anyone who is not a neighbour yet, or None to keep the link.

        By default it is someone in the rule's `to`, drawn with the weights of the rewiring rule.
        """
        targets = self._roster.transition_for(self, "rewiring").targets
        found = self._run.draw_target(self.number, targets)
        return None if found is None else self._roster.people[found]

    # Actions

    def infect(self) -> None:
        """Become infected, as the process's contact does."""
        self.become(self._roster.names[self._roster.transition_for(self, "infection").becomes])

    def recover(self) -> None:
        """Cease to be infected, as the process's recovery does."""
        self.become(self._roster.names[self._roster.transition_for(self, "recovery").becomes])

    def become(self, state: str) -> None:
        """Go to the state of this name."""
        roster = self._roster
        self._run.set_state(self.number, roster.number(state), roster.cause(self))

    def move_link(self, old: "Person", new: "Person") -> None:
        """Drop the link to the neighbour `old`, and join `new` instead."""
        if not self._run.set_link(REWIRE, self.number, self._number(old), self._number(new)):
            raise InputError(
                f"Node {self.node!r} cannot move a link from {old.node!r} to {new.node!r}: the "
                "first must be a neighbour, and the second neither a neighbour nor the node itself."
            )

    def cut_link(self, neighbor: "Person") -> None:
        """Remove the link to a neighbour."""
        if not self._run.set_link(CUT, self.number, self._number(neighbor)):
            raise InputError(f"Node {self.node!r} has no link to {neighbor.node!r} to cut.")

    def add_link(self, other: "Person", kind: str | None = None) -> None:
        """Make a link to someone who is not a neighbour yet; by default, one of the first kind."""
        link = self._roster.kind_number(self, kind)
        if not self._run.set_link(JOIN, self.number, target=self._number(other), link=link):
            raise InputError(
                f"Node {self.node!r} cannot add a link to {other.node!r}, which is a neighbour "
                "already or the node itself."
            )

    def switch_link(self, neighbor: "Person", kind: str) -> None:
        """Give the link to a neighbour another kind."""
        link = self._roster.kind_number(self, str(kind))
        if not self._run.set_link(SWITCH, self.number, self._number(neighbor), link=link):
            raise InputError(f"Node {self.node!r} has no link to {neighbor.node!r} to switch.")

    def step(self) -> None:
        """Nothing. If a subclass defines it, it is called at the start of each model step."""

    # What a person knows

    @property
    def state(self) -> IntEnum:
        """One of the process's `State`, which equals its name: ``person.state == "I"``.

        Setting it, to a state or a name, takes effect at once in both engines.
        """
        return self._roster.states[self._run.state(self.number)]

    @state.setter
    def state(self, state: IntEnum | str) -> None:
        roster = self._roster
        if state not in roster.states:
            known = ", ".join(f"State.{member.name}" for member in roster.states)
            raise InputError(f"A state is one of {known}, or its name, not {state!r}.")
        self._run.set_state(self.number, roster.states.index(state), roster.cause(self))

    @property
    def degree(self) -> int:
        """The number of neighbours."""
        return self._run.degree(self.number)

    @property
    def neighbors(self) -> list["Person"]:
        """The people whom this one is linked to now."""
        people = self._roster.people
        return [people[number] for number in self._run.neighbors(self.number)]

    @functools.cached_property
    def attributes(self) -> Mapping[str, Any]:
        """The node's attributes, such as ``person.attributes["age"]``, with None for a gap."""
        known = self._run.attributes
        return Frozen({name: values[self.number] for name, values in known.items()})

    def link_kind(self, neighbor: "Person") -> str | None:
        """The kind of the link to a neighbour, or None if the process has no kinds."""
        kind, kinds = self._link(neighbor)[0], self._roster.process.links
        return kinds[kind] if kinds else None

    def link_weight(self, neighbor: "Person") -> float:
        """The weight of the link to a neighbour: 1 if it has none."""
        return self._link(neighbor)[1]

    def _link(self, neighbor: "Person") -> tuple[int, float]:
        if (found := self._run.link(self.number, self._number(neighbor))) is None:
            raise InputError(f"Node {self.node!r} has no link to {neighbor.node!r}.")
        return found

    def _number(self, other: "Person") -> int:
        if not (isinstance(other, Person) and other.model is self.model):
            raise InputError("A link can join only people of the same model.")
        return other.number

    def remove(self) -> None:
        """Refused: the node would stay in the network, and go on spreading."""
        raise InputError("People cannot be removed: the model has a fixed set of nodes.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.node!r}, {self.state.name}, degree {self.degree})"

    def _may_be_read(self) -> bool:
        """Whether any code of the user's runs in a step, and so could use an attribute."""
        own_model = type(self.model).__module__ != "abm.model"
        return own_model or bool(overrides(type(self)) or self._roster.patched)

    def __setattr__(self, name: str, value: Any) -> None:
        roster = vars(self).get("_roster")
        if roster and name in _STOCK:
            roster.patched.add(name)  # Overridden on this one person.
        elif roster and name in roster.rate_names and not self._may_be_read():
            raise InputError(
                f"A person has no {name} of their own, so setting it would do nothing. Set "
                f"model.{name} for everyone. For people who differ, set that to the highest, and "
                "turn chances down in a subclass's catches_infection, recovers or accepts."
            )
        super().__setattr__(name, value)


RULES = (
    *("accepts", "catches_infection", "recovers", "drops_link", "pick_partner"),
    *("infect", "recover", "become", "move_link", "cut_link", "add_link", "switch_link"),
)
_STOCK = {name: getattr(Person, name) for name in (*RULES, "step")}


def overrides(agent_class: type[Person]) -> set[str]:
    """The rules, actions and `step` that a class has changed."""
    return {name for name, stock in _STOCK.items() if getattr(agent_class, name) is not stock}
