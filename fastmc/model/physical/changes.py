"""The quantities of a physical scenario in --set and --vary."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import entries
from ..errors import InputError
from ..scenario import Scenario
from . import building, quantities
from .panel import is_on_panel
from .stated import FITTED_KEYS, OWN_KEYS, PANEL_KEYS, POWER_KEYS, RATE_KEYS, SHARED_KEYS
from .store import require_cutoff_counts

SETTABLE = tuple(key for key in OWN_KEYS if key not in FITTED_KEYS)


def range_with_unit(option: str, text: str) -> tuple[str, str] | None:
    """`2:20:2 cm2` or `2cm2:20cm2:2cm2`, as the bare range and its unit."""
    parts = [found for part in text.split(":") if (found := quantities.split(part))]
    units = {unit for _, unit in parts if unit}
    if (
        len(parts) <= max(text.count(":"), 1)
        or not units
        or not all(unit[0].isalpha() or unit[0] in "%°" for unit in units)
    ):
        return None
    if len(units) > 1:
        raise InputError(f"{option}: {text} has several units. Write a range in one, as in 2:20:2cm2.")
    return ":".join(number for number, _ in parts), units.pop()


def with_last_unit(values: list[Any]) -> list[Any]:
    """`5,10,20cm2` has that unit throughout."""
    *others, last = values
    unit = found[1] if isinstance(last, str) and (found := quantities.split(last)) else ""
    if unit.lstrip("°")[:1].isalpha() and not any(isinstance(value, str) for value in others):
        return [*(f"{value} {unit}" for value in others), last]
    return values


def is_key(name: str, scenario: Scenario) -> bool:
    if name in OWN_KEYS and not scenario.physical:
        raise InputError(f"{name} needs a physical scenario, with a slot. `fastmc init --example lora` writes one.")
    if name in RATE_KEYS and not (scenario.physical and scenario.physical.get("rate.cost")):
        raise InputError(f"{name} cannot be set: the scenario has no [rate]. `fastmc init --example station` has one.")
    if name in FITTED_KEYS:
        raise InputError(f"{name} describes the harvest's chain, and cannot be set. Fit it again, or edit the file.")
    return name in SETTABLE


def stated_key(name: str, scenario: Scenario) -> str | None:
    """The stated quantity that a canonical key names, if it names one."""
    if not scenario.physical:
        return None
    costs = {f"mode.{mode.name}.cost": building.cost_key(number) for number, mode in enumerate(scenario.modes or ())}
    if name in costs or name in (*SETTABLE, *SHARED_KEYS, *POWER_KEYS):
        return costs.get(name, name)
    entry = re.fullmatch(r"(.*\.cost)((?:\.[0-9]+)+)", name, re.DOTALL)
    return costs[entry[1]] + entry[2] if entry and entry[1] in costs else None


def _whole_lists(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with those to one entry of a mode's costs made in its list."""
    assert scenario.physical is not None
    stated: dict[str, Any] = {}
    for key, value in changes.items():
        head, cost, indices = key.partition("].cost.")
        if cost:
            mode, whole = (scenario.modes or ())[int(head.partition("[")[2])], f"{head}].cost"
            listed, places = stated.get(whole, scenario.physical.get(whole)), list(map(int, indices.split(".")))
            key, value = whole, entries.with_entry(f"mode.{mode.name}.cost.{indices}", listed, places, value)
        stated[key] = value
    return stated


def changed(scenario: Scenario, stated: Mapping[str, Any], parts: Mapping[str, Any]) -> Scenario:
    stated = _whole_lists(scenario, stated)
    if "harvest" in parts and scenario.physical and parts["harvest"].values != scenario.harvest.values:
        unit = {key: value for key, value in scenario.physical.stated if key == "harvest.unit"}
        harvest = replace(parts["harvest"], values=building.in_one_unit(parts["harvest"].values, unit))
        stated, parts = {**stated, **unit}, {**parts, "harvest": harvest}
    before, result = scenario.physical, building.restated(scenario, stated, **parts)
    assert before is not None and result.physical is not None
    if stated.keys() & {"battery.cutoff", "battery.curve"}:
        require_cutoff_counts(dict(result.physical.stated))
    if before.get("harvest.edges") is not None and result.physical.slot != before.slot:
        raise InputError(f"The harvest was fitted to slots of {before.get('slot')}. For another slot, fit it again.")
    unit, panel = before.get("harvest.unit"), stated.keys() & set(PANEL_KEYS)
    if panel and unit and not is_on_panel(unit):
        raise InputError(f"{min(panel)} has no effect: the harvest is in {unit}, and is no irradiance. Leave it out.")
    return result
