"""Student's t quantile. SciPy takes a tenth of a short run to import, so a process leaves its first answer on disk."""

import json
import os
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from fastmc_kernels.source import KERNELS

KEPT = 64


def _computed(confidence: float, realizations: int) -> float:
    from scipy.special import stdtrit

    return -float(stdtrit(realizations - 1, (1 - confidence) / 2))


@lru_cache(maxsize=8)
def t_quantile(confidence: float, realizations: int) -> float:
    if "scipy.special" in sys.modules:
        return _computed(confidence, realizations)
    from scipy import __version__

    path = Path(os.environ.get("NUMBA_CACHE_DIR") or KERNELS / "__pycache__") / "fastmc-quantiles.json"
    key, known = f"{__version__} {confidence!r} {realizations}", {}
    with suppress(OSError, ValueError, TypeError, KeyError):  # A file that is cut short is no JSON.
        known = dict(json.loads(path.read_bytes()))
        return float(known[key])
    known[key] = _computed(confidence, realizations)
    with suppress(OSError):
        written = path.with_suffix(f".{os.getpid()}")
        written.write_text(json.dumps(list(known.items())[-KEPT:]))
        written.replace(path)
    return float(known[key])
