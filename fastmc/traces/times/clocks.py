"""Which columns hold the times, from their names and their first cells."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.columns import Columns
from fastmc.traces.decoding import folded
from fastmc.traces.numerals import loose_numbers
from fastmc.traces.times import dates, stamps
from fastmc.traces.times.parts import COUNTS, Clock, joined_head

_SEARCHED = 40  # columns from the left, beside those named for a time
_DATE_NAME = r"(?<![a-z])(?:date|datum|fecha|serial)|日付|日期"
_TIME_NAME = (
    rf"{_DATE_NAME}|(?<![a-z])(?:(?:unix|local|utc|sys)?time(?:stamp)?|epoch|unix|(?:uhr)?zeit(?:stempel)?|heure|hora"
    r"|elapsed|created|utc)(?![a-z])|^(?:t|ts|dt|index|__index_level_0__)$|時刻|时间"
)
_PART_NAMES = {
    "year": "year|yr|yyyy|yy|jahr|année|annee|año|ano|anno|年",
    "month": "month|mon?|mm|monat|mois|mes|mese|月",
    "day": "day|dy|dd|day of month|tag|jour|día|dia|giorno|日",
    "yday": "doy|yday|jday|day ?of ?(?:the )?year|julian ?day",
    "hour": "hours?|hr|hh|hour of day|stunde|heure|hora|ora|時",
    "minute": "minutes?|min|mi|mn|mm|minuto|分",
    "second": "seconds?|sec|ss|sekunde|秒",
    "hhmm": "hhmm(?:ss)?|hrmn|hour ?minute|time|[ecmp]st|utc",
}
_ELAPSED = {
    "us": "[uµμ]s|micros(?:econds)?",
    "ms": "ms|msec|millis(?:econds)?",
    "s": "s|secs?|seconds",
    "min": "min|minutes",
    "h": "h|hours",
    "d": "d|days",
}
_ROUND_SECONDS = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1_200, 1_800, 3_600, 7_200)
_RANGES = {"year": (1900, 2100), "month": (1, 12), "day": (1, 31), "yday": (1, 366), "hour": (0, 24)}
_RANGES |= {"minute": (0, 60), "second": (0, 60), "hhmm": (0, 2400)}
# How loggers and weather services lay out columns that have no names.
_LAYOUTS = (
    ("year", "yday", "month", "day", "hour", "minute", "second"),
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "yday", "hour", "minute", "second"),
    ("year", "yday", "hhmm", "second"),
    ("yday", "hhmm"),
)


class _Column:
    def __init__(self, table: Columns, index: int) -> None:
        self.table, self.index = table, index
        spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", table.names[index])
        self.name = folded(spaced if spaced.startswith("__") else spaced.replace("_", " "))
        self.bare = re.sub(r" ?[(\[].*|^#|^.*\.", "", self.name).strip()
        self.timely = bool(re.search(_TIME_NAME, self.name))
        self.plain = bool(re.fullmatch(_TIME_NAME, self.bare))  # "Time", and not "Time of sunrise"

    @cached_property
    def head(self) -> list[str]:
        return [cell for cell in self.table.head(self.index) if cells.kind(cell) != "missing"]

    @cached_property
    def numbers(self) -> np.ndarray:
        """Empty unless the column holds numbers."""
        numbers = loose_numbers(self.head)
        return numbers[~np.isnan(numbers)] if 2 * np.isnan(numbers).sum() < len(numbers) else numbers[:0]

    @cached_property
    def pattern(self) -> str | None:
        if not len(self.numbers):
            return stamps.pattern_for(self.head)
        digits = self.within(19e6, 21e12) and not re.search("unix|epoch", self.name)
        found = stamps.pattern_for(self.head) if digits else None
        return found if stamps.is_compact(found) else None

    @property
    def runs(self) -> bool:
        steps = np.diff(self.numbers)
        return bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9)

    @property
    def tells_hour(self) -> bool:
        """Whether it may, beside a date: by a word in its name or, with no name, by its four digits."""
        named = self.timely or re.search(rf"\b(?:{_PART_NAMES['hour']})\b", self.name)
        return bool(named or (not self.name and {*map(len, self.head)} == {4})) and self.holds("hhmm")

    def within(self, low: float, high: float) -> bool:
        return bool(len(self.numbers) and ((self.numbers >= low) & (self.numbers <= high)).mean() > 0.9)

    def holds(self, role: str) -> bool:
        return self.within(*_RANGES[role]) and (role == "second" or not (self.numbers % 1).any())

    def count_form(self, given: bool) -> str | None:
        """What a number counts, if its size and the column's name tell."""
        if self.index in self.table.durations:
            return "s" if given or self.timely or self.runs else None
        leads = self.index == 0 and self.runs and not self.name
        if not (given or leads or self.timely or (self.index == 0 and self.runs and self.within(1e9, 2.2e9))):
            return None
        stated = " ".join([self.name, *(folded(row[self.index]) for row in self.table.others)])
        units = (unit for unit, words in _ELAPSED.items() if re.search(rf"(?<![a-z/])(?:{words})(?![a-z/])", stated))
        unit = next(units, None)
        low, high = (3e8, 4.2e9) if given or re.search("unix|epoch", self.name) else (9e8, 2.3e9)
        for own, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            if self.within(low * scale, high * scale) and unit in (None, own):
                return "unix" if own == "s" else f"unix-{own}"
        if self.within(25_000, 60_000) and unit in (None, "d"):
            # Seconds of the day are as large. A serial's step is a round time.
            steps = np.diff(np.unique(self.numbers)) * 86_400
            round_step = (
                len(steps) and np.isclose(np.quantile(steps, 0.25, method="lower"), _ROUND_SECONDS, rtol=0.01).any()
            )
            if given or round_step or re.search(_DATE_NAME, self.name):
                return "serial"
        return unit if len(self.numbers) and (given or self.runs) else None


