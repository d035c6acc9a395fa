"""[limits]: caps on long-run figures."""

from collections.abc import Mapping
from typing import Any

from .errors import InputError
from .physical.quantities import written
from .prices import flat_figures, own_sizes, require_figures

Breaches = Mapping[str, float | None]  # None is the delay of packets that are never sent.
SHARES = ("empty", "down", "dropped")
ROUNDING = 2e-7  # Long-run figures are given to seven digits.


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    require_figures("limits", table, scenario)
    if scenario.discount != 1:
        raise InputError(
            f"limits.{next(iter(table))} caps a long-run mean, and objective.discount is {scenario.discount!r}. "
            "Set objective.discount to 1, or use [prices], which holds at any discount."
        )
    for name in (name for name in SHARES if table.get(name, 0) > 1):
        raise InputError(f"limits.{name} is {table[name]:g}. It is a share, from 0 to 1: write 0.05 for 5%.")
    return table


def ignored_by(scenario: Any, who: str) -> list[str]:
    """A caution, for what has no notes in which to say whether they are broken."""
    keys = ", ".join(f"limits.{name}" for name in scenario.limits or ())
    advice = "`fastmc.evaluate` says whether a policy keeps within them."
    return [f"{who} ignores [limits] ({keys}), which only online heeds. {advice}"] if keys else []


def broken(scenario: Any, long_run: Mapping[str, Any]) -> Breaches:
    """The long-run figures that are past their limits."""
    limits, figures, sizes = scenario.limits or {}, flat_figures(long_run, ""), own_sizes(scenario)

    def is_past(name: str, figure: float | None) -> bool:
        if figure is None:
            return name == "delay" and bool(figures.get("backlog"))
        return figure > limits[name] + ROUNDING * (sizes.get(name, 1) + 5 * figure)

    return {name: figures.get(name) for name in limits if is_past(name, figures.get(name))}


def shown(scenario: Any, name: str, figure: float) -> str:
    """A figure as its limit is written in this scenario."""
    if name == "power" and scenario.physical:
        return written(figure * scenario.physical.unit / scenario.physical.slot, "W", 5)
    return f"{figure:g}"


def breaking(who: str, scenario: Any, breaches: Breaches) -> str:
    def breach(name: str, figure: float | None) -> str:
        found = "nothing is sent" if figure is None else f"it has {shown(scenario, name, figure)}"
        return f"limits.{name} = {shown(scenario, name, scenario.limits[name])} ({found})"

    return f"{who} breaks " + " and ".join(breach(name, figure) for name, figure in breaches.items())
