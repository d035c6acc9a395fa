"""The names of a table's columns, and which column a name or number means."""

import difflib
import re

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.decoding import folded
from fastmc.traces.units import is_unit

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°^²].*|[mkµunh]?(?:w|v|a|j|wh|s|m|pa|hz|lx)|dbm?|deg ?[cf]?|[cfk]|lux|volts?|watts?"
    r"|sec|seconds|min|utc|ts|rn|avg|smp|tot|units?|[ymdhs:. -]{4,}|float[0-9]*|int[0-9]*|string|-*",
    re.IGNORECASE,
)


def names_in(line: str, delimiter: str, kinds: list[cells.Kind]) -> list[str] | None:
    """The line as one name for each column, or None if it has another width."""
    width = len(kinds)
    bare = line.strip().lstrip("#%/").lstrip(" ") if cells.is_comment(line) else line
    splits = [cells.split(bare, delimiter)]
    if delimiter == " ":
        splits.append(cells.split(line, delimiter))
        splits.append(re.split(r"\s{2,}|\t", bare.strip()))
        splits.append(re.split(r"\s+(?![(\[])", bare.strip()))
        if kinds[:2] == ["stamp", "stamp"]:
            # One name often covers both the date and the time.
            splits += [[names[0], "", *names[1:]] for names in splits]
    elif delimiter and bare is not line:
        splits.append(cells.split(bare, " "))
    for names in splits:
        if len(names) >= width and not any(names[width:]):
            return names[:width]
    return None


def main_row(rows: dict[int, list[str]], wanted: str | None) -> int:
    """Of several header rows, the one with the names: the lowest that is neither units nor a title."""

    def rank(line: int) -> tuple[bool, bool, bool, int, int]:
        names = rows[line]
        units = sum(bool(_UNIT.fullmatch(name) or (" " in name and is_unit(name))) for name in names) > len(names) / 2
        distinct = len(set(filter(None, names)))
        full = distinct >= max(len(names) - 1, min(2, len(names)))
        asked = wanted is not None and folded(wanted) in map(folded, names)
        return asked, full and not units, full, 0 if full else distinct, line

    return max(rows, key=rank)


def wanted_name(column: str | int | None) -> str | None:
    """The name in a column argument, or None if it gives a number."""
    if not isinstance(column, str) or re.fullmatch(r"\s*(?:number:)?[0-9]+\s*", column):
        return None
    # Under an ASCII locale, a name typed in UTF-8 arrives as escaped bytes.
    return column.encode(errors="surrogateescape").decode(errors="replace").strip().removeprefix("name:")


def choose_column(column: str | int, names: list[str], others: list[list[str]], notes: list[str]) -> int:
    """The index, from 0, that `column` means. `others` are further header rows, such as units."""
    name = wanted_name(column)
    if name is None:
        return _by_number(column, names, notes)
    key = folded(name)
    if not key:
        raise InputError(f"--column is empty. Give a name or a number: {listing(names)}.")
    if not any(names):
        raise InputError(
            f"no header was found, so no column is named {name!r}. "
            f"Give --column a number from 1 to {len(names)}, or give --header-line."
        )
    every = range(len(names))
    stacked = [
        i
        for i in every
        if any(key in (folded(f"{names[i]} {row[i]}"), folded(f"{row[i]} {names[i]}")) for row in others)
    ]
    exact = [i for i in every if names[i] == name] or [i for i in every if folded(names[i]) == key] or stacked
    exact = exact or [i for i in every if folded(names[i]).endswith(f".{key}")]  # A nested field, by its last name.
    if len(exact) == 1:
        return exact[0]
    longer = exact or [i for i in every if key in folded(names[i])]
    if len(longer) > 1 and len({names[i] for i in longer}) == 1 and others:
        # A reading's flags may share its name, and say in a further row what they are.
        longer = [i for i in longer if not others[-1][i]] or longer
    if len(longer) == 1 and re.fullmatch(re.escape(key) + r" ?(?:[(\[].*[)\]]|, .*|)", folded(names[longer[0]])):
        notes.append(f"{name!r} was taken to mean column {longer[0] + 1}, {names[longer[0]]!r}.")
        return longer[0]
    if len(longer) > 1:
        raise InputError(
            f"column {name!r} is ambiguous. Give --column the full name or the number of one of: "
            f"{listing(names, longer)}."
        )
    keys = [folded(name) for name in names]
    near = longer or [keys.index(match) for match in difflib.get_close_matches(key, keys, n=1)]
    hint = f" Did you mean {names[near[0]]!r}?" if near else ""
    if not "".join(names).isascii():
        hint += " If the names look garbled, give --encoding."
    raise InputError(f"no column is named {name!r}.{hint} Give --column one of: {listing(names)}.")


def _by_number(column: str | int, names: list[str], notes: list[str]) -> int:
    digits = str(column).strip()
    number = int(digits.removeprefix("number:")[:18])
    named = [i for i, name in enumerate(names) if name == digits] if isinstance(column, str) else []
    if not 1 <= number <= len(names):
        if len(named) == 1:
            notes.append(f"There is no column number {number}, so the column named {digits!r} was read.")
            return named[0]
        raise InputError(
            f"there is no column {number}. Give --column a number from 1 to {len(names)}"
            + (f": {listing(names)}." if any(names) else ".")
        )
    if named and number - 1 not in named:
        raise InputError(
            f"--column {digits} may mean column number {number} or column {named[0] + 1}, which is named "
            f"{digits!r}. Give --column number:{digits} or --column name:{digits}."
        )
    return number - 1


def listing(names: list[str], indices: list[int] | None = None) -> str:
    chosen = indices or list(range(len(names)))
    more = f", and {len(chosen) - 100} more" if len(chosen) > 100 else ""
    return ", ".join(f"{i + 1} {cells.shown(names[i])}" for i in chosen[:100]) + more
