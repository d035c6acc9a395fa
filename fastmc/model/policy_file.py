"""Reading a policy's CSV file: a row for each state, in any order, found by its index columns."""

import csv
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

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
COIN = re.compile(r"(coin|once)_chance(_[0-9]+)?")  # as `solve` writes them, each with its column of actions
CHANCE = re.compile(r"chance_([0-9]{1,5})")  # of each action, in place of the column `action`
SCIENTIFIC = re.compile(r"\+?[0-9](?:[.,][0-9]*)?[eE]\+?0*[0-8]")  # as numpy.savetxt writes


class Table(NamedTuple):
    """Arrays of the states' shape. It has `chances`, with a last axis for the actions; or `actions` and, for each other
    side of a coin, its actions and chances."""

    actions: NDArray[np.int64]
    chances: NDArray[np.float64] | None
    sides: list[tuple[NDArray[np.int64], NDArray[np.float64]]]
    once: bool


def state_columns(axes: int) -> tuple[str, ...]:
    return (*STATE_COLUMNS[:3], *(["stage"] if axes > 4 else []), STATE_COLUMNS[3])


def state_name(state: Sequence[Any], columns: Sequence[str] = ()) -> str:
    pairs = zip(columns or state_columns(len(state)), state, strict=True)
    return "the state with " + ", ".join(f"{name} {index}" for name, index in pairs)


def _plain(cell: str) -> str:
    return cell if cell.isascii() and cell.isalnum() else unicodedata.normalize("NFKC", cell).strip().strip("\"'")


def _header(lines: list[str], needed: tuple[str, ...]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:HEADER_LINES]):
        for delimiter in DELIMITERS:
            cells = next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), [])
            names = [re.sub(r"[ -]+", "_", _plain(cell).lower()) for cell in cells]
            chances = list(filter(CHANCE.fullmatch, names))
            if set(needed) <= {*names, *(["action"] if chances else [])}:
                if twice := [name for name in (*needed, *chances) if names.count(name) > 1]:
                    raise InputError(f"line {number + 1} has two columns named {twice[0]}. Remove one.")
                return number, delimiter, names
    raise InputError(f"no header has the columns {', '.join(needed)}. `fastmc solve --out DIR` writes an example.")


def _whole(name: str, cell: str) -> int:
    if match := WHOLE.fullmatch(_plain(cell)):
        return int(match[1])
    if (match := SCIENTIFIC.fullmatch(_plain(cell))) and (number := float(match[0].replace(",", "."))).is_integer():
        return int(number)
    raise InputError(f"{name} is {checks.shown(cell)}. Write a whole number, in plain digits.")


def _chance(name: str, cell: str) -> float:
    """An empty cell is 0. Any comma is a decimal one, since no chance reaches a thousand."""
    text = _plain(cell).replace(",", ".")
    with suppress(ValueError):
        if 0 <= (chance := float(text.removesuffix("%") or 0) / (100 if text.endswith("%") else 1)) <= 1:
            return chance
    raise InputError(f"{name} is {checks.shown(cell)}. Write a chance, from 0 to 1.")


def _fill_chances(table: Table, state: tuple[int, ...], row: dict[str, str], names: list[str]) -> None:
    if table.chances is not None:
        for found in filter(None, map(CHANCE.fullmatch, names)):
            table.chances[*state, int(found[1])] = _chance(found[0], row.get(found[0], ""))
    for found, (actions, chances) in zip(filter(None, map(COIN.fullmatch, names)), table.sides, strict=False):
        if chance := _chance(found[0], row.get(found[0], "")):
            column = found[0].replace("chance", "action")
            actions[state], chances[state] = _whole(column, row.get(column, "")), chance
    if sum(chances[state] for _, chances in table.sides) > 1 + 1e-9:
        raise InputError("its chances add up to more than 1. Correct them.")


def _fill(table: Table, axes: Sequence[str], names: list[str], cells: list[str]) -> None:
    actions = table.actions
    needed = (*axes, *(["action"] if table.chances is None else []))
    if any(cells[len(names) :]) or len(cells) <= max(map(names.index, needed)):
        raise InputError(f"it has {len(cells)} cells, and the header has {len(names)}. Correct or remove it.")
    row = dict(zip(names, cells, strict=False))
    if row.get("format", "").strip():
        check_format(_whole("format", row["format"]), FORMAT)
    if actions.ndim == len(STATE_COLUMNS) and WHOLE.fullmatch(row.get("stage", "")) and _whole("stage", row["stage"]):
        raise InputError(f"stage is {row['stage']}, and the scenario's ends at 0. Use the policy's own scenario.")
    state = tuple(_whole(name, row[name]) for name in needed[: actions.ndim])
    for name, index, size in zip(needed, state, actions.shape, strict=False):
        if index >= size:
            raise InputError(
                f"{name} is {index}, and the scenario's ends at {size - 1}. Use the policy's own scenario."
            )
    if actions[state] >= 0:
        raise InputError(f"{state_name(state, axes)} is given twice. Remove one of its rows.")
    actions[state] = _whole("action", row["action"]) if table.chances is None else 0
    if table.sides or table.chances is not None:
        _fill_chances(table, state, row, names)


def _blank(names: list[str], shape: tuple[int, ...], count: int) -> Table:
    listed, coins = list(filter(None, map(CHANCE.fullmatch, names))), list(filter(None, map(COIN.fullmatch, names)))
    if listed and (coins or "action" in names):
        raise InputError(f"it has both {listed[0][0]} and a column of actions. Keep one way of giving the policy.")
    if past := [found[0] for found in listed if int(found[1]) >= count]:
        raise InputError(f"it has the column {past[0]}, and the scenario's actions end at {count - 1}. Remove it.")
    sides = [(np.zeros(shape, np.int64), np.zeros(shape)) for _ in coins]
    chances = np.zeros((*shape, count)) if listed else None
    return Table(np.full(shape, -1, np.int64), chances, sides, any(found[1] == "once" for found in coins))


def _parse(lines: list[str], axes: list[str], shape: tuple[int, ...], count: int) -> Table:
    header, delimiter, names = _header(lines, (*axes, "action"))
    table = _blank(names, shape, count)
    rows = csv.reader(lines[header + 1 :], delimiter=delimiter, skipinitialspace=True)
    for cells in rows:
        if "".join(cells).strip() and not cells[0].lstrip().startswith("#"):
            try:
                _fill(table, axes, names, cells)
            except InputError as error:
                raise InputError(f"line {header + 1 + rows.line_num}: {error}") from None
    if (absent := table.actions < 0).any():
        raise InputError(
            f"{absent.sum():,} of the scenario's {math.prod(shape):,} states have no row, first "
            f"{state_name(np.unravel_index(absent.argmax(), shape), axes)}. Add them, or use the policy's own scenario."
        )
    return table


def read(path: PathLike, axes: Mapping[str, int], actions: int) -> Table:
    """`axes` has each index column's size."""
    lines = read_text(path, "policy", MAX_BYTES).split("\n")
    try:
        return _parse(lines, [name.lower() for name in axes], tuple(axes.values()), actions)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
