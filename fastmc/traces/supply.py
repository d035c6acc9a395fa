"""A measured column as the mean power, or irradiance, in each slot of a physical scenario."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.physical import quantities as q
from fastmc.model.physical.intake import Intake
from fastmc.model.sizes import MAX_HORIZON

from . import daylight
from .series import Series
from .site import Site
from .slots import Floats, to_slots
from .times import SECOND
from .times.timeline import duration
from .units import spellings

# Full sun, and its symbol. Beside a cloud the light is brighter, but never 2.5 times as bright.
FULL_SUN = {q.IRRADIANCE: (1_000, "W/m²"), q.ILLUMINANCE: (120_000, "lux")}
COARSE = 4 * 3_600  # Longer steps, in seconds, blur the night.
MOST_PARTS, MOST_FINER = 24, 2_000_000  # of `Supply.finer`: in a slot, and in all
_LIGHT_NAME = (
    r"irrad|radia[tc]|insol|exposure|strahlung|shortwave|sw_?dwn|(?<![a-z])(?:[gd][hn]i|rad|solar_?mj)(?![a-z])"
)
_USUAL_UNITS = ("W/m2", "kW/m2", "MJ/m2", "kWh/m2", "J/cm2", "kJ/m2", "Wh/m2")
NO_WEATHER = "so it lacks the runs of dull days that decide a store, and too small a one will seem enough"


@dataclass(frozen=True, eq=False)
class Samples:
    """A trace's rates as they were read, before they are averaged into slots."""

    rates: Floats
    step: float  # seconds
    site: Site
    is_spread: bool  # whether they were made from daily totals
    cache: dict[Any, Any] = field(default_factory=dict)  # of what is slow to work out from them

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "cache": {}}


@dataclass(frozen=True, eq=False)
class Supply:
    """`rates` are in `unit` (W, W/m^2 or lux), and NaN in a gap. `first` is None if the times have no date."""

    rates: Floats
    unit: str
    slot: float  # seconds
    first: datetime | None
    clipped: int
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    no_weather: tuple[str, ...] = ()  # a caution more, for answers about a store or its outages
    utc_offset: float | None = None  # seconds, where the times or the file's format tell it
    finer: Floats | None = None  # the rates in equal parts of each slot, where the trace has them
    samples: Samples = None  # type: ignore[assignment]  # of a physical harvest

    def with_samples(self, rates: Floats) -> "Supply":
        """With the slots that these rates give, in place of those of the `samples`."""
        step, slot = self.samples.step, self.slot
        parts = int(min(slot / step, MOST_PARTS, MOST_FINER * slot / (step * len(rates))))
        finer = held(rates, step, slot / parts) if parts > 1 and len(rates) * step >= slot else None
        return replace(self, rates=held(rates, step, slot), finer=finer)

    def seconds(self, slots: np.ndarray) -> Floats:
        """From the first day's midnight, or without dates from the first sample, to the start of these slots."""
        midnight = self.first and self.first.replace(hour=0, minute=0, second=0, microsecond=0)
        offset = (self.first - midnight).total_seconds() if self.first and midnight else 0.0
        return offset + (slots + 1e-6) * self.slot  # Rounding must not put a slot before the hour that it begins.

    def times(self, slots: np.ndarray) -> np.ndarray | None:
        if self.first is None:
            return None
        return np.datetime64(self.first.replace(tzinfo=None), "us") + np.rint(slots * self.slot * SECOND).astype(
            "m8[us]"
        )

    def moment(self, slot: int) -> str | None:
        return (self.first + timedelta(seconds=slot * self.slot)).isoformat(" ", "seconds") if self.first else None


def _rate(unit: q.Quantity, seconds: float) -> tuple[float, q.Dimension]:
    """The rate that a reading of 1 stands for. An energy is that of one sample."""
    per_second = {q.ENERGY: q.POWER, q.EXPOSURE: q.IRRADIANCE}.get(unit.dimension)
    return (unit.si / seconds, per_second) if per_second else (unit.si, unit.dimension)


