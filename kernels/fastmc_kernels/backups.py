"""One slot backwards, for one chain state: from the values after the slot to those before it.

    V[stage, b] = max over a of (the expected reward + discount * the mean of U[next stage, b - cost])

U is the row after the slot with the battery's rule applied, if the harvest is ahead. If it has arrived, U is that
row as it is, and the rule is applied to V instead: the row before the slot is then over the level that the slot
before left. The solver, the offline recursion and two learners all step this way.

The price of a level below 0 is taken off discount * U, and that of an empty battery off V.
"""

import numpy as np

from . import charging, concave
from .battery import charge, gains_at, next_battery, pitch, short_chance, value_after
from .jit import as_int, inline, inner, specialised
from .lanes import Vector, any_lane, at, convert, lane_numbers, lane_of, load, maximum, minimum, spread, store, where
from .layout import LANES, MARGIN, Array, Moves, Node, Rule, Tables

Seen = tuple[int, int, int]  # a chain state, its harvest as the paths have it, and the slot
Rows = tuple[int, int]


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


@inline
def paper_value(
    tables: Tables, rule: Rule, policy: Array, x: int, harvest: int, first: int, values: Array, row: int
) -> Vector:
    """As `best_value` or, unless `policy` is empty, for its actions."""
    if not len(policy):
        return best_value(tables, x, harvest, first, values, row, 1.0, rule.discount)
    actions = convert(load(policy, x * (tables.capacity + 1) + first), np.int32)
    value = rule.discount * value_after(values, row, first, 0, harvest, tables.capacity)
    for action in range(1, tables.actions):
        entry = action * tables.chain_states + x
        if at(tables.spend, entry) >= first + LANES:
            break
        later = value_after(values, row, first, at(tables.spend, entry), harvest, tables.capacity)
        value = where(actions == action, at(tables.bits, entry) + rule.discount * later, value)
    if first == 0:
        value = where(lane_numbers() == 0, value + rule.empty_reward, value)
    return value


@inline
def _unpacked(moves: Moves, entry: int) -> tuple[int, int, int, float]:
    """The cost, the cells to which level 0 leads on success and on failure, and the chance of success.

    A move that charges is left to `charging`: here no level can pay for it, and it leads where cost 0 would.
    """
    cost, stages = as_int(at(moves.steps, (entry, 0))) >> 32, as_int(at(moves.steps, (entry, 1)))
    cells, start = pitch(moves.capacity), MARGIN - max(cost, 0)
    cost = cost if cost >= 0 else moves.capacity + 1
    return cost, start + (stages & 0xFFFFFFFF) * cells, start + (stages >> 32) * cells, at(moves.odds, (entry, 0))


@inline
def _later(source: Array, row: int, won: int, lost: int, chance: float, first: int) -> Vector:
    later = load(source, (row, won + first))
    if won != lost:
        later += (1 - chance) * (load(source, (row, lost + first)) - later)
    return later


@inline
def _best_values(moves: Moves, x: int, discount: float, source: Array, row: int, target: Array, to: int) -> None:
    cells = pitch(moves.capacity)
    for stage in range(moves.stages):
        waiting, base = (x * moves.stages + stage) * moves.actions, MARGIN + stage * cells
        for entry in range(waiting, waiting + moves.actions):
            (cost, won, lost, chance), reward = _unpacked(moves, entry), at(moves.odds, (entry, 1))
            for first in range(cost & -LANES, cells if cost <= moves.capacity else 0, LANES):
                value = reward + discount * _later(source, row, won, lost, chance, first)
                if entry > waiting:
                    best = load(target, (to, base + first))
                    value = maximum(best, value if cost <= first else where(lane_numbers() + first < cost, best, value))
                store(target, (to, base + first), value)


