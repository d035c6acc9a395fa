"""A node that does not see all of its state, and the finite-state controller that drives it.

A controller's state is the node's *observation*: report * view_count + view, as `fastmc.model.sight` numbers them.
The report of the slot before rides in the high bits of the stage, so the engine keeps and saves it with that.
"""

from typing import Any, NamedTuple

import numpy as np

from .actions import Outcome, Own, Slot, fees, starting, state_of, take_action
from .engine import Turn
from .lanes import Vector, any_lane, convert, gather, gather_pairs, load, spread, store, where
from .layout import Array, Moves, Paths, Tables, Training


class Veiled(NamedTuple):
    """A node for the engine. A try that the battery cannot pay for moves as waiting does, from an empty battery."""

    moves: Moves
    observed: Tables  # what a learner takes for the node: a chain state an observation, and a cost of 1 if not offered
    views: Array  # int32 [state]
    # int32 [(state * actions + action) * 2 + (if the move succeeds, if it fails)]: the next report, shifted. Where the
    # try cannot be paid for, both hold its complement.
    reports: Array
    view_count: int
    shift: int  # the bits of the stage

    def bare(self) -> Moves:
        return self.moves

    def in_units(self) -> Tables:
        return self.observed

    def starting(self, paths: Paths, stretch: Training, purpose: int, block: int) -> Own:
        return starting(self.moves, paths, stretch, purpose, block)

    def state_of(self, x: Vector, own: Own) -> Vector:
        state = state_of(self.moves, x, (own[0], own[1] & ((1 << self.shift) - 1), own[2]))
        return (own[1] >> self.shift) * self.view_count + gather(self.views, 0, state)

    def take_action(self, slot: Slot, own: Own, action: Vector) -> tuple[Outcome, Own]:
        """The outcome has the action that was tried, and whether the move that was made failed."""
        moves, battery, stage = self.moves, own[0], own[1] & ((1 << self.shift) - 1)
        entry = state_of(moves, slot[0], (battery, stage, own[2])) * moves.actions + action
        through, failed = gather_pairs(self.reports, 0, entry << 1)
        unpaid, nothing = through < 0, spread(0.0, np.float64)
        made, after = take_action(moves, slot, (where(unpaid, 0, battery), stage, own[2]), where(unpaid, 0, action))
        reward, report = made.reward, where(unpaid, -1 - through, where(made.failed, failed, through))
        if moves.empty_price:  # The slot did not begin empty.
            reward += fees(moves, stage, where(unpaid, battery, 0) > 0, nothing)
        outcome = Outcome(action, reward, made.failed, nothing, nothing, made.down, made.booted, nothing)
        return outcome, (after[0], after[1] + report, after[2])


class Remembering(NamedTuple):
    """A controller with an action for each of its memories. The observation picks the next memory.

    With `following` that is one look-up. Without, it is a search of the memory's links, and else the `default`.
    """

    actions: Array  # int32 [memory]
    following: Array  # int32 [memory * observations + observation], or empty
    default: Array  # int32 [observation]
    starts: Array  # int32 [memory + 1]: its first link. The last memory has none, and is the one before slot 0.
    signals: Array  # int32 [link], and one to spare: a memory's observations, in order
    targets: Array  # int32, alike
    kept: Array  # int32 [block, lane]: the memories between two stretches

    def in_flight(self) -> int:
        return 2

    def wake(self, node: Any, stretch: Training, block: int, x: Vector, own: Own) -> Vector:
        return load(self.kept, block) if stretch.done else spread(len(self.starts) - 2, np.int32)

    def act(self, node: Any, turn: Turn, carried: Vector, x: Vector, own: Own) -> tuple[Vector, Vector]:
        observation = state_of(node, x, own)
        if len(self.following):
            memory = gather(self.following, 0, carried * len(self.default) + observation)
        else:
            low, end = gather_pairs(self.starts, 0, carried)
            span = end - low
            while any_lane(span > 1):
                middle = low + (span >> 1)
                low, span = where(gather(self.signals, 0, middle) <= observation, middle, low), span - (span >> 1)
            is_linked = (low < end) & (gather(self.signals, 0, low) == observation)
            memory = where(is_linked, gather(self.targets, 0, low), gather(self.default, 0, observation))
        return convert(gather(self.actions, 0, memory), np.int32), memory

    def rest(self, block: int, carried: Vector) -> None:
        store(self.kept, block, carried)
