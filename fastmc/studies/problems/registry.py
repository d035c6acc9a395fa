"""Which problem a scenario is, for a use."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from fastmc.model.scenario import Scenario, is_steady
from fastmc.model.sees import hides

from ..grid import Grid
from .problem import ON_A_TRACE, Problem

# The first that suits a scenario, with or without a trace. They load when first used, since a replay brings a reader.
PROBLEMS: dict[str, Callable[[Scenario, bool], object]] = {
    "hidden.Hidden": lambda scenario, traced: hides(scenario),
    "network.Network": lambda scenario, traced: scenario.network,
    "steady.SteadyReplay": lambda scenario, traced: is_steady(scenario),
    "rates.RateReplay": lambda scenario, traced: scenario.rate,
    "joules.JouleReplay": lambda scenario, traced: traced and scenario.physical,
    "units.UnitReplay": lambda scenario, traced: traced,
    "chains.Chains": lambda scenario, traced: True,
}


@cache
def _loaded(name: str) -> type[Problem]:
    module, kind = name.split(".")
    return getattr(import_module(f".{module}", __package__), kind)


def problem_type(use: str, scenario: Scenario) -> type[Problem]:
    return _loaded(next(name for name, suits in PROBLEMS.items() if suits(scenario, use in ON_A_TRACE)))


def grid_type(use: str, grid: Grid) -> type[Problem]:
    """That of the first point that hides state, or else of the first point. It must not refuse this use."""
    varies_sight = grid.scenarios or any(key.strip().startswith("sees") for key in grid.vary)
    scenarios = (grid.at(index)[0] for index in range(len(grid) if varies_sight else 0))
    return resolve(use, next(filter(hides, scenarios), grid.at(0)[0]))


def resolve(use: str, scenario: Scenario) -> type[Problem]:
    """The problem's type, unless it refuses this use."""
    kind = problem_type(use, scenario)
    kind.require(use, scenario)
    return kind
