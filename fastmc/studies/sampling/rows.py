"""From a point's summary to its rows."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..estimates import Estimate, around, paired_ratio
from ..problems.problem import Problem
from ..results import FrozenDict, Row
from . import controls
from .controls import Moments
from .scoring import REGRET
from .summary import Summary


def _spread(summary: Summary, column: int) -> dict[str, Any]:
    exact = summary.exact.get(column)
    if exact is None:
        return {}
    p05, p50, p95 = np.percentile(exact, [5, 50, 95]).tolist()
    return {"p05": p05, "p50": p50, "p95": p95, "learners": len(exact), "online_exact": summary.online_exact}


def point_rows(
    problem: Problem, summary: Summary, moments: Moments | None = None, estimators: Mapping[int, str] | None = None
) -> Iterator[Row]:
    """A run to a precision gives its own `moments`, and each column's estimator."""
    columns, settings, varied = problem.layout.columns, problem.settings, problem.grid.point(problem.index)
    moments = moments or controls.sampled(problem.layout, summary, problem.degrees)._replace(size=settings.realizations)
    (count, means, covariance), confidence, tail_bound = moments, settings.confidence, problem.tail_bound
    for mark, steps in enumerate(settings.steps or [None]):
        point = FrozenDict(varied if steps is None else {**varied, "steps": steps})
        here = {column.method: i for i, column in enumerate(columns) if column.mark in (None, mark)}
        shown = {name: i for name, i in here.items() if name not in settings.hidden and not name.endswith(REGRET)}
        base = here.get("online")
        for name, i in shown.items():
            variance = covariance.get((i, i))
            mean, ratio = around(means[i], variance, confidence, count), Estimate(None)
            if base is not None:
                paired = (covariance[i, i], covariance[i, base], covariance[base, base]) if covariance else None
                ratio = paired_ratio((means[i], means[base]), paired, confidence, count)
            more = _spread(summary, i) if settings.steps else {}
            if (behind := here.get(name + REGRET)) is not None:
                regret = around(means[behind], covariance.get((behind, behind)), confidence, count)
                more |= {"regret": regret.value, "regret_low": regret.low, "regret_high": regret.high}
            if estimators:
                more |= {"estimator": estimators[i], "realizations": count * (estimators[i] != "exact")}
            yield Row(
                point,
                name,
                means[i],
                None if variance is None else math.sqrt(variance / max(count, 1)),
                mean.low,
                mean.high,
                tail_bound,
                ratio.value,
                ratio.low,
                ratio.high,
                **more,
                **problem.row_fields(summary, i),
                covariance=FrozenDict({other: covariance[i, j] for other, j in shown.items() if covariance}),
            )
