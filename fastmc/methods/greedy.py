"""Greedy: send as much as the battery allows."""

import numpy as np

from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from .method import Batch, Method, Setup
from .paths import policy_footprint, roll_out


def greedy_policy(model: Model) -> Array:
    """As a batch of one policy."""
    scenario = model.scenario
    policies = model.blank_policies(1)
    actions = policies[0, : scenario.states].reshape(scenario.chain_states, -1)
    levels = np.arange(scenario.capacity + 1)
    for spend in model.spend[1:]:
        actions += spend[:, None] <= levels
    return policies


def score(setup: Setup, batch: Batch, totals: Array) -> None:
    if "greedy" not in setup.kept:
        setup.kept["greedy"] = greedy_policy(setup.model)
    roll_out(setup, batch, setup.kept["greedy"], totals)


METHOD = Method(policy_footprint, score)
