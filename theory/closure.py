"""The compiled right-hand side of the reduced link-based theory.

Vectors and matrices here run over all features, the constant first. Centred, the constant is 0,
and so are the first row and column of every X.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.compiled import compiler
from theory import moments
from theory.classes import (
    I_FACING_I,
    I_FACING_S,
    REORDER,
    S_FACING_I,
    S_FACING_S,
    Classes,
    I,
    S,
    dot,
    end_row,
    end_weights,
    node_derivative,
    ratio,
    row,
)
from theory.features import BATCH, SICK, Features
from theory.protocol import Array

vectorised = compiler(_nrt=False, fastmath=REORDER)

RIDGE = 1e-7
ABSOLUTE_RIDGE = 1e-12
NEARLY_EMPTY = 1e-9


class Ends(NamedTuple):
    """What is worked out for each of the four kinds of end, in one evaluation."""

    weights: Array
    """w_e."""
    sums: Array
    """The power sums of w, of w j and of the exposure."""
    products: Array
    """Σ w φ φᵀ. Its first entry is s_e."""
    means: Array
    """μ_e."""
    slopes: Array
    """V_e⁻¹ X, so that the partner's expected centred features are E_e = C_e times this."""
    classes: Array
    """Spare room over end classes."""
    degrees: Array
    """Spare room over degrees."""
    squares: Array
    """Spare room over pairs of features."""


def build_ends(f: Features) -> Ends:
    """The work arrays for these features."""
    (q, cap), (batches, m) = f.factor.shape, f.x.shape
    shapes = [(4, m), (4, 3, BATCH * batches, cap), (4, q, q), (4, q), (4, q, q), (m,)]
    return Ends(*map(np.zeros, [*shapes, ((f.order + 3) ** 2, cap), (3, q, q)]))


@vectorised
def regress(e: Ends, kind: int, covariance: Array) -> None:
    """The closure: solve V_e slopes = X by Cholesky's method, with a ridge on V_e.

    V_e is singular where all ends have one degree or no infected neighbour, as they may at first.
    """
    products, mean, slopes, lower = e.products[kind], e.means[kind], e.slopes[kind], e.squares[0]
    q, scale = len(mean), ratio(1.0, products[0, 0])
    for a in range(q):
        mean[a] = products[0, a] * scale
        for b in range(a):
            centred = products[a, b] * scale - mean[a] * mean[b]
            lower[a, b] = (centred - dot(lower[b, :b], lower[a])) * lower[b, b]
        square = products[a, a] * scale
        ridge = RIDGE * max(square - mean[a] ** 2, 0.0) + ABSOLUTE_RIDGE * (square + 1e-6)
        left = square - mean[a] ** 2 - dot(lower[a, :a], lower[a])
        lower[a, a] = 1 / math.sqrt(max(left + ridge, ridge)) if a else 0.0
        for n in range(q):
            slopes[a, n] = (covariance[n, a] if kind == S_FACING_I else covariance[a, n]) * scale
        for b in range(a):
            for n in range(q):
                slopes[a, n] -= lower[a, b] * slopes[b, n]
        for n in range(q):
            slopes[a, n] *= lower[a, a]
    for a in range(q - 1, -1, -1):
        for b in range(a + 1, q):
            for n in range(q):
                slopes[a, n] -= lower[b, a] * slopes[b, n]
        for n in range(q):
            slopes[a, n] *= lower[a, a]


