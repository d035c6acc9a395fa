"""The post-decision and the model-based learner, as agents that act on what they have learnt so far.

Neither needs to explore, as the chains are exogenous. The model-based learner takes one Bellman backup a slot,
from its last values, on its latest estimate. With a memory N its counts fade by 1/N a slot, and the post-decision
learner's step falls no lower than after N visits. With `memories`, the one plans on their blend, and the other counts
only the share of its visits that came since a chain last changed.
"""

import math
from typing import NamedTuple

import numpy as np

from .acting import BATTERY, NEXT_X, STAGE, X
from .battery import next_level, pitch, switched
from .bellman import back_up_alone
from .engine import Turn
from .jit import as_int, inline, inner
from .lanes import at
from .layout import LANES, MARGIN, Array, Matrices, Moves, Rule, Space
from .memories import Memories, remember
from .model_based import estimate
from .post_decision import move_row


@inline
def _value_at(moves: Moves, values: Array, row: int, stage: int, level: int) -> float:
    if moves.restart and not moves.arrived:
        level, stage = switched(level, stage, moves.on_stages, moves.restart, moves.boot)
    return at(values, (row, MARGIN + stage * pitch(moves.capacity) + level))


@inline
def _between(moves: Moves, values: Array, row: int, stage: int, level: float) -> float:
    below = as_int(level)
    low = _value_at(moves, values, row, stage, below)
    return low + (level - below) * (_value_at(moves, values, row, stage, below + 1) - low)


@inner
def _best_action(
    moves: Moves, discount: float, values: Array, first_row: int, seen: Array, block: int, lane: int
) -> int:
    """A node that is off has no choice, so it may be valued as if it were on."""
    x, battery = at(seen, (block, X, lane)), at(seen, (block, BATTERY, lane))
    first = (x * moves.stages + at(seen, (block, STAGE, lane))) * moves.actions
    best, chosen = -np.inf, 0
    for rank in range(first, first + moves.actions):
        entry = first + at(moves.order, rank)
        left, stages = battery - (as_int(at(moves.steps, (entry, 0))) >> 32), as_int(at(moves.steps, (entry, 1)))
        if left >= 0:
            keep, gain = (1.0, 0.0) if moves.arrived else (moves.keep, at(moves.gain, x))
            level = next_level(left, keep, gain, moves.capacity)  # A charge may leave more than the capacity.
            won = _between(moves, values, first_row + x, stages & 0xFFFFFFFF, level)
            lost = _between(moves, values, first_row + x, stages >> 32, level)
            value = at(moves.odds, (entry, 1)) + discount * (won + (1 - at(moves.odds, (entry, 0))) * (lost - won))
            if moves.short_price:
                value -= moves.short_price * at(moves.short, (x, min(left, moves.short.shape[1] - 1)))
            if value > best:
                best, chosen = value, entry - first
    return chosen


@inline
def _step_seen(seen: Array, block: int, lane: int) -> tuple[int, int]:
    return as_int(at(seen, (block, X, lane))), as_int(at(seen, (block, NEXT_X, lane)))


class PostDecision(NamedTuple):
    moves: Moves
    rule: Rule
    memory: float
    maximise: Array  # an empty policy
    values: Array  # float64 [block, lane * chain_states + x, row width], with two spare rows
    visits: Array  # int64 [learner, x]
    memories: Memories

    def decide(self, seen: Array, turn: Turn, lane: int) -> int:
        values, first = self.values[turn.block], lane * self.moves.chain_states
        return _best_action(self.moves, self.rule.discount, values, first, seen, turn.block, lane)

    def learn(self, seen: Array, turn: Turn, lane: int, reward: float, signals: Array) -> None:
        x, following = _step_seen(seen, turn.block, lane)
        first, learner = lane * self.moves.chain_states, turn.block * LANES + lane
        self.visits[learner, x] += 1
        visits, spans = min(self.visits[learner, x], self.memory), self.memories.spans
        if len(spans):
            remember(self.memories, learner, x, following, turn.clock + 1)
            visits = 1 + (visits - 1) * min(spans[learner, 0], spans[learner, 1], spans[learner, 2])
        step, rows = 1 / math.sqrt(visits), (first + x, first + following)
        observed = following, as_int(0), turn.slot
        move_row(self.moves, self.rule, self.maximise, observed, self.values[turn.block], rows, step)


@inline
def _count(counts: Array, sizes: Array, fading: float, x: int, following: int) -> None:
    for entry in range(len(counts) if fading < 1 else 0):
        counts[entry] = counts[entry] * fading if counts[entry] > 1e-100 else 0.0  # Subnormal numbers are slow.
    end = len(counts)
    for chain in range(2, -1, -1):
        size = at(sizes, (0, chain))
        end -= size * size
        counts[end + x % size * size + following % size] += 1
        x, following = x // size, following // size


class ModelBased(NamedTuple):
    moves: Moves
    rule: Rule
    memory: float
    maximise: Array
    prior: float
    dense: Matrices
    memories: Memories
    counts: Array  # float64 [learner, entry of the stacked dense matrices]: the memories' blend, if there are any
    values: Array  # float64 [learner, 2, x, row width]: a slot reads the one of its own parity
    estimates: Array  # The rest is scratch, as in `model_based.Learners`.
    columns: Array
    row_starts: Array
    everywhere: Array
    rows: Array
    tiles: Array

    def decide(self, seen: Array, turn: Turn, lane: int) -> int:
        values = self.values[turn.block * LANES + lane, turn.clock % 2]
        return _best_action(self.moves, self.rule.discount, values, as_int(0), seen, turn.block, lane)

    def learn(self, seen: Array, turn: Turn, lane: int, reward: float, signals: Array) -> None:
        (x, following), learner = _step_seen(seen, turn.block, lane), turn.block * LANES + lane
        if len(self.memories.spans):
            remember(self.memories, learner, x, following, turn.clock + 1)
        else:
            _count(self.counts[learner], self.dense.sizes, 1 - 1 / self.memory, x, following)
        model = estimate(self.dense, self.prior, self, learner, turn.worker)
        space = Space(self.values[learner], self.rows[turn.worker], self.tiles[turn.worker])
        back_up_alone(self.moves, model, self.rule, self.maximise, space, turn.clock, turn.clock + 1, signals)
