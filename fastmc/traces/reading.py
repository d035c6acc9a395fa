"""Reading one column of a measured file, and the times of its rows.

The file is unpacked, its format told from its content, and the chosen column parsed. Each step either
has evidence for its guess or raises an InputError that names the option which settles it.
"""

import dataclasses
import math
import os
import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastmc.model.display import Displayed
from fastmc.model.errors import FastmcWarning, InputError
from fastmc.model.text import located
from fastmc.traces import daylight, frost, meters, records, unpacking
from fastmc.traces.arrays import ArrayColumns
from fastmc.traces.columns import Columns, Table
from fastmc.traces.decoding import to_utf8
from fastmc.traces.folders import JoinedColumns, files_of
from fastmc.traces.headers import wanted_name
from fastmc.traces.lines import Lines
from fastmc.traces.options import MAX_BYTES, ReadOptions
from fastmc.traces.parquet import ParquetColumns
from fastmc.traces.site import Site, site_of
from fastmc.traces.text_columns import SheetColumns, TextColumns
from fastmc.traces.times.timeline import Timeline, Times, at_rows, read_timeline

__all__ = ["ReadOptions", "Table", "Trace", "inspect"]

_NO_SHEETS = "--sheet applies only to .xlsx workbooks and JSON. Leave it out."


@dataclass(frozen=True, eq=False)
class Trace(Displayed):
    """A table and, if one was chosen, a column of it, as it stands in the file.

    `column` counts from 1. `values` is read-only, with one entry a row and NaN where it is missing.
    `gaps` counts runs of missing values. `notes` tell the user what was set aside, and why.
    `time` is None if the file has no times to go by. `unit` is the one that the header states, if any.
    """

    path: str
    table: Table
    columns: tuple[str, ...]
    rows: int
    notes: tuple[str, ...]
    column: int | None = None
    name: str | None = None
    values: np.ndarray | None = field(default=None, repr=False)
    valid: int | None = None
    missing: int | None = None
    gaps: int | None = None
    sum: float | None = None
    min: float | None = None
    max: float | None = None
    time: Times | None = None
    unit: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Everything but the values, as strict JSON data."""
        scalars = ("rows", "valid", "sum", "min", "max", "missing", "gaps", "path", "column", "name")
        time = {**dataclasses.asdict(self.time), "columns": list(self.time.columns)} if self.time else None
        stamps = time and time.pop("stamps")
        return {
            "format": 1,
            **{key: getattr(self, key) for key in scalars},
            "columns": list(self.columns),
            "table": dataclasses.asdict(self.table),
            "notes": list(self.notes),
            "time": time,
            "stamps": stamps,
        }


class Reading(NamedTuple):
    """A trace, and what a regular series needs beside it."""

    trace: Trace
    timeline: Timeline | None
    totals: np.ndarray | None  # with --cumulative, the meter's sound readings
    seems_cumulative: bool
    dark_days: str | None  # the note on days of exactly 0
    cautions: list[str]
    fault: InputError | None  # why the times that the file has cannot be read
    site: Site


def inspect(path: str | os.PathLike[str], column: str | int | None = None, options: ReadOptions | None = None) -> Trace:
    """Find the table in a measured file and read one column of it, and its times.

    `path` may also be a folder or a pattern, such as "site/*.csv", whose files are read as one.
    `column` is a name or a number from 1. A string of digits is a number; if it also names another
    column, write "number:2" or "name:2". Without a column, a table of one column is read and any
    other is only described. Raises InputError where the file cannot be read with confidence. Times
    that cannot be guessed only get a warning here, since the other figures do not depend on them.
    """
    found = read(path, column, options or ReadOptions())
    for caution in [*found.cautions, *([f"The times were not read. {found.fault}"] if found.fault else [])]:
        warnings.warn(caution, FastmcWarning, stacklevel=2)
    return found.trace


def read(
    path: str | os.PathLike[str],
    column: str | int | None,
    options: ReadOptions,
    mend: bool = True,
    with_site: bool = False,
) -> Reading:
    """`mend` is that of `TextColumns`. The columns of a `Site` take time to read, so they must be asked for."""
    file = located(path)
    try:
        files, opened = files_of(file), partial(_open, column=column, options=options, mend=mend)
        return _read_column(
            file, JoinedColumns(files, opened) if files[1:] else opened(files[0]), column, options, with_site
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from error.__cause__
    except FileNotFoundError:
        raise InputError(f"{file}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{file}: it cannot be read ({error.strerror or error}).") from error


def _content(path: Path, notes: list[str]) -> tuple[Path | bytes, bytes]:
    """The file or what it unpacks to, and its first bytes."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("this is a pipe or device. Give the path of a file.")
    if size > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES >> 30} GiB. Split the file.")
    with path.open("rb") as file:
        start = file.read(512)
    inner = unpacking.unpacked(path, start, MAX_BYTES, notes)
    start = start if inner is None else inner[:512]
    if not start:
        raise InputError("the file is empty.")
    if unpacking.is_compressed(start) or start[257:263] == b"ustar\0" or start[257:265] == b"ustar  \0":
        raise InputError("it is compressed or archived in a way that is not read. Unpack it first.")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an .xls or encrypted workbook. Save it as plain .xlsx or CSV.")
    return path if inner is None else inner, start


