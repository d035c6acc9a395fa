"""The engine's shortcut for Q-learning on the paper's node with two actions.

No action moves the chains, so drawing and learning need not share a loop. One pass draws a few slots, and another
learns from them without a branch. A worker has several *sides* in flight, so that each hides the others' waits for Q.
A side is a block at one point of a grid. Points that differ only in their rates and in the harvest's chances share
what is drawn for a block. The learners' arrays then hold all blocks of one point, and then those of the next.

A slot takes one word of the exploration stream, whose lowest bit is the coin. A *cell* is a place in a block's Q.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from .chains import harvested, held, load_walk, next_harvest, observe, resume_training, save_walk, step_others
from .engine import Standing
from .jit import as_int, inline, inner, parallel
from .lanes import (
    Vector,
    align_stack,
    at,
    convert,
    gather_pairs,
    lane_numbers,
    load,
    maximum,
    minimum,
    scatter,
    spread,
    store,
    take,
    where,
)
from .layout import LANES, TOGETHER, Array, Chains, Tables, Training
from .logs import Earned
from .q_learning import (
    ANY_AFFORDABLE,
    Learners,
    Rates,
    bar_unaffordable,
    decayed_alpha,
    exploring,
    freeze_block,
    updated_q,
    updated_rho,
)
from .sharing import claimed, stopped
from .streams import load_stream, next_word, save_stream

BLOCKS, AHEAD = 4, 8  # the sides of one point, and the slots drawn at a time
SIDES = 16  # Most are padding: a core's prefetcher would take the lines that the next worker is writing.
# The rows of a side's integers: the battery, the state's first cell and the cell taken. Then come, for each slot that
# is drawn: the harvest, the next chain state's first cell, and what the points share. That is the cost of a send, the
# harvest's word, that cell but for the harvest, and the word of exploration.
BATTERY, FIRST, CELL, HARVEST, LINE, COST, WORD, OTHERS, CHANCE, INTEGERS = (0, 1, 2, *range(3, 4 + 6 * AHEAD, AHEAD))
# The rows of its floats: Q at the state, Q of the action and its bits, alpha, beta and rho. For each slot: the margin,
# and a send's bits.
DROP, SEND, TAKEN, REWARD, ALPHA, BETA, RHO, MARGIN, BITS, FLOATS = (*range(7), *range(7, 8 + 2 * AHEAD, AHEAD))
# A learner sends if Q[send] - Q[drop] is above a margin, which depends on the coin and on whether it explores. So a tie
# goes to the coin, and a send that it cannot afford, whose Q is -inf, is never chosen.
TIES, TOSSES = (0.0, -5e-324), (np.inf, ANY_AFFORDABLE)


class Shortcut(NamedTuple):
    bits: Array  # float64 [x but for the harvest]: of a send, with at least LANES entries
    costs: Array  # int32, alike
    aliases: Array  # uint32 [point, entry]: the harvest's
    rates: Array  # float64 [point, the first three of `Rates`]
    ints: Array  # int32 [worker, SIDES * INTEGERS * LANES]
    floats: Array  # float64 [worker, SIDES * FLOATS * LANES]
    walks: Array  # uint32 [worker, SIDES, WALK_ROWS, lane]: those of the sides, and then their exploration
    earning: bool  # whether the log is wanted


class Flight(NamedTuple):
    """The sides are some blocks of the one point, or one block of each point."""

    first: int  # block
    gap: int  # between the sides' blocks
    sides: int
    apart: int  # 1 if each side has its own draws, and 0 if all have the first's
    worker: int


@inline
def _int(side: int, row: int) -> int:
    """Its place in a worker's integers. A known stride saves a dozen instructions a step."""
    return (side * INTEGERS + row) * LANES


@inline
def _float(side: int, row: int) -> int:
    return (side * FLOATS + row) * LANES


@inline
def _line(tables: Tables, x: Vector) -> Vector:
    return (lane_numbers() * tables.chain_states + x) * (2 * tables.capacity + 2)


