"""[parts]: the panels and stores that can be bought."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError
from . import quantities as q
from .panel import AT, panel_of
from .stated import Stated, physical_of
from .store import store_of

EXAMPLES = {"parts.panels": '{ "1 W" = 4, "2 W" = 6 }', "parts.stores": '{ "3400 mAh" = 5, "6800 mAh" = 10 }'}


class Part(NamedTuple):
    spelling: str
    size: float  # as `unknowns.with_value` takes it: watts, square metres or usable joules
    price: float


class Parts(NamedTuple):
    """Each list rises in size, and is empty if the scenario has none. `panel_key` is the key that a panel sets."""

    panels: tuple[Part, ...]
    stores: tuple[Part, ...]
    panel_key: str


def _panel_size(stated: Stated, given: str) -> float:
    key = "A key of parts.panels"
    if "harvest.rated" not in stated:
        if "harvest.area" not in stated:
            raise InputError("parts.panels needs the scenario's own panel. Add harvest.rated or harvest.area.")
        return q.quantity(f"{key}, which stands for harvest.area,", given, q.AREA, above=True).si
    power, *light = AT.split(given, maxsplit=1)
    watts = q.quantity(f"{key}, which stands for harvest.rated,", power.strip(), q.POWER, above=True).si
    if not light:
        return watts
    # A panel that is rated in another light is converted to the scenario's.
    own = " at ".join([power, *AT.split(str(stated["harvest.rated"]), maxsplit=1)[1:]])
    (gives, in_lux), (would_give, own_in_lux) = (panel_of({"harvest.rated": text}) for text in (given, own))
    if in_lux != own_in_lux:
        raise InputError(f"{key} is {checks.shown(given)}. Rate it in the same kind of light as harvest.rated.")
    return watts * (gives / would_give)


def _store_size(stated: Stated, given: str) -> float:
    is_capacitor = q.dimension_of(stated["battery.capacity"]) == q.CAPACITANCE
    kinds = (q.CAPACITANCE,) if is_capacitor else (q.CHARGE, q.ENERGY)
    q.quantity("A key of parts.stores, which stands for battery.capacity,", given, *kinds, above=True)
    return store_of({**stated, "battery.capacity": given}).capacity


def stated_parts(stated: Stated) -> Parts:
    def listed(key: str, size_of: Any) -> tuple[Part, ...]:
        if key in stated and not (isinstance(stated[key], Mapping) and stated[key]):
            raise InputError(f"{key} is {checks.shown(stated[key])}. Give each one's price, as in {EXAMPLES[key]}.")
        found = (
            Part(name, size_of(stated, str(name)), checks.number(f"The price of {name} in {key}", price))
            for name, price in stated.get(key, {}).items()
        )
        return tuple(sorted(found, key=lambda part: part.size))

    panel_key = "harvest.rated" if "harvest.rated" in stated else "harvest.area"
    return Parts(listed("parts.panels", _panel_size), listed("parts.stores", _store_size), panel_key)


def parts_of(scenario: Any) -> Parts:
    return stated_parts(dict(physical_of(scenario).stated))
