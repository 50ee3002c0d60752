"""Public files as they are passed around. The figures were computed with networkx."""

import gzip
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import abm
from abm import JointDegrees, read_network

FIGURES = {
    "power.gml": (4941, 6594, 19, 0.003457),
    "football.gml": (115, 613, 12, 0.162442),
    "ca-GrQc.txt": (5242, 14484, 81, 0.659325),
    "facebook_combined.txt.gz": (4039, 88234, 1045, 0.063577),
    "out.hiv": (40, 41, 8, -0.279408),
    "soc-dolphins.mtx": (62, 159, 12, -0.043594),
    "USAir97.net": (332, 2126, 139, -0.207876),
    "quakers-network.graphml": (96, 162, 22, -0.100980),
    "marvel-unimodal-edges.csv": (327, 9891, 258, -0.207344),
    "hospital_lyon_contacts.dat.gz": (75, 1139, 61, -0.180759),
    "ht2009_contact_list.dat.gz": (113, 2196, 98, -0.122580),
    "GCSPspaceoverlap3.csv": (27, 306, 26, -0.155100),
    "../contacts/highschool_2011.csv.gz": (126, 1709, 55, 0.082871),
    "../contacts/HighSchool2013_facebook_known_pairs.csv.gz": (156, 1437, 49, 0.024624),
}


@pytest.mark.parametrize("name", FIGURES)
def test_figures(shared, read, name):
    path = shared / "networks" / name
    network = read_network(path)
    *counts, r = FIGURES[name]
    assert [network.nodes, len(network.links), network.degrees.max()] == counts
    assert JointDegrees.from_network(network).assortativity == pytest.approx(r, abs=1e-6)
    assert read(path.read_bytes(), "no-extension").digest == network.digest


def test_names_and_links_agree_with_networkx(shared):
    path = shared / "networks" / "quakers-network.graphml"
    ours, theirs = read_network(path).to_graph(), nx.Graph(nx.read_graphml(path))
    assert {n: set(ours[n]) for n in ours} == {n: set(theirs[n]) for n in theirs}


def test_what_was_simplified_is_said(shared):
    assert read_network(shared / "networks" / "ca-GrQc.txt").notes == (
        "Simplified: direction dropped, 14,484 duplicate links merged, 12 self-loops removed.",
    )


def test_least_number_of_contacts(shared):
    path = shared / "networks" / "ht2009_contact_list.dat.gz"
    rows = gzip.decompress(path.read_bytes()).decode().splitlines()
    contacts = Counter(frozenset(map(int, row.split()[1:])) for row in rows)
    graph = read_network(path, min_contacts=15).to_graph()
    assert set(map(frozenset, graph.edges)) == {pair for pair, n in contacts.items() if n >= 15}
    assert len(graph) == 113


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vaccinated", "expected"), [(0, 0.33), ("top(8, k)", 0.018), ("top(8, strength)", 0.011)]
)
def test_the_hospital_study(shared, vaccinated, expected):
    """The chance of 15 cases or more, against 2,000 runs of EoN with each pair's hours a day."""
    ward = abm.Scenario(
        process="sir",
        network=shared / "networks/hospital_lyon_contacts.dat.gz",
        beta="0.25 * weight * 20 / 3600 / days",  # A row is 20 seconds of contact.
        rates={"days": 347_500 / 86_400},
        omega=0,
        after={"I": "gamma(mean=4, shape=4)"},
        infected=1 / 75,
        start={"R": vaccinated},
    )
    runs = abm.run_ensemble(ward, 1000, until=200, every=200, seed=1)
    unvaccinated = ward.counts[0] + 1  # In EoN's runs, the first case could be anyone.
    chance = np.mean(unvaccinated - runs.nodes[:, -1, 0] >= 15) * unvaccinated / 75
    error = np.sqrt(expected * (1 - expected) * (1 / 1000 + 1 / 2000))
    assert chance == pytest.approx(expected, abs=2.5 * error)
