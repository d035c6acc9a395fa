"""Where in a text the table lies.

A block is a run of data lines of one width. The largest block shows what each column holds. It then
grows over every block of its width that has no header of its own, since that is the same table with
a fault in it, and sheds lines at its ends that do not look like its rows, such as totals.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.decoding import folded
from fastmc.traces.headers import main_row, names_in
from fastmc.traces.lines import BLANK, COMMENT, CONTINUED, DATA, TEXT, Lines, survey, tally_of
from fastmc.traces.options import ReadOptions

_SAMPLE = 200
_MAX_BLOCKS = 200
_NAME_WITH_UNIT = re.compile(r"\w{2}.*[(\[].+[)\]]")
_MAX_HEADER_ROWS = 8
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|avg|m(?:in|ax)(?:imum)?|count)\b")


@dataclass(frozen=True)
class Layout:
    """Lines count from 0. `headers` holds each header row, and `header` is the one with the names."""

    first: int
    last: int
    kinds: list[cells.Kind]
    header: int | None
    headers: dict[int, list[str]]
    sample: list[list[str]]


class TableFinder:
    """Holds the survey of a text while its table is sought."""

    def __init__(self, lines: Lines, delimiter: str, options: ReadOptions, wanted: str | None) -> None:
        self.lines, self.delimiter, self.options, self.wanted = lines, delimiter, options, wanted
        self.markers = tuple(marker.lower() for marker in options.missing)
        self.survey = survey(lines, delimiter, self.markers)
        self.start = options.first_line - 1 if options.first_line else options.header_line or 0
        self.stop = options.last_line or len(lines)
        self.divide()

    def find(self) -> Layout:
        main = self._main_block()
        self._profile(main)
        options, header_line = self.options, self.options.header_line
        first = self.start if options.first_line or header_line else self._top(main)
        last = self.stop - 1 if options.last_line else self._bottom(main, first)
        if header_line and not options.first_line:
            first = self._below_header(header_line - 1, last)
        while last > first and self.survey.role[last] in (BLANK, CONTINUED):
            last -= 1
        headers = self._header_rows(first)
        header = header_line - 1 if header_line else main_row(headers, self.wanted) if headers else None
        if header_line is None and not options.first_line and not options.last_line:
            self._refuse_rival(first, last, headers)
        return Layout(first, last, self.kinds, header, headers, self.sample)

    def row(self, line: int) -> list[str]:
        return cells.split(self.lines[line], self.delimiter)

    def _kinds(self, row: list[str]) -> list[cells.Kind]:
        return [cells.kind(cell, self.markers) for cell in row]

    def divide(self) -> None:
        """Find the blocks of the survey as it now stands."""
        role, width, filled = (array[self.start : self.stop] for array in self.survey)
        solid = (role == DATA) | (role == TEXT)
        data = role[solid] == DATA
        if not data.any():
            raise InputError(
                "no table of numbers was found. If there is one, write its numbers without units "
                "or give its --delimiter, --encoding or --first-line."
            )
        width, filled = width[solid], filled[solid]
        joined = data[1:] & data[:-1] & (filled[1:] <= width[:-1]) & (filled[:-1] <= width[1:])
        del width, filled
        opens = np.flatnonzero(data & ~np.append(False, joined))
        closes = np.flatnonzero(data & ~np.append(joined, False))
        line = np.flatnonzero(solid)
        self.starts, self.ends, self.sizes = line[opens] + self.start, line[closes] + self.start, closes - opens + 1

    def _rows_of(self, block: int) -> np.ndarray:
        start, stop = self.starts[block], self.ends[block] + 1
        return np.arange(start, stop, dtype=np.int32)[self.survey.role[start:stop] == DATA]

    def _is_metadata(self, block: int) -> bool:
        """Whether each line opens with a label of its own, as settings do, or the block is prose."""
        opening = self._kinds(self.row(self.starts[block]))
        if self.delimiter == " " and opening[0] == "text" and opening.count("text") > 3 * len(opening) / 4:
            return True
        if self.sizes[block] > 10_000:
            return False
        rows, labels, others = self._rows_of(block), set[str](), 0
        tenth = Counter(self.lines.shapes(rows[: len(rows) // 10 + 2]))
        valued = sum(n for shape, n in tenth.items() if cells.kind(cells.split(shape, self.delimiter)[0]) != "text")
        if len(rows) - valued <= 0.9 * len(rows):
            return False
        for line in rows:
            label = self.row(line)[0]
            others += cells.kind(label, self.markers) != "text"
            if label in labels or len(rows) - others <= 0.9 * len(rows):
                return False
            labels.add(label)
        return True

    def _main_block(self) -> int:
        order = [int(block) for block in np.argsort(-self.sizes, kind="stable")[:_MAX_BLOCKS]]
        if self.wanted:
            # The name that was asked for decides between tables of like size.
            alike = [block for block in order if self.sizes[block] > self.sizes[order[0]] / 2]
            named = [block for block in alike if self._is_under(block, self.wanted)]
            order = named + [block for block in order if block not in named]
        for block in order:
            if not self._is_metadata(block) and (block == order[0] or self._follows_text(block)):
                return block
        return order[0]

    def _is_under(self, block: int, name: str) -> bool:
        start = self.starts[block]
        above = (cell for line in range(max(start - 3, 0), start) for cell in self.row(line))
        return any(folded(cell).startswith(folded(name)) for cell in above)

    def _follows_text(self, block: int) -> bool:
        return self.sizes[block] > 1 or self.survey.role[max(self.starts[block] - 1, 0)] == TEXT

    def _profile(self, block: int) -> None:
        rows = self._rows_of(block)
        usual = self.survey.width[rows] == tally_of(self.survey.width[rows]).argmax()
        width = int(self.survey.filled[rows][usual].max())
        picked = rows[np.unique(np.linspace(0, len(rows) - 1, _SAMPLE).astype(int))]
        self.sample = [(self.row(line) + [""] * width)[:width] for line in picked]
        self.kinds: list[cells.Kind] = []
        for column in zip(*self.sample, strict=True):
            tally = Counter(kind for kind in self._kinds(list(column)[::-1]) if kind != "missing")
            self.kinds.append(tally.most_common(1)[0][0] if tally else "missing")
        # Columns that are named but empty throughout still belong to the table.
        for line in range(self.starts[block] - 1, max(self.starts[block] - 3, -1), -1):
            named = int(self.survey.filled[line])
            if self.survey.role[line] == TEXT and width < named <= self.survey.width[rows].min():
                self.kinds += ["missing"] * (named - width)
                self.sample = [row + [""] * (named - width) for row in self.sample]
                break
        self.fits = self.survey.fits(len(self.kinds))
        self.labels = {row[0] for row in self.sample[1:-1]}

    def _is_row(self, line: int, top: bool) -> bool:
        """Whether a line at one end of the table is a sample, not a header, a total or a remark."""
        role = self.survey.role[line]
        if role not in (DATA, TEXT) or not self.fits[line]:
            return False
        row = self.row(line)[: len(self.kinds)]
        if top and len(row) > 1 and not "".join(row).strip("-"):
            return False
        kinds = self._kinds(row)
        measured = [kind for kind, usual in zip(kinds, self.kinds, strict=True) if usual == "number"]
        if self.kinds[0] == "text":
            if row[0] in self.labels:
                # A constant column may be named after its value, so names beside it still make a header.
                named = role == TEXT and set(measured) == {"text"} and len(set(row)) == len(row)
                return not (top and named and (len(measured) > 1 or line == 0))
            if role == TEXT:
                shapes = {re.sub("[0-9]+", "0", label) for label in self.labels}
                return "text" not in measured and (any(row[1:]) or re.sub("[0-9]+", "0", row[0]) in shapes)
            # Labels that all have digits are times in some form, and a word among them is no time.
            timed = len(self.labels) > 1 and all(re.search("[0-9]", label) for label in self.labels)
            return not _SUMMARY.match(row[0].lower()) and not (timed and not re.search("[0-9]", row[0]))
        garbled = r"[-+<>]?[0-9][^a-zA-Z]*$" if top else "[-+<>]?[0-9]"
        if role == TEXT or (kinds[0] == "text" and not re.match(garbled, row[0])):
            return False
        if kinds[0] == "missing" and self.kinds[0] != "missing" and len(row) > 1:
            numbered = top and row[1:] == [str(n) for n in range(len(row) - 1)] and not row[0]
            return not numbered and (top or self.kinds[0] != "stamp" or "number" not in kinds)
        return not (kinds[0] == "number" and self.kinds[0] == "stamp")

    def _names(self, line: int) -> list[str] | None:
        if self.survey.role[line] in (BLANK, CONTINUED):
            return None
        names = names_in(self.lines[line], self.delimiter, self.kinds)
        return names if names and (not names[0] or "text" in self._kinds(names)) else None

    def _stack(self, first: int) -> dict[int, list[str]]:
        """The header rows directly above a line."""
        rows: dict[int, list[str]] = {}
        for line in range(first - 1, max(first - 50, -1), -1):
            role = self.survey.role[line]
            if role == CONTINUED or not self.lines[line].strip("-=_*#+|,;\t "):
                if role == BLANK and rows:
                    break
                continue
            names = self._names(line)
            if names is None and not rows and (role == COMMENT or self.lines[line].lstrip().startswith(("(", "["))):
                continue
            if names is None or (role == DATA and (rows or self._is_row(line, top=True))):
                break
            # A remark may have as many words as the table has columns, above a header whose names carry their units.
            is_remark = role == COMMENT and self.delimiter not in self.lines[line] and self.wanted not in names
            if is_remark and any(_NAME_WITH_UNIT.fullmatch(name) for row in rows.values() for name in row):
                break
            rows[line] = names
            if len(rows) == _MAX_HEADER_ROWS:
                break
        return rows

    def _opens_table(self, first: int) -> bool:
        """Whether the lines above are a header, and not a fault or a repeat in one longer table."""
        rows = self._stack(first)
        if not rows:
            return False
        line = main_row(rows, self.wanted)
        names = rows[line]
        earlier = np.flatnonzero(self.survey.role[self.start : line] != DATA)[:1000] + self.start
        if any(self.lines[other].strip() == self.lines[line].strip() for other in earlier):
            return False
        key = folded(self.wanted or "")
        named = bool(key) and key in map(folded, names)
        if self._continues(min(rows) - 1, first):
            return named and not any(key in map(folded, self.row(other)) for other in earlier)
        if named:
            return True
        if len(names) == 1:
            return bool(min(rows) and self.survey.role[min(rows) - 1] == BLANK)
        filled = len(set(filter(None, names)))
        return filled >= max(2, len(names) - 1) and names[0] not in self.labels

    def _continues(self, before: int, after: int) -> bool:
        """Whether the first column goes on from one line to the other, as a clock or a counter."""
        if before < 0 or after + 1 >= self.stop or not self._is_row(before, top=False):
            return False
        keys = [self.row(line)[0] for line in (before, after, after + 1)]
        if self.kinds[0] == "stamp":
            return len({re.sub("[0-9]+", "0", key) for key in keys}) == 1
        if len(self.kinds) == 1 or not all(re.fullmatch("[0-9]{1,18}", key) for key in keys):
            return False
        return int(keys[1]) - int(keys[0]) == int(keys[2]) - int(keys[1]) > 0

    def _edge(self, block: int, top: bool) -> int | None:
        """The first or last sample of a block."""
        rows = self._rows_of(block)
        return next((int(line) for line in (rows if top else rows[::-1])[:10_000] if self._is_row(line, top)), None)

    def _leads_like_row(self, line: int) -> bool:
        return self.survey.role[line] == DATA and self._kinds(self.row(line))[0] == self.kinds[0] != "text"

    def _top(self, main: int) -> int:
        first = self._edge(main, top=True)
        first = int(self.starts[main]) if first is None else first
        kin = np.flatnonzero(self.fits[self.starts[:main]])[::-1]
        if len(kin) > _MAX_BLOCKS:
            kin = np.append(kin[:1], kin[-_MAX_BLOCKS:])
        for block in kin:
            if self._opens_table(first):
                break
            edge = self._edge(block, top=True)
            first = first if edge is None else edge
        while first > 0 and self._is_row(first - 1, top=True):
            first -= 1
        # Ragged rows between the header and the rest are faults, not metadata.
        above = first
        while above > max(first - 10_000, 0) and self._leads_like_row(above - 1):
            above -= 1
        return above if above < first and (first - above > 2 or self._opens_table(above)) else first

    def _bottom(self, main: int, first: int) -> int:
        last = self._edge(main, top=False)
        last = int(self.ends[main]) if last is None else last
        kin = np.flatnonzero(self.fits[self.starts[main + 1 :]]) + main + 1
        for block in kin[-_MAX_BLOCKS:]:
            edge, opening = self._edge(block, top=False), self._edge(block, top=True)
            if edge is not None and opening is not None:
                if self._opens_table(opening) and self._stack_names(opening) != self._stack_names(first):
                    break
                last = edge
        while last + 1 < self.stop and self._is_row(last + 1, top=False):
            last += 1
        # One ragged last line is a write cut short. Several are a table that changed its width.
        below = last
        while below + 1 < min(self.stop, last + 10_000) and self._leads_like_row(below + 1):
            below += 1
        return below if below > last + 1 else last

    def _stack_names(self, first: int) -> list[str]:
        rows = self._stack(first)
        return rows[main_row(rows, self.wanted)] if rows else []

    def _below_header(self, header: int, last: int) -> int:
        below = range(header + 1, last + 1)
        return next((line for line in below if self._is_row(line, top=True) or self._leads_like_row(line)), last)

    def _header_rows(self, first: int) -> dict[int, list[str]]:
        given, width = self.options.header_line, len(self.kinds)
        if given == 0:
            return {}
        if given:
            names = names_in(self.lines[given - 1], self.delimiter, self.kinds)
            if names is None and len(self.row(given - 1)) > width and self.delimiter != " ":
                names = self.row(given - 1)[:width]
            if names is None:
                raise InputError(
                    f"--header-line {given}, {cells.shown(self.lines[given - 1])}, does not have one name "
                    f"for each of the {cells.counted(width, 'column')} below it. Give another line, "
                    "--last-line or --delimiter, or give --header-line 0 and choose the column by number."
                )
            return {line: row for line, row in self._stack(first).items() if line >= given} | {given - 1: names}
        if self.options.first_line:
            # A first line in the middle of a table leaves it its header.
            others = np.flatnonzero((self.survey.role[:first] == TEXT) | ~self.fits[:first])
            others = others[self.survey.role[others] != BLANK]
            return self._stack(first) or self._stack(int(others[-1]) + 1 if len(others) else 1)
        return self._stack(first)

    def _refuse_rival(self, first: int, last: int, headers: dict[int, list[str]]) -> None:
        outside = (self.ends < first) | (self.starts > last)
        size = self.sizes[~outside].sum()
        named = self.wanted and any(folded(self.wanted) in map(folded, row) for row in headers.values())
        for block in np.flatnonzero(outside & (self.sizes > max(size / 2, 1)))[:_MAX_BLOCKS]:
            start, end = int(self.starts[block]), int(self.ends[block])
            if self._is_metadata(block) or (named and not self._is_under(block, self.wanted or "")):
                continue
            if headers and end < first and self.sizes[block] < min(size, 5):
                continue
            raise InputError(
                f"lines {first + 1}-{last + 1} and lines {start + 1}-{end + 1}, from "
                f"{cells.shown(self.lines[start])}, both look like the table. "
                "Choose one with --first-line and --last-line."
            )
