"""A column as a regular series: one value a step, in time order.

A reading holds from its time until the next row, or for one step if a gap follows. A step's value is the
mean of what holds in it, by time, so rows off the grid keep their energy and rows on it keep their bits.
"""

import os
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from fastmc.model.errors import InputError
from fastmc.traces import cells, daylight, meters
from fastmc.traces.options import MAX_LINES, ReadOptions
from fastmc.traces.reading import Reading, Trace, read
from fastmc.traces.site import Site
from fastmc.traces.slots import Floats
from fastmc.traces.times import DAY, HOUR, SECOND, corrections
from fastmc.traces.times.timeline import Timeline, duration, moment, written

QUIET_SHARE = 0.01  # Skipping more than this is warned of, unless it was asked for.
MAX_SPARSE_STEPS = 10_000_000  # for a grid with under one row in a hundred steps


@dataclass(frozen=True, eq=False)
class Series:
    """`values` has NaN in a gap that is skipped, and `zeroed` marks the gaps that were filled with 0.

    `step_seconds` is None if the file has no times: the values are then its rows. `first` is also None if
    the times have no date. It is aware if the file gives offsets. `unit` is as the header spells it.
    `trace` describes the file's rows. `notes` say what was done, and `cautions` are to be warned of.
    """

    values: Floats = field(repr=False)
    zeroed: NDArray[np.bool_] = field(repr=False)
    first: datetime | None
    step_seconds: float | None
    unit: str | None
    trace: Trace
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    dark_days: str | None = None
    utc_offset: float | None = None  # seconds, where the times or the file's format tell it
    restamped: bool = False  # whether the file itself showed that its times do not start their steps
    site: Site = field(default_factory=Site, repr=False)  # with an entry for each value

    @property
    def times(self) -> NDArray[np.datetime64] | None:
        """Each value's time, on the clock of `first` and without its offset."""
        if self.first is None or self.step_seconds is None:
            return None
        elapsed = np.rint(np.arange(len(self.values)) * (self.step_seconds * SECOND)).astype("m8[us]")
        return np.datetime64(self.first.replace(tzinfo=None), "us") + elapsed


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    options: ReadOptions | None = None,
    *,
    mend: bool = True,
    with_site: bool = False,
) -> Series:
    """Read a column of a measured file, as `inspect` does, and put it on the regular grid of its times."""
    options = options or ReadOptions()
    found = read(path, column, options, mend, with_site)
    trace, line = found.trace, found.timeline
    if found.fault:
        raise found.fault
    notes, cautions = list(trace.notes), list(found.cautions)
    if found.seems_cumulative:
        notes.remove(meters.CAUTION)
        cautions.append(meters.CAUTION)
    values, filled, start = _regular(found, options, notes)
    step = line.summary.step_seconds if line else None
    zeroed = _zeroed(values, filled, step, options, cautions)
    if zeroed.any():
        values = np.where(zeroed & np.isnan(values), 0, values)
        notes.append(f"Filled {cells.counted(int(zeroed.sum()), 'absent or missing sample')} with 0.")
    elif filled.any():
        way = "evenly" if options.cumulative else "with the reading before"
        notes.append(f"Filled {cells.counted(int(filled.sum()), 'absent or missing sample')} {way}.")
    values.flags.writeable = False
    first = moment(start, line.offset) if line and line.dated else None
    offset = None if not line or line.zone is None else line.zone / SECOND
    said = tuple(notes), tuple(cautions), found.dark_days
    site = found.site.at(lambda column: _in_steps(column, line, start, len(values)))
    return Series(values, zeroed, first, step, trace.unit, trace, *said, offset, bool(line and line.restamped), site)


def _in_steps(column: Floats, line: Timeline | None, start: int, length: int) -> Floats:
    """Another column on the harvest's grid: the mean of the rows that are nearest to each step's start."""
    places = np.arange(len(column)) if line is None else (line.at - start) / line.grid.step
    column = column if line is None else column[line.rows]
    steps, known = np.rint(places).astype(np.int64).clip(0, length - 1), ~np.isnan(column)
    with np.errstate(invalid="ignore"):
        return np.bincount(steps[known], column[known], length) / np.bincount(steps[known], minlength=length)


