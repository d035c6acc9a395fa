"""A scenario without portions as the plain arrays that the peers take."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastmc_kernels.layout import Array

if TYPE_CHECKING:  # A process of peers is not to pay for loading fastmc.
    from fastmc.model.tables import Model

EPSILON, ALPHA = 0.07, 0.5


class Plain(NamedTuple):
    cumulative: tuple[Array, Array, Array]  # of each chain's rows
    harvest: Array  # [x]
    cost: Array
    bits: Array
    capacity: int
    discount: float


def plain(model: "Model") -> Plain:
    harvest, packet, channel = (rows.cumsum(axis=1) for rows in model.dense)
    harvest[:, -1] = packet[:, -1] = channel[:, -1] = 1
    scenario = model.scenario
    return Plain(
        (harvest, packet, channel),
        model.harvest,
        model.cost[:, 0, 1].copy(),
        model.reward[:, 0, 1].copy(),
        scenario.capacity,
        scenario.discount,
    )


def frozen(node: Plain, q: Array) -> Array:
    """Policies [learner, state] from Q [learner, state, action], with a coin for ties."""
    affordable = (node.cost[:, None] <= np.arange(node.capacity + 1)).ravel()
    coins = np.random.default_rng(0).random(q.shape[:2]) < 0.5
    return affordable & np.where(q[..., 0] == q[..., 1], coins, q[..., 1] > q[..., 0])
