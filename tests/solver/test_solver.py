"""The online solver against outside truth, and on the cases that break other solvers."""

from functools import partial

import numpy as np
import pytest
from quantecon.markov import DiscreteDP

import fastmc
from cases import REFERENCE, plain, random_scenario, shipped
from fastmc.solver import exact, newton, strategies
from fastmc.solver.iterate import Burst
from twins import Node

SOLVERS = ("auto", "pi", "rvi")
ONE, SWAP, COIN = [[1]], [[0, 1], [1, 0]], [[0.5, 0.5], [0.5, 0.5]]


def sticky(leave):
    return [[1 - leave, leave], [3 * leave, 1 - 3 * leave]]


def truth(node):
    if node.discount == 1:
        return node.optimal_gain()
    can, matrices, rewards = map(np.array, zip(*node.actions(), strict=True))
    problem = DiscreteDP(np.where(can, rewards, -np.inf).T, matrices.transpose(1, 0, 2), node.discount)
    return problem.solve("policy_iteration").v


def check(scenario, slack=1e-9, solvers=("auto",)):
    """Values, the policy's own values and greedy's are all within the bound that the solver claims."""
    node = Node(scenario)
    best, greedy = truth(node), node.values(node.greedy())
    for solver in solvers:
        solution = fastmc.solve(scenario, long_run=False, solver=solver)
        allowed = solution.error_bound + slack * max(best.max(), 1)
        assert solution.error_bound <= 1e-6 * max(best.max(), 1)
        assert np.abs(solution.values - best).max() <= allowed
        assert np.abs(node.values(solution.policy) - best).max() <= 2 * allowed
        assert abs(solution.value - node.start() @ best) <= allowed
        assert abs(solution.greedy_value - node.start() @ greedy) <= allowed


@pytest.mark.parametrize(("name", "expected"), REFERENCE["solve"].items())
def test_reference_values(name, expected):
    solution = fastmc.solve(shipped(name))
    assert {"value": solution.value, "greedy_value": solution.greedy_value} == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow_unless(seed=range(6))
@pytest.mark.parametrize("discount", [0, 0.9, 0.99999, 1])
@pytest.mark.parametrize("seed", range(12))
def test_random_scenarios(seed, discount):
    check(random_scenario(seed, discount), solvers=SOLVERS)


@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize("seed", range(12))
def test_exact_policy_iteration_alone(seed, discount, monkeypatch):
    monkeypatch.setattr(strategies, "FIRST_REVIEW", 4)
    monkeypatch.setattr(strategies, "Burst", partial(Burst, 2))
    monkeypatch.setattr(exact, "cost_in_backups", lambda model: -np.inf)
    monkeypatch.setattr(newton, "MAX_STEPS", 0)
    check(random_scenario(seed + 20, discount), solvers=["rvi"])


HARD = {
    "every choice is a tie": (([1], ONE), ([100, 200], COIN), [2, 4], 12),
    "two periodic chains": (([0, 3], SWAP), ([100, 500], SWAP), [1, 3], 4),
    "greedy makes its own classes": (([1], ONE), ([100, 500], SWAP), [2, 2], 2),
    "closed classes": (([0, 1, 3], [[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]]), ([100, 500], COIN), [2, 3], 6),
    "the harvest dies": (([2, 0], [[0.99, 0.01], [0, 1]]), ([100, 500], COIN), [2, 3], 6),
    "slow harvest": (([0, 2], sticky(1e-6)), ([100, 500], COIN), [2, 3], 6),
    "slow packets": (([0, 2], COIN), ([100, 900], sticky(1e-6)), [2, 3], 20),
    "slow parity": (([1, 2], sticky(1e-6)), ([100, 500], SWAP), [2, 2], 3),
    "a wandering battery": (([0, 2], COIN), ([100], ONE), [1], 150),
    "nothing affordable": (([1], ONE), ([100], ONE), [9], 3),
    "capacity 0": (([5], ONE), ([100, 7], COIN), [1, 0], 0),
    "past 255": (([0, 300], COIN), ([100, 500], COIN), [100, 260], 270),
}


@pytest.mark.slow_unless(case=HARD.keys() - {"past 255"})
@pytest.mark.parametrize("discount", [0.99999, 1])
@pytest.mark.parametrize("case", HARD)
def test_hard_cases(case, discount):
    check(plain(*HARD[case], discount), slack=1e-7, solvers=SOLVERS)


def test_closed_form():
    # One unit a slot and a cost of two: from a full battery, send in every other slot.
    values = fastmc.solve(plain(([1], ONE), ([100], ONE), [2], 2, 0.9)).values
    assert values == pytest.approx(np.array([0.81, 0.9, 1]) * 100 / (1 - 0.81), rel=1e-9)


def test_a_tie_keeps_sending():
    scenario = plain(([2], ONE), ([0, 100], COIN), [1, 1], 4, 0.9)
    assert fastmc.solve(scenario).policy.tolist() == Node(scenario).greedy().ravel().tolist()


def test_a_solver_that_does_not_converge_fails(monkeypatch, cli):
    monkeypatch.setattr(exact, "MAX_FILL", 0)
    monkeypatch.setattr(strategies, "MAX_BACKUPS", 40_000)
    fastmc.save_scenario(plain(([0, 2], COIN), ([100], ONE), [1], 2000, 1), "slow.toml")
    ran = cli("solve", "slow.toml", "--solver", "rvi")
    assert (ran.status, ran.out) == (1, "")
    assert "did not converge" in ran.err


def test_threads_share_a_large_model_without_changing_a_bit():
    one, two = (
        fastmc.solve(shipped("large"), set={"battery.capacity": 600}, long_run=False, threads=n) for n in (1, 2)
    )
    assert one.to_dict() == two.to_dict()


@pytest.mark.parametrize("name", ["scarce", "portions", "cycle"])
def test_export_solves_alike_in_quantecon(name):
    theirs = DiscreteDP(*fastmc.to_discrete_dp(shipped(name))).solve("policy_iteration")
    assert theirs.v == pytest.approx(fastmc.solve(shipped(name)).values, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_long_run_shares(seed):
    scenario = random_scenario(seed) if seed else plain(*HARD["greedy makes its own classes"], 1)
    node, solution = Node(scenario), fastmc.solve(scenario)
    for policy, shares in ((solution.policy, solution.long_run), (node.greedy().ravel(), solution.greedy_long_run)):
        facts = []
        for s, action in zip(node.states, policy.tolist(), strict=True):
            harvest, left = scenario["harvest"]["values"][s[0]], s[3] - node.spend(s, action)
            real = node.bits(s, node.portions) > 0
            facts.append(
                [real * action / node.portions, real, s[3] == 0, max(left + harvest - node.capacity, 0), harvest]
            )
        sent, packets, empty, lost, harvested = node.start() @ node.limit(policy) @ np.array(facts, float)
        expected = [sent / packets if packets > 1e-9 else None, empty, lost / harvested if harvested > 1e-9 else None]
        assert [shares.sent, shares.empty, shares.lost] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("leave", [1e-3, 1e-5, 1e-9, 1e-15, 1e-200])
def test_a_tie_goes_to_sending_however_slow_the_harvest(leave):
    solution = fastmc.solve(plain(([0, 1], [[1 - leave, leave], [2 * leave, 1 - 2 * leave]]), ([1], ONE), [1], 3, 1))
    assert solution.policy.tolist() == [0, 1, 1, 1] * 2
    assert abs(solution.value - 1 / 3) <= solution.error_bound + 1e-15
    assert solution.long_run.empty == pytest.approx(2 / 3, abs=1e-6)
