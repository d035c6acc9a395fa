"""The panel: from light, or from a power that was measured, to the joules of a slot."""

import re
from typing import Any

from .. import checks
from ..errors import InputError
from . import quantities as q
from .quantities import quantity
from .stated import PANEL_KEYS, Stated

FULL_SUN = 1_000.0  # W/m^2
AT = re.compile(r"\bat(?![^\W\d])|@", re.IGNORECASE)


def is_on_panel(unit: str) -> bool:
    """Whether a harvest in this unit is light, which a panel has yet to convert."""
    return q.unit_of("harvest.unit", unit, *q.HARVESTS).dimension not in (q.POWER, q.ENERGY)


def panel_of(stated: Stated) -> tuple[float, bool]:
    """The watts from one unit of light, and whether that unit is the lux and not the W/m^2."""
    if "harvest.rated" not in stated:
        area = quantity("harvest.area", stated.get("harvest.area", 0), q.AREA).si
        return area * q.share("harvest.efficiency", stated.get("harvest.efficiency", 1)), False
    if both := [key for key in PANEL_KEYS[:2] if key in stated]:
        raise InputError(
            f"harvest.rated replaces {' and '.join(both)}, and the scenario has both. Keep one way of stating the "
            "panel in its file. For a larger panel or for losses, use harvest.scale."
        )
    given = stated["harvest.rated"]
    power, *light = (part.strip() for part in AT.split(given, maxsplit=1)) if isinstance(given, str) else [given]
    watts = quantity("harvest.rated", power, q.POWER).si
    if not light:
        return watts / FULL_SUN, False
    under = quantity("The light in harvest.rated", light[0], q.ILLUMINANCE, q.IRRADIANCE, above=True)
    return watts / under.si, under.dimension == q.ILLUMINANCE


def _check_light(stated: Stated, in_lux: bool, rated_in_lux: bool) -> None:
    """Lux and watts have no fixed ratio: it depends on the lamp, and a cell's response does too."""
    key = next((key for key in ("harvest.rated", "harvest.area") if key in stated), None)
    if in_lux and not rated_in_lux:
        fault = f"{key} is for sunlight in W/m^2" if key else "it needs the panel"
        raise InputError(
            f'The harvest is in lux, and {fault}. State the panel by harvest.rated alone, such as "40 uW at 200 lux". '
            "For a trace of daylight and an outdoor panel, give --scale 0.0083 --unit W/m2 instead."
        )
    if rated_in_lux and not in_lux:
        raise InputError(
            "harvest.rated is at a light in lux, and the harvest is an irradiance. Give the panel's power in full "
            'sun, such as "1 W", or use a trace in lux.'
        )
    if not key:
        raise InputError(
            'The harvest is an irradiance, so it needs the panel. Under [harvest], add its area, such as "10 cm^2", '
            'and its efficiency, such as 0.15; or its power in full sun, such as rated = "1 W".'
        )


def harvest_yield(stated: Stated, unit: Any, slot: float) -> float | None:
    """The joules that a harvest of 1 `unit` gives in a slot. The panel is checked even if there is no unit yet."""
    watts, rated_in_lux = panel_of(stated)
    scale = checks.number("harvest.scale", stated.get("harvest.scale", 1))
    if unit is None:
        return None
    one, on_panel = q.unit_of("harvest.unit", unit, *q.HARVESTS), is_on_panel(unit)
    if on_panel:
        _check_light(stated, one.dimension == q.ILLUMINANCE, rated_in_lux)
    seconds = 1.0 if one.dimension in (q.EXPOSURE, q.ENERGY) else slot
    return one.si * seconds * scale * (watts if on_panel else 1.0)
