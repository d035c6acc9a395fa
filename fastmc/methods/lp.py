"""The LP bound: offline, when any fraction of a packet may be sent."""

import numpy as np

from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

from .method import Batch, Method, Setup
from .offline import footprint, scratch


def score(setup: Setup, batch: Batch, totals: Array) -> None:
    from fastmc_kernels.offline import bound

    model = setup.model
    rates = model.bits[-1] / np.maximum(model.spend[-1], 1)
    space = scratch(model.scenario.capacity, batch.size, 3)
    launch(bound, model.tables, rates, batch.paths, model.weights(setup.horizon), space, totals[: batch.size])


METHOD = Method(footprint, score)
