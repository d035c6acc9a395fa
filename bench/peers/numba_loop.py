"""Q-learning in plain Numba: one learner at a time, with a NumPy generator and branches."""

import numpy as np
from numba import njit

from fastmc_kernels.layout import Array

from .plain import ALPHA, EPSILON, Plain


@njit(cache=True, nogil=True)
def _next(cumulative: Array, state: int, rng: np.random.Generator) -> int:
    """On rows this short, a loop of comparisons is faster than `searchsorted`."""
    chance, following = rng.random(), 0
    while chance >= cumulative[state, following]:
        following += 1
    return following


@njit(cache=True, nogil=True)
def _learn(node: Plain, learners: int, steps: int, rng: np.random.Generator) -> Array:
    harvests, packets, channels = node.cumulative
    energy, cost, bits, levels = node.harvest, node.cost, node.bits, node.capacity + 1
    tables = np.zeros((learners, len(cost) * levels, 2))
    for q in tables:
        h, p, c = rng.integers(0, len(harvests)), rng.integers(0, len(packets)), rng.integers(0, len(channels))
        x, battery = (h * len(packets) + p) * len(channels) + c, rng.integers(0, levels)
        for _ in range(steps):
            state = x * levels + battery
            if cost[x] > battery:
                action = 0
            elif rng.random() < EPSILON or q[state, 0] == q[state, 1]:
                action = int(rng.random() < 0.5)
            else:
                action = int(q[state, 1] > q[state, 0])
            reward, battery = action * bits[x], min(battery - action * cost[x] + energy[x], levels - 1)
            h, p, c = _next(harvests, h, rng), _next(packets, p, rng), _next(channels, c, rng)
            x = (h * len(packets) + p) * len(channels) + c
            best = q[x * levels + battery, 0]
            if cost[x] <= battery:
                best = max(best, q[x * levels + battery, 1])
            q[state, action] += ALPHA * (reward + node.discount * best - q[state, action])
    return tables


def learn(node: Plain, learners: int, steps: int) -> Array:
    """Numba's own `np.random` makes the loop over twice as slow as a generator does, and SFC64 is faster than PCG64."""
    return _learn(node, learners, steps, np.random.Generator(np.random.SFC64(0)))
