"""The LP bound: offline, when energy is continuous.

Modes may then be mixed, so a slot earns the concave envelope of their costs and expected rewards. Its corners and
the harvests are whole, and so is an optimum: the offline recursion finds it. Power control is water-filling.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fastmc.model.kinds.kind import NOT_ALLOWED
from fastmc.model.moves import curves_of, padded
from fastmc.model.scenario import Scenario, is_lossless, is_whole, kind_of, price, prices_the_level
from fastmc.model.tables import Model, tables_type
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import Array, Moves, Tables

from . import offline
from .method import Footprint, Scorer
from .setups import Batch, Setup


@lru_cache(maxsize=256)
def _corners(points: tuple[tuple[int, float], ...]) -> tuple[Array, Array]:
    hull: list[tuple[int, float]] = []
    for cost, reward in sorted(points, key=lambda point: (point[0], -point[1])):
        if cost == NOT_ALLOWED or (hull and reward <= hull[-1][1]):
            continue
        while len(hull) > 1:
            (first, low), (second, high) = hull[-2:]
            if (high - low) * (cost - first) > (reward - low) * (second - first):
                break
            hull.pop()
        hull.append((cost, reward))
    costs, rewards = np.array(hull).T
    return costs, rewards


def _most_spent(scenario: Scenario) -> int:
    return max(min(max(kind_of(scenario).costs(), default=1), scenario.capacity), 1)


def envelopes(model: Model) -> Array:
    """[x, energy]: the most that a mixture of actions earns."""
    energy = np.arange(_most_spent(model.scenario) + 1)
    lines = zip(model.cost[:, 0].tolist(), model.reward[:, 0].tolist(), strict=True)
    return np.array([np.interp(energy, *_corners(tuple(zip(*line, strict=True)))) for line in lines])


def _fill_water(setup: Setup, batch: Batch, totals: Array) -> None:
    from fastmc_kernels import water_filling

    scenario = setup.scenario
    assert scenario.power is not None
    packets, gains = np.meshgrid(scenario.packet.amounts, scenario.channel.amounts, indexing="ij")
    worth, gain = (np.tile(part.ravel(), scenario.shape[0]).astype(float) for part in (packets, gains))
    channels = water_filling.Channels(scenario.power.scale * worth, gain, float(scenario.actions - 1))
    weights, scratch = setup.weights, np.zeros((workers(batch.size), 4, 2 * setup.horizon + 4))
    launch(water_filling.bound, setup.node, channels, batch.paths, weights, scratch, totals[: batch.size])


def score(setup: Setup, batch: Batch, totals: Array) -> None:
    from fastmc_kernels import offline_small
    from fastmc_kernels.offline import bound

    model, node = setup.model, setup.node
    if model.scenario.power:
        _fill_water(setup, batch, totals)
    elif isinstance(node, Moves):
        if "lp" not in setup.kept:
            rewards = envelopes(model)
            setup.kept["lp"] = node._replace(actions=rewards.shape[1], curves=curves_of(rewards))
        offline.score_moves(setup, setup.kept["lp"], batch, totals)
    else:
        rates = padded(model.reward[..., -1] / np.maximum(model.cost[..., -1], 1), np.float64)
        problem = node, rates, batch.paths, setup.weights
        if offline.is_small(node):
            launch(offline_small.bound, *problem, offline.small_scratch(node.capacity, batch.size), totals)
        else:
            launch(bound, *problem, offline.scratch(node.capacity, batch.size, 3), totals[: batch.size])


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    if scenario.power:
        return Footprint(1e-7 * (horizon + 1), scratch=64 * (horizon + 2))
    curves = 0 if tables_type(scenario) is Tables else 32 * scenario.chain_states * _most_spent(scenario)
    return offline.footprint(scenario, horizon, marks)._replace(fixed=curves)


def objection(scenario: Scenario) -> str | None:
    for holds, need in (
        (not scenario.restart, "a node that never turns off, with no battery.restart"),
        (
            not prices_the_level(scenario),
            f"rewards that do not depend on the battery, unlike {prices_the_level(scenario)}",
        ),
        (not (scenario.power and price(scenario, "power")), "[power] to have no prices.power"),
        (scenario.stages == 1, "a node with one stage"),
        (not kind_of(scenario).largest_charge, "a node with no move that charges"),
        (is_lossless(scenario), "a battery with no leakage, loss in charging or idle drain"),
        (is_whole(scenario), "whole harvests"),
    ):
        if not holds:
            return f"needs {need}. Leave it out of --methods; offline is the bound here."
    return None


METHOD = Scorer(footprint, score, objection=objection)
