"""The figures that describe a network."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from abm import JointDegrees, Network


def _upward(network: Network) -> sparse.csr_array:
    """The adjacency matrix with each link once, towards the larger degree: no row is long."""
    rank = np.argsort(np.argsort(network.degrees, kind="stable"))[network.links]
    entries = np.ones(len(rank), np.int32), (rank.min(axis=1), rank.max(axis=1))
    return sparse.csr_array(entries, shape=(network.nodes, network.nodes))


def _triangles(upward: sparse.csr_array) -> int:
    # In blocks of rows, which bounds the memory that the product takes.
    paths = np.cumsum(upward @ np.diff(upward.indptr).astype(np.int64))
    cuts = [0, *np.searchsorted(paths, np.arange(2e7, paths[-1], 2e7)), upward.shape[0]]
    blocks = (upward[cuts[n] : cuts[n + 1]] for n in range(len(cuts) - 1))
    return sum(int((block @ upward).multiply(block).sum()) for block in blocks)


def describe(network: Network) -> dict[str, Any]:
    """A network's size, degrees, assortativity and clustering; None where undefined.

    ``clustering`` is the transitivity: the share of the paths of two links that a third closes.
    """
    upward, links = _upward(network), len(network.links)
    paths = float(network.degrees @ (network.degrees - 1.0)) / 2
    return {
        "nodes": network.nodes,
        "links": links,
        "mean_degree": 2 * links / network.nodes,
        "max_degree": int(network.degrees.max()),
        "assortativity": JointDegrees.from_network(network).assortativity if links else None,
        "clustering": 3 * _triangles(upward) / paths if paths else None,
        "components": int(connected_components(upward, directed=False, return_labels=False)),
    }
