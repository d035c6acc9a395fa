"""Whittle's index of each state of a node with two actions: the least price of acting, from 0, at which it would wait.

Under one policy, what acting gains over waiting at the price p is `reward - p * work` in each state, by that policy's
relative values. The best policy at price 0 therefore stays the best until one of those lines crosses 0. That state
changes its action, and so on up the prices: parametric policy iteration. A node is indexable if no state that waits
at one price acts at a higher one.

A change of action is a change of rank one in the policy's linear system. So each costs one solve with sparse factors,
which are renewed now and then. The unknowns are the values after the decision, where alike futures share a row.

A policy with several closed classes has no relative values. If the path meets one, it is followed again at a discount
just under 1.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fastmc.model import transitions
from fastmc.model.errors import RunError
from fastmc.model.tables import Model
from fastmc_kernels.launch import control
from fastmc_kernels.layout import Array

from . import exact

NEAR_ONE = 1 - 1e-6  # Nearer, rounding would drown the gain of acting one slot sooner.
SPLIT = 1e7  # A relative value of so many slots' rewards shows classes that are as good as closed.
TIE, NOISE = 1e-10, 1e-13  # of a slot's reward, and of the largest relative value
CLEAR = 1e3  # ties, by which a state must prefer acting again to count against indexability
RENEWAL = 32  # changes between factorings; tuned on nodes of 2,000 states
STEADY = 1e3  # A pivot further than this factor from 1 would cost too many digits.
MOST_CHANGES = 50  # a state


class Indices(NamedTuple):
    prices: Array  # [state]: 0 where it waits at price 0 or cannot act
    is_indexable: bool


class _Split(Exception):
    pass


class _Arm:
    """A node under a policy that changes. Arrays run over the states that can act, whose numbers are `able`."""

    def __init__(self, model: Model, discount: float) -> None:
        from scipy import sparse

        scenario, homes = model.scenario, model.matrices.homes
        states, own = np.arange(scenario.states), sparse.eye_array(scenario.states // scenario.chain_states)
        self.able = np.flatnonzero(model.cost[..., 1, None] <= np.arange(scenario.capacity + 1))
        chains = [sparse.csr_array(matrix) for matrix in model.dense]
        rows = sparse.kron(sparse.kron(chains[0], chains[1]), chains[2], "csr")[np.unique(homes, return_index=True)[1]]
        onward = discount * sparse.kron(rows, own, "csr")
        home = sparse.kron(sparse.eye_array(rows.shape[0], format="csr")[homes], own, "csr")
        if scenario.timing == "arrived":
            onward = onward @ transitions.charged(model)
        else:
            home = transitions.charged(model) @ home
        moves, rewards = [], []
        for action, some in enumerate((states, self.able)):
            actions = np.full(len(some), action)
            moves.append(transitions.decided(model, some, actions) @ home)
            rewards.append(
                model.reward[..., action].ravel()[some // (scenario.capacity + 1)] - model.fees(some, actions)
            )
        self.scale = float(max(np.abs(each).max(initial=0) for each in rewards)) or 1.0
        self.discount, self.size, self.onward = discount, onward.shape[0], onward.tocsc()[:, self.able]
        self.effect = (moves[1] - moves[0][self.able]).tocsr()
        self.now = np.array([(rewards[1] - rewards[0][self.able]) / self.scale, np.ones(len(self.able))])
        # The first unknown takes the gain as well, which leaves all differences as they are and the system regular.
        gain = sparse.csr_array(
            (np.ones(self.size), (np.arange(self.size), np.zeros(self.size, int))), (self.size,) * 2
        )
        self.waiting, self.waiting_reward = onward @ moves[0] - gain, onward @ (rewards[0] / self.scale)
        self.acts = np.ones(len(self.able), bool)

    def renew(self) -> None:
        """Work out `lines`, which is [(reward, work), state], from new factors."""
        from scipy import sparse

        control().check()
        acting = self.onward @ sparse.diags_array(self.acts * 1.0)
        try:
            self.solve = exact.factor(self.waiting + acting @ self.effect)
        except RunError:
            raise _Split from None
        values = np.array([self.solve(self.waiting_reward + acting @ self.now[0]), self.solve(acting @ self.now[1])])
        if not (largest := np.abs(values).max()) < (SPLIT if self.discount == 1 else np.inf):
            raise _Split
        self.lines, self.tie = self.now + np.array([self.effect @ each for each in values]), TIE + NOISE * largest
        self.updates: list[tuple[int, Any]] = []

    def change(self, state: int) -> None:
        self.acts[state] ^= True
        if len(self.updates) == RENEWAL:
            return self.renew()
        column, entries = np.zeros(self.size), slice(*self.onward.indptr[state : state + 2])
        column[self.onward.indices[entries]] = self.onward.data[entries] * (1 if self.acts[state] else -1)
        column = self.effect @ self.solve(column)
        for earlier, update in self.updates:
            column += column[earlier] * update
        if not 1 / STEADY < (pivot := 1 - column[state]) < STEADY:
            return self.renew()
        column /= pivot
        self.lines += self.lines[:, state, None] * column
        return self.updates.append((state, column))


def _followed(arm: _Arm) -> Indices:
    """Where acting ties with waiting at every price nearby, the node acts."""
    found, price, is_indexable = np.full(len(arm.able), np.inf), 0.0, True
    for _ in range(exact.MAX_STEPS):
        arm.renew()
        if not (wrong := np.where(arm.acts, arm.lines[0] < -arm.tie, arm.lines[0] > arm.tie)).any():
            break
        arm.acts ^= wrong
    for _ in range(MOST_CHANGES * (len(found) + 1)):
        reward, work = arm.lines
        nearing = np.where(arm.acts, work, -work) > arm.tie
        crossings = np.divide(reward, work, out=np.full(len(found), np.inf), where=nearing)
        state = int(crossings.argmin())
        if (following := crossings[state]) > price + TIE * (1 + price):  # The policy is the best up to there.
            np.minimum(found, price, out=found, where=~arm.acts)
            if len(again := np.flatnonzero(arm.acts & (found < np.inf))):
                middle = min((price + following) / 2, 2 * price + 1)
                is_indexable &= bool((reward - middle * work)[again].max() < CLEAR * arm.tie * (1 + middle))
            if following == np.inf and arm.discount == 1 and np.isinf(found).any():
                raise _Split  # To wait there would close a class.
            if following == np.inf:
                return Indices(found * arm.scale, is_indexable)
            price = following
        arm.change(state)
    raise _Split


def indices(model: Model) -> Indices:
    """At discount 1."""
    prices = np.zeros(model.scenario.states)
    for discount in (1.0, NEAR_ONE):
        if not len((arm := _Arm(model, discount)).able):
            return Indices(prices, True)
        with suppress(_Split):
            prices[arm.able], is_indexable = _followed(arm)
            return Indices(prices, is_indexable)
    raise RunError("Whittle's indices did not settle: the node mixes too slowly for float64. Use `index` instead.")
