"""A policy with a coin: sampled, valued, stored, shown and exported. And what cannot honour limits."""

import csv
import io
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import fastmc
from cases_turning_off import node
from fastmc.model.files import example, from_dict
from twins_limits import Frequencies

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
QUEUE, AGE = (Path(__file__).parents[1] / "nodes" / name for name in ("queue.toml", "age.toml"))
TWO = {"limits.power": 0.35, "limits.empty": 0.02}
SUNNY = {"values": ["0 W/m2", "2 mW/cm2"], "transition": [[0.9, 0.1], [0.3, 0.7]], "area": "3 cm2", "efficiency": 0.15}
PHYSICAL = {
    "slot": "10 min",
    "harvest": SUNNY,
    "battery": {"capacity": "3 J"},
    "mode": [{"name": "send", "cost": "0.3 J", "success": 0.8}],
}


@pytest.mark.parametrize("case", [("queue", "restart", "ahead"), ("age", "always on", "arrived")])
def test_online_earns_what_the_randomised_policy_should(case):
    tables = node(*case, 1)
    scenario = from_dict(tables | {"limits": {"power": 0.7 * fastmc.solve(from_dict(tables)).long_run.power}})
    evaluation, twin = fastmc.evaluate(scenario, "online", horizon=20), Frequencies(tables)
    exact = twin.sign * twin.tossing(evaluation.policy, evaluation.coins, 21) @ twin.rewards
    assert evaluation.coins and evaluation.horizon_value == pytest.approx(exact, rel=1e-10) and not evaluation.notes
    row = fastmc.sweep(scenario, methods=["online"], realizations=20_000, horizon=20, milp=0).rows[0]
    assert abs(row.mean - exact) < 4 * row.std_error


def test_the_coin_falls_at_its_chance_and_leaves_the_other_streams_alone():
    scenario = fastmc.load_scenario(QUEUE, TWO)
    solution, runs = fastmc.solve(scenario), fastmc.simulate(scenario, realizations=500, horizon=400)
    seen = runs.harvest_state, runs.packet_state, runs.channel_state, runs.stage, runs.battery
    states, coins = np.ravel_multi_index(seen, scenario.shape), solution.coins
    assert (runs.action == solution.policy[states])[~np.isin(states, coins.states)].all()
    for state, (action,), (chance,) in zip(coins.states, coins.actions, coins.chances, strict=True):
        taken = runs.action[states == state] == action
        assert len(taken) > 30 and abs(taken.mean() - chance) < 4 * (chance * (1 - chance) / len(taken)) ** 0.5
    plain = fastmc.simulate(scenario, solution.policy, realizations=500, horizon=400)
    so_far = np.logical_and.accumulate(runs.action == plain.action, axis=1)
    assert (runs.sent == plain.sent)[so_far].all() and not so_far.all()
    assert (fastmc.simulate(scenario, realizations=20, horizon=400, threads=1).action == runs.action[:20]).all()


def test_a_live_node_tosses_alike_however_its_run_is_cut():
    given = {"set": TWO, "live": True, "methods": ["online", "post-decision"], "realizations": 16}
    whole, cut = (fastmc.learn(QUEUE, steps=steps, **given) for steps in ([2000], [1000, 2000]))
    halves = [row.mean for row in cut.rows if row.method == "online"]
    assert whole.row("online").mean == pytest.approx(np.mean(halves), rel=1e-12)


def test_the_output_names_the_methods_that_break_a_limit():
    given = {"set": {"limits.power": 0.3}, "realizations": 16, "milp": 0}
    rest = {"rest": lambda state: 0}
    notes = " ".join(fastmc.sweep(QUEUE, policies=rest, **given).notes)
    assert "greedy breaks limits.power = 0.3 (it has" in notes and "rest keeps within them" in notes
    assert "r-learning's first learner" in notes and "to check here: offline" in notes
    for long_run in (True, False):
        (note,) = fastmc.evaluate(QUEUE, rest["rest"], set={"limits.delay": 6}, long_run=long_run).notes
        assert note == "the policy breaks limits.delay = 6 (nothing is sent)."
    free, limited = (fastmc.sweep(QUEUE, methods="greedy", **given | {"set": each}) for each in ({}, TWO))
    assert free.rows == limited.rows


