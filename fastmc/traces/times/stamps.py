"""Times written as text. Arrow parses ISO 8601, and splits any other spelling into its fields."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces.buffers import as_numpy, as_scalar, as_text
from fastmc.traces.times import DAY, HOUR, MINUTE, SECOND, dates

_HALF = r" ?(?P<half>[ap]\.? ?m\.?)?"
_ZONE = r" ?(?P<zone>(?:[a-z]{1,5})? ?(?:[-+][0-9]{1,2}(?::?[0-9]{2})?)?)(?: ?\[.*\]| ?\(.*\))?"
_SECONDS = r"(?P<s>[0-9]{1,2}(?:[.,][0-9]+)?)"
_UNTIL = "(?:(?:/|--| [-\u2013] | to )[0-9].*:[0-9]{2}.*)?"  # An interval counts by its start.
# Each has the same fields. The first that fits most of a column's head reads all of it.
_CLOCK = rf"^(?P<date>)(?P<h>[0-9]{{1,6}}):(?P<m>[0-9]{{2}})(?::{_SECONDS})?{_HALF}{_ZONE}(?P<year>){_UNTIL}$"
_ZULU = r"^(?P<date>)(?P<h>[0-9]{2})(?P<m>[0-9]{2})(?P<s>)(?P<half>) ?(?P<zone>utc|gmt|z)(?P<year>)$"
_COMPACT = (
    r"^(?P<date>(?:19|20)[0-9]{6})(?:[t:_ -]?(?P<h>[0-9]{2})(?:(?P<m>[0-9]{2})(?P<s>[0-9]{2}(?:\.[0-9]+)?)?)?)?"
    rf"(?:\.0)?(?P<half>){_ZONE}(?P<year>)$"
)
_SPELT = (
    r"^\[?(?P<date>.*?[0-9].*?)(?:(?:[ t_,]+|[-:])(?P<h>[0-9]{1,2})[:h時时](?P<m>[0-9]{1,2})分?"
    rf"(?::?{_SECONDS}秒?)?{_HALF}{_ZONE}(?P<year> [0-9]{{4}})?{_UNTIL})?\]?$"
)
_SPELT_LOOSELY = (
    r"^(?P<date>.*?[0-9].*?)[ t_,]+(?P<h>[0-9]{1,2})(?:[-.]?(?P<m>[0-9]{2})"
    rf"(?:[-.]?{_SECONDS})?)?{_HALF}{_ZONE}(?P<year>)$"
)
_PLAIN_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?")


class Stamps(NamedTuple):
    """One entry a row. `at` is what the clock showed, and means nothing where the row is not `known`."""

    at: np.ndarray
    known: np.ndarray
    offset: np.ndarray | None = None  # of the clock from UTC, where the file gives it
    cycle: int = 0  # The clock starts again after this long: a day, or a year that is not named.
    dated: bool = True  # whether `at` names a day of the calendar
    steady: bool = False  # whether the clock is known to ignore daylight saving


def _offset(zone: str) -> float:
    """NaN for none, and for a name such as CET, which only labels the local clock."""
    found = re.fullmatch(r"(z|utc?|gmt)? ?(?:([-+])([0-9]{1,2}?):?([0-9]{2})??)?", zone.strip().lower())
    if not found or not (found[1] or found[2]):
        return np.nan
    hours, minutes = found[3] or "0", found[4] or "0"
    return (-1 if found[2] == "-" else 1) * (int(hours) * HOUR + int(minutes) * MINUTE) if int(hours) < 16 else np.nan


def _each_distinct(column: Any, read: Callable[[str], Any]) -> tuple[list[Any], np.ndarray]:
    """`read` of each distinct cell, and which of them each row has."""
    import pyarrow.compute as pc

    column = column.fill_null(as_scalar(""))
    distinct = pc.unique(column)
    return [read(text) for text in distinct.to_pylist()], as_numpy(pc.index_in(column, distinct))


def _iso(column: Any) -> Stamps | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    for zone in (None, "UTC"):
        try:
            column[:1].cast(pa.timestamp("us", zone))  # A failure costs as much as a whole chunk.
            parsed = column.cast(pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        at, known = as_numpy(parsed.cast(pa.int64()).fill_null(as_scalar(0))), as_numpy(parsed.is_valid())
        del parsed
        if zone is None:
            return Stamps(at, known)
        ending = pc.replace_substring_regex(pc.utf8_slice_codeunits(column, -6), "^[^-+Z]*", "")
        offsets, which = _each_distinct(ending, _offset)
        offset = np.nan_to_num(offsets).astype(np.int64)[which]
        return Stamps(at + offset, known, offset)
    return None


def _numbers(column: Any) -> np.ndarray:
    """0 for a field that is left out."""
    numbers, which = _each_distinct(column, lambda text: float(text.replace(",", ".") or 0))
    return np.array(numbers)[which]


def _by_pattern(column: Any, pattern: str) -> dict[str, Stamps]:
    import pyarrow.compute as pc

    tidy = pc.replace_substring_regex(pc.utf8_lower(column), "[ \u00a0\u202f]{2,}|[\u00a0\u202f]", " ")
    split = pc.extract_regex(tidy, pattern)
    field = {name: pc.struct_field(split, name) for name in ("date", "h", "m", "s", "half", "zone", "year")}
    hours, minutes, seconds = (_numbers(field[name]) for name in "hms")
    halves, which = _each_distinct(field["half"], lambda half: {"": -1, "a": 0, "p": 12}[half[:1]])
    half = np.array(halves)[which]
    known = as_numpy(split.is_valid()) & (minutes < 60) & (seconds < 61) & ((half < 0) | (hours <= 12))
    hours = np.where(half < 0, hours, hours % 12 + half)
    clock = np.rint(hours * HOUR + minutes * MINUTE + seconds * SECOND).astype(np.int64)

    zones, which = _each_distinct(field["zone"], lambda zone: (_offset(zone), zone.strip().isalpha()))
    offsets, named = np.array(zones)[which].T
    offset = None
    if not np.isnan(offsets).all() and not (np.isnan(offsets) & (named > 0)).any():
        known, offset = known & ~np.isnan(offsets), np.nan_to_num(offsets).astype(np.int64)
    if is_clock(pattern):
        return {"": Stamps(clock, known, offset, DAY, dated=False)}

    texts, which = _each_distinct(pc.binary_join_element_wise(field["date"], field["year"], as_scalar("")), str)
    yearless = not any(map(dates.has_year, texts))
    leap = yearless and any(dates.days_of(text, dates.NO_YEAR - 1) and not dates.days_of(text) for text in texts)
    found = [dates.days_of(text, dates.NO_YEAR - leap) if yearless or dates.has_year(text) else {} for text in texts]
    readings = {}
    for order in dates.ORDERS:
        days = np.array([day.get(order, np.nan) for day in found])[which]
        at = np.nan_to_num(days).astype(np.int64) * DAY + clock
        readings[order] = Stamps(at, known & ~np.isnan(days) & (hours <= 24), offset, (365 + leap) * DAY * yearless)
    return readings


def plain_iso(head: list[str]) -> list[datetime]:
    """Empty unless each cell is a date and time in ISO 8601, with no offset. Most are, and need no pattern."""
    try:
        return list(map(datetime.fromisoformat, head)) if all(map(_PLAIN_ISO.fullmatch, head)) else []
    except ValueError:
        return []


def pattern_for(head: list[str]) -> str | None:
    """The pattern that reads most of these cells as times, if one does."""
    filled = [cell for cell in head if cell]
    sample = filled[:: max(len(filled) // 10, 1)]
    if plain_iso(sample):
        return _SPELT
    for pattern in (_CLOCK, _ZULU, _COMPACT, _SPELT, _SPELT_LOOSELY):
        # Most columns hold none, and are told so without Arrow.
        fields = [found for cell in sample if (found := re.match(pattern, " ".join(cell[:80].lower().split())))]
        if pattern in (_SPELT, _SPELT_LOOSELY):  # With neither a year nor a clock, 1.5 or 3-4 is no date.
            fields = [
                found for found in fields if found["m"] or re.search(r"\d[-/.]\d+[-/.]\d|[^-+.,\d ]|^\d{4}-", found[0])
            ]
        if len(fields) > len(sample) / 2:
            readings = _by_pattern(as_text(sample), pattern).values()
            if any(stamps.known.mean() > 0.5 for stamps in readings):
                return pattern
    return None


def has_time_of_day(head: list[str], pattern: str) -> bool:
    """Whether any of these cells is past midnight."""
    if times := plain_iso(head):
        return any(time.time() != datetime.min.time() for time in times)
    readings = _by_pattern(as_text(head), pattern).values()
    return any((stamps.at[stamps.known] % DAY).any() for stamps in readings)


def is_clock(pattern: str | None) -> bool:
    """Whether it reads a time of day, with no date."""
    return pattern in (_CLOCK, _ZULU)


def is_compact(pattern: str | None) -> bool:
    return pattern == _COMPACT


def read_iso(pieces: Iterable[Any], rows: int) -> Stamps | None:
    """A column of ISO 8601 without offsets, whose text is never held whole. None for any other."""
    at, known, start = np.empty(rows, np.int64), np.empty(rows, bool), 0
    for piece in pieces:
        if (part := _iso(piece)) is None or part.offset is not None:
            return None
        span = slice(start, start + len(piece))
        at[span], known[span], start = part.at, part.known, span.stop
    return Stamps(at, known)


def read_stamps(column: Any, pattern: str) -> dict[str, Stamps]:
    """The times of an Arrow array of text, in each order of day, month and year."""
    return {"": iso} if pattern in (_SPELT, _SPELT_LOOSELY) and (iso := _iso(column)) else _by_pattern(column, pattern)


def read_formatted(column: Any, form: str) -> Stamps:
    """By a format of `strptime`. Arrow's own has no fractions, and takes 30 February for a day in March."""
    dated = bool(re.search("%[djcxmbB]", form))
    yearless = dated and not re.search("%[YycxG]", form)
    prefix = (f"{dates.NO_YEAR} ", "%Y ") if yearless else ("", "")
    epoch = datetime(1970 if dated or re.search("%[Yy]", form) else 1900, 1, 1)

    def read(text: str) -> tuple[int, float, bool]:
        # strptime has no hour 24.
        for cell, extra in ((text, 0), (re.sub(r"24(:?00(?::?00)?)$", r"00\1", text), DAY)):
            try:
                time = datetime.strptime(prefix[0] + cell, prefix[1] + form)
            except ValueError:
                continue
            except re.error:
                raise InputError(f"--time-format {form!r} names a field twice. Name each once.") from None
            zone, tick = time.utcoffset(), timedelta(microseconds=1)
            return (time.replace(tzinfo=None) - epoch) // tick + extra, np.nan if zone is None else zone // tick, True
        return 0, np.nan, False

    parsed, which = _each_distinct(column, read)
    at, offsets, known = (np.array(part)[which] for part in zip(*parsed, strict=True))
    offset = None if np.isnan(offsets).all() else np.nan_to_num(offsets).astype(np.int64)
    if epoch.year == 1900:
        return Stamps(at, known, offset, DAY, dated=False)
    return Stamps(at, known, offset, 365 * DAY * yearless)
