"""A physical node along a measured harvest. Its store holds joules, and is never rounded.

A policy sees the whole energy units in the store. Success has the same noise as in `actions`. A backup cell pays the
idle draw that the store cannot, and never an action.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .actions import Outcome, Own, Slot, attempt, fees, level_of, open_noise, state_of
from .battery import next_level, switched, uncut_level
from .engine import Turn
from .jit import as_int, inline, inner, parallel
from .lanes import Vector, align_stack, any_lane, at, convert, gather, load, maximum, minimum, spread, store, where
from .layout import LANES, SLACK, THREADS, Array, Moves, Paths, Training
from .sharing import claimed, stopped


@inline
def pays(node: "Store", entry: Vector, stored: Vector) -> Vector:
    return gather(node.costs, 0, entry) * (1 - SLACK) <= stored


@inline
def _switched(node: "Store", stored: Vector, stage: Vector) -> tuple[Vector, Vector]:
    """The rule tells only three levels apart: empty, ready to boot, and between."""
    ready = where(stored > SLACK * node.unit, 1 + convert(stored >= node.restart * (1 - SLACK), np.int32), 0)
    after = switched(ready, stage, node.moves.on_stages, as_int(2), as_int(0))[1]
    return where(after < stage, maximum(stored - node.boot, 0.0), stored), after


class Store(NamedTuple):
    """A node for the engine. Energies are in joules, and entries are those of `Moves`."""

    moves: Moves
    capacity: float
    unit: float
    gains: Array  # float64 [slot]: what the store gains after that slot's action
    costs: Array  # float64 [entry]
    delivers: Array  # float64 [entry]: the packets that a success delivers
    offers: Array  # float64 [x]: the packets that come
    stored: Array  # float64 [block, lane]: a run starts from this level, and leaves its last one here
    stage: Array  # int32 [block, lane]: likewise. Both are from before any boot.
    idle: float  # which `gains` have paid already
    restart: float
    boot: float
    has_backup: bool = False

    def starting(self, paths: Paths, stretch: Training, purpose: int, block: int) -> Own:
        noise = open_noise(self.moves, stretch.seed, purpose, stretch.first + block * LANES)
        stored, stage = load(self.stored, block), load(self.stage, block)
        if self.moves.restart:
            stored, stage = _switched(self, stored, stage)
        return stored, stage, noise

    def leave(self, block: int, own: Own) -> None:
        store(self.stored, block, own[0])
        store(self.stage, block, own[1])

    def in_units(self) -> Moves:
        return self.moves

    def level_of(self, own: Own) -> Vector:
        return convert(minimum(own[0] * (1 / self.unit) + SLACK, self.moves.capacity), np.int32)

    def state_of(self, x: Vector, own: Own) -> Vector:
        return state_of(self.moves, x, (level_of(self, own), own[1], own[2]))

    def take_action(self, slot: Slot, own: Own, action: Vector) -> tuple[Outcome, Own]:
        moves, (x, _, _, number), (stored, stage, noise) = self.moves, slot, own
        line, nothing = (x * moves.stages + stage) * moves.actions, spread(0.0, np.float64)
        # A policy knows the cost only to the nearest unit.
        action = where(pays(self, line + action, stored) & (stage < moves.on_stages), action, 0)
        reward, failed, _, reached, noise, _ = attempt(moves, line + action, noise)
        left, off = maximum(stored - gather(self.costs, 0, line + action), 0.0), stage >= moves.on_stages
        gain = where(off, nothing + self.idle, 0.0) + at(self.gains, number)
        sent, offered = where(failed, nothing, gather(self.delivers, 0, line + action)), gather(self.offers, 0, x)
        level, backup = uncut_level(left, moves.keep, gain), nothing
        short = level < -SLACK * self.unit
        if self.has_backup:
            backup, short = where(short, nothing - level, nothing), nothing > 0.0
        if moves.empty_price or moves.short_price:
            reward -= fees(moves, stage, stored <= SLACK * self.unit, where(short, nothing + 1.0, 0.0))
        stored, stage = next_level(left, moves.keep, gain, nothing + self.capacity), reached
        if moves.restart and number + 1 < len(self.gains):
            stored, stage = _switched(self, stored, reached)
        outcome = Outcome(action, reward, failed, sent, offered, off | short, stage < reached, backup)
        return outcome, (stored, stage, noise)


class Greedy(NamedTuple):
    """Greedy at the exact costs, which needs no table of the store's levels."""

    order: Array  # as in `Moves`

    def act(self, node: Store, turn: Turn, carried: Any, x: Vector, own: Own) -> tuple[Vector, Any]:
        action, line = spread(0, np.int32), (x * node.moves.stages + own[1]) * node.moves.actions
        for rank in range(node.moves.actions - 1, -1, -1):
            ranked = convert(gather(self.order, rank, line), np.int32)
            action = where(pays(node, line + ranked, own[0]), ranked, action)
        return action, carried


@inline
def _steady_slot(ladder: Array, keep: float, gain: float, capacity: Vector, stored: Vector) -> tuple[Vector, Vector]:
    """The store in the next slot, and the packets delivered in this one."""
    nothing = spread(0.0, np.float64)
    left, sent = stored, nothing
    for rung in range(len(ladder)):
        cost = at(ladder, (rung, 0))
        paid = stored >= cost * (1 - SLACK)
        left, sent = where(paid, stored - cost, left), where(paid, nothing + at(ladder, (rung, 1)), sent)
    return next_level(left, keep, gain, capacity), sent


@inner
def _try_block(gains: Array, keep: float, ladder: Array, capacities: Array, delivered: Array, block: int) -> None:
    align_stack()
    capacity, empty = load(capacities, block), spread(0.0, np.float64)
    second, first, total = empty, empty, empty
    for slot in range(len(gains)):
        second, sent = _steady_slot(ladder, keep, at(gains, slot), capacity, second)
        total += sent
    # Once the second pass meets the first, as it does in a full store, the rest of it is known.
    for slot in range(len(gains)):
        if not any_lane(first != second):
            break
        first, sent_before = _steady_slot(ladder, keep, at(gains, slot), capacity, first)
        second, sent = _steady_slot(ladder, keep, at(gains, slot), capacity, second)
        total += sent - sent_before
    store(delivered, block, total)


@parallel
def try_stores(gains: Array, keep: float, ladder: Array, capacities: Array, delivered: Array, signals: Array) -> None:
    """The engine's shortcut for greedy on a node with one stage and no chance, with a capacity in each lane.

    The store starts empty and goes through `gains` twice. `delivered[block, lane]` gets the second pass's packets.
    A node that turns off has two stages, so this is not for it.
    `ladder` is float64 [action, (cost, packets delivered)], with the action that greedy likes best last.
    """
    for _ in prange(signals[THREADS]):
        for block in claimed(signals, len(capacities)):
            if not stopped(signals):
                _try_block(gains, keep, ladder, capacities, delivered, block)
