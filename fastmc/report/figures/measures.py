"""What a figure shows of each row: its mean, its ratio to a method, or another of its fields."""

import math
from dataclasses import fields
from typing import Any, NamedTuple

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.report import labels, words
from fastmc.report.ratios import ratios
from fastmc.report.tables.result_sheet import COMPANIONS, PLACED
from fastmc.studies.estimates import Estimate
from fastmc.studies.results import Result, Row


class Measure(NamedTuple):
    label: str
    estimates: list[Estimate]  # one for each row of the result
    band: str = "interval"
    comparable: bool = True  # whether all panels are in one unit


def _in_percent(estimate: Estimate) -> Estimate:
    return Estimate(*(None if end is None else 100 * end for end in (estimate.value, estimate.low, estimate.high)))


def _means(result: Result, with_tail: bool) -> Measure:
    discounts, tailed = words.discounts(result), with_tail and any(row.tail_bound for row in result.rows)
    return Measure(
        words.quantity(result.scenario, discounts),
        [
            Estimate(
                row.mean, row.ci_low, None if row.ci_high is None else row.ci_high + tailed * (row.tail_bound or 0)
            )
            for row in result.rows
        ],
        "interval" + ",\nplus the tail bound" * tailed,
        len({discount == 1 for discount in discounts}) == 1,
    )


def _ratios(result: Result, base: str) -> Measure:
    found = ratios(result, base)
    if all(estimate.value is None for estimate in found):
        raise InputError(f"No ratio to {base} is defined, as its mean is never above 0. Choose another method.")
    name, comma, rest = words.quantity(result.scenario, words.discounts(result)).partition(", lower")
    label = f"{words.without_units(name)}, as % of {labels.method_label(base)}{comma}{rest}"
    return Measure(label, list(map(_in_percent, found)), "paired interval")


def _figure(row: Row, name: str) -> Any:
    return (row.long_run or {}).get(name, getattr(row, name, None))


def drawable(result: Result) -> list[str]:
    """The fields that have a figure."""
    names = [
        field.name
        for field in fields(result.rows[0])
        if field.name not in PLACED and not field.name.endswith(COMPANIONS)
    ]
    names = list(dict.fromkeys([*names, *(name for row in result.rows for name in row.long_run or ())]))
    return ["mean", *(n for n in names if any(isinstance(_figure(row, n), int | float) for row in result.rows))]


def _field(result: Result, name: str) -> Measure:
    label = labels.field_label(name, result.scenario)
    found = [Estimate(*(_figure(row, name + end) for end in ("", "_low", "_high"))) for row in result.rows]
    return Measure(str(label), list(map(_in_percent, found)) if label.unit == "%" else found)


def measures(result: Result, name: str | None, ratio_to: str | None, with_tail: bool) -> list[Measure]:
    if name is not None:
        checks.choice("name", name, drawable(result))
    if ratio_to is not None:
        if name not in (None, "mean"):
            raise InputError(f"Ratios are taken of means, not of {name}. Leave out name or ratio_to.")
        return [_ratios(result, ratio_to)]
    beside = [field for field in ("regret", "delivered", "delay") if field in drawable(result)]
    # With one packet in every slot, the mean is the share delivered over again.
    again = all(row.delivered is not None and math.isclose(row.mean, row.delivered) for row in result.rows)
    return [
        _means(result, with_tail) if field == "mean" else _field(result, field)
        for field in ([name] if name else ["mean"] * (not again) + beside)
    ]
