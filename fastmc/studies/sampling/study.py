"""A study as a job: how a chunk of realizations becomes a summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, NamedTuple, Self

from fastmc.cbc.pool import Pool
from fastmc.jobs.job import Chunk
from fastmc.jobs.ledger import power_of_two
from fastmc.methods import paths
from fastmc.methods.method import Batch, Setup
from fastmc.model.errors import RunError
from fastmc.model.limits import ALWAYS_FITS, machine_memory
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels.launch import control
from fastmc_kernels.layout import LANES

from ..grid import Grid
from ..settings import Settings
from . import checking, scoring, summary
from .change import changed
from .checking import Check
from .recording import Recording
from .scoring import Plan, Scores
from .summary import Column, Summary

BATCH_BYTES = 8 * 2**20  # A thread's realizations in memory at once: they should stay in the last cache.
SHARED_MODELS, SHARED_CELLS = 256, 200_000  # states times slots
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
    command: str
    settings: Settings
    grid: Grid
    plans: list[Plan]
    recording: Recording | None
    description: Mapping[str, Any]  # all that fixes the results, as the job's file has it
    cautions: tuple[str, ...]
    then: Scenario | None = None  # whose chains take over in a live study
    ends: Mapping[int, int] = field(default_factory=dict)  # where a point's realizations end, if not as set
    _latest: dict[int, Setup] = field(default_factory=dict, init=False, repr=False)
    _models: dict[int, tuple[Model, dict[Any, Any]]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, study: "Study", **more: Any) -> Self:
        """The same study as one of this class."""
        return cls(**{each.name: getattr(study, each.name) for each in fields(study) if each.init}, **more)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": {}, "_models": {}, "description": {}}

    @property
    def points(self) -> int:
        return len(self.plans)

    def realizations(self, point: int) -> int:
        return self.ends.get(point, self.settings.realizations)

    @property
    def degrees(self) -> float:
        """What a sum of squared deviations is divided by, to give the variance behind the intervals."""
        return self.settings.realizations - 1

    def row_fields(self, point: int, summary: Summary, column: int) -> dict[str, Any]:
        """Those that only some studies fill in."""
        return {}

    def completed(self, point: int, summary: Summary) -> Summary:
        """With any figures that an earlier release's checkpoint lacks."""
        return summary

    def warnings(self, summaries: Sequence[Summary]) -> list[str]:
        return []

    def seconds(self, point: int, first: int) -> float:
        with_cbc = first < self.settings.solved_by_cbc
        return self.plans[point].seconds + with_cbc * CBC_SECONDS_A_SLOT * (self.settings.horizon + 20)

    def _shared(self, point: int, scenario: Scenario) -> tuple[Model, dict[Any, Any]]:
        """The tables and what methods have worked out, which points that differ only in learning have in common."""
        if self.plans[point].own or scenario.states * (self.settings.horizon + 1) > SHARED_CELLS:
            return Model(scenario), {}
        if id(scenario) not in self._models:  # A model holds its scenario, so that id stays taken.
            if len(self._models) >= SHARED_MODELS:
                self._models.clear()
            self._models[id(scenario)] = Model(scenario), {}
        return self._models[id(scenario)]

    def setup(self, point: int) -> Setup:
        if point not in self._latest:
            self._latest.clear()
            scenario, learning = self.grid.at(point)
            model, kept = self._shared(point, scenario)
            setup = Setup(
                model, learning, self.settings.horizon, self.settings.seed, model.chains, model.chains, kept=kept
            )
            if self.then and self.settings.at:
                later = Model(changed(scenario, self.then))
                after = replace(setup, model=later, scoring=later.chains, training=later.chains, kept={})
                setup = replace(setup, change=(self.settings.at, after))
            self._latest[point] = self.recording.replacing(setup) if self.recording else setup
        return self._latest[point]

    def merge(self, point: int, left: Summary, right: Summary) -> Summary:
        return summary.merged(self.plans[point].layout.pairs, left, right)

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
        plan, (report, totals) = self.plans[chunk.point], begun.check.wait()
        if report.problem.startswith("it could not be loaded"):
            raise RunError(f"--milp needs CBC, and {report.problem}. Reinstall mip, or use --milp 0.")
        for name, row in totals.items():
            if self.settings.milp == "all" and name in plan.methods:
                begun.scores.totals[plan.layout.columns.index(Column(name, None)), : len(row)] = row
        return replace(scoring.summarised(begun.setup, plan, begun.batch, begun.scores), milp=report)

    def _batch_size(self, point: int) -> int:
        memory = self.plans[point].memory
        size = power_of_two(control().threads * max(LANES, BATCH_BYTES / 2 / memory))
        while size > LANES and size * memory > ALWAYS_FITS and size * memory > machine_memory() / 4:
            size //= 2
        return size

    def _begin_batch(self, chunk: Chunk, pool: Pool) -> Begun:
        setup, plan, settings = self.setup(chunk.point), self.plans[chunk.point], self.settings
        size = min(chunk.size, self.realizations(chunk.point) - chunk.first)
        if plan.live:
            return scoring.lived(setup, plan, chunk.first, size)
        batch = paths.undrawn(chunk.first, size) if plan.family == "network" else paths.draw(setup, chunk.first, size)
        checked = min(settings.solved_by_cbc - batch.first, batch.size)
        check = checking.begin(setup, batch, checked, pool, settings.milp_seconds) if checked > 0 else None
        scores = scoring.score(setup, plan, batch)
        return _Awaiting(setup, batch, scores, check) if check else scoring.summarised(setup, plan, batch, scores)
