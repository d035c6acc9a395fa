"""Nodes that the user describes by a function."""

import runpy

import fastmc
from cases import HERE
from cases_nodes import node_file

LEARNERS = "offline,online-finite,online,q-learning,post-decision,model-based,greedy"


def test_an_own_node_is_tabulated_once_and_equals_the_built_in_kind():
    calls = []

    def moves(chains, stage, action):
        calls.append((chains, stage, action))
        older = min(stage + 1, 29)
        return fastmc.Move(action, -1, 0, action * [0.5, 0.95][chains.channel_state], -1 - older, older)

    age = fastmc.load_scenario(node_file("age"))
    same = {name: getattr(age, name) for name in ("harvest", "channel", "capacity", "timing", "discount")}
    own = fastmc.Scenario(node=fastmc.Node(moves, ["wait", "update"], 30), **same)
    built = len(calls)
    job = {"methods": LEARNERS.replace("q-", "r-"), "realizations": 20, "learn_steps": 99, "vary": {"p_h": [0.2, 0.6]}}
    assert [-row.mean for row in fastmc.sweep(own, **job).rows] == [row.mean for row in fastmc.sweep(age, **job).rows]
    assert len(calls) == built and len(set(calls)) == 2 * 2 * 30 * 2


def test_the_example_of_retransmission(capsys):
    scenario = runpy.run_path(str(HERE.parent / "examples" / "retransmission.py"))["scenario"]
    assert "age held tries battery" in " ".join(capsys.readouterr().out.split())
    resends = fastmc.solve(scenario, long_run=False).policy.reshape(-1, 3, 6) == 2
    assert resends.any(axis=(0, 2)).tolist() == [False, True, True]
