"""Q-learning and R-learning: a block of independent learners side by side, one a lane.

    Q[s, a] += alpha * (bits - rho + discount * max Q[s'] - Q[s, a])

Below discount 1, rho stays 0. At discount 1, after a step that took a preferred action,

    rho += beta * (bits + max Q[s'] - max Q[s] - rho)

with Q from before the update. Exploration and `max` range over the affordable actions, and ties go to
a fair coin. With two actions a slot takes one word of the exploration stream, whose lowest bit is the
coin. With more it takes two: one decides whether to explore, and one picks.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from .battery import next_battery
from .chains import Walk, observe, resume_training, save_walk, step_walk
from .jit import as_int, inline, inner, parallel
from .lanes import (
    Vector,
    align_stack,
    convert,
    gather,
    gather_pairs,
    lane_numbers,
    lane_of,
    load,
    maximum,
    minimum,
    scatter,
    scatter_pairs,
    spread,
    store,
    take,
    where,
)
from .layout import EXPLORATION, FREEZING, LANES, THREADS, Array, Chains, Tables, Training
from .sharing import claimed, stopped
from .streams import Stream, below, load_stream, next_word, open_streams, save_stream


class Rates(NamedTuple):
    explore_below: int  # epsilon * 2**31
    alpha: float
    beta: float  # 0 for Q-learning
    decay: float  # 0 for a constant alpha
    decayed: Array  # float64 [n]: (n + 1) ** -decay, as far as it is tabulated


class Learners(NamedTuple):
    q: Array  # float64 [block, lane * state * action]
    # int64, shaped like q. For a constant alpha it has one axis, which is known when compiling: the loop
    # then holds no call of pow, around which every register would be saved.
    visits: Array
    rho: Array  # float64 [block, lane]
    battery: Array  # int32 [block, lane]
    walks: Array  # uint32 [block, WALK_ROWS, lane]
    streams: Array  # uint32 [block, 4, lane]


@inline
def updated_q(q: Vector, bits: Vector, rho: Vector, best_next: Vector, alpha: Vector, discount: float) -> Vector:
    return q + alpha * (bits - rho + discount * best_next - q)


@inline
def updated_rho(rho: Vector, q: Vector, bits: Vector, best: Vector, best_next: Vector, beta: float) -> Vector:
    return where(q == best, rho + beta * (bits + best_next - best - rho), rho)


@inline
def _decayed_alpha(rates: Rates, visits: Array, block: int, cells: Vector, slot: int) -> Vector:
    """Count a visit to each lane's cell, and return visits ** -decay."""
    before = gather(visits, block, cells)
    scatter(visits, block, cells, before + 1)
    alpha = gather(rates.decayed, 0, convert(minimum(before, len(rates.decayed) - 1), np.int32))
    if slot > len(rates.decayed):
        for lane in range(LANES):
            count = lane_of(before, lane) + 1
            if count > len(rates.decayed):
                alpha = where(lane_numbers() == lane, count**-rates.decay, alpha)
    return alpha


@inline
def _place(tables: Tables, x: Vector, battery: Vector) -> Vector:
    """Each lane's state among all of the block's: its Q[s, 0] is at this times the number of actions."""
    return (lane_numbers() * tables.chain_states + x) * (tables.capacity + 1) + battery


@inline
def _affords(tables: Tables, x: Vector, battery: Vector, action: int) -> Vector:
    return take(tables.spend, x + action * tables.chain_states) <= battery


@inline
def _best_q(tables: Tables, q: Array, block: int, x: Vector, battery: Vector) -> Vector:
    cell = _place(tables, x, battery) * tables.actions
    best = gather(q, block, cell)
    for action in range(1, tables.actions):
        best = where(_affords(tables, x, battery, action), maximum(best, gather(q, block, cell + action)), best)
    return best


@inline
def _pick(tables: Tables, q: Array, block: int, x: Vector, battery: Vector, least: Vector, word: Vector) -> Vector:
    """A uniform pick among the affordable actions whose Q is at least `least`."""
    cell = _place(tables, x, battery) * tables.actions
    count = picked = spread(0, np.int32)
    for action in range(tables.actions):
        count += convert(_affords(tables, x, battery, action) & (gather(q, block, cell + action) >= least), np.int32)
    skip = convert(below(word, convert(count, np.uint32)), np.int32)
    for action in range(tables.actions):
        candidate = _affords(tables, x, battery, action) & (gather(q, block, cell + action) >= least)
        picked = where(candidate & (skip == 0), action, picked)
        skip -= convert(candidate, np.int32)
    return picked


