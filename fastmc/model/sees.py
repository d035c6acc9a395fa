"""[sees]: what the node knows of its state, and of the harvests to come."""

from typing import Any

from . import checks

KEYS = ("harvest", "channel", "battery", "hidden", "forecast")
OF_A_CHAIN, OF_THE_BATTERY = ("now", "last", "on-try", "never"), ("now", "on-success", "never")
MAX_FORECAST = 24


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    for key in {"harvest", "channel"} & table.keys():
        checks.choice(f"sees.{key}", table[key], OF_A_CHAIN)
    if "forecast" in table:
        table["forecast"] = checks.whole("sees.forecast", table["forecast"], 0, MAX_FORECAST)
    return {key: tuple(value) if isinstance(value, list) else value for key, value in table.items()}


def hides(scenario: Any) -> bool:
    """Whether any of the state is hidden."""
    seen = scenario.sees or {}
    return bool(seen.get("hidden")) or any(seen.get(key, "now") != "now" for key in KEYS[:3])