@inline
def _policy_values(
    moves: Moves, x: int, discount: float, policy: Array, source: Array, row: int, target: Array, to: int
) -> None:
    cells, levels, own_rewards = pitch(moves.capacity), moves.capacity + 1, len(moves.earned) == 0
    for stage in range(moves.stages):
        line = x * moves.stages + stage
        for first in range(0, cells, LANES):
            state, cell = line * levels + first, MARGIN + stage * cells + first
            actions = convert(load(policy, state), np.int32)
            mixed = any_lane((actions != lane_of(actions, 0)) & (lane_numbers() + first < levels))
            if not mixed:
                entry = line * moves.actions + lane_of(actions, 0)
                _, won, lost, chance = _unpacked(moves, entry)
                value = own_rewards * at(moves.odds, (entry, 1)) + discount * _later(
                    source, row, won, lost, chance, first
                )
                store(target, (to, cell), value)
            for lane in range(min(LANES, levels - first) if mixed else 0):
                entry = line * moves.actions + at(policy, state + lane)
                _, won, lost, chance = _unpacked(moves, entry)
                later = at(source, (row, won + first + lane))
                later += (1 - chance) * (at(source, (row, lost + first + lane)) - later)
                target[to, cell + lane] = own_rewards * at(moves.odds, (entry, 1)) + discount * later
            if not own_rewards:
                store(target, (to, cell), load(target, (to, cell)) + load(moves.earned, state))


@inner
def _toss(
    moves: Moves, x: int, discount: float, policy: Array, source: Array, row: int, target: Array, to: int
) -> None:
    """Each coin moves its chance from the policy's action to its own."""
    for coin in range(at(moves.coin_starts, x), at(moves.coin_starts, x + 1)):
        state, change = as_int(at(moves.coins, (coin, 0))), 0.0
        line, level = divmod(state, moves.capacity + 1)
        for action, sign in ((as_int(at(moves.coins, (coin, 1))), 1.0), (as_int(at(policy, state)), -1.0)):
            entry = line * moves.actions + action
            _, won, lost, chance = _unpacked(moves, entry)
            later = chance * at(source, (row, won + level)) + (1 - chance) * at(source, (row, lost + level))
            change += sign * ((len(moves.earned) == 0) * at(moves.odds, (entry, 1)) + discount * later)
        target[to, MARGIN + line % moves.stages * pitch(moves.capacity) + level] += at(moves.coins, (coin, 2)) * change


@inner
def _less_short(
    moves: Moves, x: int, slot: int, discount: float, source: Array, row: int, target: Array, to: int
) -> None:
    """The result is discounted already."""
    cells = pitch(moves.capacity)
    for first in range(0, cells, LANES):
        price = moves.short_price * short_chance(moves, x, slot, minimum(lane_numbers() + first, moves.capacity))
        for stage in range(moves.stages):
            cell = MARGIN + stage * cells + first
            later = discount * load(source, (row, cell))
            store(target, (to, cell), later - price if stage < moves.on_stages else later)


def _paper_backup(
    tables: Tables, rule: Rule, policy: Array, seen: Seen, source: Array, row: int, target: Array, to: Rows
) -> None:
    for first in range(0, tables.capacity + 1, LANES):
        store(target, (to[0], MARGIN + first), paper_value(tables, rule, policy, seen[0], seen[1], first, source, row))


def _wide_backup(
    moves: Moves, rule: Rule, policy: Array, seen: Seen, source: Array, row: int, target: Array, to: Rows
) -> None:
    """target[to[0]] from source[row], by way of target[to[1]]. An empty policy maximises.

    If the two rows `to` are one, the result is V even where the harvest has arrived, and the next row is spare.
    """
    (x, _, slot), (last, via), discount = seen, to, rule.discount
    settles, priced = last != via, len(moves.earned) == 0
    via += not settles
    after, after_row = source, row
    for step in range(2 if settles or not moves.arrived else 1):
        here = via if step == 0 and (settles or not moves.arrived) else last
        if step == moves.arrived:
            charge(moves, gains_at(moves, x, slot), source, row, target, here)
        else:
            if moves.short_price and priced:
                _less_short(moves, x, slot, discount, source, row, target, last + via - here)
                source, row, discount = target, last + via - here, 1.0
            if len(policy):
                _policy_values(moves, x, discount, policy, source, row, target, here)
                if len(moves.coins):
                    _toss(moves, x, discount, policy, source, row, target, here)
            elif len(moves.curves):
                concave.best_values(moves, x, discount, source, row, target, here)
            else:
                _best_values(moves, x, discount, source, row, target, here)
            if moves.charges:
                slot_step = as_int(x), as_int(slot), gains_at(moves, x, slot)[0], rule.discount
                charging.correct_values(moves, slot_step, policy, after, after_row, target, here)
            if moves.empty_price and priced:
                for stage in range(moves.stages - moves.on_stages, moves.stages):
                    target[here, MARGIN + stage * pitch(moves.capacity)] -= moves.empty_price
        source, row = target, here


