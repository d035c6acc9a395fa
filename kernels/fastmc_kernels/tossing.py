"""A controller that looks its action up, and tosses a coin in a few states.

The coin has a stream of its own, so the node's noise is the same as under any other policy. A slot's number is the
output of SplitMix64 at its clock, from a start that is hashed from the seed, the purpose and the realization.
"""

from typing import Any, NamedTuple

import numpy as np

from .actions import Own, state_of
from .engine import Turn
from .lanes import Vector, any_lane, convert, gather, lane_numbers, spread, where
from .layout import COINS, LANES, Array, Training
from .streams import GOLDEN, split_mix


class Tossing(NamedTuple):
    policy: Array  # int32 [state]: the action or, if negative, the complement of the state's first place in these two
    actions: Array  # int32 [coin * sides + side], with the policy's own action as the last side
    bounds: Array  # float64, alike: the chance of this side or an earlier one
    sides: int
    pace: int  # 1 to toss in each slot, and 0 to toss once

    def wake(self, node: Any, stretch: Training, block: int, x: Vector, own: Own) -> Vector:
        start = split_mix(split_mix(spread(stretch.seed, np.uint64)) + COINS)
        return split_mix(start + (convert(lane_numbers(), np.uint64) + (stretch.first + block * LANES)) * GOLDEN)

    def act(self, node: Any, turn: Turn, carried: Vector, x: Vector, own: Own) -> tuple[Vector, Vector]:
        action = gather(self.policy, 0, state_of(node, x, own))
        if any_lane(action < 0):
            word = split_mix(carried + spread(turn.clock * self.pace, np.uint64) * GOLDEN)
            toss = convert(convert(word >> 33, np.int32), np.float64) * 2.0**-31
            place = where(action < 0, -1 - action, 0)
            for _ in range(self.sides - 1):
                place = where(toss >= gather(self.bounds, 0, place), place + 1, place)
            action = where(action < 0, gather(self.actions, 0, place), action)
        return action, carried
