"""[sees]: what the node knows of its state, and of the harvests to come."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from . import checks
from .errors import InputError
from .kinds.own import counters

PARTS = ("harvest", "channel", "battery")
KEYS = (*PARTS, "hidden", "forecast")
OF_A_CHAIN, OF_THE_BATTERY = ("now", "last", "on-try", "never"), ("now", "on-success", "never")
MAX_FORECAST = 24


def _edges(given: Any, scenario: Any) -> tuple[int, ...]:
    what = 'edges, such as [4], or one of "now", "on-success" and "never"'
    listed = checks.sequence("sees.battery", given, what)
    if scenario.physical:
        raise InputError(
            "sees.battery's edges count energy units, and a scenario with a slot picks its own. State the scenario in "
            'units, or use "on-success" or "never".'
        )
    if not listed or not scenario.capacity:
        raise InputError('sees.battery has no edge within the battery. For a node with no gauge, use "never".')
    hint = " (battery.capacity)"
    edges = tuple(checks.whole(f"sees.battery[{i}]", edge, 1, scenario.capacity, hint) for i, edge in enumerate(listed))
    if any(low >= high for low, high in pairwise(edges)):
        raise InputError(f"sees.battery is {checks.shown(list(edges))}. Give each edge once, from the lowest up.")
    return edges


def _hidden(given: Any, scenario: Any) -> tuple[str, ...]:
    known, names = counters(scenario), checks.sequence("sees.hidden", given, 'the names of counters, such as ["age"]')
    if names and not known:
        raise InputError(
            "sees.hidden names counters, and this node has none. They belong to a node of your own, as in "
            'fastmc.Node(stages={"age": 40}).'
        )
    chosen = {checks.choice("sees.hidden", name, known) for name in names}
    return tuple(name for name in known if name in chosen)


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    for key in {"harvest", "channel"} & table.keys():
        checks.choice(f"sees.{key}", table[key], OF_A_CHAIN)
    if isinstance(table.get("battery"), str):
        checks.choice("sees.battery", table["battery"], OF_THE_BATTERY)
    elif "battery" in table:
        table["battery"] = _edges(table["battery"], scenario)
    if "hidden" in table:
        table["hidden"] = _hidden(table["hidden"], scenario)
    if "forecast" in table:
        table["forecast"] = checks.whole("sees.forecast", table["forecast"], 0, MAX_FORECAST)
    if table.get("forecast") and table.get("harvest", "now") != "now":
        raise InputError('sees.forecast needs a node that sees this slot\'s harvest. Set sees.harvest to "now".')
    for key in _hiding(table):
        for section in ("limits", "network"):
            if getattr(scenario, section):
                raise InputError(f"[{section}] needs a node that sees its state. Remove it, or sees.{key}.")
    return table


def _hiding(table: Mapping[str, Any]) -> list[str]:
    return [key for key in KEYS[:4] if table.get(key) not in (None, "now", ())]


def how(scenario: Any, key: str) -> Any:
    """A key's value, or its default."""
    return (scenario.sees or {}).get(key, {"hidden": (), "forecast": 0}.get(key, "now"))


def hides(scenario: Any) -> bool:
    """Whether any of the state is hidden."""
    return bool(_hiding(scenario.sees or {}))
