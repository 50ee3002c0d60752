"""Degree correlations by link type: r, p_ik and k_nn(k), of results and of any graph."""

from collections.abc import Hashable, Mapping, Sequence
from enum import Enum
from numbers import Real
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd

from abm import AdaptiveSIS, Census, Ensemble, InputError, Network, Process, State
from abm.census import COUNT, XX, XY, YY, X, Y, count_joint, row_at, state_pairs
from abm.errors import tell, unknown
from abm.inputs import limits
from abm.measures import correlations
from analysis.summary import census_of
from theory import Prediction

States = str | Mapping[Hashable, Any]
Result: TypeAlias = nx.Graph | AdaptiveSIS | Ensemble | Prediction | Census

_PAPER = {"0": "s", "1": "i", "s": "s", "i": "i", "susceptible": "s", "infected": "i"}
_USUAL_ORDER = ("s", "susceptible", "e", "exposed", "i", "infected", "r", "recovered")


def _state_name(node: Hashable, value: Any) -> str:
    if isinstance(value, Enum) and not isinstance(value, State):
        return value.name.lower()
    if isinstance(value, Real | np.bool_) and float(value).is_integer():
        return str(int(float(value)))
    if isinstance(value, str) and value.strip():
        return value.strip().lower()
    raise InputError(
        f"Node {node!r} has the state {value!r}. Every node needs a name such as 'S' or 'I', a "
        "whole number or an enum's member, in the attribute or mapping given as states."
    )


def _states(values: dict[Hashable, Any], process: Process | None) -> tuple[list[int], list[str]]:
    """Each node's state as a number, and the states' names in order."""
    named = [_state_name(node, value) for node, value in values.items()]
    found, first = set(named), next(iter(values.values()), None)
    if process is not None:
        number = {name: process.number(name) for name in found}
        return [number[name] for name in named], list(process.states)
    if isinstance(first, Enum) and not isinstance(first, State):
        names = [member.name.lower() for member in type(first)]
    elif found <= _PAPER.keys():
        names, named = ["s", "i"], [_PAPER[name] for name in named]
    else:
        names = [name for name in _USUAL_ORDER if name in found]
    names += sorted(set(named) - set(names))
    limits.check(len(names), limits.STATES, "different states in the graph")
    return [names.index(name) for name in named], names


def _census(
    result: object, states: States, process: Process | None, joint: bool = False
) -> tuple[Census, Sequence[str]]:
    """A census, and the names of its states."""
    if isinstance(result, nx.Graph):
        network = Network.from_graph(result)
        for note in network.notes:
            tell(note)
        given = nx.get_node_attributes(result, states) if isinstance(states, str) else states
        numbers, names = _states({node: given.get(node) for node in result}, process)
        state = np.array(numbers, np.int64)
        counts = count_joint(network.degrees, state, network.links.ravel(), len(names))
        nodes = np.bincount(state, minlength=len(names)).astype(float)
        return Census(np.zeros(1), nodes[None], counts.sums()[None], {0.0: counts}), names
    if isinstance(result, AdaptiveSIS):
        return result.census(joint=joint), result.setup.process.states
    if not isinstance(result, Ensemble | Prediction | Census):
        raise InputError(
            f"Expected a graph, a model, runs or a prediction, not {type(result).__name__}."
        )
    census, process = census_of(result, process)
    return census, process.states


def _pair(one: str, other: str) -> str:
    return ("" if len(one + other) == 2 else "_").join((one, other)).lower()


