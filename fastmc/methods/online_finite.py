"""The best causal policy for exactly this horizon. It may act differently in each slot."""

from collections.abc import Sequence

from fastmc.model.scenario import Scenario
from fastmc.solver.evaluation import finite_policies
from fastmc.solver.space import solver_memory
from fastmc_kernels.layout import LANES, Array

from .method import Drive, ExactRule, Footprint
from .paths import table
from .setups import Setup, once_a_point


@once_a_point
def _planned(setup: Setup) -> tuple[Array, float]:
    return finite_policies(setup.model, setup.horizon)


def control(setup: Setup) -> Drive:
    return table(_planned(setup)[0], by_slot=True)


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return Footprint(2e-9 * horizon, fixed=solver_memory(scenario) + 2 * (scenario.states + LANES) * (horizon + 1))


METHOD = ExactRule(footprint, control, lambda setup: _planned(setup)[1])
