"""Q-learning as one would first write it in Numba: np.random, searchsorted and branches."""

import numpy as np
from numba import njit

from fastmc_kernels.layout import Array

from .plain import ALPHA, EPSILON, Plain


@njit
def learn(node: Plain, learners: int, steps: int) -> Array:
    np.random.seed(0)
    harvests, packets, channels = node.cumulative
    energy, cost, bits, levels = node.harvest, node.cost, node.bits, node.capacity + 1
    tables = np.zeros((learners, len(cost) * levels, 2))
    for q in tables:
        h, p, c = np.random.randint(len(harvests)), np.random.randint(len(packets)), np.random.randint(len(channels))
        x, battery = (h * len(packets) + p) * len(channels) + c, np.random.randint(levels)
        for _ in range(steps):
            state = x * levels + battery
            if cost[x] > battery:
                action = 0
            elif np.random.random() < EPSILON or q[state, 0] == q[state, 1]:
                action = int(np.random.random() < 0.5)
            else:
                action = int(q[state, 1] > q[state, 0])
            reward, battery = action * bits[x], min(battery - action * cost[x] + energy[x], levels - 1)
            h = np.searchsorted(harvests[h], np.random.random(), side="right")
            p = np.searchsorted(packets[p], np.random.random(), side="right")
            c = np.searchsorted(channels[c], np.random.random(), side="right")
            x = (h * len(packets) + p) * len(channels) + c
            best = q[x * levels + battery, 0]
            if cost[x] <= battery:
                best = max(best, q[x * levels + battery, 1])
            q[state, action] += ALPHA * (reward + node.discount * best - q[state, action])
    return tables
