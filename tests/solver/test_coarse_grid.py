"""The coarse-grid correction: its answers against exact policy iteration, and the backups that it saves."""

import numpy as np
import pytest

import fastmc
from fastmc.methods.greedy import greedy_policy
from fastmc.model.tables import Model
from fastmc.solver import coarse, iteration, newton, strategies
from fastmc.solver.equation import Equation, state_values

MODES = [{"name": "low", "cost": [3, 2], "success": [0.4, 0.7]}, {"name": "high", "cost": [7, 4], "success": 0.95}]
NODES = {
    "modes": {"mode": MODES},
    "power": {"power": {"max": 12}},
    "queue": {"mode": MODES, "queue": {"capacity": 4, "holding": 0.02}},
    "age": {"mode": MODES, "age": {"limit": 8}},
}


def long_battery(kind, discount=1, capacity=1000, timing="ahead", **battery):
    harvest = {"values": [0, 3], "transition": [[0.9, 0.1], [0.15, 0.85]], "timing": timing}
    channel = {"values": [0.5, 2], "transition": [[0.8, 0.2], [0.3, 0.7]]}
    tables = {"harvest": harvest, "channel": channel, "battery": {"capacity": capacity, **battery}}
    return fastmc.load_scenario(tables | NODES[kind] | {"objective": {"discount": discount}})


def give_up(iterate):
    pytest.fail("the corrections were given up")


@pytest.mark.slow_unless(changes=[{}, {"restart": 150, "boot": 40, "idle": 1}])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"discount": 0.9999, "timing": "arrived"},
        {"leakage": 1e-4, "efficiency": 0.9, "idle": 0.1},
        {"restart": 150, "boot": 40, "idle": 1},
        {"restart": 30, "idle": 0.5, "timing": "arrived"},
    ],
)
@pytest.mark.parametrize("kind", NODES)
def test_corrections_reach_the_band_s_answer_in_few_backups(kind, changes):
    model = Model(long_battery(kind, **changes))
    for policy in (None, greedy_policy(model)[0]):
        equation = Equation(model, model.scenario.discount, policy)
        ours, exact = (
            iteration.solve(equation, strategy=[strategies.plain_while_cheap, *way])
            for way in ([coarse.corrections, give_up], [newton.on_band, *strategies.LAST_RESORT])
        )
        gap = np.abs(state_values(equation, ours) - state_values(equation, exact)).max()
        assert gap <= ours.error_bound + exact.error_bound and ours.iterations < 2_000


def test_only_a_slow_solve_turns_to_the_coarse_grid(monkeypatch):
    monkeypatch.setattr(newton, "step_in_backups", lambda iterate: np.inf)
    monkeypatch.setattr(coarse, "SPENT_WORK", 1e5)
    monkeypatch.setattr(coarse, "SLOW_WORK", 1e6)
    quick, slow = (iteration.solve(Equation(Model(long_battery("modes", capacity=size)), 1.0)) for size in (100, 3000))
    assert not quick.is_slow and slow.is_slow and slow.iterations < 2_500


def test_corrections_that_mislead_are_given_up(monkeypatch):
    equation = Equation(Model(long_battery("modes")), 1.0, is_slow=True)
    expected, rng = iteration.solve(equation), np.random.default_rng(0)
    follow = coarse._Coarse.follow

    def misled(grid, policy, discount):
        follow(grid, policy, discount)
        grid.band.entries[:] *= rng.normal(size=grid.band.entries.shape)
        return True

    monkeypatch.setattr(coarse._Coarse, "follow", misled)
    assert iteration.solve(equation).later == pytest.approx(expected.later, rel=2e-9)


@pytest.mark.parametrize("capacity", [0, 1, 63, 64, 300])
def test_a_step_may_be_as_long_as_the_battery(capacity):
    scenario = fastmc.load_scenario(long_battery("power", 0.99, capacity), {"power.max": max(capacity, 1)})
    policy = greedy_policy(model := Model(scenario))[0]
    slow, plain = (Equation(model, 0.99, policy, is_slow=is_slow) for is_slow in (True, False))
    assert state_values(slow, iteration.solve(slow)) == pytest.approx(state_values(plain, iteration.solve(plain)), 1e-8)
