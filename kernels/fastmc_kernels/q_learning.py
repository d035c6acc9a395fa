"""Q-learning and R-learning: a block of independent learners side by side, one a lane.

    Q[s, a] += alpha * (bits - rho + discount * max Q[s'] - Q[s, a])

Below discount 1, rho stays 0. At discount 1, after a step that took a preferred action,

    rho += beta * (bits + max Q[s'] - max Q[s] - rho)

with Q from before the update. Exploration and `max` range over the affordable actions, and ties go to
a fair coin. A slot takes two words of the exploration stream: one decides whether to explore, and one picks.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .actions import Own, cost_of, in_units, state_of
from .engine import Turn
from .jit import as_int, inline, inner, parallel
from .lanes import (
    Vector,
    convert,
    gather,
    gather_pairs,
    gather_runs,
    lane_numbers,
    lane_of,
    load,
    maximum,
    minimum,
    scatter,
    spread,
    store,
    where,
)
from .layout import EXPLORATION, FREEZING, LANES, THREADS, Array, Node, Training
from .sharing import claimed
from .streams import Stream, below, load_stream, next_word, open_streams, save_stream

IN_FLIGHT = 2  # blocks
Few = tuple[int, ...]  # an entry for each action, if they are few: their number is then known when compiling
ANY_AFFORDABLE = -1e308  # Where a learner has Q at hand, an unaffordable action has -inf.


class Rates(NamedTuple):
    explore_below: int  # epsilon * 2**31
    alpha: float
    beta: float  # 0 for Q-learning
    decay: float  # 0 for a constant alpha
    decayed: Array  # float64 [n]: (n + 1) ** -decay, as far as it is tabulated


class Learners(NamedTuple):
    q: Array  # float64 [block, lane * state * action], with LANES cells to spare
    # int64, shaped like q. For a constant alpha it has one axis, which is known when compiling: the loop
    # then holds no call of pow, around which every register would be saved.
    visits: Array
    rho: Array  # float64 [block, lane]
    streams: Array  # uint32 [block, 4, lane]
    here: Array  # float64 [block, action, lane], with one to spare: scratch for Q at each learner's state


@inline
def updated_q(q: Vector, bits: Vector, rho: Vector, best_next: Vector, alpha: Vector, discount: float) -> Vector:
    return q + alpha * (bits - rho + discount * best_next - q)


@inline
def updated_rho(rho: Vector, q: Vector, bits: Vector, best: Vector, best_next: Vector, beta: float) -> Vector:
    return where(q == best, rho + beta * (bits + best_next - best - rho), rho)


@inline
def decayed_alpha(rates: Rates, visits: Array, block: int, cells: Vector, slot: int) -> Vector:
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
def _count(here: Array, few: Few) -> int:
    return len(few) or here.shape[1] - 1


@inline
def _pick(here: Array, few: Few, block: int, least: Vector, word: Vector) -> tuple[Vector, Vector]:
    """A uniform pick among the actions whose Q is at least `least`, and its Q."""
    count = before = picked = spread(0, np.int32)
    for action in range(_count(here, few)):
        count += convert(load(here, (block, action)) >= least, np.int32)
    # Q that has turned to NaN leaves none, and then the learner waits.
    skip, taken = minimum(convert(below(word, convert(count, np.uint32)), np.int32), count - 1), load(here, block)
    for action in range(1, _count(here, few)):
        before += convert(load(here, (block, action - 1)) >= least, np.int32)
        picked += convert(before <= skip, np.int32)
        taken = where(before <= skip, load(here, (block, action)), taken)
    return picked, taken


@inner
def freeze_block(node: Node, training: Training, learners: Learners, policies: Array, block: int) -> None:
    """Each learner's best action in each state, with one toss a state for ties."""
    coins = open_streams(training.seed, as_int(FREEZING), training.first + block * LANES)
    levels = node.capacity + 1
    states = node.chain_states * node.stages * levels
    for state in range(states):
        best = barred = spread(-np.inf, np.float64)
        for action in range(node.actions):
            value = barred
            if cost_of(node, state // levels, action) <= state % levels:
                value = gather(
                    learners.q, (block, state * node.actions + action), lane_numbers() * (states * node.actions)
                )
            store(learners.here, (block, action), value)
            best = maximum(best, value)
        coins, word = next_word(coins)
        picked = convert(_pick(learners.here, (), block, best, word)[0], np.int16)
        scatter(policies, (block * LANES, state), lane_numbers() * policies.shape[1], picked)


@inner
def exploring(training: Training, learners: Learners, block: int) -> Stream:
    if training.done:
        return load_stream(learners.streams, block)
    return open_streams(training.seed, as_int(EXPLORATION), training.first + block * LANES)


@inner
def bar_unaffordable(node: Node, q: Array, block: int) -> None:
    """With -inf in Q, the loop needs no look-up of what a learner can afford."""
    levels, lines = node.capacity + 1, node.chain_states * node.stages
    for line in range(LANES * lines):
        for action in range(1, node.actions):
            for battery in range(cost_of(node, line % lines, action)):
                q[block, (line * levels + battery) * node.actions + action] = -np.inf


@inline
def _fetch(learners: Learners, few: Few, block: int, cell: Vector) -> Vector:
    """Put Q at each learner's state in `here`, and return the largest."""
    best, actions = spread(-np.inf, np.float64), _count(learners.here, few)
    if len(few):
        values = gather_runs(learners.q, block, cell, few)
        for action in range(len(few)):
            store(learners.here, (block, action), values[action])
            best = maximum(best, values[action])
        return best
    for action in range(0, actions, 2):
        one, two = gather_pairs(learners.q, (block, action), cell)
        store(learners.here, (block, action), one)
        store(learners.here, (block, action + 1), two)
        best = maximum(best, maximum(one, two) if action + 1 < actions else one)
    return best


@inline
def _cell(node: Any, x: Vector, own: Own) -> Vector:
    """Where each lane's Q[s, 0] is."""
    tables = in_units(node)
    first_state = lane_numbers() * (tables.chain_states * tables.stages * (tables.capacity + 1))
    return (first_state + state_of(node, x, own)) * tables.actions


Carried = tuple[Stream, Vector, Vector, Vector, Vector, Vector]  # the stream, rho, cell, max Q, the action and its Q


class Controller(NamedTuple):
    """For the engine, on any node."""

    rates: Rates
    learners: Learners
    discount: float
    few: Few

    def in_flight(self) -> int:
        return IN_FLIGHT

    def wake(self, node: Any, training: Training, block: int, x: Vector, own: Own) -> Carried:
        if not training.done:
            bar_unaffordable(in_units(node), self.learners.q, block)
        cell = _cell(node, x, own)
        best = _fetch(self.learners, self.few, block, cell)
        return exploring(training, self.learners, block), load(self.learners.rho, block), cell, best, cell, best

    def act(self, node: Any, turn: Turn, carried: Carried, x: Vector, own: Own) -> tuple[Vector, Carried]:
        stream, rho, cell, best, _, _ = carried
        stream, chance = next_word(stream)
        stream, word = next_word(stream)
        least = where((chance >> 1) < self.rates.explore_below, ANY_AFFORDABLE, best)
        action, taken = _pick(self.learners.here, self.few, turn.block, least, word)
        return action, (stream, rho, cell, best, action, taken)

    def update(
        self, node: Any, turn: Turn, carried: Carried, reward: Vector, x: Vector, own: Own, signals: Array
    ) -> Carried:
        (stream, rho, cell, best, action, taken), rates, learners, block = (
            carried,
            self.rates,
            self.learners,
            turn.block,
        )
        next_cell, alpha = _cell(node, x, own), spread(rates.alpha, np.float64)
        best_next = _fetch(learners, self.few, block, next_cell)
        if learners.visits.ndim == 2:
            alpha = decayed_alpha(rates, learners.visits, block, cell + action, turn.clock + 1)
        learnt = updated_q(taken, reward, rho, best_next, alpha, self.discount)
        scatter(learners.q, block, cell + action, learnt)
        if rates.beta:
            rho = updated_rho(rho, taken, reward, best, best_next, rates.beta)
        # A learner that stays in its state has just changed what was fetched.
        changed, best = where(next_cell == cell, action, -1), spread(-np.inf, np.float64)
        for other in range(_count(learners.here, self.few)):
            value = where(changed == other, learnt, load(learners.here, (block, other)))
            store(learners.here, (block, other), value)
            best = maximum(best, value)
        return stream, rho, next_cell, best, action, taken

    def rest(self, block: int, carried: Carried) -> None:
        save_stream(self.learners.streams, block, carried[0])
        store(self.learners.rho, block, carried[1])


@parallel
def freeze(node: Node, training: Training, learners: Learners, policies: Array, signals: Array) -> None:
    for _ in prange(signals[THREADS]):
        for block in claimed(signals, len(learners.q)):
            freeze_block(node, training, learners, policies, block)
