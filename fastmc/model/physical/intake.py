"""What lies between a trace and the store: the panel's plane, the converter and the charger."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError
from . import quantities as q
from .stated import INTAKE_KEYS, PANEL_KEYS, Stated, Table
from .store import Points, joules_in_one

CONVERTER = '{ "10 uW" = "50 %", "1 mW" = "85 %" }'
_SCALE = re.compile(r"(?:[°º]|deg(?:rees?)?)?\s*(c|f|k|celsius|fahrenheit|kelvin)", re.IGNORECASE)


class Intake(NamedTuple):
    """In degrees, watts and °C. `converter` has the efficiency at each of some rising powers."""

    tilt: float | None = None
    azimuth: float | None = None
    latitude: float | None = None
    converter: Points = ()
    charge_limit: float | None = None
    charge_above: float | None = None

    @property
    def is_linear(self) -> bool:
        """Whether twice the panel gives twice the harvest."""
        return not self.converter and self.charge_limit is None

    @property
    def is_direct(self) -> bool:
        """Whether all of the trace reaches the store as it is."""
        return self.is_linear and self.tilt is None and self.charge_above is None


def celsius(degrees: Any, scale: str) -> Any:
    """`scale` is C, F or K."""
    return (degrees - 32) * 5 / 9 if scale == "F" else degrees - 273.15 if scale == "K" else degrees


def _temperature(key: str, given: Any) -> float:
    parts = (
        q.split(given.replace("\u2212", "-").replace("℃", "C").replace("℉", "F")) if isinstance(given, str) else None
    )
    if not (parts and (scale := _SCALE.fullmatch(parts[1]))):
        raise InputError(f'{key} is {checks.shown(given)}. Give a temperature with its unit: "0 C", "32 F" or "273 K".')
    degrees = round(celsius(float(parts[0]), scale[1][0].upper()), 9)
    if not -100 <= degrees <= 100:
        raise InputError(f"{key} is {checks.shown(given)}, which is {degrees:g} °C. Give one from -100 °C to 100 °C.")
    return degrees


def _converter(key: str, given: Any) -> Points:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{key} is {checks.shown(given)}. Give its efficiency at some powers, as in {CONVERTER}.")
    points = [
        (q.quantity(f"A key of {key}", power, q.POWER, above=True).si, q.share(f"{key} at {power}", share))
        for power, share in given.items()
    ]
    for (low, _), (high, _) in pairwise(points):
        if high <= low:
            raise InputError(
                f"{key} has {q.written(high, 'W')} after {q.written(low, 'W')}. Give each power once, in rising order."
            )
    return tuple(points)


def intake_in(scenario: Any) -> Intake:
    return intake_of(dict(scenario.physical.stated)) if scenario.physical else Intake()


def shaping_keys(scenario: Any) -> Table:
    """The stated keys that make a trace into another harvest than a multiple of it. A fitted chain records them."""
    intake = intake_in(scenario)
    if intake.is_direct:
        return Table()
    keys = [*INTAKE_KEYS, *(() if intake.is_linear else (*PANEL_KEYS, "harvest.scale"))]
    keys += ["battery.voltage"] if intake.charge_limit else []
    return Table({key: value for key, value in scenario.physical.stated if key in keys})


def unfitted_key(scenario: Any) -> str | None:
    """One that the scenario's harvest chain takes no account of, as it now stands."""
    now, then = shaping_keys(scenario), scenario.physical.get("harvest.fitted_with", {})
    then = then if isinstance(then, Mapping) else {}
    return next((key for key in (*INTAKE_KEYS, *now, *then) if now.get(key) != then.get(key)), None)


def intake_of(stated: Stated) -> Intake:
    def watts(key: str, given: Any) -> float:
        most = q.quantity(key, given, q.POWER, q.CURRENT, above=True)
        return most.si * joules_in_one(stated, key, most)

    readers: dict[str, Any] = {
        "site.tilt": lambda key, given: checks.number(key, given, 0, 90),
        "site.azimuth": lambda key, given: checks.number(key, given, 0, 360),
        "site.latitude": lambda key, given: checks.number(key, given, -90, 90),
        "harvest.converter": _converter,
        "battery.charge_limit": watts,
        "battery.charge_above": _temperature,
    }
    return Intake(**{key.split(".")[1]: read(key, stated[key]) for key, read in readers.items() if key in stated})