def _zeroed(
    values: Floats, filled: NDArray[np.bool_], step: float | None, options: ReadOptions, cautions: list[str]
) -> NDArray[np.bool_]:
    """The samples that --gaps makes 0. It warns where the gaps seem to mean something else."""
    absent, way = np.isnan(values), options.gaps
    has_nights = step is not None and step <= daylight.SECONDS / 4
    if way == "night":
        if step is None or not has_nights:
            raise InputError("--gaps night needs times that are at most 6 h apart. Give --time, or another --gaps.")
        return daylight.nights(values, step)
    gaps = absent | filled
    nightly = lost = 0
    if step and has_nights and way != "skip" and gaps.any():
        nightly = int(daylight.nights(np.where(gaps, np.nan, values), step).sum())
        lost = int(daylight.runs(gaps, step)[2].sum())
    count = f"{gaps.sum():,} of the {len(values):,} samples ({gaps.mean():.1%}) are absent or missing"
    if way == "zero" and lost:
        cautions.append(
            f"--gaps zero takes {cells.counted(lost, 'whole day')} with no reading for empty. If the logger was "
            "out, give --gaps night, which makes the nights 0 and skips such days."
        )
    elif way is None and nightly > 0.15 * len(values):
        fate = "the meter's gain is spread over them" if options.cumulative else "skipped, so the node sees no night"
        cautions.append(f"{count}, mostly at night, and {fate}. Give --gaps night: nights are 0, lost days skipped.")
    elif way is None and absent.mean() > QUIET_SHARE:
        cautions.append(
            f"{absent.sum():,} of the {len(values):,} samples ({absent.mean():.1%}) are absent or missing, and are "
            "skipped. Give --gaps night for a logger that sleeps at night, --gaps zero if nothing came then, "
            "--gaps hold if rows are written only on a change, or --gaps skip."
        )
    return gaps & (way == "zero")


def _column(trace: Trace) -> Floats:
    if trace.values is None:
        names = ", ".join(f"{number} {name}".strip() for number, name in enumerate(trace.columns[:12], 1))
        more = ", ..." if len(trace.columns) > 12 else ""
        raise InputError(f"{trace.path} has {len(trace.columns)} columns ({names}{more}). Choose one with --column.")
    if not trace.valid:
        raise InputError(f"{trace.path}: column {trace.column} has no valid value. Choose another --column.")
    return trace.values


def _regular(found: Reading, options: ReadOptions, notes: list[str]) -> tuple[Floats, NDArray[np.bool_], int]:
    """The values, those of them that fill a gap, and the time of the first."""
    values, line = _column(found.trace), found.timeline
    in_step = line is None or (line.summary.regular and line.ahead is None and len(line.rows) == len(values))
    if in_step and not options.cumulative and options.gaps != "hold":
        start = int(line.at[0]) if line else 0
        notes += [_account(line, start, len(values))] if line else []
        return values, np.zeros(len(values), bool), start
    rows = line.rows if line else np.arange(len(values))
    places = line.grid.positions(line.at) if line else rows.astype(float)
    if line:
        _check_size(line, places, found.trace.path)
    if found.totals is not None:
        day = DAY / line.grid.step if line else np.inf
        samples, filled, first = _between_readings(places, values[rows], found.totals[rows], options.gaps, day)
    else:
        samples, filled, first = _held(places, values[rows], options.gaps == "hold")
    if line is None:
        return samples, filled, 0
    start = line.grid.origin + round(first * line.grid.step)
    notes.append(_account(line, start, len(samples)))
    if off := int(np.count_nonzero((places % 1 != 0) & ~np.isnan(values[rows]))):
        notes.append(f"Shared {cells.counted(off, 'reading')} that lie between steps among those steps, by time.")
    ahead = line.ahead
    if ahead is not None and HOUR % line.grid.step == 0 and corrections.follows_the_clock(line.at, ahead, values[rows]):
        notes.append("The daily pattern moves with the clock, so a skipped hour has 0 and a repeated one its sum.")
        shifts = ahead[np.searchsorted(places, first + np.arange(len(samples)), "right").clip(1) - 1]
        slots = (np.arange(len(samples)) + np.rint(shifts / line.grid.step).astype(np.int64)).clip(0)
        samples, filled = np.bincount(slots, samples).astype(float), np.bincount(slots, filled) > 0
    return samples, filled, start


