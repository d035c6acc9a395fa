"""The keys that `size` can find, and their values as a scenario spells them."""

from typing import Any, NamedTuple

from ..errors import InputError
from ..scenario import Scenario
from . import building
from . import quantities as q
from .panel import AT
from .stated import physical_of
from .store import Store, store_of

CAPACITY = "battery.capacity"
# What each is called, with the word for its least.
UNKNOWNS = {
    CAPACITY: ("store", "smallest"),
    "harvest.area": ("panel", "smallest"),
    "harvest.rated": ("panel", "smallest"),
    "harvest.scale": ("scale of the harvest", "least"),
    "rate.interval": ("interval", "shortest"),
}


class Spelling(NamedTuple):
    unit: str
    size: float  # of one, in SI units
    rest: str = ""  # such as " at 200 lux"


def spelling(scenario: Scenario, key: str) -> Spelling:
    physical = physical_of(scenario)
    if key == CAPACITY:
        return Spelling(*building.store_unit(physical))
    if key == "harvest.scale":
        return Spelling("", 1.0)
    given = physical.get(key, physical.get("rate.fastest") if key == "rate.interval" else None)
    if given is None:
        others = [other for other in ("harvest.area", "harvest.rated") if physical.get(other) is not None]
        raise InputError(f"--find {key} needs that key in the scenario. Use --find {(*others, 'harvest.scale')[0]}.")
    amount, *light = AT.split(str(given), maxsplit=1)
    dimension = {"harvest.area": q.AREA, "harvest.rated": q.POWER, "rate.interval": q.TIME}[key]
    one = q.unit_of(key, q.quantity(key, amount.strip() if given else 0, dimension).unit, dimension)
    return Spelling(one.unit, one.si, f" at {light[0].strip()}" if light else "")


def stated_value(scenario: Scenario, key: str) -> float:
    """Of a key of the panel, in SI units."""
    given = physical_of(scenario).get(key, 1.0)
    if key == "harvest.scale":
        return float(given)
    return q.quantity(key, AT.split(str(given))[0].strip() if given else 0, q.AREA, q.POWER).si


def with_value(scenario: Scenario, key: str, value: float) -> Scenario:
    """`value` is in SI units. Levels in volts need a capacitor to stay one, and a cutoff needs a cell to."""
    (unit, size, rest), physical = spelling(scenario, key), physical_of(scenario)
    changes: dict[str, Any] = {}
    if key == CAPACITY and not (scenario.rate or physical.restart):
        unit, size, changes = "J", 1.0, {"battery.cutoff": None, "parts.stores": None}
    if key == CAPACITY and (steps := physical.get("rate.steps")):
        store = store_of(dict(physical.stated))
        reached = {level: time for level, time in steps.items() if _fits(store, level, value)}
        changes["rate.steps"] = reached or {"0 %": physical.get("rate.slowest")}
    if key == CAPACITY and not _fits(store_of(dict(physical.stated)), physical.get("rate.reserve"), value):
        changes["rate.reserve"] = "100 %"
    return building.restated(scenario, changes | {key: f"{value / size!r} {unit}{rest}" if unit else value})


def _fits(store: Store, level: str, capacity: float) -> bool:
    """Whether a store of another capacity can reach this level. Shares and voltages grow with the store."""
    return q.dimension_of(level) not in (q.ENERGY, q.CHARGE) or store.joules("", level) <= capacity
