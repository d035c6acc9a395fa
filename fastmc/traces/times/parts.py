"""A row's time as the sum of its parts, each in a column with a role.

stamp, clock             text: a date with or without a time of day, and a time of day
count                    a number of some unit since some moment, named in COUNTS
year, month, day, yday   numbers. With no month, `day` counts days; `yday` is the day of the year
hour, minute, second     numbers. `hour` may also be HHMM
hhmm, fraction           a time of day as digits, or as a share of the day
"""

from typing import Any, NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.buffers import as_scalar
from fastmc.traces.columns import Columns
from fastmc.traces.numerals import loose_numbers
from fastmc.traces.times import DAY, HOUR, MINUTE, SECOND, dates, stamps
from fastmc.traces.times.stamps import Stamps

# The unit, and the moment of 0 if it is one of the calendar.
COUNTS: dict[str, tuple[float, int | None]] = {
    "unix": (SECOND, 0),
    "unix-ms": (1e3, 0),
    "unix-us": (1, 0),
    "unix-ns": (1e-3, 0),
    "serial": (DAY, -25_569 * DAY),
    **{unit: (size, None) for unit, size in {"us": 1, "ms": 1e3, "s": SECOND, "min": MINUTE, "h": HOUR}.items()},
    "d": (DAY, None),
}
_LATEST = 2e17  # About the year 8300. Later times cannot be printed.


class Clock(NamedTuple):
    """Where a table keeps its times. Text in several columns is joined by spaces."""

    roles: dict[str, tuple[int, ...]]
    form: str = ""  # a key of COUNTS, or a format of strptime
    year: int | None = None  # from above the table
    guessed: bool = False  # Only the numbers suggest it, so it counts only if they run like a clock.

    @property
    def columns(self) -> list[int]:
        return sorted(index for indices in self.roles.values() for index in indices)


def joined_head(table: Columns, indices: tuple[int, ...]) -> list[str]:
    return [" ".join(row).strip() for row in zip(*map(table.head, indices), strict=True)]


def _joined(table: Columns, indices: tuple[int, ...]) -> Any:
    import pyarrow.compute as pc

    columns = list(map(table.cells, indices))
    return pc.binary_join_element_wise(*columns, as_scalar(" ")) if columns[1:] else columns[0]


def _whole(times: np.ndarray, **traits: Any) -> Stamps:
    known = (times > -_LATEST / 4) & (times < _LATEST)
    return Stamps(np.rint(np.where(known, times, 0)).astype(np.int64), known, **traits)


