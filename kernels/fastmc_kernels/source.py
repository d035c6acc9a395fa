"""A hash of source files, to tell whether two copies of the code are the same."""

import hashlib
from functools import cache
from pathlib import Path

KERNELS = Path(__file__).parent


@cache
def digest(*folders: Path) -> str:
    total = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:16]
