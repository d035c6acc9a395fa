"""The engine's shortcut for Q-learning on the paper's node with two actions.

No action moves the chains, so drawing and learning need not share a loop. One pass draws a few slots, and another
learns from them without a branch. A worker has two blocks in flight, so that each hides the other's waits for Q.

A slot takes one word of the exploration stream, whose lowest bit is the coin. A *cell* is a place in a block's Q.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from .chains import held, load_walk, moved, observe, resume_training, save_walk
from .engine import Standing
from .jit import as_int, inline, inner, parallel
from .lanes import (
    Vector,
    align_stack,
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
from .layout import LANES, Array, Chains, Tables, Training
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

IN_FLIGHT, AHEAD = 2, 16  # blocks, and the slots drawn at a time, which stay in the first cache beside Q
SIDES = 16  # Most are padding: a core's prefetcher would take the lines that the next worker is writing.
# The rows of a block's integers: the battery, the state's first cell and the cell taken. Then come, for each slot
# that is drawn, the first cell of the next chain state, the harvest, the cost, and the place in `offers`; and last
# the chains' random words.
BATTERY, FIRST, CELL, LINE, HARVEST, COST, OFFER, WORDS = (0, 1, 2, *range(3, 4 + 4 * AHEAD, AHEAD))
INTEGERS = WORDS + 3 * AHEAD
DROP, SEND, TAKEN, REWARD, FLOATS = range(5)  # the rows of its floats: Q at the state, Q of the action, and its bits
# A learner sends if Q[send] - Q[drop] is above the margin for its toss, 2 * explores + coin. So a tie goes to the
# coin, and a send that it cannot afford, whose Q is -inf, is never chosen.
MARGINS = np.array([0.0, -5e-324, np.inf, ANY_AFFORDABLE])


class Shortcut(NamedTuple):
    offers: Array  # float64 [x, toss, 2]: the margin, and the bits of a send
    costs: Array  # int32 [x], with at least LANES entries
    ints: Array  # int32 [worker, SIDES, INTEGERS * LANES]
    floats: Array  # float64 [worker, SIDES, FLOATS * LANES]
    walks: Array  # uint32 [worker, SIDES, WALK_ROWS, lane]: those of the blocks in flight, and then their exploration
    earning: bool  # whether the log is wanted


@inline
def _line(tables: Tables, x: Vector) -> Vector:
    return (lane_numbers() * tables.chain_states + x) * (2 * tables.capacity + 2)


@inline
def _word(drawn: Array, number: int) -> Vector:
    return convert(load(drawn, (WORDS + number) * LANES), np.uint32)


@inline
def _choose(tables: Tables, offers: Array, integers: Array, floats: Array, side: int, slot: int) -> None:
    drop, send = load(floats, (side, DROP * LANES)), load(floats, (side, SEND * LANES))
    margin, bits = gather_pairs(offers, 0, load(integers, (side, (OFFER + slot) * LANES)))
    sends = send - drop > margin
    store(floats, (side, TAKEN * LANES), where(sends, send, drop))
    store(floats, (side, REWARD * LANES), where(sends, bits, 0.0))
    store(integers, (side, CELL * LANES), load(integers, (side, FIRST * LANES)) + convert(sends, np.int32))
    left = load(integers, (side, BATTERY * LANES)) - where(sends, load(integers, (side, (COST + slot) * LANES)), 0)
    battery = minimum(left + load(integers, (side, (HARVEST + slot) * LANES)), tables.capacity)
    store(integers, (side, BATTERY * LANES), battery)
    store(integers, (side, FIRST * LANES), load(integers, (side, (LINE + slot) * LANES)) + battery * 2)


@inline
def _learn_slots(
    tables: Tables,
    training: Training,
    rates: Rates,
    learners: Learners,
    shortcut: Shortcut,
    log: Earned,
    blocks: range,
    worker: int,
    slots: range,
) -> None:
    integers, floats = shortcut.ints[worker], shortcut.floats[worker]
    for slot in range(slots.stop - slots.start):
        for side in range(blocks.stop - blocks.start):
            _choose(tables, shortcut.offers, integers, floats, side, slot)
        for side in range(blocks.stop - blocks.start):
            block = blocks.start + side
            cell, first = load(integers, (side, CELL * LANES)), load(integers, (side, FIRST * LANES))
            taken, reward = load(floats, (side, TAKEN * LANES)), load(floats, (side, REWARD * LANES))
            drop, send = gather_pairs(learners.q, block, first)
            alpha, rho = spread(rates.alpha, np.float64), load(learners.rho, block)
            if learners.visits.ndim == 2:
                alpha = decayed_alpha(rates, learners.visits, block, cell, slots.start + slot + 1)
            learnt = updated_q(taken, reward, rho, maximum(drop, send), alpha, training.discount)
            scatter(learners.q, block, cell, learnt)
            if rates.beta or shortcut.earning:
                best = maximum(load(floats, (side, DROP * LANES)), load(floats, (side, SEND * LANES)))
                store(learners.rho, block, updated_rho(rho, taken, reward, best, maximum(drop, send), rates.beta))
                store(log.totals, block * LANES, load(log.totals, block * LANES) + reward)
            # A learner that stays in its state has just changed what was fetched.
            store(floats, (side, DROP * LANES), where(cell == first, learnt, drop))
            store(floats, (side, SEND * LANES), where(cell == first + 1, learnt, send))


@inline
def _draw_slots(
    tables: Tables, chains: Chains, rates: Rates, shortcut: Shortcut, worker: int, side: int, slots: range
) -> None:
    """Each stream has a loop to itself, in which it stays in registers."""
    walks, drawn = shortcut.walks[worker], shortcut.ints[worker, side]
    walk, count = load_walk(walks, side), slots.stop - slots.start
    stream = walk[0]
    for row in range(WORDS, WORDS + 3 * count):
        stream, word = next_word(stream)
        store(drawn, row * LANES, convert(word, np.int32))
    save_stream(walks, side, stream)
    x, harvest = observe(chains, walk, slots.start)
    for slot in range(count):
        store(drawn, (HARVEST + slot) * LANES, harvest)
        store(drawn, (COST + slot) * LANES, take(shortcut.costs, x))
        store(drawn, (OFFER + slot) * LANES, x * 8)
        words = _word(drawn, 3 * slot), _word(drawn, 3 * slot + 1), _word(drawn, 3 * slot + 2)
        walk = moved(chains, walk, words, slots.start + slot + 1)
        x, harvest = observe(chains, walk, slots.start + slot + 1)
        store(drawn, (LINE + slot) * LANES, _line(tables, x))
    save_walk(walks, side, (load_stream(walks, side), walk[1], walk[2], walk[3]))
    stream = load_stream(walks, IN_FLIGHT + side)
    for slot in range(count):
        stream, word = next_word(stream)
        offer = load(drawn, (OFFER + slot) * LANES) + convert(word & 1, np.int32) * 2
        store(drawn, (OFFER + slot) * LANES, where((word >> 1) < rates.explore_below, offer + 4, offer))
    save_stream(walks, IN_FLIGHT + side, stream)


@inner
def _learn_blocks(
    tables: Tables,
    chains: Chains,
    standing: Standing,
    training: Training,
    rates: Rates,
    learners: Learners,
    shortcut: Shortcut,
    log: Earned,
    blocks: range,
    worker: int,
    signals: Array,
) -> None:
    align_stack()
    integers, floats, walks = shortcut.ints[worker], shortcut.floats[worker], shortcut.walks[worker]
    for side, block in enumerate(blocks):
        walk, battery = resume_training(chains, training, standing.walks, block)
        if training.done:
            battery = load(standing.battery, block)
        else:
            bar_unaffordable(tables, learners.q, block)
        save_walk(walks, side, walk)
        save_stream(walks, IN_FLIGHT + side, exploring(training, learners, block))
        first = _line(tables, observe(chains, walk, training.done)[0]) + battery * 2
        drop, send = gather_pairs(learners.q, block, first)
        store(integers, (side, BATTERY * LANES), battery)
        store(integers, (side, FIRST * LANES), first)
        store(floats, (side, DROP * LANES), drop)
        store(floats, (side, SEND * LANES), send)
    for done in range(training.done, training.until, AHEAD):
        if stopped(signals):
            return
        slots = range(done, min(done + AHEAD, training.until))
        for side in range(blocks.stop - blocks.start):
            _draw_slots(tables, held(chains), rates, shortcut, worker, side, slots)
        _learn_slots(tables, training, rates, learners, shortcut, log, blocks, worker, slots)
    for side, block in enumerate(blocks):
        save_walk(standing.walks, block, load_walk(walks, side))
        save_stream(learners.streams, block, load_stream(walks, IN_FLIGHT + side))
        store(standing.battery, block, load(integers, (side, BATTERY * LANES)))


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
        for pair in claimed(signals, (len(learners.q) + IN_FLIGHT - 1) // IN_FLIGHT):
            blocks = range(pair * IN_FLIGHT, min((pair + 1) * IN_FLIGHT, len(learners.q)))
            _learn_blocks(
                tables, chains, standing, training, rates, learners, shortcut, log, blocks, as_int(worker), signals
            )
            for block in blocks:
                freeze_block(tables, training, learners, policies, block)
