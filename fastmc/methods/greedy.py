"""Greedy: the most expected reward now that the battery can pay for.

It counts the prices on what a move does, and is blind to those on the battery's level.
"""

import numpy as np

from fastmc.model.moves import likes_the_dearest, preference
from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario, on_stages
from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from . import live, paths
from .method import Drive, Rule
from .setups import Setup
from .stationary import following

NEVER_ACTS = (
    "greedy never acts: it looks only at this slot's reward, and no action does better there than waiting. What an "
    "action gains comes in later slots. So greedy's figures are those of a node that always waits. For a fair "
    "baseline, give a policy of your own, or count what an action gains in its own slot."
)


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
    places = np.arange(len(costs))[:, None], np.take_along_axis(costs, order, axis=1).clip(0, levels)
    np.minimum.at(ranks, places, np.arange(scenario.actions, dtype=np.int16))
    actions[:] = np.take_along_axis(order, np.minimum.accumulate(ranks[:, :levels], axis=1), axis=1)
    return policies


def caution(scenario: Scenario) -> str | None:
    """If greedy waits in every stage that waiting leads to, though an action could lead elsewhere."""
    if on_stages(scenario) == 1:
        return None
    moves = Model(scenario).moves
    affordable, ranks = moves.cost <= scenario.capacity, preference(scenario, moves).argsort(axis=2)
    acts = (affordable & (ranks < ranks[..., :1])).any(axis=(0, 2))
    reached, seen = [0], {0}
    for stage in reached:
        if acts[stage]:
            return None
        later = {*moves.stage[:, stage, 0].tolist(), *moves.failure_stage[:, stage, 0].tolist()} - seen
        reached += later
        seen |= later
    outcomes = moves.stage, moves.failure_stage, moves.success
    differs = np.any([each != each[..., :1] for each in outcomes], axis=0)
    return NEVER_ACTS if (affordable & differs)[:, reached].any() else None


def _policy(setup: Setup) -> Policy:
    return Policy(greedy_policy(setup.model)[0])


def _at_exact_costs(setup: Setup) -> Drive:
    from fastmc_kernels.stores import Greedy

    return paths.driving(Greedy(live.as_moves(setup.model).order))


METHOD = following(_policy, caution=caution)
IN_JOULES = Rule(METHOD.footprint, _at_exact_costs, caution=caution)
