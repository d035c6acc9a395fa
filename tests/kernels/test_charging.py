"""Moves that charge the battery, against the slow twins."""

import numpy as np
import pytest

import fastmc
import twins
import twins_nodes
from cases_nodes import random_node, storm_value
from fastmc.interop.discrete_dp import discrete_dp_arrays
from fastmc.interop.prism import prism_text
from fastmc.methods import paths, q_learning
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Setup
from fastmc.model.learning import Learning
from fastmc.model.tables import Model
from fastmc.solver import coarse, evaluation, exact, iteration, newton, strategies
from fastmc.solver.equation import Equation, state_values
from twins_limits import Frequencies

SEED = 11
each = pytest.mark.parametrize
CASES = [
    ("lossless", "ahead", 0.9, 0),
    ("lossless", "ahead", 1, 17),
    ("lossless", "arrived", 1, 4),
    ("lossless", "arrived", 0.9, 16),
    ("leaky", "ahead", 0.9, 15),
    ("leaky", "ahead", 1, 5),
    ("fractional", "ahead", 1, 33),
    ("drained", "ahead", 0.9, 3),
]
every_case = each("case", CASES, ids=str)


def near(expected, tolerance=1e-10):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def drawn(case, stages=2):
    """Action 1 charges, by up to more than a vector of levels, and action 2 earns the most."""
    tables, rng = random_node("own", *case[:3], capacity=case[3], stages=stages), np.random.default_rng(case[3])
    for number, row in enumerate(tables["node"]["moves"]):
        if row and number % 3 == 1:
            row[0] = -int(rng.choice([1, 2, 3, 21]))
        elif row and number % 3 == 2:
            row[:2] = row[0] + 3, row[1] + 6
    return tables


def prepared(tables, horizon=0, **learning):
    model = Model(fastmc.load_scenario(tables))
    return Setup(model, horizon=horizon, seed=SEED, learning=Learning(**learning)), twins_nodes.Node(tables)


def path_of(setup, node, purpose, slots):
    return node.path(setup.scoring[:3], twins.stream(SEED, purpose, 0), slots)


def first_score(setup, method):
    paths.score(METHODS[method], setup, paths.draw(setup, 0, 1), totals := np.zeros(16))
    return totals[0]


@every_case
def test_greedy_offline_and_the_best_policy_for_a_horizon(case):
    setup, node = prepared(drawn(case), horizon=6)
    path, luck = path_of(setup, node, twins.REALIZATION, 7), twins.stream(SEED, twins_nodes.LUCK, 0)
    assert first_score(setup, "greedy") == near(node.follow([node.greedy()] * 7, *path, luck))
    assert first_score(setup, "offline") == near(node.brute_force(*path))
    chances, score = node.start(), 0
    for slot, policy in enumerate(evaluation.finite_policies(setup.model, 6)[0][:, : len(node.states)]):
        matrix, rewards = node.transitions(policy)
        score, chances = score + node.discount**slot * chances @ rewards, chances @ matrix
    assert score / (7 if node.discount == 1 else 1) == near(node.finite_optimum(6))


@every_case
def test_the_solution_and_its_long_run_figures(case):
    solution, node = fastmc.solve(tables := drawn(case)), twins_nodes.Node(tables)
    assert solution.values == near(node.values(solution.policy), 1e-6)
    assert solution.values.min() >= (node.values(node.greedy()) - 1e-6).min()
    expected = node.long_run(solution.policy)
    assert {name: getattr(solution.long_run, name) for name in expected} == near(expected, 2e-6)
    assert solution.stationary.ravel() == near(node.start() @ node.limit(solution.policy), 1e-6)
    arrays = discrete_dp_arrays(Model(solution.scenario))
    assert arrays[1].toarray() == near(node.pairs()[1])


@each("case", [case for case in CASES if case[2] < 1], ids=str)
def test_storm_finds_the_same_optimum(case, tmp_path):
    scenario = fastmc.load_scenario(drawn(case))
    assert storm_value(prism_text(scenario), tmp_path) == near(fastmc.solve(scenario, long_run=False).value, 1e-4)


@every_case
def test_the_learners(case):
    rates = {"epsilon": 0.2, "alpha": 0.4, "beta": 0.3}
    setup, node = prepared(drawn(case), **rates)
    streams = (twins.stream(SEED, each, 0) for each in (twins.EXPLORATION, twins.FREEZING, twins_nodes.TRAINING_LUCK))
    expected = node.q_learning(*path_of(setup, node, twins.TRAINING, 301), *streams, **rates)
    assert next(q_learning.train(setup, 0, 1, [300]))[0, : len(expected)].tolist() == expected
    policy = next(METHODS["post-decision"].train(setup, 0, 1, [25]))[0]
    learnt = node.post_decision(path_of(setup, node, twins.TRAINING, 26)[1])
    taken = [values[action] for values, action in zip(learnt, policy, strict=False)]
    assert taken == near([max(values.values()) for values in learnt], 1e-9)


