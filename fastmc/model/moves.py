"""A table of moves, packed as the kernels of the wider node read it."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastmc_kernels.layout import LANES, MARGIN, Array, Moves

from . import figures
from .kinds.kind import NOT_ALLOWED, MoveTable
from .scenario import Scenario, is_whole, kind_of, net_gain, on_stages, price, prices_the_level

BYTES_A_MOVE = 200  # while the tables are built
NOTHING = np.zeros(0)


def padded(values: Any, dtype: DTypeLike) -> Array:
    flat = np.asarray(values).ravel()
    table = np.zeros(max(len(flat), LANES), dtype)
    table[: len(flat)] = flat
    return table


def stretched(scenario: Scenario, field: Any, dtype: DTypeLike = np.float64) -> Array:
    """A field of a kind's `MoveTable`, as [x, stage, action]. It is the same whether the node is on or off."""
    own = on_stages(scenario)
    whole = np.empty((*scenario.shape[:3], scenario.stages // own, own, scenario.actions), dtype)
    np.moveaxis(whole, 3, 0)[...] = field
    return whole.reshape(-1, scenario.stages, scenario.actions)


def tabulated(scenario: Scenario) -> MoveTable:
    """Every field as [x, stage, action]. A move with no noise succeeds, and has its one outcome twice.

    The rewards have paid the prices that do not depend on the battery's level.
    """
    kinds = (np.int64, np.float64, np.int64, np.float64, np.float64, np.int64)
    table = MoveTable(*(stretched(scenario, *pair) for pair in zip(kind_of(scenario).moves(), kinds, strict=True)))
    for each, *amounts in figures.priced_moves(scenario):
        for rewards, amount in zip((table.reward, table.failure_reward), amounts, strict=True):
            rewards -= each * stretched(scenario, amount)
    if scenario.restart:
        off = MoveTable(*(field[:, on_stages(scenario) :] for field in table))
        off.cost[..., 1:] = NOT_ALLOWED
        for rewards, stages in ((off.reward, off.stage), (off.failure_reward, off.failure_stage)):
            rewards -= price(scenario, "down")
            stages += on_stages(scenario)
    for won, lost in ((table.reward, table.failure_reward), (table.stage, table.failure_stage)):
        np.copyto(won, lost, where=table.success == 0)
        np.copyto(lost, won, where=table.success == 1)
    return table


def expected(table: MoveTable) -> Array:
    return table.failure_reward + table.success * (table.reward - table.failure_reward)


def gains(scenario: Scenario, harvests: Any, on: bool = True) -> Array:
    """What each harvest adds to the battery, cut to what can matter."""
    distinct, places = np.unique(harvests, return_inverse=True)
    net = np.array([net_gain(scenario, harvest, on) for harvest in distinct.tolist()], np.float64)
    return net.clip(-figures.most_left(scenario) - 1, scenario.capacity)[places]


def likes_the_dearest(scenario: Scenario) -> bool:
    """Whether each action costs and earns at least what the one before does, and wins a tie with it."""
    return kind_of(scenario).sends_on_ties and not price(scenario, "power")


def preference(scenario: Scenario, table: MoveTable) -> Array:
    """[x, stage, rank]: the actions in greedy's order."""
    if likes_the_dearest(scenario):
        return stretched(scenario, np.arange(scenario.actions)[::-1], np.int16)
    rewards = expected(table)
    # 0.1 * 3 and 0.3 are equals.
    rounded = (rewards / np.maximum(np.abs(rewards).max(axis=2, keepdims=True), 1e-300)).round(14)
    return np.lexsort((table.cost, -rounded)).astype(np.int16)


def curves_of(rewards: Array) -> Array:
    """`Moves.curves`, from rewards [x, action]."""
    curves = np.full((len(rewards), 2, rewards.shape[1] + 2 * MARGIN), -np.inf)
    curves[:, 0, MARGIN:-MARGIN], curves[:, 1, MARGIN:-MARGIN] = rewards, rewards[:, ::-1]
    return curves


def _is_concave(table: MoveTable, rewards: Array) -> bool:
    """Whether `Moves.curves` applies, and repays its search."""
    _, stages, actions = rewards.shape
    if stages > 1 or actions <= LANES or (table.cost != np.arange(actions)).any():
        return False
    slopes, noise = np.diff(rewards), 4e-16 * np.abs(rewards).max(axis=2, keepdims=True)
    return bool((np.diff(slopes) <= 2 * noise).all() and ((slopes > 0).all(axis=2) | (slopes == 0).all(axis=2)).all())


def packed(scenario: Scenario, table: MoveTable, harvest: Array) -> Moves:
    chance, rewards = table.success, expected(table)
    threshold = np.where((chance > 0) & (chance < 1), (chance * 2**31).round().clip(1, 2**31 - 1), chance * 2**31)
    halves = [threshold, np.minimum(table.cost, scenario.capacity + 1), table.stage, table.failure_stage]
    low, high = (np.stack(halves[first::2], axis=-1).astype(np.uint64).reshape(-1, 2) for first in (0, 1))
    short_price, gain = price(scenario, "down") if scenario.idle else 0.0, padded(gains(scenario, harvest), np.float64)
    outcomes = np.stack([table.reward, table.failure_reward], axis=-1).reshape(-1, 2)
    concave = not prices_the_level(scenario) and _is_concave(table, rewards)
    return Moves(
        chain_states=scenario.chain_states,
        actions=scenario.actions,
        capacity=scenario.capacity,
        stages=scenario.stages,
        keep=1 - scenario.leakage,
        arrived=scenario.timing == "arrived",
        whole=is_whole(scenario),
        gain=gain,
        trace=NOTHING,
        steps=np.hstack([low | high << np.uint64(32), outcomes.view(np.uint64)]),
        odds=np.stack([np.where(chance == 0, 1, chance), rewards], axis=-1).reshape(-1, 2),
        order=preference(scenario, table).ravel(),
        curves=curves_of(rewards[:, 0]) if concave else np.zeros((0, 2, 0)),
        earned=NOTHING,
        on_stages=on_stages(scenario),
        restart=scenario.restart or 0,
        boot=scenario.boot,
        gain_off=padded(gains(scenario, harvest, on=False), np.float64) if scenario.restart else gain,
        trace_off=NOTHING,
        empty_price=price(scenario, "empty"),
        short_price=short_price,
        short=figures.short_chances(scenario) if short_price else np.zeros((0, 0)),
        coins=np.zeros((0, 3)),
        coin_starts=np.zeros(0, np.int64),
        charges=kind_of(scenario).largest_charge > 0,
    )
