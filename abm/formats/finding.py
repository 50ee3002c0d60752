"""From what the user called the network to the graph or the law that it names."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from abm.errors import InputError
from abm.formats.reading import read_network
from abm.formats.snapshot import read_snapshot
from abm.networks.degrees import JointDegrees
from abm.networks.laws import is_law, parse_law
from abm.networks.layers import overlay
from abm.networks.network import Network
from abm.networks.origin import Layers, Origin

_OF_GRAPHS = ("weight_column", "kind_column")  # The options that a networkx graph takes too.


def find_origin(network: Any, attributes: Any = None, **reading: Any) -> Origin:
    """Parse a law, read a file with the `reading` options that are not None, or copy a graph.

    A mapping has any of these for each kind of link. `attributes` is a table of the nodes: a file
    or a DataFrame.
    """
    reading = {key: value for key, value in reading.items() if value is not None}
    origin = (_find_layers if isinstance(network, Mapping) else _find)(network, reading)
    if attributes is None:
        return origin
    from abm.formats.node_table import with_attributes  # Only now are the tables' kernels needed.

    if isinstance(attributes, str | os.PathLike):
        path = Path(attributes).expanduser().resolve()
        origin = replace(origin, other_paths=(*origin.other_paths, path))
    if isinstance(origin.given, Network):
        return replace(origin, given=with_attributes(origin.given, attributes))
    return replace(origin, people=with_attributes(origin.people, attributes))


def _is_file(network: Any) -> bool:
    named_law = isinstance(network, str) and is_law(network) and not os.path.isfile(network)
    return isinstance(network, str | os.PathLike) and not named_law


def _find_layers(layers: Mapping[Any, Any], reading: dict[str, Any]) -> Origin:
    """The `reading` options hold for every layer that can take them."""
    if not layers or not all(isinstance(kind, str) and kind for kind in layers):
        raise InputError('Layers need their kinds of link as names, as in {"home": "homes.csv"}.')
    if "kind_column" in reading:
        raise InputError("kind_column is for one network. A layer's name is its links' kind.")
    found, unused = {}, dict(reading)
    for kind, layer in layers.items():
        keys = reading if _is_file(layer) else _OF_GRAPHS if isinstance(layer, nx.Graph) else ()
        for key in keys:
            unused.pop(key, None)
        try:
            found[kind] = _find(layer, {key: reading[key] for key in keys if key in reading})
            if found[kind].people is not None or isinstance(found[kind].given, Layers):
                raise InputError("it must be one graph, or one law.")
        except InputError as error:
            raise InputError(f"The layer {kind}: {error}") from None
    if unused:
        raise InputError(f"{' and '.join(unused)} can be set only when a layer is a file.")
    graphs = {
        kind: layer.given for kind, layer in found.items() if isinstance(layer.given, Network)
    }
    return Origin(
        Layers({kind: layer for kind, layer in found.items() if kind not in graphs}),
        "; ".join(f"{kind}={layer.label}" for kind, layer in found.items()),
        people=overlay(graphs) if graphs else None,
        other_paths=tuple(layer.path for layer in found.values() if layer.path),
    )


def _find(network: Any, reading: dict[str, Any]) -> Origin:
    if _is_file(network):
        path = Path(network).expanduser()
        if path.suffix == ".npz":
            if reading:
                raise InputError(f"{' and '.join(reading)} cannot be set for a saved network.")
            return read_snapshot(path)
        given = read_network(path, **reading)
        with path.open("rb") as stream:
            file_hash = hashlib.file_digest(stream, "sha256").hexdigest()
        return Origin(given, path.name, path.resolve(), file_hash)
    named = {
        key: reading[key] for key in _OF_GRAPHS if key in reading and isinstance(network, nx.Graph)
    }
    if unused := [key for key in reading if key not in named]:
        raise InputError(f"{' and '.join(unused)} can be set only when the network is a file.")
    if isinstance(network, str):
        return Origin(parse_law(network), network, is_law=True)
    if isinstance(network, nx.Graph):
        return Origin(Network.from_graph(network, **named), str(network.name) or "a given graph")
    if isinstance(network, Network):
        checked = Network.from_pairs(
            network.nodes,
            *np.transpose(network.links),
            names=network.names,
            states=network.states,
            weights=network.weights,
            attributes=network.attributes,
            kinds=network.kinds,
            kind_names=network.kind_names,
            faults=network.faults,
            notes=network.notes,
        )
        return Origin(checked, "a given graph")
    if isinstance(network, JointDegrees):
        return Origin(network, "a given degree distribution")
    raise InputError(
        "network must be a law such as 'poisson:mean=2', a path, a networkx graph or an "
        f"abm.JointDegrees, not {type(network).__name__}."
    )
