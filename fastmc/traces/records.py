"""JSON as columns: records one a line, or the table that lies anywhere in one document.

Numbers stay text, so that they pass the same checks as the cells of any other file. Arrow's reader
would refuse a field that is a number in one record and a word, such as "NaN", in the next.
"""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.columns import HEAD, MAX_COLUMNS, StoredColumns
from fastmc.traces.decoding import folded
from fastmc.traces.options import MAX_JSON_BYTES, MAX_JSON_VALUES, ReadOptions

_OPENING = re.compile(rb'\s*(?:\{\s*["}]|\[\s*(?:[\]\[{]|(?:[-+.0-9eE]+|null|NaN|"[^"\n]*")\s*[,\]]))')
_REMARKS = re.compile(rb"(?:[ \t]*(?:#|//|```)[^\r\n]*[\r\n]+){0,100}")  # above the JSON
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SPACE = re.compile(r"[\s,\x1e]*")
_TOO_DEEP = "this JSON is nested too deeply. Save a list of records."

Record = dict[str, Any]


class _Found(NamedTuple):
    path: str
    records: list[Record]


def _skip(text: str, position: int) -> int:
    """To the next document."""
    space = _SPACE.match(text, position)
    return space.end() if space else position


def parsed(text: bytes, options: ReadOptions, notes: list[str]) -> Any:
    """The document, or the list of those that follow each other. None if the text is not JSON."""
    start = remarks.end() if (remarks := _REMARKS.match(text)) else 0
    if options.delimiter is not None or not _OPENING.match(text, start):
        return None
    if len(text) > MAX_JSON_BYTES or sum(map(text.count, (b",", b"[", b"{"))) > MAX_JSON_VALUES:
        raise InputError(
            f"it is past the limit for JSON of {MAX_JSON_BYTES >> 20} MiB and {MAX_JSON_VALUES:,} values. "
            "Export it as CSV or Parquet."
        )
    whole, documents = text.decode().rstrip("\0\x1a`" + cells.PADDING), list[Any]()
    position = _skip(whole, len(text[:start].decode()))
    while position < len(whole):
        if len(documents) == 1 and whole[position] not in "[{":
            return None  # A table under a line of metadata.
        try:
            document, position = _DECODER.raw_decode(whole, position)
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except json.JSONDecodeError as error:
            end = whole.find("\n", position)
            if documents and end < 0 and whole[-1] not in "]}":
                notes.append(f"Set aside the last line, {cells.shown(whole[position:])}, which is cut short.")
                break
            if len(documents) < 1 + (whole[position] != "{") or not options.bad_lines_as_gaps:
                remedy = " or give --bad-lines-as-gaps" if documents else " or, if this is a table, give --delimiter"
                raise InputError(f"line {error.lineno} is not valid JSON ({error.msg}). Correct it,{remedy}.") from None
            document, position = {}, end if end > 0 else len(whole)
        documents.append(document)
        position = _skip(whole, position)
    return documents[0] if len(documents) == 1 else documents


def _flat(value: Any, prefix: str = "") -> Record:
    if not isinstance(value, dict | list):
        return {prefix: value}
    record: Record = {}
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
        name = f"{prefix}.{key}" if prefix else str(key)
        if isinstance(inner, dict | list):
            record |= _flat(inner, name)
        else:
            record[name] = inner
    return record


def _is_plain(entries: Any) -> bool:
    return not any(isinstance(entry, dict | list) for entry in entries)


def _is_indexed(value: Any) -> bool:
    """Whether the keys are times or row numbers, and not names."""
    return isinstance(value, dict) and len(value) > 1 and all(key[:1].isdigit() for key in value)


