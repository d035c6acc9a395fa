"""The one way to simulate: a controller drives a node along a path, into a log, with a realization in each lane.

Each of the four is a named tuple, whose type picks its functions when compiling. So a run pays only for what it uses.

node        `Tables` or `Moves` in energy units (`actions`), the latter with hidden state (`veiled`), or a store of
            joules (`stores`)
path        `Paths` that were drawn beforehand, or `Walks` that are drawn on the way. Either may replay a trace.
controller  has `act` and, if it learns, `update`. `wake` makes what it carries between slots, and `rest` keeps it.
            With `in_flight`, a thread drives several blocks at once.
log         has `note` (`logs`)
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .actions import Own, first_stage, kept_noise, leave, open_noise, starting, state_of, take_action
from .chains import Walk, observe, resume_training, save_walk, step_walk
from .jit import as_int, by_type, inner, parallel, serial
from .lanes import Vector, align_stack, convert, gather, lane_numbers, load, minimum, stacked, store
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
        stage = first_stage(_bare(node), battery)
        if stretch.done:
            battery, stage = load(self.standing.battery, block), load(self.standing.stage, block)
        noise = open_noise(_bare(node), stretch.seed, TRAINING_NOISE, stretch.first + block * LANES)
        noise = kept_noise(_bare(node), self.standing.noise, block, noise, stretch.done > 0)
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
        kept_noise(_bare(node), self.standing.noise, block, own[2], block < 0)


def _begin_drawn(paths: Paths, node: Any, stretch: Training, block: int) -> tuple[int, int, Own]:
    return block, stretch.done, starting(node, paths, stretch, as_int(NOISE), block)


def _look_up(paths: Paths, block: int, slot: int) -> tuple[Vector, Vector]:
    place = block, minimum(slot, paths.states.shape[1] - 1)
    return load(paths.states, place), load(paths.harvest, place)


_bare = by_type({None: lambda node: node}, "bare")  # the true node within a wrapper
_begin = by_type({Paths: _begin_drawn}, "begin")
_look = by_type({Paths: _look_up}, "look")
_onward = by_type({None: lambda path, place, slot: place}, "onward")
_end = by_type({None: lambda path, node, block, place, own: leave(node, block, own)}, "end")

_wake = by_type({None: lambda controller, node, stretch, block, x, own: block}, "wake")
_in_flight = by_type({None: lambda controller: 1}, "in_flight")
_act = by_type({}, "act")
_update = by_type({None: lambda controller, node, turn, carried, reward, x, own, signals: carried}, "update")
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
def run_blocks(
    node: Any, path: Any, controller: Any, log: Any, stretch: Training, blocks: range, worker: int, signals: Array
) -> None:
    """As many as the controller has `in_flight`. Each takes a part of a slot in turn, and hides the others' waits."""
    align_stack()
    count, origin = max(1, min(blocks.stop - blocks.start, _in_flight(controller))), as_int(0)
    for side in range(count):
        place, origin, own = _begin(path, node, stretch, blocks.start + side)
        x, harvest = _look(path, place, stretch.done - origin)
        kept = stacked(_wake(controller, node, stretch, blocks.start + side, x, own), side)
        places, owns, seen = stacked(place, side), stacked(own, side), stacked((x, harvest), side)
    for clock in range(stretch.done, stretch.until):
        if stopped(signals):
            return
        for side in range(count):
            turn = Turn(blocks.start + side, clock - origin, clock, worker)
            action, kept[side] = _act(controller, node, turn, kept[side], seen[side][0], owns[side])
            actions = stacked(action, side)
        for side in range(count):
            turn, (x, harvest), own = Turn(blocks.start + side, clock - origin, clock, worker), seen[side], owns[side]
            places[side] = _onward(path, places[side], turn.slot + 1)
            seen[side] = _look(path, places[side], turn.slot + 1)
            outcome, owns[side] = take_action(node, (x, harvest, seen[side][0], turn.slot), own, actions[side])
            _note(log, turn, own, outcome)
            rewards = stacked(outcome.reward, side)
        for side in range(count):
            turn = Turn(blocks.start + side, clock - origin, clock, worker)
            kept[side] = _update(controller, node, turn, kept[side], rewards[side], seen[side][0], owns[side], signals)
    for side in range(count):
        _rest(controller, blocks.start + side, kept[side])
        _end(path, node, blocks.start + side, places[side], owns[side])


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
                run_blocks(node, path, controller, log, stretch, range(block, block + 1), as_int(worker), signals)


@serial
def run_share(
    node: Any, path: Any, controller: Any, log: Any, stretch: Training, blocks: int, worker: int, signals: Array
) -> None:
    """One thread's blocks, for `launch_apart`."""
    each = max(1, min(_in_flight(controller), blocks // signals[THREADS]))
    for claim in claimed(signals, (blocks + each - 1) // each):
        run_blocks(
            node, path, controller, log, stretch, range(claim * each, min((claim + 1) * each, blocks)), worker, signals
        )
