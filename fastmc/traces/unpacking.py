"""Compressed files and archives of one file. What they unpack to is measured before any of it is kept."""

import importlib
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from fastmc.model.errors import InputError
from fastmc.traces.cells import first_few

ZIP = b"PK\x03\x04"
_STREAMS = {b"\x1f\x8b": "gzip", b"BZh91": "bz2", b"\xfd7zXZ": "lzma"}
_PIECE = 2**22


def is_compressed(start: bytes) -> bool:
    return start.startswith((*_STREAMS, b"\x28\xb5\x2f\xfd"))


def unpacked(path: Path, start: bytes, limit: int, notes: list[str]) -> bytes | None:
    """The content of a file that begins with `start`, or None if it is not packed. A workbook is not."""
    for mark, module in _STREAMS.items():
        if start.startswith(mark):
            return _bounded(partial(importlib.import_module(module).open, path), limit)
    if not start.startswith(ZIP):
        return None
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return None  # The reader of workbooks says what is wrong.
    with archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if "[Content_Types].xml" in names:
            return None
        # Desktops add hidden files of their own.
        names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
        if len(names) != 1:
            listed = first_few(map(repr, names), 5)
            raise InputError(f"this archive holds {len(names):,} files ({listed}). Unpack it, and give one of them.")
        if archive.getinfo(names[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile unpacks the other methods with no bound on the memory taken.
            raise InputError("this archive is compressed by an unusual method. Unpack it first.")
        notes.append(f"Read {names[0]!r} from the archive.")
        return _bounded(lambda: archive.open(names[0]), limit)


def _bounded(opened: Callable[[], IO[bytes]], limit: int) -> bytes:
    from lzma import LZMAError

    try:
        size = 0
        with opened() as stream:
            while size <= limit and (piece := stream.read(_PIECE)):
                size += len(piece)
        if size <= limit:
            with opened() as stream:
                return stream.read(size)
    except (OSError, EOFError, RuntimeError, zlib.error, LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"it is compressed, and damaged or encrypted ({error}). Unpack it, or get it again.") from None
    raise InputError(f"it unpacks to more than the limit of {limit >> 30} GiB. Split the file.")
