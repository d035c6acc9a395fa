"""Policies that give each action's chance, against a dense Markov chain and against sampling."""

import csv
import itertools

import numpy as np
import pytest

import fastmc
from cases import HERE
from fastmc import InputError
from twins_physical import HOURLY, sunlight, write

STAY, COSTS, REWARDS, CAPACITY = np.array([[0.8, 0.2], [0.4, 0.6]]), (0, 1, 3), (0, 0.5, 2 * 0.9), 5
NODE = {
    "harvest": {"values": [0, 2], "transition": STAY.tolist()},
    "battery": {"capacity": CAPACITY},
    "mode": [{"cost": 1, "amount": 0.5}, {"cost": 3, "amount": 2, "success": 0.9}],
    "objective": {"discount": 0.9},
}
LIMITED = HERE / "format3" / "scenarios" / "limited.toml"
STATES = list(itertools.product(range(2), range(CAPACITY + 1)))


def odds(battery, boldness=0.3):
    return {0: 0.5 - boldness, 1: 0.5, 2: boldness} if battery >= 3 else {0: 0.75, 1: 0.25} if battery else {0: 1}


def mine(state, boldness=0.3):
    return odds(state.battery, boldness) if state.battery else 0


def true_value(discount, boldness=0.3):
    moves, rewards = np.zeros((len(STATES),) * 2), np.zeros(len(STATES))
    for row, (harvest, battery) in enumerate(STATES):
        for action, chance in odds(battery, boldness).items():
            rewards[row] += chance * REWARDS[action]
            for after in range(2):
                level = min(battery - COSTS[action] + 2 * harvest, CAPACITY)
                moves[row, STATES.index((after, level))] += chance * STAY[harvest, after]
    if discount == 1:
        return (np.linalg.matrix_power(moves, 4096) @ rewards).mean()
    return np.linalg.solve(np.eye(len(STATES)) - discount * moves, rewards).mean()


def as_array():
    return np.array([[odds(battery).get(action, 0) for action in range(3)] for _, battery in STATES])


def as_file(folder, delimiter=",", decimal="."):
    with open(folder / "mine.csv", "w", newline="") as file:
        rows = csv.writer(file, delimiter=delimiter)
        rows.writerow(["harvest_state", "packet_state", "channel_state", "battery", "chance_0", "chance_1", "chance_2"])
        for (harvest, battery), chances in zip(STATES, as_array(), strict=True):
            rows.writerow([harvest, 0, 0, battery, *(f"{each or ''}".replace(".", decimal) for each in chances)])
    return folder / "mine.csv"


@pytest.mark.parametrize("discount", [0.9, 1])
def test_every_form_is_valued_exactly(discount, tmp_path):
    (tmp_path / "sheet").mkdir()
    forms = (
        mine,
        as_array(),
        as_array().reshape(2, 1, 1, -1, 3),
        as_file(tmp_path),
        as_file(tmp_path / "sheet", ";", ","),
    )
    for policy in forms:
        found = fastmc.evaluate(NODE, policy, set={"objective.discount": discount})
        assert found.value == pytest.approx(true_value(discount), rel=1e-7)


def test_sampling_tends_to_the_exact_score_and_simulate_shows_it():
    exact = fastmc.evaluate(NODE, mine, horizon=30).horizon_value
    row = fastmc.sweep(NODE, methods=(), policies={"mine": mine}, realizations=20_000, horizon=30).rows[0]
    run = fastmc.simulate(NODE, mine, realizations=20_000, horizon=30)
    assert abs(row.mean - exact) < 4 * row.std_error and run.score.mean() == pytest.approx(row.mean)
    taken = run.action[run.battery >= 3]
    assert np.bincount(taken) / len(taken) == pytest.approx([0.2, 0.5, 0.3], abs=4 * 0.5 / len(taken) ** 0.5)


def test_the_papers_node_takes_chances_too():
    def half(state):
        return {0: 0.5, 1: 0.5} if state.battery >= state.cost else 0

    row = fastmc.sweep(set={"p_h": 0.7}, methods=(), policies={"half": half}, realizations=8000, horizon=20).rows[0]
    assert abs(row.mean - fastmc.evaluate(None, half, set={"p_h": 0.7}, horizon=20).horizon_value) < 4 * row.std_error


