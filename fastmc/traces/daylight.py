"""Days and nights: telling a night from an outage, days with no light or no weather, and the sun's course."""

import calendar
from datetime import datetime
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from fastmc.model.elementary import cos, sin
from fastmc.traces import cells
from fastmc.traces.slots import Floats
from fastmc.traces.times import DAY

SECONDS = 86_400
PARTS = 144  # of a day, over which its total is spread
_NEAR = 7  # days on either side that show when it is light
_DIM = 0.2  # of the usual peak. A logger may wake late or sleep early in less light.


def _usually_light(values: Floats, step: float) -> NDArray[np.bool_]:
    """For each sample, whether the days around it are light at that time."""
    parts = min(round(SECONDS / step), 48)
    places = ((np.arange(len(values)) + 0.5) * (step * parts / SECONDS)).astype(np.int64)
    light = np.nan_to_num(values) * (-1 if np.nansum(values) < 0 and np.nanmax(values) < -np.nanmin(values) else 1)
    sums = np.bincount(places, light.clip(0), (places[-1] // parts + 1) * parts).reshape(-1, parts)
    running = np.pad(sums, ((_NEAR + 1, _NEAR), (0, 0))).cumsum(axis=0)
    near = running[2 * _NEAR + 1 :] - running[: len(sums)]
    return (near > _DIM * near.max(axis=1, keepdims=True)).ravel()[places]


def runs(absent: NDArray[np.bool_], step: float) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
    """Each gap's start, its length, and the whole days in it."""
    starts, ends = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2).T
    return starts, ends - starts, np.floor((ends - starts) * step / SECONDS + 1e-9)


def nights(values: Floats, step: float) -> NDArray[np.bool_]:
    """The gaps' samples that are night. Whole days of a gap are none, so that a lost day leaves one night, not two."""
    absent = np.isnan(values)
    starts, lengths, lost = runs(absent, step)
    absent[absent] = np.flatnonzero(absent) >= np.repeat(starts + np.rint(lost * SECONDS / step), lengths)
    return absent & ~_usually_light(values, step)


def dark_days(times: NDArray[np.int64], values: Floats, dated: bool) -> str | None:
    """Names the whole days that read exactly 0 between days of some light, which a polar night does not."""
    if not (valid := ~np.isnan(values)).all():
        times, values = times[valid], values[valid]
    if not len(times) or (least := values.min()) < -0.1 * values.max():
        return None
    starts = np.unique(np.searchsorted(times, np.arange(times[0] // DAY, times[-1] // DAY + 1) * DAY))
    days, counts = times[starts] // DAY, np.diff(starts, append=len(times))
    sums = np.add.reduceat(np.abs(values) if least < 0 else values, starts)
    lit = np.flatnonzero(sums)
    if not len(lit):
        return None
    around = np.interp(np.arange(len(sums)), lit, sums[lit])
    dark = days[(sums == 0) & (counts >= 0.9 * np.median(counts[lit])) & (around > 0.05 * sums[lit].mean())]
    names = (str(np.datetime64(int(day), "D")) if dated else f"day {day - days[0] + 1}" for day in dark)
    listed = cells.first_few(names, 5)
    return f"The column is exactly 0 throughout {cells.counted(len(dark), 'day')}: {listed}." if listed else None


def lacks_weather(days: Floats) -> bool:
    """Whether daily means follow the seasons, and yet each lies on the line between its neighbours.

    Under real skies a day is off that line by 10% or so. A steady source and an office's weeks have no seasons.
    """
    weeks = np.median(days[: len(days) // 7 * 7].reshape(-1, 7), axis=1)
    levels = np.sort(weeks[weeks > 0])
    if len(levels) < 8 or levels[-1] < 1.08 * levels[0] or len(np.unique(np.rint(100 * levels / levels[-1]))) < 3:
        return False
    before, day, after = days[:-2], days[1:-1], days[2:]
    lit = day > 0.05 * levels[-1]  # The dimmest days show only their rounding.
    off = np.abs((before + after) / 2 - day)[lit] / day[lit]
    # Means repeated over ten days or more are exact but for their edges. A clear sky varies a little with the air.
    return bool(np.mean(off < 0.001) > 0.7 or np.mean(off < 0.02) > 0.88)


def lacking_months(first: datetime, samples: NDArray[np.int64], step: float) -> str:
    """Those of which these samples, counted from `first`, cover under a week: "September to April"."""
    middles = np.datetime64(first.replace(tzinfo=None), "s") + ((samples + 0.5) * step).astype("m8[s]")
    covered = np.bincount(middles.astype("M8[M]").astype(np.int64) % 12, minlength=12) * step
    lacks = covered < min(7 * SECONDS, covered.max() / 2)
    months = (np.arange(12) + lacks.argmin()) % 12
    runs = [[calendar.month_name[m + 1] for m in run] for lacked, run in groupby(months, lacks.__getitem__) if lacked]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[2:] else ", ".join(run) for run in runs)


def sun(days: NDArray[np.datetime64], latitude: float) -> Floats:
    """The light on level ground above the air, by day and part of the day, with noon at 12:00.

    It is the sine of the sun's height: sin(lat) sin(d) + cos(lat) cos(d) cos(hour angle), with Cooper's declination d.
    """
    number = (days - days.astype("M8[Y]")).astype(np.int64)[:, None] + 1
    declination, place = np.radians(23.45) * sin(2 * np.pi * (284 + number) / 365), np.radians(latitude)
    angle = 2 * np.pi * ((np.arange(PARTS) + 0.5) / PARTS - 0.5)
    height = sin(place) * sin(declination) + cos(place) * cos(declination) * cos(angle)
    # What a polar night still gets is twilight, around noon.
    return (height - np.minimum(height.max(axis=1, keepdims=True) - 0.02, 0)).clip(0)
