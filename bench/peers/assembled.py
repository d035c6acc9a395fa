"""The headline sweep, put together from QuantEcon and NumPy. CBC supplies its offline and lp rows."""

from itertools import pairwise

import numpy as np
from quantecon.markov import DiscreteDP, MarkovChain

import fastmc
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from .plain import ALPHA, EPSILON, Plain, frozen, plain


def chain_states(model: Model, slots: int, realizations: int, rng: np.random.Generator) -> Array:
    """[realization, slot]. One chain over the three chains' states together is faster than three."""
    harvest, packet, channel = model.dense
    joint = MarkovChain(np.kron(np.kron(harvest, packet), channel))
    return joint.simulate_indices(slots, num_reps=realizations, random_state=rng)


def _learnt(node: Plain, paths: Array, rng: np.random.Generator) -> Array:
    """All learners step together, as arrays."""
    learners, levels = len(paths), node.capacity + 1
    q, base = np.zeros(learners * len(node.cost) * levels * 2), np.arange(learners) * len(node.cost) * levels * 2
    battery, slots = rng.integers(levels, size=learners), np.ascontiguousarray(paths.T)
    for x, following in pairwise(slots):
        cell, cost, (explore, coin) = base + (x * levels + battery) * 2, node.cost[x], rng.random((2, learners))
        drop, send = q[cell], q[cell + 1]
        action = (cost <= battery) & np.where((explore < EPSILON) | (drop == send), coin < 0.5, send > drop)
        battery = np.minimum(battery - action * cost + node.harvest[x], node.capacity)
        ahead = base + (following * levels + battery) * 2
        best = np.maximum(q[ahead], q[ahead + (node.cost[following] <= battery)])
        q[cell + action] += ALPHA * (action * node.bits[x] + node.discount * best - q[cell + action])
    return frozen(node, q.reshape(learners, -1, 2))


def _followed(node: Plain, policies: Array, paths: Array, battery: Array) -> Array:
    total, rows = np.zeros(len(paths)), np.arange(len(paths)) % len(policies)
    for slot, x in enumerate(paths.T):
        action = policies[rows, x * (node.capacity + 1) + battery]
        total += node.discount**slot * action * node.bits[x]
        battery = np.minimum(battery - action * node.cost[x] + node.harvest[x], node.capacity)
    return total


def scores(model: Model, realizations: int, horizon: int, steps: int) -> dict[str, Array]:
    node, rng = plain(model), np.random.default_rng(0)
    paths = chain_states(model, horizon + 1, realizations, rng)
    battery = rng.integers(node.capacity + 1, size=realizations)
    policies = {
        "online": DiscreteDP(*fastmc.to_discrete_dp(model.scenario)).solve("policy_iteration").sigma[None],
        "q-learning": _learnt(node, chain_states(model, steps + 1, realizations, rng), rng),
        "greedy": (node.cost[:, None] <= np.arange(node.capacity + 1)).reshape(1, -1),
    }
    return {name: _followed(node, policy, paths, battery) for name, policy in policies.items()}
