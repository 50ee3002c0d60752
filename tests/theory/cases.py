"""The paper's scenarios, and predictions as tables."""

import functools

import pandas as pd

import theory
from abm import Scenario
from abm.measures import CORRELATIONS, MEASURES, measure

METHODS = ("link", "link-reduced", "node", "pair")
LAWS = ("regular:k=2", "poisson:mean=2", "powerlaw:tau=2.019,kmax=13")
ENDEMIC = {"beta": 0.06, "gamma": 0.005, "omega": 0.02, "infected": 0.1}
DISEASE_FREE = {"beta": 0.01, "gamma": 0.005, "omega": 0.02, "infected": 0.5}

PAPER = {
    f"{law.partition(':')[0]} {name}": Scenario(network=law, **rates)
    for law in LAWS
    for name, rates in (("endemic", ENDEMIC), ("disease-free", DISEASE_FREE))
} | {f"r(0) = {tenths / 10}": Scenario(assortativity=tenths / 10) for tenths in range(-3, 5)}
CASES = PAPER | {"degree:-1": Scenario(rewiring="degree:-1")}


def table(prediction, least_share=0.0):
    """The reported columns by time, without the correlations of link types that are rarer."""
    census = prediction.census
    values = measure(census.nodes, census.links, max(census.resolution, least_share))
    return pd.DataFrame(values, index=census.times, columns=MEASURES)


def largest_gaps(one, other):
    """In ρ, and in any correlation of a link type that holds at least 0.1% of the links."""
    gaps = (table(one, 1e-3) - table(other, 1e-3)).abs().max().fillna(0)
    return gaps["infected"], gaps[list(CORRELATIONS)].max()


@functools.cache
def solved(case, method, **options):
    """One of the `CASES` to t = 1000, solved once."""
    return theory.predict(CASES[case], method, **options)
