"""The engine's node in a physical replay: a store that holds joules and is never rounded."""

from collections.abc import Callable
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


def exact_costs(scenario: Scenario) -> Array:
    """Joules for each [x, stage, action]."""
    shape = scenario.shape[1:3]
    table = np.stack([np.broadcast_to(cost, shape) for cost in (0.0, *physical_of(scenario).costs)], axis=-1)
    return stretched(scenario, table[:, :, None])


def gains_of(scenario: Scenario, harvested: Array) -> Array:
    """From the joules harvested in each slot, what the store gains after each slot's action."""
    gains = scenario.efficiency * harvested - physical_of(scenario).idle
    return np.roll(gains, -1) if scenario.timing == "arrived" else gains


def node_of(setup: Setup, batch: Batch, start: float | None = None) -> Any:
    """With the scenario's own start, unless another is given."""
    from fastmc_kernels.stores import Store

    assert setup.harvests is not None
    model, lanes = setup.model, batch.paths.battery.shape
    physical, (delivers, offers) = physical_of(model.scenario), delivery.packets(model)
    gains, costs = gains_of(model.scenario, setup.harvests.scored), exact_costs(model.scenario).ravel()
    standing = np.full(lanes, physical.start if start is None else start), np.zeros(lanes, np.int32)
    return Store(
        live.as_moves(model), physical.capacity, physical.unit, gains, costs, delivers.ravel(), offers, *standing
    )


def served(setup: Setup, batch: Batch, drive: Drive, node: Any, edges: Array) -> Any:
    """One pass, from where the node stands, as a `Service` whose spans begin at the `edges`."""
    from fastmc_kernels.logs import Service

    count, span_of = len(node.stored), np.arange(len(edges) - 1, dtype=np.int32).repeat(np.diff(edges))
    spans, silences = aligned((count, len(edges) - 1, SPAN_FIGURES, LANES), float), aligned((count, 3, LANES), np.int32)
    spans[:, :, LOWEST] = np.inf
    log = Service(np.zeros(count * LANES), setup.model.weights(setup.horizon), span_of, spans, silences, np.zeros(0))
    paths.follow(setup, batch, drive, log, node)
    return log


def settled(node: Any, began: Array, found: Array, again: Callable[[], Array], grain: float) -> Array:
    """The figures [block, figure, lane] of the pass that ends with the store that it began with.

    The node has made one pass from `began`, which gave `found`, and `again` makes another. A store that fills or
    empties forgets its start, and settles in a pass or two. One that drifts for years is bisected, since it cannot
    fall from empty or rise from full. No lane's figures depend on another's.
    """
    low, high, before = np.zeros_like(began), np.full_like(began, node.capacity), np.inf
    done = np.zeros(began.shape, bool)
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
