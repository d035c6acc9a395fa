"""The moves that charge the battery, in a Bellman backup. Their cost is negative.

They may leave more than the capacity, of which leakage and idling take their part before the cut. A row of values has
no cell for such a level. So `backups` leaves these moves out of its maximum, and values them at cost 0 for a given
policy. What is here then corrects that, from the row after the slot.

If the harvest has arrived, the battery of such a node has no leakage or idling, and cutting at once is exact.
"""

import numpy as np

from .battery import next_level, pitch, short_chance, switched
from .jit import as_int, inline, inner
from .lanes import Vector, at, convert, gather, lane_numbers, lane_of, load, maximum, minimum, spread, store, where
from .layout import LANES, MARGIN, Array, Moves

Step = tuple[int, int, float, float]  # the chain state, the slot as `short_chance` takes it, the gain, the discount


@inline
def _cost(moves: Moves, entry: int) -> int:
    return as_int(at(moves.steps, (entry, 0))) >> 32


@inline
def _value_after(moves: Moves, gain: float, stage: int, left: Vector, source: Array, row: int) -> Vector:
    cells = pitch(moves.capacity)
    if moves.arrived:
        return gather(source, (row, MARGIN + stage * cells), minimum(left, moves.capacity))
    level = next_level(convert(left, np.float64), moves.keep, gain, moves.capacity)
    lower, low_stage = convert(level, np.int32), spread(stage, np.int32)
    part, upper, high_stage = level - convert(lower, np.float64), minimum(lower + 1, moves.capacity), low_stage
    if moves.restart:
        lower, low_stage = switched(lower, low_stage, moves.on_stages, moves.restart, moves.boot)
        upper, high_stage = switched(upper, high_stage, moves.on_stages, moves.restart, moves.boot)
    low = gather(source, (row, MARGIN), low_stage * cells + lower)
    if moves.whole:
        return low
    return low + part * (gather(source, (row, MARGIN), high_stage * cells + upper) - low)


@inner
def _outlook(moves: Moves, step: Step, entry: int, first: int, source: Array, row: int) -> Vector:
    """What a move of a node that is on is worth, apart from its reward, if it leaves `first`, `first` + 1, ..."""
    (x, slot, gain, discount), stages = step, as_int(at(moves.steps, (entry, 1)))
    left, won, lost = maximum(lane_numbers() + first, 0), stages & 0xFFFFFFFF, stages >> 32
    later = _value_after(moves, gain, won, left, source, row)
    if won != lost:
        later += (1 - at(moves.odds, (entry, 0))) * (_value_after(moves, gain, lost, left, source, row) - later)
    if moves.short_price and not len(moves.earned):
        return discount * later - moves.short_price * short_chance(moves, x, slot, left)
    return discount * later


@inline
def _added(moves: Moves, step: Step, entry: int, first: int, source: Array, row: int) -> Vector:
    """What a move's charge adds to the value of the levels `first`, `first` + 1, ..."""
    charged = _outlook(moves, step, entry, first - _cost(moves, entry), source, row)
    return charged - _outlook(moves, step, entry, first, source, row)


@inner
def correct_values(moves: Moves, step: Step, policy: Array, source: Array, row: int, target: Array, to: int) -> None:
    """An empty policy maximises."""
    x, levels, cells = step[0], moves.capacity + 1, pitch(moves.capacity)
    for stage in range(moves.on_stages):
        line = x * moves.stages + stage
        for action in range(1, moves.actions):
            entry = line * moves.actions + action
            for first in range(0, cells if _cost(moves, entry) < 0 else 0, LANES):
                cell = to, MARGIN + stage * cells + first
                value = load(target, cell)
                if len(policy):
                    taken = convert(load(policy, line * levels + first), np.int32) == action
                    value = where(taken, value + _added(moves, step, entry, first, source, row), value)
                else:
                    later = _outlook(moves, step, entry, first - _cost(moves, entry), source, row)
                    value = maximum(value, at(moves.odds, (entry, 1)) + later)
                store(target, cell, value)
    if not len(policy) or not len(moves.coins):
        return
    for coin in range(at(moves.coin_starts, x), at(moves.coin_starts, x + 1)):
        state = as_int(at(moves.coins, (coin, 0)))
        line, level = divmod(state, levels)
        for action, sign in ((as_int(at(moves.coins, (coin, 1))), 1.0), (as_int(at(policy, state)), -1.0)):
            if _cost(moves, line * moves.actions + action) < 0:
                added = lane_of(_added(moves, step, line * moves.actions + action, level, source, row), 0)
                target[to, MARGIN + line % moves.stages * cells + level] += sign * at(moves.coins, (coin, 2)) * added


@inner
def best_actions(moves: Moves, x: int, discount: float, tie: float, values: Array, row: int, policy: Array) -> None:
    """As `backups` chooses them. A node that is off has no choice, so it may be valued as if it were on."""
    step = x, as_int(-1), at(moves.gain, x), discount
    for line in range(x * moves.stages, (x + 1) * moves.stages):
        for first in range(0, moves.capacity + 1, LANES):
            best, chosen, levels = spread(-np.inf, np.float64), spread(0, np.int32), lane_numbers() + first
            for rank in range(line * moves.actions, (line + 1) * moves.actions):
                entry = line * moves.actions + at(moves.order, rank)
                cost = _cost(moves, entry)
                if cost < first + LANES:
                    value = at(moves.odds, (entry, 1)) + _outlook(moves, step, entry, first - cost, values, row)
                    better = (value > best + tie) & (levels >= cost) & (levels <= moves.capacity)
                    best, chosen = where(better, value, best), where(better, at(moves.order, rank), chosen)
            store(policy, line * (moves.capacity + 1) + first, convert(chosen, np.int16))
