"""The least stores, panels or intervals."""

import math
from collections.abc import Iterator
from dataclasses import replace

from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import physical_of
from fastmc.model.physical.store import store_of
from fastmc.model.physical.unknowns import CAPACITY, UNKNOWNS, spelling
from fastmc.model.scenario import is_steady, sends_reports
from fastmc.report import labels
from fastmc.report.words import printable
from fastmc.studies.sizing import SizeRow, Sizing, key_of

from .cells import Points, percent
from .service_sheet import MOST_LISTED, count, fitting_table
from .sheet import Block, Prose, Term


def _up(value: float) -> float:
    """To four digits, and never less: a store of the size that is printed must do."""
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return float(f"{math.ceil(value / step - 1e-9) * step:.4g}")


def none(sizing: Sizing) -> str:
    return f"no {UNKNOWNS[key_of(sizing)][0]} can do it"


def shown(sizing: Sizing, value: float | None, otherwise: str = "") -> str:
    """A store in joules, and anything else as the scenario spells it."""
    if not value:
        return otherwise or none(sizing)
    if key_of(sizing) == CAPACITY:
        return written(_up(value), "J")
    unit, size, rest = spelling(sizing.scenario, key_of(sizing))
    return printable(f"{_up(value / size):.10g} {unit}{rest}".strip())


def stated(row: SizeRow) -> str:
    return printable(f"{_up(row.store):,.10g} {row.store_unit}") if row.store else "-"


def has_own_unit(sizing: Sizing, row: SizeRow) -> bool:
    """Whether it is a store that the scenario states otherwise than by the joules that can be used."""
    is_cut = store_of(dict(physical_of(sizing.scenario).stated)).usable < 1
    return key_of(sizing) == CAPACITY and bool(row.store) and (is_cut or not row.store_unit.endswith("J"))


def _need(sizing: Sizing, row: SizeRow, need: float | None) -> str:
    if need and has_own_unit(sizing, replace(row, store=need)):
        return stated(replace(row, store=need / spelling(sizing.scenario, CAPACITY).size))
    return shown(sizing, need, "beyond any")


def range_label(sizing: Sizing) -> str:
    """A result of an earlier release has no needs, and another kind of range."""
    return f"{sizing.settings['confidence'] * 100:.10g}% of {'years to come' if sizing.rows[0].needs else 'reshuffles'}"


def title(sizing: Sizing) -> str:
    name, least = UNKNOWNS[key_of(sizing)]
    things = "slots" if is_steady(sizing.scenario) else "reports asked for" if sizing.scenario.rate else "packets"
    if risk := sizing.settings.get("risk"):
        target = sizing.settings["target"]
        fails = "fails" if target == 1 else f"delivers under {target * 100:.10g}% of the {things}"
        return f"The {name} with which a year to come {fails} with a chance of {risk * 100:.10g}%"
    article = f"The {least}" if all(row.least for row in sizing.rows) else "An" if name == "interval" else "A"
    return f"{article} {name} that delivers {sizing.settings['target'] * 100:.10g}% of the {things}"


def size_sheet(sizing: Sizing) -> Iterator[Block]:
    settings, rows, key = sizing.settings, sizing.rows, key_of(sizing)
    keys = Points(rows, sizing.scenario).columns(rows)
    heading = "energy" if key == CAPACITY else Term(key, str(labels.key_label(key, None)._replace(unit="")))
    columns = {heading: [shown(sizing, row.found) for row in rows]}
    if any(has_own_unit(sizing, row) for row in rows):
        columns["store"] = list(map(stated, rows))
    shares = [("at most " if row.found is None and row.delivered < 1 else "") + percent(row.delivered) for row in rows]
    columns[Term("delivered %", "Delivered (%)")] = shares
    if sends_reports(sizing.scenario):
        columns["reports a day"] = [count(row.reports_a_day) for row in rows]
        columns[Term("down %", "Down (%)")] = [percent(row.down) for row in rows]
    if settings["weather"]:
        ends = ([shown(sizing, end, "beyond any") for end in (row.found_low, row.found_high)] for row in rows)
        columns[f"{range_label(sizing)} need"] = [" to ".join(dict.fromkeys(pair)) for pair in ends]
    yield Prose([Term(title(sizing), "")])
    yield fitting_table(Term("", title(sizing)), keys, columns, name="size")
    if "risk" in settings and len(rows) <= MOST_LISTED:
        needs = {
            " ".join([*map(str, row.point.values()), row.method]): [
                _need(sizing, row, need) for need in row.needs or ()
            ]
            for row in rows
        }
        yield fitting_table("What each year needed", {"year": settings["years"]}, needs, name="years")
