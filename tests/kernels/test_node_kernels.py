"""The kernels on every kind of node, against their slow twins."""

import numpy as np
import pytest

import fastmc
import twins
import twins_nodes
from cases_nodes import BATTERIES, EVERY, KINDS, TIMINGS, random_node
from fastmc.methods import model_based, paths, q_learning
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Setup
from fastmc.model.learning import Learning
from fastmc.model.tables import Model
from fastmc.solver import evaluation

SEED, FIRST, SIZE = 2**63 + 5, 48, 19
LANES_TO_CHECK = (0, 18)
WIDE = [case for case in EVERY if case != ("radio", "lossless", "ahead")]
# Kinds, batteries and timings in turn, on both sides of a vector's 16 levels and of a byte's 256.
SIZED = [
    (kind, list(BATTERIES)[(i + j) % 4], TIMINGS[(i + j // 2 + 1) % 2], capacity)
    for i, kind in enumerate(KINDS)
    for j, capacity in enumerate((0, 15, 16, 37, 270))
]
CASES = [(*case, None) for case in WIDE] + SIZED
SMALL = [case for case in CASES if case[3] != 270]
each = pytest.mark.parametrize


def named(case):
    return "-".join(map(str, case))


def drawn(case, **more):
    return random_node(*case[:3], (0.9, 1)[(CASES.index(case) + CASES.index(case) // 2) % 2], capacity=case[3], **more)


def prepared(scenario, horizon=0, **learning):
    model = Model(fastmc.load_scenario(scenario))
    return Setup(model, horizon=horizon, seed=SEED, learning=Learning(**learning)), twins_nodes.Node(scenario)


def stream(purpose, index):
    return twins.stream(SEED, purpose, FIRST + index)


def twin_path(setup, node, purpose, index, slots):
    return node.path(setup.scoring[:3], stream(purpose, index), slots)


def scores(setup, method):
    totals = np.zeros(32)
    paths.score(METHODS[method], setup, paths.draw(setup, FIRST, SIZE), totals)
    return totals


def near(expected, tolerance=1e-11):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


@each("case", CASES, ids=named)
def test_greedy_and_its_rollouts_with_luck(case):
    setup, node = prepared(drawn(case), horizon=40)
    policy, totals = node.greedy(), scores(setup, "greedy")
    assert METHODS["greedy"].policy(setup).table[: len(policy)].tolist() == policy.tolist()
    for i in LANES_TO_CHECK:
        path = twin_path(setup, node, twins.REALIZATION, i, 41)
        assert totals[i] == near(node.follow([policy] * 41, *path, stream(twins_nodes.LUCK, i)))


def test_greedy_takes_the_most_reward_then_the_cheapest_then_the_first():
    modes = [
        fastmc.Mode("dear", 3, 0.3),
        fastmc.Mode("equal but for rounding", 4, 0.1, 3),
        fastmc.Mode("first", 2, 0.3),
        fastmc.Mode("second", 2, 0.6, 0.5),
        fastmc.Mode("best", 5, 0.31),
        fastmc.Mode("useless", 0, 0),
    ]
    scenario = fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=5, modes=modes, discount=0.5)
    assert fastmc.evaluate(scenario, "greedy").policy.tolist() == [0, 0, 3, 3, 3, 5]


@each("case", CASES, ids=named)
def test_offline_is_the_best_expected_score_given_the_path(case):
    slots = 3 if case[0] == "power" and case[3] == 270 else 7
    setup, node = prepared(drawn(case), horizon=slots - 1)
    totals = scores(setup, "offline")
    for i in LANES_TO_CHECK:
        assert totals[i] == near(node.brute_force(*twin_path(setup, node, twins.REALIZATION, i, slots)))


@each("seed", range(12))
def test_the_search_for_the_best_power_finds_what_trying_all_does(seed):
    capacity = (17, 31, 32, 33, 48, 64, 100, 127, 128, 255, 257, 700)[seed]
    scenario = random_node("power", list(BATTERIES)[seed % 4], TIMINGS[seed // 4 % 2], 0.95, capacity=capacity)
    scenario["power"] = {"max": max(16, capacity // 3)} if seed % 3 == 0 else {}
    scenario["harvest"]["values"][-1] = capacity // 5
    setup, plain = (prepared(scenario, horizon=30)[0] for _ in range(2))
    assert len(setup.model.tables.curves)
    plain.model.tables = plain.model.tables._replace(curves=np.zeros((0, 2, 0)))
    for method in ("offline", "online", "online-finite"):
        assert scores(setup, method) == near(scores(plain, method), 1e-8)


@each("capacity", [0, 4, 9, 40])
@each("timing", TIMINGS)
@each("kind", ["radio", "modes", "own"])
def test_lp_is_the_linear_program(kind, timing, capacity):
    scenario = random_node(kind, "lossless", timing, (0.9, 1)[capacity % 2], capacity=capacity, stages=1, most=3)
    setup, node = prepared(scenario, horizon=20)
    totals = scores(setup, "lp")
    for i in LANES_TO_CHECK:
        assert totals[i] == near(node.linear_program(*twin_path(setup, node, twins.REALIZATION, i, 21)), 1e-7)


@each("capacity", [0, 1, 4, 9, 40, 301])
@each("timing", TIMINGS)
def test_lp_with_power_is_water_filling(timing, capacity):
    setup, node = prepared(
        random_node("power", "lossless", timing, (0.9, 1)[capacity % 2], capacity=capacity, most=3), 12
    )
    totals = scores(setup, "lp")
    assert (totals >= scores(setup, "offline") * (1 - 1e-12)).all()
    for i in LANES_TO_CHECK:
        low, high = node.water_filling(*twin_path(setup, node, twins.REALIZATION, i, 13))
        assert high == near(low, 1e-5)
        assert low * (1 - 1e-7) <= totals[i] <= high * (1 + 1e-7) + 1e-9


@each("case", SMALL[::2], ids=named)
def test_online_finite_is_the_best_causal_policy(case):
    setup, node = prepared(drawn(case), horizon=9)
    policies = evaluation.finite_policies(setup.model, 9)[0][:, : len(node.states)]
    chances, score = node.start(), 0
    for slot, policy in enumerate(policies):
        matrix, rewards = node.transitions(policy)
        score, chances = score + node.discount**slot * chances @ rewards, chances @ matrix
    assert score / (10 if node.discount == 1 else 1) == near(node.finite_optimum(9))
    totals = scores(setup, "online-finite")
    for i in LANES_TO_CHECK:
        path = twin_path(setup, node, twins.REALIZATION, i, 10)
        assert totals[i] == near(node.follow(policies, *path, stream(twins_nodes.LUCK, i)))


@each("case", [case for case in SMALL if case[0] == "power"], ids=named)
def test_fixed_fraction_and_constant(case):
    setup, node = prepared(drawn(case))
    rules = {"fixed-fraction": lambda battery, m: battery * m / max(node.capacity, 1), "constant": lambda battery, m: m}
    for name, rule in rules.items():
        assert METHODS[name].policy(setup).table[: len(node.states)].tolist() == node.spending(rule).tolist()


@each("case", SMALL, ids=named)
def test_q_and_r_learning(case):
    rates = {"epsilon": 0.2, "alpha": 0.4, "beta": 0.3, "alpha_decay": None if SMALL.index(case) % 3 else 0.6}
    setup, node = prepared(drawn(case), **rates)
    for mark, policies in zip([37, 400], q_learning.train(setup, FIRST, SIZE, [37, 400]), strict=True):
        streams = (stream(purpose, 18) for purpose in (twins.EXPLORATION, twins.FREEZING, twins_nodes.TRAINING_LUCK))
        expected = node.q_learning(*twin_path(setup, node, twins.TRAINING, 18, mark + 1), *streams, **rates)
        assert policies[18, : len(expected)].tolist() == expected


@each("case", SMALL, ids=named)
def test_post_decision(case):
    setup, node = prepared(drawn(case))
    *_, policies = METHODS["post-decision"].train(setup, FIRST, SIZE, [7, 25])
    learnt = node.post_decision(twin_path(setup, node, twins.TRAINING, 18, 26)[1])
    taken = [values[action] for values, action in zip(learnt, policies[18], strict=False)]
    assert taken == near([max(values.values()) for values in learnt], 1e-9)


@each("case", SMALL[::3], ids=named)
def test_model_based_is_optimal_for_the_model_it_counted(case):
    setup, node = prepared(drawn(case))
    *_, policies = model_based.train(setup, FIRST, SIZE, [5, 30])
    believed = node.estimated(twin_path(setup, node, twins.TRAINING, 18, 31)[1], model_based.PRIOR)
    best = node.sign * fastmc.solve(believed, long_run=False).values
    reached = twins_nodes.Node(believed).values(policies[18, : len(best)])
    assert np.abs(reached - best).max() <= 3 * model_based.TOLERANCE * max(np.abs(best).max(), 1)


@each("case", SMALL[1::3], ids=named)
def test_exact_scores_over_a_horizon(case):
    setup, node = prepared(drawn(case))
    policies = next(q_learning.train(setup, 0, 2, [50]))[:2]
    for horizon in (0, 7):
        expected = [node.sign * node.expected_score(policy[: len(node.states)], horizon) for policy in policies]
        assert evaluation.expected_scores(setup.model, policies, horizon) == near(expected)


@each("timing", TIMINGS)
@each("kind", ["power", "queue", "age"])
def test_without_luck_offline_beats_each_policy_on_every_path(kind, timing):
    scenario = random_node(kind, "drained", timing, 0.95, most=3)
    for mode in scenario.get("mode", []):
        mode["success"] = 1
    setup, _ = prepared(scenario, horizon=50)
    offline = scores(setup, "offline")[:SIZE]
    for name in ("online", "online-finite", "greedy", *["fixed-fraction", "constant"] * (kind == "power")):
        assert (scores(setup, name)[:SIZE] <= offline + 1e-9).all()
