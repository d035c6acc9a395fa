"""The settings that override the reader's guesses, and the limits on what it reads."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal

from fastmc.model import checks
from fastmc.model.errors import InputError

MAX_BYTES = 2**31
MAX_LINES = 50_000_000
MAX_LINE_BYTES = 2**20
MAX_WORKBOOK_BYTES = 2**29
MAX_WORKBOOK_CELLS = 20_000_000
MAX_JSON_BYTES = 2**28
MAX_JSON_VALUES = 20_000_000

# " " stands for any run of spaces and tabs, and "" for a file of one column.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " ", "none": ""}
Stamped = Literal["start", "middle", "end"]
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """Each field overrides one guess, and is the flag of the same name. Lines count from 1.

    `header_line=0` means no header. `missing` adds markers, numbers or words. `keep_markers` reads
    -999 and its like as values. `bad_lines_as_gaps` counts a line that breaks the table, or has
    text in the chosen column, as a missing value instead of refusing the file.

    `time` names the columns that hold the times, and `time_format` their form. `no_times` takes the rows
    as they come. `gaps` is what `fit` and `replay` do where a sample is absent or missing: by default they
    skip it, and warn if that is over 1%. `cumulative` takes the differences of a meter's total. `where`
    keeps the rows that meet each "COLUMN=VALUE". `latitude`, in degrees north, spreads daily totals over their
    daylight. With `charge_above`, such as "temp (C)=0", a reading is 0 where that column is below the value.
    `stamps` is the part of its step that a row's time marks: by default the start, unless the file shows otherwise.
    `temperature` and `diffuse` name the columns for battery.charge_above and site.tilt, or are "none". By default
    they are found by their names. `latitude` is also the default of site.latitude.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    first_line: int | None = None
    last_line: int | None = None
    sheet: str | int | None = None
    missing: tuple[str, ...] = ()
    keep_markers: bool = False
    bad_lines_as_gaps: bool = False
    time: str | int | tuple[str | int, ...] | None = None
    time_format: str | None = None
    no_times: bool = False
    gaps: Literal["skip", "zero", "hold", "night"] | None = None
    cumulative: bool = False
    where: str | tuple[str, ...] | Mapping[str, Any] = ()
    latitude: float | None = None
    charge_above: str | None = None
    stamps: Stamped | None = None
    temperature: str | int | None = None
    diffuse: str | int | None = None

    def __post_init__(self) -> None:
        markers = (self.missing,) if isinstance(self.missing, str) else self.missing
        object.__setattr__(self, "missing", tuple(str(marker).strip() for marker in markers))
        if self.encoding is not None:
            try:
                "0".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown. Use a name such as utf-8, cp1252 or cp932."
                ) from None
        if self.delimiter is not None:
            mark = (DELIMITERS | {"\\t": "\t"}).get(self.delimiter.lower(), self.delimiter)
            if len(mark) > 1 or mark.isalnum() or not mark.isascii() or (mark and mark in '"\r\n.+-'):
                raise InputError(
                    f"--delimiter {self.delimiter!r} cannot separate cells. "
                    f"Give one punctuation mark, or one of: {', '.join(DELIMITERS)}."
                )
            object.__setattr__(self, "delimiter", mark)
        if self.decimal is not None:
            if self.decimal.lower() not in _DECIMALS:
                raise InputError(f"--decimal {self.decimal!r} is no decimal mark. Use point or comma.")
            object.__setattr__(self, "decimal", _DECIMALS[self.decimal.lower()])
        self._check_lines()
        self._check_series()

    @property
    def time_columns(self) -> tuple[str | int, ...]:
        return () if self.time is None else (self.time,) if isinstance(self.time, str | int) else tuple(self.time)

    def _check_series(self) -> None:
        where = (self.where,) if isinstance(self.where, str) else self.where or ()
        if isinstance(where, Mapping):
            where = tuple(f"{name}={value}" for name, value in where.items())
        for condition in where:
            if not isinstance(condition, str) or not condition.partition("=")[0].strip() or "=" not in condition:
                raise InputError(f"--where {condition!r} needs a column and a value, as in node=2.")
        object.__setattr__(self, "where", tuple(where))
        if not isinstance(self.time, str | int | None):
            object.__setattr__(self, "time", self.time_columns or None)
        if self.gaps not in (None, "skip", "zero", "hold", "night"):
            raise InputError(f"--gaps {self.gaps!r} is unknown. Use skip, zero, hold or night.")
        if self.latitude is not None:
            object.__setattr__(self, "latitude", checks.number("--latitude", self.latitude, -90, 90))
        if self.charge_above is not None:
            self.charging_limit()
        if self.stamps not in (None, "start", "middle", "end"):
            raise InputError(f"--stamps {self.stamps!r} is unknown. Use start, middle or end.")
        if self.no_times and (self.time is not None or self.time_format or self.stamps):
            raise InputError("--no-times contradicts --time, --time-format and --stamps. Leave one out.")

    def charging_limit(self) -> tuple[str, float]:
        """The column and the value of `charge_above`."""
        name, _, value = str(self.charge_above).rpartition("=")
        if not (name.strip() and re.fullmatch(r"[-+]?[0-9]*\.?[0-9]+", value.strip())):
            raise InputError(
                f'--charge-above {self.charge_above!r} needs a column and a number in its unit, as in "temp (C)=0".'
            )
        return name.strip(), float(value)

    def described(self) -> dict[str, Any] | None:
        """As JSON data for a job's description. Fields from `time` on appear only if used, so older jobs match.

        `stamps` never does: where it moves a figure, the description has the first slot's time.
        """
        names = [field.name for field in fields(self)]
        given, usual = asdict(self), asdict(ReadOptions())
        given["stamps"] = None
        listed = [name for name in names if names.index(name) < names.index("time") or given[name] != usual[name]]
        plain = {name: list(given[name]) if isinstance(given[name], tuple) else given[name] for name in listed}
        return None if given == usual else plain

    def check_range(self, length: int) -> None:
        for name in ("header_line", "first_line", "last_line"):
            if (line := getattr(self, name)) and line > length:
                raise InputError(f"--{name.replace('_', '-')} is {line}, but the last line is {length}.")

    def _check_lines(self) -> None:
        header, first, last = self.header_line, self.first_line, self.last_line
        if header is not None and header < 0:
            raise InputError(f"--header-line is {header}. Lines count from 1, and 0 means no header.")
        for flag, line in (("--first-line", first), ("--last-line", last)):
            if line is not None and line < 1:
                raise InputError(f"{flag} is {line}, but lines count from 1.")
            if line is not None and header and line <= header:
                raise InputError(f"{flag} {line} must come after --header-line {header}.")
        if first and last and last < first:
            raise InputError(f"--last-line {last} must not come before --first-line {first}.")