def _tables(value: Any, path: str, names: Any = None) -> Iterator[_Found]:
    """Every part of a document that can be read as a table. `names` may name the entries of rows."""
    if isinstance(value, list) and value:
        if len(value) == 1 and (inner := list(_tables(value[0], path))):
            yield from inner
        elif isinstance(names, list) and all(isinstance(row, list) and len(row) == len(names) for row in value):
            yield _Found(path, [_flat(dict(zip(map(str, names), row, strict=True))) for row in value])
        else:
            yield _Found(path, [_flat(entry) for entry in value])
    elif _is_indexed(value):
        named = ((key, entry if isinstance(entry, dict) else {"value": entry}) for key, entry in value.items())
        yield _Found(path, [{"index": key, **_flat(entry)} for key, entry in named])
    elif isinstance(value, dict):
        lists = {key: part for key, part in value.items() if isinstance(part, list) and part and _is_plain(part)}
        names = lists.pop("columns", None)
        for length in {len(part) for part in lists.values()}:
            alike = {key: part for key, part in lists.items() if len(part) == length}
            if not (names and list(alike) == ["index"]):
                yield _Found(path, [dict(zip(alike, row, strict=True)) for row in zip(*alike.values(), strict=True)])
        indexed = {key: part for key, part in value.items() if _is_indexed(part) and _is_plain(part.values())}
        if indexed:
            rows: dict[str, Record] = {}
            for name, part in indexed.items():
                for key, entry in part.items():
                    rows.setdefault(key, {"index": key})[name] = entry
            yield _Found(path, list(rows.values()))
        for key, part in value.items():
            if key not in lists and key not in indexed and not (key == "columns" and names):
                for found in _tables(part, f"{path}.{key}" if path else key, names):
                    if names and len(lists.get("index", ())) == len(found.records):
                        labelled = zip(lists["index"], found.records, strict=True)
                        found = found._replace(records=[{"index": label, **row} for label, row in labelled])
                    yield found


def _choose(tables: list[_Found], wanted: str | None, sheet: str | int | None, notes: list[str]) -> _Found:
    if not tables:
        raise InputError("this JSON holds no list of records or of numbers. Save one record for each sample.")
    paths = ", ".join(repr(table.path) for table in tables[:20])
    if sheet is not None and not (tables := [table for table in tables if table.path == str(sheet)]):
        raise InputError(f"there are no records at {sheet!r}. Give --sheet one of: {paths}.")

    def rank(table: _Found) -> tuple[bool, int]:
        names = {folded(name) for record in table.records[:HEAD] for name in record}
        named = wanted is not None and any(f".{name}".endswith(f".{folded(wanted)}") for name in names)
        return named, len(table.records)

    best, *others = sorted(tables, key=rank, reverse=True)
    if others and rank(others[0])[0] == rank(best)[0] and len(others[0].records) > len(best.records) / 2:
        raise InputError(f"several lists hold a table. Give --column a name, or --sheet one of: {paths}.")
    if others:
        notes.append(f"Read the records at {best.path!r}, of those at {paths}; --sheet chooses another.")
    return best


def _units(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each text that lies under a key with "unit" in it, and the keys that lead there."""
    if isinstance(value, dict) and len(path) < 8 and not _is_indexed(value):
        for key, part in value.items():
            yield from _units(part, (*path, key))
    elif isinstance(value, str) and "unit" in "".join(path).lower():
        yield path, value


def _facts(value: Any, depth: int = 3) -> Iterator[str]:
    """Each single value near the top of a document: as a line with both key and value, and as a label above it."""
    for key, part in value.items() if isinstance(value, dict) and depth and not _is_indexed(value) else ():
        yield from (f"{key},{part}", part) if isinstance(part, str) else _facts(part, depth - 1)


def _cell(value: Any) -> str:
    return "" if value is None else str(value).strip().encode(errors="replace").decode()


class RecordColumns(StoredColumns):
    """A nested field is named by its path, with dots. A record that lacks a field has a missing value."""

    noun = "record"

    def __init__(self, document: Any, wanted: str | None, options: ReadOptions, notes: list[str]) -> None:
        try:
            records = _choose(list(_tables(document, "")), wanted, options.sheet, notes).records
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        self._keys = list(dict.fromkeys(name for record in records for name in record))
        if not 0 < len(self._keys) <= MAX_COLUMNS:
            raise InputError(
                f"its records have {len(self._keys):,} fields, and the limit is 1 to {MAX_COLUMNS:,}. "
                "Save one record for each sample."
            )
        # The entries of a bare list have places, not names.
        placed = self._keys == [str(number + 1) for number in range(len(self._keys))]
        super().__init__("json", ["" if placed else _cell(key) for key in self._keys], len(records), options, notes)
        self._records = records[self.span]
        self.top = list(islice(_facts(document), HEAD))
        for path, unit in _units(document):
            self.legend += [f"{key} ({unit})" for key in self._keys if key.rpartition(".")[2] in path]

    def head(self, index: int) -> list[str]:
        return [_cell(record.get(self._keys[index])) for record in self._records[:HEAD]]

    def every_cell(self, index: int) -> Any:
        import pyarrow as pa

        key = self._keys[index]
        return pa.chunked_array([[_cell(record.get(key)) for record in self._records]], pa.string())
