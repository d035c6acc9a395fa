"""The lines of a text, and the passes over all of them, which Arrow makes a chunk at a time."""

import bisect
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.buffers import as_mask, as_numpy, as_scalar, as_text
from fastmc.traces.options import MAX_LINE_BYTES, MAX_LINES

_CHUNK_BYTES = 2**22
_ONES = bytes.maketrans(b"23456789", b"11111111")

BLANK, COMMENT, TEXT, DATA, CONTINUED = range(5)


class Survey(NamedTuple):
    """One entry a line. A DATA line has a number, date or time in some cell, or only missing values."""

    role: np.ndarray
    width: np.ndarray
    filled: np.ndarray  # the width without empty cells at the end

    def fits(self, columns: int) -> np.ndarray:
        return (self.filled <= columns) & (columns <= self.width)


class Lines:
    """UTF-8 text indexed by line, from 0, without a Python object for each line."""

    def __init__(self, text: bytes) -> None:
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        text = text.rstrip(b"\0\x1a").replace(b"\f", b" ").replace(b"\v", b" ")
        if (breaks := text.count(b"\n")) > MAX_LINES:
            raise InputError(f"it has more than the limit of {MAX_LINES:,} lines. Split the file.")
        raw = np.frombuffer(text, np.uint8)
        self._text = text
        self._offsets = np.zeros(breaks + 2 - text.endswith(b"\n"), np.int32 if len(text) < 2**31 else np.int64)
        self._offsets[-1], line = len(text), 1
        for start in range(0, len(raw), _CHUNK_BYTES):
            ends = np.flatnonzero(raw[start : start + _CHUNK_BYTES] == 10) + (start + 1)
            self._offsets[line : line + len(ends)] = ends
            line += len(ends)
        self.continued: list[int] = []
        lengths = np.diff(self._offsets)
        if lengths.max() > MAX_LINE_BYTES:
            raise InputError(
                f"line {lengths.argmax() + 1} is longer than the limit of {MAX_LINE_BYTES:,} bytes. "
                "Write one sample to a line."
            )
        if b'"' in text:
            self._join_quoted()

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, index: int) -> str:
        return self._text[self._offsets[index] : self._offsets[index + 1]].decode().rstrip("\n")

    def shapes(self, lines: np.ndarray) -> list[str]:
        """These lines with most digits made 1. Few differ, and each splits into cells of the kinds that its line has.

        A 0 that opens a run of digits stays, since 012,345 is no number with thousands.
        """
        spans = zip(self._offsets[lines].tolist(), self._offsets[lines + 1].tolist(), strict=True)
        text = b"\n".join([self._text[start:stop].rstrip(b"\n") for start, stop in spans]).translate(_ONES)
        return text.replace(b"00", b"01").replace(b"10", b"11").decode().split("\n")[: len(lines)]

    def chunks(self, start: int, stop: int) -> Iterator[tuple[slice, Any]]:
        """Lines start to stop as Arrow arrays, each with the slice that it covers."""
        import pyarrow as pa
        import pyarrow.compute as pc

        kind = pa.StringArray if self._offsets.dtype == np.int32 else pa.LargeStringArray
        whole = kind.from_buffers(len(self), pa.py_buffer(self._offsets), pa.py_buffer(self._text))
        while start < stop:
            end = bisect.bisect_left(self._offsets, int(self._offsets[start]) + _CHUNK_BYTES, start, stop)
            yield slice(start, end), pc.ascii_rtrim(whole[start:end], "\n").cast(pa.string())
            start = end

    def _join_quoted(self) -> None:
        """Give a quoted cell that spans lines to its first line. The others keep their numbers, empty."""
        import pyarrow.compute as pc

        counts = [as_numpy(pc.count_substring(chunk, '"')) % 2 > 0 for _, chunk in self.chunks(0, len(self))]
        odd = np.flatnonzero(np.concatenate(counts))
        spans: list[tuple[int, int]] = []
        for first, last in itertools.pairwise(map(int, odd)):
            if (
                last - first <= 20
                and not (spans and spans[-1][1] == first)
                and re.search(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$', self[first])
                and re.match(r'(?:[^"]|"")*" *(?:$|[,;\t|])', self[last])
            ):
                spans.append((first, last))
        if spans:
            text = bytearray(self._text)
            for first, last in spans:
                for line in range(first + 1, last + 1):
                    text[self._offsets[line] - 1] = ord(" ")
                    self._offsets[line] = self._offsets[last + 1]
                    self.continued.append(line)
            self._text = bytes(text)


def tally_of(widths: np.ndarray) -> np.ndarray:
    """`np.bincount` in parts, since it copies what it counts to 64 bits."""
    size = widths.max(initial=0) + 1
    return np.sum([np.bincount(part, minlength=size) for part in np.array_split(widths, 8)], axis=0)


def matches(array: Any, pattern: str, ignore_case: bool = True) -> np.ndarray:
    import pyarrow.compute as pc

    return as_numpy(pc.match_substring_regex(array, pattern, ignore_case=ignore_case))


def may_hold(chunk: Any, marks: str) -> bool:
    """False if no entry has any of `marks`. A search of the raw bytes is far cheaper than a pattern."""
    data = bytes(chunk.buffers()[2] or b"")
    return any(mark.encode() in data for mark in marks)


def _split(chunk: Any, delimiter: str) -> Any:
    import pyarrow.compute as pc

    if delimiter == " ":
        chunk = pc.ascii_trim_whitespace(chunk)
    elif not delimiter:
        return pc.split_pattern(chunk, "\n")
    mark = r" \t" if delimiter == " " else cells.escaped(delimiter)
    # Splitting by pattern is several times slower, so it waits for a delimiter inside quotes.
    if may_hold(chunk, '"') and matches(chunk, f'(?:^|[{mark}]) *"(?:[^"{mark}]|"")*[{mark}]').any():
        closed = pc.binary_join_element_wise(chunk, as_scalar(""), as_scalar(delimiter))
        marked = pc.replace_substring_regex(closed, cells.cell_pattern(delimiter), "\\1\n")
        return pc.split_pattern(pc.utf8_slice_codeunits(marked, 0, -1), "\n")
    return pc.ascii_split_whitespace(chunk) if delimiter == " " else pc.split_pattern(chunk, delimiter)


def survey(lines: Lines, delimiter: str, markers: tuple[str, ...]) -> Survey:
    """The role and width of every line, so that no fault can hide between samples."""
    import pyarrow.compute as pc

    mark = r"[ \t]" if delimiter == " " else cells.escaped(delimiter or "\n")
    pad = f'[{cells.PADDING}"]*'
    words = "|".join(rf"\Q{word}\E" for word in (*cells.MISSING_WORDS, *markers) if word and "\\" not in word)
    filler = f"(?:{pad}{mark})*{pad}"
    absent = f"^{filler}(?:{words})(?:{pad}{mark}{pad}(?:{words})?)*{pad}$"
    valued = f"(?:^|{mark}){pad}{cells.VALUE}{pad}(?:{mark}|$)|{absent}"
    if not delimiter:
        valued += '|^""$'
    found = Survey(np.empty(len(lines), np.int8), *np.empty((2, len(lines)), np.int32))
    for span, chunk in lines.chunks(0, len(lines)):
        role = np.where(matches(chunk, valued), DATA, TEXT)
        if may_hold(chunk, "#%/"):
            bare = pc.utf8_ltrim(chunk, cells.PADDING)
            comment = matches(bare, cells.COMMENT)
            role[comment & ~matches(bare, cells.SPREADSHEET_ERROR, ignore_case=False)] = COMMENT
        if (role == TEXT).any():
            role[(role == TEXT) & matches(chunk, f"^{filler}$")] = BLANK
        found.role[span] = role
        found.width[span] = found.filled[span] = as_numpy(pc.list_value_length(_split(chunk, delimiter)))
        trimmed = pc.utf8_rtrim(chunk, cells.PADDING + delimiter)
        if not trimmed.equals(chunk):
            found.filled[span] = as_numpy(pc.list_value_length(_split(trimmed, delimiter)))
    found.role[lines.continued] = CONTINUED
    return found


def equal_to(lines: Lines, texts: list[str], start: int, stop: int) -> np.ndarray:
    """Which of the lines start to stop are one of `texts`, padding apart."""
    import pyarrow.compute as pc

    wanted = as_text([text.strip(cells.PADDING) for text in texts])
    parts = (pc.is_in(pc.utf8_trim(chunk, cells.PADDING), wanted) for _, chunk in lines.chunks(start, stop))
    return np.concatenate([as_numpy(part) for part in parts])


def column_cells(lines: Lines, delimiter: str, index: int, start: int, sound: np.ndarray) -> Iterator[Any]:
    """Cell `index` of each line from `start` on that `sound` selects, without padding or quotes, in chunks."""
    import pyarrow.compute as pc

    for span, chunk in lines.chunks(start, start + len(sound)):
        rows = chunk.filter(as_mask(sound[span.start - start : span.stop - start]))
        if len(rows):
            yield pc.utf8_trim(pc.list_element(_split(rows, delimiter), as_scalar(index)), cells.PADDING + '"')
