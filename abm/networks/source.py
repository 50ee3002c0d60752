"""What the network of each run comes from: a given graph, or a law at some size and mixing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from abm.errors import InputError, unknown
from abm.inputs import limits
from abm.jit.streams import Stream, new_stream
from abm.networks.degrees import JointDegrees
from abm.networks.erdos_renyi import ErdosRenyi
from abm.networks.generator import generate
from abm.networks.households import Households
from abm.networks.layers import add_layer, with_kinds
from abm.networks.mixing import with_assortativity
from abm.networks.network import Network
from abm.networks.null_models import rewire_to, shuffle
from abm.networks.origin import Layers, Origin
from abm.networks.triangles import Triangles

NODES = 10_000


@dataclass(frozen=True, eq=False)
class Source:
    """What each run's network comes from: a law to draw from, or a graph.

    With `shuffled`, each run takes its own random graph with the same degree at every node and
    the same p_ik. `people` are the nodes of a law that has a table of attributes.

    `kinds` are the process's kinds of link, and `laws` the layers that are drawn, by their kinds'
    numbers. With any of those, `people` also have the given layers' links, and `base` is the p_ik
    of all links in one draw. `by_kind` has the exact ones.
    """

    base: Network | JointDegrees
    nodes: int
    shuffled: bool = False
    notes: tuple[str, ...] = ()
    people: Network | None = None
    kinds: tuple[str, ...] = ()
    laws: Mapping[int, "Source"] = field(default_factory=dict)

    @property
    def graph(self) -> Network | None:
        """The nodes that every run has, with their names and attributes, and any given links."""
        return self.base if isinstance(self.base, Network) else self.people

    @cached_property
    def joint_degrees(self) -> JointDegrees:
        """The p_k and p_ik that the theories start from."""
        base = self.base
        if isinstance(base, Households | ErdosRenyi):
            return JointDegrees(base.degrees, base.fractions, base.mixing)
        return base if isinstance(base, JointDegrees) else JointDegrees.from_network(base)

    @cached_property
    def triangles(self) -> Triangles | None:
        """The triangles that the theories start from, over the degrees of `joint_degrees`.

        None if there are none, or only those of chance, as in the null models and most laws.
        """
        if self.laws:
            clustered = any(part and part.triangles for part in self.by_kind)
            return Triangles.from_network(self.sample()) if clustered else None
        if isinstance(self.base, Network) and not self.shuffled:
            return Triangles.from_network(self.base)
        return self.base.triangles if isinstance(self.base, Households) else None

    @cached_property
    def by_kind(self) -> tuple["Source | None", ...]:
        """Each kind's own links, with their degrees, mixing and triangles; None if it has none.

        A drawn kind is independent of all others. The given ones are those of `graph`, whose
        `kind_degrees` has a node's degrees in all of them together.
        """
        graph, found = self.graph, dict(self.laws)
        if not self.laws and (self.is_drawn or self.shuffled or not self.kinds):
            found[0] = replace(self, kinds=()) if self.kinds else self
        elif graph is not None and graph.kinds is not None:
            for kind in np.unique(graph.kinds).tolist():
                found[kind] = Source(graph.of_kind(kind), self.nodes)
        return tuple(found.get(kind) for kind in range(len(self.kinds) or 1))

    @property
    def is_drawn(self) -> bool:
        """Whether each run draws a new network from a distribution."""
        return isinstance(self.base, JointDegrees)

    @property
    def fixes_degree_counts(self) -> bool:
        """Whether runs draw networks that all have the same number of nodes of each degree."""
        if self.laws:
            return any(law.fixes_degree_counts for law in self.laws.values())
        return type(self.base) is JointDegrees and len(self.base.degrees) > 1

    @property
    def links(self) -> float:
        """The number of links, or its expectation."""
        base = self.base
        return len(base.links) if isinstance(base, Network) else self.nodes * base.mean_degree / 2

    def draw(self, stream: Stream) -> Network:
        """One run's network, with its kinds of link numbered as in `kinds`."""
        if isinstance(self.base, Network) and not self.shuffled:
            return self.base
        if self.laws:
            return _draw_layers(self.people, self.laws, stream)
        if isinstance(self.base, Network):
            drawn = shuffle(self.base, stream)
        elif isinstance(self.base, Households | ErdosRenyi):
            drawn = self.base.draw(self.nodes, stream)
        else:
            drawn = generate(self.base, self.nodes, stream)
        drawn = self.people.with_links(drawn.links) if self.people else drawn
        return with_kinds(drawn, self.kinds)

    def sample(self) -> Network:
        """One of the networks that runs may have, which is always the same."""
        return self.draw(new_stream(np.random.default_rng(0)))