def _named_parts(columns: Sequence[_Column]) -> dict[str, tuple[int, ...]]:
    parts: dict[str, tuple[int, ...]] = {}
    for column in columns:
        for role, names in _PART_NAMES.items():
            if role in parts or not re.fullmatch(names, column.bare) or not len(column.numbers):
                continue
            # `mm` is the month before the hour and the minute after it, and `min` may be a minimum.
            if role == "month" and column.bare == "mm" and "hour" in parts:
                continue
            before = {"minute": "hour", "second": "minute"}.get(role)
            if before and (before not in parts or not column.holds(role)):
                continue
            parts[role] = (column.index,)
            break
    if "hour" in parts:
        parts.pop("hhmm", None)
        for column in columns:  # Spelt in full, it may stand anywhere.
            if column.bare == "minute" and column.holds("minute"):
                parts.setdefault("minute", (column.index,))
    return parts


def _time_of_day(columns: Sequence[_Column], near: int, loosely: bool) -> dict[str, tuple[int, ...]]:
    """The columns that complete a date. Unless `loosely`, a clock under some other name, such as sunrise, does not."""
    # The nearest, with the one on the right first, unless another is plainly named.
    for column in sorted(columns, key=lambda column: (not column.plain, abs(column.index - near - 0.1))):
        if stamps.is_clock(column.pattern) and (loosely or not column.name or column.plain):
            after = [other for other in columns if other.index == column.index + 1 and other.head]
            halves = [other.index for other in after if {cell.lower() for cell in other.head} <= {"am", "pm"}]
            return {"clock": (column.index, *halves)}
    named = _named_parts(columns)
    if "hhmm" in named:
        column = next(column for column in columns if column.index == named["hhmm"][0])
        if (column.numbers % 1).any():
            return {"fraction" if column.within(0, 1) else "hour": named["hhmm"]}
        if column.within(0, 24) and not column.bare.startswith(("hhmm", "hrmn", "hour")):
            later = loose_numbers(column.table.cells(column.index))
            return {"hour" if np.nanmax(later) <= 24 else "hhmm": named["hhmm"]}
    return {role: named[role] for role in ("hour", "minute", "second", "hhmm") if role in named}


def _by_position(table: Columns, columns: Sequence[_Column], given: bool) -> Iterator[Clock]:
    years = [int(word) for word in re.findall(r"(?<![\d.])(?:19|20)\d\d(?![\d.])", table.above)]
    for start in (0,) if given else (0, 1):
        for layout in _LAYOUTS:
            if layout[0] != "year" and not given and (start or not years):
                continue
            roles: dict[str, tuple[int, ...]] = {}
            for role, column in zip(layout, columns[start:], strict=False):
                so_far = joined_head(table, sum(roles.values(), ()))
                # Once the rows are told apart, the next column is a reading.
                if not column.holds(role) or (not given and len(roles) > 1 and len(set(so_far)) == len(so_far)):
                    break
                roles[role] = (column.index,)
            whole = "day" in roles if "month" in layout else len(roles) > (1 if given else 2 - (layout[0] == "yday"))
            if whole and (not given or len(roles) == len(columns)):
                if "day" in roles:
                    roles.pop("yday", None)
                yield Clock(roles, year=years[0] if years else None, guessed=not given)


