"""The link-based equations as docs/equations.md states them, in plain NumPy and SciPy.

This is the readable reference for the compiled code, and the peer of its benchmark. It shares
nothing with the package `theory`.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.stats import binom


class PlainLinkTheory:
    """The state is S_kl, I_kl, SS, IS and II, flat and in that order."""

    def __init__(self, scenario, cap):
        self.scenario, self.cap = scenario, cap
        self.k, self.l = np.tril_indices(cap + 1)
        self.i, self.j = np.tril_indices(cap)
        self.mean_degree = scenario.joint_degrees.mean_degree
        degrees = np.arange(cap + 1)
        self.preference = scenario.rule.weight(degrees[:, None], degrees) * (degrees < cap)

    @staticmethod
    def index(degree, sick):
        return degree * (degree + 1) // 2 + sick

    def unpack(self, state):
        n, m = len(self.k), len(self.i)
        return (*state[: 2 * n].reshape(2, n), *state[2 * n :].reshape(3, m, m))

    def initial(self):
        law, eps = self.scenario.joint_degrees, self.scenario.infected
        p_k, p_ik = np.zeros(self.cap + 1), np.zeros((self.cap + 1, self.cap + 1))
        p_k[law.degrees], p_ik[np.ix_(law.degrees, law.degrees)] = law.fractions, law.matrix
        nodes = p_k[self.k] * binom.pmf(self.l, self.k, eps)
        ends = binom.pmf(self.j, self.i, eps)
        links = (p_ik[np.ix_(self.i + 1, self.i + 1)] * np.outer(ends, ends)).ravel()
        shares = np.array([(1 - eps) ** 2, eps * (1 - eps), eps**2])
        return np.r_[(1 - eps) * nodes, eps * nodes, np.kron(shares, links)]

    def weights(self, s, infected):
        """w_e for the four kinds of end."""
        i, j = self.i, self.j
        facing_s, facing_i = self.index(i + 1, j), self.index(i + 1, j + 1)
        ends = [(i + 1 - j) * s[facing_s], (i + 1 - j) * infected[facing_s]]
        ends += [(j + 1) * s[facing_i], (j + 1) * infected[facing_i]]
        return np.array(ends) / self.mean_degree

    def generator(self, k, sick, hazard, gain=None):
        """G[to, from] over the classes (k, sick), at the S rates if there is a gain."""
        gamma, omega = self.scenario.gamma, self.scenario.omega
        moves = [(0, +1, (k - sick) * hazard)]
        if gain is None:
            moves += [(0, -1, gamma * sick), (-1, 0, omega * (k - sick))]
        else:
            moves += [(0, -1, (gamma + omega) * sick), (+1, 0, gain)]
        here = np.arange(len(k))
        to = np.concatenate([self.index(k + dk, sick + dl) for dk, dl, _ in moves])
        rates = np.concatenate([rate for *_, rate in moves])
        to, source = to.clip(0, len(k) - 1), np.tile(here, 3)  # Moves off the edge have rate 0.
        entries = np.r_[rates, -rates], (np.r_[to, source], np.r_[source, source])
        return sparse.csr_array(entries, shape=(len(k), len(k)))

    def hazard(self, block, counts):
        """β times the mean count over each row, by node class."""
        overall = (block @ counts).sum() / max(block.sum(), 1e-300)
        mean = (block @ counts + 1e-12 * overall) / (block.sum(axis=1).clip(0) + 1e-12)
        by_class = np.zeros(len(self.k))
        by_class[self.index(self.i + 1, self.j)] = self.scenario.beta * mean.clip(0, self.cap)
        return by_class

    def derivative(self, _time, state):
        beta, gamma, omega = self.scenario.beta, self.scenario.gamma, self.scenario.omega
        k, sick, i, j = self.k, self.l, self.i, self.j
        s, infected, ss, is_, ii = self.unpack(state)
        h_s, h_i = self.hazard(ss, j), self.hazard(is_, j + 1)
        pi = self.preference / (self.preference @ np.bincount(k, s))[:, None]
        g = omega * np.bincount(k, sick * s) @ pi

        new_cases = beta * sick * s - gamma * infected
        d_s = self.generator(k, sick, h_s, g[k]) @ s - new_cases
        d_i = self.generator(k, sick, h_i) @ infected + new_cases

        facing_s, facing_i = self.index(i + 1, j), self.index(i + 1, j + 1)
        g_0, g_2 = (self.generator(i, j, h_s[at], g[i + 1]) for at in (facing_s, facing_i))
        g_1, g_3 = (self.generator(i, j, h_i[at]) for at in (facing_s, facing_i))
        rows = j[:, None]
        new = omega * self.weights(s, infected)[2][:, None] * pi[np.ix_(i + 1, i)] * s[: len(i)]
        a = g_0 @ ss - beta * rows * ss + gamma * is_ + new
        b = g_3 @ ii - gamma * ii + beta * (rows + 1) * is_.T
        d_is = g_1 @ is_ + (g_2 @ is_.T).T - beta * (j + 1) * is_ + beta * rows * ss
        d_is += gamma * ii - (gamma + omega) * is_
        return np.concatenate([d_s, d_i, (a + a.T).ravel(), d_is.ravel(), (b + b.T).ravel()])

    def solve(self, times):
        """ρ at these times."""
        span = 0, times[-1]
        found = solve_ivp(self.derivative, span, self.initial(), t_eval=times, rtol=1e-6, atol=1e-9)
        return np.array([self.unpack(state)[1].sum() for state in found.y.T])
