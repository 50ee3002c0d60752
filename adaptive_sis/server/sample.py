"""Which nodes and links of a large network are drawn."""

import numpy as np
from numpy.typing import NDArray

from adaptive_sis.server.run import Snapshot

MOST_NODES = 800
MOST_LINKS = 6000

Numbers = NDArray[np.intp]


class Sample:
    """A fixed random core of nodes with their neighbours of the moment.

    Nodes drawn at random would have almost no links among them, and rewiring would soon take a
    fixed patch of the network apart. Around a core, a rewired link stays in sight.
    """

    def __init__(self, start: Snapshot, rng: np.random.Generator) -> None:
        nodes, links = len(start.degrees), len(start.links)
        self._node_rank, self._link_rank = rng.permutation(nodes), rng.permutation(links)
        core = nodes if nodes <= MOST_NODES else 0.9 * MOST_NODES / (1 + 2 * links / nodes)
        self._core = self._node_rank < max(core, 1)

    def choose(self, now: Snapshot) -> tuple[Numbers, Numbers]:
        """The numbers of the nodes to draw and of links among them, both in rising order."""
        first, second = now.links.T
        near = self._core.copy()
        near[first[self._core[second]]] = near[second[self._core[first]]] = True
        nodes = _best(near, self._node_rank, MOST_NODES)
        shown = np.zeros_like(near)
        shown[nodes] = True
        return nodes, _best(shown[first] & shown[second], self._link_rank, MOST_LINKS)


def _best(wanted: NDArray[np.bool_], rank: Numbers, most: int) -> Numbers:
    """Fixed ranks decide who is left out, so that the choice does not flicker."""
    numbers = np.flatnonzero(wanted)
    return np.sort(numbers[np.argsort(rank[numbers])[:most]])