def _draw_layers(given: Any, laws: Mapping[int, Source], stream: Stream) -> Network:
    graph = given
    # Households come first, as a link that has to make way would break their cliques.
    for kind in sorted(laws, key=lambda kind: not isinstance(laws[kind].base, Households)):
        links = laws[kind].draw(stream).links
        graph = add_layer(graph, links, kind, np.random.default_rng(stream.tolist()))
    return graph


def build_source(
    origin: Origin,
    nodes: int | None,
    assortativity: float | None,
    mixing: str,
    resample: bool,
    kinds: tuple[str, ...] = (),
) -> Source:
    """Apply the size, the wanted r, the null model and a process's kinds of link to the network."""
    graph, remade = origin.graph, resample or assortativity is not None
    has_kinds = graph is not None and (graph.kinds is not None or "kind" in graph.faults)
    if remade and (isinstance(origin.given, Layers) or (kinds and has_kinds)):
        raise InputError(
            "--resample and --assortativity make new links, and would lose their kinds. Leave them "
            "out, or give a network without kinds."
        )
    if isinstance(origin.given, Layers):
        return _from_layers(origin.given, graph, nodes, kinds)
    source = _with_people(origin, nodes, assortativity, mixing, resample)
    if isinstance(source.base, Network):
        source = replace(source, base=with_kinds(source.base, kinds))
    if has_kinds and not kinds:
        note = "The links have kinds, which are not used: the process lists none under links."
    elif len(kinds) > 1 and (graph is None or graph.kinds is None or "" in graph.kind_names):
        note = f"Links that are given no kind start as {kinds[0]}. See --layer and --kind-column."
    else:
        return replace(source, kinds=kinds)
    return replace(source, kinds=kinds, notes=(*source.notes, note))


def _from_layers(
    layers: Layers, graph: Network | None, nodes: int | None, kinds: tuple[str, ...]
) -> Source:
    for kind in (*(graph.kind_names if graph else ()), *layers.laws):
        if not kinds:
            raise InputError(
                f"The network has the layer {kind}, but the process has no kinds of link. List "
                f'them in it, as in links = ["{kind}"].'
            )
        if kind not in kinds:
            raise unknown("kind of link for the layer", kind, kinds)
    if graph and nodes not in (None, graph.nodes):
        raise InputError(
            f"The layers' own nodes are {graph.nodes:,}, not {nodes:,}. Leave --nodes out."
        )
    if graph is None:
        nodes = nodes or min(getattr(law.given, "nodes", NODES) for law in layers.laws.values())
        graph = Network(nodes, np.empty((0, 2), np.uint32))
    graph, laws, notes = with_kinds(graph, kinds), {}, graph.notes
    if not layers.laws and not len(graph.links):
        raise InputError("The layers have no links, so nothing can spread.")
    if not layers.laws:
        return Source(graph, graph.nodes, notes=notes, kinds=kinds)
    for kind, origin in layers.laws.items():
        try:
            laws[kinds.index(kind)] = law = _shaped(origin, graph.nodes, None, "", False)
        except InputError as error:
            raise InputError(f"The layer {kind}: {error}") from None
        notes += tuple(f"{kind}: {note}" for note in law.notes)
    limits.check(len(graph.links) + sum(law.links for law in laws.values()), limits.LINKS, "links")
    sample = _draw_layers(graph, laws, new_stream(np.random.default_rng(0)))
    notes = tuple(dict.fromkeys(notes + sample.notes))
    return Source(JointDegrees.from_network(sample), graph.nodes, False, notes, graph, kinds, laws)


