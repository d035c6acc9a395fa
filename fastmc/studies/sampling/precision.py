"""Running a study until its intervals are narrow enough.

It goes in rounds. Each point's next count follows from its summary so far and from nothing else, so a run stops at
the same counts on any threads, on a cluster, and after a resume. No point stops before FIRST realizations, by when its
variance is known well enough that stopping on it leaves the coverage as stated.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count as numbers
from typing import Any

import numpy as np

from fastmc.jobs.job import Chunk, Job
from fastmc.model.errors import FastmcWarning
from fastmc_kernels.layout import LANES, blocks

from ..grid import label
from ..quantiles import t_quantile
from ..results import Row
from ..settings import MOST_FOR_PRECISION
from . import controls, scoring
from .controls import Moments
from .remarks import odd_ones_out
from .rows import point_rows
from .study import Study
from .summary import Summary

FIRST = 1024
MARGIN = 1.05  # on a round's count, so that it is seldom followed by a small one
GROWTH = 64  # at most, in one round
RARE = 2**20  # Up to here a point goes on while its scores are nearly all alike, or its mean cannot be told from 0.
LONGEST_SECONDS = 7 * 86_400  # on one core


@dataclass(frozen=True, eq=False)
class _Round:
    """Further realizations of some points, as a job. `starts` has each one's number and its count so far."""

    study: Study
    starts: list[tuple[int, int]]

    def _real(self, chunk: Chunk) -> Chunk:
        point, start = self.starts[chunk.point]
        return Chunk(point, start + chunk.first, chunk.size)

    @property
    def points(self) -> int:
        return len(self.starts)

    def realizations(self, point: int) -> int:
        return self.study.realizations(self.starts[point][0]) - self.starts[point][1]

    def group(self, point: int) -> list[int]:
        return [point]

    def seconds(self, point: int, first: int) -> float:
        return self.study.seconds(*self._real(Chunk(point, first, 1))[:2])

    def compute(self, chunk: Chunk) -> Summary:
        return self.study.compute(self._real(chunk))

    def begin(self, chunk: Chunk, beside: Any) -> Any:
        return self.study.begin(self._real(chunk), beside)

    def finish(self, chunk: Chunk, begun: Any) -> Summary:
        return self.study.finish(self._real(chunk), begun)

    def merge(self, point: int, left: Summary, right: Summary) -> Summary:
        return self.study.merge(self.starts[point][0], left, right)

    encode = staticmethod(Summary.to_json)
    decode = staticmethod(Summary.from_json)


