"""The engine's shortcut for Q-learning on the paper's node with two actions.

No action moves the chains, so drawing and learning need not share a loop. One pass draws a few slots in vectors, and
another updates Q one learner at a time. That pass has no branch and no shuffle, and a learner's next slot comes only
after the other lanes' turns, by when its loads and stores have long finished.

A slot takes one word of the exploration stream, whose lowest bit is the coin. A *cell* is 2 * state + action.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from .chains import observe, resume_training, save_walk, step_walk
from .engine import Standing
from .jit import as_int, inner, parallel
from .lanes import align_stack, at, convert, load, maximum, store, where
from .layout import LANES, Array, Chains, Tables, Training
from .logs import Earned
from .q_learning import ANY_AFFORDABLE, Learners, Rates, bar_unaffordable, exploring, freeze_block, updated_q
from .sharing import claimed, stopped
from .streams import next_word, save_stream

AHEAD = 32  # slots drawn at a time, which stay in the first cache beside Q
# Where a worker's scratch has [slot, lane] of each state's first cell, of twice the harvest, and of the toss. Drawing
# puts a state's chain part there, and the slot before it adds the battery.
STATE, HARVEST, TOSS, SCRATCH = (part * (AHEAD + 1) * LANES for part in range(4))
# A learner sends if Q[send] - Q[drop] is above the margin for its toss, 2 * explores + coin. So a tie goes to the
# coin, and a send that it cannot afford, whose Q is -inf, is never chosen.
MARGINS = np.array([0.0, -5e-324, np.inf, ANY_AFFORDABLE])


class Cells(NamedTuple):
    rewards: Array  # float64 [cell]
    left: Array  # int32 [cell]: twice the battery that the action leaves
    cut: Array  # int32 [twice a level]: the same, at most twice the capacity. LLVM makes a minimum a branch.
    margins: Array  # MARGINS
    scratch: Array  # int32 [worker, SCRATCH]
    earning: bool  # whether the log is wanted


@inner
def _learn_slots(
    cells: Cells,
    rates: Rates,
    learners: Learners,
    log: Earned,
    discount: float,
    block: int,
    drawn: Array,
    slots: int,
    plain: bool,
) -> None:
    """`plain` is known when compiling, and leaves out the gain and the log."""
    q, size, rhos, totals = learners.q[block], len(cells.left), learners.rho[block], log.totals[block * LANES :]
    for slot in range(slots):
        for lane in range(LANES):
            own, i = lane * size, slot * LANES + lane
            first = as_int(at(drawn, STATE + i))
            drop, send = at(q, own + first), at(q, own + first + 1)
            cell = first + (send - drop > at(cells.margins, at(drawn, TOSS + i)))
            level = at(cells.cut, np.uint32(at(cells.left, cell) + at(drawn, HARVEST + i)))
            following = drawn[np.uint64(STATE + LANES + i)] = np.uint32(at(drawn, STATE + LANES + i) + level)
            taken, reward = at(q, own + cell), at(cells.rewards, cell)
            best_next = maximum(at(q, own + following), at(q, own + following + 1))
            alpha, rho = rates.alpha, 0.0 if plain else at(rhos, lane)
            if learners.visits.ndim == 2:
                place = np.uint64(block * LANES * size + own + cell)
                visits = learners.visits.flat[place] = learners.visits.flat[place] + 1
                alpha = at(rates.decayed, visits - 1) if visits <= len(rates.decayed) else visits**-rates.decay
            q[np.uint64(own + cell)] = updated_q(taken, reward, rho, best_next, alpha, discount)
            if not plain:
                best = maximum(drop, send)
                rhos[lane] = rho + (rates.beta if taken == best else 0.0) * (reward + best_next - best - rho)
                totals[lane] += reward


@inner
def _learn_block(
    tables: Tables,
    chains: Chains,
    standing: Standing,
    training: Training,
    rates: Rates,
    learners: Learners,
    cells: Cells,
    log: Earned,
    block: int,
    worker: int,
    signals: Array,
) -> None:
    align_stack()
    walk, battery = resume_training(chains, training, standing.walks, block)
    if training.done:
        battery = load(standing.battery, block)
    else:
        bar_unaffordable(tables, learners.q, block)
    stream, line, drawn = exploring(training, learners, block), 2 * (tables.capacity + 1), cells.scratch[worker]
    x, harvest = observe(chains, walk, training.done)
    store(drawn, STATE, x * line + battery * 2)
    for done in range(training.done, training.until, AHEAD):
        if stopped(signals):
            return
        slots = min(AHEAD, training.until - done)
        for slot in range(slots):
            store(drawn, HARVEST + slot * LANES, harvest * 2)
            walk = step_walk(chains, walk, done + slot + 1)
            x, harvest = observe(chains, walk, done + slot + 1)
            store(drawn, STATE + (slot + 1) * LANES, x * line)
        for slot in range(slots):  # A loop apart, so that each stream stays in registers.
            stream, word = next_word(stream)
            coin = convert(word & 1, np.int32)
            store(drawn, TOSS + slot * LANES, where((word >> 1) < rates.explore_below, coin + 2, coin))
        if rates.beta or cells.earning:
            _learn_slots(cells, rates, learners, log, training.discount, block, drawn, slots, False)
        else:
            _learn_slots(cells, rates, learners, log, training.discount, block, drawn, slots, True)
        store(drawn, STATE, load(drawn, STATE + slots * LANES))
    save_walk(standing.walks, block, walk)
    save_stream(learners.streams, block, stream)
    store(standing.battery, block, (load(drawn, STATE) - x * line) >> 1)


@parallel
def learn(
    tables: Tables,
    chains: Chains,
    standing: Standing,
    training: Training,
    rates: Rates,
    learners: Learners,
    cells: Cells,
    log: Earned,
    policies: Array,
    signals: Array,
) -> None:
    """Train the learners on, and freeze them into `policies`: int16 [learner, state]."""
    for worker in prange(len(cells.scratch)):
        for block in claimed(signals, len(learners.q)):
            _learn_block(
                tables, chains, standing, training, rates, learners, cells, log, block, as_int(worker), signals
            )
            freeze_block(tables, training, learners, policies, block)
