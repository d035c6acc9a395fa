"""The model-based learner: count each chain's transitions, and solve the estimated model.

    estimate[i, j] = (count[i, j] + prior / size) / (sum over j of count[i, j] + prior)

The estimated model is solved by the backups of `bellman`, from zero and to the same proved bound. Where plain
backups are slow, `mixing` accelerates them.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .backups import choose_actions
from .bellman import back_up_alone, own_space, span_bound
from .chains import resume_training, save_walk, step_walk
from .jit import as_int, inline, inner, parallel
from .lanes import Vector, convert, gather, lane_numbers, scatter
from .layout import LANES, Array, Chains, Matrices, Node, Rule, Space, Training
from .mixing import Mixing, mix_into, restart
from .sharing import claimed, stopped

BURST = 8
DENSE_STATES = 8


class Planning(NamedTuple):
    prior: float
    damping: float
    tolerance: float
    max_backups: int
    mixed_from: int  # the first backup that is mixed
    mixed_until: int  # and the one at which mixing is given up


class Learners(NamedTuple):
    counts: Array  # int64 [learner, entry of the stacked dense matrices]
    walks: Array  # uint32 [block, WALK_ROWS, lane]
    converged: Array  # bool [learner]
    # Scratch, one a worker:
    estimates: Array  # float64 [worker, entry]
    columns: Array  # int64 [worker, entry]
    row_starts: Array  # int64 [worker, row + 1]
    everywhere: Array  # float64 [worker, row]
    bounds: Array  # float64 [worker, 2, x]
    values: Array  # These three are a `Space` for each worker.
    rows: Array
    tiles: Array
    changes: Array  # And these five are a `Mixing`.
    last: Array
    real: Array
    gram: Array
    state: Array


@inline
def _count(counts: Array, block: int, first_entry: int, size: int, before: Vector, after: Vector) -> None:
    entries = lane_numbers() * counts.shape[1] + convert(before * size + after, np.int32)
    place = (block * LANES, first_entry)
    scatter(counts, place, entries, gather(counts, place, entries) + 1)


@inner
def _observe_block(chains: Chains, training: Training, learners: Learners, block: int, signals: Array) -> None:
    harvests, packets, channels = as_int(chains.sizes[0]), as_int(chains.sizes[1]), as_int(chains.sizes[2])
    walk, _ = resume_training(chains, training, learners.walks, block)
    for slot in range(training.done + 1, training.until + 1):
        if stopped(signals):
            return
        before, walk = walk, step_walk(chains, walk, slot)
        _count(learners.counts, block, as_int(0), harvests, before[1], walk[1])
        _count(learners.counts, block, harvests * harvests, packets, before[2], walk[2])
        _count(learners.counts, block, harvests * harvests + packets * packets, channels, before[3], walk[3])
    save_walk(learners.walks, block, walk)


@inner
def estimate(dense: Matrices, prior: float, learners: Any, learner: int, worker: int) -> Matrices:
    """In a large chain most transitions are never seen, so its prior is kept apart and its rows stay sparse."""
    counts, chances, columns = learners.counts[learner], learners.estimates[worker], learners.columns[worker]
    starts, everywhere = learners.row_starts[worker], learners.everywhere[worker]
    starts[0] = kept = 0
    for row in range(len(dense.row_starts) - 1):
        first, end = dense.row_starts[row], dense.row_starts[row + 1]
        seen, each, apart = 0.0, prior / (end - first), end - first > DENSE_STATES
        for entry in range(first, end):
            seen += counts[entry]
        for entry in range(first, end):
            if counts[entry] or not apart:
                columns[kept], chances[kept] = entry - first, (counts[entry] + (0 if apart else each)) / (seen + prior)
                kept += 1
        starts[row + 1], everywhere[row] = kept, each / (seen + prior) if apart else 0.0
    return Matrices(dense.sizes, starts, columns, chances, everywhere, dense.homes, dense.sources, dense.phases)


@inner
def _plan(
    node: Node,
    dense: Matrices,
    discount: float,
    planning: Planning,
    learners: Learners,
    policy: Array,
    learner: int,
    worker: int,
    signals: Array,
) -> bool:
    model, rule = estimate(dense, planning.prior, learners, learner, worker), Rule(discount, planning.damping, 0.0)
    space = own_space(Space(learners.values, learners.rows, learners.tiles), worker)
    values = space.values
    values[0] = 0.0
    changes, last = learners.changes[worker], learners.last[worker]
    real, gram = learners.real[worker], learners.gram[worker]
    mixing, done, burst = Mixing(changes, last, real, gram, learners.state[worker]), 0, as_int(BURST)
    restart(mixing, burst)
    while done < planning.max_backups:
        back_up_alone(node, model, rule, policy[:0], space, as_int(0), burst, signals)
        widest, ceiling, largest = span_bound(node.capacity, node.stages, rule, values, learners.bounds[worker])
        if widest <= planning.tolerance * ceiling + 1e-12 * largest or stopped(signals):
            choose_actions(node, dense.homes, discount, widest, values[0], space.rows, policy)
            return True
        done += burst
        if done - burst < planning.mixed_until <= done:
            values[0] = 0.0
        burst = (
            mix_into(mixing, values[0], widest) if planning.mixed_from <= done < planning.mixed_until else as_int(BURST)
        )
    return False


@inner
def _learn_share(
    node: Node,
    chains: Chains,
    dense: Matrices,
    training: Training,
    planning: Planning,
    learners: Learners,
    policies: Array,
    worker: int,
    signals: Array,
) -> None:
    for block in claimed(signals, len(learners.walks)):
        _observe_block(chains, training, learners, block, signals)
        for learner in range(block * LANES, min((block + 1) * LANES, len(learners.converged))):
            learners.converged[learner] = _plan(
                node, dense, training.discount, planning, learners, policies[learner], learner, worker, signals
            )


@parallel
def learn(
    node: Node,
    chains: Chains,
    dense: Matrices,
    training: Training,
    planning: Planning,
    learners: Learners,
    policies: Array,
    signals: Array,
) -> None:
    """Train the learners on, and freeze them into `policies`. Of `dense` only the pattern is read."""
    for worker in prange(len(learners.values)):
        _learn_share(node, chains, dense, training, planning, learners, policies, as_int(worker), signals)
