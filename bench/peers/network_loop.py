"""A network of age nodes in plain Numba: one network at a time, with a partial sort in each slot."""

import numpy as np
from numba import njit

from fastmc_kernels.layout import Array

# The age example: a harvest's chance, the channel's chance to stay, success in each state, capacity and age limit.
HARVEST, STAY, SUCCESS, CAPACITY, LIMIT = 0.2, 0.8, (0.5, 0.95), 4, 30


@njit(cache=True, nogil=True)
def _cut(keys: Array, place: int) -> float:
    """Quickselect in place, with a partition that has no branch. `np.partition` copies, and mispredicts."""
    low, high = 0, len(keys) - 1
    while low < high:
        pivot, edge = keys[place], low
        keys[place] = keys[high]
        for i in range(low, high):
            key = keys[i]
            keys[i], keys[edge] = keys[edge], key
            edge += key < pivot
        keys[high], keys[edge] = keys[edge], pivot
        low, high = (edge + 1, high) if edge < place else (low, edge - 1) if edge > place else (edge, edge)
    return keys[place]


@njit(cache=True, nogil=True)
def _greedy(nodes: int, channels: int, slots: int, runs: int, by_hand: bool, rng: np.random.Generator) -> float:
    total, keys, spare = 0, np.empty(nodes), np.empty(nodes)
    for _ in range(runs):
        good, battery, age = rng.integers(0, 2, nodes), rng.integers(0, CAPACITY + 1, nodes), np.ones(nodes, np.int64)
        for _ in range(slots):
            for i in range(nodes):
                gain = SUCCESS[good[i]] * min(age[i], LIMIT - 1) * (battery[i] > 0)
                spare[i] = keys[i] = gain + 1e-6 * rng.random()
            place = nodes - channels
            cut = max(_cut(spare, place) if by_hand else np.partition(keys, place)[place], 1e-3)
            for i in range(nodes):
                age[i] = min(age[i] + 1, LIMIT)
                if keys[i] >= cut:
                    battery[i] -= 1
                    if rng.random() < SUCCESS[good[i]]:
                        age[i] = 1
                total += age[i]
                battery[i] = min(battery[i] + (rng.random() < HARVEST), CAPACITY)
                good[i] ^= rng.random() >= STAY
    return total / (runs * slots * nodes)


def greedy(nodes: int, channels: int, slots: int, runs: int, by_hand: bool) -> float:
    """The mean age."""
    return _greedy(nodes, channels, slots, runs, by_hand, np.random.Generator(np.random.SFC64(0)))
