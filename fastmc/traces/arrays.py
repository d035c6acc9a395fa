"""A .npy file as columns. Its header is checked before any data is touched, and nothing is unpickled."""

import io
import math
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces.columns import HEAD, MAX_COLUMNS, StoredColumns
from fastmc.traces.options import MAX_LINES, ReadOptions


def _view(source: Path | bytes) -> np.ndarray:
    """Neither way allocates, and both fail if the header promises more than there is."""
    if isinstance(source, Path):
        return np.load(source, mmap_mode="r", allow_pickle=False)
    stream, form = io.BytesIO(source), np.lib.format
    read_header = form.read_array_header_1_0 if form.read_magic(stream) == (1, 0) else form.read_array_header_2_0
    shape, by_column, dtype = read_header(stream)
    flat = np.frombuffer(source, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if by_column else "C")


def _checked(source: Path | bytes) -> np.ndarray:
    try:
        with np.errstate(over="ignore"):
            array = _view(source)
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise InputError(
            f"this .npy file is damaged or holds Python objects, which are never loaded ({error}). "
            "Save a numeric array with numpy.save."
        ) from error
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)) or not math.prod(array.shape):
        raise InputError(f"the array has shape {array.shape}. Save one row for each sample.")
    if array.ndim == 2 and len(array) == 1 < array.shape[1]:
        raise InputError(f"the array has shape {array.shape}, which is one sample. Save its transpose.")
    if len(array) > MAX_LINES or math.prod(array.shape[1:]) > MAX_COLUMNS:
        raise InputError(
            f"the array's shape {array.shape} is past the limit of {MAX_LINES:,} rows "
            f"and {MAX_COLUMNS:,} columns. Split it, with one row for each sample."
        )
    return array


def _as_text(column: np.ndarray) -> Any:
    import pyarrow as pa

    if column.dtype.kind == "m":
        column = column.astype("m8[us]") / np.timedelta64(1, "s")
    if column.ndim != 1 or column.dtype.kind not in "biufMSU":
        return pa.nulls(len(column), pa.string())
    if column.dtype.kind == "S":
        column = np.char.decode(column, errors="replace")
    plain = {"M": "M8[us]", "f": "f8"}.get(column.dtype.kind, column.dtype.newbyteorder("="))
    return pa.array(column.astype(plain)).cast(pa.string())


class ArrayColumns(StoredColumns):
    """Only a structured array has names."""

    def __init__(self, source: Path | bytes, options: ReadOptions, notes: list[str]) -> None:
        array = _checked(source)
        fields = array.dtype.names
        columns = [array[field] for field in fields] if fields else [array] if array.ndim == 1 else list(array.T)
        super().__init__("npy", list(fields or [""] * len(columns)), len(array), options, notes)
        self._columns = [column[self.span] for column in columns]
        self.durations = {index for index, column in enumerate(columns) if column.dtype.kind == "m"}

    def head(self, index: int) -> list[str]:
        return _as_text(self._columns[index][:HEAD]).fill_null("").to_pylist()

    def every_cell(self, index: int) -> Any:
        import pyarrow as pa

        column, piece = self._columns[index], 2**20
        return pa.chunked_array([_as_text(column[start : start + piece]) for start in range(0, len(column), piece)])

    def values(self, index: int) -> np.ndarray:
        column = self._columns[index]
        if column.dtype.kind not in "biuf" or column.ndim != 1:
            raise InputError(
                f"the column holds {column.dtype}, not one real number a row. "
                "Choose another --column, or save a numeric array."
            )
        return self.from_numbers(column)
