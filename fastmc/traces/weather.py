"""Other years like a measured one: blocks of days, each drawn from near its own date.

This is a seasonal block bootstrap. The spread of a mean over such years estimates how far the measured year's
figure is from the climate's. It knows no weather that the trace lacks, and no spell much longer than a block.
"""

import numpy as np

from fastmc.model.errors import InputError
from fastmc.model.physical.stated import DAY

from .slots import Floats

BLOCK = 7  # days: the length of a spell of weather
REACH = 15  # days either way: a month is one season
WEEK, YEAR = 7, 365
WEEKLY = 8  # The F ratio from which a trace has a week. Weather alone passes it in 1 of 4,000 traces of four weeks.
FEWEST_DAYS = 4 * BLOCK
MAX_YEARS = 10_000
PURPOSE = int.from_bytes(b"weather", "big")  # of the random stream


def require_days(slots: int, slot: float) -> None:
    if slots * slot < FEWEST_DAYS * DAY or slot > DAY:
        raise InputError(
            f"--weather needs {FEWEST_DAYS} days to draw from, in slots of up to a day, and the part to be scored has "
            f"{slots * slot / DAY:.3g}. Give a longer trace or --train 0, or leave --weather out."
        )


def shrinkage(slots: int, slot: float) -> float:
    """Blocks from one season vary about that season's own mean, and so by only this share of the true variance."""
    return 1 - BLOCK / (2 * REACH + 1) / max(1, int(slots * slot / DAY / YEAR))


def has_week(rates: Floats, slot: float) -> bool:
    """Whether the days of the week differ by more than weather explains, by an analysis of variance."""
    days = (np.arange(len(rates)) * (slot / DAY) + 1e-9).astype(np.int64)
    weeks = int(len(rates) * slot / DAY + 1e-9) // WEEK
    totals = np.bincount(days, rates, WEEK * weeks)[: WEEK * weeks].reshape(weeks, WEEK)
    totals = totals[totals.sum(axis=1) > 0]  # A week with a gap has no sum.
    if len(totals) < 3:
        return False
    shares = totals / totals.mean(axis=1, keepdims=True)
    usual = shares.mean(axis=0)
    scatter = ((shares - usual) ** 2).sum() / (len(shares) - 1)
    return bool(len(shares) * ((usual - 1) ** 2).sum() > WEEKLY * scatter + 1e-3)


def repeats(rates: Floats, slot: float) -> bool:
    """Whether every week is the same, as in a trace that was made up."""
    week = round(WEEK * DAY / slot)
    return len(rates) >= 2 * week > 0 and np.array_equal(rates[week:], rates[:-week], equal_nan=True)


def other_year(rates: Floats, slot: float, seed: int, year: int) -> Floats:
    """With the length, the gaps and the times of day of `rates`.

    A block may come from any year that the trace has. It keeps its weekdays, if the trace has a week.
    """
    daily, slots, weekly = DAY / slot, len(rates), has_week(rates, slot)
    days = int(slots / daily + 1e-9)
    words = np.random.PCG64([PURPOSE, year, seed]).random_raw(days // BLOCK + 3).tolist()
    # In whole years, December is next to January. Its weekdays do not follow on.
    circular = not weekly and days >= YEAR - 1 and min(days % YEAR, -days % YEAR) <= 1 + days // YEAR // 4
    years = np.arange(round(days / YEAR)) if circular else np.arange(-(days // YEAR) - 1, days // YEAR + 2)
    shifts = (np.arange(-REACH, REACH + 1) + YEAR * years[:, None]).ravel()
    shifts = shifts[shifts % WEEK == 0] if weekly else shifts
    sources = np.arange(slots)
    for day, word in zip(range(-(words[0] % BLOCK), days + 1, BLOCK), words[1:], strict=False):
        first, end = max(round(day * daily), 0), min(round((day + BLOCK) * daily), slots)
        moves = np.rint(shifts * daily).astype(np.int64)
        moves = moves if circular else moves[(first + moves >= 0) & (end + moves <= slots)]
        sources[first:end] += moves[word % len(moves)]
    drawn = rates[sources % round(days * daily) if circular else sources]
    return np.where(np.isnan(drawn) | np.isnan(rates), rates, drawn)
