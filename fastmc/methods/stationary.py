"""What every method that follows one policy can do: be sampled, be valued exactly, and be deployed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fastmc.model.policies import Policy
from fastmc.solver.evaluation import expected_score

from . import paths
from .method import Drive, Stationary
from .setups import Setup, once_a_point


def controller(policy: Policy) -> Drive:
    if (coins := policy.coins) is None:
        return paths.table(policy.table[None])
    from fastmc_kernels.tossing import Tossing

    table = policy.table.astype(np.int32)
    actions = np.column_stack([coins.actions, table[coins.states]]).astype(np.int32)
    bounds = np.pad(coins.chances.cumsum(axis=1), ((0, 0), (0, 1)), constant_values=1)
    table[coins.states] = -1 - np.arange(len(actions)) * actions.shape[1]
    return paths.driving(Tossing(table, actions.ravel(), bounds.ravel(), actions.shape[1], int(not coins.once)))


@once_a_point
def _policy(find: Callable[[Setup], Policy], setup: Setup) -> Policy:
    return find(setup)


def _control(find: Callable[[Setup], Policy], setup: Setup) -> Drive:
    return controller(_policy(find, setup))


@once_a_point
def _exact(find: Callable[[Setup], Policy], setup: Setup) -> float:
    return expected_score(*_policy(find, setup).on(setup.model), setup.horizon)


def following(find: Callable[[Setup], Policy], **more: Any) -> Stationary:
    """The method that follows what `find` gives, which is asked once a point."""
    abilities = partial(_control, find), partial(_exact, find), partial(_policy, find)
    return Stationary(more.pop("footprint", paths.policy_footprint), *abilities, **more)
