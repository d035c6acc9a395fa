"""From stated quantities to a `Scenario`, and back to a file's tables."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

from .. import chain, checks
from ..chain import Chain
from ..errors import InputError
from ..kinds.modes import Mode
from ..scenario import ONE, Scenario
from ..sizes import MAX_STATES, MAX_UNITS
from . import grain
from . import quantities as q
from .intake import intake_of
from .panel import harvest_yield
from .parts import stated_parts
from .quantities import quantity, written
from .rates import backup_of, rate_of, steady_rate
from .stated import (
    BATTERY_KEYS,
    FITTED_KEYS,
    FOURTH_KEYS,
    HARVEST_KEYS,
    OWN_KEYS,
    POWER_KEYS,
    RATE_KEYS,
    SHARED_KEYS,
    Physical,
    Stated,
    frozen,
)
from .store import STORES, Store, StoreTooSmall, cost_in_joules, joules_in_one, leaks_of, load_in_watts, store_of

NO_HARVEST = Chain((0,))
DEFAULTS = {"discount": 1.0, "timing": "arrived"}


def cost_key(number: int) -> str:
    return f"mode[{number}].cost"


def _each(value: Any, change: Callable[[Any], Any], depth: int = 2) -> Any:
    """A value, a list or a table, with every entry changed."""
    if isinstance(value, list | tuple) and depth:
        return tuple(_each(entry, change, depth - 1) for entry in value)
    return change(value)


def _entries(value: Any) -> Iterator[float]:
    if isinstance(value, tuple):
        for entry in value:
            yield from _entries(entry)
    else:
        yield value


def store_unit(physical: Physical) -> tuple[str, float]:
    """The unit in which the capacity was stated, and the joules in one of it."""
    given = quantity("battery.capacity", physical.get("battery.capacity"), *STORES)
    one = q.unit_of("battery.capacity", given.unit, *STORES)
    store = store_of(dict(physical.stated))
    return one.unit, one.si * joules_in_one(store.stated, "battery.capacity", one) * store.usable


def _restart(store: Store) -> tuple[float, float]:
    """The level at which a node that is off starts again, and what that costs."""
    stated = store.stated
    restart = store.joules("battery.restart", stated.get("battery.restart", 0))
    boot = cost_in_joules(stated, "battery.boot", stated.get("battery.boot", 0))
    if not restart and (boot or "battery.restart" in stated):
        raise InputError(
            'battery.restart must be above an empty store, and battery.boot needs it. Give it, such as "30 %".'
        )
    if boot > restart * (1 + 1e-9):
        raise StoreTooSmall(
            f"battery.boot is {written(boot, 'J')}, and the store has only {written(restart, 'J')} at battery.restart. "
            "Raise battery.restart or battery.capacity."
        )
    return restart, min(boot, restart)


def _check_phases(stated: Stated, states: int) -> None:
    if "harvest.period" in stated:
        quantity("harvest.period", stated["harvest.period"], q.TIME, above=True)
        if "harvest.edges" not in stated:
            raise InputError("harvest.period needs harvest.edges: where each level after the first begins. Add them.")
    if "harvest.edges" in stated:
        listed = checks.sequence("harvest.edges", stated["harvest.edges"], "numbers in harvest.unit")
        edges = [checks.number(f"harvest.edges[{i}]", edge) for i, edge in enumerate(listed)]
        phases = max(states // (len(edges) + 1), 1) if "harvest.period" in stated else 1
        if edges != sorted(edges) or phases * (len(edges) + 1) != states:
            raise InputError(
                f"harvest.edges do not suit the {states:,} harvest.values. Give them in rising order, and one fewer "
                "than the levels in a phase of harvest.period."
            )


def _scaled(harvest: Chain, scale: float | None) -> Chain:
    """Checking a day's matrix again at each point of a grid would take longer than its replay."""
    scaled = replace(harvest, scale=None if scale == 1 else scale)
    if max(scaled.amounts) > MAX_UNITS:
        raise InputError("A slot's harvest is vast beside a mode's cost. Check harvest.unit and the panel.")
    object.__setattr__(scaled, "_checked_as", "harvest")
    return scaled


def _power(stated: Stated, key: str, slot: float, unit: float) -> float | None:
    """The limit in energy units a slot, or the price of one such unit."""
    if key not in stated:
        return None
    if stated.keys() & set(RATE_KEYS):  # `Scenario` refuses it, and no unit would mend that.
        return 0.0
    if key == "prices.power":
        return float(f"{q.per_joule(key, stated[key]) * unit:.14g}")
    most = quantity(key, stated[key], q.POWER, q.CURRENT)
    return float(f"{most.si * joules_in_one(stated, key, most) * slot / unit:.14g}")


def _powers_in(scenario: Scenario) -> set[str]:
    """A section may have been taken from the scenario since it was stated."""
    return {key for key in POWER_KEYS if "power" in (getattr(scenario, key.partition(".")[0]) or ())}