def _open(path: Path, column: str | int | None, options: ReadOptions, mend: bool) -> Columns:
    notes: list[str] = []
    source, start = _content(path, notes)
    # A header may begin with PAR1 too: photosynthetically active radiation.
    is_parquet = start.startswith(b"PAR1") and not start[4:5].decode("latin-1").isprintable() and b"\0" in start
    if is_parquet or start.startswith(b"\x93NUMPY"):
        if options.sheet is not None:
            raise InputError(_NO_SHEETS)
        return (ParquetColumns if is_parquet else ArrayColumns)(source, options, notes)
    data = source.read_bytes() if isinstance(source, Path) else source
    if start.startswith(unpacking.ZIP):
        return SheetColumns(data, column, options, notes, mend)
    text, encoding = to_utf8(data, options.encoding, wanted_name(column), notes)
    del source, data
    if mend and (document := records.parsed(text, options, notes)) is not None:
        return records.RecordColumns(document, wanted_name(column), options, notes)
    if options.sheet is not None:
        raise InputError(_NO_SHEETS)
    lines = Lines(text)
    del text
    return TextColumns(lines, Table("text", 0, 0, encoding=encoding), column, options, notes, mend)


def _read_column(
    path: Path, table: Columns, column: str | int | None, options: ReadOptions, with_site: bool
) -> Reading:
    index = table.index(column) if column is not None else 0 if len(table.names) == 1 else None
    for condition in options.where:
        table.keep_where(condition)
    values = None if index is None else table.values(index)
    timeline, fault, cautions = None, None, list[str]()
    if not options.no_times:
        valid = np.ones(table.rows, bool) if values is None else ~np.isnan(values)
        try:
            timeline = read_timeline(table, index, valid, cautions)
        except InputError as error:
            if options.time_columns or options.time_format or options.cumulative:
                raise
            fault = InputError(f"{path}: {error}")
    if options.stamps and not (timeline or fault):
        raise InputError("--stamps needs times, and none were found. Name their columns with --time, or leave it out.")
    totals, seems_cumulative, dark_days, site = None, False, None, Site()
    if index is not None and values is not None:
        order: Any = slice(None) if timeline is None else timeline.rows
        if options.cumulative:
            totals, amounts = np.full((2, len(values)), np.nan)
            sign = -1 if (values < 0).any() and not (values > 0).any() else 1  # Some meters count generation down.
            totals[order], amounts[order] = meters.differences(sign * values[order], table.notes)
            values = sign * amounts
        in_time = values if timeline is None else at_rows(values, timeline.rows)
        if seems_cumulative := not options.cumulative and meters.looks_cumulative(in_time):
            table.notes.append(meters.CAUTION)
        if timeline and (dark_days := daylight.dark_days(timeline.at, in_time, timeline.dated)):
            table.notes.append(dark_days)
        if with_site or options.temperature or options.diffuse:
            site = site_of(table, index, values)
        if options.charge_above:
            values[frost.too_cold(table, order, cautions) & ~np.isnan(values)] = 0
    time = timeline.summary if timeline else None
    trace = Trace(str(path), table.table, tuple(table.names), table.rows, tuple(table.notes), time=time)
    if index is not None and values is not None:
        trace = _with_column(dataclasses.replace(trace, unit=table.unit(index)), index, values)
    return Reading(trace, timeline, totals, seems_cumulative, dark_days, cautions, fault, site)


def _with_column(trace: Trace, index: int, values: np.ndarray) -> Trace:
    values.flags.writeable = False
    absent = np.isnan(values)
    missing = int(absent.sum())
    present = values[~absent] if missing else values
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(present.sum())
    return dataclasses.replace(
        trace,
        column=index + 1,
        name=trace.columns[index],
        values=values,
        valid=len(present),
        missing=missing,
        gaps=int(absent[:1].sum() + (absent[1:] & ~absent[:-1]).sum()),
        sum=total if len(present) and math.isfinite(total) else None,
        # Adding zero turns -0.0 into 0.0.
        min=float(present.min()) + 0.0 if len(present) else None,
        max=float(present.max()) + 0.0 if len(present) else None,
    )