backup = specialised(_paper_backup, _wide_backup)


def _paper_harvest(tables: Tables, x: int) -> int:
    return as_int(at(tables.harvest, x))


def _wide_harvest(moves: Moves, x: int) -> int:
    """The wide node takes its gain from its own table."""
    return as_int(0)


harvest_of = specialised(_paper_harvest, _wide_harvest)


def _paper_choice(
    tables: Tables, x: int, discount: float, tie: float, values: Array, row: int, spare: Array, policy: Array
) -> None:
    for battery in range(tables.capacity + 1):
        best, chosen = -np.inf, 0
        for action in range(tables.actions - 1, -1, -1):
            entry = action * tables.chain_states + x
            if at(tables.spend, entry) <= battery:
                level = next_battery(battery, at(tables.spend, entry), at(tables.harvest, x), tables.capacity)
                value = at(tables.bits, entry) + discount * at(values, (row, MARGIN + level))
                if value > best + tie:
                    best, chosen = value, action
        policy[x * (tables.capacity + 1) + battery] = chosen


def _wide_choice(
    moves: Moves, x: int, discount: float, tie: float, values: Array, row: int, spare: Array, policy: Array
) -> None:
    """The best actions of a chain state. One further down the order must win by more than `tie`.

    `spare` has two rows. The policy's next LANES entries are overwritten, so chain states go in order.
    """
    if moves.charges:
        charging.best_actions(moves, x, discount, tie, values, row, policy)
        return
    if not moves.arrived:
        charge(moves, (at(moves.gain, x), at(moves.gain_off, x)), values, row, spare, as_int(0))
        values, row = spare, 0
    if moves.short_price:
        _less_short(moves, x, as_int(-1), discount, values, row, spare, as_int(0))
        values, row, discount = spare, 0, 1.0
    if len(moves.curves):
        concave.best_actions(moves, x, discount, tie, values, row, spare, as_int(1), policy)
        return
    for line in range(x * moves.stages, (x + 1) * moves.stages):
        for first in range(0, moves.capacity + 1, LANES):
            best, chosen, levels = spread(-np.inf, np.float64), spread(0, np.int32), lane_numbers() + first
            for rank in range(line * moves.actions, (line + 1) * moves.actions):
                entry = line * moves.actions + at(moves.order, rank)
                cost, won, lost, chance = _unpacked(moves, entry)
                if cost < first + LANES:
                    value = at(moves.odds, (entry, 1)) + discount * _later(values, row, won, lost, chance, first)
                    better = (value > best + tie) & (levels >= cost) & (levels <= moves.capacity)
                    best, chosen = where(better, value, best), where(better, at(moves.order, rank), chosen)
            store(policy, line * (moves.capacity + 1) + first, convert(chosen, np.int16))


_choice = specialised(_paper_choice, _wide_choice)


@inner
def choose_actions(
    node: Node, homes: Array, discount: float, tie: float, values: Array, spare: Array, policy: Array
) -> None:
    """The best action in each state. `homes` gives each chain state's row of `values`."""
    for x in range(node.chain_states):
        _choice(node, x, discount, tie, values, at(homes, x), spare, policy)
