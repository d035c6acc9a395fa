"""A Bellman equation over post-decision values W[x, stage, b], and its solution."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastmc.model import coins
from fastmc.model.moves import padded
from fastmc.model.scenario import price, prices_the_level
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import LANES, Array, Node, Rule, Tables

from .space import spare_rows

MAXIMISE = np.zeros(0, np.int16)


@dataclass(frozen=True, eq=False)
class Equation:
    """The best policy's equation or, given `policy`, that policy's.

    A policy may be paid otherwise than by the node: `rewards[x, stage, action]`, plus `empty_reward` in a slot that
    starts with an empty battery. On any node but the paper's, `earned[state]` may stand for both.
    """

    model: Model
    discount: float
    policy: Array | None = None  # one row of `Model.blank_policies`
    rewards: Array | None = None
    empty_reward: float = 0.0
    earned: Array | None = None
    is_slow: bool = False  # whether to start with the coarse grid, as a given policy's solve does where it suits
    grids: list[Any] = field(default_factory=list)  # that of the given policy, once it is factored

    def state_rewards(self, policy: Array) -> Array:
        if self.earned is not None:
            return self.earned.ravel()
        return coins.expected(self.model.coins, policy, self._rewards_of)

    def _rewards_of(self, policy: Array) -> Array:
        rewards = self.model.taken(self.model.reward if self.rewards is None else self.rewards, policy)
        rewards[..., 0] += self.empty_reward
        if self.rewards is None and prices_the_level(self.model.scenario):
            return rewards.ravel() - self.model.fees(np.arange(rewards.size), policy[: rewards.size])
        return rewards.ravel()

    @cached_property
    def tables(self) -> Node:
        tables = self.model.tables
        if self.policy is None or (self.rewards is None and self.earned is None):
            return tables
        if isinstance(tables, Tables):
            return tables._replace(bits=padded(np.asarray(self.rewards).T, np.float64))
        return tables._replace(earned=np.concatenate([self.state_rewards(self.policy), np.zeros(LANES)]))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """Bounds on a slot's reward."""
        rewards = next(table for table in (self.earned, self.rewards, self.model.reward) if table is not None)
        scenario = self.model.scenario
        owes = self.earned is None and self.rewards is None and prices_the_level(scenario)
        fees = price(scenario, "empty") + price(scenario, "down") if owes else 0.0
        return float(rewards.min()) - fees, float(rewards.max()) + self.empty_reward

    def best_policy(self, later: Array, tie: float) -> Array:
        """Given rows of post-decision values. An action further down greedy's order must win by more than `tie`."""
        from fastmc_kernels.bellman import choose

        model = self.model
        policy = model.blank_policies(1)[0]
        launch(choose, self.tables, model.matrices.homes, self.discount, tie, later, spare_rows(model), policy)
        policy[model.scenario.states :] = 0
        return policy

    def action_values(self, later: Array, policy: Array) -> Array:
        """Each state's reward under a policy, plus the discounted value of what follows."""
        from fastmc_kernels.bellman import value_states

        model, rule = self.model, Rule(self.discount, 1.0, self.empty_reward)
        values = np.empty(model.scenario.states + LANES)
        launch(value_states, self.tables, model.matrices.homes, rule, policy, later, spare_rows(model), values)
        return values[:-LANES]


class FixedPoint(NamedTuple):
    policy: Array  # one row of `Model.blank_policies`
    later: Array  # rows of W or, at discount 1, the gain: [x, 1] or [x, stage and battery]
    relative: Array  # W [row, stage, battery], but for a constant a row; another solve can start from it
    error_bound: float  # on every state's value
    iterations: int
    improvements: int = 0  # of a policy, by `strategies.policy_iteration`
    is_slow: bool = False


def state_values(equation: Equation, point: FixedPoint) -> Array:
    """One value a state: the discounted sum or, at discount 1, the long-run mean."""
    scenario, (least, most) = equation.model.scenario, equation.extremes
    if equation.discount < 1:
        values = equation.action_values(point.later, point.policy)
    else:
        values = np.broadcast_to(point.later, (scenario.chain_states, scenario.states // len(point.later))).flatten()
    # Rounding must not give a value a sign that no reward has.
    return values.clip(0 if least >= 0 else -np.inf, 0 if most <= 0 else np.inf, out=values)
