"""The flat tables that kernels read, and the shapes of the arrays that they fill.

A *chain state* x numbers the three chains' states together: x = (harvest * packets + packet) * channels
+ channel. A *state* adds the node's own two numbers: (x * stages + stage) * levels + battery. A *block* is
LANES realizations side by side. A node that turns off has each of its stages twice: first on, and then off.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

LANES = 16
# A row of values over battery levels has this many cells on either side, so that a shifted vector load
# stays inside it. Level b of a stage is at column MARGIN + stage * pitch(capacity) + b.
MARGIN = LANES
CACHE_LINE = 64
SLACK = 1e-9  # A store that is short by this share of a cost, or of a unit, is short only by rounding.

# What a random stream is for.
REALIZATION, TRAINING, EXPLORATION, FREEZING, NOISE, TRAINING_NOISE = range(6)
COINS = 7
NETWORK = 8  # A network's start. The five after it are its chains, its noise and its ties.
# Places in `signals`, the int32 array that is every kernel's last argument. The one that threads write
# is two cache lines from those that they read.
STOP, THREADS, CLAIMED, SIGNALS = 0, 1, 32, 64
# The figures of a span of slots, in a log of service.
DELIVERED, OFFERED, DOWN, BOOTS, BACKUP, LOWEST, HIGHEST, SPAN_FIGURES = range(8)
TOGETHER = 5  # the most points whose Q-learners share their draws
TILE_VECTORS = 600  # Wider tiles repay their loops' start, and gain nothing past this.
TURN_CELLS = 32  # int32 cells for the turns of one share of a backup, which keep other shares off its cache lines


class Tables(NamedTuple):
    """The moves of the paper's node: no noise, one stage, a lossless battery. Arrays have at least LANES entries."""

    chain_states: int
    actions: int
    capacity: int
    harvest: Array  # int32 [x], at most the capacity
    spend: Array  # int32 [action * chain_states + x], at most capacity + 1; never falls as action rises
    bits: Array  # float64 [action * chain_states + x]
    stages: int = 1


class Moves(NamedTuple):
    """The moves of any node. An *entry* is (x * stages + stage) * actions + action."""

    chain_states: int
    actions: int
    capacity: int
    stages: int
    keep: float  # 1 - leakage
    arrived: bool  # whether a slot's harvest is in the battery before its action
    whole: bool  # whether no level is ever rounded
    gain: Array  # float64 [x], padded: efficiency * harvest - idle, cut to what can matter
    trace: Array  # float64 [slot]: if it has entries, they replace `gain` along paths
    # uint64 [entry, 4]. Two have two halves, the low one first: the chance of success times 2**31, and the signed
    # cost, at most capacity + 1; then the next stage on success, and on failure. The others hold those two rewards.
    steps: Array
    odds: Array  # float64 [entry, (the chance of success, the expected reward)]
    order: Array  # int16 [entry]: the actions of each chain state and stage, from the one that wins ties down
    # float64 [x, (forwards, backwards), MARGIN + action], between margins of -inf. It has rows only if there
    # is one stage, action k costs k, and these expected rewards are concave.
    curves: Array
    earned: Array  # float64 [state], padded: if it has entries, they are a given policy's rewards, with no prices
    on_stages: int  # all of them, unless the node turns off
    restart: int  # 0 for a node that never does
    boot: int
    gain_off: Array  # as `gain` and `trace`, without the idle
    trace_off: Array
    # The prices that depend on the battery. `steps` and `odds` hold the others, and that of being off.
    empty_price: float
    short_price: float  # of a slot whose level falls below 0
    short: Array  # float64 [x, the level that an action leaves]: the chance of that, if it has a price
    coins: Array  # float64 [coin, (state, action, chance)]: what a given policy may do in place of its own action
    coin_starts: Array  # int64 [x + 1]: each chain state's first coin, if there are any
    charges: bool = False  # whether any cost is negative


Node = Tables | Moves  # Kernels are compiled for each apart.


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
    # uint32 [window, 2 + state]. If it has rows, the harvest's state is a forecast's window, and the alias table is of
    # its last state. A row has that state; 2**31 times the chance of starting here or before; and the next windows.
    windows: Array


class Matrices(NamedTuple):
    """The distinct rows of the three transition matrices, stacked, as compressed sparse rows.

    Chain states whose three rows are equal have one future, and so share one row of values. Those rows are
    numbered as chain states are.
    """

    sizes: Array  # int64 [(states, rows), chain]
    row_starts: Array  # int64 [rows of all three + 1]
    columns: Array  # int64: a state or, for the harvest, a place in `sources`
    probabilities: Array  # float64
    everywhere: Array  # float64 [row]: a chance added to each column; in one chain all 0, or all above 0
    homes: Array  # int64 [x]: its row of values
    sources: Array  # int64: the harvest states that can be entered
    # int64 [phase + 1, (first place in `sources`, first harvest row)]. A phase's rows lead to its sources
    # alone, whose homes are the rows of the phase before. A plain backup has one phase, which holds all.
    phases: Array


class Paths(NamedTuple):
    """Realizations, in blocks."""

    states: Array  # int32 [block, slot, lane]: the chain state
    harvest: Array  # int32 [block, slot, lane]: energy units, at most the capacity
    battery: Array  # int32 [block, lane]: the level at the start


class Rule(NamedTuple):
    """What a Bellman backup computes."""

    discount: float
    damping: float  # the share of the way to the new values that one backup goes
    empty_reward: float  # earned in each slot that starts with an empty battery


class Space(NamedTuple):
    """The arrays of a Bellman backup. All start finite."""

    values: Array  # float64 [2, row of values, row width]
    rows: Array  # float64 [x and then worker, with two to spare; row width]; the paper's node has only those two
    tiles: Array  # float64 [worker, tile row, cell]


class Training(NamedTuple):
    """One stretch of a run: lane i of the call is realization `first` + i."""

    seed: np.uint64
    first: int
    done: int  # slots already learnt; 0 starts the learners
    until: int
    discount: float


WALK_ROWS = 7  # a saved walk: four words of its stream, and the three chains' states


def blocks(realizations: int) -> int:
    return -(-realizations // LANES)


def row_width(capacity: int, stages: int = 1) -> int:
    """Cells in a row of values: an odd number of vectors, so that rows spread over the cache's sets."""
    return ((stages * blocks(capacity + 1) + 2) | 1) * LANES


def tile_shape(shape: tuple[int, ...], vectors: int) -> tuple[int, int]:
    """Of a thread's scratch space for a Bellman backup, for a scenario of this shape and so many vectors a row."""
    rows = (shape[0] + 1) * (shape[1] * shape[2] + 1)
    return rows, LANES * max(1, min(vectors, TILE_VECTORS // rows, LANES))


def aligned(shape: tuple[int, ...], dtype: DTypeLike, *, zero: bool = True) -> Array:
    """An array that starts on a cache line; a vector that straddles two lines costs twice as much."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = (np.zeros if zero else np.empty)(size + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % CACHE_LINE)