@vectorised
def partner_hazards(c: Classes, f: Features, e: Ends, state: int) -> None:
    """h_S or h_I, from the regression of the S partner's j on this end's features.

    The regression is not trusted in nearly empty classes, and is kept within the possible. The
    result is scaled back to its exact mean, so that both sides still count the same IS links.
    """
    slopes, weights, hazards = e.slopes[state], e.weights[state], c.hazard[state]
    overall = max(e.means[2 * state, SICK] - 0.5, 0.0)
    total, polynomial = e.products[state, 0, 0], e.squares[0, 0]
    offset = overall
    for a in range(len(slopes)):
        offset -= e.means[state, a] * slopes[a, SICK]
    reached, faint = 0.0, NEARLY_EMPTY * total + 1e-290
    for i in range(c.cap):
        for b in range(f.order + 1):
            polynomial[b] = 0.0 if b else offset - overall
        for a in range(len(slopes)):
            polynomial[f.power[a]] += f.factor[a, i] * slopes[a, SICK]
        out, mass, x = hazards[end_row(state, i)], weights[row(i)], f.x[0][row(i)]
        for b in range(f.order, -1, -1):
            term = polynomial[b]
            for j in range(len(out)):
                out[j] = term if b == f.order else out[j] * x[j] + term
        for j in range(len(out)):
            sick = overall + out[j] * mass[j] / (mass[j] + faint)
            sick = sick if sick > 0 else 0.0
            out[j] = sick if sick < c.cap else c.cap
            reached += mass[j] * out[j]
    scale = c.beta * ratio(overall * total, reached)
    for i in range(c.cap):
        out = hazards[end_row(state, i)]
        for j in range(len(out)):
            out[j] = scale * out[j] + c.beta * state


@vectorised
def _add_regressed(e: Ends, kind: int, factor: float, sums: Array, out: Array) -> None:
    """out += factor ⟨Y, E_e⟩_e, given sums = Σ w_e Y φᵀ."""
    mean, slopes = e.means[kind], e.slopes[kind]
    for a in range(1, len(out)):
        for b in range(1, len(out)):
            centred = factor * (sums[a, b] - sums[a, 0] * mean[b])
            for n in range(len(out)):
                out[a, n] += centred * slopes[b, n]


@vectorised
def ends_move(c: Classes, f: Features, e: Ends, kind: int, out: Array) -> None:
    """out += ⟨D_e, E_e⟩_e: the other links of the row's end change, and this one stays."""
    moments.exposure(c, kind, e.weights[kind], e.classes)
    moments.power_sums(f, e.classes, 2 * f.order, e.sums[kind, 2])
    moments.drift(c, f, kind % 2, e.sums[kind], e.degrees, e.squares[0])
    _add_regressed(e, kind, 1.0, e.squares[0], out)


@vectorised
def end_is_infected(c: Classes, f: Features, e: Ends, kind: int, old: Array, new: Array) -> None:
    """An S end falls ill, which takes its link from the block `old` to the block `new`."""
    rates, centred = e.squares[0], e.squares[1]
    moments.gram(f, e.sums[kind, 1], rates)
    partner, q = kind // 2, len(rates)
    for a in range(q):
        for b in range(q):
            rates[a, b] = c.beta * (rates[a, b] + partner * e.products[kind, a, b])
    for out, own, sign in ((old, kind, -1.0), (new, kind + 1, 1.0)):
        for a in range(q):
            for b in range(q):
                centred[a, b] = rates[a, b] - e.means[own, a] * rates[0, b]
        _add_regressed(e, kind, sign, centred, out)
    # The partner was of the kind `partner` (facing S), and now faces I.
    for a in range(1, q):
        for b in range(1, q):
            new[a, b] += centred[a, 0] * (e.means[partner, b] - e.means[partner + 2, b])


@vectorised
def end_recovers(c: Classes, e: Ends, kind: int, source: Array, old: Array, new: Array) -> None:
    """An I end recovers, which takes its link from the block `old` to the block `new`."""
    partner, mean = kind // 2, e.means
    for a in range(1, len(old)):
        shift = e.products[kind, 0, 0] * (mean[kind, a] - mean[kind - 1, a])
        for b in range(1, len(old)):
            old[a, b] -= c.gamma * source[a, b]
            new[a, b] += c.gamma * (
                source[a, b] + shift * (mean[partner + 2, b] - mean[partner, b])
            )


