"""A controller whose lanes each decide and learn by themselves.

A kind of agent is a named tuple of arrays, with the methods `decide` and `learn`, which read what it has `seen`.
"""

from typing import Any, NamedTuple

import numpy as np

from .actions import Own, level_of, state_of
from .engine import Turn
from .jit import by_type
from .lanes import Vector, lane_of, load, store
from .layout import LANES, Array

X, STATE, BATTERY, STAGE, ACTION, NEXT_X, NEXT_STATE, SEEN_ROWS = range(8)
_decide, _learn = by_type({}, "decide"), by_type({}, "learn")


class Agents(NamedTuple):
    agent: Any
    seen: Array  # int32 [block, SEEN_ROWS, lane]

    def act(self, node: Any, turn: Turn, carried: Any, x: Vector, own: Own) -> tuple[Vector, Any]:
        seen, block = self.seen, turn.block
        store(seen, (block, X), x)
        store(seen, (block, STATE), state_of(node, x, own))
        store(seen, (block, BATTERY), level_of(node, own))
        store(seen, (block, STAGE), own[1])
        for lane in range(LANES):
            seen[np.uint64(block), ACTION, lane] = _decide(self.agent, seen, turn, lane)
        return load(seen, (block, ACTION)), carried

    def update(self, node: Any, turn: Turn, carried: Any, reward: Vector, x: Vector, own: Own, signals: Array) -> Any:
        store(self.seen, (turn.block, NEXT_X), x)
        store(self.seen, (turn.block, NEXT_STATE), state_of(node, x, own))
        for lane in range(LANES):
            _learn(self.agent, self.seen, turn, lane, lane_of(reward, lane), signals)
        return carried
