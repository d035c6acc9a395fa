"""From the cells of one column to its values: the decimal mark, and what counts as missing."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.buffers import as_mask, as_numpy, as_text
from fastmc.traces.lines import matches, may_hold
from fastmc.traces.options import ReadOptions

MARKERS = (
    *(-float("9" * nines + tail) for nines in range(3, 8) for tail in ("", ".9", ".99", ".999")),
    -9900.0,
)
# Markers in some archives, but possible readings in others.
SUSPECTS = (
    *(float("9" * nines + tail) for nines in range(4, 10) for tail in ("", ".9", ".99")),
    *(999.0, 999.9, -99.9, -99.99, -6999.0, -7999.0, -8888.0, -32767.0, -32768.0, 65535.0),
)


def table_decimal(sample: list[list[str]]) -> str | None:
    """The decimal mark that a sample of rows proves, if it proves exactly one."""
    proved = set()
    for cell in {cell for row in sample for cell in row}:
        valid = [mark for mark, pattern in cells.NUMBER.items() if re.fullmatch(pattern, cell)]
        if len(valid) == 1:
            proved.add(valid[0])
    return proved.pop() if len(proved) == 1 else None


def parse_column(
    column: Any,
    place: Callable[[int], str],
    hint: str | None,
    delimiter: str,
    options: ReadOptions,
    notes: list[str],
) -> tuple[np.ndarray, str]:
    """The values of an Arrow array of cells, and their decimal mark. `hint` is the rest of the table's."""
    import pyarrow.compute as pc

    valid = {mark: matches(column, f"^{pattern}$") for mark, pattern in cells.NUMBER.items()}
    numeric = valid["."] | valid[","]
    absent = np.zeros(len(column), bool)
    if options.missing or not numeric.all():
        words = ["", *cells.MISSING_WORDS, *(marker.lower() for marker in options.missing)]
        absent = as_numpy(pc.is_in(pc.utf8_lower(column), as_text(words)))
        if absent.any():
            spellings = pc.unique(column.filter(as_mask(absent))).to_pylist()[:5]
            listed = ", ".join(repr(word) if word else "empty" for word in spellings)
            notes.append(f"Counted as missing: {cells.counted(int(absent.sum()), 'cell')} ({listed}).")
    numeric &= ~absent

    def where(mask: np.ndarray) -> str:
        row = int(mask.argmax())
        return f"{place(row)} has {cells.shown(column[row].as_py())}"

    decimal = options.decimal or _decimal(column, valid, numeric, hint, delimiter, where, notes)
    good = numeric & valid[decimal]
    text = ~good & ~absent
    if text.any():
        if (text & numeric).any():
            raise InputError(
                f"{where(text & numeric)}, which is no number if the decimal mark is {decimal!r}. "
                "Give the right --decimal, or correct the cell."
            )
        if not good.any():
            raise InputError(f"the column holds no numbers: {where(text)}. Choose another --column.")
        if not options.bad_lines_as_gaps:
            raise InputError(
                f"{where(text)}, which is not a finite number. Give --missing "
                f"{cells.shown(column[int(text.argmax())].as_py())} to count it as missing, or "
                f"--bad-lines-as-gaps for all such cells ({int(text.sum()):,} here)."
            )
        notes.append(f"Counted as missing: {cells.counted(int(text.sum()), 'text cell')}; {where(text)}.")
    values = np.full(len(column), np.nan)
    start = 0
    for chunk in column.chunks:
        span = slice(start, start + len(chunk))
        values[span][good[span]] = _floats(chunk.filter(as_mask(good[span])), decimal)
        start = span.stop
    if np.isinf(values).any():
        raise InputError(f"{where(np.isinf(values))}, which is too large. Name it with --missing.")
    return values, decimal


