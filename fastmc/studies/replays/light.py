"""From the light to the store: the panel's plane, the converter and the charger, on each sample of a trace.

Each step starts from the samples as they were read, so a supply that has been through them may be given again.
"""

import math
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastmc.model import elementary
from fastmc.model.errors import InputError
from fastmc.model.physical import quantities as q
from fastmc.model.physical.intake import Intake, intake_in
from fastmc.model.physical.stated import DAY
from fastmc.model.scenario import Scenario
from fastmc.traces.sky import Sky, sky_of, tilted
from fastmc.traces.supply import COARSE, Supply
from fastmc_kernels.layout import Array

from .fitting import yield_of

KEPT = 8  # arrays that are remembered for a trace
EXCESS = 0.05  # of the light. A sensor's offset and twilight give under 0.01.
LONG_GAP = 2 * DAY  # in the temperatures


def _cached(supply: Supply, key: Hashable, make: Callable[[], Any]) -> Any:
    cache = supply.samples.cache
    found = cache.pop(key, None)
    cache[key] = found = make() if found is None else found
    for old in list(cache)[:-KEPT]:
        cache.pop(old, None)
    return found


def _latitude(supply: Supply, intake: Intake) -> float:
    """It refuses a trace that cannot be tilted."""
    samples, site = supply.samples, supply.samples.site
    latitude = site.latitude if intake.latitude is None else intake.latitude
    if supply.unit != q.IRRADIANCE.si:
        kind = "in lux" if supply.unit == "lux" else "a power"
        fault = f"needs sunlight on level ground, in W/m², and the trace is {kind}. Leave it out, or check --unit"
    elif site.other_plane:
        fault = (
            f"needs all the light on level ground, and column {site.name!r} is named as {site.other_plane}. Leave it "
            "out, or choose another --column"
        )
    elif latitude is None:
        fault = "needs site.latitude, which the trace does not state. Add it under [site]. South is negative"
    elif supply.first is None:
        fault = "needs the trace's dates, to place the sun. Name them with --time"
    elif samples.step > COARSE:
        fault = "needs the hours of the light. Use rows that are at most 4 h apart, or daily totals"
    elif samples.is_spread and latitude != site.latitude:
        fault = f"is at site.latitude {latitude:g}, and the days were spread at {site.latitude:g}. Use one latitude"
    elif not (samples.rates > 0).any():
        fault = "needs light, and the trace has none. Check --column"
    else:
        return latitude
    raise InputError(f"site.tilt {fault}.")


def _sky(supply: Supply, intake: Intake) -> Sky:
    samples, latitude, diffuse = supply.samples, _latitude(supply, intake), supply.samples.site.diffuse
    if diffuse.fault:
        raise InputError(f"site.tilt needs the diffuse light. {diffuse.fault}")
    given: Any = samples.rates, samples.step, supply.first, latitude, diffuse.values, samples.is_spread
    return _cached(supply, ("sky", latitude), lambda: sky_of(*given))


def _on_plane(supply: Supply, intake: Intake) -> Array:
    if intake.tilt is None:
        return supply.samples.rates
    sky, tilt = _sky(supply, intake), intake.tilt
    azimuth = (180 if _latitude(supply, intake) >= 0 else 0) if intake.azimuth is None else intake.azimuth
    return _cached(
        supply, intake[:3], lambda: tilted(supply.samples.rates, sky, tilt, azimuth) if tilt else supply.samples.rates
    )


def _temperatures(supply: Supply) -> tuple[Array, float]:
    """With each reading held until the next, and the seconds of the longest such gap while there is light."""
    column = supply.samples.site.temperature
    if column.values is None:
        remedy = column.fault or "No column is named as one. Name it with --temperature, or leave the key out."
        raise InputError(f"battery.charge_above needs the trace's temperature. {remedy}")
    known = ~np.isnan(column.values)
    last = (known.cumsum() - 1).clip(0)
    longest = np.bincount(last, ~known & ~np.isnan(supply.samples.rates)).max() * supply.samples.step
    return column.values[known][last], float(longest)


