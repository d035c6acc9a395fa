"""An own node's parameters, and one whose rewards are costs."""

import pickle
from dataclasses import replace

import pytest

import fastmc
from fastmc import Chain, Move, Node

HARVEST = Chain((0, 1), probabilities=(0.6, 0.4))
AGE = {
    "harvest": {"values": [0, 1], "probabilities": [0.6, 0.4]},
    "battery": {"capacity": 2},
    "age": {"limit": 40},
    "mode": [{"name": "update", "cost": 1, "success": 0.8}],
    "objective": {"discount": 1},
}


def ageing(chains, stage, action, success=0.8, weight=1):
    older = min(stage + 1, 39)
    return Move(action, weight, 0, success * action, weight * (older + 1), older)


def scenario(moves=ageing, **more):
    node = Node(moves, ["wait", "update"], 40, better="lower", **more)
    return fastmc.Scenario(harvest=HARVEST, capacity=2, node=node, discount=1)


@pytest.mark.parametrize("changes", [{}, {"objective.discount": 0.9}, {"prices.power": 3}])
def test_costs_give_the_figures_of_the_age_node(changes):
    options = {"set": changes, "methods": "offline,online,greedy", "realizations": 16, "horizon": 20}
    own, known = fastmc.sweep(scenario(), **options), fastmc.sweep(AGE, **options)
    assert [row.mean for row in own.rows] == pytest.approx([row.mean for row in known.rows])
    assert fastmc.solve(scenario(), set=changes).value == pytest.approx(fastmc.solve(AGE, set=changes).value)
    assert "lower is better" in fastmc.table(own) and own.to_dict()["better"] == "lower"


def test_only_costs_need_format_3(tmp_path):
    path = fastmc.save_scenario(scenario(parameters={"weight": 2}), tmp_path / "costs.toml")
    assert "format = 3" in path.read_text() and fastmc.load_scenario(path) == scenario(parameters={"weight": 2})
    rewards = replace(scenario(), node=Node(ageing, ["wait", "update"], 40))
    text = fastmc.save_scenario(rewards, tmp_path / "rewards.toml").read_text()
    assert "format = 2" in text and "better" not in text
    with pytest.raises(fastmc.InputError, match="other parameters, and only their table"):
        fastmc.solve(path, set={"node.weight": 3})


def test_set_and_vary_reach_the_parameters(tmp_path):
    options = {"set": {"node.weight": 3}, "vary": {"node.success": [0.8, 1]}, "long_run": False}
    own = fastmc.solve(scenario(), out=tmp_path, **options)
    known = fastmc.solve(AGE, vary={"mode.update.success": [0.8, 1]}, long_run=False)
    assert [row.mean for row in own.rows] == pytest.approx([3 * row.mean for row in known.rows])
    assert fastmc.table(fastmc.load_results(tmp_path)) == fastmc.table(own) and own.to_dict()["format"] == 3


def test_a_worker_needs_no_function():
    first = scenario(lambda *case, **named: ageing(*case, **named))
    changed = fastmc.load_scenario(first, {"node.weight": 2})
    assert fastmc.load_scenario(pickle.loads(pickle.dumps(first)), {"node.weight": 2}) == changed != first


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: fastmc.solve(scenario(), set={"node.wieght": 2}), "node.wieght is no parameter.*'weight'"),
        (lambda: scenario(parameters={"weight": [1]}), "node.weight is"),
        (lambda: replace(scenario(), node=Node(ageing, ["wait", "update"], 40, better="less")), "node.better"),
        (lambda: fastmc.solve(AGE, set={"node.weight": 2}), "node.weight"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(fastmc.InputError, match=words):
        build()
