"""From a point's summary to its rows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastmc.jobs.job import Summary

from .estimates import Estimate, around, paired_ratio
from .grid import label
from .results import FrozenDict, Row
from .study import Study

# A tail this small beside the interval cannot explain a difference: that is chance.
NEGLIGIBLE_TAIL = 0.1


def _spread(summary: Summary, column: int) -> dict[str, Any]:
    exact = summary.get("exact", {}).get(str(column))
    if exact is None:
        return {}
    p05, p50, p95 = np.percentile(exact, [5, 50, 95]).tolist()
    return {
        "p05": p05,
        "p50": p50,
        "p95": p95,
        "learners": len(exact),
        "online_exact": summary["online_exact"],
    }


def point_rows(study: Study, index: int, summary: Summary, confidence: float, hidden: Sequence[str]) -> Iterator[Row]:
    columns, pairs = study.layout(index)
    count = study.realizations
    means, sums = summary["moments"][1 : 1 + len(columns)], summary["moments"][1 + len(columns) :]
    covariance = {}
    if count > 1:
        for (i, j), total in zip(pairs.tolist(), sums, strict=True):
            covariance[i, j] = covariance[j, i] = total / (count - 1)
    varied = study.grid.point(index)
    for mark, steps in enumerate(study.marks or [None]):
        point = FrozenDict(varied if steps is None else {**varied, "steps": steps})
        here = {column.method: i for i, column in enumerate(columns) if column.mark in (None, mark)}
        shown = {name: i for name, i in here.items() if name not in hidden}
        base = here.get("online")
        for name, i in shown.items():
            variance = covariance.get((i, i))
            mean, ratio = around(means[i], variance, confidence, count), Estimate(None)
            if base is not None:
                moments = (covariance[i, i], covariance[i, base], covariance[base, base]) if covariance else None
                ratio = paired_ratio((means[i], means[base]), moments, confidence, count)
            yield Row(
                point,
                name,
                means[i],
                None if variance is None else math.sqrt(variance / count),
                mean.low,
                mean.high,
                study.plans[index].tail_bound,
                ratio.value,
                ratio.low,
                ratio.high,
                **_spread(summary, i),
                covariance=FrozenDict({other: covariance[i, j] for other, j in shown.items() if covariance}),
            )


def horizon_note(study: Study, differing: Sequence[tuple[Row, float]]) -> str:
    row, value = max(differing, key=lambda pair: abs(pair[0].mean - pair[1]))
    point = {key: value for key, value in row.point.items() if key != "steps"}
    where = f" at {label(point)}" if point else ""
    others = f" ({len(differing):,} points differ by more than their interval)" if len(differing) > 1 else ""
    return (
        f"online's mean is {row.mean:.6g}{where}, and its value over the infinite horizon is {value:.6g}{others}. "
        f"Only {study.horizon + 1:,} slots are scored, so the start battery and the cut-off matter, and another "
        "policy can edge past online. A longer --horizon closes the gap."
    )


def differs(row: Row, value: float) -> bool:
    """Whether the horizon puts online's mean further from `solve`'s value than its interval reaches."""
    if row.ci_high is None:
        return False
    half = max(row.ci_high - row.mean, 1e-6 * value)
    return abs(row.mean - value) > max(half, 1e-9) and (
        row.tail_bound is None or row.tail_bound > NEGLIGIBLE_TAIL * half
    )