def _within(numbers: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.where((numbers >= low) & (numbers <= high), numbers, np.nan)


def _counted(numbers: np.ndarray, form: str) -> Stamps:
    unit, zero = COUNTS[form]
    with np.errstate(over="ignore"):
        times = numbers * unit + (zero or 0)
    if form == "serial":  # Its decimals seldom reach below a second, and would look like jitter.
        rounded = np.rint(times / SECOND) * SECOND
        times = rounded if len(np.unique(rounded)) == len(np.unique(times)) else times
    return _whole(times, dated=zero is not None, steady=form != "serial")


def _calendar(part: dict[str, np.ndarray], year: int | None) -> Stamps:
    if "month" not in part and "yday" not in part and "year" not in part:
        return _whole(part["day"] * DAY, dated=False)
    days = part.get("yday", part.get("day", 1))
    months = np.broadcast_to(part.get("month", 1) if "yday" not in part else 1, len(next(iter(part.values()))))
    leap = bool((((months == 2) & (days == 29)) | (days == 366)).any())
    years = part.get("year", np.full(len(months), year or dates.NO_YEAR - leap))
    years = np.where(years < 100, years + np.where(years < 69, 2000, 1900), years)
    first = (_within(years, 1000, 8000) - 1970) * 12 + _within(months, 1, 12) - 1
    starts, ends = (
        (np.nan_to_num(first).astype(np.int64) + later).astype("M8[M]").astype("M8[D]").astype(np.int64)
        for later in (0, 1 if "month" in part and "yday" not in part else 12)
    )
    sound = ~np.isnan(first) & (days >= 1) & (starts + days - 1 < ends)
    cycle = 0 if "year" in part else int(ends[0] - starts[0] if "yday" in part else 365 + leap) * DAY
    return _whole(np.where(sound, (starts + days - 1) * DAY, np.nan), cycle=cycle)


def _time_of_day(part: dict[str, np.ndarray], has_day: bool) -> np.ndarray:
    if "fraction" in part:
        return np.rint(_within(part["fraction"], 0, 1) * 86_400) * SECOND
    hours = part.get("hhmm", part.get("hour", np.zeros(1)))
    minutes, seconds = _within(part.get("minute", np.zeros(1)), 0, 60), _within(part.get("second", np.zeros(1)), 0, 61)
    most = np.nanmax(hours, initial=0)
    if "hhmm" in part and most > 2400:
        hours, seconds = hours // 100, _within(hours % 100, 0, 60)
    if "hhmm" in part or (has_day and most >= 100 and "minute" not in part):
        hours, minutes = hours // 100, _within(hours % 100, 0, 59)
    elif (minutes == 60).any():  # Weather files number the hours from 1, and the minutes up to 60.
        hours = hours - (np.nanmin(hours) >= 1)
    return _within(hours, 0, 24 if has_day else np.inf) * HOUR + minutes * MINUTE + seconds * SECOND


def _text(table: Columns, indices: tuple[int, ...], form: str) -> dict[str, Stamps]:
    if "%" in form:
        return {"": stamps.read_formatted(_joined(table, indices), form)}
    head = joined_head(table, indices)
    if not indices[1:] and stamps.plain_iso(head) and (iso := stamps.read_iso(table.pieces(indices[0]), table.rows)):
        return {"": iso}
    pattern = stamps.pattern_for(head)
    assert pattern is not None
    return stamps.read_stamps(_joined(table, indices), pattern)


def read_clock(table: Columns, clock: Clock) -> dict[str, Stamps]:
    """Each row's time, in every order of day, month and year that the dates may be in."""
    roles = clock.roles
    part = {role: loose_numbers(table.cells(roles[role][0])) for role in roles if role not in ("stamp", "clock")}
    days: dict[str, Stamps] = {}
    if "stamp" in roles:
        days = _text(table, roles["stamp"], clock.form)
    elif "count" in roles:
        days = {"": _counted(part["count"], clock.form)}
    elif calendar := {role: numbers for role, numbers in part.items() if role in ("year", "month", "day", "yday")}:
        days = {"": _calendar(calendar, clock.year)}
    if "clock" in roles:
        time = _text(table, roles["clock"], "")[""]
    elif part.keys() & {"hour", "hhmm", "fraction"}:
        time = _whole(_time_of_day(part, bool(days)), cycle=DAY, dated=False)
    else:
        return days
    return {
        order: day._replace(
            at=day.at // DAY * DAY + time.at,
            known=day.known & time.known,
            offset=day.offset if time.offset is None else time.offset,
        )
        for order, day in days.items()
    } or {"": time}


def shown_time(table: Columns, clock: Clock, row: int) -> str:
    """A row's place and time, as the file has it."""
    text = " ".join(table.cell(index, row) for index in clock.columns)
    return f"{table.place(row)} has the time {cells.shown(text)}"


def _seamless(times: np.ndarray) -> bool:
    """Whether samples, several a day, run on through some midnight at their usual pace."""
    steps, turns = np.abs(np.diff(times)), np.diff(times // DAY) != 0
    within = steps[~turns & (steps > 0)]
    return bool(len(within) and (steps[turns] <= 1.5 * np.median(within)).any())


def _races_through_years(times: np.ndarray) -> bool:
    days = np.unique(times // DAY)
    return len(days) > 1 and np.median(np.diff(days)) > 300


def settle_order(
    table: Columns, clock: Clock, readings: dict[str, Stamps], notes: list[str], cautions: list[str]
) -> Stamps:
    """The one reading of the dates that the option, the header or the dates themselves leave."""
    if "" in readings:
        return readings[""]
    if table.options.time_format in readings:
        return readings[table.options.time_format]
    most = max(reading.known.sum() for reading in readings.values())
    left: dict[str, Stamps] = {}
    for order, reading in readings.items():
        if reading.known.sum() == most and not any(np.array_equal(reading.at, other.at) for other in left.values()):
            left[order] = reading
    index = clock.roles["stamp"][0]
    stated = dates.order_in(" ".join(row[index] for row in (table.names, *table.others)))
    if len(left) > 1 and stated in left:
        return left[stated]
    times = {order: reading.at[reading.known] for order, reading in left.items()}
    orders = [order for order in left if not _races_through_years(times[order])] or list(left)
    if len(orders) == 1:
        return left[orders[0]]
    example = shown_time(table, clock, int(left[orders[0]].known.argmax()))
    choices = " or ".join(orders)
    if len(seamless := [order for order in orders if _seamless(times[order])]) == 1:
        notes.append(f"Read the dates as {seamless[0]}, the only order in which the samples run on through midnight.")
        return left[seamless[0]]
    if "dmy" in orders and table.head(index)[0].split(" ")[0].count(".") >= 2:
        notes.append(f"Read the dates as dmy, as dates with points are: {example}. --time-format overrides this.")
        return left["dmy"]
    if all(np.array_equal(np.diff(times[order]), np.diff(times[orders[0]])) for order in orders):
        cautions.append(
            f"Day and month are ambiguous: {example}. The samples are spaced alike either way, and the date is shown "
            f"as {orders[0]}. Give --time-format {choices}."
        )
        return left[orders[0]]
    raise InputError(
        f"day and month are ambiguous: {example}. Give --time-format {choices}, or --no-times to take the rows as "
        "they come."
    )
