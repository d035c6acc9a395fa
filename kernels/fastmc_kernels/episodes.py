"""Episodes that an agent outside the kernels steps through, with an environment in each lane.

An episode is a realization: it has the very path and noise that a sweep with the same seed gives that number.
The node is `Moves`, `Veiled`, a `Store` or a `Rate`.

These kernels take microseconds and use no threads, so they are called directly. `launch` would cost as much
again, and would set the thread count of the agent's own Numba code.
"""

from typing import Any, NamedTuple

import numpy as np

from .actions import Own, Slot, in_units, level_of, state_of, take_action
from .chains import load_walk, observe, start_walk, step_walk
from .jit import as_int, by_type, inline, serial
from .lanes import (
    Vector,
    align_stack,
    any_lane,
    at,
    convert,
    gather,
    lane_numbers,
    load,
    smallest,
    spread,
    store,
    where,
)
from .layout import LANES, NOISE, REALIZATION, Array, Chains, Moves
from .rates import Rate
from .streams import load_stream, open_streams
from .veiled import Veiled

STAGE, SLOT, OWN_ROWS = range(3)
SEED, NUMBER, STRIDE, ORIGIN_ROWS = range(4)
BAD_ACTION = -1


class Episodes(NamedTuple):
    """Where the environments stand."""

    horizon: int
    empty_stage: int  # in which a node starts if its battery is empty
    costs: Array  # [(x * stages + stage) * actions + action], and LANES more; of the type of `levels`
    origins: Array  # uint64 [block, (seed, the next episode's realization, the step to the one after), lane]
    walks: Array  # uint32 [block, WALK_ROWS, lane]
    noise: Array  # uint32 [block, word of the stream, lane]
    own: Array  # int32 [block, (stage, slot), lane]
    levels: Array  # [block, lane]: int32 energy units, or float64 joules
    seen: Array  # [block, lane]: the node's `level_of`. In energy units it may be `levels` itself.


@inline
def _renew(array: Array, place: Any, chosen: Vector, new: Vector) -> None:
    store(array, place, where(chosen, new, load(array, place)))


@inline
def _keep(node: Any, episodes: Episodes, block: int, chosen: Vector, walk: Any, own: Own, slot: Vector) -> None:
    for row, words in enumerate(walk[0] + walk[1:]):
        _renew(episodes.walks, (block, row), chosen, words)
    for row, words in enumerate(own[2]):
        _renew(episodes.noise, (block, row), chosen, words)
    for row, numbers in enumerate((own[1], slot)):
        _renew(episodes.own, (block, row), chosen, numbers)
    _renew(episodes.levels, block, chosen, own[0])
    _renew(episodes.seen, block, chosen, level_of(node, own))


def _take_if_paid(node: Any, costs: Array, slot: Slot, own: Own, given: Vector) -> tuple[Vector, Own]:
    moves, action = in_units(node), convert(given, np.int32)
    cost = gather(costs, 0, (slot[0] * moves.stages + own[1]) * moves.actions + action)
    outcome, own = take_action(node, slot, own, where(cost <= own[0], action, 0))
    return outcome.reward, own


def _take_if_offered(node: Veiled, costs: Array, slot: Slot, own: Own, given: Vector) -> tuple[Vector, Own]:
    action, observed = convert(given, np.int32), node.observed
    barred = gather(observed.spend, 0, action * observed.chain_states + state_of(node, slot[0], own))
    outcome, own = take_action(node, slot, own, where(barred > 0, 0, action))
    return outcome.reward, own


def _ask(node: Rate, costs: Array, slot: Slot, own: Own, given: Vector) -> tuple[Vector, Own]:
    nothing = spread(0.0, np.float64)
    outcome, after = take_action(node, slot, (own[0], own[1], (nothing, nothing)), given)
    return outcome.reward, (after[0], after[1], own[2])


_take = by_type({Rate: _ask, Veiled: _take_if_offered, None: _take_if_paid})
_first_level = by_type(
    {Moves: lambda node, drawn: drawn, Veiled: lambda node, drawn: drawn, None: lambda node, _: load(node.stored, 0)}
)
_is_bad = by_type(
    {
        Rate: lambda node, given: convert(given == given, np.int32) == 0,
        None: lambda node, given: convert(given, np.uint64) >= in_units(node).actions,
    }
)


