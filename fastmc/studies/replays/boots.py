"""A replay in energy units of a node that turns off: its boots, beside the scores."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmc.cbc.pool import Pool
from fastmc.jobs.job import Chunk
from fastmc.methods import paths
from fastmc.methods.method import Batch, Drive, Setup
from fastmc_kernels.layout import LANES, Array, blocks

from ..sampling import scoring
from ..sampling.study import Begun, Study
from ..sampling.summary import Summary


def _counted(setup: Setup, batch: Batch, drive: Drive, totals: Array) -> Array:
    from fastmc_kernels.logs import Boots

    lanes = blocks(batch.size) * LANES
    log = Boots(totals[:lanes], setup.model.weights(setup.horizon), np.zeros(lanes))
    paths.follow(setup, batch, drive, log)
    return log.boots[: batch.size]


@dataclass(eq=False)
class BootStudy(Study):
    def _begin_batch(self, chunk: Chunk, pool: Pool) -> Begun:
        setup, plan = self.setup(chunk.point), self.plans[chunk.point]
        if not setup.model.scenario.restart:
            return super()._begin_batch(chunk, pool)
        batch = paths.draw(setup, chunk.first, min(chunk.size, self.realizations(chunk.point) - chunk.first))
        scores = scoring.score(setup, plan, batch, _counted)
        counts = {column: boots[:, None].tolist() for column, boots in scores.logs.items()}
        return replace(scoring.summarised(setup, plan, batch, scores), service=counts)

    def row_fields(self, point: int, summary: Summary, column: int) -> dict[str, Any]:
        counts = summary.service.get(column)
        return {"boots": math.fsum(count for (count,) in counts) / len(counts)} if counts else {}