@inline
def _choose(tables: Tables, integers: Array, floats: Array, side: int, source: int, slot: int) -> None:
    drop, send = load(floats, _float(side, DROP)), load(floats, _float(side, SEND))
    sends = send - drop > load(floats, _float(side, MARGIN + slot))
    store(floats, _float(side, TAKEN), where(sends, send, drop))
    store(floats, _float(side, REWARD), where(sends, load(floats, _float(source, BITS + slot)), 0.0))
    store(integers, _int(side, CELL), load(integers, _int(side, FIRST)) + convert(sends, np.int32))
    left = load(integers, _int(side, BATTERY)) - where(sends, load(integers, _int(source, COST + slot)), 0)
    battery = minimum(left + load(integers, _int(side, HARVEST + slot)), tables.capacity)
    store(integers, _int(side, BATTERY), battery)
    store(integers, _int(side, FIRST), load(integers, _int(side, LINE + slot)) + battery * 2)


@inline
def _learn_slots(
    tables: Tables,
    training: Training,
    rates: Rates,
    learners: Learners,
    shortcut: Shortcut,
    log: Earned,
    flight: Flight,
    slots: range,
) -> None:
    integers, floats = shortcut.ints[flight.worker], shortcut.floats[flight.worker]
    for slot in range(slots.stop - slots.start):
        for side in range(flight.sides):
            _choose(tables, integers, floats, side, side * flight.apart, slot)
        for side in range(flight.sides):
            block = flight.first + side * flight.gap
            cell, first = load(integers, _int(side, CELL)), load(integers, _int(side, FIRST))
            taken, reward = load(floats, _float(side, TAKEN)), load(floats, _float(side, REWARD))
            drop, send = gather_pairs(learners.q, block, first)
            alpha, rho = load(floats, _float(side, ALPHA)), load(floats, _float(side, RHO))
            if learners.visits.ndim == 2:
                alpha = decayed_alpha(rates, learners.visits, block, cell, slots.start + slot + 1)
            learnt = updated_q(taken, reward, rho, maximum(drop, send), alpha, training.discount)
            scatter(learners.q, block, cell, learnt)
            if training.discount == 1 or shortcut.earning:
                best = maximum(load(floats, _float(side, DROP)), load(floats, _float(side, SEND)))
                beta = load(floats, _float(side, BETA))
                store(floats, _float(side, RHO), updated_rho(rho, taken, reward, best, maximum(drop, send), beta))
                store(log.totals, block * LANES, load(log.totals, block * LANES) + reward)
            # A learner that stays in its state has just changed what was fetched.
            store(floats, _float(side, DROP), where(cell == first, learnt, drop))
            store(floats, _float(side, SEND), where(cell == first + 1, learnt, send))


@inline
def _draw_shared(tables: Tables, chains: Chains, shortcut: Shortcut, worker: int, side: int, count: int) -> None:
    """Each stream and each chain waits for its own last step, so they are quickest in one loop."""
    walks, integers, floats = shortcut.walks[worker], shortcut.ints[worker], shortcut.floats[worker]
    (stream, harvest, packet, channel), exploration = load_walk(walks, side), load_stream(walks, TOGETHER + side)
    x = convert(packet * chains.sizes[2] + channel, np.int32)
    for slot in range(count):
        store(integers, _int(side, COST + slot), take(shortcut.costs, x))
        store(floats, _float(side, BITS + slot), take(shortcut.bits, x))
        stream, word = next_word(stream)
        store(integers, _int(side, WORD + slot), convert(word, np.int32))
        stream, packet, channel = step_others(chains, stream, packet, channel)
        x = convert(packet * chains.sizes[2] + channel, np.int32)
        store(integers, _int(side, OTHERS + slot), _line(tables, x))
        exploration, word = next_word(exploration)
        store(integers, _int(side, CHANCE + slot), convert(word, np.int32))
    save_walk(walks, side, (stream, harvest, packet, channel))
    save_stream(walks, TOGETHER + side, exploration)


@inline
def _draw_own(tables: Tables, chains: Chains, shortcut: Shortcut, flight: Flight, side: int, slots: range) -> None:
    """What differs between points: the harvest, and whether to explore."""
    walks, integers, floats = (
        shortcut.walks[flight.worker],
        shortcut.ints[flight.worker],
        shortcut.floats[flight.worker],
    )
    source, point, harvest = side * flight.apart, side * (1 - flight.apart), load(walks, (side, 4))
    aliases, explore_below = shortcut.aliases[point], as_int(at(shortcut.rates, (point, 0)))
    stride = chains.sizes[1] * chains.sizes[2] * (2 * tables.capacity + 2)
    for slot in range(slots.stop - slots.start):
        store(integers, _int(side, HARVEST + slot), harvested(chains, harvest, slots.start + slot))
        word = convert(load(integers, _int(source, WORD + slot)), np.uint32)
        harvest = next_harvest(chains, aliases, harvest, word, slots.start + slot + 1)
        line = load(integers, _int(source, OTHERS + slot)) + convert(harvest, np.int32) * stride
        store(integers, _int(side, LINE + slot), line)
        word = convert(load(integers, _int(source, CHANCE + slot)), np.uint32)
        tie = where((word & 1) > 0, spread(TIES[1], np.float64), TIES[0])
        toss = where((word & 1) > 0, spread(TOSSES[1], np.float64), TOSSES[0])
        store(floats, _float(side, MARGIN + slot), where((word >> 1) < explore_below, toss, tie))
    store(walks, (side, 4), harvest)


