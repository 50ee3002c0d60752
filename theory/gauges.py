"""What a solve reads off the node classes: amounts, errors, stiffness and the load on the cap."""

import math

import numpy as np

from abm.compiled import compiler
from theory.classes import REORDER, Classes, I, S, dot, ratio, row, vectorised
from theory.protocol import Array

allocating = compiler(fastmath=REORDER)


@allocating
def degree_moments(c: Classes, nodes: Array) -> tuple[Array, Array, float]:
    """S and I; for each kind of end its share and its sums of k and k²; and the negative mass."""
    states, ends, negative = np.zeros(2), np.zeros((4, 3)), 0.0
    for state in (S, I):
        for k in range(c.cap + 1):
            mass = nodes[state][row(k)]
            for n in range(len(mass)):
                states[state] += mass[n]
                negative -= min(mass[n], 0.0)
            for power in range(3):
                factor = k**power / c.mean_degree
                ends[state, power] += factor * dot(mass, c.healthy[row(k)])
                ends[state + 2, power] += factor * dot(mass, c.sick[row(k)])
    return states, ends, negative


@vectorised
def _sizes(c: Classes, values: Array) -> tuple[float, float, float]:
    nodes = facing_s = facing_i = 0.0
    for n in range(len(values)):
        size = abs(values[n])
        nodes += size
        facing_s += size * c.healthy[n]
        facing_i += size * c.sick[n]
    return nodes, facing_s, facing_i


@vectorised
def node_error(c: Classes, nodes: Array, errors: Array, floor: float) -> float:
    """The largest relative error, in the 1-norm, of a state or of a kind of end."""
    worst = 0.0
    for state in (S, I):
        amounts, misses = _sizes(c, nodes[state]), _sizes(c, errors[state])
        if not math.isfinite(amounts[0] + misses[0]):
            return math.inf
        for n in range(3):
            worst = max(worst, misses[n] / (amounts[n] + floor))
    return worst


@vectorised
def fastest_decay(c: Classes) -> float:
    """An estimate of the spectral radius of the node classes' generator at the present rates.

    A chain with the rates a up and b down decays no faster than the largest (√a + √b)².
    """
    fastest = 0.0
    for k in range(c.cap + 1):
        sick, healthy = c.sick[row(k)], c.healthy[row(k)]
        for state in (S, I):
            hazard = c.hazard[state][row(k)]
            back = c.gamma if state == I else c.gamma + c.omega
            for n in range(len(sick)):
                up, down = healthy[n] * abs(hazard[n]), sick[n] * back
                if state == S:
                    away = c.beta * sick[n] + 2 * abs(c.gain[k])
                else:
                    away = c.omega * healthy[n] + c.gamma
                rate = up + down + 2 * math.sqrt(up * down) + away
                fastest = rate if rate > fastest else fastest
    return fastest


@vectorised
def load_on_cap(c: Classes, floor: float) -> float:
    """The share of the S nodes' links at the cap or, if larger, of the rewirings that it diverts.

    The second is the larger where the rule favours hubs. It takes W at the cap from just below.
    """
    mass, sources = c.by_degree[0], c.by_degree[1]
    ends = diverted = 0.0
    for k in range(c.cap + 1):
        group = min(k, len(c.preference) - 1)
        ends += k * mass[k]
        diverted += sources[k] * c.preference[group, c.cap - 1] * c.inverse_total[group]
    share = ratio(diverted, abs(sources.sum()) + floor) * mass.sum() / (mass.sum() + floor)
    return mass[c.cap] * max(c.cap / (ends + floor), share)
