"""The figures that a result's rows hold, for tables and plots alike."""

from dataclasses import fields
from typing import Any

from fastmc.studies.estimates import Estimate
from fastmc.studies.results import ROW_FIELDS, SPREAD_FIELDS, Result, Row

ENDS = ("_low", "_high")


def _figure(row: Row, name: str) -> Any:
    return (row.long_run or {}).get(name, getattr(row, name, None))


def names_of(result: Result) -> list[str]:
    """The numbers that some row has, apart from its mean and what describes that."""
    names = [field.name for field in fields(result.rows[0]) if field.name not in ROW_FIELDS + SPREAD_FIELDS]
    names += (name for row in result.rows for name in row.long_run or ())
    return [
        name
        for name in dict.fromkeys(names)
        if not name.endswith(ENDS) and any(isinstance(_figure(row, name), int | float) for row in result.rows)
    ]


def estimate_of(row: Row, name: str) -> Estimate:
    interval = "ci" if name == "mean" else name
    return Estimate(_figure(row, name), *(_figure(row, interval + end) for end in ENDS))


def in_percent(estimate: Estimate) -> Estimate:
    return Estimate(*(None if end is None else 100 * end for end in (estimate.value, estimate.low, estimate.high)))
