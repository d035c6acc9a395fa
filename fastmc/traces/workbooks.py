"""A sheet of an .xlsx workbook as tab-separated text, one line a row, for the reader of text."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from fastmc.model.errors import InputError
from fastmc.traces.decoding import folded, plain
from fastmc.traces.options import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, ReadOptions

_NO_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*(?:<(?:\w+:)?v ?/>|<v></v>)?\s*</(?:\w+:)?c>")


class Sheet(NamedTuple):
    name: str
    text: bytes
    numeric_rows: int  # rows with a cell stored as a number or a date
    digit_rows: int
    has_wanted: bool
    uncalculated: dict[int, list[int]]  # by column from 0, the rows from 1 of formulas with no stored result


def read_sheet(data: bytes, options: ReadOptions, wanted: str | None, notes: list[str]) -> Sheet:
    # openpyxl streams rows. Faster readers allocate the whole rectangle that two far cells span.
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than the declared size, so this sum is a true bound.
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"it unpacks to more than the limit of {MAX_WORKBOOK_BYTES >> 20} MiB. Export it as CSV."
                )
            suspect = any(_NO_RESULT.search(archive.read(name)) for name in archive.namelist() if "sheet" in name)
        with warnings.catch_warnings():
            # Its warnings concern styles and extensions, not values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            chosen = names if options.sheet is None else [_named(names, str(options.sheet))]
            budget = MAX_WORKBOOK_CELLS
            sheets = []
            for name in chosen:
                sheet, budget = _as_text(book[name], options.decimal or ".", wanted, budget)
                sheets.append(sheet)
            sheets.sort(key=lambda sheet: (sheet.has_wanted, sheet.digit_rows), reverse=True)
            best, *others = sheets
            if suspect:
                formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[best.name]
                best = best._replace(uncalculated=_uncalculated(formulas, book[best.name]))
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook fails in the zip, XML or cell layer, each with errors of its own.
        raise InputError(f"this is no readable .xlsx workbook ({error}). Unpack it, or export it as CSV.") from error
    if others and others[0].has_wanted == best.has_wanted and others[0].digit_rows > best.digit_rows / 2:
        raise InputError(f"several sheets hold a table. Give --sheet one of: {', '.join(map(repr, names))}.")
    if others:
        rest = ", ".join(repr(sheet.name) for sheet in others)
        notes.append(f"Read sheet {best.name!r} and set aside {rest}; --sheet chooses another.")
    return best


def _uncalculated(formulas: Any, results: Any) -> dict[int, list[int]]:
    formulas.reset_dimensions()
    found: dict[int, list[int]] = {}
    for line, rows in enumerate(zip(formulas.iter_rows(), results.iter_rows(), strict=False), 1):
        for index, (formula, result) in enumerate(zip(*rows, strict=False)):
            # A result of empty text has the type of text.
            if formula.data_type == "f" and result.value is None and result.data_type == "n":
                found.setdefault(index, []).append(line)
    return found


def _named(names: list[str], sheet: str) -> str:
    for name in sorted(names, key=lambda name: name != sheet):
        if folded(name) == folded(sheet):
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"there is no sheet {sheet!r}. Give --sheet one of: {', '.join(map(repr, names))}.")


def _as_text(page: Any, decimal: str, wanted: str | None, budget: int) -> tuple[Sheet, int]:
    # The declared size is often wrong, and would cut rows off.
    page.reset_dimensions()
    rows, numeric_rows, has_wanted, widest = [], 0, False, 1
    clocks: set[int] = set()
    for row in page.iter_rows(values_only=True):
        clocks.update(index for index, value in enumerate(row) if type(value) is time)
        texts = [_cell(value, decimal, index in clocks) for index, value in enumerate(row)]
        while texts and not texts[-1]:
            texts.pop()
        rows.append((len(texts), "\t".join(texts)))
        widest = max(widest, len(texts))
        budget -= max(len(row), 1)
        # Shared strings let a small file repeat a long text, so length counts too.
        budget -= len(rows[-1][1]) // 100
        if budget < 0 or widest * len(rows) > 5 * MAX_WORKBOOK_CELLS:
            raise InputError(f"it has more than the limit of {MAX_WORKBOOK_CELLS:,} cells. Export the sheet as CSV.")
        numeric_rows += any(type(value) in (int, float, datetime) for value in row)
        if wanted and not has_wanted and len(rows) < 1000:
            has_wanted = folded(wanted) in map(folded, texts)
    text = "\n".join(line + "\t" * (widest - max(width, 1)) for width, line in rows)
    digit_rows = sum(bool(re.search(r"(?:^|\t)[-+]?[0-9]", line)) for _, line in rows)
    return Sheet(page.title, plain(text).encode(errors="replace"), numeric_rows, digit_rows, has_wanted, {}), budget


def _cell(value: object, decimal: str, in_clock: bool) -> str:
    if value is None:
        return ""
    if in_clock and isinstance(value, datetime) and value.year == 1900:  # A time of day from 24:00 on.
        value -= datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours:02}{(datetime.min + rest).time().isoformat()[2:]}"
    if isinstance(value, float):
        # The exponent keeps a stored 1.234 from ever being taken for thousands.
        text = repr(value)
        return (text + "e0" if re.fullmatch(r"-?[0-9]+\.[0-9]{3}", text) else text).replace(".", decimal)
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
