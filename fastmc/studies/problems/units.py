"""A node in whole energy units along a trace. The battery gets the measured energy, and policies see a fitted chain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastmc.methods import paths
from fastmc.methods.method import Drive
from fastmc.methods.setups import Batch, Setup
from fastmc.model.physical.building import NO_HARVEST
from fastmc.model.scenario import Scenario
from fastmc.traces.series import Series
from fastmc.traces.supply import Supply
from fastmc_kernels.layout import LANES, Array, blocks

from ..replays.fit_check import check_greedy
from ..replays.fitting import Fitting, fit_trace
from ..replays.recording import Recording
from ..replays.source import NEEDS_SLOT, Source
from ..results import Row
from ..sampling.scoring import Scores
from ..sampling.summary import Summary
from .chains import Chains
from .problem import Remarks
from .replay import Replay

if TYPE_CHECKING:
    from ..sampling.study import Study


class FittedReplay(Replay, Chains):
    """Its methods are those of a Markov decision process."""

    @classmethod
    def fit(cls, nodes: Sequence[Scenario], supply: Supply, end: int, source: Source) -> Fitting | None:
        return fit_trace(supply, nodes if source.levels_suit_the_node else [], end, source.levels, source.period)

    def fit_remarks(self) -> Remarks:
        check = check_greedy(self.scenario, self.recording.in_units(self.scenario)[1])
        if check is None:
            return Remarks()
        note = f"Over the training part, at capacity {self.stated_capacity()}, greedy sends {check}."
        return Remarks([note], list(filter(None, [check.caution(self.HAS_WEATHER)])))

    def stated_capacity(self) -> str:
        return f"{self.scenario.capacity:,}"


class UnitReplay(FittedReplay):
    REFUSALS: ClassVar[Mapping[str, str]] = {**Chains.REFUSALS, "size": NEEDS_SLOT, "design": NEEDS_SLOT}
    HAS_WEATHER = False

    @classmethod
    def without_harvest(cls, scenario: Scenario) -> Scenario:
        return replace(scenario, harvest=NO_HARVEST)

    @classmethod
    def supply(cls, source: Source, series: Series, scenario: Scenario) -> Supply:
        return source.in_units(series)

    @classmethod
    def harvest_fields(cls, scenario: Scenario, recording: Recording) -> dict[str, Any]:
        return {"recorded": recording.in_units(scenario)}

    def set_up(self, shared: dict[Any, Any]) -> Setup:
        return replace(super().set_up(shared), **self.harvest_fields(self.scenario, self.recording))

    def follow(self, setup: Setup, batch: Batch, drive: Drive, totals: Array) -> Array | None:
        """With the boots of a node that turns off."""
        if not self.scenario.restart:
            return super().follow(setup, batch, drive, totals)
        from fastmc_kernels.logs import Boots

        lanes = blocks(batch.size) * LANES
        log = Boots(totals[:lanes], setup.weights, np.zeros(lanes))
        paths.follow(setup, batch, drive, log, setup.node)
        return log.boots[: batch.size]

    def summarise(self, setup: Setup, batch: Batch, scores: Scores) -> Summary:
        counts = {column: boots[:, None].tolist() for column, boots in scores.logs.items() if boots is not None}
        return replace(super().summarise(setup, batch, scores), service=counts)

    def row_fields(self, summary: Summary, column: int) -> dict[str, Any]:
        counts = summary.service.get(column)
        return {"boots": math.fsum(count for (count,) in counts) / len(counts)} if counts else {}

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        return Remarks()
