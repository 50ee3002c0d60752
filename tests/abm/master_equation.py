"""The exact law of the process on a tiny graph, from the rules in docs/model.md alone."""

import itertools
from collections import defaultdict

import numpy as np
from scipy.sparse import dok_array
from scipy.sparse.linalg import expm_multiply


def configuration(links, infected):
    return frozenset(map(frozenset, links)), frozenset(infected)


def weight(rule, k, other):
    kind, _, strength = rule.partition(":")
    if kind == "degree":
        return (other + 1) ** float(strength)
    return (1 + abs(k - other)) ** -float(strength) if kind == "similar" else 1


def exposures(links, infected):
    return [
        (s, i)
        for link in links
        for s, i in itertools.permutations(link)
        if i in infected and s not in infected
    ]


def rewirings(nodes, links, infected, s, i, rule):
    """The graphs that rewiring the link s–i can give, with their probabilities."""

    def degree(node):
        return sum(node in link for link in links)

    weights = {
        t: weight(rule, degree(s), degree(t))
        for t in range(nodes)
        if t != s and t not in infected and frozenset((s, t)) not in links
    }
    rest, total = links - {frozenset((s, i))}, sum(weights.values())
    return [(rest | {frozenset((s, t))}, w / total) for t, w in weights.items()] or [(links, 1)]


def continuous(nodes, start, beta, gamma, omega, rule, time):
    """The probability of every configuration at this time."""
    found, number, rates = [start], {start: 0}, defaultdict(float)
    for here, (links, infected) in enumerate(found):
        moves = [((links, infected - {i}), gamma) for i in infected]
        for s, i in exposures(links, infected):
            moves.append(((links, infected | {s}), beta))
            moves += [
                ((new, infected), omega * p)
                for new, p in rewirings(nodes, links, infected, s, i, rule)
            ]
        for target, rate in moves:
            if target not in number:
                number[target] = len(found)
                found.append(target)
            rates[number[target], here] += rate
            rates[here, here] -= rate
    generator = dok_array((len(found), len(found)))
    for cell, rate in rates.items():
        generator[cell] = rate
    first = np.zeros(len(found))
    first[0] = 1
    return dict(zip(found, expm_multiply(generator.tocsr() * time, first), strict=True))


def subsets(chances):
    """Every set of successes among independent trials, with its probability."""
    for outcome in itertools.product((False, True), repeat=len(chances)):
        p = np.prod([c if hit else 1 - c for c, hit in zip(chances.values(), outcome, strict=True)])
        yield list(itertools.compress(chances, outcome)), p


def one_step(nodes, start, beta, gamma, omega, rule):
    """The probability of every configuration after one fixed step of length 1."""
    links, infected = start
    exposed = exposures(links, infected)
    graphs = defaultdict(float)
    for moving, p in subsets(dict.fromkeys(exposed, omega)):
        orders = list(itertools.permutations(moving))
        for order in orders:
            ways = [(links, p / len(orders))]
            for s, i in order:
                ways = [
                    (new, q * r)
                    for old, q in ways
                    for new, r in rewirings(nodes, old, infected, s, i, rule)
                ]
            for graph, q in ways:
                graphs[graph] += q
    chances = {
        node: gamma if node in infected else 1 - (1 - beta) ** sum(s == node for s, _ in exposed)
        for node in range(nodes)
    }
    return {
        (graph, infected ^ frozenset(flipped)): p * q
        for flipped, p in subsets(chances)
        for graph, q in graphs.items()
        if p * q > 0
    }
