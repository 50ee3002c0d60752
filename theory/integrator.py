"""Runge–Kutta–Chebyshev steps (Sommeijer, Shampine and Verwer 1998), with error control."""

import functools
import math
from typing import Protocol

import numpy as np

from abm.compiled import bare
from theory.protocol import Array

TOLERANCE = 1e-6
DAMPING = 2 / 13
SAFETY = 1.2
MOST_STAGES = 200


class System(Protocol):
    def derivative(self, state: Array, change: Array) -> None: ...
    def radius(self) -> float: ...
    def error(self, state: Array, errors: Array) -> float: ...


def least_evaluations(radius: float, until: float) -> float:
    return radius * until / (0.65 * MOST_STAGES)


@functools.cache
def _scheme(stages: int) -> tuple[float, float, list[tuple[float, ...]]]:
    w0 = 1 + DAMPING / stages**2
    t, d, e = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(stages - 1):
        e.append(2 * w0 * e[-1] - e[-2] + 4 * d[-1])
        d.append(2 * w0 * d[-1] - d[-2] + 2 * t[-1])
        t.append(2 * w0 * t[-1] - t[-2])
    w1 = d[-1] / e[-1]
    b = [e[max(j, 2)] / d[max(j, 2)] ** 2 for j in range(stages + 1)]
    rows = []
    for j in range(2, stages + 1):
        mu, nu, step = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], 2 * w1 * b[j] / b[j - 1]
        rows.append((1 - mu - nu, mu, nu, step, -(1 - b[j - 1] * t[j - 1]) * step))
    return (1 + w0) / w1, b[1] * w1, rows


@bare
def _combine(
    out: Array,
    a: float,
    u: Array,
    b: float,
    v: Array,
    c: float,
    w: Array,
    d: float,
    x: Array,
    e: float,
    y: Array,
) -> None:
    for n in range(len(out)):
        value = a * u[n] + b * v[n] + c * w[n] + d * x[n] + e * y[n]
        out[n] = 0.0 if abs(value) < 1e-280 else value


class Integrator:
    def __init__(self, system: System, state: Array, until: float) -> None:
        self.time = self.end = 0.0
        self.until, self.evaluations = float(until), 0
        self.restart(system, state)
        self._step = 0.01 / max(self._radius, 1e-300)

    def restart(self, system: System, state: Array) -> None:
        self.system, self.state = system, state
        self._slope, self._new_slope, self._new, self._a, self._b = np.zeros((5, len(state)))
        system.derivative(state, self._slope)
        self._radius = SAFETY * system.radius()

    def propose(self) -> bool:
        y, f0, f = self.state, self._slope, self._new_slope
        for _ in range(50):
            step = min(
                self._step,
                self.until - self.time,
                _scheme(MOST_STAGES)[0] / max(self._radius, 1e-300),
            )
            stages = max(2, int(math.sqrt(step * self._radius / 0.66)))
            while _scheme(stages)[0] < step * self._radius * 0.9999:
                stages += 1
            _, opening, rows = _scheme(stages)
            old, now, spare = y, self._a, [self._b, self._new]
            _combine(now, 1.0, y, opening * step, f0, 0.0, y, 0.0, y, 0.0, y)
            for a, b, c, d, e in rows:
                self.system.derivative(now, f)
                out = spare.pop()
                _combine(out, a, y, b, now, c, old, d * step, f, e * step, f0)
                if old is not y:
                    spare.append(old)
                old, now = now, out
            self._new, self._a, self._b = now, old, spare[0]
            self.system.derivative(now, f)
            self.evaluations += stages
            _combine(self._a, 0.8, y, -0.8, now, 0.4 * step, f0, 0.4 * step, f, 0.0, y)
            error = self.system.error(now, self._a) / TOLERANCE
            self._step = step * (
                min(3, max(0.1, 0.8 * (error + 1e-9) ** (-1 / 3))) if error < math.inf else 0.1
            )
            if error <= 1:
                self.end = self.until if step >= self.until - self.time else self.time + step
                return self.end > self.time
        return False

    def interpolate(self, time: float) -> Array:
        step = self.end - self.time
        x = (time - self.time) / step
        late = x * x * (3 - 2 * x)
        _combine(
            self._a,
            1 - late,
            self.state,
            late,
            self._new,
            step * x * (1 - x) ** 2,
            self._slope,
            -step * x * x * (1 - x),
            self._new_slope,
            0.0,
            self.state,
        )
        return self._a

    def accept(self) -> None:
        self.state, self._new = self._new, self.state
        self._slope, self._new_slope = self._new_slope, self._slope
        self.time, self._radius = self.end, SAFETY * self.system.radius()
