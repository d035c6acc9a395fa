"""The quantities of [rate], and of a backup cell."""

import math
from collections.abc import Iterable, Mapping

from .. import checks
from ..errors import InputError
from ..kinds.rate import Rate
from . import quantities as q
from .stated import DAY, Stated
from .store import Store, cost_in_joules, joules_in_one

STEPS = '{ "60 %" = "10 min", "20 %" = "1 h" }'
MOST_STEPS = 64
NEGLIGIBLE = 1e-9


def steps_of(store: Store, given: object) -> tuple[tuple[float, float], ...]:
    if not isinstance(given, Mapping) or not 1 <= len(given) <= MOST_STEPS:
        raise InputError(f"rate.steps is {checks.shown(given)}. Give up to {MOST_STEPS} levels, as in {STEPS}.")
    steps = {}
    # Of the voltages at or below a cell's cutoff, the highest is the one that holds in an empty store.
    for level in sorted(given, key=_voltage):
        joules = store.joules("A key of rate.steps", level)
        if joules in steps and not (joules == 0 and store.usable < 1):
            raise InputError("rate.steps has one level of the store twice. Give each once.")
        steps[joules] = q.quantity(f"rate.steps at {level}", given[level], q.TIME, above=True).si
    return tuple(sorted(steps.items()))


def _voltage(level: object) -> float:
    return q.quantity("A key of rate.steps", level, q.VOLTAGE).si if q.dimension_of(level) == q.VOLTAGE else math.inf


def interval_text(seconds: float) -> str:
    """To three digits, in the unit that a person would use, and never shorter."""
    name, size = next((unit for unit in (("day", DAY), ("h", 3600), ("min", 60)) if seconds >= 2 * unit[1]), ("s", 1))
    step = 10.0 ** (math.floor(math.log10(seconds / size)) - 2)
    return f"{math.ceil(seconds / size / step - 1e-6) * step:.6g} {name}"


def level_text(store: Store, level: float) -> str:
    """In volts if the scenario knows them, and else in per cent."""
    volts = None if None in (store.volts(0), store.volts(store.capacity)) else store.volts(level)
    if volts is None:
        return f"{100 * store.share(level):.3g} %"
    return f"{min(max(round(volts, 3), store.curve[0][0]), store.curve[-1][0]):g} V"


def spelled(store: Store, rate: Rate, steps: Iterable[tuple[float, float]]) -> dict[str, str]:
    """Steps as `rate.steps` takes them, from the top."""
    found, before = dict[str, str](), store.stated["rate.slowest"]
    for level, seconds in steps:
        text = interval_text(seconds)
        for key, end in (("rate.fastest", rate.fastest), ("rate.slowest", rate.slowest)):
            if q.quantity(key, text, q.TIME).si >= end if end == rate.slowest else seconds <= end * 1.001:
                text = store.stated[key]
        place = level_text(store, level)
        if text != before:
            # Two voltages on a flat part of a curve are one level.
            found = {key: each for key, each in found.items() if store.joules("", key) != store.joules("", place)}
            found[place], before = text, text
    return dict(reversed(found.items())) or {"0 %": before}


def rate_of(store: Store) -> Rate:
    stated = store.stated
    for key, example in (("cost", "120 mA for 6 s"), ("fastest", "10 min"), ("slowest", "2 h")):
        if f"rate.{key}" not in stated:
            raise InputError(f'rate.{key} is missing. Add it under [rate], such as "{example}".')
    keys = [key for key in ("rate.fastest", "rate.slowest", "rate.interval") if key in stated]
    fastest, slowest, *interval = (q.quantity(key, stated[key], q.TIME, above=True).si for key in keys)
    if slowest < fastest:
        raise InputError(
            f"rate.slowest is {stated['rate.slowest']}, which is shorter than rate.fastest, {stated['rate.fastest']}. "
            "Both are intervals between reports, so slowest is the longer."
        )
    if not (cost := cost_in_joules(stated, "rate.cost", stated["rate.cost"])):
        raise InputError('rate.cost is 0. Give the energy of one report, such as "120 mJ".')
    exponent = checks.number("rate.exponent", stated.get("rate.exponent", 0.5), 0, 1, above=True)
    steps = steps_of(store, stated["rate.steps"]) if "rate.steps" in stated else None
    return Rate(cost, fastest, slowest, exponent, interval[0] if interval else None, steps, _reserve(store))


def _reserve(store: Store) -> float | str | None:
    given = store.stated.get("rate.reserve")
    if isinstance(given, str) and not q.split(given):
        if given.strip().lower() != "auto":
            raise InputError(f'rate.reserve is {checks.shown(given)}. Give "auto", or a level such as "20 %".')
        return "auto"
    return None if given is None else store.joules("rate.reserve", given)


def steady_rate(slot: float, draw: float) -> Rate:
    """A slot is down if it cannot pay for its one report, and so if it cannot pay its `draw`."""
    if not draw:
        raise InputError(
            'The node draws nothing. Give a steady load as battery.idle, such as "10 mA", or add [rate] or [[mode]].'
        )
    return Rate(NEGLIGIBLE * draw, slot, slot, 0.5, slot, None)


def backup_of(stated: Stated) -> float:
    if "battery.backup" not in stated:
        return 0.0
    cell = q.quantity("battery.backup", stated["battery.backup"], q.ENERGY, q.CHARGE, above=True)
    return cell.si * joules_in_one(stated, "battery.backup", cell)
