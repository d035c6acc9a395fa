"""Random streams: xoshiro128++ (Blackman and Vigna), one generator a lane.

A stream belongs to (seed, purpose, realization). Its 128 bits of state are outputs 2i + 1 and 2i + 2 of
SplitMix64, for realization i, from a start that is hashed from the seed and the purpose.
"""

import numpy as np

from .jit import inline, inner
from .lanes import Vector, convert, lane_numbers, load, rotate_left, spread, store
from .layout import Array

Stream = tuple[Vector, Vector, Vector, Vector]

# As uint64: mixed with a signed integer, Numba would compute in another type.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
MIX_2 = np.uint64(0x94D049BB133111EB)


@inline
def split_mix(state: Vector) -> Vector:
    """SplitMix64's output for the step that starts from `state`."""
    z = state + GOLDEN
    z = (z ^ (z >> 30)) * MIX_1
    z = (z ^ (z >> 27)) * MIX_2
    return z ^ (z >> 31)


@inner
def open_streams(seed: np.uint64, purpose: int, first: int) -> Stream:
    """The streams of realizations `first`, `first` + 1, ..."""
    start = split_mix(split_mix(spread(seed, np.uint64)) + purpose)
    state = start + (convert(lane_numbers(), np.uint64) + first) * 2 * GOLDEN
    a, b = split_mix(state), split_mix(state + GOLDEN)
    return (
        convert(a, np.uint32),
        convert(a >> 32, np.uint32),
        convert(b, np.uint32),
        convert(b >> 32, np.uint32),
    )


@inline
def next_word(stream: Stream) -> tuple[Stream, Vector]:
    """The stream after one step, and 32 random bits a lane."""
    s0, s1, s2, s3 = stream
    word = rotate_left(s0 + s3, 7) + s0
    s2 ^= s0
    s3 ^= s1
    return (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 9), rotate_left(s3, 11)), word


@inline
def below(word: Vector, count: Vector) -> Vector:
    """A uniform choice among 0..count - 1, as uint32."""
    return convert((convert(word, np.uint64) * convert(count, np.uint64)) >> 32, np.uint32)


@inline
def load_stream(saved: Array, block: int) -> Stream:
    return load(saved, (block, 0)), load(saved, (block, 1)), load(saved, (block, 2)), load(saved, (block, 3))


@inline
def save_stream(saved: Array, block: int, stream: Stream) -> None:
    store(saved, (block, 0), stream[0])
    store(saved, (block, 1), stream[1])
    store(saved, (block, 2), stream[2])
    store(saved, (block, 3), stream[3])
