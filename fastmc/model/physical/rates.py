"""The quantities of [rate], and of the backup cell that goes with it."""

from collections.abc import Mapping

from .. import checks
from ..errors import InputError
from ..kinds.rate import Rate
from . import quantities as q
from .stated import Stated
from .store import Store, cost_in_joules, joules_in_one

STEPS = '{ "60 %" = "10 min", "20 %" = "1 h" }'
MOST_STEPS = 64


def _steps(store: Store, given: object) -> tuple[tuple[float, float], ...]:
    if not isinstance(given, Mapping) or not 1 <= len(given) <= MOST_STEPS:
        raise InputError(f"rate.steps is {checks.shown(given)}. Give up to {MOST_STEPS} levels, as in {STEPS}.")
    steps = {
        store.joules("A key of rate.steps", level): q.quantity(f"rate.steps at {level}", time, q.TIME, above=True).si
        for level, time in given.items()
    }
    if len(steps) < len(given):
        raise InputError("rate.steps has one level of the store twice. Give each once.")
    return tuple(sorted(steps.items()))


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
    steps = _steps(store, stated["rate.steps"]) if "rate.steps" in stated else None
    return Rate(cost, fastest, slowest, exponent, interval[0] if interval else None, steps)


def backup_of(stated: Stated, rate: Rate | None) -> float:
    if "battery.backup" not in stated:
        return 0.0
    if rate is None:
        raise InputError("battery.backup goes with [rate]. Put that section in place of [[mode]], or remove the key.")
    cell = q.quantity("battery.backup", stated["battery.backup"], q.ENERGY, q.CHARGE, above=True)
    return cell.si * joules_in_one(stated, "battery.backup", cell)
