"""Households: cliques, with random links between people of different ones."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abm.inputs import limits
from abm.jit.decorators import kernel
from abm.jit.streams import Stream, shuffle_front
from abm.networks.degrees import JointDegrees
from abm.networks.erdos_renyi import link_strangers
from abm.networks.network import Network
from abm.networks.triangles import Triangles

Array = NDArray[np.float64]
_shuffle = kernel(shuffle_front)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Households(JointDegrees):
    """A law with triangles. Its p_k, p_ik and `triangles` are exact for many nodes.

    Attributes
    ----------
    sizes
        The sizes of households, which are equally common among the households.
    outside
        The mean number of a person's links to other households.
    """

    sizes: range
    outside: float
    triangles: Triangles | None

    @classmethod
    def build(cls, sizes: range, outside: float, extra: Array) -> "Households":
        """The law in which a person has x links outside with the probability ``extra[x]``."""
        size, x = np.array(sizes), np.flatnonzero(extra)
        k = np.arange(sizes[0] - 1 + x[0], sizes[-1] + x[-1])
        limits.check(len(k), limits.CORRELATED_CLASSES, "different degrees in households")
        people, inside = size / size.sum(), size - 1.0
        links_out = k - inside[:, None]
        degree_by_size = np.zeros(links_out.shape)
        for row in range(len(size)):
            degree_by_size[row, row + x - x[0]] = extra[x]

        def over_housemates(value: Array | float) -> Array:
            return degree_by_size.T * (people * inside * value) @ degree_by_size

        fractions, ends = people @ degree_by_size, over_housemates(1.0)
        if (outer_ends := people @ (degree_by_size * links_out)).any():
            ends += np.outer(outer_ends, outer_ends) / outer_ends.sum()
        common, squares = over_housemates(inside - 1), over_housemates((inside - 1) ** 2)
        return cls(
            k,
            fractions,
            (ends + ends.T) / (2 * ends.sum()),
            sizes=sizes,
            outside=outside,
            triangles=Triangles.from_moments(k, fractions, common, squares),
        )

    @cached_property
    def digest(self) -> str:
        """A SHA-256 hash that differs from that of the same p_ik without households."""
        text = f"households {self.sizes[0]} {self.sizes[-1]} {float(self.outside)!r}"
        return hashlib.sha256(text.encode()).hexdigest()

    def draw(self, nodes: int, stream: Stream) -> Network:
        """A graph of this size, in O(links). The last household has whoever is left."""
        limits.check(nodes * self.mean_degree / 2, limits.LINKS, "links")
        # Every size comes once in a round. The last round is cut short, so its order is random.
        sizes = np.array(self.sizes, np.uint32)
        number = np.arange(nodes, dtype=np.uint32)
        _shuffle(stream, sizes, len(sizes))
        _shuffle(stream, number, nodes)
        sizes = np.tile(sizes, nodes // sum(self.sizes) + 1).astype(np.int64)
        before = np.repeat(np.cumsum(sizes) - sizes, sizes)[:nodes]
        return link_strangers(stream, before, number, nodes * self.outside / 2)
