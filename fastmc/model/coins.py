"""The part of a randomised policy that its table of actions leaves out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmc_kernels.layout import Array

from .scenario import Scenario


@dataclass(frozen=True, eq=False)
class Coins:
    """In state `states[i]`, the node takes `actions[i, j]` with chance `chances[i, j]`, and else the policy's action.

    It tosses afresh in each slot. With `once`, it picks a column j, or none, at the start and keeps to it.
    """

    states: NDArray[np.int64]
    actions: NDArray[np.int16]
    chances: NDArray[np.float64]
    once: bool = False

    def __post_init__(self) -> None:
        for array in (self.states, self.actions, self.chances):
            array.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}


def from_dict(document: Mapping[str, Any]) -> Coins:
    kinds = {"states": np.int64, "actions": np.int16, "chances": np.float64}
    arrays = {name: np.array(document[name], kind) for name, kind in kinds.items()}
    return Coins(**arrays, once=bool(document["once"]))


def sides(coins: Coins | None, policy: Array) -> Iterator[tuple[Array, Array]]:
    """Tables of actions, the policy's first, each with its chance in every state."""
    rest = np.ones(len(policy))
    if coins is None:
        yield rest, policy
        return
    rest[coins.states] -= coins.chances.sum(axis=1)
    yield rest, policy
    for actions, chances in zip(coins.actions.T, coins.chances.T, strict=True):
        other, chance = policy.copy(), np.zeros(len(policy))
        other[coins.states], chance[coins.states] = actions, chances
        yield chance, other


def expected(coins: Coins | None, policy: Array, amounts: Callable[[Array], Array]) -> Array:
    """The mean over the toss of `amounts(policy)`, which has one number a state."""
    if coins is None:
        return amounts(policy).ravel()
    tables = ((chance, amounts(actions).ravel()) for chance, actions in sides(coins, policy))
    return np.asarray(sum(chance[: len(table)] * table for chance, table in tables))


def packed(coins: Coins | None, scenario: Scenario) -> dict[str, Any]:
    """The fields of `Moves`."""
    if coins is None:
        return {"coins": np.zeros((0, 3)), "coin_starts": np.zeros(0, np.int64)}
    states = coins.states.repeat(coins.actions.shape[1])
    starts = np.searchsorted(states, np.arange(0, scenario.states + 1, scenario.states // scenario.chain_states))
    return {"coins": np.column_stack([states, coins.actions.ravel(), coins.chances.ravel()]), "coin_starts": starts}
