"""[prices]: what each figure of a slot takes off its reward. `figures` has their amounts."""

from collections.abc import Iterable, Mapping
from typing import Any

from .errors import InputError

NEEDS = {"backlog": "queue", "dropped": "queue", "delay": "queue", "age": "age"}
OWN = "figures."  # before the name of a figure of the user's own, in a table's column


def own_figures(scenario: Any) -> tuple[str, ...]:
    """The names of those that a `Node`'s moves have."""
    return tuple(scenario.node.moves.figures) if scenario.node else ()


def own_sizes(scenario: Any) -> dict[str, float]:
    """For each of `own_figures`, the size to which its errors are relative where its mean is smaller."""
    return {name: scenario.node.moves.figures[name] / 100 or 1.0 for name in own_figures(scenario)}


def flat_figures(long_run: Mapping[str, Any] | None, prefix: str = OWN) -> dict[str, float | None]:
    """Long-run figures as JSON has them, with each of the user's own as an entry beside the others."""
    flat = dict(long_run or {})
    own = flat.pop("figures", {})
    return flat | {prefix + name: mean for name, mean in own.items()}


def require_figures(section: str, figures: Iterable[str], scenario: Any) -> None:
    for figure in figures:
        if figure in NEEDS and getattr(scenario, NEEDS[figure]) is None:
            raise InputError(f"{section}.{figure} needs a node with [{NEEDS[figure]}]. Remove it.")


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    require_figures("prices", table, scenario)
    return table
