"""Each row's mean over a chosen method's, on the same realizations."""

from dataclasses import replace
from typing import Any

from fastmc.model import checks
from fastmc.studies.estimates import Estimate
from fastmc.studies.results import FrozenDict, Result, Row


def bases(result: Result) -> list[str]:
    """The methods that ratios can be taken to. Rows know their ratio to online even where it has no row."""
    online = ["online"] if any(row.vs_online is not None for row in result.rows) else []
    return list(dict.fromkeys([*(row.method for row in result.rows), *online]))


def _at_point(result: Result, rows: list[Row], base: str) -> list[Estimate]:
    if all(row.method != base for row in rows):
        return [Estimate(None)] * len(rows)
    # A result of one point keeps each look-up short, however large the grid is.
    paired = replace(result, rows=tuple(rows))
    unpaired = replace(result, rows=tuple(replace(row, covariance=FrozenDict()) for row in rows))
    return [(paired if base in row.covariance else unpaired).ratio(row.method, base) for row in rows]


def ratios(result: Result, base: str) -> list[Estimate]:
    """One for each row, with its paired interval."""
    checks.choice("--ratio-to", base, bases(result))
    if base == "online" and any(row.vs_online is not None for row in result.rows):
        return [Estimate(row.vs_online, row.vs_online_low, row.vs_online_high) for row in result.rows]
    points: dict[tuple[Any, ...], list[Row]] = {}
    for row in result.rows:
        points.setdefault(tuple(row.point.values()), []).append(row)
    found = {point: iter(_at_point(result, rows, base)) for point, rows in points.items()}
    return [next(found[tuple(row.point.values())]) for row in result.rows]
