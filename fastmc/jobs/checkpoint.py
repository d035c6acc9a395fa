"""The checkpoint: a file to which finished work is appended, one self-checking line at a time.

    CRC-32 of the rest of the line, the job's key, the part of the job, and JSON

A line that is torn or damaged fails its check and costs only itself. `job.json` has the format version.
"""

import json
import os
import time
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from fastmc.model.errors import RunError
from fastmc.model.text import write_whole

SYNC_SECONDS = 10  # A killed process loses no written line. A power cut loses at most this much.


def _sound(line: bytes) -> bool:
    return line.endswith(b"\n") and line[:9] == b"%08x " % zlib.crc32(line[9:])


def keys_in(path: Path) -> set[str]:
    """The jobs that have a sound line in this file."""
    if not path.exists():
        return set()
    with open(path, "rb") as file:
        return {line.split(b" ", 2)[1].decode() for line in file if _sound(line)}


class Checkpoint:
    def __init__(self, path: Path, key: str) -> None:
        self.path, self._key = path, key
        self.set_aside = 0  # the first lines, which `records` passes over
        self.damaged = self._mend() if path.exists() else 0
        self._file = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        self._synced = time.monotonic()

    def _mend(self) -> int:
        with open(self.path, "rb") as file:
            damaged = sum(not _sound(line) for line in file)
            file.seek(0)
            sound = b"".join(line for line in file if _sound(line)) if damaged else b""
        if damaged:
            write_whole(self.path, sound)
        return damaged

    def records(self, part: str) -> Iterator[Any]:
        prefix = f"{self._key} {part} ".encode()
        with open(self.path, "rb") as file:
            for line in islice(file, self.set_aside, None):
                if line.startswith(prefix, 9) and _sound(line):
                    yield json.loads(line[9 + len(prefix) :])

    def lines(self) -> int:
        with open(self.path, "rb") as file:
            return sum(1 for _ in file)

    def append(self, part: str, record: Any) -> None:
        body = f"{self._key} {part} {json.dumps(record, separators=(',', ':'))}\n".encode()
        line = b"%08x %s" % (zlib.crc32(body), body)
        try:
            while line:
                line = line[os.write(self._file, line) :]
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file)
                self._synced = time.monotonic()
        except OSError as error:
            raise RunError(
                f"Cannot write {self.path}: {error.strerror}. The chunks saved so far are kept: mend that, "
                "and run the same command again to resume."
            ) from None

    def close(self) -> None:
        os.close(self._file)
