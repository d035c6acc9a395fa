"""A measured column as the mean power, or irradiance, in each slot of a physical scenario."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.limits import MAX_HORIZON
from fastmc.model.physical import quantities as q

from .series import Series
from .slots import Floats, to_slots
from .times import SECOND
from .times.timeline import duration
from .units import FOOT_CANDLE

BRIGHTEST = 2_500  # W/m^2: well past what the sun gives, even beside a cloud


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


def _unit(
    header: str | None, given: str | None, seconds: float, scaled: bool, notes: list[str], cautions: list[str]
) -> q.Quantity:
    try:
        stated = q.unit_of("The column's unit", re.sub(FOOT_CANDLE, "fc", header or "", flags=re.I), *q.HARVESTS)
    except InputError:
        stated = None
    if given is None and stated:
        notes.append(f"The unit, {header}, is the one that the file states. --unit overrides it.")
        return stated._replace(unit=header or "")
    if given is None:
        fault = f"says {header}, which is no power or light. Check --column, or give --scale to convert it and"
        raise InputError(
            f"The column's header {fault if header else 'states no unit. Give'} --unit, such as W/m2, mW, lux, "
            "or Wh/m2 in one sample."
        )
    unit = q.unit_of("--unit", given, *q.HARVESTS)
    agrees = scaled  # Only --scale turns volts into watts, or daylight's lux into W/m².
    if stated and not (scaled and stated.dimension == q.ILLUMINANCE):
        (size, kind), (own_size, own_kind) = _rate(unit, seconds), _rate(stated, seconds)
        agrees = kind == own_kind and math.isclose(size, own_size)
    # A header in capitals cannot tell mW from MW.
    if header and not agrees and header != unit.unit.upper():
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


def supply_of(
    series: Series, slot: float, unit: str | None, step: str | None, scale: float | None, every: int, db: bool
) -> Supply:
    notes, cautions = list(series.notes), list(series.cautions)
    seconds = _step(series, step, every, slot, cautions)
    one = _unit(series.unit, unit, seconds, scale is not None, notes, cautions)
    samples = np.where(series.zeroed, -np.inf, series.values) if db else series.values
    readings = to_slots(samples, "harvest", 1.0 if scale is None else scale, 1, db)
    notes += [
        *readings.notes,
        *[f"--scale {scale} multiplied the readings, which were then taken as {one.unit}."] * bool(scale),
    ]
    size, rate = _rate(one, seconds)
    rates = readings.amounts * size
    if rate == q.IRRADIANCE and (peak := np.nanmax(rates)) > BRIGHTEST:
        cautions.append(f"The trace reaches {peak:,.0f} W/m², and full sun is about 1,000. Check --unit and --column.")
    if seconds != slot:
        way = "Each sample holds over its step" if seconds > slot else "Samples are averaged, from steps"
        notes.append(f"{way} of {duration(seconds * SECOND)}, for slots of {duration(slot * SECOND)}.")
    return Supply(
        held(rates, seconds, slot), rate.si, slot, series.first, readings.clipped, tuple(notes), tuple(cautions)
    )
