"""The one way to simulate: a controller drives a node along a path, into a log, with a realization in each lane.

Each of the four is a named tuple, whose type picks its functions when compiling. So a run pays only for what it uses.

node        `Tables` or `Moves` in energy units (`actions`), or a store of joules (`stores`)
path        `Paths` that were drawn beforehand, or `Walks` that are drawn on the way. Either may replay a trace.
controller  has `act` and, if it learns, `update`. `wake` makes what it carries between slots, and `rest` keeps it.
log         has `note` (`logs`)
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .actions import Own, first_stage, kept_noise, leave, open_noise, starting, state_of, take_action
from .chains import Walk, observe, resume_training, save_walk, step_walk
from .jit import as_int, by_type, inner, parallel, serial
from .lanes import Vector, align_stack, convert, gather, lane_numbers, load, minimum, store
from .layout import LANES, NOISE, THREADS, TRAINING_NOISE, Array, Chains, Paths, Training
from .sharing import claimed, stopped


class Turn(NamedTuple):
    block: int
    slot: int  # of the path
    clock: int  # the slots that the controller has seen, on this path and any before
    worker: int


class Standing(NamedTuple):
    """Where learners stand between two stretches of a walk."""

    walks: Array  # uint32 [block, WALK_ROWS, lane]
    battery: Array  # int32 [block, lane]
    stage: Array  # int32 [block, lane]
    noise: Array  # uint32 [block, 4, lane]


class Walks(NamedTuple):
    """The training paths. A stretch goes on from where the one before it ended."""

    chains: Chains
    standing: Standing

    def begin(self, node: Any, stretch: Training, block: int) -> tuple[Walk, int, Own]:
        """The place on the path, the clock at its slot 0, and the node."""
        walk, battery = resume_training(self.chains, stretch, self.standing.walks, block)
        stage = first_stage(node, battery)
        if stretch.done:
            battery, stage = load(self.standing.battery, block), load(self.standing.stage, block)
        noise = open_noise(node, stretch.seed, TRAINING_NOISE, stretch.first + block * LANES)
        noise = kept_noise(node, self.standing.noise, block, noise, stretch.done > 0)
        return walk, as_int(0), (battery, stage, noise)

    def look(self, walk: Walk, slot: int) -> tuple[Vector, Vector]:
        """The chain state, and the energy harvested."""
        return observe(self.chains, walk, slot)

    def onward(self, walk: Walk, slot: int) -> Walk:
        return step_walk(self.chains, walk, slot)

    def end(self, node: Any, block: int, walk: Walk, own: Own) -> None:
        save_walk(self.standing.walks, block, walk)
        store(self.standing.battery, block, own[0])
        store(self.standing.stage, block, own[1])
        kept_noise(node, self.standing.noise, block, own[2], block < 0)


def _begin_drawn(paths: Paths, node: Any, stretch: Training, block: int) -> tuple[int, int, Own]:
    return block, stretch.done, starting(node, paths, stretch, as_int(NOISE), block)


def _look_up(paths: Paths, block: int, slot: int) -> tuple[Vector, Vector]:
    place = block, minimum(slot, paths.states.shape[1] - 1)
    return load(paths.states, place), load(paths.harvest, place)


_begin = by_type({Paths: _begin_drawn}, "begin")
_look = by_type({Paths: _look_up}, "look")
_onward = by_type({None: lambda path, place, slot: place}, "onward")
_end = by_type({None: lambda path, node, block, place, own: leave(node, block, own)}, "end")

_wake = by_type({None: lambda controller, node, stretch, block, x, own: block}, "wake")
_act = by_type({}, "act")
_update = by_type({None: lambda controller, node, turn, carried, outcome, x, own, signals: carried}, "update")
_rest = by_type({None: lambda controller, block, carried: None}, "rest")
_note = by_type({}, "note")


class Table(NamedTuple):
    """A controller that looks its action up."""

    policies: Array  # int16 [realization or slot, state], or one row for all
    by_slot: bool

    def act(self, node: Any, turn: Turn, carried: Any, x: Vector, own: Own) -> tuple[Vector, Any]:
        apart = len(self.policies) > 1 and not self.by_slot
        row, lanes = apart * turn.block * LANES + self.by_slot * turn.slot, apart * self.policies.shape[1]
        return convert(gather(self.policies, row, lane_numbers() * lanes + state_of(node, x, own)), np.int32), carried


@inner
def run_block(
    node: Any, path: Any, controller: Any, log: Any, stretch: Training, block: int, worker: int, signals: Array
) -> None:
    align_stack()
    place, origin, own = _begin(path, node, stretch, block)
    x, harvest = _look(path, place, stretch.done - origin)
    carried = _wake(controller, node, stretch, block, x, own)
    for clock in range(stretch.done, stretch.until):
        if stopped(signals):
            return
        turn = Turn(block, clock - origin, clock, worker)
        place = _onward(path, place, turn.slot + 1)
        next_x, next_harvest = _look(path, place, turn.slot + 1)
        action, carried = _act(controller, node, turn, carried, x, own)
        outcome, after = take_action(node, (x, harvest, next_x, turn.slot), own, action)
        carried = _update(controller, node, turn, carried, outcome, next_x, after, signals)
        _note(log, turn, own, outcome)
        x, harvest, own = next_x, next_harvest, after
    _rest(controller, block, carried)
    _end(path, node, block, place, own)


@parallel
def run(node: Any, path: Any, controller: Any, log: Any, stretch: Training, blocks: int, signals: Array) -> None:
    """For `launch`, which is quicker to start than `launch_apart` but takes no tuple within a tuple."""
    for worker in prange(signals[THREADS]):
        # Blocks under way lie far apart, or each core's prefetcher would take the log's lines from the others.
        parts = as_int(min(4 * signals[THREADS], blocks))
        length = (blocks + parts - 1) // max(parts, 1)
        for claim in claimed(signals, parts * length):
            block = claim % parts * length + claim // parts
            if block < blocks:
                run_block(node, path, controller, log, stretch, block, as_int(worker), signals)


@serial
def run_share(
    node: Any, path: Any, controller: Any, log: Any, stretch: Training, blocks: int, worker: int, signals: Array
) -> None:
    """One thread's blocks, for `launch_apart`."""
    for block in claimed(signals, blocks):
        run_block(node, path, controller, log, stretch, block, worker, signals)
