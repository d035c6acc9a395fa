"""A trace in several files, named by their folder or a pattern, as one table."""

import glob
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces.columns import HEAD, Columns
from fastmc.traces.decoding import folded

# What desktops and publishers put beside the data.
_NO_DATA = re.compile(r"\.|~\$|readme|licen[cs]e|thumbs\.db$|desktop\.ini$|.*\.(?:md|pdf)$", re.IGNORECASE)


def files_of(path: Path) -> list[Path]:
    """In the order of their names, with 2 before 10. A file's own name is never taken for a pattern."""
    if path.is_dir():
        found = list(path.iterdir())
    elif not path.exists() and re.search(r"[*?\[]", str(path)):
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]
    else:
        return [path]
    if not (files := [file for file in found if file.is_file() and not _NO_DATA.match(file.name)]):
        raise InputError("there is no such file of data. Give a file, a folder of them, or a pattern: 'site/*.csv'.")
    return sorted(files, key=lambda file: re.sub("[0-9]+", lambda digits: digits[0].zfill(20), str(file)))


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in {file.name}, {error} A pattern, such as 'site/20*.csv', can leave a file out.") from None


class JoinedColumns(Columns):
    """The first file names the columns. Another may have them in another order, but not in another unit."""

    def __init__(self, files: list[Path], opened: Callable[[Path], Columns]) -> None:
        self._parts: dict[Path, Columns] = {}
        for file in files:
            with _naming(file):
                self._parts[file] = opened(file)
        first = self._parts[files[0]]
        self._starts = np.cumsum([0, *(part.rows for part in self._parts.values())])
        super().__init__(first.table, first.names, int(self._starts[-1]), first.options, [])
        self.others, self.above, self.legend, self.durations = first.others, first.above, first.legend, first.durations
        self.top = first.top
        self.notes.append(f"Joined {len(files):,} files, from {files[0].name} to {files[-1].name}.")
        self._gather_notes()
        for part, kept in zip(self._parts.values(), np.split(self.kept, self._starts[1:-1]), strict=True):
            part.kept = kept  # A view, so that --where reaches each file.

    def _gather_notes(self) -> None:
        """Each once, under the first file that has it."""
        said = {note.partition(": ")[2] for note in self.notes}
        for file, part in self._parts.items():
            self.notes += [f"{file.name}: {note}" for note in part.notes if note not in said]
            said.update(part.notes)

    def _own(self, part: Columns, index: int) -> int:
        names, name = [folded(name) for name in part.names], folded(self.names[index])
        if part.names != self.names and not (name and names.count(name) == 1):
            raise InputError(f"no one column matches column {index + 1} of the first file, {self.names[index]!r}.")
        return index if part.names == self.names else names.index(name)

    def _each(self, index: int, read: Callable[[Columns, int], Any]) -> Iterator[Any]:
        for file, part in self._parts.items():
            with _naming(file):
                found = read(part, self._own(part, index))
            yield found
        self._gather_notes()

    def head(self, index: int) -> list[str]:
        """Files of a few rows each are too short to tell how the times run."""
        alike = [part for part in list(self._parts.values())[:HEAD] if part.names == self.names]
        return [cell for part in alike[: 1 if self._starts[1] >= HEAD else None] for cell in part.head(index)][:HEAD]

    def every_cell(self, index: int) -> Any:
        import pyarrow as pa

        columns = self._each(index, lambda part, own: part.every_cell(own).cast(pa.string()))
        return pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())

    def values(self, index: int) -> np.ndarray:
        def read(part: Columns, own: int) -> np.ndarray:
            if (unit := part.unit(own)) and folded(unit) != folded(self.unit(index) or unit):
                raise InputError(f"the unit is {unit}, and the first file's is {self.unit(index)}.")
            return part.values(own)

        return np.concatenate(list(self._each(index, lambda part, own: read(part, own) if part.rows else np.zeros(0))))

    def in_order(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """April.csv comes after March.csv, or a change of the clock would be undone in the wrong rows."""
        files = np.searchsorted(self._starts, np.flatnonzero(self.kept)[rows], "right")
        parts = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(files)) + 1)
        newest_first = bool(np.sign(np.diff(times)).sum() < 0)
        return rows[np.concatenate(sorted(parts, key=lambda part: times[part[0]], reverse=newest_first))]

    def place(self, row: int) -> str:
        whole = int(np.flatnonzero(self.kept)[row])
        number = int(np.searchsorted(self._starts, whole, "right")) - 1
        file, part = list(self._parts.items())[number]
        return f"{part.place(int(self.kept[self._starts[number] : whole].sum()))} of {file.name}"
