"""The flat tables that kernels read, and the shapes of the arrays that they fill.

A *chain state* x numbers the three chains' states together: x = (harvest * packets + packet) * channels
+ channel. A *state* adds the battery: x * levels + battery. A *block* is LANES realizations side by side.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

LANES = 16
# A row of values over battery levels has this many cells on either side, so that a shifted vector load
# stays inside it. Level b is at column MARGIN + b.
MARGIN = LANES
CACHE_LINE = 64

# What a random stream is for.
REALIZATION, TRAINING, EXPLORATION, FREEZING = range(4)
# Places in `signals`, the int32 array that is every kernel's last argument. The one that threads write
# is two cache lines from those that they read.
STOP, THREADS, CLAIMED, SIGNALS = 0, 1, 32, 64


class Tables(NamedTuple):
    """What actions cost and deliver. Arrays are padded to at least LANES entries."""

    chain_states: int
    actions: int
    capacity: int
    harvest: Array  # int32 [x], at most the capacity
    spend: Array  # int32 [action * chain_states + x], at most capacity + 1; never falls as action rises
    bits: Array  # float64 [action * chain_states + x]


class Chains(NamedTuple):
    """How to draw paths. Small arrays run over (harvest, packet, channel, battery)."""

    harvest_alias: Array  # uint32 [state << shift | column], padded to at least LANES entries
    packet_alias: Array
    channel_alias: Array
    shifts: Array  # uint32 [3]: log2 of an alias table's columns
    sizes: Array  # uint32 [3]
    start_first: Array  # uint32 [4]: the start is uniform over `start_count` states from this one
    start_count: Array
    energy: Array  # int32 [harvest state], padded
    trace: Array  # int32 [slot, (harvest state, energy)]: if it has rows, it replaces the harvest chain


class Matrices(NamedTuple):
    """The three transition matrices, stacked, as compressed sparse rows."""

    sizes: Array  # int64 [3]
    row_starts: Array  # int64 [rows of all three + 1]
    columns: Array  # int64
    probabilities: Array  # float64
    everywhere: Array  # float64 [row]: a chance added to each column; in one chain all 0, or all above 0


class Paths(NamedTuple):
    """Realizations, in blocks."""

    states: Array  # int32 [block, slot, lane]: the chain state
    harvest: Array  # int32 [block, slot, lane]: energy units, at most the capacity
    battery: Array  # int32 [block, lane]: the level at the start


class Rule(NamedTuple):
    """What a Bellman sweep computes."""

    discount: float
    damping: float  # the share of the way to the new values that one sweep goes
    empty_reward: float  # earned in each slot that starts with an empty battery


class Training(NamedTuple):
    """One stretch of learning: learner i of the call is realization `first` + i."""

    seed: np.uint64
    first: int
    done: int  # slots already learnt; 0 starts the learners
    until: int
    discount: float


WALK_ROWS = 7  # a saved walk: four words of its stream, and the three chains' states


def blocks(realizations: int) -> int:
    return -(-realizations // LANES)


def row_width(capacity: int) -> int:
    """Cells in a row of values: an odd number of vectors, so that rows spread over the cache's sets."""
    return ((blocks(capacity + 1) + 2) | 1) * LANES


def tile_rows(shape: tuple[int, ...]) -> int:
    """Vectors in a thread's scratch space for a Bellman sweep, for a scenario of this shape."""
    return (shape[0] + 1) * (shape[1] * shape[2] + 1)


def aligned(shape: tuple[int, ...], dtype: DTypeLike, *, zero: bool = True) -> Array:
    """An array that starts on a cache line; a vector that straddles two lines costs twice as much."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = (np.zeros if zero else np.empty)(size + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % CACHE_LINE)
