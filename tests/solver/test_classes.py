"""Closed classes whose gains differ are found early, and valued apart."""

import numpy as np
import pytest

import fastmc
from fastmc.model.files import example, from_dict
from fastmc.model.tables import Model
from fastmc.solver import classes, exact, iteration, strategies
from fastmc.solver.equation import Equation
from fastmc.solver.iterate import Burst

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


@pytest.fixture(autouse=True)
def as_a_large_model(monkeypatch):
    monkeypatch.setattr(exact, "MAX_FILL", 0)
    monkeypatch.setattr(classes, "LOOK_WORK", 0)


@pytest.mark.parametrize("solver", ["auto", "rvi", "pi"])
def test_leakage_keeps_a_node_from_restarting(solver):
    """Once on, it updates in every slot, and half get through. Off, the battery stops at 40, and the age at 4."""
    tables = {
        "harvest": {"values": [2]},
        "battery": {"capacity": 100, "leakage": 0.05, "idle": 0.2, "restart": 70, "boot": 10},
        "age": {"limit": 4},
        "mode": [{"name": "update", "cost": 1, "success": 0.5}],
        "objective": {"discount": 1},
    }
    solution = fastmc.solve(from_dict(tables), solver=solver, long_run=False)
    on, off = solution.values.reshape(2, 4, -1)
    assert on == pytest.approx(1 + 0.5 + 0.25 + 0.125) and off[:, :70] == pytest.approx(4)
    assert solution.iterations < strategies.FIRST_REVIEW and solution.error_bound < 1e-9


def test_a_stage_that_is_never_left():
    """Stage 0 can gamble on stage 1, which earns 1, against stage 2, which earns nothing. Or it can earn 0.2."""

    def moves(chains, stage, action):
        if stage == 0 and action:
            return fastmc.Move(stage=1, success=0.3, failure_stage=2, cost=1)
        return fastmc.Move(stage=stage, reward=(0.2, 1.0, 0.0)[stage])

    node = fastmc.Node(moves, ("stay", "gamble"), 3)
    scenario = fastmc.Scenario(harvest=fastmc.Chain((1,)), capacity=20, node=node, discount=1)
    solution = fastmc.solve(scenario, long_run=False)
    assert solution.values == pytest.approx(np.repeat([0.3, 1, 0], 21))


def test_values_that_an_accelerator_ruins_are_put_back():
    """Mixing can overflow on a span that never closes, and NaN would pass for a span of 0."""

    def ruin(iterate):
        yield Burst(2)
        iterate.save()
        iterate.latest[:] = np.nan
        yield Burst(2)

    equation = Equation(Model(fastmc.load_scenario(example("age"))), 1.0)
    point = iteration.solve(equation, strategy=(ruin, *strategies.AUTOMATIC))
    assert point.later == pytest.approx(iteration.solve(equation).later, rel=1e-8)