def _with_power(table: Any, power: Any) -> Any:
    if not isinstance(table := {} if table is None else table, Mapping):
        return table
    return {name: value for name, value in {**table, "power": power}.items() if name != "power" or power is not None}


def built(stated: Stated, parts: Mapping[str, Any]) -> Scenario:
    """`parts` are the scenario's fields. Those that follow from the stated quantities are replaced."""
    has_rate = bool(stated.keys() & set(RATE_KEYS))
    is_steady = not (parts.get("modes") or has_rate)
    if any(parts.get(name) for name in ("radio", "power", "node", *(("queue", "age") if is_steady else ()))):
        raise InputError(
            "A scenario with a slot is physical, and sends by [[mode]] alone or by [rate], with a cost such as "
            '"120 mJ". Use one of those, or remove the slot and count in energy units.'
        )
    slot, store = q.quantity("slot", stated["slot"], q.TIME, above=True).si, store_of(stated)
    capacity, start = store.capacity, store.joules("battery.start", stated.get("battery.start", "100 %"))
    idle, off = (load_in_watts(stated, key) * slot for key in ("battery.idle", "battery.off"))
    (leakage, leak), (restart, boot), modes = leaks_of(stated, slot), _restart(store), parts.get("modes") or ()
    rate = rate_of(store) if has_rate else steady_rate(slot, idle + leak) if is_steady else None
    backup = backup_of(stated)
    turns_off = restart > 0 and not backup
    intake_of(stated)
    stated_parts(stated)
    costs = tuple(
        _each(stated[cost_key(number)], lambda cost, key=key: cost_in_joules(stated, key, cost))  # type: ignore[misc]
        for number, mode in enumerate(modes)
        for key in [f"mode.{checks.shown(mode.name)[1:-1]}.cost"]
    )
    harvest = chain.checked("harvest", parts["harvest"])
    _check_phases(stated, len(harvest))
    joules, distinct = harvest_yield(stated, stated.get("harvest.unit"), slot), set(_entries(costs))
    lines = math.prod(len(chain.checked(name, parts.get(name, ONE))) for name in ("packet", "channel")) * len(harvest)
    queue, age = parts.get("queue"), parts.get("age")
    stages = queue.capacity if queue else age.limit if age else 0
    most = MAX_STATES // ((2 if turns_off else 1) * lines * (abs(stages) + 1 if isinstance(stages, int) else 1)) - 1
    unit = idle + leak if is_steady else rate.cost if rate else grain.energy_unit(capacity, distinct, most)
    whole = 0 if rate else grain.whole_capacity(capacity, distinct, unit)
    if age and most > 0:  # The unit is chosen with a stage to spare, which released figures rest on.
        most = MAX_STATES // (lines * max(stages, 1)) - 1
    if vast := whole > most > 0 and joules is None and max(distinct) / unit < most:
        whole = max(round(max(distinct) / unit), 1)
    if whole > most > 0:
        raise InputError(
            f"battery.capacity is {written(capacity, 'J')}, which pays for {whole:,} of the cheapest action. With "
            f"these chains the limit is {most:,}. Use a smaller store, or give the chains fewer states."
        )
    battery: dict[str, Any] = {
        "capacity": whole,
        "battery_start": whole if start == capacity else min(round(start / unit), whole),
        "leakage": leakage,
        "efficiency": q.share("battery.efficiency", stated.get("battery.efficiency", 1)),
        "idle": (idle + leak) / unit,
        "restart": (wakes := min(max(round(restart / unit), 1), whole) if turns_off else 0) or None,
        "boot": min(round(boot / unit), wakes),
        "rate": rate,
    }
    rounded = _each(costs, lambda cost: round(cost / unit), 3)
    harvest = _scaled(harvest, None if joules is None else joules / unit)
    kept = tuple(sorted((key, frozen(value)) for key, value in stated.items()))
    limit, price = powers = tuple(_power(stated, key, slot, unit) for key in POWER_KEYS)
    parts = {
        **parts,
        "limits": _with_power(parts.get("limits"), limit),
        "prices": _with_power(parts.get("prices"), price),
    }
    derived = *battery.values(), rounded, harvest.scale, powers
    physical = Physical(
        kept, slot, unit, capacity, start, idle, costs, joules, derived, restart, boot, backup, vast, leak, off
    )
    modes = [replace(mode, cost=cost) for mode, cost in zip(modes, rounded, strict=True)] or None
    return Scenario(**{**DEFAULTS, **parts, **battery, "harvest": harvest, "modes": modes, "physical": physical})


def restated(scenario: Scenario, changes: Stated, **parts: Any) -> Scenario:
    """With other quantities, of which None removes one, and other fields."""
    assert scenario.physical is not None
    known = {**dict(scenario.physical.stated), **dict.fromkeys(set(POWER_KEYS) - _powers_in(scenario)), **changes}
    stated = {key: value for key, value in known.items() if value is not None}
    return built(stated, {field.name: getattr(scenario, field.name) for field in fields(scenario)} | parts)


