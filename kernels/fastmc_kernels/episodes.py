"""Episodes that an agent outside the kernels steps through, with an environment in each lane.

An episode is a realization: it has the very path and noise that a sweep with the same seed gives that number.

These kernels take microseconds and use no threads, so they are called directly. `launch` would cost as much
again, and would set the thread count of the agent's own Numba code.
"""

from typing import NamedTuple

import numpy as np

from .actions import take_action
from .chains import Walk, observe, save_walk, start_walk, step_walk
from .jit import as_int, inline, serial
from .lanes import Vector, align_stack, any_lane, at, convert, gather, lane_numbers, load, spread, store, where
from .layout import LANES, NOISE, REALIZATION, WALK_ROWS, Array, Chains, Moves
from .streams import load_stream, open_streams, save_stream

BATTERY, STAGE, SLOT, OWN_ROWS = range(4)
SEED, NUMBER, STRIDE, ORIGIN_ROWS = range(4)
BAD_ACTION = -1


class Episodes(NamedTuple):
    """Where the environments stand."""

    horizon: int
    empty_stage: int  # in which a node starts if its battery is empty
    costs: Array  # int32 [(x * stages + stage) * actions + action], and LANES more
    origins: Array  # uint64 [block, (seed, the next episode's realization, the step to the one after), lane]
    walks: Array  # uint32 [block, WALK_ROWS, lane]
    noise: Array  # uint32 [block, word of the stream, lane]
    own: Array  # int32 [block, (battery, stage, slot), lane]


@inline
def _load_walk(walks: Array, block: int) -> Walk:
    return load_stream(walks, block), load(walks, (block, 4)), load(walks, (block, 5)), load(walks, (block, 6))


@inline
def _renew(array: Array, block: int, row: int, chosen: Vector, new: Vector) -> None:
    store(array, (block, row), where(chosen, new, load(array, (block, row))))


@serial
def restart(chains: Chains, episodes: Episodes, which: Array) -> None:
    """Begin the next episode of each environment whose entry of `which` (int8) is not 0."""
    align_stack()
    for block in range(len(episodes.own)):
        chosen = load(which, block * LANES) != 0
        if not any_lane(chosen):
            continue
        seeds, numbers = load(episodes.origins, (block, SEED)), load(episodes.origins, (block, NUMBER))
        _renew(episodes.origins, block, as_int(NUMBER), chosen, numbers + load(episodes.origins, (block, STRIDE)))
        first = numbers - convert(lane_numbers(), np.uint64)  # `open_streams` adds each lane's own number.
        walk, battery = start_walk(chains, open_streams(seeds, as_int(REALIZATION), first))
        noise, rows = open_streams(seeds, as_int(NOISE), first), walk[0] + walk[1:]
        for row in range(WALK_ROWS):
            _renew(episodes.walks, block, row, chosen, rows[row])
        for row in range(len(noise)):
            _renew(episodes.noise, block, row, chosen, noise[row])
        zero = spread(0, np.int32)
        own = battery, where(battery == 0, episodes.empty_stage, zero), zero
        for row in range(OWN_ROWS):
            _renew(episodes.own, block, row, chosen, own[row])


@serial
def step(moves: Moves, chains: Chains, episodes: Episodes, actions: Array, rewards: Array, ended: Array) -> int:
    """One slot of every environment. An unaffordable action waits.

    `actions` is int64, and `ended` (int8) marks the episodes whose last slot this was. Returns whether there is
    one, or BAD_ACTION, with nothing changed, if an action is out of range.
    """
    align_stack()
    for first in range(0, len(actions), LANES):
        if any_lane(convert(load(actions, first), np.uint64) >= moves.actions):
            return BAD_ACTION
    some, unused = 0, as_int(0)  # Only a trace needs the slot's number.
    for block in range(len(episodes.own)):
        walk = _load_walk(episodes.walks, block)
        battery, stage = load(episodes.own, (block, BATTERY)), load(episodes.own, (block, STAGE))
        x, harvest = observe(chains, walk, unused)
        walk = step_walk(chains, walk, unused)
        action = convert(load(actions, block * LANES), np.int32)
        cost = gather(episodes.costs, 0, (x * moves.stages + stage) * moves.actions + action)
        slot = x, harvest, observe(chains, walk, unused)[0], unused
        own = battery, stage, load_stream(episodes.noise, block)
        outcome, own = take_action(moves, slot, own, where(cost <= battery, action, 0))
        slots = load(episodes.own, (block, SLOT)) + 1
        save_walk(episodes.walks, block, walk)
        save_stream(episodes.noise, block, own[2])
        store(episodes.own, (block, BATTERY), own[0])
        store(episodes.own, (block, STAGE), own[1])
        store(episodes.own, (block, SLOT), slots)
        store(rewards, block * LANES, outcome.reward)
        store(ended, block * LANES, convert(slots > episodes.horizon, np.int8))
        some |= any_lane(slots > episodes.horizon)
    return some


@serial
def look(shape: Array, episodes: Episodes, numbers: Array, states: Array, masks: Array) -> None:
    """What the agent sees. `shape` is int64: the packet states, channel states, stages, levels and actions.

    `numbers` (int64) gets each state's number, and `states` (int32 [axis, environment]) its indices, with the
    stage only if there are several. `masks` (int8) gets a row of actions for each, and needs LANES cells more.
    """
    align_stack()
    packets, channels, stages, levels, actions = shape[0], shape[1], shape[2], shape[3], shape[4]
    for block in range(len(episodes.own)):
        _, harvest, packet, channel = _load_walk(episodes.walks, block)
        battery, stage = load(episodes.own, (block, BATTERY)), load(episodes.own, (block, STAGE))
        line = convert((harvest * packets + packet) * channels + channel, np.int32) * stages + stage
        first = block * LANES
        store(numbers, first, convert(line * levels + battery, np.int64))
        # The battery's row holds the lines' places in `costs` until the masks are written.
        store(states, (len(states) - 1, first), line * actions)
        for lane in range(LANES):
            place, level = at(states, (len(states) - 1, first + lane)), at(episodes.own, (block, BATTERY, lane))
            row, action = (first + lane) * actions, 0
            while True:  # A row's last store runs over into the next row, which is written afterwards.
                store(masks, row + action, convert(load(episodes.costs, place + action) <= level, np.int8))
                action += LANES
                if action >= actions:
                    break
        store(states, (0, first), convert(harvest, np.int32))
        store(states, (1, first), convert(packet, np.int32))
        store(states, (2, first), convert(channel, np.int32))
        store(states, (3, first), stage)
        store(states, (len(states) - 1, first), battery)