@inner
def _freeze(tables: Tables, training: Training, q: Array, policies: Array, block: int) -> None:
    """Each learner's best action in each state, with one toss a state for ties."""
    coins = open_streams(training.seed, as_int(FREEZING), training.first + block * LANES)
    levels = tables.capacity + 1
    for state in range(tables.chain_states * levels):
        x, battery = spread(state // levels, np.int32), spread(state % levels, np.int32)
        coins, word = next_word(coins)
        action = _pick(tables, q, block, x, battery, _best_q(tables, q, block, x, battery), word)
        scatter(policies, (block * LANES, state), lane_numbers() * policies.shape[1], convert(action, np.int16))


@inner
def _resume(chains: Chains, training: Training, learners: Learners, block: int) -> tuple[Walk, Vector, Stream]:
    walk, battery = resume_training(chains, training, learners.walks, block)
    if training.done:
        return walk, load(learners.battery, block), load_stream(learners.streams, block)
    return walk, battery, open_streams(training.seed, as_int(EXPLORATION), training.first + block * LANES)


@inline
def _pause(learners: Learners, block: int, walk: Walk, battery: Vector, stream: Stream, rho: Vector) -> None:
    save_walk(learners.walks, block, walk)
    save_stream(learners.streams, block, stream)
    store(learners.battery, block, battery)
    store(learners.rho, block, rho)


@inner
def _learn_any(
    tables: Tables,
    chains: Chains,
    training: Training,
    rates: Rates,
    learners: Learners,
    block: int,
    signals: Array,
) -> None:
    align_stack()
    walk, battery, stream = _resume(chains, training, learners, block)
    q, rho, alpha = learners.q, load(learners.rho, block), spread(rates.alpha, np.float64)
    x, harvest = observe(chains, walk, training.done)
    for slot in range(training.done + 1, training.until + 1):
        if stopped(signals):
            return
        stream, chance = next_word(stream)
        stream, word = next_word(stream)
        best = _best_q(tables, q, block, x, battery)
        least = where((chance >> 1) < rates.explore_below, -np.inf, best)
        action = _pick(tables, q, block, x, battery, least, word)
        cell, entry = _place(tables, x, battery) * tables.actions + action, action * tables.chain_states + x
        bits = take(tables.bits, entry)

        battery = next_battery(battery, take(tables.spend, entry), harvest, tables.capacity)
        walk = step_walk(chains, walk, slot)
        x, harvest = observe(chains, walk, slot)
        best_next, taken = _best_q(tables, q, block, x, battery), gather(q, block, cell)

        if learners.visits.ndim == 2:
            alpha = _decayed_alpha(rates, learners.visits, block, cell, slot)
        scatter(q, block, cell, updated_q(taken, bits, rho, best_next, alpha, training.discount))
        rho = updated_rho(rho, taken, bits, best, best_next, rates.beta)
    _pause(learners, block, walk, battery, stream, rho)


@inner
def _learn_two(
    tables: Tables,
    chains: Chains,
    training: Training,
    rates: Rates,
    learners: Learners,
    block: int,
    signals: Array,
) -> None:
    """Drop or send. A state's two values move as one pair, and stay in registers from slot to slot."""
    align_stack()
    walk, battery, stream = _resume(chains, training, learners, block)
    q, rho, alpha = learners.q, load(learners.rho, block), spread(rates.alpha, np.float64)
    x, harvest = observe(chains, walk, training.done)
    cell, cost = _place(tables, x, battery) * 2, take(tables.spend, x + tables.chain_states)
    drop, send = gather_pairs(q, block, cell)
    for slot in range(training.done + 1, training.until + 1):
        if stopped(signals):
            return
        # The look-ups come first. They branch, and AVX2 has no cheap way to keep a mask across a branch.
        packet = take(tables.bits, x + tables.chain_states)
        walk = step_walk(chains, walk, slot)
        x, next_harvest = observe(chains, walk, slot)
        next_cost = take(tables.spend, x + tables.chain_states)

        stream, word = next_word(stream)
        tossed = ((word >> 1) < rates.explore_below) | (drop == send)
        sends = (cost <= battery) & where(tossed, (word & 1) == 1, send > drop)
        taken, best = where(sends, send, drop), where(cost <= battery, maximum(drop, send), drop)
        bits = where(sends, packet, 0.0)

        battery = next_battery(battery, where(sends, cost, 0), harvest, tables.capacity)
        next_cell, cost, harvest = _place(tables, x, battery) * 2, next_cost, next_harvest
        next_drop, next_send = gather_pairs(q, block, next_cell)
        best_next = where(cost <= battery, maximum(next_drop, next_send), next_drop)

        if learners.visits.ndim == 2:
            alpha = _decayed_alpha(rates, learners.visits, block, cell + convert(sends, np.int32), slot)
        learnt = updated_q(taken, bits, rho, best_next, alpha, training.discount)
        drop, send = where(sends, drop, learnt), where(sends, learnt, send)
        scatter_pairs(q, block, cell, drop, send)
        stays = next_cell == cell
        cell, drop, send = next_cell, where(stays, drop, next_drop), where(stays, send, next_send)
        if rates.beta:
            rho = updated_rho(rho, taken, bits, best, best_next, rates.beta)
    _pause(learners, block, walk, battery, stream, rho)


@parallel
def learn_two_actions(
    tables: Tables,
    chains: Chains,
    training: Training,
    rates: Rates,
    learners: Learners,
    policies: Array,
    signals: Array,
) -> None:
    """Train the learners on, and freeze them into `policies`: int16 [learner, state]."""
    for _ in prange(signals[THREADS]):
        for block in claimed(signals, len(learners.q)):
            _learn_two(tables, chains, training, rates, learners, block, signals)
            _freeze(tables, training, learners.q, policies, block)


@parallel
def learn_any_actions(
    tables: Tables,
    chains: Chains,
    training: Training,
    rates: Rates,
    learners: Learners,
    policies: Array,
    signals: Array,
) -> None:
    """The same with portions. It is a kernel apart so that a run compiles only the loop it uses."""
    for _ in prange(signals[THREADS]):
        for block in claimed(signals, len(learners.q)):
            _learn_any(tables, chains, training, rates, learners, block, signals)
            _freeze(tables, training, learners.q, policies, block)
