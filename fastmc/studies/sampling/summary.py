"""What is kept of a chunk of realizations. It is JSON only in the checkpoint."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fastmc.cbc import agreement
from fastmc.cbc.agreement import MilpReport
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

TREE_LEVELS = 64
NO_PAIRS = np.zeros((0, 2), np.int64)
FEW = 10  # A column's outcomes are tallied while it has at most this many distinct ones.


class Column(NamedTuple):
    """One score of each realization. `mark` is a learner's place among the marks, and None for the rest."""

    method: str
    mark: int | None


class Layout(NamedTuple):
    columns: list[Column]
    pairs: Array  # of columns, whose co-moments are kept: all that can share a table row's point


@lru_cache(maxsize=8)
def layout(methods: tuple[str, ...], learners: tuple[str, ...], marks: int) -> Layout:
    columns = [Column(name, mark) for name in methods for mark in (range(marks) if name in learners else [None])]
    pairs = [
        (i, j)
        for j, second in enumerate(columns)
        for i, first in enumerate(columns[: j + 1])
        if first.mark is None or second.mark is None or first.mark == second.mark
    ]
    return Layout(columns, np.array(pairs, np.int64))


@dataclass(frozen=True)
class Summary:
    """The mappings are by column. Only a point's first chunk has the two figures of online."""

    moments: list[float]  # as `fastmc_kernels.moments` lays them out
    exact: Mapping[int, list[float]] = field(default_factory=dict)  # the first learners' exact scores
    few: Mapping[int, Mapping[float, int]] = field(default_factory=dict)  # how often each outcome came up
    online_value: float | None = None  # over the infinite horizon
    online_exact: float | None = None  # at this horizon
    known: Mapping[int, float] = field(default_factory=dict, kw_only=True)  # exact means, in a first chunk
    milp: MilpReport | None = None
    service: Mapping[int, list[list[float]]] = field(default_factory=dict)  # of each realization of a physical replay
    courses: Mapping[int, Any] = field(default_factory=dict)  # of the store there, from the first chunk
    details: Mapping[int, Any] = field(default_factory=dict)  # of what a method chose, likewise
    years: Mapping[int, Any] = field(default_factory=dict)  # as `Recording.by_year` has them, likewise
    measured: Mapping[int, list[list[float]]] = field(default_factory=dict)  # `service` on a trace that is reshuffled
    breaches: Mapping[str, Any] = field(default_factory=dict)  # of [limits] by each method, in a first chunk
    once: bool | None = None  # there, whether online tosses one coin at the start
    classes: list[float] | None = None  # the moments, without pairs, of a network's scores by column and then class

    def to_json(self) -> dict[str, Any]:
        document = {
            **vars(self),
            "few": {column: list(tally.items()) for column, tally in self.few.items()},
            "milp": self.milp and agreement.as_dict(self.milp),
        }
        return {key: value for key, value in document.items() if value not in (None, {})}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Summary":
        by_column = ("exact", "known", "few", "service", "courses", "details", "years", "measured")
        plain = {key: {int(column): each for column, each in document.get(key, {}).items()} for key in by_column}
        plain["few"] = {column: dict(tally) for column, tally in plain["few"].items()}
        return cls(**{**document, **plain, "milp": MilpReport(**document["milp"]) if "milp" in document else None})


def moments_of(scores: Array, size: int, pairs: Array) -> list[float]:
    from fastmc_kernels.moments import summarise

    stack = np.empty((TREE_LEVELS, 1 + len(scores) + len(pairs)))
    launch(summarise, scores, size, pairs, stack)
    return stack[0].tolist()


def tallies(scores: Array, size: int) -> dict[int, dict[float, int]]:
    found = {}
    for column, first in enumerate(scores[:, : min(size, 2 * FEW)].tolist()):
        if len(set(first)) <= FEW:  # Most columns are ruled out here, without a sort.
            outcomes, counts = np.unique(scores[column, :size], return_counts=True)
            if len(outcomes) <= FEW:
                found[column] = dict(zip(outcomes.tolist(), counts.tolist(), strict=True))
    return found


def _merged_moments(pairs: Array, left: list[float], right: list[float]) -> list[float]:
    from fastmc_kernels.moments import merge

    launch(merge, pairs, moments := np.array(left), np.array(right))
    return moments.tolist()


def merged(pairs: Array, left: Summary, right: Summary) -> Summary:
    few = {}
    for column in left.few.keys() & right.few.keys():
        one, other = left.few[column], right.few[column]
        if len(outcomes := sorted({*one, *other})) <= FEW:
            few[column] = {outcome: one.get(outcome, 0) + other.get(outcome, 0) for outcome in outcomes}
    reports: Sequence[MilpReport] = [report for report in (left.milp, right.milp) if report]
    return replace(
        left,
        moments=_merged_moments(pairs, left.moments, right.moments),
        classes=left.classes and right.classes and _merged_moments(NO_PAIRS, left.classes, right.classes),
        exact={column: scores + right.exact.get(column, []) for column, scores in left.exact.items()},
        few=few,
        service={column: draws + right.service[column] for column, draws in left.service.items()},
        milp=agreement.combined(reports) if reports else None,
    )
