"""Offline: the most that a node could send if it knew the whole realization."""

from collections.abc import Sequence

import numpy as np

from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import LANES, Array, aligned, blocks, row_width

from .method import Batch, Footprint, Method, Setup

SMALL_PASSES = 80  # Up to this many rows a slot, a realization in each lane is faster than a level in each.


def is_small(model: Model) -> bool:
    """Whether `offline_small` suits: it passes over the levels once for each distinct harvest and spend."""
    tables = model.tables
    if tables.capacity >= LANES:
        return False
    amounts = {*tables.harvest.tolist()} - {0}, {*tables.spend.tolist()} - {0}
    return sum(map(len, amounts)) * (tables.capacity + 1) <= SMALL_PASSES


def small_scratch(capacity: int, size: int) -> Array:
    return aligned((workers(blocks(size)), 2 * (capacity + 1) * LANES), np.float64, zero=False)


def turns(capacity: int) -> int:
    """Realizations worked on in turn: enough to hide a store's latency, few enough for the L1 cache."""
    return LANES if capacity < 64 else 4 if capacity < 256 else 1


def scratch(capacity: int, size: int, rows: int) -> Array:
    """For each thread, `rows` rows of values a turn."""
    each = turns(capacity)
    return aligned((workers(-(-size // each)), rows * each, row_width(capacity)), np.float64, zero=False)


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    vectors = blocks(scenario.capacity + 1) * (horizon + 1)
    rows = 3 * turns(scenario.capacity)
    return Footprint(2e-9 * vectors * (scenario.portions + 1), scratch=8 * rows * row_width(scenario.capacity))


def score(setup: Setup, batch: Batch, totals: Array) -> None:
    from fastmc_kernels import offline, offline_small

    model, capacity = setup.model, setup.model.scenario.capacity
    problem = model.tables, batch.paths, model.weights(setup.horizon)
    if is_small(model):
        launch(offline_small.optimum, *problem, small_scratch(capacity, batch.size), totals)
    else:
        launch(offline.optimum, *problem, scratch(capacity, batch.size, 2), totals[: batch.size])


METHOD = Method(footprint, score)
