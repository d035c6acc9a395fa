"""`Solution.bias`, `q` and `stationary`, against dense algebra on the twin's matrices."""

import numpy as np
import pytest

import fastmc
import twins_nodes
from cases import plain, shipped
from cases_nodes import EVERY, random_node
from fastmc.solver import structure

pytestmark = pytest.mark.filterwarnings("ignore:age.limit")
ONE, SWAP, COIN = [[1]], [[0, 1], [1, 0]], [[0.5, 0.5], [0.5, 0.5]]


def check(scenario):
    node, solution = twins_nodes.Node(scenario), fastmc.solve(scenario, long_run=False)
    matrix, rewards = node.transitions(policy := solution.policy.tolist())
    shares, gain = node.start() @ node.limit(policy), node.limit(policy) @ rewards * (node.discount == 1)
    assert solution.stationary == pytest.approx(shares, abs=1e-8)
    values = node.sign * (solution.bias if node.discount == 1 else solution.values)
    close = {"abs": 1e-6 * max(np.abs(values).max(), np.abs(rewards).max())}
    assert values == pytest.approx(rewards - gain + node.discount * matrix @ values, **close)
    assert shares @ solution.bias == pytest.approx(0, **close)
    for action, (can, matrix, rewards) in enumerate(node.actions()):
        expected = np.where(can, rewards - gain + node.discount * matrix @ values, -np.inf)
        assert node.sign * solution.q[:, action] == pytest.approx(expected, **close)
    if np.ptp(gain) < 1e-6:
        assert (node.sign * solution.q).max(axis=1) == pytest.approx(values, **close)
    return solution


@pytest.mark.slow_unless(battery=["lossless", "leaky"])
@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize(("kind", "battery", "timing"), [*EVERY[::3], ("absorbing", "leaky", "ahead")])
def test_random_nodes(kind, battery, timing, discount):
    check(random_node(kind, battery, timing, discount, seed=1))


@pytest.mark.parametrize("factored", [0, 1e5])
@pytest.mark.parametrize(
    "case",
    [
        (([0, 3], SWAP), ([100, 500], SWAP), [1, 3], 4),
        (([1], ONE), ([100, 500], SWAP), [2, 2], 2),
        (([0, 1, 3], [[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]]), ([100, 500], COIN), [2, 3], 6),
        (([0, 2], [[1 - 1e-5, 1e-5], [3e-5, 1 - 3e-5]]), ([100, 500], COIN), [2, 3], 6),
        (([0, 2], COIN), ([100], ONE), [1], 150),
    ],
)
def test_periodic_split_and_slow_chains(case, factored, monkeypatch):
    monkeypatch.setattr(structure, "FACTORED_UP_TO", factored)
    check(plain(*case, 1))


def test_a_closed_form_with_ages():
    """An update costs nothing and gets through half the time, so each slot of age now costs one more in all."""
    modes = [fastmc.Mode("update", 0, 0.5)]
    scenario = fastmc.Scenario(harvest=fastmc.Chain([0]), capacity=0, modes=modes, age=fastmc.Age(60), discount=1)
    solution, ages = fastmc.solve(scenario), np.arange(1, 11)
    assert solution.stationary[:10] == pytest.approx(0.5**ages)
    assert solution.bias[:10] == pytest.approx(ages - 2, abs=1e-6)
    assert solution.q[:10] == pytest.approx(np.column_stack([2 * ages - 2, ages - 2]), abs=1e-6)


def test_they_are_worked_out_when_asked_for_also_from_disk(tmp_path, no_figures):
    solution = fastmc.solve(shipped("scarce"), set={"objective.discount": 1}, out=tmp_path)
    stored = fastmc.load_results(tmp_path)
    assert not {"bias", "q", "stationary"} & {*vars(solution), *solution.to_dict()}
    for name in ("bias", "q", "stationary"):
        assert np.array_equal(getattr(stored, name), getattr(solution, name))
        assert not getattr(stored, name).flags.writeable


@pytest.mark.parametrize("change", [1e-2, 1e-4])
def test_the_bias_with_a_sticky_harvest(change):
    sticky = [[1 - change, change], [3 * change, 1 - 3 * change]]
    solution = fastmc.solve(scenario := plain(([0, 5], sticky), ([100, 500], COIN), [2, 3], 20, 1), long_run=False)
    matrix, rewards = twins_nodes.Node(scenario).transitions(solution.policy.tolist())
    system = np.eye(len(matrix)) - matrix
    shares = np.linalg.solve(system.T + 1, np.ones(len(matrix)))
    bias = np.linalg.solve(system + shares, rewards - shares @ rewards)
    assert solution.bias == pytest.approx(bias, rel=0, abs=1e-14 / change * np.abs(bias).max())
