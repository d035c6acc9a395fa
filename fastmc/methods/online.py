"""Online: the best stationary policy for the infinite horizon, given the transition matrices."""

from collections.abc import Sequence
from dataclasses import replace

from fastmc.model import caps
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc.solver import iteration, limited
from fastmc.solver.equation import Equation, FixedPoint
from fastmc.solver.evaluation import shown_values
from fastmc.solver.space import solver_memory
from fastmc_kernels.layout import Array

from . import first_release
from .method import Footprint, Setup, once_a_point
from .paths import policy_footprint
from .stationary import Following


def _solve(model: Model) -> tuple[Equation, FixedPoint]:
    equation = Equation(model, model.scenario.discount)
    return equation, iteration.solve(equation, strategy=first_release.strategy(model.scenario))


def best_policy(model: Model) -> Array:
    """As a batch of one."""
    caps.refuse(model.scenario, "A table of actions")
    return _solve(model)[1].policy[None]


_solved = once_a_point(lambda setup: _solve(setup.model))
_limited = once_a_point(lambda setup: limited.solve(setup.model))


class _Online(Following):
    """It keeps the whole solution, of which the value may be wanted too."""

    def follows(self, setup: Setup) -> Array:
        return (_limited(setup) if setup.model.scenario.limits else _solved(setup)[1]).policy[None]

    def tossing(self, setup: Setup) -> Model:
        return _limited(setup).model if setup.model.scenario.limits else setup.model


def value(setup: Setup) -> float:
    """Over the infinite horizon."""
    return setup.model.at_start(
        _limited(setup).values if setup.model.scenario.limits else shown_values(*_solved(setup))
    )


@once_a_point
def undiscounted(setup: Setup) -> Setup:
    """The point at discount 1, where online has the best long-run mean."""
    change = setup.change and (setup.change[0], undiscounted(setup.change[1]))
    return replace(setup, model=Model(replace(setup.model.scenario, discount=1)), change=change, kept={})


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return policy_footprint(scenario, horizon, marks)._replace(fixed=solver_memory(scenario))


FOLLOWING = _Online(best_policy, told=True)
METHOD = replace(FOLLOWING.method(), footprint=footprint)
