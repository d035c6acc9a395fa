"""[network]: copies of the node that share some channels."""

from typing import Any

from . import checks
from .errors import InputError

KEYS = ("nodes", "channels")
MAX_NODES = 100_000


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    for key in {"nodes", "channels"} - table.keys():
        raise InputError(f"network.{key} is missing. [network] needs both nodes and channels.")
    nodes = checks.whole("network.nodes", table["nodes"], 1, MAX_NODES)
    channels = checks.whole("network.channels", table["channels"], 1, nodes, " (network.nodes)")
    if scenario.discount < 1:
        raise InputError(
            f"[network] is scored by the long-run mean, and objective.discount is {scenario.discount}. Set it to 1."
        )
    if scenario.limits:
        key = next(iter(scenario.limits))
        raise InputError(f"No scheduler of a [network] keeps limits.{key}. Remove it, or put a price in [prices].")
    return {"nodes": nodes, "channels": channels}
