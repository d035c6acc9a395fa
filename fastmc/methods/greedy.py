"""Greedy: the most expected reward now that the battery can pay for.

It counts the prices on what a move does, and is blind to those on the battery's level.
"""

import numpy as np

from fastmc.model.moves import likes_the_dearest, preference
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import live, paths
from .method import Drive, Setup
from .stationary import Following


def greedy_policy(model: Model) -> Array:
    """As a batch of one policy."""
    scenario, levels = model.scenario, model.scenario.capacity + 1
    policies, costs = model.blank_policies(1), model.cost.reshape(-1, scenario.actions)
    actions = policies[0, : scenario.states].reshape(-1, levels)
    if likes_the_dearest(scenario):
        for cost in costs.T[1:]:
            actions += cost[:, None] <= np.arange(levels)
        return policies
    order = preference(scenario, model.moves).reshape(costs.shape)
    # The best rank at each exact cost, and then at each cost or less.
    ranks = np.full((len(costs), levels + 1), scenario.actions - 1, np.int16)
    places = np.arange(len(costs))[:, None], np.minimum(np.take_along_axis(costs, order, axis=1), levels)
    np.minimum.at(ranks, places, np.arange(scenario.actions, dtype=np.int16))
    actions[:] = np.take_along_axis(order, np.minimum.accumulate(ranks[:, :levels], axis=1), axis=1)
    return policies


class _Greedy(Following):
    def control(self, setup: Setup) -> Drive:
        """A store of joules pays the exact costs."""
        if setup.harvests is None:
            return super().control(setup)
        from fastmc_kernels.stores import Greedy

        return paths.driving(Greedy(live.as_moves(setup.model).order))


METHOD = _Greedy(greedy_policy).method()