@serial
def restart(node: Any, chains: Chains, episodes: Episodes, which: Array) -> None:
    """Begin the next episode of each environment whose entry of `which` (int8) is not 0."""
    align_stack()
    for block in range(len(episodes.own)):
        chosen = load(which, block * LANES) != 0
        if not any_lane(chosen):
            continue
        seeds, numbers = load(episodes.origins, (block, SEED)), load(episodes.origins, (block, NUMBER))
        _renew(episodes.origins, (block, NUMBER), chosen, numbers + load(episodes.origins, (block, STRIDE)))
        first = numbers - convert(lane_numbers(), np.uint64)  # `open_streams` adds each lane's own number.
        walk, battery = start_walk(chains, open_streams(seeds, as_int(REALIZATION), first))
        level, zero = _first_level(node, battery), spread(0, np.int32)
        own = level, where(level == 0, episodes.empty_stage, zero), open_streams(seeds, as_int(NOISE), first)
        _keep(node, episodes, block, chosen, walk, own, zero)


@inline
def _step_lanes(
    node: Any, chains: Chains, episodes: Episodes, block: int, number: int, chosen: Vector, given: Vector
) -> Vector:
    walk = load_walk(episodes.walks, block)
    (x, harvest), walk = observe(chains, walk, number), step_walk(chains, walk, number + 1)
    own = load(episodes.levels, block), load(episodes.own, (block, STAGE)), load_stream(episodes.noise, block)
    reward, own = _take(node, episodes.costs, (x, harvest, observe(chains, walk, number + 1)[0], number), own, given)
    _keep(node, episodes, block, chosen, walk, own, load(episodes.own, (block, SLOT)) + 1)
    return reward


@serial
def step(
    node: Any, chains: Chains, slots: Any, episodes: Episodes, actions: Array, rewards: Array, ended: Array
) -> int:
    """One slot of every environment that is in `range(*slots)`. An unaffordable action waits.

    `slots` is None if all are alike, which is decided when compiling. `actions` is int64, or float64 for a `Rate`.
    `ended` (int8) marks the episodes that are past their last slot. Returns whether there is one, or BAD_ACTION, with
    nothing changed, if an action is out of range or NaN.
    """
    align_stack()
    for first in range(0, len(actions), LANES):
        if any_lane(_is_bad(node, load(actions, first))):
            return BAD_ACTION
    some = 0
    for block in range(len(episodes.own)):
        first, given = block * LANES, load(actions, block * LANES)
        if slots is None:
            store(rewards, first, _step_lanes(node, chains, episodes, block, as_int(0), lane_numbers() >= 0, given))
        else:
            due = load(episodes.own, (block, SLOT))
            due = where(due >= slots[0], due, slots[1])
            # A node reads one slot of a trace for all lanes, so those that were reset apart take turns.
            while any_lane(due < slots[1]):
                number = as_int(smallest(due))
                chosen, due = due == number, where(due == number, slots[1], due)
                _renew(rewards, first, chosen, _step_lanes(node, chains, episodes, block, number, chosen, given))
        over = load(episodes.own, (block, SLOT)) > episodes.horizon
        store(ended, first, convert(over, np.int8))
        some |= any_lane(over)
    return some


@serial
def glimpse(node: Veiled, chains: Chains, episodes: Episodes, numbers: Array) -> None:
    """Each environment's observation, into `numbers` (int64)."""
    align_stack()
    for block in range(len(episodes.own)):
        x = observe(chains, load_walk(episodes.walks, block), as_int(0))[0]
        own = load(episodes.levels, block), load(episodes.own, (block, STAGE)), block
        store(numbers, block * LANES, convert(state_of(node, x, own), np.int64))


@serial
def look(shape: Array, episodes: Episodes, numbers: Array, states: Array, masks: Array) -> None:
    """What the agent sees. `shape` is int64: the packet states, channel states, stages, levels and actions.

    `numbers` (int64) gets each state's number, and `states` (int32 [axis, environment]) its indices, with the
    stage only if there are several. `masks` (int8) gets a row of actions for each, and needs LANES cells more.
    """
    align_stack()
    packets, channels, stages, levels, actions = shape[0], shape[1], shape[2], shape[3], shape[4]
    for block in range(len(episodes.own)):
        _, harvest, packet, channel = load_walk(episodes.walks, block)
        battery, stage = load(episodes.seen, block), load(episodes.own, (block, STAGE))
        line = convert((harvest * packets + packet) * channels + channel, np.int32) * stages + stage
        first = block * LANES
        store(numbers, first, convert(line * levels + battery, np.int64))
        # The battery's row holds the lines' places in `costs` until the masks are written.
        store(states, (len(states) - 1, first), line * actions)
        for lane in range(LANES):
            place, level = at(states, (len(states) - 1, first + lane)), at(episodes.levels, (block, lane))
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
