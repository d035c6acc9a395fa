"""A slot's share of each figure that may have a price. Its long-run mean is that field of `LongRun`.

`empty`, and `down` in a node that is on, depend on the battery's level. The rest depend on the move alone.
"""

import math
from typing import Any

import numpy as np

from fastmc_kernels.layout import Array

from .kinds.kind import NOT_ALLOWED
from .scenario import Scenario, chains_of, has_backup, kind_of, net_gain, price, windows_of


def of_moves(scenario: Scenario, figure: str) -> tuple[Any, Any]:
    """On success and on failure, shaped as the fields of the kind's `MoveTable`."""
    if figure != "power":
        return kind_of(scenario).figure(figure)
    cost = np.asarray(kind_of(scenario).moves().cost)
    spent = np.where(cost < NOT_ALLOWED, cost, 0).clip(0)  # A charge is no part of it.
    return spent, spent


def priced_moves(scenario: Scenario) -> list[tuple[float, Any, Any]]:
    """Each price on a figure of the moves, with that figure."""
    figures = [name for name in scenario.prices or () if name not in ("empty", "down") and price(scenario, name)]
    return [(price(scenario, name), *of_moves(scenario, name)) for name in figures]


def largest_reward(scenario: Scenario) -> float:
    """A bound on the size of a slot's reward, with the prices."""
    paid = sum(
        each * float(np.abs([np.max(won), np.max(lost), np.min(won)]).max())
        for each, won, lost in priced_moves(scenario)
    )
    return kind_of(scenario).largest_reward() + paid + price(scenario, "empty") + price(scenario, "down")


def most_left(scenario: Scenario) -> int:
    """The highest level that an action leaves, of those that differ in what follows.

    A move that charges may leave more than the capacity, and that counts while leakage and idling can use it up.
    """
    if not (charge := kind_of(scenario).largest_charge) or scenario.leakage == 1:
        return scenario.capacity
    return min(scenario.capacity + charge, math.ceil((scenario.capacity + scenario.idle) / (1 - scenario.leakage)))


def uncut_levels(scenario: Scenario, on: bool = True) -> Array:
    """[harvest state, the level that an action leaves]: the next level, before it is cut."""
    from fastmc_kernels.battery import uncut_level

    gains = np.array([[net_gain(scenario, harvest, on)] for harvest in chains_of(scenario)[0].amounts])
    return uncut_level(np.arange(most_left(scenario) + 1), 1 - scenario.leakage, gains)


def foreseen(scenario: Scenario, amounts: Array) -> Array:
    """The mean of amounts over `uncut_levels`, by the harvest state in which the node acts."""
    if scenario.timing != "arrived":
        return amounts
    if windows := windows_of(scenario):
        return np.asarray(windows.steps @ amounts)
    # BLAS would add these up in an order that depends on the processor.
    return np.array([(row[row > 0, None] * amounts[row > 0]).sum(axis=0) for row in np.array(scenario.harvest.matrix)])


def short_chances(scenario: Scenario) -> Array:
    """[x, the level that an action leaves]: the chance that a node that is on cannot pay for idling."""
    is_short = (uncut_levels(scenario) < -1e-12 * scenario.idle) & (not has_backup(scenario))
    chances = foreseen(scenario, is_short.astype(float))
    return chances.repeat(scenario.chain_states // len(chances), axis=0)
