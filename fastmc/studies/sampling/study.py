"""A study as a job: how a chunk of realizations becomes a summary."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fastmc.cbc.agreement import MilpReport
from fastmc.cbc.pool import Pool
from fastmc.jobs.job import Chunk
from fastmc.jobs.ledger import power_of_two
from fastmc.methods.setups import Batch, Setup
from fastmc.model.errors import RunError, warn
from fastmc.model.sizes import ALWAYS_FITS, machine_memory
from fastmc_kernels.launch import control
from fastmc_kernels.layout import LANES, TOGETHER

from ..grid import Grid
from ..problems.problem import Problem, Remarks
from ..results import Result, Row, frozen, versions
from ..settings import Settings
from . import checking, scoring, summary
from .checking import Check
from .scoring import Scores
from .summary import Column, Summary

BATCH_BYTES = 8 * 2**20  # A thread's realizations in memory at once: they should stay in the last cache.
CBC_SECONDS_A_SLOT = 5e-4


class _Awaiting(NamedTuple):
    """A scored batch, some of whose realizations are with CBC."""

    setup: Setup
    batch: Batch
    scores: Scores
    check: Check


# A chunk whose kernels have run: its summary, a batch that waits for CBC, or its two halves.
Begun = Summary | _Awaiting | list["Begun"]


@cache
def _workers_pool() -> Pool:
    """A cluster's worker keeps one CBC process, which ends with it."""
    return Pool(1)


@dataclass(eq=False)
class Study:
    """Its points are numbered as its `problems`, which are all of one type."""

    settings: Settings
    grid: Grid
    problems: list[Problem]
    description: Mapping[str, Any]  # all that fixes the results, as the job's file has it
    cautions: tuple[str, ...]
    ends: Mapping[int, int] = field(default_factory=dict)  # where a point's realizations end, if not as set
    groups: Mapping[int, Sequence[int]] = field(default_factory=dict)  # by point, those that share its draws
    _latest: dict[int, Any] = field(default_factory=dict, init=False, repr=False)
    _shared: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "groups": {}, "_latest": {}, "_shared": {}, "description": {}}

    @property
    def kind(self) -> type[Problem]:
        return type(self.problems[0])

    @property
    def points(self) -> int:
        return len(self.problems)

    def realizations(self, point: int) -> int:
        return self.ends.get(point) or self.problems[point].realizations

    def seconds(self, point: int, first: int) -> float:
        with_cbc = first < self.settings.solved_by_cbc
        return self.problems[point].seconds + with_cbc * CBC_SECONDS_A_SLOT * (self.settings.horizon + 20)

    def grouped(self) -> "Study":
        """For a run in this process, of all realizations at every point."""
        alike: dict[Any, list[int]] = {}
        for point, problem in enumerate(self.problems):
            if (key := problem.draws_key) is not None:
                alike.setdefault(key, []).append(point)
        parts = (np.array_split(points, math.ceil(len(points) / TOGETHER)) for points in alike.values())
        return replace(
            self, groups={point: part.tolist() for each in parts for part in each for point in part.tolist()}
        )

    def group(self, point: int) -> Sequence[int]:
        return self.groups.get(point, [point])

    def setup(self, point: int) -> Any:
        if point not in self._latest:
            self._latest.clear()
            for member in reversed(self.group(point)):
                setup, later = self.problems[member].set_up(self._shared), list(self._latest.values())
                self._latest[member] = replace(setup, alike=later) if later else setup
        return self._latest[point]

    def result(
        self, rows: Sequence[Sequence[Row]], remarks: Remarks, stored: Mapping[str, Any], milp: MilpReport | None = None
    ) -> Result:
        """From each point's rows, with `stored` as its settings. The warnings are given too."""
        warn(remarks.warnings)
        table, recording = tuple(row for here in rows for row in here), self.problems[0].recording
        run = self.grid.scenario, frozen(stored), self.settings.seed, versions(), recording.dates if recording else None
        return Result(
            self.description["command"],
            table,
            milp or MilpReport(),
            tuple(remarks.notes),
            *run,
            tuple(remarks.warnings),
        )

    def merge(self, point: int, left: Summary, right: Summary) -> Summary:
        return summary.merged(self.problems[point].layout.pairs, left, right)

    encode = staticmethod(Summary.to_json)
    decode = staticmethod(Summary.from_json)

    def compute(self, chunk: Chunk) -> Summary:
        if _workers_pool().spent:
            _workers_pool().close()
            _workers_pool.cache_clear()
        control().on_stop.append(_workers_pool().close)
        return self.finish(chunk, self.begin(chunk, _workers_pool()))

    def begin(self, chunk: Chunk, pool: Pool) -> Begun:
        """Run a chunk's kernels, and hand its programs to CBC."""
        if chunk.size <= self._batch_size(chunk.point):
            return self._begin_batch(chunk, pool)
        halves = [self.begin(half, pool) for half in chunk.halves() if half.first < self.realizations(chunk.point)]
        return halves if len(halves) > 1 else halves[0]

    def finish(self, chunk: Chunk, begun: Begun) -> Summary:
        """Wait for CBC, and merge the batches."""
        if isinstance(begun, Summary):
            return begun
        if isinstance(begun, list):
            return self.merge(chunk.point, *(self.finish(chunk, half) for half in begun))
        problem, (report, totals) = self.problems[chunk.point], begun.check.wait()
        if report.problem.startswith("it could not be loaded"):
            raise RunError(f"--milp needs CBC, and {report.problem}. Reinstall mip, or use --milp 0.")
        for name, row in totals.items():
            if self.settings.milp == "all" and name in problem.methods:
                begun.scores.totals[problem.layout.columns.index(Column(name, None)), : len(row)] = row
        return replace(problem.summarise(begun.setup, begun.batch, begun.scores), milp=report)

    def _batch_size(self, point: int) -> int:
        memory, most = self.problems[point].memory, self.problems[point].most_in_a_batch
        size = power_of_two(min(control().threads * max(LANES, BATCH_BYTES / 2 / memory), most))
        while size > LANES and size * memory > ALWAYS_FITS and size * memory > machine_memory() / 4:
            size //= 2
        return size

    def _begin_batch(self, chunk: Chunk, pool: Pool) -> Begun:
        setup, problem, settings = self.setup(chunk.point), self.problems[chunk.point], self.settings
        size = min(chunk.size, self.realizations(chunk.point) - chunk.first)
        if (checked := min(settings.solved_by_cbc - chunk.first, size)) <= 0:
            return problem.run(setup, chunk.first, size)
        batch = problem.draw(setup, chunk.first, size)
        check = checking.begin(setup, batch, checked, pool, settings.milp_seconds)
        return _Awaiting(setup, batch, scoring.score(setup, problem, batch), check)
