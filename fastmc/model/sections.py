"""The sections that are plain tables: [prices], [limits], [network] and [sees]."""

from collections.abc import Mapping
from typing import Any

from . import caps, checks, network, prices, sees
from .errors import InputError, suggestion
from .physical.stated import Table
from .sizes import MAX_BITS

FIGURES = ("power", "empty", "down", "backlog", "dropped", "age")
SECTIONS = {"prices": FIGURES, "limits": (*FIGURES, "delay"), "network": network.KEYS, "sees": sees.KEYS}
CHECKS = {"prices": prices.checked, "limits": caps.checked, "network": network.checked, "sees": sees.checked}


def keys_of(name: str, scenario: Any) -> tuple[str, ...]:
    """A node of the user's own may have figures of its own."""
    return SECTIONS[name] + (prices.own_figures(scenario) if name in ("prices", "limits") else ())


def checked(name: str, given: Any, scenario: Any) -> Table | None:
    """In the order of `SECTIONS`, or None if it is empty."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"{name} is {checks.shown(given)}. Use a mapping, as in {{'{SECTIONS[name][0]}': 1}}.")
    known = keys_of(name, scenario) if given else ()
    for key in set(given).difference(known):
        raise InputError(f"Unknown key {checks.shown(f'{name}.{key}')}. {suggestion(str(key), known)}")
    keys = [key for key in known if key in given]
    if keys and scenario.rate and (name, keys) != ("prices", ["down"]):
        key = next(key for key in keys if (name, key) != ("prices", "down"))
        raise InputError(f"{name}.{key} has no meaning with [rate], which takes only prices.down. Remove it.")
    table = {key: given[key] for key in keys}
    if name in ("prices", "limits"):
        table = {key: checks.number(f"{name}.{key}", given[key], 0, MAX_BITS**0.25) for key in keys}
    return Table(CHECKS[name](table, scenario)) if table else None
