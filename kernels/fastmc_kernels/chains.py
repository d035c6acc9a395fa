"""Walking the three chains, a block of realizations at a time.

A start takes four words of a stream (harvest, packet, channel, battery) and every later slot takes
three, whatever the chains are. So a change to one chain leaves the paths of the others as they were.
"""

from typing import Any

import numpy as np
from numba import prange

from .jit import as_int, inline, inner, parallel
from .lanes import Vector, align_stack, convert, gather, load, spread, store, take_few, where
from .layout import LANES, REALIZATION, THREADS, TRAINING, Array, Chains, Paths, Training
from .sharing import claimed, stopped
from .streams import Stream, below, load_stream, next_word, open_streams, save_stream

Walk = tuple[Stream, Vector, Vector, Vector]  # the stream, and the harvest, packet and channel states


@inline
def alias_draw(table: Array, shift: int, state: Vector, word: Vector) -> Vector:
    """The next state, by the alias method.

    The word's low `shift` bits pick a column of the state's row. The entry there holds a cut above
    those bits and an alias in them: the column wins if the word's other bits are below the cut.
    """
    low = (spread(1, np.uint32) << shift) - 1
    column = word & low
    entry = take_few(table, 1 << 2 * shift, (state << shift) | column)
    return where((word | low) < entry, column, entry & low)


@inline
def _start(chains: Chains, stream: Stream, axis: int) -> tuple[Stream, Vector]:
    stream, word = next_word(stream)
    return stream, below(word, spread(chains.start_count[axis], np.uint32)) + chains.start_first[axis]


@inline
def _first_window(windows: Array, word: Vector) -> Vector:
    """By bisection."""
    low, count = spread(0, np.uint32), len(windows)
    while count > 1:
        half = count // 2
        low = where(gather(windows, (half - 1, 1), low * windows.shape[1]) <= word >> 1, low + half, low)
        count -= half
    return low


@inner
def start_walk(chains: Chains, stream: Stream) -> tuple[Walk, Vector]:
    """A walk at slot 0, and the battery's level there."""
    axis = as_int(0)
    first_word = next_word(stream)[1]
    stream, harvest = _start(chains, stream, axis)
    if len(chains.windows):
        harvest = _first_window(chains.windows, first_word)
    stream, packet = _start(chains, stream, axis + 1)
    stream, channel = _start(chains, stream, axis + 2)
    stream, battery = _start(chains, stream, axis + 3)
    if len(chains.trace):
        harvest = spread(chains.trace[0, 0], np.uint32)
    return (stream, harvest, packet, channel), convert(battery, np.int32)


@inline
def held(chains: Chains) -> Chains:
    """With its shifts and sizes as tuples: a loop reads an array again after each of its stores."""
    shifts: Any = chains.shifts[0], chains.shifts[1], chains.shifts[2]
    sizes: Any = chains.sizes[0], chains.sizes[1], chains.sizes[2]
    return Chains(*chains[:3], shifts, sizes, *chains[5:])


@inline
def next_harvest(chains: Chains, aliases: Array, state: Vector, word: Vector, slot: int) -> Vector:
    """Its state at `slot`, from that one slot before. A trace that runs out starts again."""
    if len(chains.trace):
        return spread(chains.trace[slot % len(chains.trace), 0], np.uint32)
    row = state * chains.windows.shape[1]
    drawn = alias_draw(
        aliases, chains.shifts[0], gather(chains.windows, 0, row) if len(chains.windows) else state, word
    )
    return gather(chains.windows, (0, 2), row + drawn) if len(chains.windows) else drawn


@inline
def harvested(chains: Chains, state: Vector, slot: int) -> Vector:
    if len(chains.trace):
        return spread(chains.trace[slot % len(chains.trace), 1], np.int32)
    return take_few(chains.energy, chains.sizes[0], state)


@inline
def step_others(chains: Chains, stream: Stream, packet: Vector, channel: Vector) -> tuple[Stream, Vector, Vector]:
    """The packet's and the channel's next states, whose words follow the harvest's."""
    stream, first = next_word(stream)
    stream, second = next_word(stream)
    packet = alias_draw(chains.packet_alias, chains.shifts[1], packet, first)
    return stream, packet, alias_draw(chains.channel_alias, chains.shifts[2], channel, second)


@inline
def step_walk(chains: Chains, walk: Walk, slot: int) -> Walk:
    stream, word = next_word(walk[0])
    stream, packet, channel = step_others(chains, stream, walk[2], walk[3])
    return stream, next_harvest(chains, chains.harvest_alias, walk[1], word, slot), packet, channel


@inline
def observe(chains: Chains, walk: Walk, slot: int) -> tuple[Vector, Vector]:
    """The chain state at `slot`, and the energy harvested in it."""
    _, harvest, packet, channel = walk
    state = convert((harvest * chains.sizes[1] + packet) * chains.sizes[2] + channel, np.int32)
    return state, harvested(chains, harvest, slot)


@inner
def resume_training(chains: Chains, training: Training, walks: Array, block: int) -> tuple[Walk, Vector]:
    """Where a block of learners stands on its training paths, and the battery level they started at."""
    stream = open_streams(training.seed, as_int(TRAINING), training.first + block * LANES)
    walk, battery = start_walk(chains, stream)
    if training.done:
        walk = load_walk(walks, block)
    return walk, battery


@inline
def load_walk(walks: Array, block: int) -> Walk:
    return load_stream(walks, block), load(walks, (block, 4)), load(walks, (block, 5)), load(walks, (block, 6))


@inline
def save_walk(walks: Array, block: int, walk: Walk) -> None:
    save_stream(walks, block, walk[0])
    store(walks, (block, 4), walk[1])
    store(walks, (block, 5), walk[2])
    store(walks, (block, 6), walk[3])


@inner
def _draw_block(chains: Chains, seed: np.uint64, first: int, paths: Paths, block: int) -> None:
    align_stack()
    walk, battery = start_walk(chains, open_streams(seed, as_int(REALIZATION), first + block * LANES))
    store(paths.battery, block, battery)
    for slot in range(paths.states.shape[1]):
        state, harvest = observe(chains, walk, slot)
        store(paths.states, (block, slot), state)
        store(paths.harvest, (block, slot), harvest)
        walk = step_walk(chains, walk, slot + 1)


@parallel
def draw(chains: Chains, seed: np.uint64, first: int, paths: Paths, signals: Array) -> None:
    """Fill `paths` with the realizations from number `first` on."""
    for _ in prange(signals[THREADS]):
        for block in claimed(signals, len(paths.states)):
            if not stopped(signals):
                _draw_block(chains, seed, first, paths, block)
