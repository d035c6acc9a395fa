"""The figures of every kind of node, against independent solvers and published values."""

import math

import numpy as np
import pytest
from quantecon.markov import DiscreteDP

import fastmc
import twins_nodes
from cases_nodes import BATTERIES, EVERY, KINDS, NODES, REFERENCE, TIMINGS, node_file, node_tables, random_node
from fastmc.solver import classes

each = pytest.mark.parametrize
HALF_LOG = fastmc.Power(scale=0.5)


@each("name", NODES)
def test_reference_values(name):
    expected, solution = REFERENCE[name], fastmc.solve(node_file(name), long_run=False)
    assert solution.scenario.states == expected["states"]
    assert (solution.value, solution.greedy_value) == pytest.approx((expected["value"], expected["greedy_value"]), 1e-6)
    assert fastmc.evaluate(node_file(name), "greedy").horizon_value == pytest.approx(expected["greedy"], 1e-6)
    for row in fastmc.sweep(node_file(name), methods="offline,online-finite,greedy", realizations=10_000).rows:
        error = math.hypot(row.std_error, expected.get(f"{row.method}_std_error", 0))
        assert abs(row.mean - expected[row.method]) <= 4 * error, row.method


@each("name", ["refill", "lossy", "queue"])
def test_the_twin_gives_the_reference_values(name):
    node = twins_nodes.Node(node_tables(name))
    assert node.expected_score(node.greedy(), 100) == pytest.approx(REFERENCE[name]["greedy"], 1e-6)
    assert node.finite_optimum(100) == pytest.approx(REFERENCE[name]["online-finite"], 1e-6)


def refilled(chance, capacity, fineness=1, timing="arrived"):
    units = capacity * fineness
    harvest, channel = fastmc.Chain([0, units], probabilities=[1 - chance, chance]), fastmc.Chain([1 / fineness])
    scenario = fastmc.Scenario(
        harvest=harvest, channel=channel, capacity=units, power=HALF_LOG, timing=timing, discount=1
    )
    return fastmc.solve(scenario, long_run=False).value


def test_shaviv_and_ozgurs_closed_form():
    assert refilled(0.5, 4) == pytest.approx(0.625, abs=1e-9)
    assert refilled(0.5, 4, timing="ahead") == pytest.approx(0.71477, abs=5e-6)
    assert refilled(0.1, 10) == pytest.approx(0.340337833, abs=1e-9)
    gaps = [0.346643442 - refilled(0.1, 10, fineness) for fineness in (4, 32, 256)]
    assert 1e-3 > gaps[0] > gaps[1] > gaps[2] > -1e-9 and gaps[2] < 1e-6


@each(("capacity", "total"), [(4, 3.5849625), (8, 3.6671773)])
def test_water_filling_over_six_slots(capacity, total):
    harvest = fastmc.Chain([4, 0, 4, 0, 0, 0], np.roll(np.eye(6), 1, 1), start=0)
    scenario = fastmc.Scenario(
        harvest=harvest, capacity=capacity, battery_start=4, power=HALF_LOG, timing="arrived", discount=1
    )
    assert 6 * fastmc.sweep(scenario, methods="lp", horizon=5, realizations=2).rows[0].mean == pytest.approx(
        total, 3e-8
    )


@each(("capacity", "limit"), [(1, 0.901201), (2, 0.719754)])
def test_the_age_of_a_small_battery_as_arrivals_grow_rare(capacity, limit):
    def scaled(p):
        harvest, age = fastmc.Chain([0, 1], probabilities=[1 - p, p]), fastmc.Age(round(12 / p))
        modes = [fastmc.Mode("update", 1)]
        scenario = fastmc.Scenario(
            harvest=harvest, capacity=capacity, modes=modes, age=age, timing="arrived", discount=1
        )
        return p * (fastmc.solve(scenario, long_run=False).value - 0.5)

    # The error is linear in p, so two values give the limit, but for a term in p squared.
    assert 2 * scaled(0.025) - scaled(0.05) == pytest.approx(limit, abs=0.025 * 0.05)


def check_solution(scenario):
    node, solution = twins_nodes.Node(scenario), fastmc.solve(scenario, long_run=False)
    best = node.optimal_gain() if node.discount == 1 else DiscreteDP(*node.pairs()).solve("policy_iteration").v
    within = 1e-7 * max(np.abs(best).max(), 1)
    assert np.abs(node.sign * solution.values - best).max() <= within
    assert np.abs(node.values(solution.policy) - best).max() <= within
    assert abs(node.sign * solution.greedy_value - node.start() @ node.values(node.greedy())) <= within
    return best


