"""The LP bound: offline, when any fraction of a packet may be sent."""

import numpy as np

from fastmc.model.tables import padded
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

from .method import Batch, Method, Setup
from .offline import footprint, is_small, scratch, small_scratch


def score(setup: Setup, batch: Batch, totals: Array) -> None:
    from fastmc_kernels import offline, offline_small

    model, capacity = setup.model, setup.model.scenario.capacity
    rates = padded(model.bits[-1] / np.maximum(model.spend[-1], 1), np.float64)
    problem = model.tables, rates, batch.paths, model.weights(setup.horizon)
    if is_small(model):
        launch(offline_small.bound, *problem, small_scratch(capacity, batch.size), totals)
    else:
        launch(offline.bound, *problem, scratch(capacity, batch.size, 3), totals[: batch.size])


METHOD = Method(footprint, score)