def _cautions(supply: Supply, intake: Intake) -> Iterator[str]:
    if intake.tilt is not None and (excess := _sky(supply, intake).excess) > EXCESS:
        yield (
            f"{excess:.0%} of the trace's light is more than the sun gives to level ground at latitude "
            f"{_latitude(supply, intake):g}, so site.tilt may be far out. Check site.latitude, in which south is "
            "negative, the dates and --unit."
        )
    if intake.charge_above is not None and (gap := _cached(supply, "°C", lambda: _temperatures(supply))[1]) > LONG_GAP:
        yield (
            f"The temperature has a gap of {gap / DAY:.3g} days, over which battery.charge_above holds the nearest "
            "reading before it. Fill it in."
        )


def on_panel(supply: Supply, scenario: Scenario) -> Supply:
    """The light in the panel's plane."""
    intake = intake_in(scenario)
    return supply if intake.tilt is None else supply.with_samples(_on_plane(supply, intake))


def at_store(supply: Supply, scenario: Scenario) -> Supply:
    """The supply whose rates, times `yield_of`, are the joules that pass the charger. It may have more cautions."""
    intake = intake_in(scenario)
    if intake.is_direct:
        return supply
    rates = light = _on_plane(supply, intake)
    watts = yield_of(scenario, supply) / supply.slot
    if intake.converter and watts:
        # The light's logarithms serve every size of panel.
        logs = _cached(supply, ("log", intake[:3]), lambda: elementary.log(np.fmax(light, 1e-300)))
        powers, shares = np.array(intake.converter).T
        passed = np.interp(logs + math.log(watts), elementary.log(powers), shares)
        rates = rates * (passed * (rates * watts >= powers[0] * (1 - 1e-12)))
    if intake.charge_limit is not None and watts:
        rates = np.minimum(rates, intake.charge_limit / watts)
    if intake.charge_above is not None:
        rates = rates * (_cached(supply, "°C", lambda: _temperatures(supply))[0] >= intake.charge_above - 1e-9)
    cautions = tuple(dict.fromkeys((*supply.cautions, *_cautions(supply, intake))))
    return replace(supply.with_samples(rates), cautions=cautions)


def site_notes(supply: Supply, scenario: Scenario) -> list[str]:
    """What the site's keys took from the trace, and what is not counted for want of them."""
    if not (scenario.physical and supply.unit):
        return []
    intake, site, notes = intake_in(scenario), supply.samples.site, []
    is_cell = q.dimension_of(scenario.physical.get("battery.capacity")) == q.CHARGE or bool(
        re.search("wh", str(scenario.physical.get("battery.capacity")), re.IGNORECASE)
    )
    degrees = site.temperature.values
    if intake.charge_above is not None:
        notes.append(f"The temperature is column {site.temperature.name}. --temperature names another.")
    elif is_cell and degrees is not None and not site.counts_frost and (degrees < 0).any():
        notes.append(
            f"Frost is not counted, though the trace falls to {np.nanmin(degrees):.3g} °C. If the cell cannot charge "
            'then, as lithium cannot, add battery.charge_above = "0 C".'
        )
    if intake.tilt is not None:
        hours, minutes = divmod(round(_sky(supply, intake).noon / 60) % 1440, 60)
        diffuse = f"column {site.diffuse.name} (--diffuse)" if site.diffuse.name else "estimated"
        notes.append(
            f"The light is moved onto the panel at latitude {_latitude(supply, intake):g}, with solar noon at "
            f"{hours:02}:{minutes:02} on the trace's clock. Its diffuse part is {diffuse}."
        )
    elif site.is_level and supply.unit == q.IRRADIANCE.si:
        notes.append("The light is on level ground, so the panel is taken to lie flat. If it does not, add site.tilt.")
    return notes
