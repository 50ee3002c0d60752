"""What the network of each run comes from: a given graph, or a law at some size and mixing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abm.errors import InputError
from abm.jit.streams import Stream
from abm.networks.degrees import JointDegrees
from abm.networks.generator import generate
from abm.networks.households import Households
from abm.networks.mixing import with_assortativity
from abm.networks.network import Network
from abm.networks.null_models import rewire_to, shuffle
from abm.networks.origin import Origin
from abm.networks.triangles import Triangles


@dataclass(frozen=True, eq=False)
class Source:
    """What each run's network comes from: a law to draw from, or a graph.

    With `shuffled`, each run takes its own random graph with the same degree at every node and
    the same p_ik.
    """

    base: Network | JointDegrees
    nodes: int
    shuffled: bool = False
    notes: tuple[str, ...] = ()

    @cached_property
    def joint_degrees(self) -> JointDegrees:
        """The p_k and p_ik that the theories start from."""
        base = self.base
        if isinstance(base, Households):
            return JointDegrees(base.degrees, base.fractions, base.mixing)
        return base if isinstance(base, JointDegrees) else JointDegrees.from_network(base)

    @cached_property
    def triangles(self) -> Triangles | None:
        """The triangles that the theories start from, over the degrees of `joint_degrees`.

        None if there are none, or only those of chance, as in the null models and most laws.
        """
        if isinstance(self.base, Network) and not self.shuffled:
            return Triangles.from_network(self.base)
        return self.base.triangles if isinstance(self.base, Households) else None

    @property
    def is_drawn(self) -> bool:
        """Whether each run draws a new network from a distribution."""
        return isinstance(self.base, JointDegrees)

    @property
    def links(self) -> float:
        """The number of links, or its expectation."""
        base = self.base
        return len(base.links) if isinstance(base, Network) else self.nodes * base.mean_degree / 2

    def draw(self, stream: Stream) -> Network:
        """One run's network."""
        if isinstance(self.base, Households):
            return self.base.draw(self.nodes, stream)
        if isinstance(self.base, JointDegrees):
            return generate(self.base, self.nodes, stream)
        return shuffle(self.base, stream) if self.shuffled else self.base


def build_source(
    origin: Origin, nodes: int | None, assortativity: float | None, mixing: str, resample: bool
) -> Source:
    """Apply the size, the wanted r and the null model to the network as given."""
    base, notes = origin.given, origin.given.notes
    if isinstance(base, Network):
        if not len(base.links):
            raise InputError(f"The network ({origin.label}) has no links, so nothing can spread.")
        if not resample:
            return _from_graph(base, nodes, assortativity, mixing)
        nodes = nodes or base.nodes
        base = JointDegrees.from_network(base)
    nodes = nodes or 10_000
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
