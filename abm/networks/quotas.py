"""From a joint degree distribution to whole numbers of nodes and of links between degrees.

Both are rounded by systematic sampling: each count is its expectation rounded up or down, with
the odds that leave its mean unchanged. A *class* is the set of nodes of one degree.
"""

import math

import numpy as np
from numpy.typing import NDArray

from abm.jit.decorators import inlined, kernel, subroutine
from abm.jit.streams import Stream, uniform, weighted

Counts = NDArray[np.int64]
Array = NDArray[np.float64]

# The weight of a pair of classes that the law does not join, for ends with nowhere else to go.
LAST_RESORT = 1e-12
_pick = kernel(weighted)


def class_sizes(stream: Stream, degrees: Counts, fractions: Array, nodes: int) -> Counts:
    """How many nodes have each degree. The sum of the degrees is even."""
    sizes = np.empty(len(degrees), np.int64)
    if not _round_sizes(stream, degrees, fractions, nodes, sizes):
        # Every rounding is odd: give one node a degree of the other parity.
        sizes[_pick(stream, fractions * (degrees % 2) * (sizes > 0))] -= 1
        sizes[_pick(stream, fractions * (1 - degrees % 2))] += 1
    return sizes


@kernel
def _round_sizes(
    stream: Stream, degrees: Counts, fractions: Array, nodes: int, sizes: Counts
) -> bool:
    """Round the cumulative sizes at random, until the sum of the degrees is even."""
    scale = nodes / sum(fractions)
    for _ in range(20):
        offset, up_to, given, ends = uniform(stream), 0.0, 0, 0
        for c in range(len(degrees)):
            up_to += fractions[c]
            reached = nodes if c == len(degrees) - 1 else min(int(up_to * scale + offset), nodes)
            sizes[c], given = reached - given, reached
            ends += sizes[c] * degrees[c]
        if ends % 2 == 0:
            return True
    return False


@inlined
def _capacity(sizes: Counts, a: int, b: int) -> int:
    """The most ends that class a can send to class b in a simple graph."""
    return sizes[a] * (sizes[b] - (a == b))


@subroutine
def _expect(affinity: Array, sizes: Counts, ends: Counts, scale: Array, expected: Array) -> None:
    """Scale the affinities (Sinkhorn) to the ends that the classes have, within capacity."""
    classes = len(sizes)
    for _ in range(40):
        for a in range(classes):
            for b in range(classes):
                liking = affinity[a, b] if len(affinity) else 1.0
                free = scale[a] * scale[b] * (liking + LAST_RESORT)
                expected[a, b] = min(free, float(_capacity(sizes, a, b)))
        worst = 0.0
        for a in range(classes):
            total = sum(expected[a])
            worst = max(worst, abs(total - ends[a]))
            scale[a] *= min(math.sqrt(ends[a] / total), 2.0) if total > 0 else 1.0
        if worst < 0.01:
            break


@inlined
def _join(sent: Counts, spare: Counts, a: int, b: int, links: int) -> None:
    sent[a, b] += links
    sent[b, a] += links
    spare[a] -= links
    spare[b] -= links


@subroutine
def _share_out(
    stream: Stream, expected: Array, sizes: Counts, sent: Counts, spare: Counts, work: Array
) -> None:
    """Hubs first, each class shares its spare ends between itself and the classes below it.

    A class that has fallen behind weighs more, so rounding errors do not pile up: they end among
    the small degrees, which have the most ends.
    """
    outstanding, weights = work[0], work[1]
    for a in range(len(sizes)):
        outstanding[a] = sum(expected[a])
    for a in range(len(sizes) - 1, -1, -1):
        for b in range(a + 1):
            weights[b] = expected[a, b] * spare[b] / max(outstanding[b], expected[a, b], 1e-300)
            outstanding[b] -= expected[a, b]
        offset = uniform(stream)
        for b in range(a, -1, -1):
            if b == a:
                total = sum(weights[: a + 1])
                share = spare[a] * weights[a] / total / 2 if total > 0 else 0.0
                links = min(int(share + uniform(stream)), spare[a] // 2)
                _join(sent, spare, a, a, min(links, _capacity(sizes, a, a) // 2))
                total = sum(weights[:a])
                unit = spare[a] / total if total > 0 else 0.0
            else:
                offset += weights[b] * unit
                links = min(int(offset), spare[a], spare[b], _capacity(sizes, a, b))
                offset -= int(offset)
                _join(sent, spare, a, b, links)


@subroutine
def _settle(
    stream: Stream, expected: Array, sizes: Counts, sent: Counts, spare: Counts, weights: Array
) -> None:
    """Place the ends that capacity left over, along short augmenting paths."""
    for _ in range(1000 + 200 * sum(spare)):
        a = weighted(stream, spare)  # type: ignore[arg-type]
        if a < 0:
            return
        for b in range(len(sizes)):
            has_room = sent[a, b] + 1 + (a == b) <= _capacity(sizes, a, b)
            weights[b] = expected[a, b] * has_room * (1.0 if spare[b] > (a == b) else 1e-3)
        b = weighted(stream, weights)
        if b < 0:
            return
        if spare[b] <= (a == b):
            # Class b has no end to spare, so it gives up a link. The free end has moved on.
            c = weighted(stream, sent[b])
            if c < 0:
                return
            _join(sent, spare, b, c, -1)
        _join(sent, spare, a, b, 1)


@kernel
def _allot(
    stream: Stream,
    affinity: Array,
    sizes: Counts,
    sent: Counts,
    spare: Counts,
    expected: Array,
    work: Array,
) -> bool:
    """Returns whether all the `spare` ends were placed. `work` has two rows."""
    ends = sum(spare)
    if not ends:
        return True
    for c in range(len(sizes)):
        work[0, c] = spare[c] / math.sqrt(ends)
    _expect(affinity, sizes, spare, work[0], expected)
    _share_out(stream, expected, sizes, sent, spare, work)
    _settle(stream, expected, sizes, sent, spare, work[0])
    return sum(spare) == 0


def class_links(stream: Stream, affinity: Array, degrees: Counts, sizes: Counts) -> Counts | None:
    """How many ends each class sends to each other; None if no simple graph was found.

    `affinity` is f_ik = p_ik / (q_i q_k), or empty if that is 1 throughout. The result is
    symmetric, has an even diagonal, sums to each class's ends and stays within capacity, which is
    all that a simple graph needs.
    """
    square = len(sizes), len(sizes)
    sent, expected, work = np.zeros(square, np.int64), np.empty(square), np.empty((2, len(sizes)))
    return sent if _allot(stream, affinity, sizes, sent, degrees * sizes, expected, work) else None
