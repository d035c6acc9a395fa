"""Tables that break the rule of one width under one header, in ways that loggers and programs commonly do."""

import re
from dataclasses import replace

import numpy as np

from fastmc.traces import cells
from fastmc.traces.headers import wanted_name
from fastmc.traces.layout import Layout, TableFinder
from fastmc.traces.lines import DATA, TEXT, tally_of
from fastmc.traces.numerals import loose_numbers


def find_table(finder: TableFinder, column: str | int | None, notes: list[str]) -> Layout:
    _trim_long_rows(finder, column, notes)
    layout = finder.find()
    if layout.headers or finder.options.header_line is not None:
        return layout
    mended = (mend(finder, layout, notes) for mend in (_under_row_names, _under_wider_header, _without_numeric_title))
    return next(filter(None, mended), layout)


def _trim_long_rows(finder: TableFinder, column: str | int | None, notes: list[str]) -> None:
    """With no header, rows may carry further cells now and then. Only the cells that all rows have are read.

    One cell more may be a decimal comma, and between spaces an empty cell shifts the rest: those stay faults.
    """
    role, width, filled = finder.survey
    data = role == DATA
    data[: finder.start] = data[finder.stop :] = False
    if finder.delimiter in ("", " ") or finder.options.bad_lines_as_gaps or finder.options.header_line:
        return
    common = np.flatnonzero(tally_of(width[data]) >= max(2, np.count_nonzero(data) / 20))
    if not len(common) or (least := int(common[0])) < 2 or wanted_name(column) is not None:
        return
    short, long = np.flatnonzero(data & (width == least)), np.flatnonzero(data & (filled >= least + 2))
    if not len(long) or (column is not None and int(str(column).strip().removeprefix("number:")[:18]) > least):
        return
    among_long = ((long[0] < short) & (short < long[-1])).any()
    among_short = ((short[0] < long) & (long <= short[-1] + 1)).any() and len(short) > len(long)
    near = slice(max(min(short[0], long[0]) - 3, 0), long[-1])
    headed = ((role[near] == TEXT) & (filled[near] >= least)).any()
    if headed or not (among_long or among_short):
        return
    rows = [finder.row(line)[:least] for line in (*short[:20], *long[:20])]
    if all(len(set(map(cells.kind, column)) - {"missing"}) <= 1 for column in zip(*rows, strict=True)):
        width[long] = filled[long] = least
        finder.divide()
        notes.append(
            f"Read the first {least} cells of {cells.counted(len(long), 'longer row')}, the first at line "
            f"{long[0] + 1}. If such rows are faults, give --bad-lines-as-gaps."
        )


def _under_wider_header(finder: TableFinder, layout: Layout, notes: list[str]) -> Layout | None:
    """Oscilloscopes put settings to the right of the names, and their values in the row of units."""
    width, (role, _, filled) = len(layout.kinds), finder.survey
    if finder.delimiter in ("", " "):
        return None
    headers = {}
    for line in range(layout.first - 1, max(layout.first - 3, -1), -1):
        row = finder.row(line)[:width]
        if filled[line] <= width or "number" in map(cells.kind, row) or ", " in finder.lines[line]:
            break
        headers[line] = row
    named = [line for line, row in headers.items() if role[line] == TEXT and len(set(filter(None, row))) == width]
    if not named:
        return None
    header = min(named)
    notes.append(
        f"Line {header + 1} has {filled[header]} names, and the rows have {width} cells. They were matched from the "
        "left; if that is wrong, choose the column by number."
    )
    return replace(layout, header=header, headers={line: row for line, row in headers.items() if line >= header})


def _without_numeric_title(finder: TableFinder, layout: Layout, notes: list[str]) -> Layout | None:
    """A first line of codes, as wide as the table, shows by breaking the columns that count or stay put."""
    lines = range(layout.first, min(layout.first + 11, layout.last + 1))
    width = len(layout.kinds)
    if finder.options.first_line or width < 2 or len(lines) < 4 or not finder.fits[lines.start : lines.stop].all():
        return None
    rows = [finder.row(line)[:width] for line in lines] + layout.sample[1:]
    numbers = loose_numbers([cell for row in rows for cell in row]).reshape(len(rows), width)
    steps = np.diff(numbers[: len(lines)], axis=0)
    broken = np.isclose(steps[1:], steps[1]).all(axis=0) & ~np.isclose(steps[0], steps[1])
    far = broken & (np.abs(numbers[0]) > 10 * np.fmax.reduce(np.abs(numbers[1:])))
    counts = broken & (steps[1] > 0)
    if not (broken[0] and steps[0, 0] < 0 and counts.any() and (far.any() or broken.sum() > 1)):
        return None
    if far.any() and broken.sum() > 1:
        return replace(layout, first=layout.first + 1)
    notes.append(
        f"Line {layout.first + 1}, {cells.shown(finder.lines[layout.first])}, is out of step with the rows below it. "
        f"If it is no sample, give --first-line {layout.first + 2}."
    )
    return None


def _has_row_names(finder: TableFinder, layout: Layout) -> bool:
    labels = [row[0] for row in layout.sample]
    alike = all(map(str.isdecimal, labels)) or set(map(cells.kind, labels)) == {"text"}
    row = finder.lines[layout.first]
    return alike and len(set(labels)) == len(labels) and bool(re.match(cells.QUOTED, row))


def _under_row_names(finder: TableFinder, layout: Layout, notes: list[str]) -> Layout | None:
    """R quotes a name for each row, and gives that column no name of its own."""
    above = layout.first - 1
    if above < 0 or not finder.delimiter or finder.survey.role[above] != TEXT:
        return None
    names = finder.row(above)
    quoted = len(re.findall(cells.QUOTED, finder.lines[above])) == len(names)
    if not quoted or len(names) != len(layout.kinds) - 1 or not _has_row_names(finder, layout):
        return None
    notes.append(f"Line {above + 1} has one name too few, so column 1 was taken for row names, as R writes them.")
    return replace(layout, header=above, headers={above: ["", *names]})
