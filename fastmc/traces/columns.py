"""What every format is read into: named columns, of which only those asked for are parsed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells, numerals
from fastmc.traces.buffers import as_numpy
from fastmc.traces.headers import choose_column
from fastmc.traces.options import ReadOptions
from fastmc.traces.services import Service, service_of
from fastmc.traces.units import is_unit, stated_unit

HEAD = 200  # The rows from which a column's nature is guessed.
MAX_COLUMNS = 10_000


@dataclass(frozen=True)
class Table:
    """The table that was found. Lines count from 1, and a field that does not apply is None."""

    kind: str  # text, xlsx, npy, parquet or json
    first_line: int
    last_line: int
    header_line: int | None = None
    encoding: str | None = None
    delimiter: str | None = None  # as --delimiter takes it: comma, tab, none and so on
    decimal: str | None = None
    sheet: str | None = None


class Columns(ABC):
    """A table's columns, counted from 0. Rows count from 0 too, over those that `--where` has kept."""

    above = ""  # the line before the first row

    def __init__(self, table: Table, names: list[str], rows: int, options: ReadOptions, notes: list[str]) -> None:
        self.table, self.names, self.options, self.notes = table, names, options, notes
        self.others: list[list[str]] = []  # further header rows, such as units
        self.legend: list[str] = []  # lines outside the table, which may describe its columns
        self.top: list[str] = []  # the first lines of the file, down to the first row
        self.durations: set[int] = set()  # columns whose type makes their cells seconds
        self.kept = np.ones(rows, bool)

    @abstractmethod
    def head(self, index: int) -> list[str]:
        """The first cells of a column."""

    @abstractmethod
    def every_cell(self, index: int) -> Any:
        """A column as a chunked Arrow array of text, with an entry for each row, kept or not."""

    @abstractmethod
    def values(self, index: int) -> np.ndarray:
        """A column's numbers, with NaN where one is missing."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Where a row is, for a message."""

    @property
    def rows(self) -> int:
        return int(np.count_nonzero(self.kept))

    def cells(self, index: int) -> Any:
        return self.every_cell(index) if self.kept.all() else self.every_cell(index).filter(self.kept)

    def pieces(self, index: int) -> Iterator[Any]:
        """`cells` in parts, which a format may make one at a time to save memory."""
        yield self.cells(index)

    def cell(self, index: int, row: int) -> str:
        return self.cells(index)[row].as_py() or ""

    def in_order(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """These rows, whose dates are `times`, as one file would have them."""
        return rows

    def service(self, index: int) -> Service:
        return service_of(self.top, self.names, index)

    def unit(self, index: int) -> str | None:
        service = self.service(index)
        if service.unit and is_unit(service.unit):
            return service.unit
        # NSRDB's metadata may be as wide as its table, and its units then stand over other columns than theirs.
        others = [] if service.name == "NSRDB" else [row[index] for row in self.others]
        return stated_unit(self.names[index], others, self.legend, alone=len(self.names) <= 2)

    def index(self, column: str | int, flag: str = "--column") -> int:
        try:
            return choose_column(column, self.names, self.others, self.notes)
        except InputError as error:
            raise InputError(str(error).replace("--column", flag)) from None

    def keep_where(self, condition: str) -> None:
        """Keep the rows that meet COLUMN=VALUE, as text or as a number."""
        import pyarrow.compute as pc

        name, _, wanted = (part.strip() for part in condition.partition("="))
        column = self.cells(self.index(name, "--where"))
        present = pc.unique(column).drop_null()
        alike = present.filter(pc.equal(present, wanted))
        if not len(alike):
            alike = present.filter(pc.equal(pc.utf8_lower(present), wanted.lower()))
        if cells.kind(wanted) == "number" and len(wanted) < 16:  # A longer one is a label that float64 would blur.
            same = numerals.loose_numbers(present) == numerals.loose_numbers([wanted])[0]
            alike = present.filter(same) if same.any() else alike
        if not len(alike):
            listed = cells.first_few((cells.shown(cell.as_py()) for cell in present), 10)
            raise InputError(f"no row meets --where {condition}. That column holds {listed}.")
        before = self.rows
        self.kept[self.kept.copy()] = as_numpy(pc.is_in(column, alike))
        self.notes.append(f"Kept the {self.rows:,} of {before:,} rows where {condition}.")


class StoredColumns(Columns):
    """Of a format that stores its rows and names, so that no table has to be found. A line is a row."""

    noun = "row"

    def __init__(self, kind: str, names: list[str], length: int, options: ReadOptions, notes: list[str]) -> None:
        options.check_range(length)
        first, last = options.first_line or 1, options.last_line or length
        self.span = slice(first - 1, last)
        if left := length - (last - first + 1):
            notes.append(f"Set aside {cells.counted(left, self.noun)} outside the range given.")
        super().__init__(Table(kind, first, last), names, length - left, options, notes)

    def place(self, row: int) -> str:
        return f"{self.noun} {self.table.first_line + int(np.flatnonzero(self.kept)[row])}"

    def values(self, index: int) -> np.ndarray:
        """From the cells as text. A format that stores numbers has a shorter way."""
        column = self.cells(index).fill_null("")
        values, _ = numerals.parse_column(column, self.place, ".", ",", self.options, self.notes)
        numerals.blank_markers(values, self.options, self.notes, own=self.service(index).marks)
        return values

    def from_numbers(self, stored: np.ndarray) -> np.ndarray:
        """`stored` has an entry for each row, kept or not."""
        values = np.array(stored if self.kept.all() else stored[self.kept], np.float64)
        if absent := int(np.isnan(values).sum()):
            self.notes.append(f"Counted as missing: {cells.counted(absent, 'value')} of NaN.")
        exact = stored.dtype.type if stored.dtype.kind == "f" else np.float64
        numerals.blank_markers(values, self.options, self.notes, exact)
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise InputError(
                f"{self.place(row)} is {values[row]}. Give --missing={values[row]} to count it as missing."
            )
        return values
