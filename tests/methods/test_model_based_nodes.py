"""The model-based learner on nodes that its planning could stall on."""

import pytest

import fastmc
from cases import HERE
from fastmc.methods import model_based


def apart(chains, stage, action):
    """The second stage pays twice as well, and neither leads to the other."""
    return fastmc.Move(cost=2 * action, reward=action * (1 + stage), stage=stage)


def test_stages_that_never_meet_do_not_stall_it(monkeypatch):
    monkeypatch.setattr(model_based, "MAX_BACKUPS", 3000)
    node = fastmc.Node(apart, actions=["wait", "send"], stages=2)
    scenario = fastmc.Scenario(
        harvest=fastmc.Chain([0, 2], [[0.9, 0.1], [0.3, 0.7]]), capacity=8, node=node, discount=1
    )
    result = fastmc.sweep(scenario, methods="model-based,greedy", realizations=16, learn_steps=500)
    assert result.row("model-based").mean == pytest.approx(result.row("greedy").mean, rel=0.02)


def test_it_runs_live_on_a_physical_node():
    node = HERE / "format2" / "scenarios" / "physical-chain.toml"
    result = fastmc.learn(node, live=True, methods="model-based", steps=[100, 300], realizations=16)
    assert result.rows[-1].vs_online == pytest.approx(1, abs=0.05)