def assortativities(
    result: Result,
    *,
    time: float | None = None,
    states: States = "state",
    process: Process | None = None,
) -> pd.Series:
    """r, and r_SS, r_IS, …: Pearson's correlation of the degrees at the ends of those links.

    Degrees count all of a node's links. On links between two states each end has its own mean and
    spread. `time` is a recorded time, by default the last. For a networkx graph, `states` is the
    name of a node attribute or a mapping. The states are in the order of `process` if it is given,
    or of their enum, or else S, E, I, R and then by name; a pair has the later state first.

    Parameters
    ----------
    result
        An `abm.Ensemble`, a `theory.Prediction`, a model, or a networkx graph with states.

    Examples
    --------
    >>> import networkx as nx
    >>> path, states = nx.path_graph(5), dict(enumerate("SSSSI"))
    >>> analysis.assortativities(path, states=states).round(3).to_dict()
    {'r': -0.333, 'r_ss': -0.2, 'r_is': nan, 'r_ii': nan}
    """
    census, names = _census(result, states, process)
    links = census.links[row_at(census.times, time)]
    everything = links.sum(axis=0)
    both_ways = everything + everything[[COUNT, Y, X, YY, XX, XY]]
    resolved = links[:, COUNT] > census.resolution * everything[COUNT]
    return pd.Series(
        [float(correlations(both_ways)), *np.where(resolved, correlations(links), np.nan)],
        ["r", *(f"r_{_pair(names[a], names[b])}" for a, b in state_pairs(len(names)))],
    )


def joint_degrees(
    result: Result,
    links: str = "all",
    *,
    time: float | None = None,
    states: States = "state",
    process: Process | None = None,
) -> pd.DataFrame:
    """p_ik over one type of link: the chance that its ends have the degrees i (row) and k.

    `links` is ``all``, or two states with that of the rows first, such as ``ss``, ``is``, ``si`` or
    ``sick_well``. Runs and predictions need `time` in their ``joint_at``. With no such link the
    table is NaN. The rest is as in `assortativities`.

    Parameters
    ----------
    result
        An `abm.Ensemble`, a `theory.Prediction`, a model, or a networkx graph with states.
    time, states, process
        As in `assortativities`.

    Examples
    --------
    >>> import networkx as nx
    >>> path, states = nx.path_graph(5), dict(enumerate("SSSSI"))
    >>> print(analysis.joint_degrees(path, "all", states=states))
    k     1     2
    i
    1  0.00  0.25
    2  0.25  0.50
    """
    census, names = _census(result, states, process, joint=True)
    time = float(census.times[-1]) if time is None else time
    if (joint := census.joint.get(time)) is None:
        raise InputError(f"The whole p_ik was not kept at t = {time:g}: pass joint_at=[{time:g}].")
    everything = joint.counts.sum(axis=0)
    blocks = {"all": everything + everything.T}
    for (a, b), counts in zip(state_pairs(len(names)), joint.counts, strict=True):
        blocks |= {_pair(names[b], names[a]): counts.T, _pair(names[a], names[b]): counts}
    if links.lower() not in blocks:
        raise unknown("link type", links, blocks)
    linked = joint.degrees > 0
    block, degrees = blocks[links.lower()][np.ix_(linked, linked)], joint.degrees[linked]
    table = pd.DataFrame(block, pd.Index(degrees, name="i"), pd.Index(degrees, name="k"))
    return table / block.sum()


def neighbor_degree(
    result: Result,
    links: str = "all",
    *,
    time: float | None = None,
    states: States = "state",
    process: Process | None = None,
) -> pd.Series:
    """k_nn(k): the mean degree at the far end of one type of link, by the degree k at the near end.

    For ``is`` the near end is infected, for ``si`` susceptible. The rest is as in `joint_degrees`.

    Parameters
    ----------
    result
        An `abm.Ensemble`, a `theory.Prediction`, a model, or a networkx graph with states.
    links, time, states, process
        As in `joint_degrees`.

    Examples
    --------
    >>> import networkx as nx
    >>> path, states = nx.path_graph(5), dict(enumerate("SSSSI"))
    >>> analysis.neighbor_degree(path, "all", states=states).round(3).to_dict()
    {1: 2.0, 2: 1.667}
    """
    p = joint_degrees(result, links, time=time, states=states, process=process)
    return (p @ p.columns.to_numpy() / p.sum(axis=1)).rename("k_nn").rename_axis("k")
