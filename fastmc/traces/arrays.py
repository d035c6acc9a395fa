"""A .npy file as columns. Its header is checked before any data is touched, and nothing is unpickled."""

import math
from pathlib import Path
from tokenize import TokenError

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces.options import MAX_LINES

_MAX_COLUMNS = 10_000


def read_columns(path: Path) -> tuple[list[str], list[np.ndarray]]:
    """The names, which only a structured array has, and a memory-mapped view of each column."""
    try:
        # Mapping allocates nothing, and fails if the header promises more than the file holds.
        with np.errstate(over="ignore"):
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise InputError(
            f"this .npy file is damaged or holds Python objects, which are never loaded ({error}). "
            "Save a numeric array with numpy.save."
        ) from error
    fields = array.dtype.names
    if array.ndim not in ((1,) if fields else (1, 2)) or not math.prod(array.shape):
        raise InputError(f"the array has shape {array.shape}. Save one row for each sample.")
    if array.ndim == 2 and len(array) == 1 < array.shape[1]:
        raise InputError(f"the array has shape {array.shape}, which is one sample. Save its transpose.")
    if len(array) > MAX_LINES or math.prod(array.shape[1:]) > _MAX_COLUMNS:
        raise InputError(
            f"the array's shape {array.shape} is past the limit of {MAX_LINES:,} rows "
            f"and {_MAX_COLUMNS:,} columns. Split it, with one row for each sample."
        )
    if fields:
        return list(fields), [array[field] for field in fields]
    columns = [array] if array.ndim == 1 else list(array.T)
    return [""] * len(columns), columns


def as_floats(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind not in "biuf" or column.ndim != 1:
        raise InputError(
            f"the column holds {column.dtype}, not one real number a row. "
            "Choose another --column, or save a numeric array."
        )
    return np.array(column, np.float64)
