"""Size limits, and the check that a job fits in memory. docs/scenarios.md lists them."""

from functools import cache
from pathlib import Path

from .errors import InputError

MAX_STATES = 30_000_000
MAX_CHAIN_STATES = 2_048
MAX_WINDOWS = 2**18  # the harvest's states with a forecast
MAX_PORTIONS = 1_000
MAX_TABLE_ENTRIES = 30_000_000  # chain states times actions
MAX_MOVES = 10_000_000  # chain states times stages times actions, on any node but the paper's
MAX_OWN_MOVES = 1_000_000  # each is a call of the user's function, and is stored with the results
MAX_MODES = 1_000
MAX_ACTIONS = 2**15  # a policy holds 16-bit numbers
MAX_UNITS = 10**15  # a harvest or a cost: float64 still counts in ones here
MAX_BITS = 1e100  # squares of scores stay finite
MAX_HORIZON = 10_000_000
MAX_REALIZATIONS = 10**12
MAX_SEED = 2**64 - 1
MAX_LEARN_STEPS = 10**15
MAX_MARKS = 1_000
MAX_POINTS = 100_000
MAX_SCENARIO_BYTES = 200 * 2**20
# Below this nothing is checked, which keeps psutil off the start-up path.
ALWAYS_FITS = 256 * 2**20


@cache
def machine_memory() -> int:
    """Bytes of memory: the machine's, or the container's or process's limit if that is lower."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > ALWAYS_FITS and needed > machine_memory():
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{machine_memory() / 1e9:,.1f} GB. {remedy}"
        )
