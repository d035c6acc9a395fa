"""The engine's node in a physical replay: a store that holds joules and is never rounded."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastmc.model import delivery
from fastmc.model.moves import stretched
from fastmc.model.physical.stated import physical_of
from fastmc.model.scenario import Scenario
from fastmc_kernels.layout import LANES, LOWEST, SLACK, SPAN_FIGURES, Array, aligned

from . import live, paths
from .method import Batch, Drive, Setup

EXACT_PASSES, MOST_PASSES = 4, 64
# For a node with [rate], where a slot earns 1 at most. Being down for 0.1% of the time must then buy a whole point of
# `mean`, so a rule takes an outage only where avoiding it would cripple the rest of the year.
DOWN_PRICE = 10.0


def exact_costs(scenario: Scenario) -> Array:
    """Joules for each [x, stage, action]."""
    shape = scenario.shape[1:3]
    table = np.stack([np.broadcast_to(cost, shape) for cost in (0.0, *physical_of(scenario).costs)], axis=-1)
    return stretched(scenario, table[:, :, None])


def gains_of(scenario: Scenario, harvested: Array) -> Array:
    """From the joules harvested in each slot, what the store gains after each slot's action."""
    gains = scenario.efficiency * harvested - physical_of(scenario).idle
    return np.roll(gains, -1) if scenario.timing == "arrived" else gains


def down_price(scenario: Scenario) -> float:
    return (scenario.prices or {}).get("down", DOWN_PRICE if scenario.rate else 0.0)


def on_training(setup: Setup) -> Setup:
    """The same point, with its training part to be scored."""
    assert setup.harvests is not None
    slots = np.flatnonzero(~np.isnan(setup.harvests.training))
    harvests = setup.harvests._replace(scored=setup.harvests.training[slots], slots=slots)
    return replace(setup, horizon=len(slots) - 1, scoring=setup.training, harvests=harvests)


def node_of(setup: Setup, batch: Batch, start: float | None = None, priced: bool = False) -> Any:
    """With the scenario's own start, unless another is given. A rate's reward pays for being down only if `priced`."""
    from fastmc_kernels.rates import Rate
    from fastmc_kernels.stores import Store

    assert setup.harvests is not None
    model, scenario, physical = setup.model, setup.model.scenario, physical_of(setup.model.scenario)
    stored = np.full(batch.paths.battery.shape, physical.start if start is None else start)
    if rate := scenario.rate:
        restart = 0.0 if physical.backup else physical.restart
        return Rate(
            capacity=physical.capacity,
            keep=1 - scenario.leakage,
            idle=physical.idle,
            cost=rate.cost,
            least=physical.slot / rate.slowest,
            most=physical.slot / rate.fastest,
            exponent=rate.exponent,
            price=down_price(scenario) if priced else 0.0,
            restart=restart,
            boot=physical.boot,
            has_backup=physical.backup > 0,
            harvests=scenario.efficiency * setup.harvests.scored,
            stored=stored,
            stage=((stored == 0) & (restart > 0)).astype(np.int32),
        )
    (delivers, offers), standing = delivery.packets(model), (stored, np.zeros(stored.shape, np.int32))
    gains, costs = gains_of(scenario, setup.harvests.scored), exact_costs(scenario).ravel()
    tables = live.as_moves(model), physical.capacity, physical.unit, gains, costs, delivers.ravel(), offers
    return Store(*tables, *standing, physical.idle, physical.restart, physical.boot)


def served(setup: Setup, batch: Batch, drive: Drive, node: Any, edges: Array | None = None, diary: bool = False) -> Any:
    """One pass, from where the node stands, as a `Service` whose spans begin at the `edges`."""
    from fastmc_kernels.logs import Service

    edges = np.array([0, setup.horizon + 1]) if edges is None else edges
    count, span_of = len(node.stored), np.arange(len(edges) - 1, dtype=np.int32).repeat(np.diff(edges))
    spans, silences = aligned((count, len(edges) - 1, SPAN_FIGURES, LANES), float), aligned((count, 3, LANES), np.int32)
    spans[:, :, LOWEST] = np.inf
    weights, sent = setup.model.weights(setup.horizon), np.zeros(len(span_of) if diary else 0)
    log = Service(np.zeros(count * LANES), weights, span_of, spans, silences, sent)
    paths.follow(setup, batch, drive, log, node)
    return log


def settled(setup: Setup, node: Any, began: Array, found: Array, again: Callable[[], Array]) -> Array:
    """The figures [block, figure, lane] of the pass that ends with the store that it began with.

    The node has made one pass from `began`, which gave `found`, and `again` makes another. A store that fills or
    empties forgets its start, and settles in a pass or two. One that drifts for years is bisected, since it cannot
    fall from empty or rise from full. No lane's figures depend on another's.
    """
    low, high, before = np.zeros_like(began), np.full_like(began, node.capacity), np.inf
    done = np.zeros(began.shape, bool)
    # A pass cannot end nearer to its start than one action, or one step of a table, allows.
    grain = 1e-5 * node.harvests.sum() if setup.model.scenario.rate else node.costs.max()
    grain = max(grain, SLACK * node.capacity)
    for passes in range(1, MOST_PASSES):
        drift = node.stored - began
        low, high = np.where(drift > 0, began, low), np.where(drift > 0, high, began)
        done |= np.minimum(abs(drift), high - low) <= (SLACK * node.capacity if passes < EXACT_PASSES else grain)
        if done.all():
            break
        closing = (abs(drift) < before / 2) & (low <= node.stored) & (node.stored <= high)
        began, before = np.where(closing, node.stored, (low + high) / 2), abs(drift)
        node.stored[:] = began
        found = np.where(done[:, None], found, again())
    return found


def lasting(setup: Setup, batch: Batch, drive: Drive) -> Array:
    """[(first pass, settled pass), realization]: the scores, with the prices taken off."""
    node = node_of(setup, batch, priced=True)

    def again() -> Array:
        return served(setup, batch, drive, node).totals.reshape(-1, 1, LANES)

    began, first = node.stored.copy(), again()
    return np.stack([first.ravel(), settled(setup, node, began, first, again).ravel()])
