"""What a figure shows of each row: its mean, its ratio to a method, or another of its fields."""

import math
from dataclasses import replace
from typing import NamedTuple

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.physical.stated import DAY
from fastmc.report import labels, words
from fastmc.report.presentations import presentation_of
from fastmc.report.ratios import Comparison, bases, estimate_of, in_percent, names_of
from fastmc.report.units import TIMES, time_unit
from fastmc.studies.estimates import Estimate
from fastmc.studies.results import Result


class Measure(NamedTuple):
    label: str
    estimates: list[Estimate]  # one for each row of the result
    band: str = "interval"
    comparable: bool = True  # whether all panels are in one unit
    summed: bool = False  # over the slots of learning, so that only on linear axes is a steady rate a straight line


def _means(result: Result, with_tail: bool) -> Measure:
    discounts, tailed = words.discounts(result), with_tail and any(row.tail_bound for row in result.rows)
    found = [estimate_of(row, "mean") for row in result.rows]
    if tailed:
        found = [
            each if each.high is None else replace(each, high=each.high + (row.tail_bound or 0))
            for row, each in zip(result.rows, found, strict=True)
        ]
    return Measure(
        words.quantity(result.scenario, discounts, words.has_section(result, "prices")),
        found,
        "interval,\nplus the tail bound" if tailed else "interval",
        len({discount == 1 for discount in discounts}) == 1,
    )


def _comparison(result: Result, base: str) -> Measure:
    """Ratios or, if one would mislead, differences. A point at which every mean is 0 just has no ratio."""
    against, rows = Comparison(result, checks.choice("--ratio-to", base, bases(result))), result.rows
    means, called = _means(result, with_tail=False), labels.method_label(base)
    name, comma, rest = means.label.partition(", lower")
    if any(row.mean for row in rows) and not any(row.mean and against.misleads(row) for row in rows):
        label = f"{words.without_units(name)}, as % of {called}{comma}{rest}"
        return Measure(label, [in_percent(against.ratio(row)) for row in rows], "paired interval")
    label = f"{name}, minus {called}{comma}{rest}"
    return Measure(label, list(map(against.difference, rows)), "paired interval", means.comparable)


def _field(result: Result, name: str) -> Measure:
    label = labels.field_label(name, result.scenario)
    found = [estimate_of(row, name) for row in result.rows]
    return Measure(str(label), list(map(in_percent, found)) if label.unit == "%" else found, summed=name == "regret")


def _in_fitting_unit(result: Result, name: str) -> Measure:
    """A time gets the unit that suits the longest."""
    label, measure = labels.field_label(name, result.scenario), _field(result, name)
    if label.unit != "s":  # An empty store may keep a rounding error, which is no bar.
        return measure._replace(estimates=[replace(e, value=e.value and round(e.value, 9)) for e in measure.estimates])
    longest = max(each.value or 0 for each in measure.estimates)
    unit, size = time_unit(longest, 2, (("years", 365.25 * DAY), *TIMES))
    found = [Estimate(each.value and each.value / size, None, None) for each in measure.estimates]
    return Measure(str(label._replace(unit=unit)), found)


def service(result: Result, alone: bool, hosted: bool) -> list[Measure]:
    """Over a grid, one that never changes would only be a flat line."""
    kind = presentation_of(result)
    names = (kind.hosted if hosted else kind.at_one_point) if alone else kind.over_a_grid
    found = [_in_fitting_unit(result, name) for name in names if name in names_of(result)]
    return [
        each for each in found if alone or len({round(e.value, 9) for e in each.estimates if e.value is not None}) > 1
    ]


def measures(result: Result, name: str | None, ratio_to: str | None, with_tail: bool) -> list[Measure]:
    drawable = ["mean", *names_of(result)]
    if name is not None:
        checks.choice("name", name, drawable)
    if ratio_to is not None:
        if name not in (None, "mean"):
            raise InputError(f"Ratios are taken of means, not of {name}. Leave out name or ratio_to.")
        return [_comparison(result, ratio_to)]
    beside = [field for field in presentation_of(result).scores if field in drawable]
    # With one packet in every slot, the mean is the share delivered over again.
    again = all(row.delivered is not None and math.isclose(row.mean, row.delivered) for row in result.rows)
    shown = [name] if name else beside if again and beside else ["mean", *beside]
    return [_means(result, with_tail) if field == "mean" else _field(result, field) for field in shown]
