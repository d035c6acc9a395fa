"""The units in which things are shown. A scenario's energies are in its own whole units, or in joules and watts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fastmc.model import caps
from fastmc.model.chain import Chain
from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import Scenario

ENERGY = "energy units"
TIMES = (("days", DAY), ("h", 3600), ("min", 60))


def typeset(unit: str) -> str:
    return re.sub(r"^u(?=[A-Zs])", "µ", re.sub(r"(?<=m)\^?2\b", "²", unit))


def time_unit(seconds: float, least: int = 3, units: Sequence[tuple[str, float]] = TIMES) -> tuple[str, float]:
    """The name and the seconds of the longest unit of which this time has at least `least`."""
    return next((unit for unit in units if seconds >= least * unit[1]), ("s", 1))


class BatteryAxis(NamedTuple):
    label: str
    step: float  # of one level, along the axis
    whole: bool


class Units:
    power_label = "mean power (units a slot)"
    harvest_unit = f"{ENERGY} a slot"

    def harvests(self, chain: Chain) -> Sequence[float]:
        """The values in `harvest_unit`."""
        return chain.amounts

    def energy(self, units: float) -> str:
        return f"{units:.5g}"

    def power(self, units_a_slot: float) -> str:
        return f"{units_a_slot:.4f}"

    def energy_price(self, price: float) -> str:
        return f"{price:.6g}"

    def battery_axis(self) -> BatteryAxis:
        return BatteryAxis(f"Battery ({ENERGY})", 1, True)


class Joules(Units):
    power_label = "mean power"

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._physical = scenario, physical_of(scenario)
        self.harvest_unit = typeset(str(self._physical.get("harvest.unit", "")))

    def harvests(self, chain: Chain) -> Sequence[float]:
        return chain.values

    def energy(self, units: float) -> str:
        return written(units * self._physical.unit, "J", 3)

    def power(self, units_a_slot: float) -> str:
        return caps.shown(self._scenario, "power", units_a_slot)

    def energy_price(self, price: float) -> str:
        return f"{price / self._physical.unit:.6g} per J"

    def battery_axis(self) -> BatteryAxis:
        full = self._physical.unit * max(self._scenario.capacity, 1)
        number, name = written(full, "J", 12).split()
        return BatteryAxis(f"Stored energy ({name})", self._physical.unit * float(number) / full, False)


def units_of(scenario: Scenario | None) -> Units:
    return Joules(scenario) if scenario and scenario.physical else Units()
