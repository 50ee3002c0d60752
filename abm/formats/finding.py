"""From what the user called the network to the graph or the law that it names."""

import hashlib
import os
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from abm.errors import InputError
from abm.formats.reading import read_network
from abm.formats.snapshot import read_snapshot
from abm.networks.degrees import JointDegrees
from abm.networks.laws import is_law, parse_law
from abm.networks.network import Network
from abm.networks.origin import Origin


def find_origin(network: Any, **reading: Any) -> Origin:
    """Parse a law, read a file with the `reading` options that are not None, or copy a graph."""
    reading = {key: value for key, value in reading.items() if value is not None}
    named_law = isinstance(network, str) and is_law(network) and not os.path.isfile(network)
    if isinstance(network, str | os.PathLike) and not named_law:
        path = Path(network).expanduser()
        if path.suffix == ".npz":
            if reading:
                raise InputError(f"{' and '.join(reading)} cannot be set for a saved network.")
            return read_snapshot(path)
        given = read_network(path, **reading)
        with path.open("rb") as stream:
            file_hash = hashlib.file_digest(stream, "sha256").hexdigest()
        return Origin(given, path.name, path.resolve(), file_hash)
    if reading:
        raise InputError(f"{' and '.join(reading)} can be set only when the network is a file.")
    if named_law:
        return Origin(parse_law(network), network, is_law=True)
    if isinstance(network, nx.Graph):
        return Origin(Network.from_graph(network), str(network.name) or "a given graph")
    if isinstance(network, Network):
        checked = Network.from_pairs(
            network.nodes,
            *np.transpose(network.links),
            names=network.names,
            states=network.states,
            notes=network.notes,
        )
        return Origin(checked, "a given graph")
    if isinstance(network, JointDegrees):
        return Origin(network, "a given degree distribution")
    raise InputError(
        "network must be a law such as 'poisson:mean=2', a path, a networkx graph or an "
        f"abm.JointDegrees, not {type(network).__name__}."
    )