def test_the_coin_is_in_the_table_the_files_and_the_stored_result(cli, tmp_path):
    text = cli("solve", QUEUE, *(f"--set={key}={most}" for key, most in TWO.items()), "--out", tmp_path)
    text = " ".join(" ".join(text[1:]).split())
    solution = fastmc.load_results(tmp_path)
    assert solution.to_dict() == fastmc.solve(QUEUE, set=TWO).to_dict()
    assert "It tosses a coin in" in text and "power 0.35 0.0251159" in text and "greedy breaks" in text
    assert all(f"with chance {chance:.6g}" in text for chance in solution.coins.chances.ravel())
    assert json.loads(json.dumps(solution.to_dict()))["format"] == 3
    rows = csv.DictReader(io.StringIO((tmp_path / "policy.csv").read_text()))
    tossed = {i: float(row["coin_chance"]) for i, row in enumerate(rows) if row["coin_action"]}
    assert tossed == dict(zip(solution.coins.states, solution.coins.chances.ravel(), strict=True))
    assert fastmc.evaluate(QUEUE, tmp_path / "policy.csv").value == pytest.approx(solution.value)
    states, others = solution.coins.states, solution.coins.actions[:, 0]  # At the prices, a coin's two actions tie.
    for actions in (solution.policy[states], others):
        assert solution.q[states, actions] == pytest.approx(solution.bias[states], abs=1e-6)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("physical", [False, True])
def test_the_header_tosses_the_same_coin(physical, tmp_path, no_figures):
    tables = node("queue", "restart", "ahead", 1)
    if physical:
        tables = {key: tables[key] for key in ("packet", "queue", "objective")} | PHYSICAL
    free = fastmc.solve(from_dict(tables))
    most, scale = 0.7 * free.long_run.power, free.scenario.physical
    most = f"{most * scale.unit / scale.slot} W" if physical else most
    solution = fastmc.solve(from_dict(tables | {"limits": {"power": most}}), out=tmp_path)
    (state,), ((other,),), ((chance,),) = solution.coins.states, solution.coins.actions, solution.coins.chances
    place = ", ".join(map(str, np.unravel_index(state, solution.scenario.shape)))
    calls = ", ".join(f"fastmc_policy_action({place}, {int(chance * 2**32) + step}ul)" for step in (-2, 2))
    source = f'#include <stdio.h>\n#include "policy.h"\nint main(void) {{ printf("%u %u", {calls}); return 0; }}\n'
    (tmp_path / "main.c").write_text(source)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "main.c"], cwd=tmp_path, check=True, timeout=60)
    answer = subprocess.run([tmp_path / "a.out"], capture_output=True, text=True, check=True, timeout=60).stdout
    assert answer == f"{other} {solution.policy[state]}"


def test_a_curve_of_limits_and_of_rules_of_thumb():
    curve = fastmc.solve(AGE, vary={"limits.power": [0.1, 0.15, 0.3]})
    ages = [row.mean for row in curve.rows if row.method == "online"]
    assert ages[0] == pytest.approx(6.4893156) and ages[0] > ages[1] > ages[2] == pytest.approx(fastmc.solve(AGE).value)
    assert "breaks one at 1 more of the 3 points" in curve.notes[0]
    rules = fastmc.solve(example("power"), methods="constant,online,fixed-fraction")
    for row in rules.rows:
        assert row.mean == pytest.approx(fastmc.evaluate(example("power"), row.method).value)
    assert [row.method for row in fastmc.solve(AGE, methods=["greedy"]).rows] == ["greedy"]
    with pytest.raises(fastmc.InputError, match="no exact value for offline"):
        fastmc.solve(AGE, methods="offline")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"limits.power": 0.1, "objective.discount": 0.9}, "limits.power caps a long-run mean"),
        ({"limits.powr": 0.1}, "limits.powr"),
        ({"limits.delay": 3}, r"limits.delay needs a node with \[queue\]"),
        ({"limits.empty": 5}, "limits.empty is 5. It is a share"),
        ({"limits.power": -1}, "limits.power"),
    ],
)
def test_bad_limits_are_refused_by_key(changes, words):
    with pytest.raises(fastmc.InputError, match=words):
        fastmc.load_scenario(AGE, changes)


@pytest.mark.parametrize("tool", [fastmc.to_prism, fastmc.to_discrete_dp])
def test_what_cannot_honour_limits_refuses_them(tool):
    with pytest.raises(fastmc.InputError, match=r"cannot honour \[limits\]"):
        tool(fastmc.load_scenario(AGE, {"limits.power": 0.1}))


@pytest.mark.parametrize(("name", "most"), [("power", "1 uW"), ("age", 1)])
def test_a_suggested_limit_is_accepted_in_physical_units(name, most):
    tables = PHYSICAL | {"age": {"limit": 4}, "objective": {"discount": 1}}
    limits = {"age": 3.1, name: most}
    with pytest.raises(fastmc.InputError, match="The nearest") as refusal:
        fastmc.solve(from_dict(tables | {"limits": limits}))
    for key, figure in re.findall(r"is limits\.(\w+) = ([\d.e-]+(?: \w?W)?)\.", str(refusal.value)):
        limits[key] = figure if key == "power" else float(figure)
    assert fastmc.solve(from_dict(tables | {"limits": limits}), long_run=False).error_bound < 1e-6