def _with_people(
    origin: Origin, nodes: int | None, assortativity: float | None, mixing: str, resample: bool
) -> Source:
    if (people := origin.people) is None:
        return _shaped(origin, nodes, assortativity, mixing, resample)
    if nodes not in (None, people.nodes):
        raise InputError(
            f"The table of attributes has {people.nodes:,} nodes, not {nodes:,}. Leave --nodes out."
        )
    source = _shaped(origin, people.nodes, assortativity, mixing, resample)
    return replace(source, people=people, notes=source.notes + people.notes)


def _shaped(
    origin: Origin, nodes: int | None, assortativity: float | None, mixing: str, resample: bool
) -> Source:
    base: Any = origin.given
    notes = base.notes
    if isinstance(base, Network):
        if not len(base.links):
            raise InputError(f"The network ({origin.label}) has no links, so nothing can spread.")
        if not resample:
            return _from_graph(base, nodes, assortativity, mixing)
        nodes = nodes or base.nodes
        base = JointDegrees.from_network(base)
    if isinstance(base, ErdosRenyi):
        nodes = nodes or base.nodes
        base = ErdosRenyi.build(base.mean, nodes)
        if not resample:
            return _from_independent_links(base, assortativity)
        base = JointDegrees(base.degrees, base.fractions)
    nodes = nodes or NODES
    if isinstance(base, Households):
        if not resample:
            return _from_households(base, nodes, assortativity)
        base = JointDegrees(base.degrees, base.fractions, base.mixing)
    if assortativity is not None:
        if base.mixing is not None:
            notes += (f"Only the degrees are kept: their mixing is now {mixing}.",)
        base = with_assortativity(base, assortativity, mixing)
    _require_room(base, nodes)
    return Source(base, nodes, notes=notes)


def _from_graph(graph: Network, nodes: int | None, r: float | None, mixing: str) -> Source:
    if nodes not in (None, graph.nodes):
        raise InputError(
            f"This network has {graph.nodes:,} nodes, not {nodes:,}. Leave --nodes out, or add "
            "--resample to draw networks of that size with the same joint degree distribution."
        )
    if r is None:
        return Source(graph, graph.nodes, notes=graph.notes)
    if mixing != "weber-porto":
        raise InputError(
            "--mixing is for laws: a given graph is rewired, unless --resample is set."
        )
    rewired = rewire_to(graph, r)
    reached = JointDegrees.from_network(rewired).assortativity
    note = f"Rewired to r = {reached:.4f}. Every node keeps its degree; short loops are not kept."
    return Source(rewired, graph.nodes, True, (*graph.notes, note))


def _from_households(law: Households, nodes: int, r: float | None) -> Source:
    if r is not None:
        raise InputError(
            "The households' sizes settle their assortativity. Leave --assortativity out, or add "
            "--resample to keep only their degrees."
        )
    if nodes < sum(law.sizes):
        raise InputError(
            f"{nodes:,} nodes are too few for this law: one household of each size takes "
            f"{sum(law.sizes):,}. Raise --nodes or lower the sizes."
        )
    _require_room(law, nodes)
    return Source(law, nodes)


def _from_independent_links(law: ErdosRenyi, r: float | None) -> Source:
    if r is not None:
        raise InputError(
            "This law links each pair independently, so it has no assortativity. Leave "
            "--assortativity out, or add --resample to keep only its degrees."
        )
    return Source(law, law.nodes)


def _require_room(law: JointDegrees, nodes: int) -> None:
    if law.fractions[law.degrees >= nodes].sum() > 1e-3:
        raise InputError(
            f"{nodes:,} nodes are too few for this law: a node can have at most {nodes - 1:,} "
            "neighbours. Raise --nodes or lower the degrees."
        )
    if nodes % 2 and np.all(law.degrees[law.degrees < nodes] % 2):
        raise InputError(
            f"{nodes:,} nodes of odd degree have an odd sum of degrees, which no graph has. "
            "Use an even number of nodes."
        )
