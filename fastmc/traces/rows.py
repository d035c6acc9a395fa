"""Which lines of a table are samples, and an account of all that are not."""

from typing import NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.layout import Layout, TableFinder
from fastmc.traces.lines import BLANK, COMMENT, CONTINUED, DATA, TEXT, equal_to


class Rows(NamedTuple):
    """One entry for each line of the table. A line that is counted but not sound is a missing value."""

    counted: np.ndarray
    sound: np.ndarray


def sort_rows(finder: TableFinder, layout: Layout, notes: list[str]) -> Rows:
    lines, first, width = finder.lines, layout.first, len(layout.kinds)
    span = slice(first, layout.last + 1)
    role = finder.survey.role[span]
    _refuse_split_decimals(finder, layout)
    _refuse_unread_rows(finder, layout)
    _note_surroundings(finder, layout, notes)

    def note(mask: np.ndarray, noun: str, fate: str) -> None:
        if mask.any():
            count = cells.counted(int(mask.sum()), noun)
            notes.append(f"{fate} {count}, the first at line {first + mask.argmax() + 1}.")

    repeats = np.zeros(len(role), bool)
    if layout.headers:
        repeats = equal_to(lines, [lines[line] for line in layout.headers], span.start, span.stop)
        if layout.header is not None and finder.options.header_line and finder.survey.role[layout.header] == DATA:
            repeats[:] = False
    blank = role == BLANK
    solid = ((role == DATA) | (role == TEXT)) & ~repeats
    sound = solid & finder.fits[span]
    if width > 1 and layout.kinds[0] != "text":
        sound &= role == DATA
    bad = solid & ~sound
    if bad.any() and not finder.options.bad_lines_as_gaps:
        line = first + int(bad.argmax())
        found = cells.counted(int(finder.survey.width[line]), "cell")
        fault = "has no number" if finder.fits[line] else f"has {found} where the table has {width}"
        raise InputError(
            f"line {line + 1}, {cells.shown(lines[line])}, {fault}. Give --bad-lines-as-gaps to count such "
            f"lines ({int(bad.sum()):,} here) as missing, or read one side with --first-line or --last-line."
        )
    spaced = len(role) > 6 and blank[1::2].all() and not blank[::2].any()
    blanks_are_gaps = width == 1 and not spaced
    note(blank, "blank line", "Counted as missing:" if blanks_are_gaps else "Skipped")
    note(bad, "bad line", "Counted as missing:")
    note(repeats, "repeated header line", "Skipped")
    note((role == COMMENT) & ~repeats, "comment line", "Skipped")
    note(role == CONTINUED, "line", "Joined to a quoted cell above:")
    return Rows(solid | blank if blanks_are_gaps else solid, sound)


def _refuse_split_decimals(finder: TableFinder, layout: Layout) -> None:
    """Unquoted decimal commas in a comma-separated file show only as rows wider than their header."""
    above = layout.first - 1
    if finder.delimiter != "," or layout.headers or finder.options.header_line == 0 or above < 0:
        return
    names, width = int(finder.survey.filled[above]), len(layout.kinds)
    if finder.survey.role[above] != TEXT or not 1 < names < width <= 2 * names or ", " in finder.lines[above]:
        return
    if all(row[-1].isdecimal() and not any("." in cell for cell in row[1:]) for row in layout.sample):
        raise InputError(
            f"line {above + 1} has {names} names, but line {above + 2}, "
            f"{cells.shown(finder.lines[layout.first])}, has {width} cells. If numbers hold commas, export "
            "the file with semicolons. Otherwise give --header-line 0 and choose the column by number."
        )


def _refuse_unread_rows(finder: TableFinder, layout: Layout) -> None:
    """A few lines above many that are mostly digits are a title, and the rows are in a form that is not read."""
    below = range(layout.last + 1, finder.stop)
    if len(below) < max(10, 5 * (layout.last - layout.first + 1)) or finder.options.first_line:
        return
    lines = [finder.lines[line] for line in below[:20]]
    if len({*map(len, lines)}) == 1 and all(2 * sum(map(str.isdigit, line)) > len(line) > 0 for line in lines):
        raise InputError(
            f"the lines from {below[0] + 1} on, such as {cells.shown(lines[0])}, have fixed-width columns that touch, "
            "as in the TMY2 format, which is not read. Get the data as CSV, TMY3 or EPW."
        )


def _note_surroundings(finder: TableFinder, layout: Layout, notes: list[str]) -> None:
    lines, role = finder.lines, finder.survey.role
    aside = (role != BLANK) & (role != CONTINUED)
    if layout.header is not None:
        aside[layout.header] = False
    for start, stop, place, flag in (
        (0, layout.first, "above", "--first-line"),
        (layout.last + 1, len(lines), "below", "--last-line"),
    ):
        found = np.flatnonzero(aside[start:stop]) + start
        if len(found):
            numeric = int((role[found] == DATA).sum())
            nearest = int(found[-1] if place == "above" else found[0])
            notes.append(
                f"Set aside {cells.counted(len(found), 'line')} {place} the table"
                + (f", {numeric:,} with numbers" if numeric else "")
                + f". The nearest is line {nearest + 1}, {cells.shown(lines[nearest])}; "
                + f"{flag} moves this edge."
            )
    if layout.header is not None:
        words = lines[layout.header].split() if len(layout.kinds) == 1 else []
        has_number = role[layout.header] == DATA or "number" in map(cells.kind, words)
        if has_number and not finder.options.header_line:
            notes.append(
                f"Line {layout.header + 1} holds numbers but was read as the header. "
                f"If it is a sample, give --first-line {layout.header + 1}."
            )
        if layout.first and role[layout.first - 1] == BLANK and len(layout.kinds) == 1:
            notes.append("Blank lines under the header were skipped. Give --first-line to count them as missing.")
    elif len(layout.kinds) > 1 and finder.options.header_line is None:
        row = finder.row(layout.first)
        if layout.kinds[0] == "text" or row == [str(n) for n in range(len(row))]:
            notes.append(
                f"Line {layout.first + 1} was read as a sample. "
                f"If it names the columns, give --header-line {layout.first + 1}."
            )