def _decimal(
    column: Any,
    valid: dict[str, np.ndarray],
    numeric: np.ndarray,
    hint: str | None,
    delimiter: str,
    where: Callable[[np.ndarray], str],
    notes: list[str],
) -> str:
    point, comma = numeric & ~valid[","], numeric & ~valid["."]
    if point.any() and comma.any():
        raise InputError(
            f"{where(point)} but {where(comma)}, so the column mixes decimal marks. "
            "Correct the cells, or read one part with --first-line or --last-line."
        )
    if point.any() or comma.any():
        return "." if point.any() else ","
    # What is left reads both ways: whole numbers, 1,234 and 1.234.
    if not any(may_hold(chunk, ".,") for chunk in column.chunks):
        return hint or "."
    dotted, commas = numeric & matches(column, r"\."), numeric & matches(column, ",")
    if not dotted.any() and not commas.any():
        return hint or "."
    if not commas.any() and (hint == "." or (hint is None and delimiter == ",")):
        return "."
    # A writer of three decimals gives them to every value, and one who groups thousands does not.
    uniform = not commas.any() and delimiter != ";" and (dotted == numeric).all()
    mark = hint or ("." if uniform else None)
    if mark is None:
        raise InputError(
            f"{where(dotted | commas)}, where the mark may be a decimal one or group thousands. "
            "Give --decimal point or --decimal comma."
        )
    notes.append(
        f"The decimal mark was taken to be {mark!r}{', as elsewhere in the table' if hint else ''}: "
        f"{where(dotted | commas)}, which reads both ways. --decimal overrides this."
    )
    return mark


def _floats(chunk: Any, decimal: str) -> np.ndarray:
    import pyarrow as pa
    import pyarrow.compute as pc

    marks = cells.GROUP_MARKS + ("," if decimal == "." else ".")
    if may_hold(chunk, marks + "\u2212"):
        chunk = pc.replace_substring(pc.replace_substring_regex(chunk, f"[{marks}]", ""), "\u2212", "-")
    if decimal == ",":
        chunk = pc.replace_substring(chunk, ",", ".")
    return as_numpy(chunk.cast(pa.float64()))


def loose_numbers(column: Any) -> np.ndarray:
    """For times and labels: Arrow text or a list, with either decimal mark and no groups. NaN for the rest."""
    import pyarrow as pa
    import pyarrow.compute as pc

    text = as_text(column) if isinstance(column, list) else column
    try:
        numbers = as_numpy(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        plain = pc.match_substring_regex(text, r"^[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?$")
        numbers = np.full(len(text), np.nan)
        if (found := as_numpy(pc.and_kleene(plain, text.is_valid()))).any():
            numbers[found] = as_numpy(pc.replace_substring(text.filter(plain), ",", ".").cast(pa.float64()))
    return np.where(np.isinf(numbers), np.nan, numbers)


def blank_markers(
    values: np.ndarray, options: ReadOptions, notes: list[str], stored: Any = np.float64, own: tuple[float, ...] = ()
) -> None:
    """Put NaN in place of each marker, and of the file's `own`. `stored` is its type, where -999.9 may be inexact."""
    given = []
    for marker in options.missing:
        with suppress(ValueError):
            given.append(float(marker.replace(",", ".")))

    def rounded(markers: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.array(markers, np.float64).astype(stored).astype(np.float64)

    built_in = rounded(() if options.keep_markers else MARKERS + own)
    markers = np.concatenate([built_in[np.isfinite(built_in)], rounded(given)])
    hit = _among(values, markers)
    found, counts = np.unique(values[hit], return_counts=True)
    values[hit] = np.nan
    for marker, count in zip(found, counts, strict=True):
        undo = " Give --keep-markers if it is a reading." if marker not in rounded(given) else ""
        notes.append(f"Counted as missing: {cells.counted(count, 'value')} of {stored(marker)!s}.{undo}")
    if options.keep_markers or np.isnan(values).all():
        return
    ends = np.unique([np.nanmin(values), np.nanmax(values)])
    for suspect in ends[np.isin(ends, rounded(SUSPECTS)) | (np.abs(ends) >= 1e30)]:
        notes.append(
            f"Kept {cells.counted(int((values == suspect).sum()), 'value')} of {stored(suspect)!s}, which "
            f"some files use for a missing reading. If this one does, give --missing={stored(suspect)!s}."
        )


def _among(values: np.ndarray, markers: np.ndarray) -> np.ndarray:
    # np.isin would sort the values, at several times their size in memory.
    hit = np.zeros(len(values), bool)
    low, high = np.nanmin(markers, initial=np.inf), np.nanmax(markers, initial=-np.inf)
    near = np.flatnonzero((values >= low) & (values <= high))
    hit[near] = np.isin(values[near], markers)
    return hit
