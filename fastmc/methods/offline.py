"""Offline: the most that a node could send if it knew the whole realization."""

from collections.abc import Sequence

import numpy as np

from fastmc.model.scenario import Scenario
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import LANES, Array, aligned, blocks, row_width

from .method import Batch, Footprint, Method, Setup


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
    from fastmc_kernels.offline import optimum

    model = setup.model
    space = scratch(model.scenario.capacity, batch.size, 2)
    launch(optimum, model.tables, batch.paths, model.weights(setup.horizon), space, totals[: batch.size])


METHOD = Method(footprint, score)
