"""Quantities as people type them: a number and a unit, in a dimension that the key allows."""

import math
import re
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError
from . import units


class Dimension(NamedTuple):
    name: str
    si: str
    example: str


TIME = Dimension("a time", "s", "10 min")
ENERGY = Dimension("an energy", "J", "120 mJ")
CHARGE = Dimension("a charge", "C", "40 mAh")
CAPACITANCE = Dimension("a capacitance", "F", "1 F")
VOLTAGE = Dimension("a voltage", "V", "3.3 V")
POWER = Dimension("a power", "W", "15 uW")
CURRENT = Dimension("a current", "A", "5 uA")
AREA = Dimension("an area", "m^2", "10 cm^2")
IRRADIANCE = Dimension("an irradiance", "W/m^2", "200 W/m^2")
EXPOSURE = Dimension("an energy on an area", "J/m^2", "200 Wh/m^2")
ILLUMINANCE = Dimension("an illuminance", "lux", "200 lux")
SHARE = Dimension("a share", "percent", "50 %")
HARVESTS = (IRRADIANCE, POWER, EXPOSURE, ENERGY, ILLUMINANCE)
DIMENSIONS = (TIME, CHARGE, CAPACITANCE, VOLTAGE, CURRENT, AREA, *HARVESTS, SHARE)
_BY_POWERS = {units.parse(dimension.si).powers: dimension for dimension in DIMENSIONS if dimension != SHARE}

_NUMBER = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(.*?)\s*", re.DOTALL)


class Quantity(NamedTuple):
    si: float
    dimension: Dimension
    number: float  # as it was written
    unit: str


def _measured(unit: str) -> tuple[float, Dimension | None]:
    """One of this unit in SI, and its dimension if it is one of ours."""
    if unit in ("%", "\uff05", "percent"):
        return 0.01, SHARE
    size, powers = units.parse(unit)
    return float(size) if size < 10**300 else math.inf, _BY_POWERS.get(powers)


def _wanted(dimensions: tuple[Dimension, ...], bare: bool) -> str:
    examples = (dimension.example.split()[1] if bare else dimension.example for dimension in dimensions)
    *others, last = (f'{d.name}, such as "{example}"' for d, example in zip(dimensions, examples, strict=True))
    return "; ".join([*others, f"or {last}"]) if others else last


def _sized(key: str, given: Any, unit: str, dimensions: tuple[Dimension, ...], bare: bool) -> tuple[float, Dimension]:
    if not unit:
        fault = "with no unit"
    elif unit.startswith(","):
        fault = "with a comma where only a decimal point may stand"
    else:
        try:
            size, dimension = _measured(unit)
            if dimension and dimension in dimensions:
                return size, dimension
            fault = f"which is {dimension.name}" if dimension else "which has the wrong dimension"
        except units.UnitError as error:
            fault = str(error)
    raise InputError(f"{key} is {checks.shown(given)}, {fault}. Give {_wanted(dimensions, bare)}.")


def unit_of(key: str, given: Any, *dimensions: Dimension) -> Quantity:
    """One of a unit that stands alone."""
    unit = given.strip() if isinstance(given, str) else ""
    size, dimension = _sized(key, given, unit, dimensions, True)
    return Quantity(size, dimension, 1.0, unit)


def split(text: str) -> tuple[str, str] | None:
    """The number and what follows it."""
    found = _NUMBER.fullmatch(text) if len(text) < 200 else None
    return (found[1], found[2]) if found else None


def dimension_of(given: Any) -> Dimension | None:
    """None unless this is one number with a unit of ours."""
    try:
        return _measured(parts[1])[1] if isinstance(given, str) and (parts := split(given)) else None
    except units.UnitError:
        return None


def quantity(key: str, given: Any, *dimensions: Dimension, above: bool = False) -> Quantity:
    """A quantity of 0 or more, or `above` 0, in one of these dimensions. Only 0 needs no unit."""
    if given == 0 and given is not False and not above:
        return Quantity(0.0, dimensions[0], 0.0, dimensions[0].si)
    parts = split(given) if isinstance(given, str) else ("0", "")
    if parts is None:
        raise InputError(f"{key} is {checks.shown(given)}, with no number. Give {_wanted(dimensions, False)}.")
    size, dimension = _sized(key, given, parts[1], dimensions, False)
    si = float(f"{float(parts[0]) * size:.15g}")
    if not (1e-30 < si < 1e30 or (si == 0 and not above)):
        wanted = "of a real node's size" if si > 0 else "above 0" if above else "of 0 or more"
        raise InputError(f"{key} is {checks.shown(given)}. Give {dimension.name} {wanted}.")
    return Quantity(si, dimension, float(parts[0]), parts[1])


def share(key: str, given: Any) -> float:
    """0.15 or "15 %"."""
    return checks.number(key, quantity(key, given, SHARE).si if isinstance(given, str) else given, 0, 1)


def share_lost(key: str, given: Any, seconds: float) -> float:
    """From a share lost in a time, such as "3 %/day" or "20 % per 30 days", the share lost in `seconds`."""
    if given == 0 and given is not False:
        return 0.0
    lost, *time = re.split(r"/|\bper\b", given, maxsplit=1) if isinstance(given, str) else [""]
    parts = split(lost)
    if not (time and parts and parts[1] in ("", "%", "percent")):
        raise InputError(
            f'{key} is {checks.shown(given)}. Give the share of the stored energy that is lost in a time, such as "3 '
            '%/day", or a current or a power, such as "2 uA".'
        )
    part = float(parts[0]) / (100 if parts[1] else 1)
    if not 0 <= part < 1:
        raise InputError(f"{key} is {checks.shown(given)}. Give a share from 0 to under 100 %, in a shorter time.")
    span = quantity(f"The time in {key}", time[0] if split(time[0]) else f"1 {time[0].strip()}", TIME, above=True)
    return -math.expm1(math.log1p(-part) * seconds / span.si)


def per_joule(key: str, given: Any) -> float:
    """From an amount for an energy, such as "0.2 per mJ" or "1 per 120 mJ", the amount for a joule."""
    if given == 0 and given is not False:
        return 0.0
    amount, *energy = re.split("/|per", given, maxsplit=1) if isinstance(given, str) else [""]
    parts = split(amount)
    if not (energy and parts and not parts[1] and float(parts[0]) >= 0):
        raise InputError(
            f'{key} is {checks.shown(given)}. Give the reward that an amount of energy is worth, such as "0.2 per mJ".'
        )
    spent = energy[0] if split(energy[0]) else f"1 {energy[0].strip()}"
    return float(parts[0]) / quantity(f"The energy in {key}", spent, ENERGY, above=True).si


def written(value: float, unit: str, digits: int = 4) -> str:
    """An SI value with the prefix that suits it."""
    rounded = float(f"{value:.{digits}g}")
    thousands = min(max(math.floor(math.log10(rounded) / 3), -4), 2) if rounded > 0 else 0
    return f"{rounded / 1000.0**thousands:.{max(digits, 3)}g} {'pnum kM'[thousands + 4].strip()}{unit}"
