"""Q-learning in JAX on the CPU: `vmap` over `scan`, with float64 values."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fastmc_kernels.layout import Array

from .plain import ALPHA, EPSILON, Plain

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")
BLOCK = 50  # Slots whose random numbers are drawn in one call. Smaller blocks and the rbg generators are slower.


def compiled(node: Plain, learners: int, steps: int) -> Callable[[], Array]:
    assert steps % BLOCK == 0
    rows = [jnp.asarray(matrix[:, :-1], jnp.float32) for matrix in node.cumulative]
    energy, cost, bits = jnp.asarray(node.harvest, jnp.int32), jnp.asarray(node.cost, jnp.int32), jnp.asarray(node.bits)
    levels, sizes = node.capacity + 1, [len(matrix) for matrix in rows]

    def number(chains: Any) -> Any:
        return (chains[0] * sizes[1] + chains[1]) * sizes[2] + chains[2]

    def step(carry: Any, chance: Any) -> Any:
        q, here, chains, battery = carry
        x = number(chains)
        tossed = (chance[3] < EPSILON) | (here[0] == here[1])
        coin = jnp.where(chance[3] < EPSILON, chance[3] < EPSILON / 2, chance[3] < (1 + EPSILON) / 2)
        action = ((cost[x] <= battery) & jnp.where(tossed, coin, here[1] > here[0])).astype(jnp.int32)
        after = jnp.minimum(battery - action * cost[x] + energy[x], node.capacity)
        chains = [(chance[axis] >= rows[axis][chains[axis]]).sum(dtype=jnp.int32) for axis in range(3)]
        state, following = x * levels + battery, number(chains) * levels + after
        ahead = q[following]
        best = jnp.where(cost[number(chains)] <= after, jnp.maximum(ahead[0], ahead[1]), ahead[0])
        taken = jnp.where(action, here[1], here[0])
        q = q.at[state, action].set(taken + ALPHA * (action * bits[x] + node.discount * best - taken))
        return (q, q[following], chains, after), None

    def block(carry: Any, key: Any) -> Any:
        return jax.lax.scan(step, carry, jax.random.uniform(key, (BLOCK, 4), jnp.float32))

    def learn(key: Any) -> Any:
        keys = jax.random.split(key, steps // BLOCK + 1)
        *chains, battery = jax.random.randint(keys[0], (4,), 0, jnp.array([*sizes, levels]), jnp.int32)
        start = jnp.zeros((len(node.cost) * levels, 2)), jnp.zeros(2), chains, battery
        return jax.lax.scan(block, start, keys[1:])[0][0]

    together, keys = jax.jit(jax.vmap(learn)), jax.random.split(jax.random.key(0), learners)
    return lambda: np.asarray(together(keys))
