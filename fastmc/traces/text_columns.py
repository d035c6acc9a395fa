"""The columns of delimited text, and of a workbook's sheet once it is text."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells, misfits, numerals
from fastmc.traces.columns import HEAD, Columns, Table
from fastmc.traces.dialect import guess_delimiter
from fastmc.traces.headers import wanted_name
from fastmc.traces.layout import TableFinder
from fastmc.traces.lines import Lines, column_cells
from fastmc.traces.options import DELIMITERS, ReadOptions
from fastmc.traces.rows import sort_rows
from fastmc.traces.workbooks import read_sheet

RECALCULATE = "with no stored result. Open the workbook in a spreadsheet program, recalculate it and save it."


class TextColumns(Columns):
    """With `mend` off, the layouts of `misfits` get no special treatment."""

    def __init__(
        self, lines: Lines, table: Table, column: str | int | None, options: ReadOptions, notes: list[str], mend: bool
    ) -> None:
        options.check_range(len(lines))
        delimiter = guess_delimiter(lines, options, notes) if options.delimiter is None else options.delimiter
        finder = TableFinder(lines, delimiter, options, wanted_name(column))
        layout = misfits.find_table(finder, column, notes) if mend else finder.find()
        self._counted, self._sound = sort_rows(finder, layout, notes)
        self._lines, self._delimiter, self._first = lines, delimiter, layout.first
        self._hint = numerals.table_decimal(layout.sample)
        self._head = [cells.split(lines[layout.first + int(n)], delimiter) for n in np.flatnonzero(self._sound)[:HEAD]]
        words = {mark: word for word, mark in DELIMITERS.items()}
        table = replace(
            table,
            first_line=layout.first + 1,
            last_line=layout.last + 1,
            header_line=None if layout.header is None else layout.header + 1,
            delimiter=words.get(delimiter, delimiter) if table.kind == "text" else None,
            decimal=options.decimal or self._hint or ".",
        )
        names = [""] * len(layout.kinds) if layout.header is None else layout.headers[layout.header]
        super().__init__(table, names, int(self._counted.sum()), options, notes)
        self.others = [row for line, row in sorted(layout.headers.items()) if line != layout.header]
        self.above = lines[layout.first - 1] if layout.first else ""
        self.top = [lines[line] for line in range(layout.first)[:HEAD]]
        around = (*range(layout.first)[-HEAD:], *range(layout.last + 1, len(lines))[:HEAD])
        self.legend = [lines[line] for line in around if line not in layout.headers]

    def head(self, index: int) -> list[str]:
        return [row[index] for row in self._head]

    def _chunks(self, index: int, chosen: np.ndarray) -> Iterator[Any]:
        return column_cells(self._lines, self._delimiter, index, self._first, chosen)

    def pieces(self, index: int) -> Iterator[Any]:
        whole = self.table.kind == "text" and self.rows == np.count_nonzero(self._sound) and self.kept.all()
        return self._chunks(index, self._sound) if whole else super().pieces(index)

    def every_cell(self, index: int) -> Any:
        import pyarrow as pa

        column = pa.chunked_array(self._chunks(index, self._sound), pa.string())
        sound = self._sound[self._counted]
        return column if sound.all() else column.take(pa.array(sound.cumsum() - 1, mask=~sound))

    def values(self, index: int) -> np.ndarray:
        import pyarrow as pa

        chosen = self._sound.copy()
        chosen[self._counted] &= self.kept
        parsed, decimal = numerals.parse_column(
            pa.chunked_array(self._chunks(index, chosen), pa.string()),
            lambda row: f"line {self._first + np.flatnonzero(chosen)[row] + 1}",
            self._hint,
            self._delimiter,
            self.options,
            self.notes,
        )
        self.table, values = replace(self.table, decimal=decimal), parsed
        if len(parsed) < self.rows:
            values = np.full(self.rows, np.nan)
            values[chosen[self._counted][self.kept]] = parsed
        numerals.blank_markers(values, self.options, self.notes, own=self.service(index).marks)
        return values

    def _line(self, row: int) -> int:
        if self._counted[: row + 1].all() and self.kept[: row + 1].all():
            return self._first + row
        chosen = self._counted.copy()
        chosen[self._counted] = self.kept
        return self._first + int(np.flatnonzero(chosen)[row])

    def cell(self, index: int, row: int) -> str:
        return "".join(cells.split(self._lines[self._line(row)], self._delimiter)[index : index + 1])

    def place(self, row: int) -> str:
        return f"line {self._line(row) + 1}"


class SheetColumns(TextColumns):
    """A formula that was never calculated looks like an empty cell, and must not pass for a missing value."""

    def __init__(
        self, data: bytes, column: str | int | None, options: ReadOptions, notes: list[str], mend: bool
    ) -> None:
        sheet = read_sheet(data, options, wanted_name(column), notes)
        self._uncalculated = sheet.uncalculated if mend else {}
        # A sheet of one text column may be a delimited file that was pasted in.
        if b"\t" in sheet.text or sheet.numeric_rows:
            options = replace(options, delimiter="tab" if b"\t" in sheet.text else "none")
        try:
            super().__init__(Lines(sheet.text), Table("xlsx", 0, 0, sheet=sheet.name), column, options, notes, mend)
        except InputError as error:
            if not self._uncalculated:
                raise
            raise InputError(f"sheet {sheet.name!r} has formulas {RECALCULATE} As it is, {error}") from None
        # Rows whose times were never calculated look like a footer.
        after = self.table.last_line + 1
        timed = "stamp" in map(cells.kind, self.head(0))
        if timed and not options.last_line and after in self._uncalculated.get(0, ()):
            raise InputError(f"row {after} of column 1 is a formula {RECALCULATE}")

    def _refuse_formulas(self, index: int) -> None:
        first, last = self.options.first_line or 1, self.options.last_line or np.inf
        for line in self._uncalculated.get(index, ()):
            # A row of nothing but formulas is blank, and so may lie just outside the table that was found.
            blank = line > len(self._lines) or not self._lines[line - 1].strip()
            lone_total = line > self.table.last_line and len(self._uncalculated[index]) == 1
            inside = self.table.first_line <= line <= self.table.last_line
            if first <= line <= last and (inside or (blank and not lone_total)):
                raise InputError(f"row {line} of column {index + 1} is a formula {RECALCULATE}")

    def index(self, column: str | int, flag: str = "--column") -> int:
        try:
            return super().index(column, flag)
        except InputError as error:
            if not self._uncalculated:
                raise
            raise InputError(f"{error} The sheet also has formulas {RECALCULATE}") from None

    def every_cell(self, index: int) -> Any:
        self._refuse_formulas(index)
        return super().every_cell(index)

    def values(self, index: int) -> np.ndarray:
        self._refuse_formulas(index)
        return super().values(index)