def _harvest_unit(key: str, text: str) -> q.Quantity:
    for spelt in spellings(text) if isinstance(text, str) else ():
        with suppress(InputError):
            return q.unit_of(key, spelt, *q.HARVESTS)._replace(unit=text.strip())
    return q.unit_of(key, text, *q.HARVESTS)


def _unit(
    series: Series, given: str | None, seconds: float, scaled: bool, notes: list[str], cautions: list[str]
) -> q.Quantity:
    header, stated, on_area = series.unit, None, None
    with suppress(InputError):
        stated = _harvest_unit("The column's unit", header or "")
        if stated.dimension in (q.POWER, q.ENERGY):
            on_area = _harvest_unit("The column's unit", re.sub("(?=/)|$", "/m2", stated.unit, count=1))
    if on_area and re.fullmatch("MJ/(?:hr?|hour|d|day)", header or ""):  # NASA POWER's, and no node's own power
        stated, on_area, header = on_area, None, f"{header} on a square metre"
    elif not re.search(_LIGHT_NAME, series.trace.name or "", re.IGNORECASE):
        on_area = None
    if given is None and stated:
        notes.append(f"The unit, {header}, is the one that the file states. --unit overrides it.")
        if on_area:
            cautions.append(
                f"The column is named as light, but its unit, {header}, has no area, so it is taken as what the panel "
                f"gives. If it is the light on a square metre, give --unit {on_area.unit}."
            )
        return stated
    if given is None:
        fault = f"says {header}, which is not known as a power or a light" if header else "states no unit"
        raise InputError(
            f"The column's header {fault}. Check --column, or give --unit, such as W/m2, mW, lux, or Wh/m2 in one "
            "sample. --scale multiplies the readings first, as the volts take a current to a power."
        )
    unit = _harvest_unit("--unit", given)
    agrees = scaled  # Only --scale turns volts into watts, or daylight's lux into W/m².
    if stated and not (scaled and stated.dimension == q.ILLUMINANCE):
        size, kind = _rate(unit, seconds)
        own = [_rate(each, seconds) for each in (stated, on_area) if each]
        agrees = any(kind == own_kind and math.isclose(size, own_size) for own_size, own_kind in own)
    # A header cannot be trusted to tell mW from MW, nor mJ/m² from MJ/m².
    if (
        header
        and not agrees
        and header != unit.unit.upper()
        and not (header.lower() == unit.unit.lower() and "/" in header)
    ):
        lux = 'for lux, leave it out, and give the panel as harvest.rated = "40 uW at 200 lux"'
        advice = lux if stated and stated.dimension == q.ILLUMINANCE else "if the header is right, leave it out"
        cautions.append(
            f"The column's header says {header}, and --unit says {unit.unit}, which was used. "
            f"Check --column and --unit: {advice}."
        )
    return unit


def _step(series: Series, given: str | None, every: int, slot: float, cautions: list[str]) -> float:
    every = checks.whole("--every", every, 1, MAX_HORIZON)
    if every > 1 and (series.step_seconds or given):
        raise InputError("--every has no use here: the scenario's slot says how samples are merged. Leave it out.")
    if given is not None:
        seconds = q.quantity("--step", given, q.TIME, above=True).si
        if series.step_seconds not in (None, seconds):
            raise InputError(
                "--step is for a file without times, and this one has others. Leave it out, or add --no-times."
            )
        return seconds
    if not series.step_seconds and every == 1:
        cautions.append(
            f"The file has no times, so each row is taken for one slot of {duration(slot * SECOND)}. "
            "Give the time between rows with --step, such as --step 1h."
        )
    return series.step_seconds or slot / every