def _account(line: Timeline, start: int, length: int) -> str:
    times = line.summary
    done = ["the rows were sorted"] if times.backward_steps else []
    done += [f"{times.absent_rows:,} {'has' if times.absent_rows == 1 else 'have'} no row"] if times.absent_rows else []
    since = f" from {written(start, line.offset, line.dated)}" if line.dated or abs(start) < DAY else ""
    return (
        f"By the times in column {' and '.join(map(repr, times.columns))}, there are {length:,} samples of "
        f"{duration(line.grid.step)}{since}{''.join(f'; {d}' for d in done)}. "
        f"A time marks the {times.stamps} of its step (--stamps). --no-times takes the rows as they come."
    )


def _check_size(line: Timeline, places: Floats, path: str) -> None:
    steps = places[-1] - places[0]
    if steps > min(MAX_LINES, max(MAX_SPARSE_STEPS, 100 * len(places))):
        row = int(np.diff(places).argmax())
        before, after = (written(at, line.offset, line.dated) for at in line.at[row : row + 2])
        raise InputError(
            f"{path}: its {len(places):,} rows span {steps:,.0f} steps of {duration(line.grid.step)}, which is past "
            f"the limit. The longest gap is from {before} to {after}. Read one side of it with --first-line or "
            "--last-line, or give --no-times."
        )


def _merged(places: Floats, values: Floats) -> tuple[Floats, Floats]:
    """One row for each place, with the mean of its valid values."""
    starts = np.flatnonzero(np.diff(places, prepend=-np.inf))
    if len(starts) == len(places):
        return places, values
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.nan_to_num(values), starts) / np.add.reduceat(~np.isnan(values) * 1.0, starts)
    return places[starts], means


def _by_step(
    starts: Floats, ends: Floats, values: np.ndarray, first: int, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """For spans that do not overlap: the sum of value times time in each step, and the time covered."""
    cuts = np.union1d(np.arange(first, first + length + 1), np.concatenate([starts, ends]))
    cuts = cuts[cuts <= first + length]
    span = np.searchsorted(starts, cuts[:-1], "right") - 1
    widths = np.diff(cuts) * ((span >= 0) & (cuts[:-1] < ends[span]))
    steps = np.floor(cuts[:-1]).astype(np.int64) - first
    return np.bincount(steps, widths * values[span], length), np.bincount(steps, widths, length)


def _held(places: Floats, values: Floats, hold: bool) -> tuple[Floats, NDArray[np.bool_], int]:
    sample = ~np.isnan(values) | (places % 1 == 0)  # A row off the grid with no reading is an event.
    places, values = _merged(places[sample], values[sample])
    first = int(np.floor(places[0]))
    length = int(np.floor(places[-1])) - first + 1
    following, valid = np.append(places[1:], np.inf), ~np.isnan(values)
    ends = np.where(following - places <= 1.5, following, places + 1)[valid]
    places, values = places[valid], values[valid]
    sums, covered = _by_step(places, ends, values, first, length)
    gaps = covered < 0.5
    if hold:
        sums, covered = _by_step(places, np.append(places[1:], first + length), values, first, length)
    with np.errstate(invalid="ignore"):
        return np.where(gaps & (not hold), np.nan, sums / covered), gaps & hold & (covered > 0), first


def _between_readings(
    places: Floats, amounts: Floats, totals: Floats, gaps: str | None, day: float
) -> tuple[Floats, NDArray[np.bool_], int]:
    """A meter's amounts, each spread over the time since the reading before, so a gap loses none. `day` is in steps."""
    used = ~np.isnan(totals)
    places, amounts = places[used], amounts[used]
    starts = np.flatnonzero(np.diff(places, prepend=-np.inf))
    amounts[0] = 0
    places, amounts = places[starts], np.add.reduceat(amounts, starts)[1:]
    first = int(np.floor(places[0]))
    length = int(np.ceil(places[-1])) - first
    begins, ends = places[:-1], places[1:]
    long, known = ends - begins > 1.5, ~np.isnan(amounts)
    if gaps == "night":
        known &= ends - begins < day + 1
    if gaps in ("zero", "night"):
        begins = np.where(long, ends - 1, begins)
    known &= ~long | (gaps != "skip")
    if not known.any():
        raise InputError("No two readings of the total follow each other. Leave out --cumulative or --gaps skip.")
    sums, covered = _by_step(begins[known], ends[known], (amounts / (ends - begins))[known], first, length)
    spread = known & long & (gaps not in ("zero", "night"))
    filled = _by_step(begins, ends, spread * 1.0, first, length)[0] > 0
    return np.where(covered > 0, sums, np.nan), filled, first
