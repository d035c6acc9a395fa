"""Which delimiter a text uses.

The right delimiter leaves the most digits in cells that are whole numbers, dates or times, on lines
of one width. General sniffers weigh all lines alike, and so follow a long preamble instead of the data.
"""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.lines import Lines, matches
from fastmc.traces.options import DELIMITERS, ReadOptions

_SAMPLE = 300


class _Reading(NamedTuple):
    score: float
    rows: list[int]
    headed: bool


def guess_delimiter(lines: Lines, options: ReadOptions, notes: list[str]) -> str:
    sample = _sample(lines, options)
    shapes = dict(zip(sample, lines.shapes(np.array(sample, int)), strict=True))
    readings = {mark: _reading(lines, shapes, mark) for mark in DELIMITERS.values()}
    best = max(readings, key=lambda mark: readings[mark].score * _trust(mark, readings[mark]))
    if not readings[best].score:
        return ""
    if best in (",", " ") and not readings[best].headed:
        # Times in an unusual spelling are text to the right mark, and yield numbers to a wrong one.
        for mark in "\t;|" + ("," if best == " " else ""):
            if readings[mark].headed and len(readings[mark].rows) >= len(readings[best].rows):
                return mark
    if best in (",", " ", "") and (single := readings[""].score):
        for mark in (",", " "):
            if best in (mark, "") and 0.9 * single <= readings[mark].score <= single / 0.9:
                settle = _comma_or_decimal if mark == "," else _space_or_thousands
                return settle(lines, readings[mark], options, notes)
    return best


def _sample(lines: Lines, options: ReadOptions) -> list[int]:
    """Lines that open with a digit and, drawn apart so as not to crowd them out, others that have one."""
    start = options.first_line - 1 if options.first_line else options.header_line or 0
    opens, has = np.zeros((2, len(lines)), bool)
    for span, chunk in lines.chunks(start, options.last_line or len(lines)):
        opens[span] = matches(chunk, r'^[\s"+-]*[0-9]')
        if not opens[span].all():
            has[span] = ~opens[span] & matches(chunk, r"^\s*[^\s#%].*[0-9]")
    sample: set[int] = set()
    total = int(opens.sum() + has.sum())
    for found in map(np.flatnonzero, (opens, has)):
        size = min(len(found), max(20, _SAMPLE * len(found) // max(total, 1)))
        sample.update(np.random.default_rng(0).choice(found, size, replace=False).tolist())
        # The first row leads to the header.
        sample.update(found[:5].tolist())
    return sorted(sample)


def _trust(mark: str, reading: _Reading) -> float:
    # Spaces also occur inside the cells of other dialects, so they need a clear lead.
    return (0.6 if mark == " " else 1) * (2 if reading.headed or not mark else 1)


def _worth(line: str, mark: str) -> tuple[int, float] | None:
    """The width and score of a line, if it has a value when split at this mark."""
    row = cells.split(line, mark)
    if mark and len(row) < 2:
        return None
    kinds = [cells.kind(cell) for cell in row[:100]]
    values = "".join(cell for cell, kind in zip(row, kinds, strict=False) if kind in ("number", "stamp"))
    # A line that opens with a word is more often metadata or prose than a sample.
    weight = 1 if kinds[0] != "text" else 0.05
    if mark == " " and kinds[0] == "text":
        weight *= (1 - kinds.count("text") / len(kinds)) ** 4
    return (len(row), weight * sum(map(str.isdigit, values))) if values else None


def _reading(lines: Lines, shapes: dict[int, str], mark: str) -> _Reading:
    scores: dict[int, float] = defaultdict(float)
    rows: dict[int, list[int]] = defaultdict(list)
    worth = {shape: _worth(shape, mark) for shape in set(shapes.values())}
    for line, shape in shapes.items():
        if found := worth[shape]:
            scores[found[0]] += found[1]
            rows[found[0]].append(line)
    if not scores:
        return _Reading(0, [], False)
    width = max(scores, key=lambda width: scores[width])
    names = cells.split(_text_above(lines, rows[width][0], mark), mark)
    headed = len(names) == width and sum(cells.kind(name) == "text" for name in names) >= max(1, width - 1)
    return _Reading(scores[width], rows[width], headed)


def _text_above(lines: Lines, row: int, mark: str) -> str:
    for line in range(row - 1, max(row - 200, -1), -1):
        kinds = {cells.kind(cell) for cell in cells.split(lines[line], mark)}
        if "text" in kinds and not kinds & {"number", "stamp"}:
            return lines[line]
    return ""


def _counts_up(lines: Lines, reading: _Reading, mark: str) -> bool:
    """Whether the first cell rises on every line, as a clock or an index does."""
    firsts = [cells.split(lines[line], mark)[0] for line in reading.rows]
    if len(firsts) < 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in firsts):
        return False
    pairs = itertools.pairwise(zip(reading.rows, map(int, firsts), strict=True))
    steps = [(later - earlier) / (below - above) for (above, earlier), (below, later) in pairs]
    return min(steps) > 0 and (len(steps) >= 10 or min(steps) == max(steps))


def _comma_or_decimal(lines: Lines, reading: _Reading, options: ReadOptions, notes: list[str]) -> str:
    """Settle lines such as 12,5: two cells, or one number."""
    if options.decimal == ",":
        return ""
    if all(lines[line].rstrip().endswith(",") for line in reading.rows):
        return ","
    row = reading.rows[0]
    above = _text_above(lines, row, ",")
    padded = any(re.search(",0[0-9]", lines[line]) for line in reading.rows)
    counter = _counts_up(lines, reading, ",")
    if len(cells.split(above, ",")) > 1:
        # "Power, W" is as likely to be one name as two.
        if reading.headed and (counter or ", " not in above):
            return ","
    elif counter and not above and not padded:
        notes.append(
            f"Lines such as {cells.shown(lines[row])} were read as two columns, because the first "
            "counts up. For one column with decimal commas, give --decimal comma."
        )
        return ","
    elif (above or padded) and not counter:
        notes.append(
            f"Lines such as {cells.shown(lines[row])} were read as one number each. "
            "For two columns, give --delimiter comma."
        )
        return ""
    raise InputError(
        f"line {row + 1}, {cells.shown(lines[row])}, may be several columns or one number. Give --delimiter "
        "comma for columns, --decimal comma for a decimal comma, or --delimiter none for thousands."
    )


def _space_or_thousands(lines: Lines, reading: _Reading, options: ReadOptions, notes: list[str]) -> str:
    """Settle lines such as 1 250: two cells, or one number."""
    row = reading.rows[0]
    if reading.headed or _counts_up(lines, reading, " "):
        notes.append(
            f"Lines such as {cells.shown(lines[row])} were split at the spaces. "
            "If spaces group thousands, give --delimiter none."
        )
        return " "
    raise InputError(
        f"line {row + 1}, {cells.shown(lines[row])}, may be several columns or one number. "
        "Give --delimiter space for columns, or --delimiter none for thousands."
    )