def held(samples: Floats, step: float, slot: float) -> Floats:
    """The mean over each whole slot of samples that hold for a step. A slot that is mostly gap is one."""
    count = int(len(samples) * step / slot + 1e-9)
    if not 2 <= count <= MAX_HORIZON:
        raise InputError(
            f"The trace fills {count:,} slots of {duration(slot * SECOND)}, and needs from 2 to {MAX_HORIZON:,}. "
            f"Use a {'longer trace or a shorter' if count < 2 else 'shorter trace or a longer'} slot."
        )
    if abs(step / slot - round(step / slot)) < 1e-12 * step / slot:
        return samples.repeat(round(step / slot))
    ends, places, present = np.arange(count + 1) * slot / step, np.arange(len(samples) + 1), ~np.isnan(samples)
    sums, covered = (
        np.diff(np.interp(ends, places, np.concatenate([[0], part.cumsum()])))
        for part in (np.where(present, samples, 0), present)
    )
    return np.where(covered >= slot / step / 2, sums.clip(0) / covered.clip(1e-300), np.nan)


def _spread(rates: Floats, step: float, first: datetime | None, latitude: float, cautions: list[str]) -> Floats:
    """Each day's mean, shared among the parts of that day as the sun would."""
    if step < daylight.SECONDS or first is None:
        raise InputError(
            "--latitude spreads daily totals, so it needs dates that are a day or more apart. Leave it out, name "
            "the dates with --time, or add the site.tilt that it is for."
        )
    days = held(rates, step, daylight.SECONDS)
    sun = daylight.sun(np.datetime64(first.date()) + np.arange(len(days)), latitude)
    means, valid = sun.mean(axis=1), ~np.isnan(days)
    if valid.sum() > 180 and (days * means)[valid].mean() < 0.99 * days[valid].mean() * means[valid].mean():
        cautions.append(f"The trace is brightest in the winter of --latitude {latitude:g}. South is negative.")
    return (sun * (days / means)[:, None]).ravel()


def _too_dim(series: Series, rates: Floats, rate: q.Dimension, step: float) -> Iterator[str]:
    """Lamps give a few W/m², so that little is doubted only in a column that is named, and varies, as sunlight."""
    (full, symbol), peak, name = FULL_SUN[rate], float(np.nanmax(rates)), series.trace.name or ""
    named = re.search(f"{_LIGHT_NAME}|solar|sun|global", name, re.I) and not re.search("indoor|office|room", name, re.I)
    sunlight = named and rate == q.IRRADIANCE and "W/cm" not in (series.unit or "") and peak > 0
    sunlight = sunlight and rates[rates > 0].mean() < 0.7 * peak
    days = len(rates) * step / daylight.SECONDS
    if 0 < peak < full * (1e-5 if not sunlight or days < 7 else 0.005 if days < 330 else 0.05):
        highest, usual = float(np.nanmax(np.abs(series.values))), 300 if step >= daylight.SECONDS else 900
        peaks = {unit: highest * _rate(_harvest_unit("", unit), step)[0] / usual for unit in _USUAL_UNITS}
        fitting = [unit for unit, share in peaks.items() if 0.5 < share < 1.6 and rate == q.IRRADIANCE]
        hint = f": unscaled, the readings would be daylight in {' or '.join(fitting)}" if fitting else ""
        yield (
            f"The trace is very dim: it reaches {peak:.3g} {symbol}, and full sun is about {full:,}. "
            f"Check --unit, --scale and --column{hint}."
        )


def _no_weather(rates: Floats, step: float) -> tuple[str, ...]:
    if step > daylight.SECONDS or len(rates) * step < 56 * daylight.SECONDS:
        return ()
    if not daylight.lacks_weather(held(np.nan_to_num(rates), step, daylight.SECONDS)):
        return ()
    kinds = "Its days change only with the season, as monthly means or a clear-sky model do"
    return (f"The trace has no weather. {kinds}, {NO_WEATHER}. Use measured days or hours.",)


