"""A Parquet file as columns. Sizes come from its footer, and only the columns in use are unpacked."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces.buffers import as_numpy
from fastmc.traces.columns import HEAD, MAX_COLUMNS, StoredColumns
from fastmc.traces.options import MAX_BYTES, MAX_LINES, ReadOptions


@contextmanager
def _explained() -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"this Parquet file cannot be read ({reason}). Get it again, or export it as CSV.") from None


def _check_size(unpacked: int) -> None:
    if unpacked > MAX_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB. Split the file.")


class ParquetColumns(StoredColumns):
    """A field of a struct is named by its path, with dots. Lists are left out."""

    def __init__(self, source: Path | bytes, options: ReadOptions, notes: list[str]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        self._source = pa.py_buffer(source) if isinstance(source, bytes) else source
        with _explained():
            self._footer = footer = pq.read_metadata(self._source)
            leaves = [footer.schema.column(index) for index in range(min(footer.num_columns, MAX_COLUMNS + 1))]
            groups = [footer.row_group(group) for group in range(footer.num_row_groups)]
            self._leaves = [leaf for leaf in leaves if not leaf.max_repetition_level]
            names = [leaf.path for leaf in self._leaves]
            fields = [part for field in footer.schema.to_arrow_schema() for part in field.flatten()]
            timed = {field.name for field in fields if pa.types.is_duration(field.type)}
        # Asking for one column's size aborts the process if its part of the footer is damaged.
        _check_size(sum(group.total_byte_size for group in groups))
        length = sum(group.num_rows for group in groups)
        if length > MAX_LINES or len(leaves) > MAX_COLUMNS:
            raise InputError(f"it is past the limit of {MAX_LINES:,} rows and {MAX_COLUMNS:,} columns. Split the file.")
        if not length or not names:
            raise InputError("this Parquet file has no rows of single values. Save one row for each sample.")
        super().__init__("parquet", names, length, options, notes)
        self.durations = {index for index, name in enumerate(names) if name in timed}

    def _read(self, index: int, head: bool = False) -> Any:
        import pyarrow as pa
        import pyarrow.compute as pc
        import pyarrow.parquet as pq

        leaf = self._leaves[index]
        with _explained():
            _check_size(max(leaf.length, 0) * self.span.stop)
            # Text stays a dictionary until its full size is known: one long entry may fill every row.
            as_dictionary = [leaf.path] if leaf.physical_type == "BYTE_ARRAY" else None
            with pq.ParquetFile(self._source, metadata=self._footer, read_dictionary=as_dictionary) as file:
                if head:
                    table = pa.Table.from_batches([next(file.iter_batches(HEAD, columns=[leaf.path]))])
                else:
                    table = file.read([leaf.path])[self.span]
            while any(pa.types.is_struct(field.type) for field in table.schema):
                table = table.flatten()
            column = table.column(0)
            if pa.types.is_dictionary(column.type):
                if as_dictionary:
                    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
                    _check_size(sum(pc.sum(part).as_py() or 0 for part in lengths))
                column = column.cast(column.type.value_type)
            return column

    def _as_text(self, column: Any) -> Any:
        import pyarrow as pa
        import pyarrow.compute as pc

        if pa.types.is_duration(column.type):
            per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
            column = pa.chunked_array([as_numpy(column.cast(pa.int64())) / per_second])
        if pa.types.is_timestamp(column.type) and (zone := re.fullmatch(r"([-+]\d\d):?(\d\d)", column.type.tz or "")):
            # Arrow before 22 takes an offset for the name of a zone.
            ahead = pa.scalar(timedelta(hours=int(zone[1]), minutes=int(zone[1][0] + zone[2])), pa.duration("s"))
            local = pc.add(column.cast(pa.timestamp(column.type.unit)), ahead)
            return pc.binary_join_element_wise(local.cast(pa.string()), zone[0], "")
        try:
            return column.cast(pa.string())
        except pa.ArrowException:
            if pa.types.is_timestamp(column.type):
                raise InputError(
                    f"its time zone, {column.type.tz}, is unknown here. Save the times in UTC, or give --no-times."
                ) from None
            return pa.chunked_array([pa.nulls(len(column), pa.string())])  # Bytes that are no text.

    def head(self, index: int) -> list[str]:
        return self._as_text(self._read(index, head=True)).fill_null("").to_pylist()

    def every_cell(self, index: int) -> Any:
        return self._as_text(self._read(index))

    def values(self, index: int) -> np.ndarray:
        import pyarrow as pa

        column = self._read(index)
        if pa.types.is_floating(column.type):
            return self.from_numbers(as_numpy(column))
        if pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
            return self.from_numbers(as_numpy(column.cast(pa.float64(), safe=False)))
        return super().values(index)
