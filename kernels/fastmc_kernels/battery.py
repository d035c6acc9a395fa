"""The battery's rule, and one step of looking ahead over LANES battery levels at once."""

from typing import Any

from numba.extending import register_jitable

from .jit import inline
from .lanes import Vector, at, lane_numbers, load, maximum, minimum, where
from .layout import LANES, MARGIN, Array, Tables


@register_jitable(_nrt=False, forceinline=True)
def next_battery(battery: Any, spent: Any, harvest: Any, capacity: int) -> Any:
    """The level in the next slot, for integers, vectors or NumPy arrays. Needs spent <= battery."""
    return minimum(battery - spent + harvest, capacity)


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


@inline
def best_value(
    tables: Tables, x: int, harvest: int, first: int, values: Array, row: int, weight: float, discount: float
) -> Vector:
    """The most of `weight * bits + discount * values[row, next level]` over the affordable actions."""
    best = discount * value_after(values, row, first, 0, harvest, tables.capacity)
    entry = x
    for _ in range(1, tables.actions):
        entry += tables.chain_states
        spent = at(tables.spend, entry)
        if spent >= first + LANES:
            break
        later = value_after(values, row, first, spent, harvest, tables.capacity)
        value = weight * at(tables.bits, entry) + discount * later
        if spent > first:
            value = where(lane_numbers() + first >= spent, value, best)
        best = maximum(best, value)
    return best
