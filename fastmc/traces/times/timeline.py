"""A table's rows in time: their order, their grid, and the account of both that `inspect` gives."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from itertools import islice
from typing import NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.columns import Columns
from fastmc.traces.options import Stamped
from fastmc.traces.times import DAY, HOUR, MINUTE, SECOND, corrections, dates
from fastmc.traces.times.clocks import find_clocks
from fastmc.traces.times.grid import Grid, grid_of, step_range, usual_step
from fastmc.traces.times.parts import Clock, read_clock, settle_order, shown_time
from fastmc.traces.times.stamps import Stamps

_TRIED = 6
_GIVEN = "--stamps says so"
_SHARES = {"start": 0, "middle": 0.5, "end": 1}
_END = re.compile(r"(?<![A-Za-z])(?:end(?:e|ing)?|END(?:E|ING)?)(?![A-Za-z])|(?<![A-Z])End(?:e|ing)?(?![a-z])")
_HOUR_24 = {"stamp": r".*[ T_:]24[:.h]?00.*|[0-9]{8} ?24(?:00)*", "clock": "24.*", "hour": "24.*", "hhmm": "24.*"}


@dataclass(frozen=True)
class Times:
    """What a file's times say. `first` and `last` are those of its first and last row, in ISO 8601.

    `absent_rows` counts the steps of the regular grid that have no row. `columns` are names or, where there
    are none, numbers from 1. `regular` says that each row comes exactly one step after the one before.
    `stamps` is the part of its step that a row's time was taken to mark.
    """

    first: str
    last: str
    step_seconds: float
    absent_rows: int
    columns: tuple[str | int, ...]
    regular: bool
    backward_steps: int
    repeated_times: int
    stamps: Stamped = "start"


class Timeline(NamedTuple):
    """Times are on the clock as it was set at the earliest row."""

    rows: np.ndarray  # those that have a time, from the earliest on
    at: np.ndarray  # the times at which their steps begin
    grid: Grid
    offset: int | None  # of that clock from UTC
    dated: bool
    ahead: np.ndarray | None  # how far daylight saving had put the file's clock ahead, at each of the rows
    summary: Times
    zone: int | None  # `offset`, or the one that the file's format gives its clock
    restamped: bool  # whether the file itself, with no --stamps, moves those times


def moment(at: int, offset: int | None) -> datetime:
    zone = None if offset is None else timezone(timedelta(microseconds=int(offset)))
    return datetime(1970, 1, 1, tzinfo=zone) + timedelta(microseconds=int(at))


def written(at: int, offset: int | None, dated: bool) -> str:
    """With no date, the hours go on past 24."""
    if dated:
        return moment(at, offset).isoformat(" ")
    hours, rest = divmod(abs(int(at)), HOUR)
    return f"{'-' if at < 0 else ''}{hours:02}{moment(rest, None).time().isoformat()[2:]}"


def duration(step: float) -> str:
    units = (("d", DAY), ("h", HOUR), ("min", MINUTE), ("s", SECOND), ("ms", 1e3))
    name, size = next((unit for unit in units if step % unit[1] == 0), units[3])
    return f"{step / size:,.10g} {name}"


def _ticks(steps: np.ndarray) -> bool:
    """Whether numbers go on as a clock does: mostly by one step, or one way by whole steps of whole minutes."""
    if len(steps) < 2:
        return False
    if np.mean(np.abs(steps - np.median(steps)) <= SECOND) > 0.6:
        return True
    least = steps[np.abs(steps).argmin()]
    return bool(least and least % MINUTE == 0 and (steps // least > 0).all() and not (steps % least).any())


def _best_clock(
    table: Columns, reading: int | None, valid: np.ndarray, cautions: list[str]
) -> tuple[Clock, Stamps] | None:
    """The first clock that tells the rows apart, or else the one that comes nearest."""
    best, most, fault = None, 0.0, None
    for clock in islice(find_clocks(table, reading, cautions), _TRIED):
        said: tuple[list[str], list[str]] = [], []
        try:
            stamps = settle_order(table, clock, read_clock(table, clock), *said)
            lost = ~stamps.known & valid
            if not stamps.known.any() or (lost.any() and not table.options.bad_lines_as_gaps):
                raise InputError(
                    f"{shown_time(table, clock, int(lost.argmax()))}, which cannot be read. Give --time or "
                    f"--time-format, --bad-lines-as-gaps to leave out such rows ({lost.sum():,} here), or --no-times."
                )
        except InputError as error:
            fault = fault or (None if clock.guessed else error)
            continue
        if lost.any():
            said[0].append(f"Left out {cells.counted(int(lost.sum()), 'row')} whose time cannot be read.")
        at = stamps.at if stamps.known.all() else stamps.at[stamps.known]
        share = (np.count_nonzero(at[1:] != at[:-1]) + 1) / len(at)
        if clock.guessed and not _ticks(np.diff(at)):
            continue
        if share > 1.1 * most and not (clock.guessed and share < 0.9) and not (fault and not stamps.dated):
            best, most = (clock, stamps, said), share
        if most > 0.9:
            break
    if fault and most <= 0.9:
        raise fault
    if best is None:
        return None
    table.notes.extend(best[2][0])
    cautions.extend(best[2][1])
    return best[:2]


def _release_cells() -> None:
    """Arrow would keep the memory of the text that has been parsed, which NumPy cannot reuse."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()


