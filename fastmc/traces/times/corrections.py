"""Clocks whose readings are not the time that passed. All take times in the file's order, oldest first."""

import calendar
import cmath

import numpy as np

from fastmc.model import elementary
from fastmc.traces.times import DAY, HOUR
from fastmc.traces.times.grid import step_range

_MONTH_STARTS = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])


def unwound(times: np.ndarray, cycle: int) -> np.ndarray:
    """For a clock with no date, or a date with no year: a long step back begins the next cycle."""
    wraps = np.diff(times) < -(HOUR if cycle == DAY else cycle / 4)
    return times + cycle * np.concatenate([[0], wraps.cumsum()])


def typical_year(times: np.ndarray) -> np.ndarray | None:
    """The times moved into one year, if only their years jump, as where each month comes from another."""
    if max(map(abs, step_range(times))) <= 300 * DAY:
        return None
    steps = np.diff(times)
    months = times.astype("M8[us]").astype("M8[M]")
    month, within = months.astype(np.int64) % 12, times - months.astype("M8[us]").astype(np.int64)
    leap = bool(((month == 1) & (within > 28 * DAY)).any())  # Hour 24 of 28 February is no leap day.
    place = (_MONTH_STARTS[month] + leap * (month > 1)) * DAY + within
    length = (365 + leap) * DAY
    onward = np.diff(place) % length
    jumps = onward[np.abs(steps - onward) > 2 * DAY]
    if not len(jumps) or onward.sum() > length or not ((jumps > 0) & (jumps <= max(DAY, np.median(onward)))).all():
        return None
    first = int(months[0].astype(np.int64)) // 12 + 1970
    year = next(year for year in range(first, first + 9) if calendar.isleap(year) == leap)
    return np.datetime64(f"{year:04}", "us").astype(np.int64) + place[0] + np.concatenate([[0], onward.cumsum()])


def daylight_saving(times: np.ndarray, step: float) -> np.ndarray | None:
    """How far the clock is ahead of its first row's setting at each row, if it ever skips or repeats an hour.

    Only a jump of one hour, in the small hours of a Sunday in spring or autumn, is taken for such a change.
    """
    extra = np.diff(times) - step
    if step > HOUR or (np.abs(extra, out=extra) <= step / 4).mean() < 0.5:
        return None
    extra -= HOUR
    jumps = np.flatnonzero(np.abs(extra, out=extra) <= step / 4)[:10_000]
    del extra
    changes, latest = np.zeros(len(times), np.int64), 0
    for row in jumps:
        due = np.datetime64(int(times[row] + 1.25 * step), "us").item()
        sign = int(np.sign(times[row + 1] - times[row] - step))
        seasons = (3, 4, 9, 10) if sign > 0 else (2, 3, 4, 9, 10, 11)
        if due.weekday() == 6 and due.month in seasons and due.hour <= 4 and due.minute * 6e7 <= step * 1.25:
            if sign == latest:  # A clock goes forward and back by turns, so these are gaps or repeats.
                return None
            changes[row + 1], latest = sign * HOUR, sign
    return changes.cumsum() if latest else None


def follows_the_clock(times: np.ndarray, ahead: np.ndarray, values: np.ndarray) -> bool:
    """Whether the daily pattern keeps to the clock across its changes, as office lighting does and the sun does not.

    The middle of the lit hours is compared over the week before and the week after: clouds hardly move it.
    """
    moves = []
    for row in np.flatnonzero(np.diff(ahead)) + 1:
        reach = min(times[row] - times[0] + 6 * HOUR, times[-1] - times[row] + 6 * HOUR, 7 * DAY) // DAY * DAY
        near = (np.abs(times - times[row]) <= reach) & ~np.isnan(values)
        if not reach or not near.any():
            continue
        lit = near & (values > values[near].min() + 0.05 * np.ptp(values[near]))
        before, after = (
            elementary.resultant((times + ahead)[side] % DAY / DAY)
            for side in (lit & (times < times[row]), lit & (times >= times[row]))
        )
        if min(abs(before), abs(after)) > 0.05 * lit.sum():
            moves.append(cmath.phase(after / before) / (2 * np.pi) * DAY / (ahead[row] - ahead[row - 1]))
    return bool(moves and abs(np.mean(moves)) < 0.25)
