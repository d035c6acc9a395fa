"""The settings that override the reader's guesses, and the limits on what it reads."""

import codecs
from dataclasses import dataclass

from fastmc.model.errors import InputError

MAX_BYTES = 2**31
MAX_LINES = 50_000_000
MAX_LINE_BYTES = 2**20
MAX_WORKBOOK_BYTES = 2**29
MAX_WORKBOOK_CELLS = 20_000_000

# " " stands for any run of spaces and tabs, and "" for a file of one column.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " ", "none": ""}
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """Each field overrides one guess, and is the flag of the same name. Lines count from 1.

    `header_line=0` means no header. `missing` adds markers, numbers or words. `keep_markers` reads
    -999 and its like as values. `bad_lines_as_gaps` counts a line that breaks the table, or has
    text in the chosen column, as a missing value instead of refusing the file.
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
