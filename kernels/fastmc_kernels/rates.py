"""A node that picks its rate, for the engine. Its action is the reports that it asks for in a slot.

    have    = keep * stored + harvest - idle
    reports = min(asked, max(have, 0) / cost)
    stored  = have - reports * cost, cut to 0..capacity

A slot earns (reports / most) ** exponent, and is down with fewer reports than `least`. A backup cell pays what `have`
lacks for those. With a `restart`, the node turns off when `have` is 0 or less.
"""

from typing import Any, NamedTuple

import numpy as np

from .actions import Outcome, Own, Slot
from .battery import uncut_level
from .engine import Turn
from .jit import inline
from .lanes import (
    Vector,
    any_lane,
    at,
    convert,
    lane_numbers,
    lane_of,
    load,
    maximum,
    minimum,
    spread,
    square_root,
    store,
    where,
)
from .layout import LANES, SLACK, Array, Paths, Training


@inline
def _reward(exponent: float, share: Vector, last: tuple[Vector, Vector]) -> Vector:
    """A power is a call for each lane, so it is taken only where the share has changed since the `last` slot."""
    if exponent == 0.5:
        return square_root(share)
    reward = share if exponent == 1 else last[1]
    if exponent < 1 and any_lane(share != last[0]):
        for lane in range(LANES):
            if lane_of(share, lane) != lane_of(last[0], lane):
                reward = where(lane_numbers() == lane, lane_of(share, lane) ** exponent, reward)
    return reward


@inline
def woken(node: "Rate", own: Own) -> tuple[Vector, Vector]:
    """Which lanes start again in this slot, and the store that they then see."""
    booted = (own[1] > 0) & (own[0] >= node.restart * (1 - SLACK))
    return booted, where(booted, maximum(own[0] - node.boot, 0.0), own[0])


class Rate(NamedTuple):
    """Energies are in joules, and rates in reports a slot."""

    capacity: float
    keep: float
    idle: float
    cost: float
    least: float
    most: float
    exponent: float
    price: float  # taken off the reward of a slot that is down
    restart: float  # 0 if the node never turns off
    boot: float
    has_backup: bool
    harvests: Array  # float64 [slot], after the battery's efficiency
    stored: Array  # float64 [block, lane]: a run starts from this level, and leaves its last one here
    stage: Array  # int32 [block, lane]: likewise, 1 if the node is off

    def starting(self, paths: Paths, stretch: Training, purpose: int, block: int) -> Own:
        stored, nothing = load(self.stored, block), spread(0.0, np.float64)
        return stored, load(self.stage, block), (nothing, nothing)

    def leave(self, block: int, own: Own) -> None:
        store(self.stored, block, own[0])
        store(self.stage, block, own[1])

    def level_of(self, own: Own) -> Vector:
        return woken(self, own)[1]

    def take_action(self, slot: Slot, own: Own, action: Vector) -> tuple[Outcome, Own]:
        (booted, stored), nothing = woken(self, own), spread(0.0, np.float64)
        on, asked = (own[1] == 0) | booted, minimum(maximum(action, self.least), self.most)
        have = uncut_level(stored, self.keep, at(self.harvests, slot[3]) - where(on, self.idle, nothing))
        backup = maximum(self.least * self.cost - have, 0.0) if self.has_backup else nothing
        have = maximum(have + backup, 0.0)
        short = have < asked * self.cost * (1 - SLACK)
        reports = where(on, where(short, have * (1 / self.cost), asked), nothing)
        down, share = reports < self.least * (1 - SLACK), reports / self.most
        reward = _reward(self.exponent, share, own[2])
        stored = where(on & short, nothing, minimum(maximum(have - reports * self.cost, 0.0), self.capacity))
        off = convert(have <= 0.0, np.int32) * (self.restart > 0)
        outcome = Outcome(asked, reward - where(down, self.price, nothing), short, reports, asked, down, booted, backup)
        return outcome, (stored, where(on, off, 1), (share, reward))


class Steps(NamedTuple):
    """A controller that asks for a rate from each level of the store upward. Each lane has a table of its own."""

    levels: Array  # float64 [block, step, lane], rising
    asks: Array  # the same

    def act(self, node: Rate, turn: Turn, carried: Any, x: Vector, own: Own) -> tuple[Vector, Any]:
        stored, asked = woken(node, own)[1], spread(0.0, np.float64)
        for step in range(self.levels.shape[1]):
            asked = where(stored >= load(self.levels, (turn.block, step)), load(self.asks, (turn.block, step)), asked)
        return asked, carried