@pytest.mark.slow_unless(battery=["lossless", "leaky"])
@each("discount", [0.9, 1])
@each(("kind", "battery", "timing"), EVERY)
def test_the_solver_on_random_nodes(kind, battery, timing, discount):
    check_solution(random_node(kind, battery, timing, discount, seed=1))


@pytest.mark.slow_unless(capacity=[0, 16, 33])
@each("capacity", [0, 16, 33, 260])
@each("kind", KINDS)
def test_the_solver_at_other_capacities(kind, capacity):
    turn = KINDS.index(kind) + capacity // 11
    discount = 0.9 if capacity > 256 else (0.9, 1)[turn // 2 % 2]
    sizes = {"capacity": capacity, "stages": 2, "most": 1 if capacity > 256 else 2}  # The twin's matrices are dense.
    scenario = random_node(kind, list(BATTERIES)[turn % 4], TIMINGS[turn % 2], discount, **sizes)
    if kind == "power":
        scenario["power"]["max"] = 20
    check_solution(scenario)


@pytest.mark.slow_unless(battery=["leaky"])
@each("timing", TIMINGS)
@each("battery", BATTERIES)
def test_stages_that_part_for_good_have_their_own_means(battery, timing, monkeypatch):
    calls, solve = [], classes.solve_by_class
    monkeypatch.setattr(classes, "solve_by_class", lambda *given: calls.append(1) or solve(*given))
    spreads = [np.ptp(check_solution(random_node("absorbing", battery, timing, 1, seed=seed))) for seed in range(3)]
    assert calls and max(spreads) > 0.01


@each("prize", [1, 1e4, 1e7])
def test_a_gamble_that_pays_now_and_ruins_later_is_refused(prize):
    def moves(chains, stage, action):
        if stage:
            return None if action else fastmc.Move(reward=[0, -1, 0.5][stage], stage=stage)
        return [fastmc.Move(), fastmc.Move(1, prize, 2, 0.6, prize, 1), fastmc.Move(2, -50, 2, 0.01, -50, 0)][action]

    node = fastmc.Node(moves, ["wait", "gamble", "toil"], stages=3)
    solution = fastmc.solve(fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=2, node=node, discount=1))
    assert (solution.value, solution.greedy_value) == pytest.approx((0.5, 0.6 * 0.5 - 0.4))
    assert solution.policy[:3].tolist() == [0, 0, 2]


@each(("kind", "battery", "timing"), [*EVERY[1:], ("absorbing", "leaky", "ahead"), ("absorbing", "drained", "arrived")])
def test_long_run_figures(kind, battery, timing):
    scenario = random_node(kind, battery, timing, 0.9, seed=2)
    node, solution = twins_nodes.Node(scenario), fastmc.solve(scenario)
    for policy, figures in ((solution.policy, solution.long_run), (node.greedy(), solution.greedy_long_run)):
        found, expected = (
            {key: value for key, value in each.items() if value not in (None, {})}
            for each in (vars(figures), node.long_run(policy.tolist()))
        )
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.slow
@each("name", ["lossy", "queue", "age"])
def test_intervals_cover_as_often_as_they_say(name):
    exact = {
        method: fastmc.evaluate(node_file(name), method, horizon=30).horizon_value for method in ("online", "greedy")
    }
    scenario, runs, covered = fastmc.load_scenario(node_file(name)), 200, np.zeros(3)
    for seed in range(runs):
        rows = fastmc.sweep(scenario, methods="online,greedy", horizon=30, realizations=96, seed=seed, threads=1).rows
        ratio = rows[1].vs_online_low <= exact["greedy"] / exact["online"] <= rows[1].vs_online_high
        covered += [*(row.ci_low <= exact[row.method] <= row.ci_high for row in rows), ratio]
    assert np.abs(covered / runs - 0.9).max() <= 3.5 * math.sqrt(0.9 * 0.1 / runs)


@each("name", NODES)
def test_two_learners_come_within_two_percent_in_5000_slots(name):
    result = fastmc.learn(node_file(name), steps=[5000], methods="online,post-decision,model-based", realizations=32)
    for row in result.rows[1:]:
        assert abs(row.p50 / row.online_exact - 1) <= 0.02 and row.p05 <= row.p50 <= row.p95
        assert abs(row.vs_online - 1) <= 0.02
