"""Q-learning in plain Numba at its best, for chains of two states: a pass that draws, and one without branches.

LLVM vectorises the first across the learners in flight, and the second hides each one's waits behind the others.
"""

import numpy as np
from numba import njit

from fastmc_kernels.layout import Array

from .plain import ALPHA, EPSILON, Plain

IN_FLIGHT, AHEAD = 32, 32
U32, U64 = np.uint32, np.uint64


@njit(cache=True, inline="always")
def _word(streams: Array, stream: int, i: int) -> int:
    """Marsaglia's xorshift64, of which each half is a draw."""
    word = streams[stream, i]
    word ^= word << U64(13)
    word ^= word >> U64(7)
    streams[stream, i] = word = word ^ (word << U64(17))
    return word


@njit(cache=True, nogil=True)
def _draw(streams: Array, stays: Array, xs: Array, tosses: Array, slots: int) -> None:
    h0, h1, p0, p1, c0, c1, explores = stays
    for slot in range(slots):
        for i in range(IN_FLIGHT):
            x, first, second = xs[slot, i], _word(streams, 0, i), _word(streams, 1, i)
            h = U32(first) > (h1 if x & 4 else h0)
            p = U32(first >> U64(32)) > (p1 if x & 2 else p0)
            c = U32(second) > (c1 if x & 1 else c0)
            toss = U32(second >> U64(32))
            xs[slot + 1, i], tosses[slot, i] = 4 * h + 2 * p + c, 2 * (toss < explores) + (toss & 1)


@njit(cache=True, nogil=True)
def _learn(node: Plain, stays: Array, q: Array, streams: Array, starts: Array, steps: int) -> None:
    levels, margins = node.capacity + 1, np.array([0.0, -5e-324, np.inf, -1e300])
    rewards, after = np.zeros(16 * levels), np.zeros(16 * levels, U32)  # by 2 * state + action
    for cell in range(16 * levels):
        (x, battery), sends = divmod(cell // 2, levels), cell % 2
        rewards[cell] = sends * node.bits[x]
        after[cell] = min(max(battery - sends * node.cost[x], 0) + node.harvest[x], node.capacity)
    xs, tosses = np.zeros((AHEAD + 1, IN_FLIGHT), U32), np.zeros((AHEAD, IN_FLIGHT), U32)
    for block in range(len(q)):
        tables, states = q[block], starts[block]
        xs[0] = states // levels
        for done in range(0, steps, AHEAD):
            slots = min(AHEAD, steps - done)
            _draw(streams[block], stays, xs, tosses, slots)
            for slot in range(slots):
                for i in range(IN_FLIGHT):
                    first = U32(2 * states[i])
                    cell = U32(first + (tables[i, U32(first + 1)] - tables[i, first] > margins[tosses[slot, i]]))
                    states[i] = state = U32(xs[slot + 1, i] * levels + after[cell])
                    best = max(tables[i, U32(2 * state)], tables[i, U32(2 * state + 1)])
                    tables[i, cell] += ALPHA * (rewards[cell] + node.discount * best - tables[i, cell])
            xs[0] = xs[slots]


def learn(node: Plain, learners: int, steps: int) -> Array:
    """Q [learner, state, action]."""
    assert all(len(rows) == 2 for rows in node.cumulative)
    rng, blocks, states = np.random.default_rng(0), -(-learners // IN_FLIGHT), 8 * (node.capacity + 1)
    stays = (np.append([rows[:, 0] for rows in node.cumulative], EPSILON) * (2**32 - 1)).astype(U32)
    q = np.zeros((blocks, IN_FLIGHT, states, 2))
    q[:, :, (node.cost[:, None] > np.arange(node.capacity + 1)).ravel(), 1] = -np.inf
    streams = rng.integers(1, 2**64, (blocks, 2, IN_FLIGHT), U64)
    starts = rng.integers(states, size=(blocks, IN_FLIGHT), dtype=U32)
    _learn(node, stays, q.reshape(blocks, IN_FLIGHT, -1), streams, starts, steps)
    return q.reshape(-1, states, 2)[:learners]
