"""[prices]: what each figure of a slot takes off its reward. `figures` has their amounts."""

from collections.abc import Iterable
from typing import Any

from .errors import InputError

NEEDS = {"backlog": "queue", "dropped": "queue", "delay": "queue", "age": "age"}


def own_figures(scenario: Any) -> tuple[str, ...]:
    """The names of those that a `Node`'s moves have."""
    return ()


def require_figures(section: str, figures: Iterable[str], scenario: Any) -> None:
    for figure in figures:
        if figure in NEEDS and getattr(scenario, NEEDS[figure]) is None:
            raise InputError(f"{section}.{figure} needs a node with [{NEEDS[figure]}]. Remove it.")


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    require_figures("prices", table, scenario)
    return table
