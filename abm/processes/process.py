"""An adaptive process as data: states, and rules that change nodes and links."""

import dataclasses
import functools
import re
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.census import state_pairs
from abm.errors import InputError, unknown
from abm.files.versions import check_version
from abm.inputs import limits
from abm.processes.rules import KINDS, Change, Contact, Rewire, Rule, named_states
from abm.processes.states import state_enum
from abm.processes.transitions import Tables, Transitions

PRESETS = ("sis", "sir", "sirs", "seir")
VERSION = 1  # of a process file
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
NAME_RULE = "a letter, then up to 23 letters, digits or underscores"


class ResultForm(NamedTuple):
    """How the results of a process are shown and stored.

    Attributes
    ----------
    shows_nodes
        Whether tables have the share of each state, and the mean degree.
    stored_nodes
        The states' columns in a file of runs.
    links_sum_to_one
        Whether a theory's census has shares of all links, and not links per node.
    """

    shows_nodes: bool
    stored_nodes: tuple[str, ...]
    links_sum_to_one: bool


@dataclass(frozen=True, repr=False)
class Process:
    """States, and the rules by which nodes change state and links change.

    Parameters
    ----------
    states
        Up to 8 names. Everyone whom a scenario puts nowhere else starts in the first.
    infected
        The states that count as infected. The first cases start in the first of them.
    rules
        Each a `Change`, `Contact`, `Rewire`, `Cut` or `Join`.
    name
        A title for reports. It does not affect equality.

    Examples
    --------
    >>> from abm import Contact, Cut, Process
    >>> rules = [Contact("S", "I", becomes="I", rate="beta"), Cut("S", "I", rate=0.01)]
    >>> Process(states=["S", "I"], infected=["I"], rules=rules)
    Process(S, I; 2 rules; rates: beta)
    """

    states: Sequence[str]
    infected: Sequence[str]
    rules: Sequence[Rule]
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        for key in ("states", "infected", "rules"):
            value = getattr(self, key)
            if key == "infected" and isinstance(value, str):
                value = [value]
            if not isinstance(value, list | tuple):
                raise InputError(f"{key} must be a list, not {value!r}.")
            object.__setattr__(self, key, tuple(value))
        self._check_states()
        if not self.rules:
            raise InputError("rules is empty: a process needs at least one.")
        limits.check(len(self.rules), limits.RULES, "rules")
        checked = [self._checked(number, rule) for number, rule in enumerate(self.rules, 1)]
        object.__setattr__(self, "rules", tuple(checked))
        if not self.name:
            object.__setattr__(self, "name", "sis" if self.is_paper else "-".join(self.states))

    def _check_states(self) -> None:
        if not 1 <= len(self.states) <= limits.STATES:
            raise InputError(
                f"states has {len(self.states)} names, and a process has 1 to {limits.STATES}."
            )
        for state in self.states:
            if not (isinstance(state, str) and NAME.fullmatch(state)) or state == "mro":
                raise InputError(f"states has {state!r}, but a state's name is {NAME_RULE}.")
        for state in self.infected:
            if state not in self.states:
                raise unknown("state in infected:", state, self.states)
        for key in ("states", "infected"):
            if twice := _repeated([state.lower() for state in getattr(self, key)]):
                raise InputError(f"{key} has {twice.upper()} twice. Case does not tell them apart.")
        if self.states[0] in self.infected:
            raise InputError(
                f"states begins with the infected state {self.states[0]}, so everyone would start "
                "in it. Put the susceptible state first."
            )
        titles = [f"r_{pair}" for pair in self.pair_names] + [f"nodes_{s}" for s in self.states]
        titles = [title.lower() for title in ("r", *titles)]
        if twice := _repeated([*titles, *(f"{title}_se" for title in titles)]):
            raise InputError(
                f"These states would give two columns the name {twice} (_se marks a standard "
                "error). Rename one of the states, or change their order."
            )

    def _checked(self, number: int, rule: Rule) -> Rule:
        if not isinstance(rule, Rule):
            raise InputError(
                f"Rule {number} must be a Change, Contact, Rewire, Cut or Join, not {rule!r}."
            )
        where = f"rule {number} ({rule.kind})"
        for state in named_states(rule):
            if state not in self.states:
                raise unknown(f"state in {where}:", state, self.states)
        if isinstance(rule, Change | Contact) and rule.becomes == rule.node:
            raise InputError(f"In {where}, {rule.node} becomes itself, which changes nothing.")
        if isinstance(rule, Rewire) and (not rule.to or _repeated(rule.to)):
            raise InputError(f"In {where}, to must list at least one state, and each once.")
        rate = rule.rate
        if isinstance(rate, str) and NAME.fullmatch(rate):
            return rule
        if isinstance(rate, bool) or not (isinstance(rate, Real) and 0 <= rate <= limits.RATE):
            raise InputError(
                f"The rate of {where} is {rate!r}. It must be a number from 0 to {limits.RATE:g}, "
                f"without quotes, or a name: {NAME_RULE}."
            )
        return dataclasses.replace(rule, rate=float(rate))

    def __repr__(self) -> str:
        rules = "1 rule" if len(self.rules) == 1 else f"{len(self.rules)} rules"
        rates = f"; rates: {', '.join(self.rate_names)}" if self.rate_names else ""
        return f"Process({', '.join(self.states)}; {rules}{rates})"

    @functools.cached_property
    def is_paper(self) -> bool:
        """Whether this is the preset ``sis``, with its rules in any order."""
        paper = preset("sis")
        same = (self.states, self.infected) == (paper.states, paper.infected)
        return same and Counter(self.rules) == Counter(paper.rules)

    @functools.cached_property
    def form(self) -> ResultForm:
        """The paper's process has a shorter form, without what never varies in it."""
        if self.is_paper:
            return ResultForm(False, ("susceptible", "infected"), True)
        return ResultForm(True, tuple(f"nodes_{state.lower()}" for state in self.states), False)

    @property
    def canonical(self) -> "Process":
        """The process itself, or for the paper's the preset, whose order of rules seeds rely on."""
        return preset("sis") if self.is_paper else self

    @functools.cached_property
    def transitions(self) -> Transitions:
        """The rules as the table that the engines and the theories read."""
        return Transitions.from_rules(self.rules, self.states, self.infected)

    @property
    def State(self) -> type[IntEnum]:
        """The enum of the states, as in ``process.State.R``."""
        return state_enum(tuple(self.states))

    @functools.cached_property
    def rate_names(self) -> tuple[str, ...]:
        """The named rates, in the order of the rules."""
        return tuple(dict.fromkeys(r.rate for r in self.rules if isinstance(r.rate, str)))

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The types of link, as two states' numbers with the later first, in a census's order."""
        return state_pairs(len(self.states))

    @property
    def pair_names(self) -> list[str]:
        """The types of link as columns name them: ``ss``, ``is``, ``ii`` and so on."""
        ends = [(self.states[a].lower(), self.states[b].lower()) for a, b in self.pairs]
        return [("" if len(a + b) == 2 else "_").join((a, b)) for a, b in ends]

    @property
    def is_infected(self) -> NDArray[np.bool_]:
        """For each state, whether it counts as infected."""
        return np.array([state in self.infected for state in self.states])

    def number(self, state: Any) -> int:
        """The number of a state given by its name in any case, its number or its enum."""
        text = str(int(state) if isinstance(state, float) and state.is_integer() else state)
        for name, member in self.State.__members__.items():
            if text.strip().lower() in (name.lower(), str(member.value)):
                return member.value
        raise unknown("state", state, self.states)

    def rule_rates(self, rates: Mapping[str, float]) -> list[float]:
        """Each rule's rate as a number, given the named ones."""
        return self.transitions.rates(rates)

    def tables(self, rates: Mapping[str, float]) -> Tables:
        """The rules as arrays, given the named rates."""
        return self.transitions.tables(rates, len(self.states))

    def to_table(self) -> dict[str, Any]:
        """The process as a file holds it, in plain data."""
        rules = [{"kind": rule.kind} | dataclasses.asdict(rule) for rule in self.rules]
        return {
            "version": VERSION,
            "name": self.name,
            "states": list(self.states),
            "infected": list(self.infected),
            "rules": [rule | ({"to": list(rule["to"])} if "to" in rule else {}) for rule in rules],
        }

    @classmethod
    def from_table(cls, table: Mapping[str, Any], name: str = "") -> "Process":
        """The process in a table like a file's. `name` serves if the table has none."""
        given = _keys(table, "the process", ("states", "infected", "rules"), ("version", "name"))
        check_version(given.pop("version", VERSION), VERSION, "The process")
        if isinstance(given["rules"], list | tuple):
            given["rules"] = [_rule(n, rule) for n, rule in enumerate(given["rules"], 1)]
        given["name"] = str(given.get("name", name))
        return cls(**given)


