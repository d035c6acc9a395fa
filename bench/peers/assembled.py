"""The headline sweep, put together from NumPy, plain Numba and QuantEcon.

As a program, it takes the pickle of `sweep`'s arguments that the benchmark wrote, and prints the means.
"""

import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from quantecon.markov import DiscreteDP, MarkovChain

from fastmc_kernels.layout import Array

from . import recursion, two_passes
from .plain import Plain, frozen


class Point(NamedTuple):
    node: Plain
    chains: tuple[Array, Array, Array]
    problem: tuple[Any, ...]  # the arguments of DiscreteDP


def chain_states(chains: tuple[Array, ...], slots: int, realizations: int, rng: np.random.Generator) -> Array:
    """[realization, slot]. One chain over the three chains' states together is faster than three."""
    harvest, packet, channel = chains
    joint = MarkovChain(np.kron(np.kron(harvest, packet), channel))
    return joint.simulate_indices(slots, num_reps=realizations, random_state=rng)


def _followed(node: Plain, policies: Array, paths: Array, battery: Array) -> Array:
    total, rows = np.zeros(len(paths)), np.arange(len(paths)) % len(policies)
    for slot, x in enumerate(paths.T):
        action = policies[rows, x * (node.capacity + 1) + battery]
        total += node.discount**slot * action * node.bits[x]
        battery = np.minimum(battery - action * node.cost[x] + node.harvest[x], node.capacity)
    return total


def online_policy(point: Point) -> Array:
    return DiscreteDP(*point.problem).solve("policy_iteration").sigma[None]


def scores(point: Point, online: Array, realizations: int, horizon: int, steps: int, bounds: bool) -> dict[str, Array]:
    """All the work that grows with the realizations. Without `bounds`, offline and lp are left to a MILP solver."""
    node, rng = point.node, np.random.default_rng(0)
    paths = chain_states(point.chains, horizon + 1, realizations, rng)
    battery = rng.integers(node.capacity + 1, size=realizations)
    policies = {
        "online": online,
        # Stepping all the learners together in NumPy is several times slower.
        "q-learning": frozen(node, two_passes.learn(node, realizations, steps)),
        "greedy": (node.cost[:, None] <= np.arange(node.capacity + 1)).reshape(1, -1),
    }
    found = {name: _followed(node, policy, paths, battery) for name, policy in policies.items()}
    if bounds:
        found |= {"offline": recursion.offline(node, paths, battery), "lp": recursion.lp(node, paths, battery)}
    return found


def sweep(points: list[Point], threads: int, *size: Any) -> list[dict[str, tuple[float, float]]]:
    """Each method's mean and standard error at each point. `size` is the last four arguments of `scores`."""

    def estimates(point: Point) -> dict[str, tuple[float, float]]:
        found = scores(point, online_policy(point), *size)
        return {method: (each.mean(), each.std() / len(each) ** 0.5) for method, each in found.items()}

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(estimates, points))


if __name__ == "__main__":
    print(json.dumps(sweep(*pickle.loads(Path(sys.argv[1]).read_bytes()))))
