"""What one cell can hold, and how one line splits into cells.

The patterns keep to the syntax that Python's `re` and Arrow's RE2 share, so that guesses made on a
sample and checks made in bulk agree.
"""

import functools
import re
from collections.abc import Iterable
from itertools import islice
from typing import Literal

Kind = Literal["number", "stamp", "missing", "text"]

PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\ufeff"
GROUP_MARKS = " '\u00a0\u2009\u202f\u2019"
MISSING_WORDS = ("nan", "-nan", "+nan", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "-", "--", "?")


def _number(point: str, group: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{group}{GROUP_MARKS}][0-9]{{3}})+(?:[{point}][0-9]*)?"
    plain = f"(?:[0-9]+(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return f"[-+\u2212]?(?:{plain}|{grouped})"


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"[0-9]+:[0-9]{2,4}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[-+][0-9]{2}:?[0-9]{2}))?"
_DATE = (
    r"(?:[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}|[0-9]{4}[-/][0-9]{2}|[0-9]{8}t[0-9]{4,6}z?"
    rf"|[0-9]{{4}}年[0-9]+月[0-9]+日"
    rf"|[0-9]{{1,2}}[- ]{_MONTH}[- ][0-9]{{2,4}}|{_MONTH} [0-9]{{1,2}},? [0-9]{{4}})"
)
STAMP = f"(?:{_DATE}(?:[ t_]{_TIME})?|{_TIME})"
# These stand where a number should, so their line is a row to refuse and not a footer to set aside.
_FAILED = r"[-+]?inf(?:inity)?|#(?:div/0|value|ref|num|null)!|#name\?"
_ANY_NUMBER = f"(?:{NUMBER['.']}|{NUMBER[',']}|{_FAILED})"
VALUE = f"(?:{_ANY_NUMBER}|{STAMP})"
COMMENT = r"^(?:#|//|%)"
SPREADSHEET_ERROR = r"^#(?:N/A|[A-Z/0]+[!?])"
QUOTED = '"(?:[^"]|"")*"'

_is_number = re.compile(_ANY_NUMBER, re.IGNORECASE).fullmatch
_is_stamp = re.compile(STAMP, re.IGNORECASE).fullmatch


def kind(cell: str, markers: Iterable[str] = ()) -> Kind:
    """What a trimmed cell holds. A stamp is a date or a time, and `markers` are in lower case."""
    if _is_number(cell):
        return "number"
    if not cell or cell.lower() in MISSING_WORDS or cell.lower() in markers:
        return "missing"
    return "stamp" if _is_stamp(cell) else "text"


def is_comment(line: str) -> bool:
    return bool(re.match(COMMENT, line.lstrip())) and not re.match(SPREADSHEET_ERROR, line.lstrip())


def escaped(delimiter: str) -> str:
    return f"\\x{ord(delimiter):02x}"


def cell_pattern(delimiter: str) -> str:
    """Matches a cell and the delimiter after it. A quote counts only where it encloses a whole cell."""
    if delimiter == " ":
        return rf"({QUOTED}|[^ \t]+)[ \t]+"
    mark = escaped(delimiter)
    return f"( *{QUOTED} *|[^{mark}]*){mark}"


@functools.cache
def _compiled(delimiter: str) -> re.Pattern[str]:
    return re.compile(cell_pattern(delimiter))


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without padding or enclosing quotes."""
    cells = _compiled(delimiter).findall(line + delimiter) if delimiter else [line]
    return [_unquoted(cell.strip(PADDING)) for cell in cells] or [""]


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip(PADDING)
    return cell


def shown(text: str) -> str:
    """A line or cell, quoted and cut short for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(texts: Iterable[str], most: int) -> str:
    found = list(islice(texts, most + 1))
    return ", ".join(found[:most]) + (", ..." if len(found) > most else "")
