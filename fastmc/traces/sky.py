"""From the light on level ground to that on a tilted panel, by pvlib, with Hay and Davies's anisotropic sky.

No clock or longitude is trusted. Solar noon is the middle of the light on each month's brightest days, which clouds
move least. A sample's sun stands where it does in the middle of the sunlit part of its step.
"""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fastmc.model.elementary import cos, sin
from fastmc.model.errors import InputError

from .daylight import SECONDS
from .slots import Floats

ALBEDO = 0.2
BRIGHTEST = 0.25  # the share of the days that tell the noon
FAINT = 0.1  # of the light. A first harmonic under this is no daily cycle: even a polar summer's is 0.3.
LOW_SUN = 87  # degrees from the zenith, past which all light counts as diffuse
CLEAREST = 0.85  # the most of the sun's beam that the air lets through


class Sky(NamedTuple):
    """For each of the samples that are `lit`. Angles are in degrees, and the two parts are shares of its light."""

    lit: np.ndarray
    zenith: Floats
    azimuth: Floats
    beam: Floats  # facing the sun
    diffuse: Floats
    outside: Floats  # the beam above the air, as such a share too
    noon: float  # seconds from the clock's midnight
    excess: float  # the share of all the light that is more than the sun can give


def _noon(seconds: Floats, light: Floats) -> float:
    days = (seconds // SECONDS - seconds[0] // SECONDS).astype(np.int64)
    totals = np.bincount(days, light)
    months = np.array_split(totals, max(len(totals) // 30, 1))
    bright = np.concatenate([month >= np.quantile(month, 1 - BRIGHTEST) for month in months])[days]
    minutes = np.bincount(np.rint(seconds[bright] / 60).astype(np.int64) % 1440, light[bright], 1440)
    east, north = (math.fsum(minutes * part(np.arange(1440) * (math.tau / 1440))) for part in (sin, cos))
    if math.hypot(east, north) <= FAINT * minutes.sum():
        raise InputError("site.tilt needs the sun's hour, and the trace shows no day and night. Check --column.")
    return math.atan2(east, north) / math.tau * SECONDS % SECONDS


def sky_of(rates: Floats, step: float, first: datetime, latitude: float, shares: Floats | None, spread: bool) -> Sky:
    """`shares` are the diffuse ones, and are estimated where they are unknown. `spread` days are on the sun's time."""
    from pvlib import irradiance, solarposition

    midnight, lit = first.replace(hour=0, minute=0, second=0, microsecond=0), np.flatnonzero(rates > 0)
    seconds, light = (first - midnight).total_seconds() + (np.arange(len(rates)) + 0.5) * step, rates[lit]
    dates = np.datetime64(first.date()) + np.arange(int(seconds[-1] // SECONDS) + 1)
    numbers, days = (dates - dates.astype("M8[Y]")).astype(np.int64) + 1, (seconds // SECONDS).astype(np.int64)
    seconds += 0 if spread else 60 * solarposition.equation_of_time_spencer71(numbers)[days]
    noon = SECONDS / 2 if spread else _noon(seconds, np.nan_to_num(rates))

    place, declination, days = math.radians(latitude), solarposition.declination_spencer71(numbers), days[lit]
    level = -math.tan(place) * sin(declination) / cos(declination)
    sunset = np.array([math.inf if each <= -1 else math.acos(min(each, 1)) for each in level])[days]
    middle, half = ((seconds[lit] - noon) / SECONDS + 0.5) % 1 * math.tau - math.pi, math.pi * step / SECONDS
    begin, end = ((middle + side * half).clip(-sunset, sunset) for side in (-1, 1))
    sunlit = (end - begin) / (2 * half)
    hour = np.where(sunlit > 0, (begin + end) / 2, middle)
    hour[hour == 0] = 1e-9  # At exactly noon, pvlib puts the sun in the south wherever it is.
    zenith = solarposition.solar_zenith_analytical(place, hour, declination[days])
    azimuth = solarposition.solar_azimuth_analytical(place, hour, declination[days], zenith)

    height, outside = cos(zenith).clip(1e-9), irradiance.get_extra_radiation(numbers)[days]
    excess = float((light - outside * height * sunlit).clip(0).sum() / light.sum())
    light, zenith = light / sunlit.clip(0.01), np.degrees(zenith)
    diffuse = irradiance.erbs(light, zenith, numbers[days])["dhi"] / light
    if shares is not None:
        diffuse = np.where(np.isnan(shares[lit]), diffuse, shares[lit])
    beam = np.minimum((1 - diffuse) / height, CLEAREST * outside / light) * (zenith < LOW_SUN)
    return Sky(lit, zenith, np.degrees(azimuth), beam, 1 - beam * height, outside / light, noon, excess)


def tilted(rates: Floats, sky: Sky, tilt: float, azimuth: float) -> Floats:
    from pvlib import irradiance

    sun, light = (sky.zenith, sky.azimuth), (sky.beam, 1.0, sky.diffuse, sky.outside)
    gains = irradiance.get_total_irradiance(tilt, azimuth, *sun, *light, albedo=ALBEDO, model="haydavies")
    found = rates.copy()
    found[sky.lit] *= gains["poa_global"]
    return found