def _doubts(series: Series, rates: Floats, rate: q.Dimension, step: float, slot: float, spread: bool) -> Iterator[str]:
    """What the trace cannot tell of the harvest, or tells wrongly."""
    if rate in FULL_SUN:
        full, symbol = FULL_SUN[rate]
        # The mean of a whole day is at most that of a polar summer.
        if (peak := np.nanmax(rates)) > full * (2.5 if step < daylight.SECONDS else 0.6):
            reached = f"{peak:,.0f} {symbol}{'' if step < daylight.SECONDS else ' as the mean of day and night'}"
            yield f"The trace reaches {reached}, and full sun is about {full:,}. Check --unit and --column."
        yield from _too_dim(series, rates, rate, step)
    if rate == q.IRRADIANCE and series.dark_days:
        cure = "--missing 0 --gaps night" if step <= COARSE else "--missing 0"
        yield f"{series.dark_days} No day outdoors is so dark, and it may decide the store. {cure} skips such days."
    if step > daylight.SECONDS and step > slot:
        days = step / daylight.SECONDS
        yield f"The trace has no weather. Its rows are means over {days:.3g} days, {NO_WEATHER}. Use a daily trace."
    if step > max(COARSE, slot) and slot < daylight.SECONDS and not spread:
        cure = "give --latitude to spread each day over its daylight" if step >= daylight.SECONDS else "use finer rows"
        yield (
            f"Each sample holds for {duration(step * SECOND)}, through day and night alike, so too small a store will "
            f"seem enough. If the harvest stops at night, {cure}."
        )
    if series.first and (months := daylight.lacking_months(series.first, np.flatnonzero(~np.isnan(rates)), step)):
        yield f"The trace lacks {months}. If the harvest changes with the seasons, use a whole year."
    elif not series.first and rate == q.IRRADIANCE and (days := len(rates) * step / daylight.SECONDS) < 330:
        yield f"The trace covers {days:.3g} days, so it may lack the darkest season. Use a whole year."


def supply_of(
    series: Series,
    slot: float,
    unit: str | None,
    step: str | None,
    scale: float | None,
    every: int,
    db: bool,
    latitude: float | None = None,
    intake: Intake = Intake(),  # noqa: B008
) -> Supply:
    """`latitude` is that of --latitude. Daily totals are spread at it, or at the latitude of the `intake`'s site."""
    notes, cautions = list(series.notes), list(series.cautions)
    seconds = _step(series, step, every, slot, cautions)
    one = _unit(series, unit, seconds, scale not in (None, -1), notes, cautions)
    samples = np.where(series.zeroed, -np.inf, series.values) if db else series.values
    readings = to_slots(samples, "harvest", 1.0 if scale is None else scale, 1, db)
    notes += [
        *readings.notes,
        *([f"--scale {scale} multiplied the readings, which were then taken as {one.unit}."] if scale else []),
    ]
    size, rate = _rate(one, seconds)
    rates = readings.amounts * size
    first, site = series.first, series.site if latitude is None else replace(series.site, latitude=latitude)
    if seconds >= daylight.SECONDS and first and latitude is None:
        latitude = site.latitude if intake.latitude is None and intake.tilt is not None else intake.latitude
    elif seconds < daylight.SECONDS and intake.tilt is not None:
        latitude = None
    cautions += [*readings.cautions, *_doubts(series, rates, rate, seconds, slot, latitude is not None)]
    no_weather, offset = _no_weather(rates, seconds), series.utc_offset
    if latitude is not None:
        rates, part = _spread(rates, seconds, first, latitude, cautions), daylight.SECONDS / daylight.PARTS
        rows, seconds = ((np.arange(len(rates)) + 0.5) * part / seconds).astype(np.int64), part
        site = replace(site.at(lambda column: column[rows]), latitude=latitude)
        first = first and first.replace(hour=0, minute=0, second=0, microsecond=0)
        offset = None  # The clock is now the sun's.
        notes.append(f"Each day's total was spread over its daylight at latitude {latitude:g}, with noon at 12:00.")
    elif seconds != slot:
        way = "Each sample holds over its step" if seconds > slot else "Samples are averaged, from steps"
        notes.append(f"{way} of {duration(seconds * SECOND)}, for slots of {duration(slot * SECOND)}.")
    said = tuple(notes), tuple(cautions), no_weather
    return Supply(
        rates,
        rate.si,
        slot,
        first,
        readings.clipped,
        *said,
        offset,
        None,
        Samples(rates, seconds, site, latitude is not None),
    ).with_samples(rates)
