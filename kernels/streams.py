"""Random streams: SplitMix64 (Steele, Lea and Flood 2014), split by key.

A key is folded from the seed, replicate, step, operation and block, so a draw depends on where it
stands in the run and never on threads, recording or the other replicates.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from ecogen.kernels.native import I64, Pointer, inline, instruction, shift_down

_GAMMA = I64(0x9E3779B97F4A7C15)
_STREAM = types.CPointer(types.int64)


def seed_key(seed: int) -> int:
    """The key of a whole run."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64)[0])


def _scramble(builder: Any, word: Any) -> Any:
    # Written as instructions because numba's signed arithmetic may not overflow.
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        word = builder.mul(builder.xor(word, builder.lshr(word, I64(shift))), I64(factor))
    return builder.xor(word, builder.lshr(word, I64(31)))


@instruction(types.int64, types.int64, types.int64)
def fold(builder: Any, key: Any, index: Any) -> Any:
    """The index-th random word under a key; also the key of that sub-stream."""
    return _scramble(builder, builder.add(key, builder.mul(index, _GAMMA)))


@instruction(_STREAM, types.int64)
def open_stream(builder: Any, key: Any) -> Any:
    """A stream that lives until the calling kernel returns."""
    state = cgutils.alloca_once(builder, I64)
    builder.store(key, state)
    return state


@instruction(types.int64, _STREAM)
def word(builder: Any, stream: Any) -> Any:
    """64 random bits."""
    state = builder.add(builder.load(stream, typ=I64), _GAMMA)
    builder.store(state, stream)
    return _scramble(builder, state)


@instruction(types.int64, types.int64, types.int64)
def scale_word(builder: Any, bits: Any, size: Any) -> Any:
    """Random bits as a whole number below `size`, which is under 2^32; the bias is size / 2^64.

    It is the top of their 128-bit product, taken in halves so that loops vectorise.
    """
    half, size = I64(32), builder.and_(size, I64(0xFFFFFFFF))
    low = builder.lshr(builder.mul(builder.and_(bits, I64(0xFFFFFFFF)), size), half)
    return builder.lshr(builder.add(builder.mul(builder.lshr(bits, half), size), low), half)


@instruction(types.int64, types.int64, types.int64)
def rest_of(builder: Any, bits: Any, size: Any) -> Any:
    """The random bits that `scale_word` leaves unused, at the top of a word."""
    return builder.mul(bits, size)


@inline
def unit(bits: int) -> float:
    """Random bits as a real in [0, 1)."""
    return float(shift_down(bits, 11)) * 2.0**-53


@inline
def fill(stream: Pointer, out: Pointer, size: int) -> None:
    """The stream's next words. A loop of their own vectorises, where one that uses them may not."""
    for i in range(size):
        out[i] = word(stream)


@inline
def uniform(stream: Pointer) -> float:
    return unit(word(stream))


@inline
def below(stream: Pointer, size: int) -> int:
    return int(scale_word(word(stream), size))


@inline
def normal(stream: Pointer) -> float:
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
    return radius * math.cos(2.0 * math.pi * uniform(stream))
