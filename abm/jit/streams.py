"""Random numbers inside kernels, from a stream that is a plain array of four words.

The generator is SFC64, the same as ``numpy.random.SFC64``. It is restated here because a call
to numpy's, through a function pointer, cannot be inlined into the event loop.
"""

import math

import numpy as np
from numpy.typing import NDArray

from abm.jit.decorators import inlined, signed, unsigned

Word = np.uint64
Stream = NDArray[np.uint64]


def new_stream(rng: np.random.Generator) -> Stream:
    """A stream whose whole state is drawn from `rng`."""
    return rng.bit_generator.random_raw(4)


@inlined
def _turn(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    """The next 64 random bits, and the four words after them."""
    bits = a + b + counter
    mixed = ((c << Word(24)) | (c >> Word(40))) + bits
    return bits, b ^ (b >> Word(11)), c + (c << Word(3)), mixed, counter + Word(1)


@inlined
def word(stream: Stream) -> Word:
    """The next 64 random bits."""
    bits, a, b, c, counter = _turn(stream[0], stream[1], stream[2], stream[3])
    stream[0], stream[1], stream[2], stream[3] = a, b, c, counter
    return bits


@inlined
def _fraction(bits: Word) -> float:
    return float(signed(bits >> Word(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """A number in [0, 1), of 53 bits."""
    return _fraction(word(stream))


@inlined
def peek(stream: Stream) -> float:
    """What `uniform` would give next. The stream stays as it is."""
    return _fraction(_turn(stream[0], stream[1], stream[2], stream[3])[0])


@inlined
def fill(lanes: Stream, width: int, numbers: NDArray[np.float64], count: int) -> None:
    """`count` uniform numbers, each from its own one of `width` streams that lie side by side.

    As no number waits for another, the processor can make several in one instruction.
    """
    for a in range(count):
        b, c, n = a + width, a + 2 * width, a + 3 * width
        bits, lanes[a], lanes[b], lanes[c], lanes[n] = _turn(lanes[a], lanes[b], lanes[c], lanes[n])
        # `_fraction` to the last bit, as floats in [1, 2) and [½, 1): few processors can convert
        # several whole numbers at once.
        most = Word(bits >> Word(12) | Word(0x3FF << 52)).view(np.float64)
        last = Word(bits >> Word(11) & Word(1) | Word(0x3FE << 52)).view(np.float64)
        numbers[a] = (most - 1.0) + (last - 0.5)


@inlined
def below(stream: Stream, n: int) -> int:
    """A whole number in [0, n), for n below 2³²."""
    return _scaled(word(stream), n)


@inlined
def _scaled(bits: Word, n: int) -> int:
    # The high half of the 96-bit product of a word and n. It is unsigned, which spares every
    # lookup the test for a negative index.
    size, half = Word(unsigned(n)), Word(32)
    low = (bits & Word(0xFFFFFFFF)) * size
    return signed(((bits >> half) * size + (low >> half)) >> half)


@inlined
def exponential(stream: Stream) -> float:
    """A waiting time of mean 1, never 0."""
    return -math.log((float(signed(word(stream) >> Word(12))) + 0.5) * 2.0**-52)


@inlined
def shuffle_front(stream: Stream, items: NDArray[np.uint32], count: int) -> None:
    """Bring a uniform sample of `count` items, in random order, to the front."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]  # Kept in registers.
    for here in range(count):
        bits, a, b, c, counter = _turn(a, b, c, counter)
        there = unsigned(here + _scaled(bits, len(items) - here))
        items[here], items[there] = items[there], items[here]
    stream[0], stream[1], stream[2], stream[3] = a, b, c, counter


@inlined
def weighted(stream: Stream, weights: NDArray[np.float64]) -> int:
    """An index drawn in proportion to its weight, or −1 if every weight is 0."""
    total = 0.0
    for weight in weights:
        total += weight
    left, last = uniform(stream) * total, -1
    for index in range(len(weights)):
        if weights[index] > 0:
            last = index
            left -= weights[index]
            if left < 0:
                break
    return last
