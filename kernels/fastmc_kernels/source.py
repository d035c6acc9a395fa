"""A hash of source files, to tell whether two copies of the code are the same."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

KERNELS = Path(__file__).parent
# A type whose name starts so stands for a user's function. By its digest, this has what compiles it: see `own_code`.
OWN, OWN_MAKERS = "OwnCode(", dict[str, Callable[[], tuple[Any, Any]]]()


@cache
def digest(*folders: Path) -> str:
    total = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:16]
