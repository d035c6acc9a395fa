"""Exact policy iteration, for the models on which backups are slow.

A slot is three sparse steps, one along each chain's axis. A policy's linear system keeps them apart,
as three layers of unknowns, so the state-by-state transition matrix is never formed.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastmc.model import coins, transitions
from fastmc.model.errors import RunError
from fastmc.model.scenario import kind_of, on_stages, prices_the_level
from fastmc.model.tables import Model
from fastmc_kernels.launch import control
from fastmc_kernels.layout import Array

from .equation import Equation
from .iterate import Burst, Iterate
from .space import as_rows

# At discount 1 a policy's system is singular, so corrections are solved at this discount. Each round
# then cuts the error by about the mixing time over 1e10.
NEAR_ONE = 1 - 1e-10
MAX_FILL = 2e8  # entries of the factors, by the estimate for a band matrix
FIXED_COST = 2_000  # backups' worth of building and ordering sparse matrices
MAX_STEPS, ROUNDS = 1_000, 20
UNICHAIN_ROUNDS = 2  # After these, stages that cannot reach each other are suspected.


class SplitClasses(Exception):
    """The gain may differ within a row, and then no span bound closes."""


def may_split(equation: Equation) -> bool:
    """With one stage and no price on the level, the best policy can go from any level to any other that matters."""
    scenario = equation.model.scenario
    return equation.policy is not None or scenario.stages > 1 or bool(prices_the_level(scenario))


def band_width(model: Model, most_leaked: float = math.inf) -> int:
    scenario = model.scenario
    dearest = min(int(model.cost[:, : on_stages(scenario)].max()), scenario.capacity + 1)
    dearest = max(dearest, kind_of(scenario).largest_charge)
    reach = math.ceil(np.abs(model.gain).max() + dearest + min(scenario.leakage * scenario.capacity, most_leaked))
    return scenario.chain_states * scenario.stages * min(scenario.capacity + 1, reach + 1)


def cost_in_backups(model: Model) -> float:
    """Roughly what policy iteration costs; infinite if its factors might not fit in memory."""
    band = band_width(model)
    return math.inf if band * model.scenario.states > MAX_FILL else FIXED_COST + band**2 / 10


class Slot:
    """One slot under a policy, as sparse operators on flat post-decision values.

    `deciding` leads from a state to those.
    """

    def __init__(self, equation: Equation, policy: Array) -> None:
        from scipy import sparse

        control().check()
        model = equation.model
        shape, self.size = model.scenario.shape, model.scenario.states
        moves = transitions.decided(model, np.arange(self.size), policy[: self.size])
        if model.coins:
            moves = sum(
                sparse.diags_array(chance[: self.size])
                @ transitions.decided(model, np.arange(self.size), side[: self.size])
                for chance, side in coins.sides(model.coins, policy)
            )
        reward, charge = equation.state_rewards(policy), transitions.charged(model)
        if model.scenario.timing == "arrived":
            self.deciding, moves, reward = moves, charge @ moves, charge @ reward
        else:
            self.deciding = moves = moves @ charge
        self.harvest, self.packet, self.channel = (
            sparse.kron(
                sparse.kron(sparse.eye_array(math.prod(shape[:axis])), sparse.csr_array(matrix), "csr"),
                sparse.eye_array(math.prod(shape[axis + 1 :])),
                "csr",
            )
            for axis, matrix in enumerate(model.dense)
        )
        self.channel_and_battery = self.channel @ moves
        self.reward = self.harvest @ (self.packet @ (self.channel @ reward))

    def change(self, values: Array, discount: float) -> Array:
        """T W - W."""
        later = self.harvest @ (self.packet @ (self.channel_and_battery @ values))
        return self.reward + (discount * later - values)

    def layers(self, discount: float) -> Any:
        from scipy import sparse

        rows = [
            [None, discount * self.harvest, None],
            [None, None, self.packet],
            [self.channel_and_battery, None, None],
        ]
        return sparse.block_array(rows, format="csr")

    def solver(self, discount: float, trans: str = "N") -> Callable[[Array], Array]:
        """r -> (I - discount * P)**-1 r or, with "T", the same for P's transpose."""
        solve = factor(self.layers(discount))
        return lambda rewards: solve(np.concatenate([rewards, np.zeros(2 * self.size)]), trans)[: self.size]


def factor(matrix: Any) -> Callable[..., Array]:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    try:
        return splu((sparse.eye_array(matrix.shape[0]) - matrix).tocsc()).solve
    except RuntimeError as error:
        raise RunError(f"The solver did not converge: {error}. The chains mix too slowly for float64.") from None


def outlooks(model: Model, later: Array) -> Iterator[tuple[int, Array, Array, Array]]:
    """Each action, the states that can afford it, its reward there, and the mean of each column of `later` after it."""
    scenario, levels = model.scenario, model.scenario.capacity + 1
    after = later if scenario.timing == "arrived" else transitions.charged(model) @ later
    for action in range(scenario.actions):
        control().check()
        states = np.flatnonzero(model.cost[..., action, None] <= np.arange(levels))
        means = transitions.decided(model, states, taken := np.full(len(states), action)) @ after
        yield action, states, model.reward[..., action].ravel()[states // levels] - model.fees(states, taken), means


def improved(equation: Equation, values: Array, policy: Array, tie: float) -> Array:
    """The best action in each state. The current one stays unless another wins by more than `tie`."""
    rows = as_rows(equation.model, values)
    best = equation.best_policy(rows, 0.0)
    stays = equation.action_values(rows, best) <= equation.action_values(rows, policy) + tie
    np.copyto(best[: len(stays)], policy[: len(stays)], where=stays)
    return best


def failure(iterate: Iterate, reason: str) -> RunError:
    error = iterate.span / (max(iterate.ceiling, iterate.span) or 1)
    return RunError(
        f"The solver did not converge: after {iterate.count:,} backups the relative error may still be "
        f"{error:.1g}. The battery mixes very slowly in this model, and {reason}. "
        "Lower objective.discount or battery.capacity, or loosen --tolerance in `fastmc solve`."
    )


def howard(iterate: Iterate, improve: Callable[[Equation, Array, Array, float], Array] = improved) -> Iterator[Burst]:
    """Rounds of exact policy iteration, each for the error that the latest values still have."""
    equation, model, discount = iterate.equation, iterate.model, iterate.equation.discount
    homes, pull = model.matrices.homes, min(discount, NEAR_ONE)
    for done in range(ROUNDS):
        if discount == 1 and (equation.policy is not None or (may_split(equation) and done == UNICHAIN_ROUNDS)):
            raise SplitClasses
        anchor = iterate.latest[homes].reshape(len(homes), -1)
        policy = (
            improve(equation, anchor, model.blank_policies(1)[0], 0.0) if equation.policy is None else equation.policy
        )
        for _ in range(MAX_STEPS):
            slot = Slot(equation, policy)
            change = slot.change(anchor.ravel(), discount).reshape(anchor.shape)
            correction = slot.solver(pull)((change - change.mean(axis=1, keepdims=True)).ravel()).reshape(anchor.shape)
            values = anchor + pull / discount * (correction - correction[:, :1])
            iterate.steps += 1
            yield Burst(0)
            tie = 1e-14 * (np.abs(correction).max() + np.abs(values).max())
            if equation.policy is not None or np.array_equal(policy, policy := improve(equation, values, policy, tie)):
                break
        iterate.latest[homes] = values.reshape(-1, *iterate.latest.shape[1:])
        yield Burst()
    raise failure(iterate, "exact policy iteration did not settle it")