@inline
def _of_side(training: Training, flight: Flight, side: int) -> Training:
    """Every point's blocks are the same realizations."""
    first = training.first - side * (1 - flight.apart) * flight.gap * LANES
    return Training(training.seed, first, training.done, training.until, training.discount)


@inner
def _learn_sides(
    tables: Tables,
    chains: Chains,
    standing: Standing,
    training: Training,
    rates: Rates,
    learners: Learners,
    shortcut: Shortcut,
    log: Earned,
    flight: Flight,
    signals: Array,
) -> None:
    align_stack()
    walks, integers, floats = (
        shortcut.walks[flight.worker],
        shortcut.ints[flight.worker],
        shortcut.floats[flight.worker],
    )
    for side in range(flight.sides):
        block, own = flight.first + side * flight.gap, _of_side(training, flight, side)
        walk, battery = resume_training(chains, own, standing.walks, block)
        if training.done:
            battery = load(standing.battery, block)
        else:
            bar_unaffordable(tables, learners.q, block)
        save_walk(walks, side, walk)
        save_stream(walks, TOGETHER + side, exploring(own, learners, block))
        first = _line(tables, observe(chains, walk, training.done)[0]) + battery * 2
        drop, send = gather_pairs(learners.q, block, first)
        store(integers, _int(side, BATTERY), battery)
        store(integers, _int(side, FIRST), first)
        store(floats, _float(side, DROP), drop)
        store(floats, _float(side, SEND), send)
        store(floats, _float(side, RHO), load(learners.rho, block))
        store(floats, _float(side, ALPHA), spread(shortcut.rates[side * (1 - flight.apart), 1], np.float64))
        store(floats, _float(side, BETA), spread(shortcut.rates[side * (1 - flight.apart), 2], np.float64))
    for done in range(training.done, training.until, AHEAD):
        if stopped(signals):
            return
        slots = range(done, min(done + AHEAD, training.until))
        for side in range(flight.sides if flight.apart else 1):
            _draw_shared(tables, held(chains), shortcut, flight.worker, side, slots.stop - slots.start)
        for side in range(flight.sides):
            _draw_own(tables, held(chains), shortcut, flight, side, slots)
        _learn_slots(tables, training, rates, learners, shortcut, log, flight, slots)
    for side in range(flight.sides):
        block, (stream, _, packet, channel) = flight.first + side * flight.gap, load_walk(walks, side * flight.apart)
        save_walk(standing.walks, block, (stream, load(walks, (side, 4)), packet, channel))
        save_stream(learners.streams, block, load_stream(walks, TOGETHER + side * flight.apart))
        store(standing.battery, block, load(integers, _int(side, BATTERY)))
        store(learners.rho, block, load(floats, _float(side, RHO)))


@parallel
def learn(
    tables: Tables,
    chains: Chains,
    standing: Standing,
    training: Training,
    rates: Rates,
    learners: Learners,
    shortcut: Shortcut,
    log: Earned,
    policies: Array,
    signals: Array,
) -> None:
    """Train the learners on, and freeze them into `policies`: int16 [learner, state]."""
    for worker in prange(len(shortcut.floats)):
        points = len(shortcut.aliases)
        blocks = len(learners.q) // points
        each = 1 if points > 1 else max(1, min(BLOCKS, blocks // len(shortcut.floats)))
        for claim in claimed(signals, (blocks + each - 1) // each):
            flight = Flight(claim, blocks, points, as_int(0), as_int(worker))
            if points == 1:
                flight = Flight(claim * each, as_int(1), min(each, blocks - claim * each), as_int(1), as_int(worker))
            _learn_sides(tables, chains, standing, training, rates, learners, shortcut, log, flight, signals)
            for side in range(flight.sides):
                freeze_block(
                    tables, _of_side(training, flight, side), learners, policies, flight.first + side * flight.gap
                )