@vectorised
def rewired_links(c: Classes, f: Features, e: Ends, nodes: Array, out: Array) -> None:
    """out += C_0ᵀ New C_0: the SS links that rewiring makes, summed over each degree first."""
    targets, sources, mean = e.sums[S_FACING_S, 2], e.sums[S_FACING_I, 0], e.means[S_FACING_S]
    moments.power_sums(f, nodes[S], f.order + 1, targets)
    joining, joined = e.degrees[: len(out)], e.degrees[-1]
    q = len(out)
    for a in range(1, q):
        for i in range(c.cap):
            joining[a, i] = f.factor[a, i] * sources[f.power[a], i] - mean[a] * sources[0, i]
    for b in range(1, q):
        chosen = e.classes[: c.cap]
        for k in range(c.cap):
            chosen[k] = f.factor[b, k] * targets[f.power[b], k] - mean[b] * targets[0, k]
        for i in range(c.cap):
            group = min(i + 1, len(c.preference) - 1)
            if i == 0 or group:
                joined[i] = dot(chosen, c.preference[group]) * c.inverse_total[group]
            else:
                joined[i] = joined[0]
        for a in range(1, q):
            out[a, b] += c.omega * dot(joining[a], joined)


@vectorised
def reduced_derivative(
    c: Classes, f: Features, e: Ends, nodes: Array, x: Array, node_change: Array, change: Array
) -> None:
    """The derivative of the node classes and of X_SS, X_IS and X_II."""
    end_weights(c, nodes, e.weights)
    for kind in range(4):
        moments.power_sums(f, e.weights[kind], 2 * f.order + 2, e.sums[kind, 0])
        moments.times_sick(e.sums[kind, 0], e.sums[kind, 1])
        moments.gram(f, e.sums[kind, 0], e.products[kind])
        regress(e, kind, x[(kind + 1) // 2])
    for state in range(2):
        partner_hazards(c, f, e, state)
    node_derivative(c, nodes, node_change)

    # Each term is written for the end in the rows; `si` holds those for the S end of an IS link.
    ss, is_, si, ii = change[0], change[1], e.squares[2], change[2]
    q = len(ss)
    for a in range(q):
        for b in range(q):
            ss[a, b] = si[a, b] = ii[a, b] = 0.0
            is_[a, b] = -c.omega * x[1, a, b]
    halves = ss, is_, si, ii
    for kind in range(4):
        ends_move(c, f, e, kind, halves[kind])
        if kind % 2 == S:
            end_is_infected(c, f, e, kind, halves[kind], halves[kind + 1])
        else:
            end_recovers(c, e, kind, x[(kind + 1) // 2], halves[kind], halves[kind - 1])
    rewired_links(c, f, e, nodes, ss)
    for a in range(q):
        for b in range(q):
            is_[a, b] += si[b, a]
            if b <= a:
                ss[a, b] = ss[b, a] = ss[a, b] + ss[b, a]
                ii[a, b] = ii[b, a] = ii[a, b] + ii[b, a]


@vectorised
def covariance_error(e: Ends, errors: Array, floor: float) -> float:
    """The root mean square error of an X, in units of correlation; the worst of the three."""
    worst, spread = 0.0, e.squares[0]
    q = len(spread)
    for kind in range(4):
        for a in range(q):
            square = ratio(e.products[kind, a, a], e.products[kind, 0, 0])
            spread[kind, a] = max(square - e.means[kind, a] ** 2, 0.0) + 1e-4 * square + 1e-9
    for block, left, right in ((0, 0, 0), (1, 1, 2), (2, 3, 3)):
        total, amount = 0.0, e.products[left, 0, 0] + floor
        for a in range(1, q):
            for b in range(1, q):
                total += (errors[block, a, b] / amount) ** 2 / (spread[left, a] * spread[right, b])
        if not math.sqrt(total) / q <= worst:
            worst = math.sqrt(total) / q
    return worst
