"""A user's manager as a controller. Its function is compiled into the loop."""

from typing import Any, NamedTuple

import numpy as np

from .actions import Own
from .engine import Turn, run_blocks
from .jit import serial
from .lanes import Vector, at, lane_of, spread, where
from .layout import Array, Training
from .own_code import Code, call
from .rates import Rate, woken

LATEST, FAULTY = range(2)  # places in `Asking.notes`


class Asking(NamedTuple):
    """A rate's node has no chance, so all lanes are alike and the function is called once for them."""

    ask: Code
    memory: Any
    constants: Any
    seconds: Array  # float64 [slot]
    harvested: Array  # float64 [slot]: in the slot before
    notes: Array  # int64: the slot of the latest call, and whether that gave NaN

    def act(self, node: Rate, turn: Turn, carried: Any, x: Vector, own: Own) -> tuple[Vector, Any]:
        (booted, stored), asked = woken(node, own), 0.0
        if lane_of(where(booted, 0, own[1]), 0) == 0 and not self.notes[FAULTY]:  # A node that is off runs nothing.
            self.notes[LATEST] = turn.slot
            seconds, harvested = at(self.seconds, turn.slot), at(self.harvested, turn.slot)
            asked = float(call(self.ask, self.memory, self.constants, seconds, lane_of(stored, 0), harvested))
            self.notes[FAULTY] = np.isnan(asked)
        return spread(asked, np.float64), carried


@serial
def manage(node: Rate, path: Any, asking: Asking, log: Any, stretch: Training, worker: int, signals: Array) -> None:
    run_blocks(node, path, asking, log, stretch, range(1), worker, signals)