def _repeated(names: Sequence[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)


def _keys(table: Any, where: str, needed: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    """A table's entries under their plain keys, with none unknown, missing or given twice."""
    if not isinstance(table, Mapping):
        raise InputError(f"Expected a table with {', '.join(needed)} as {where}, not {table!r}.")
    keys = [str(key).strip().lower().replace("neighbour", "neighbor") for key in table]
    if twice := _repeated(keys):
        raise InputError(f"{twice} is set twice in {where}.")
    for key in keys:
        if key not in (*needed, *optional):
            raise unknown(f"key in {where}:", key, (*needed, *optional))
    if missing := [key for key in needed if key not in keys]:
        raise InputError(f"{' and '.join(missing)} must be given in {where}.")
    return dict(zip(keys, table.values(), strict=True))


def _rule(number: int, table: Any) -> Rule:
    any_key = ("node", "neighbor", "becomes", "to", "rate")
    given = _keys(table, f"rule {number}", ["kind"], any_key)
    kind = str(given.pop("kind")).strip().lower()
    if kind not in KINDS:
        raise unknown(f"kind of rule {number}:", kind, KINDS)
    keys = [entry.name for entry in dataclasses.fields(KINDS[kind])]
    return KINDS[kind](**_keys(given, f"rule {number} ({kind})", keys, ()))


@functools.cache
def preset(name: str) -> Process:
    """One of the `PRESETS`."""
    path = Path(__file__).with_name(f"{name}.toml")
    return Process.from_table(tomllib.loads(path.read_text(encoding="utf-8")), name)


DEFAULT = preset("sis")
