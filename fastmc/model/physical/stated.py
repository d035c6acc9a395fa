"""What a physical scenario keeps beside its whole energy units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from .quantities import CAPACITANCE, CHARGE, dimension_of

DAY = 86_400.0
PANEL_KEYS = ("harvest.area", "harvest.efficiency", "harvest.rated")
# They describe the harvest's chain.
FITTED_KEYS = ("harvest.unit", "harvest.period", "harvest.edges", "harvest.fitted_with")
# The keys that only a physical scenario has, and the others that it reads in its own way.
HARVEST_KEYS = (*PANEL_KEYS, *FITTED_KEYS)
BATTERY_KEYS = ("battery.voltage", "battery.cutoff", "battery.curve", "battery.backup")
RATE_KEYS = (
    "rate.cost",
    "rate.fastest",
    "rate.slowest",
    "rate.exponent",
    "rate.interval",
    "rate.steps",
    "rate.reserve",
)
# The steps from a trace to the store.
INTAKE_KEYS = (
    "site.tilt",
    "site.azimuth",
    "site.latitude",
    "harvest.converter",
    "battery.charge_limit",
    "battery.charge_above",
)
FOURTH_KEYS = (*INTAKE_KEYS, "battery.off", "parts.panels", "parts.stores")
OWN_KEYS = ("slot", *HARVEST_KEYS, *BATTERY_KEYS, *RATE_KEYS, *FOURTH_KEYS)
SHARED_KEYS = (
    "harvest.scale",
    *("battery.capacity", "battery.start", "battery.idle", "battery.leakage", "battery.efficiency"),
    *("battery.restart", "battery.boot"),
)
POWER_KEYS = ("limits.power", "prices.power")  # The energy unit moves with the store, so these may not count in it.
Stated = Mapping[str, Any]


class Table(dict[str, Any]):
    """A stated table, such as battery.curve. A scenario is hashed, and so are its parts."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Table({key: frozen(entry) for key, entry in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Physical:
    """The quantities as they were `stated`, by key, and what they come to in seconds and joules.

    `unit` is the energy unit of the scenario's own numbers. `costs` are the modes', before they are rounded to it.
    `harvest` is what a value of 1 in the harvest's chain yields in a slot, or None if a trace must supply the chain.
    `restart` is 0 for a node that never turns off. A store that is `vast` has more levels than a table may, so the
    scenario's own capacity is only a part of it.
    """

    stated: tuple[tuple[str, Any], ...]
    slot: float
    unit: float
    capacity: float
    start: float
    idle: float  # a slot
    costs: tuple[Any, ...]
    harvest: float | None
    rounded: tuple[Any, ...] = field(repr=False)  # the fields of the scenario that follow from these
    restart: float = 0.0
    boot: float = 0.0
    backup: float = 0.0
    vast: bool = False
    leak: float = 0.0  # a slot, on or off. The share that leaks is the scenario's `leakage`.
    off: float = 0.0  # a slot, in place of `idle`

    @property
    def draw(self) -> float:
        """All that a slot takes from a node that is on and does nothing."""
        return self.idle + self.leak

    @property
    def drain(self) -> float:
        """All that a slot takes from a node that is off."""
        return self.leak + (self.off if self.turns_off else 0.0)

    @property
    def is_steady(self) -> bool:
        """Whether it is a load alone, with no [rate] or [[mode]]."""
        return not self.costs and self.get("rate.cost") is None

    @property
    def turns_off(self) -> bool:
        return self.restart > 0 and not self.backup

    def get(self, key: str, default: Any = None) -> Any:
        return dict(self.stated).get(key, default)

    def cautions(self) -> list[str]:
        found = []
        if self.get("harvest.area") is not None and self.get("harvest.efficiency") is None:
            found += ["harvest.efficiency is not given, so the panel converts all of the light. Add it, such as 0.15."]
        if self.get("battery.curve") and dimension_of(self.get("battery.capacity")) == CAPACITANCE:
            found += ["battery.curve is not used: a capacitor's voltage follows from its energy. It is for a cell."]
        is_cell = dimension_of(self.get("battery.capacity")) == CHARGE
        if is_cell and self.get("battery.cutoff") is not None and not self.get("battery.curve"):
            found += [
                "battery.cutoff is not used, since a cell needs battery.curve for that. All of battery.capacity is "
                "taken to be usable."
            ]
        if self.backup and self.restart:
            found += [
                "battery.restart has no effect: with battery.backup the node never turns off. Remove one of them."
            ]
        if self.off and not self.turns_off:
            found += ["battery.off has no effect: a node turns off only with battery.restart and no battery.backup."]
        elif self.off > self.idle:
            found += ["battery.off is more than battery.idle, which is all that the node draws while on. Check both."]
        if self.get("site.azimuth") is not None and self.get("site.tilt") is None:
            found += ["site.azimuth has no effect without site.tilt. Add the panel's degrees from level."]
        return found

    def check(self, scenario: Any) -> None:
        """A field that was replaced alone would be lost when the scenario is saved, or ignored in a replay."""
        costs = tuple(mode.cost for mode in scenario.modes or ())
        battery = scenario.capacity, scenario.battery_start, scenario.leakage, scenario.efficiency, scenario.idle
        others = scenario.restart, scenario.boot, scenario.rate, costs, scenario.harvest.scale
        *derived, powers = self.rounded
        found = ((table or {}).get("power") for table in (scenario.limits, scenario.prices))
        if [*battery, *others] != derived or any(a not in (None, b) for a, b in zip(found, powers, strict=True)):
            raise InputError(
                "A physical scenario's battery, costs, harvest and power follow from its quantities. Change them with "
                "fastmc.load_scenario(scenario, set={'battery.capacity': '12 J'})."
            )


def physical_of(scenario: Any) -> Physical:
    assert scenario.physical is not None
    return scenario.physical