def at_rows(column: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`column[rows]` for distinct rows, with no copy if they are all of them, in order."""
    return column if len(rows) == len(column) and (rows[1:] > rows[:-1]).all() else column[rows]


def _corrected(
    stamps: Stamps, rows: np.ndarray, steady: bool, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The times of `rows`, which run from old to new, as time really passed; and `Timeline.ahead`."""
    at = at_rows(stamps.at, rows)
    if stamps.cycle:
        at = corrections.unwound(at, stamps.cycle)
        if stamps.dated and moment(at[0], None).year in (dates.NO_YEAR, dates.NO_YEAR - 1):
            notes.append(f"The dates have no year, and are shown in {moment(at[0], None).year}.")
    elif stamps.dated and (typical := corrections.typical_year(at)) is not None:
        year = moment(typical[0], None).year
        notes.append(f"The months come from different years, and were read as one typical year, shown as {year}.")
        at, steady = typical, True
    if stamps.offset is not None:
        return at - (stamps.offset[rows] - stamps.offset[rows[0]]), None
    if steady or stamps.cycle or not stamps.dated or not np.ptp(step_range(at)) or (at[1:] > at[:-1]).mean() < 0.6:
        return at, None
    ahead = corrections.daylight_saving(at, usual_step(np.sort(at)))
    if ahead is None:
        return at, None
    changes = np.flatnonzero(np.diff(ahead)) + 1
    notes.append(
        f"The clock skips or repeats an hour {cells.counted(len(changes), 'time')}, first at "
        f"{written(at[changes[0]], None, True)}. That was taken for daylight saving, and not for a gap or a repeat."
    )
    return at - ahead, ahead


def _grid(at: np.ndarray, valid: np.ndarray) -> Grid:
    shortest, longest = step_range(at)
    if shortest == longest:
        return Grid(int(at[0]), float(shortest), 1e-6)
    if shortest >= 28 * DAY and longest <= 31 * DAY + HOUR:
        return Grid(int(at[0]), 365.25 / 12 * DAY, 0.25)  # Months.
    step = usual_step(at)
    if not valid.all() and np.diff(samples := at[valid]).any():
        # Rows with no reading may be a logger's events, which keep to no step and would leave the grid empty.
        own = usual_step(samples)
        if len(at) * step / np.ptp(at) < 0.4 * len(samples) * own / (np.ptp(samples) + own) or own == step:
            return grid_of(samples, own)
    return grid_of(at, step)


def _absent(grid: Grid, at: np.ndarray) -> int:
    slots = grid.positions(at)
    np.floor(slots, out=slots)
    return int(slots[-1] - slots[0]) - int(np.count_nonzero(slots[1:] != slots[:-1]))


def _counts_to_24(table: Columns, clock: Clock, rows: np.ndarray, at: np.ndarray) -> bool:
    """Whether the first midnight is written as hour 24. A file from 00:00 to 24:00 has instants, and does not count."""
    place = int(np.searchsorted(at, -(-at[0] // DAY) * DAY))
    if place == len(at) or at[place] % DAY:
        return False
    stored = table.table.kind in ("parquet", "npy")  # Their stamps are not spelt, and are slow to get as text.
    roles = [role for role in _HOUR_24 if role in clock.roles and not (stored and role == "stamp")]
    cells = {role: " ".join(table.cell(index, int(rows[place])) for index in clock.roles[role]) for role in roles}
    return any(re.fullmatch(_HOUR_24[role], cell) for role, cell in cells.items())


def _stamping(
    table: Columns, reading: int | None, clock: Clock, rows: np.ndarray, at: np.ndarray, step: float
) -> tuple[Stamped, int, str]:
    """What the times mark, how long before its time a row's step begins, and why, or "" if that is only assumed."""
    given, service = table.options.stamps, table.service(len(table.names) - 1 if reading is None else reading)
    if table.options.cumulative:
        return "end", 0, "a meter is read at the end of what it has counted" if given else ""
    if step < DAY and service.stamps and given in (None, service.stamps):
        lead, past = round(step * _SHARES[service.stamps]) - service.later, int(at[0] % HOUR)
        if step == HOUR and service.name == "EPW":
            lead += past  # It numbers its hours, and its writers fill the minute with 0, 30 or 60.
        if step == HOUR and service.name == "Open-Meteo" and not past and "count" not in clock.roles:
            lead -= int(math.fmod(service.utc_offset or 0, HOUR))  # Its hours are UTC's: in India, 06:00 is 06:30.
        return service.stamps, lead, f"the format is {service.name}"
    if step < DAY and given in (None, "end"):
        if any(_END.search(table.names[index]) for index in clock.columns):
            return "end", round(step), "the name of their column says so"
        if at[-1] - at[0] + step >= DAY and _counts_to_24(table, clock, rows, at):
            return "end", round(step), "the hours run to 24"
    return (given, round(step * _SHARES[given]), _GIVEN) if given else ("start", 0, "")


def read_timeline(table: Columns, reading: int | None, valid: np.ndarray, cautions: list[str]) -> Timeline | None:
    """None if the table has no times to go by. `valid` marks the rows that have a value in the column `reading`."""
    _release_cells()
    found = _best_clock(table, reading, valid, cautions)
    if found is None or found[1].known.sum() < 2:
        return None
    clock, stamps = found
    _release_cells()
    rows = np.arange(len(stamps.known), dtype=np.int32)
    rows = rows if stamps.known.all() else rows[stamps.known]
    at = at_rows(stamps.at, rows)
    if stamps.dated and not stamps.cycle and (ordered := table.in_order(rows, at)) is not rows:
        rows, at = (ordered, stamps.at[ordered]) if corrections.typical_year(at) is None else (rows, at)
    ends = rows[[0, -1]]
    newest_first = np.count_nonzero(at[1:] < at[:-1]) > np.count_nonzero(at[1:] > at[:-1])
    rows = rows[::-1] if newest_first else rows
    steady = stamps.steady or any(zone in table.names[i].lower() for i in clock.columns for zone in ("utc", "gmt"))
    at, ahead = _corrected(stamps, rows, steady, table.notes)
    in_file = at[::-1] if newest_first else at
    offsets = [None if stamps.offset is None else int(stamps.offset[row]) for row in (rows[0], *ends)]
    own = stamps.at[ends] if ahead is not None or stamps.offset is not None else in_file[[0, -1]]
    first, last = (written(time, offset, stamps.dated) for time, offset in zip(own, offsets[1:], strict=True))
    backward_steps, dated = int((in_file[1:] < in_file[:-1]).sum()), stamps.dated
    del found, stamps, in_file  # Each copy of the times is as large as the column.
    if (at[1:] < at[:-1]).any():
        order = np.argsort(at, kind="stable")
        rows, at, ahead = rows[order], at[order], None if ahead is None else ahead[order]
        del order

    repeats = at[1:] == at[:-1]
    if repeats.any():
        coarse = repeats.all() or (repeats.mean() > 0.4 and not (at % DAY).any())
        fate = "are too coarse to go by, so the rows are taken as they come" if coarse else "count by their mean"
        cautions.append(
            f"Times are repeated in {cells.counted(int(repeats.sum()), 'row')}: "
            f"{shown_time(table, clock, int(rows[repeats.argmax() + 1]))} again. They {fate}. If the file holds "
            "several series, choose one with --where COLUMN=VALUE. If each row is a sample of its own, give --no-times."
        )
        if coarse:
            return None
    grid = _grid(at, valid[rows])
    even = step_range(at) == (grid.step, grid.step)
    seconds = grid.step / SECOND
    marked, lead, reason = _stamping(table, reading, clock, rows, at, grid.step)
    if reason:
        begins = f"A step begins {duration(abs(lead))} {'before' if lead > 0 else 'after'} its time. " if lead else ""
        other = "" if table.options.stamps else "--stamps overrides this."
        table.notes.insert(0, f"Each time marks the {marked} of its step, since {reason}. {begins}{other}".strip())
    summary = Times(
        first,
        last,
        int(seconds) if seconds.is_integer() else seconds,
        0 if even else _absent(grid, at),
        tuple(table.names[index] or index + 1 for index in clock.columns),
        not backward_steps and even,
        backward_steps,
        int(repeats.sum()),
        marked,
    )
    if lead and dated:  # With no dates, time is counted from the first sample.
        at, grid = at - lead, grid._replace(origin=grid.origin - lead)
    zone = table.service(0).utc_offset if offsets[0] is None else offsets[0]
    zone = 0 if zone and clock.form.startswith("unix") else zone
    return Timeline(rows, at, grid, offsets[0], dated, ahead, summary, zone, bool(lead and dated) and reason != _GIVEN)