def without_harvest(scenario: Scenario) -> Scenario:
    return restated(scenario, dict.fromkeys(FITTED_KEYS), harvest=NO_HARVEST)


def in_one_unit(values: Any, stated: dict[str, Any]) -> Any:
    """The harvest's values as numbers in harvest.unit, which is that of the first quantity unless it is stated."""
    values = checks.sequence("harvest.values", values, "quantities, one for each state")
    if "harvest.unit" not in stated:
        place = next((i for i, value in enumerate(values) if value != 0), 0)
        first = values[place] if values else 0
        stated["harvest.unit"] = quantity(f"harvest.values[{place}]", first, *q.HARVESTS).unit
    elif not any(isinstance(value, str) for value in values):
        return values
    one = q.unit_of("harvest.unit", stated["harvest.unit"], *q.HARVESTS)
    sizes = (quantity(f"harvest.values[{i}]", value, one.dimension).si for i, value in enumerate(values))
    return [float(f"{size / one.si:.14g}") for size in sizes]


def taken_apart(document: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A physical file's stated quantities, and its tables with plain numbers in their places."""
    stated = {"slot": document["slot"]}
    rest = {name: dict(table) if isinstance(table, Mapping) else table for name, table in document.items()}
    del rest["slot"]
    harvest, battery, objective = (rest.setdefault(name, {}) for name in ("harvest", "battery", "objective"))
    if not all(isinstance(table, dict) for table in (harvest, battery, objective)):
        return stated, rest
    for key in (*OWN_KEYS[1:], *SHARED_KEYS, *POWER_KEYS):
        section, name = key.split(".")
        if isinstance(rest.get(section), dict) and name in rest[section]:
            stated[key] = rest[section].pop(name)
    if "values" in harvest:
        harvest["values"] = in_one_unit(harvest["values"], stated)
    elif "distribution" in harvest:
        if "harvest.unit" not in stated:
            raise InputError(
                'harvest.unit is missing. Add the unit of the distribution\'s values, such as "mJ" or "W/m^2".'
            )
    elif stated.keys() & set(FITTED_KEYS):
        raise InputError("harvest.values is missing. Add it, or remove harvest.unit: a trace's unit is --unit.")
    elif not harvest.keys() & {"transition", "probabilities"}:
        harvest["values"] = NO_HARVEST.values
    battery["capacity"] = 0
    objective.setdefault("discount", DEFAULTS["discount"])
    return stated, rest


def from_parts(stated: Stated, parts: Mapping[str, Any]) -> Scenario:
    """For a file, whose modes still have their stated costs."""
    modes: tuple[Mode, ...] = parts.get("modes", ())
    return built({**stated, **{cost_key(number): mode.cost for number, mode in enumerate(modes)}}, parts)


def with_units(scenario: Scenario, tables: dict[str, Any]) -> dict[str, Any]:
    """A file's tables, with the stated quantities in place of the numbers that follow from them."""
    physical = scenario.physical
    assert physical is not None
    harvest = {**tables["harvest"], "scale": None, "timing": None} if physical.harvest is not None else {}
    tables = {"slot": physical.get("slot"), **tables, "battery": {}, "harvest": {}}
    for key in (*HARVEST_KEYS, *SHARED_KEYS, *BATTERY_KEYS):
        section, name = key.split(".")
        tables[section][name] = physical.get(key)
    for key in (key for key in FOURTH_KEYS if physical.get(key) is not None):
        section, name = key.split(".")
        tables.setdefault(section, {})[name] = physical.get(key)
    for key in _powers_in(scenario):
        section = key.partition(".")[0]
        tables[section] = _with_power(tables[section], physical.get(key))
    tables["harvest"]["timing"] = None if scenario.timing == DEFAULTS["timing"] else scenario.timing
    tables["harvest"] |= {key: value for key, value in harvest.items() if value is not None}
    if physical.is_steady:
        return tables | {"rate": None}
    if scenario.rate:
        return tables | {"rate": {key.split(".")[1]: physical.get(key) for key in RATE_KEYS}}
    tables["mode"] = [{**mode, "cost": physical.get(cost_key(i))} for i, mode in enumerate(tables["mode"])]
    return tables


def unit_note(scenario: Scenario) -> str:
    physical = scenario.physical
    assert physical is not None
    error = grain.cost_error(_entries(physical.costs), physical.unit)
    rounded = f", and the costs are rounded by up to {error:.2%}" if error > 5e-5 else ""
    return (
        f"The energy unit is {written(physical.unit, 'J')}, so the store of {written(physical.capacity, 'J')} has "
        f"{scenario.capacity:,} units{rounded}."
    )
