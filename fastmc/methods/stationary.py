"""What every method that follows one policy can do: be sampled, be valued exactly, and be deployed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmc.model.coins import Coins
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc.solver.evaluation import expected_score
from fastmc_kernels.layout import Array

from . import live, paths
from .method import Drive, Method, Setup, once_a_point


def _tossing(policy: Array, coins: Coins) -> Any:
    from fastmc_kernels.tossing import Tossing

    table, actions = policy.astype(np.int32), np.column_stack([coins.actions, policy[coins.states]]).astype(np.int32)
    bounds = np.pad(coins.chances.cumsum(axis=1), ((0, 0), (0, 1)), constant_values=1)
    table[coins.states] = -1 - np.arange(len(actions)) * actions.shape[1]
    return Tossing(table, actions.ravel(), bounds.ravel(), actions.shape[1], int(not coins.once))


@dataclass(frozen=True, eq=False)
class Following:
    policy: Callable[[Model], Array]
    told: bool = False

    @once_a_point
    def follows(self, setup: Setup) -> Array:
        return self.policy(setup.model)

    def tossing(self, setup: Setup) -> Model:
        """The model, with any coins that the policy tosses."""
        return setup.model

    def control(self, setup: Setup) -> Drive:
        coins = self.tossing(setup).coins
        return paths.driving(_tossing(self.follows(setup)[0], coins)) if coins else paths.table(self.follows(setup))

    @once_a_point
    def exact(self, setup: Setup) -> float:
        return expected_score(self.tossing(setup), self.follows(setup)[0], setup.horizon)

    def method(self, objection: Callable[[Scenario], str | None] = lambda scenario: None) -> Method:
        return Method(
            paths.policy_footprint,
            control=self.control,
            objection=objection,
            policy=self.policy,
            follows=self.follows,
            exact=self.exact,
            told=self.told,
            live_footprint=live.policy_footprint,
        )
