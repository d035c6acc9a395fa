"""Reading a policy's CSV file: a row for each state, in any order, found by its index columns."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .errors import InputError
from .files import FORMAT, check_format
from .text import PathLike, read_text

STATE_COLUMNS = ("harvest_state", "packet_state", "channel_state", "battery")
MAX_BYTES = 2 * 2**30
DELIMITERS = (",", ";", "\t", "|", " ")
HEADER_LINES = 100  # The header is looked for this far down.
WHOLE = re.compile(r"\+?([0-9]{1,9})(?:[.,](?:0{0,2}|0{4,}))?")  # "1.000" could be a thousand.
COIN = re.compile(r"(?:coin|once)_chance(?:_[0-9]+)?")
SCIENTIFIC = re.compile(r"\+?[0-9](?:[.,][0-9]*)?[eE]\+?0*[0-8]")  # as numpy.savetxt writes


def state_columns(axes: int) -> tuple[str, ...]:
    return (*STATE_COLUMNS[:3], *(["stage"] if axes > 4 else []), STATE_COLUMNS[3])


def state_name(state: Sequence[Any]) -> str:
    pairs = zip(state_columns(len(state)), state, strict=True)
    return "the state with " + ", ".join(f"{name} {index}" for name, index in pairs)


def _plain(cell: str) -> str:
    return cell if cell.isascii() and cell.isalnum() else unicodedata.normalize("NFKC", cell).strip().strip("\"'")


def _header(lines: list[str], needed: tuple[str, ...]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:HEADER_LINES]):
        for delimiter in DELIMITERS:
            cells = next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), [])
            names = [re.sub(r"[ -]+", "_", _plain(cell).lower()) for cell in cells]
            if set(needed) <= set(names):
                if twice := [name for name in needed if names.count(name) > 1]:
                    raise InputError(f"line {number + 1} has two columns named {twice[0]}. Remove one.")
                return number, delimiter, names
    raise InputError(f"no header has the columns {', '.join(needed)}. `fastmc solve --out DIR` writes an example.")


def _whole(name: str, cell: str) -> int:
    if match := WHOLE.fullmatch(_plain(cell)):
        return int(match[1])
    if (match := SCIENTIFIC.fullmatch(_plain(cell))) and (number := float(match[0].replace(",", "."))).is_integer():
        return int(number)
    raise InputError(f"{name} is {checks.shown(cell)}. Write a whole number, in plain digits.")


def _fill(actions: NDArray[np.int64], names: list[str], cells: list[str]) -> None:
    needed = (*state_columns(actions.ndim), "action")
    if any(cells[len(names) :]) or len(cells) <= max(map(names.index, needed)):
        raise InputError(f"it has {len(cells)} cells, and the header has {len(names)}. Correct or remove it.")
    row = dict(zip(names, cells, strict=False))
    if tossed := [name for name in names if COIN.fullmatch(name) and row.get(name, "").strip()]:
        raise InputError(
            f"{tossed[0]} is filled in, and a policy from a file cannot toss a coin. To follow it, use online on the "
            f"scenario with its [limits]. To follow action alone, remove the column {tossed[0]}."
        )
    if row.get("format", "").strip():
        check_format(_whole("format", row["format"]), FORMAT)
    if actions.ndim == len(STATE_COLUMNS) and WHOLE.fullmatch(row.get("stage", "")) and _whole("stage", row["stage"]):
        raise InputError(f"stage is {row['stage']}, and the scenario's ends at 0. Use the policy's own scenario.")
    *state, action = (_whole(name, row[name]) for name in needed)
    for name, index, size in zip(needed, state, actions.shape, strict=False):
        if index >= size:
            raise InputError(
                f"{name} is {index}, and the scenario's ends at {size - 1}. Use the policy's own scenario."
            )
    if actions[tuple(state)] >= 0:
        raise InputError(f"{state_name(state)} is given twice. Remove one of its rows.")
    actions[tuple(state)] = action


def _parse(lines: list[str], shape: tuple[int, ...]) -> NDArray[np.int64]:
    header, delimiter, names = _header(lines, (*state_columns(len(shape)), "action"))
    actions = np.full(shape, -1, np.int64)
    rows = csv.reader(lines[header + 1 :], delimiter=delimiter, skipinitialspace=True)
    for cells in rows:
        if "".join(cells).strip() and not cells[0].lstrip().startswith("#"):
            try:
                _fill(actions, names, cells)
            except InputError as error:
                raise InputError(f"line {header + 1 + rows.line_num}: {error}") from None
    if (absent := actions < 0).any():
        raise InputError(
            f"{absent.sum():,} of the scenario's {math.prod(shape):,} states have no row, first "
            f"{state_name(np.unravel_index(absent.argmax(), shape))}. Add them, or use the policy's own scenario."
        )
    return actions


def read(path: PathLike, shape: tuple[int, ...]) -> NDArray[np.int64]:
    lines = read_text(path, "policy", MAX_BYTES).split("\n")
    try:
        return _parse(lines, shape)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