def _candidates(table: Columns, columns: Sequence[_Column], given: bool) -> Iterator[Clock]:
    """From the likeliest on."""
    elapsed = []
    for column in columns:
        others = [other for other in columns if other is not column]
        if column.pattern and not stamps.is_clock(column.pattern):
            guessed = bool(len(column.numbers)) and not (given or column.timely)
            clock = Clock({"stamp": (column.index,)}, guessed=guessed)
            timed = stamps.has_time_of_day(column.head, column.pattern)
        elif form := column.count_form(given):
            clock = Clock({"count": (column.index,)}, form, guessed=not (given or column.timely))
            timed = form != "serial" or bool((column.numbers % 1).any())
            if COUNTS[form][1] is None:
                elapsed.append(clock)
                continue
        else:
            continue
        repeats = len(set(column.head)) < len(column.head)
        if not timed and (rest := _time_of_day(others, column.index, given or repeats)):
            yield clock._replace(roles=clock.roles | rest)
        elif not timed and repeats and (beside := [c for c in others if c.index == column.index + 1 and c.tells_hour]):
            role = "hhmm" if any(re.fullmatch("[0-9]{4}", cell) for cell in beside[0].head) else "hour"
            yield Clock(clock.roles | {role: (beside[0].index,)}, clock.form, guessed=True)
        yield clock
    named = _named_parts(columns)
    days = {role: named[role] for role in ("year", "month", "day", "yday") if role in named}
    time = _time_of_day(columns, 0, loosely=True) if days else {}
    if "yday" in days or ("day" in days and ("month" in days or time)):
        yield Clock(days | time)
    if given or not any(table.names):
        yield from _by_position(table, columns, given)
    yield from elapsed
    if time := _time_of_day(columns, 0, loosely=True):
        first = next(column for column in columns if column.index == next(iter(time.values()))[0])
        if "clock" in time or ("hour" in time and first.bare != "time" and (given or first.bare != "utc")):
            yield Clock(time, guessed=not (given or first.timely or first.index == 0 or "hour" in time))


def _given(table: Columns, names: Sequence[str | int], form: str | None) -> Clock:
    if len(names) == 1 and isinstance(names[0], str) and folded(names[0]) not in map(folded, table.names):
        names = names[0].split(",")  # A name may itself hold a comma.
    indices = tuple(table.index(name, "--time") for name in names)
    if form and "%" in form:
        return Clock({"stamp": indices}, form)
    if form in COUNTS and len(indices) == 1:
        return Clock({"count": indices}, form)
    columns = [_Column(table, index) for index in indices]
    for clock in _candidates(table, columns, given=True):
        unused = set(indices) - set(clock.columns)
        if not unused or (len(indices) > 4 and len(unused) == 1):  # The day of the year, beside the date.
            return clock
    if len(indices) == 2 and columns[0].pattern and columns[1].within(0, 2400):
        return Clock({"stamp": indices[:1], "hour": indices[1:]})
    head = joined_head(table, indices)
    if len(indices) > 1 and stamps.pattern_for(head):
        return Clock({"stamp": indices})
    raise InputError(
        f"--time names cells such as {cells.shown(head[0])}, whose form is not known. Give --time-format a pattern "
        f"such as '%d/%m/%Y %H:%M', or one of: {', '.join(COUNTS)}."
    )


def find_clocks(table: Columns, reading: int | None, cautions: list[str]) -> Iterator[Clock]:
    """The ways in which the table may hold its times, from the likeliest on. `reading` is the chosen column."""
    options = table.options
    form = options.time_format
    if form and "%" not in form and form not in (*COUNTS, *dates.ORDERS):
        raise InputError(
            f"--time-format {form!r} is unknown. Give a pattern such as '%d/%m/%Y %H:%M', or one of: "
            f"{', '.join([*dates.ORDERS, *COUNTS])}."
        )
    if options.time_columns:
        yield _given(table, options.time_columns, form)
        return
    if "EPW" in table.service(0).name:
        yield Clock({role: (index,) for index, role in enumerate(("year", "month", "day", "hour", "minute"))})
    every = (_Column(table, index) for index in range(len(table.names)) if index != reading)
    columns = [column for column in every if column.index < _SEARCHED or column.timely][: 2 * _SEARCHED]
    clocks = _candidates(table, columns, given=False)
    if form and form not in dates.ORDERS:
        timely = [column.index for column in columns if column.timely] or [column.index for column in columns]
        likeliest = next(clocks, None)
        indices = likeliest.columns if likeliest else timely[:1]
        if not indices:
            raise InputError("--time-format was given, but no column is left to hold times. Leave it out.")
        yield _given(table, [index + 1 for index in (indices[:1] if form in COUNTS else indices)], form)
        return
    found = False
    for clock in clocks:
        found = found or not clock.guessed
        yield clock
    for column in () if found else columns:
        if column.timely and len(column.head) < len(table.head(column.index)):
            table.cells(column.index)  # A workbook refuses here if cells are empty for want of a recalculation.
        steps = np.diff(column.numbers)
        uneven = len(steps) > 1 and (steps > 0).all() and steps.max() > 1.6 * steps.min()
        spelt = not len(column.numbers) and any(re.search(r"\d.*\d", cell) for cell in column.head)
        if column.timely and column.bare != "index" and (spelt or uneven):
            cautions.append(
                f"Column {column.index + 1} seems to hold times, such as {cells.shown(column.head[0])}, in a form "
                f"that is not known, so the rows are taken as they come. Give --time {column.index + 1} with "
                "--time-format, or --no-times."
            )
            return