def test_cbc_agrees_and_lp_is_refused():
    tables = drawn(("drained", "ahead", 0.9, 6), stages=1)
    report = fastmc.sweep(tables, methods=["offline"], horizon=12, realizations=4, milp=4).milp
    assert report.solved == 4 and report.max_gap < 1e-7
    with pytest.raises(fastmc.InputError, match="no move that charges"):
        fastmc.sweep(drawn(CASES[1], stages=1), methods=["lp"])


@each("battery", ["leaky", "drained"])
def test_a_lossy_battery_needs_the_harvest_ahead(battery):
    with pytest.raises(fastmc.InputError, match=r"negative cost.*harvest\.timing.*battery\.(leakage|idle)"):
        fastmc.load_scenario(drawn((battery, "arrived", 0.9, 4)))


class Wireless(Frequencies):
    """Action 1 updates, and action 2 charges from a beacon, which is a figure."""

    def outcomes(self, state, action, harvest):
        for chance, reward, figures, after in super().outcomes(state, action, harvest):
            paid = self.tables["beacon"] * (action == 2)
            yield chance, reward - paid, figures | {"beacon": action == 2, "power": max(figures["power"], 0)}, after


def wireless(battery, timing="ahead", prices=None, beacon=0.0, charge=3, **more):
    """A scenario, and its twin."""

    def moves(chains, stage, action):
        older = min(stage + 2, 4)
        if action == 1:
            return fastmc.Move(4, 1, 0, 0.8, older, older - 1)
        return fastmc.Move(-charge * (action == 2), older, older - 1, figures={"beacon": action // 2})

    harvest, one = {"values": [0, 1], "transition": [[0.9, 0.1], [0.5, 0.5]]}, {"values": [1], "transition": [[1]]}
    modes = [{"cost": 4, "success": 0.8}, {"cost": -charge, "success": 0}]
    tables = {"harvest": harvest | {"timing": timing}, "packet": one, "channel": one, "battery": battery}
    tables |= {"objective": {"discount": 1}, "prices": prices or {}}
    scenario = fastmc.Scenario(
        harvest=fastmc.Chain(**harvest),
        node=fastmc.Node(moves, ["wait", "update", "charge"], 4, better="lower"),
        prices=(prices or {}) | {"beacon": beacon},
        **{"discount": 1, "timing": timing, **battery, **more},
    )
    return scenario, Wireless(tables | {"mode": modes, "age": {"limit": 4}, "beacon": beacon})


BATTERIES = [
    {"capacity": 6, "leakage": 0.1, "idle": 0.4, "restart": 3, "boot": 1},
    {"capacity": 5, "idle": 1.5},
    {"capacity": 4, "idle": 7},
]


@each("charge", [3, 12])
@each("battery", BATTERIES, ids=str)
def test_with_prices_and_a_node_that_turns_off(battery, charge):
    scenario, twin = wireless(battery, prices={"down": 2, "empty": 0.5}, beacon=0.3, charge=charge)
    solution = fastmc.solve(scenario)
    assert solution.value == near(twin.optimum({"beacon": 1}), 1e-6)
    means = twin.means(twin.tossing(solution.policy, None))
    found = solution.long_run
    assert [found.figures["beacon"], found.down, found.power] == near(
        [means[n] for n in ("beacon", "down", "power")], 1e-6
    )


@each(("battery", "timing"), [({"capacity": 6, "leakage": 0.05, "idle": 0.1}, "ahead"), ({"capacity": 5}, "arrived")])
def test_a_limit_on_the_charging_is_met_by_a_coin(battery, timing):
    scenario, twin = wireless(battery, timing, limits={"beacon": 0.17})
    solution = fastmc.solve(scenario)
    assert solution.coins is not None and solution.value == near(twin.optimum({"beacon": 0.17}), 1e-6)
    assert twin.means(twin.tossing(solution.policy, solution.coins))["beacon"] == near(0.17, 1e-6)
    assert solution.long_run.figures == near({"beacon": 0.17}, 1e-6)


@each(("battery", "timing"), [({"leakage": 0.0005, "idle": 0.1}, "ahead"), ({}, "arrived")])
def test_each_accelerator_on_a_long_battery(battery, timing):
    model = Model(wireless(battery | {"capacity": 600}, timing, beacon=0.4, charge=9, discount=0.9995)[0])
    equation = Equation(model, 0.9995)
    ways = [exact.howard], [newton.on_band], [coarse.corrections]
    best, band, grid = (iteration.solve(equation, strategy=[strategies.plain_while_cheap, *way]) for way in ways)
    for point in (band, grid):
        assert state_values(equation, point) == near(state_values(equation, best), 1e-7)
        assert point.iterations < 2_000


@each(("battery", "timing"), [({"idle": 0.5}, "ahead"), ({}, "arrived")])
def test_a_live_learner_and_the_environments(battery, timing):
    scenario = wireless(battery | {"capacity": 5}, timing, beacon=0.4, charge=40)[0]
    result = fastmc.learn(scenario, methods=["online", "model-based"], live=True, steps=[3_000], realizations=16)
    online, learner = (result.row(name, {"steps": 3_000}).mean for name in ("online", "model-based"))
    assert learner == pytest.approx(online, rel=0.03)
    environment = fastmc.make_env(scenario)
    environment.reset(seed=1)
    assert environment.step(2)[4]["state"][-1] == 5
