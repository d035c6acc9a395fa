"""What the engine keeps of a run. Each log adds to `totals`, float64 [realization], which must start at 0."""

from typing import NamedTuple

import numpy as np

from .actions import Outcome, Own
from .engine import Turn
from .jit import inline
from .lanes import Vector, at, convert, lane_of, load, maximum, minimum, store, where
from .layout import BACKUP, BOOTS, DELIVERED, DOWN, HIGHEST, LANES, LOWEST, OFFERED, Array


@inline
def _add(array: Array, place: int | tuple[int, ...], amount: Vector) -> None:
    store(array, place, load(array, place) + amount)


@inline
def _count(mask: Vector) -> Vector:
    return convert(convert(mask, np.int32), np.float64)


class Earned(NamedTuple):
    totals: Array

    def note(self, turn: Turn, before: Own, outcome: Outcome) -> None:
        _add(self.totals, turn.block * LANES, outcome.reward)


class Scores(NamedTuple):
    totals: Array
    weights: Array  # float64 [slot]

    def note(self, turn: Turn, before: Own, outcome: Outcome) -> None:
        _add(self.totals, turn.block * LANES, at(self.weights, turn.slot) * outcome.reward)


class Boots(NamedTuple):
    """`Scores`, and the count of each realization's boots."""

    totals: Array
    weights: Array
    boots: Array  # float64 [realization]

    def note(self, turn: Turn, before: Own, outcome: Outcome) -> None:
        _add(self.totals, turn.block * LANES, at(self.weights, turn.slot) * outcome.reward)
        if turn.slot + 1 < len(self.weights):
            _add(self.boots, turn.block * LANES, _count(outcome.booted))


class Record(NamedTuple):
    """The trajectories, each as [block, slot, lane]. The first two have the types of the node's action and level."""

    totals: Array
    weights: Array
    action: Array
    battery: Array
    stage: Array  # int32
    failed: Array  # int8
    down: Array  # int8
    sent: Array  # float64, or empty

    def note(self, turn: Turn, before: Own, outcome: Outcome) -> None:
        _add(self.totals, turn.block * LANES, at(self.weights, turn.slot) * outcome.reward)
        place = turn.block, turn.slot
        store(self.action, place, outcome.action)
        store(self.battery, place, before[0])
        store(self.stage, place, before[1])
        store(self.failed, place, convert(outcome.failed, np.int8))
        store(self.down, place, convert(outcome.down, np.int8))
        if len(self.sent):
            store(self.sent, place, outcome.sent)


class Service(NamedTuple):
    """How a store of joules served. A *span* is a run of slots, such as a day."""

    totals: Array
    weights: Array
    span_of: Array  # int32 [slot]
    spans: Array  # float64 [block, span, SPAN_FIGURES, lane]; the lowest level starts at infinity
    silences: Array  # int32 [block, (the slots of the longest, its last slot, the slots of the present one), lane]
    sent: Array  # float64 [slot]: of the first realization; or empty

    def note(self, turn: Turn, before: Own, outcome: Outcome) -> None:
        _add(self.totals, turn.block * LANES, at(self.weights, turn.slot) * outcome.reward)
        spans, block, span = self.spans, turn.block, at(self.span_of, turn.slot)
        _add(spans, (block, span, DELIVERED), outcome.sent)
        _add(spans, (block, span, OFFERED), outcome.offered)
        _add(spans, (block, span, DOWN), _count(outcome.down))
        _add(spans, (block, span, BOOTS), _count(outcome.booted))
        _add(spans, (block, span, BACKUP), outcome.backup)
        store(spans, (block, span, LOWEST), minimum(load(spans, (block, span, LOWEST)), before[0]))
        store(spans, (block, span, HIGHEST), maximum(load(spans, (block, span, HIGHEST)), before[0]))
        silent, longest = where(outcome.sent > 0.0, 0, load(self.silences, (block, 2)) + 1), load(self.silences, block)
        store(self.silences, (block, 1), where(silent > longest, turn.slot, load(self.silences, (block, 1))))
        store(self.silences, block, maximum(longest, silent))
        store(self.silences, (block, 2), silent)
        if len(self.sent) and block == 0:
            self.sent[turn.slot] = lane_of(outcome.sent, 0)
