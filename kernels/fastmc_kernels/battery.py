"""The battery's rule, for one level, for a realization in each lane, and for a row of values over the levels.

    level = (1 - leakage) * (battery - cost) + efficiency * harvest - idle

The level is cut to 0..capacity, and a fraction rounds up with that fraction as its chance. To a row of values
that is interpolation. With no losses and whole harvests, the rule is `next_battery`.

A node that turns off draws no idle while it is off, and is `switched` after each rounding. So its state is taken
after the next slot's boot.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from .jit import as_int, inline, inner
from .lanes import Vector, at, convert, gather, gather_pairs, lane_numbers, load, maximum, minimum, spread, store, where
from .layout import LANES, MARGIN, SLACK, Array, Moves


@register_jitable(_nrt=False, forceinline=True)
def next_battery(battery: Any, spent: Any, harvest: Any, capacity: int) -> Any:
    """The level in the next slot, for integers, vectors or NumPy arrays. Needs spent <= battery."""
    return minimum(battery - spent + harvest, capacity)


@register_jitable(_nrt=False, forceinline=True)
def uncut_level(left: Any, keep: float, gain: Any) -> Any:
    """`left` is the battery less the cost, and `gain` is efficiency * harvest - idle."""
    return keep * left + gain


@register_jitable(_nrt=False, forceinline=True)
def next_level(left: Any, keep: float, gain: Any, capacity: int) -> Any:
    return minimum(maximum(uncut_level(left, keep, gain), 0), capacity)


@register_jitable(_nrt=False, forceinline=True)
def switched(level: Any, stage: Any, on_stages: int, restart: int, boot: int) -> tuple[Any, Any]:
    """An empty node turns off, and one that is off boots from `restart` up. It takes what `next_battery` does."""
    off = minimum(maximum(stage - on_stages + 1, 0), 1)
    stops, boots = (1 - off) * (1 - minimum(level, 1)), off * minimum(maximum(level - restart + 1, 0), 1)
    return level - boots * boot, stage + (stops - boots) * on_stages


@inline
def gains_at(moves: Moves, x: int, slot: int) -> tuple[float, float]:
    """Of a node that is on, and of one that is off."""
    if len(moves.trace):
        return at(moves.trace, slot % len(moves.trace)), at(moves.trace_off, slot % len(moves.trace))
    return at(moves.gain, x), at(moves.gain_off, x)


@inline
def short_chance(moves: Moves, x: Any, slot: int, left: Vector) -> Vector:
    """That the level of a node that is on falls below 0. Slot -1 stands for any, and goes by the chain."""
    if slot < 0 or not len(moves.trace):
        return gather(moves.short, 0, minimum(left, moves.short.shape[1] - 1) + x * moves.short.shape[1])
    level = uncut_level(
        convert(left, np.float64), moves.keep, at(moves.trace, (slot + moves.arrived) % len(moves.trace))
    )
    return convert(convert(level < -SLACK, np.int32), np.float64)


@inline
def pitch(capacity: int) -> int:
    """The cells of one stage in a row of values."""
    return (capacity + LANES) & -LANES


@inline
def drawn_battery(moves: Moves, left: Vector, gain: Vector, word: Vector) -> Vector:
    """The next level of each lane, rounded by its random word."""
    if moves.whole:
        return maximum(next_battery(left, 0, convert(gain, np.int32), moves.capacity), 0)
    level = next_level(convert(left, np.float64), moves.keep, gain, moves.capacity)
    below, chance = convert(level, np.int32), convert(convert(word >> 1, np.int32), np.float64) * 2.0**-31
    return below + convert(chance < level - convert(below, np.float64), np.int32)


@inner
def _charge_and_switch(
    moves: Moves, gains: tuple[float, float], source: Array, row: int, target: Array, to: int
) -> None:
    capacity, cells, on = moves.capacity, pitch(moves.capacity), moves.on_stages
    for off in range(2):
        for first in range(0, cells, LANES):
            level = next_level(convert(lane_numbers() + first, np.float64), moves.keep, gains[off], capacity)
            below, stage = convert(level, np.int32), spread(off * on, np.int32)
            part = level - convert(below, np.float64)
            lower, low_stage = switched(below, stage, on, moves.restart, moves.boot)
            upper, high_stage = switched(minimum(below + 1, capacity), stage, on, moves.restart, moves.boot)
            for base in range(MARGIN, MARGIN + on * cells, cells):
                low = gather(source, (row, base), low_stage * cells + lower)
                high = gather(source, (row, base), high_stage * cells + upper)
                store(target, (to, base + off * on * cells + first), low + part * (high - low))


@inline
def charge(moves: Moves, gains: tuple[float, float], source: Array, row: int, target: Array, to: int) -> None:
    """target[to], at each level that an action may leave, is the mean of source[row] at the level that follows."""
    if moves.restart:
        _charge_and_switch(moves, gains, source, row, target, to)
        return
    capacity, cells, gain = moves.capacity, pitch(moves.capacity), gains[0]
    if moves.keep < 1:
        for first in range(0, cells, LANES):
            level = next_level(convert(lane_numbers() + first, np.float64), moves.keep, gain, capacity)
            below = convert(level, np.int32)
            part = level - convert(below, np.float64)
            for base in range(MARGIN, MARGIN + moves.stages * cells, cells):
                low, high = gather_pairs(source, (row, base), below)
                store(target, (to, base + first), low + part * (high - low))
        return
    # Without leakage every level moves alike, so neighbours stay neighbours.
    shift = as_int(math.floor(gain))
    fraction = gain - shift
    for base in range(MARGIN, MARGIN + moves.stages * cells, cells):
        empty, full = at(source, (row, base)), at(source, (row, base + capacity))
        for first in range(shift, cells + shift, LANES):
            start = base + minimum(maximum(first, -LANES), capacity)
            value = load(source, (row, start))
            if fraction:
                value += fraction * (load(source, (row, start + 1)) - value)
            if first < 0 or first + LANES > capacity:
                levels = lane_numbers() + first
                value = where(levels < 0, empty, where(levels >= capacity, full, value))
            store(target, (to, base + first - shift), value)


@inline
def value_after(values: Array, row: int, first: int, spent: int, harvest: int, capacity: int) -> Vector:
    """`values[row]` at the level that follows each of the levels `first`, `first` + 1, ...

    Those levels are neighbours up to the capacity, so this is one load. Lanes that cannot afford
    `spent` hold no meaning, and at least one lane must be able to.
    """
    neighbours = load(values, (row, MARGIN + next_battery(first, spent, harvest, capacity)))
    if first + LANES - 1 - spent + harvest <= capacity:
        return neighbours
    full = next_battery(lane_numbers() + first, spent, harvest, capacity) == capacity
    return where(full, at(values, (row, MARGIN + capacity)), neighbours)
