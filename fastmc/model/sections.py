"""The sections that are plain tables of numbers: [prices], [limits] and [network]."""

from collections.abc import Mapping
from typing import Any

from . import caps, checks, network, prices
from .errors import InputError, suggestion
from .physical.stated import Table
from .sizes import MAX_BITS

FIGURES = ("power", "empty", "down", "backlog", "dropped", "age")
SECTIONS = {"prices": FIGURES, "limits": (*FIGURES, "delay"), "network": ("nodes", "channels")}
CHECKS = {"prices": prices.checked, "limits": caps.checked, "network": network.checked}


def checked(name: str, given: Any, scenario: Any) -> Table | None:
    """In the order of `SECTIONS`, or None if it is empty."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"{name} is {checks.shown(given)}. Use a mapping, as in {{'{SECTIONS[name][0]}': 1}}.")
    for key in set(given).difference(SECTIONS[name]):
        raise InputError(f"Unknown key {checks.shown(f'{name}.{key}')}. {suggestion(str(key), SECTIONS[name])}")
    keys = [key for key in SECTIONS[name] if key in given]
    if keys and scenario.rate and (name, keys) != ("prices", ["down"]):
        key = next(key for key in keys if (name, key) != ("prices", "down"))
        raise InputError(f"{name}.{key} has no meaning with [rate], which takes only prices.down. Remove it.")
    table = {key: given[key] for key in keys}
    if name != "network":  # which has counts
        table = {key: checks.number(f"{name}.{key}", given[key], 0, MAX_BITS**0.25) for key in keys}
    return Table(CHECKS[name](table, scenario)) if table else None