class _Point:
    """One point's progress."""

    def __init__(self, study: Study, index: int) -> None:
        self.study, self.index, self.problem = study, index, study.problems[index]
        self.summary: Summary | None = None
        self.shortfall = ""
        columns, hidden = self.problem.layout.columns, study.settings.hidden
        self.shown = [
            i for i, (name, _) in enumerate(columns) if name not in hidden and not name.endswith(scoring.REGRET)
        ]
        self.known = list(scoring.exact_columns(self.problem))
        self.wanted = min(FIRST, study.settings.realizations) if set(self.shown) - set(self.known) else 0

    @property
    def done(self) -> int:
        return int(self.summary.moments[0]) if self.summary else 0

    def moments(self) -> Moments:
        if self.summary:
            plain = controls.sampled(self.problem.layout, self.summary, self.done - 1)
            return controls.controlled(plain, self.summary.known) if self.known else plain
        known = scoring.known_scores(self.study.setup(self.index), self.problem)
        return Moments(0, list(known.values()), {(i, j): 0.0 for i in known for j in known})

    def _needed(self, mean: float, variance: float) -> float:
        settings = self.study.settings
        allowed = (settings.precision or 0) * abs(mean) / t_quantile(settings.confidence, self.done)
        return 0 if not variance else variance / allowed**2 if allowed**2 else math.inf

    def _prefers_valuing(self, summary: Summary, needs: dict[int, float], means: list[float]) -> bool:
        """Whether exact scores of the frozen learners would save more realizations than they cost."""
        if self.done > FIRST or self.problem.values_learners or not (self.known and summary.exact):
            return False
        valued = {i: self._needed(means[i], float(np.var(scores, ddof=1))) for i, scores in summary.exact.items()}
        seconds = self.problem.seconds + len(valued) * self.problem.valuing_seconds
        return (
            max(FIRST, *(needs | valued).values()) * seconds < (max(needs.values()) - self.done) * self.problem.seconds
        )

    def take(self, more: Summary) -> None:
        """Add a round's summary, and settle the next round's count."""
        self.summary = summary = self.study.merge(self.index, self.summary, more) if self.summary else more
        done, means, covariance = self.moments()
        needs = {i: self._needed(means[i], covariance[i, i]) for i in self.shown if i not in self.known}
        if self._prefers_valuing(summary, needs, means):
            self.problem, self.summary = replace(self.problem, values_learners=True), None
            return
        self._set_next_count(summary, needs, Moments(done, means, covariance))

    def _set_next_count(self, summary: Summary, needs: dict[int, float], moments: Moments) -> None:
        (done, means, covariance), settings = moments, self.study.settings
        worst = max(needs, key=needs.__getitem__)
        most = min(settings.realizations, LONGEST_SECONDS / self.problem.seconds)
        vague = abs(means[worst]) <= 4 * math.sqrt(covariance[worst, worst] / done)
        rare = self.problem.has_chance and any(
            odd_ones_out(summary, i) is not None for i in needs if not self.is_valued(i)
        )
        wanted = min(needs[worst] * MARGIN, done * GROWTH) if needs[worst] > done else done
        if done < RARE and done * self.problem.seconds < 1 and (rare or (vague and needs[worst] > most)):
            wanted = 4 * done
        elif needs[worst] > done and (done >= int(most) or (needs[worst] > 2 * most and (vague or not self._capped))):
            wanted, self.shortfall = done, self._why(worst, means[worst], needs[worst], vague)
        elif vague and not means[worst] and self.problem.has_chance:
            self.shortfall = self._why(worst, 0, 0, vague)
        self.wanted = max(done, min(blocks(math.ceil(wanted)) * LANES, int(most))) if wanted > done else done

    @property
    def _capped(self) -> bool:
        """Whether the user set the most realizations, and so wants them all taken."""
        return self.study.settings.realizations < MOST_FOR_PRECISION

    def is_valued(self, column: int) -> bool:
        return self.problem.values_learners and self.problem.layout.columns[column].mark is not None

    def _why(self, column: int, mean: float, needed: float, vague: bool) -> str:
        name, grid = self.problem.layout.columns[column].method, self.study.grid
        where = f" at {label(grid.point(self.problem.index))}" if grid.vary else ""
        start = f"--precision is not met{where}: after {self.done:,} realizations, {name}"
        if vague:
            return f"{start}'s mean of {mean:.2g} cannot be told from 0, and no interval is narrow beside that."
        remedy = "Loosen --precision" + (
            ", or raise --realizations" if needed > self.study.settings.realizations else ""
        )
        return f"{start} would need about {needed:.1e}. {remedy}."

    def rows(self) -> list[Row]:
        usual = "controlled" if self.known and self.problem.HAS_CONTROL_VARIATES else "sampled"
        estimators = {i: "exact" if i in self.known else "valued" if self.is_valued(i) else usual for i in self.shown}
        return list(point_rows(self.problem, self.summary or Summary([0]), self.moments(), estimators))


def to_precision(study: Study, run: Callable[[Job, str], list[Summary]]) -> tuple[list[Summary], list[list[Row]]]:
    """`run(job, name)` gives a job's summaries. Those that are returned have no tallies of exact columns."""
    points = [_Point(study, index) for index in range(study.points)]
    for number in numbers():
        if not (active := [point for point in points if point.wanted > point.done]):
            break
        further = replace(study, problems=[point.problem for point in points], ends={p.index: p.wanted for p in active})
        for point, summary in zip(
            active, run(_Round(further, [(p.index, p.done) for p in active]), f"{number}"), strict=True
        ):
            point.take(summary)
    if short := [point.shortfall for point in points if point.shortfall]:
        others = f" {len(short) - 1:,} more points fall short." if len(short) > 1 else ""
        warnings.warn(f"{short[0]}{others} The rows have the intervals that were reached.", FastmcWarning, stacklevel=1)
    summaries = [
        replace(p.summary, few={i: few for i, few in p.summary.few.items() if i not in p.known and not p.is_valued(i)})
        if p.summary
        else Summary([0])
        for p in points
    ]
    return summaries, [point.rows() for point in points]