def test_a_rule_of_ones_own_stands_in_an_exact_grid(tmp_path, cli, no_figures):
    vary = {"policy.boldness": [0, 0.2, 0.4]}
    expected = [pytest.approx(true_value(0.9, boldness), rel=1e-7) for boldness in vary["policy.boldness"]]
    assert [row.mean for row in fastmc.evaluate(NODE, mine, vary=vary).rows] == expected
    solved = fastmc.solve(NODE, policies={"mine": mine}, vary=vary, out=tmp_path / "out")
    assert [row.mean for row in solved.rows if row.method == "mine"] == expected
    assert all(row.vs_online <= 1 for row in solved.rows) and fastmc.load_results(tmp_path / "out") == solved
    fastmc.save_scenario(NODE, tmp_path / "node.toml")
    rows = cli("solve", "node.toml", "--policy", as_file(tmp_path), "--format", "json").json["rows"]
    assert (rows[-1]["method"], rows[-1]["mean"]) == ("mine", pytest.approx(true_value(0.9)))
    with pytest.raises(InputError, match="another job"):  # Only the chances differ.
        fastmc.solve(NODE, policies={"mine": mine}, vary={"policy.boldness": [0, 0.2, 0.41]}, out=tmp_path / "out")


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (lambda state: {0: 0.5, 1: 0.4} if state.battery else 0, "add up to 1"),
        (lambda state: {0: 1.5, 1: -0.5} if state.battery else 0, "0 or more"),
        (lambda state: {0: float("nan")}, "to their chances"),
        (lambda state: {7: 1}, "actions from 0 to 2"),
        (lambda state: {0: 1} if state.battery else 9, "has action 9"),
        (lambda state: {0: 0.9, 2: 0.1}, "cannot afford action 2"),
        (np.ones((12, 2)) / 2, "last axis of 3 chances"),
    ],
)
def test_bad_chances_are_refused(policy, words):
    with pytest.raises(InputError, match=words):
        fastmc.evaluate(NODE, policy)


def test_an_unaffordable_side_may_wait():
    waits = fastmc.evaluate(NODE, lambda state: {0: 0.9, 2: 0.1}, unaffordable="wait")
    assert waits.value == fastmc.evaluate(NODE, lambda state: {0: 0.9, 2: 0.1} if state.battery >= 3 else 0).value


@pytest.mark.parametrize("changes", [{}, {"limits.empty": 0.01}, {"battery.restart": 2}])
def test_what_solve_finds_under_limits_is_such_a_policy(changes, tmp_path, no_figures):
    best = fastmc.solve(LIMITED, set=changes, out=tmp_path)
    assert best.coins and best.chances.sum(axis=1) == pytest.approx(1)
    for policy in (best.chances, tmp_path / "policy.csv", tmp_path / "results.csv"):
        found = fastmc.evaluate(best.scenario, policy)
        assert found.value == pytest.approx(best.value, rel=1e-7) and not found.notes
        assert found.long_run.power == pytest.approx(0.2, rel=1e-6)


def test_an_assumption_keeps_the_limits_that_it_believes():
    result = fastmc.solve(LIMITED, assume=[{"limits.power": 0.2}, {"limits.power": 0.3}])
    right, loose = (result.row(f"assuming limits.power={each}") for each in (0.2, 0.3))
    assert (right.mean, right.caveat) == (pytest.approx(result.row("online").mean, rel=1e-7), None)
    assert loose.long_run["power"] == pytest.approx(0.3, rel=1e-6) and loose.caveat == "breaks limits.power"
    with pytest.raises(InputError, match="There is no policy assuming"):
        fastmc.solve(LIMITED, assume={"limits.backlog": 0})


def test_size_keeps_a_limit_on_power(tmp_path):
    """The limit allows a packet in half of the slots, and no store gets more than that through."""
    trace, limit = write(tmp_path / "sun.csv", sunlight(0, 20)), {"limits.power": "100 uW"}
    options = {"methods": "online", "set": limit, "levels": 2, "period": 2, "realizations": 4}
    free = fastmc.size(HOURLY, trace, 2, target=0.7, methods="greedy").rows[0]
    held, met = (fastmc.size(HOURLY, trace, 2, target=target, **options).rows[0] for target in (0.7, 0.3))
    assert free.found and met.found and held.found is None and held.delivered == pytest.approx(0.5, abs=0.1)
