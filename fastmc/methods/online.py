"""Online: the best stationary policy for the infinite horizon, given the transition matrices."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from fastmc.model.policies import Policy
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc.solver import iteration, limited
from fastmc.solver.equation import Equation
from fastmc.solver.evaluation import shown_values
from fastmc.solver.space import solver_memory
from fastmc_kernels.layout import Array

from . import first_release
from .method import Footprint
from .paths import policy_footprint
from .setups import Setup, once_a_point
from .stationary import following


@once_a_point
def _optimum(setup: Setup) -> tuple[Policy, Callable[[], Array]]:
    """With what gives its values, which few runs need."""
    model = setup.model
    if model.scenario.limits:
        best = limited.solve(model)
        return Policy(best.policy, best.model.coins, (best.values, best.error_bound)), lambda: best.values
    equation = Equation(model, model.scenario.discount)
    point = iteration.solve(equation, strategy=first_release.strategy(model.scenario))
    return Policy(point.policy), lambda: shown_values(equation, point)


def _policy(setup: Setup) -> Policy:
    return _optimum(setup)[0]


def value(setup: Setup) -> float:
    """Over the infinite horizon."""
    return setup.model.at_start(_optimum(setup)[1]())


@once_a_point
def undiscounted(setup: Setup) -> Setup:
    """The point at discount 1, where online has the best long-run mean."""
    change = setup.change and (setup.change[0], undiscounted(setup.change[1]))
    return replace(setup, model=Model(replace(setup.scenario, discount=1)), change=change, kept={})


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return policy_footprint(scenario, horizon, marks)._replace(fixed=solver_memory(scenario))


METHOD = following(_policy, told=True, footprint=footprint)
