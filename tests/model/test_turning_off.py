"""battery.restart and [prices], against plain loops and outside values."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastmc
from cases import shipped
from cases_nodes import node_file
from cases_turning_off import BATTERIES, EVERY, node
from fastmc.model.tables import Model
from fastmc.solver import classes, exact, iteration, newton
from fastmc.solver.equation import Equation
from fastmc.solver.evaluation import shown_values
from fastmc.solver.iterate import Burst, Iterate
from fastmc.solver.long_run import figure_mean
from twins_turning_off import Twin, greedy_store

each = pytest.mark.parametrize
CASE = "kind", "battery", "timing", "discount"
pytestmark = pytest.mark.filterwarnings("ignore:age.limit")


def by_level(twin, policy):
    return policy.reshape(len(twin.seen), -1, twin.capacity + 1)


@each(("down", "value", "greedy"), [(0, 151.0744, 104.80852), (200, 125.57988, -17.397071)])
def test_the_reference_values(down, value, greedy):
    solution = fastmc.solve(node_file("lossy"), set={"battery.restart": 6, "battery.boot": 2, "prices.down": down})
    found = solution.value, solution.greedy_value, solution.greedy_long_run.down
    assert found == pytest.approx((value, greedy, 0.61102795), 3e-7)


@each(CASE, EVERY)
def test_solve_is_exact(kind, battery, timing, discount):
    twin = Twin(tables := node(kind, battery, timing, discount))
    solution = fastmc.solve(tables)
    value, figures = twin.following(by_level(twin, solution.policy))
    assert (solution.value, value) == pytest.approx((twin.best(),) * 2, abs=1e-7)
    assert twin.sign * (solution.value - solution.greedy_value) > 1e-3
    for name, mean in figures.items():
        assert getattr(solution.long_run, name) == pytest.approx(mean, abs=1e-6), name
        assert figure_mean(Model(solution.scenario), solution.policy, name) == pytest.approx(mean, abs=1e-6), name


@each(CASE, EVERY[:6] + EVERY[12:16])
def test_every_accelerator_agrees(kind, battery, timing, discount):
    model = Model(fastmc.load_scenario(tables := node(kind, battery, timing, discount)))
    equation, best = Equation(model, float(discount)), Twin(tables).best()
    few = lambda iterate: iter([Burst(2)])  # noqa: E731
    for strategy in ((few, newton.on_band), (few, exact.howard), iteration.SOLVERS["pi"]):
        point = iteration.solve(equation, strategy=strategy)
        assert model.at_start(shown_values(equation, point)) == pytest.approx(best, abs=1e-7)
        assert point.iterations > 3 and (point.iterations < 60 or len(strategy) > 2)
    if discount == 1:
        point = classes.solve_by_class(equation, Iterate(equation).space.values[0], 1e-9, 0)
        assert model.at_start(shown_values(equation, point)) == pytest.approx(best, abs=1e-7)


def test_a_dear_boot_is_solved_by_sparse_factors():
    """The band would be as wide as the boot."""
    changes = {"battery.capacity": 600, "battery.restart": 400, "battery.boot": 300, "battery.leakage": 0}
    model = Model(fastmc.load_scenario(node_file("lossy"), set=changes | {"prices.down": 200}))
    iterate = Iterate(Equation(model, 1.0))
    assert newton.step_in_backups(iterate) == exact.cost_in_backups(model) / 6
    point = iteration.solve(iterate.equation, strategy=(lambda _: iter([Burst(64)]), newton.on_band))
    assert point.iterations < 200 and point.error_bound < 1e-6


@each("battery", [{}, {"restart": 2}])
def test_a_gain_that_depends_on_the_start(battery):
    """With no harvest, a battery that starts empty pays for ever, and any other can keep its last unit."""
    tables = {"harvest": {"values": [0]}, "battery": {"capacity": 3, **battery}, "mode": [{"cost": 1}]}
    solution = fastmc.solve({**tables, "objective": {"discount": 1}, "prices": {"empty": 8}})
    assert (solution.value, solution.greedy_value) == pytest.approx((-2, -8))


@each("timing", ["ahead", "arrived"])
def test_energy_is_conserved(timing):
    """Whatever is harvested is spent, lost, or paid for idling and boots."""
    tables = node("modes", "dear boot", timing, 1)
    solution, twin = fastmc.solve(tables), Twin(tables)
    shares, figures = solution.stationary.reshape(solution.scenario.shape), solution.long_run
    assert shares[:, :, :, 1, 0].sum() == pytest.approx(figures.empty, abs=1e-6)
    run = fastmc.simulate(tables, realizations=64, horizon=4000)
    harvest = np.roll(run.harvest, -twin.arrived, axis=1)
    uncut = run.battery - np.array([0, 2, 3])[run.action] + harvest - ~run.off
    assert figures.lost == pytest.approx((uncut - 5).clip(0).sum() / harvest.sum(), abs=3e-3)
    assert figures.lost > 0.01


@pytest.mark.slow_unless(battery=["restart"])
@each(CASE, EVERY)
def test_samples_tend_to_the_exact_scores(kind, battery, timing, discount):
    twin = Twin(tables := node(kind, battery, timing, discount))
    result = fastmc.sweep(tables, methods=["online-finite", "online", "offline"], horizon=8, realizations=4000)
    finite, online, offline = result.rows
    assert finite.mean == pytest.approx(twin.best(9), abs=4.5 * finite.std_error)
    exact = fastmc.evaluate(tables, "online", horizon=8, long_run=False).horizon_value
    assert online.mean == pytest.approx(exact, abs=4.5 * online.std_error)
    assert twin.sign * (offline.mean - finite.mean) > 0
    run = fastmc.simulate(tables, horizon=8, realizations=4000)
    assert run.score.mean() == pytest.approx(online.mean)
    assert run.sent @ discount ** np.arange(9) / (9 if discount == 1 else 1) == pytest.approx(run.score)


@pytest.mark.slow_unless(battery=["restart"])
@each("timing", ["ahead", "arrived"])
@each("battery", BATTERIES)
def test_a_replay_in_units(battery, timing, tmp_path):
    tables = node("modes", battery, timing, 0.95)
    tables["battery"]["start"], tables["packet"] = 1, {"values": [1], "transition": [[1]]}
    harvests = np.random.default_rng(1).choice([0, 0, 0, 1, 4], 60)
    np.savetxt(trace := tmp_path / "trace.csv", harvests, "%d")
    with warnings.catch_warnings(action="ignore"):
        offline, greedy = fastmc.replay(
            tables, trace, scale=1, train=0, methods=["offline", "greedy"], realizations=32
        ).rows
        run = fastmc.simulate(tables, "greedy", trace=trace, scale=1, train=0, realizations=32)
    twin, following = Twin(tables), np.roll(harvests, -(timing == "arrived"))
    assert offline.mean == pytest.approx(twin.hindsight([0] * 60, following.tolist(), 1))
    assert run.sent @ 0.95 ** np.arange(60) == pytest.approx(run.score)
    assert run.score.mean() == pytest.approx(greedy.mean)
    if "restart" in tables["battery"]:
        assert greedy.boots == pytest.approx(run.booted.sum(axis=1).mean()) and greedy.boots > 2
        assert offline.boots is None and not run.action[run.off].any() and run.down[run.off].all()
    else:
        assert greedy.boots is None and run.off is None


@pytest.mark.slow_unless(battery=["restart"], timing=["ahead"])
@each("timing", ["ahead", "arrived"])
@each("battery", ["restart", "always on"])
def test_learners_learn(battery, timing):
    """Each closes most of the gap from greedy, frozen and live."""
    tables, learners = node("modes", battery, timing, 1), ["post-decision", "model-based", "r-learning"]
    solution = fastmc.solve(tables, long_run=False)
    gap = solution.value - solution.greedy_value
    for options in ({"steps": [40_000], "horizon": 2000}, {"steps": [30_000, 40_000], "live": True}):
        result = fastmc.learn(tables, methods=learners, realizations=16, **options)
        for row in (row for row in result.rows if row.point["steps"] == 40_000 and row.method in learners):
            assert solution.value - row.mean < gap * (0.6 if row.method == "r-learning" else 0.1), row


@each("start", [0, 0.05])
def test_a_store_of_joules(start, tmp_path):
    milliwatts = np.random.default_rng(2).uniform(0, 40, 600) * (np.arange(600) % 50 < 20)
    np.savetxt(trace := tmp_path / "trace.csv", milliwatts)
    battery = {"capacity": "100 mJ", "start": f"{start} J", "idle": "3 mW", "restart": "61.3 mJ", "boot": "7.7 mJ"}
    tables = {"slot": "1 s", "harvest": {"timing": "ahead"}, "battery": battery, "mode": [{"cost": "12 mJ"}]}
    tables["prices"] = {"power": "0.001 per mJ", "empty": 0.3, "down": 2}
    reading = {"unit": "mW", "step": "1 s", "train": 0}
    stored, sent, down, empty, booted = greedy_store(milliwatts / 1000, 0.1, start, 0.012, 0.003, 0.0613, 0.0077)
    rewards = sent * (1 - 0.001 * 12) - 0.3 * empty - 2 * down
    run = fastmc.simulate(tables, "greedy", trace=trace, **reading)
    for found, wanted in ((run.stored, stored), (run.sent, rewards), (run.down, down), (run.booted, booted)):
        assert 1.0 * found[0] == pytest.approx(wanted)
    (row,) = fastmc.replay(tables, trace, methods=["greedy"], **reading).rows
    assert (row.mean, row.delivered, row.down) == pytest.approx((rewards.mean(), sent.mean(), down.mean()))
    assert booted.sum() > 5


def test_a_policy_is_for_the_states_in_which_the_node_is_on(tmp_path):
    tables = node("age", "restart", "ahead", 0.9)
    solution, stages = fastmc.solve(tables, out=tmp_path / "out"), set()
    table = solution.policy.reshape(2, 2, 1, 6, 7)

    def function(state):
        stages.add(state.stage)
        return table[state.harvest_state, state.packet_state, 0, state.stage, state.battery]

    for policy in (function, table, table[:, :, :, :3], tmp_path / "out" / "policy.csv"):
        assert fastmc.evaluate(tables, policy, long_run=False).value == pytest.approx(solution.value)
    assert stages == {0, 1, 2}
    assert "FASTMC_STAGES 3u" in (tmp_path / "out" / "policy.h").read_text()


def test_a_model_at_other_prices():
    model = Model(fastmc.load_scenario(node("queue", "restart", "arrived", 1, priced=False)))
    policy = fastmc.solve(model.scenario, long_run=False).policy
    prices = {"power": 0.3, "empty": 2, "down": 1, "backlog": 0.2, "dropped": 3}
    plain, priced = (fastmc.evaluate(each.scenario, policy).value for each in (model, model.at_prices(prices)))
    assert plain - priced == pytest.approx(
        sum(p * figure_mean(model, policy, name) for name, p in prices.items()), 1e-6
    )


@each(("kind", "figure"), [("modes", "age"), ("age", "backlog"), ("radio", "dropped")])
def test_a_figure_that_the_node_lacks_is_refused(kind, figure):
    with pytest.raises(fastmc.InputError, match=f"prices.{figure} needs a node with"):
        fastmc.load_scenario(node(kind, "restart", "ahead", 1), set={f"prices.{figure}": 1})


@each("key", ["battery.restart", "prices.empty"])
@each("options", [{"methods": ["lp"]}, {"milp": 2}])
def test_programs_refuse_by_name(key, options):
    with pytest.raises(fastmc.InputError, match=key):
        fastmc.sweep(shipped("paper"), set={key: 2}, **options)


def test_programs_pay_for_power():
    """CBC's answers are checked against the kernels'."""
    options = {"methods": ["lp", "offline", "greedy"], "horizon": 12, "realizations": 16}
    result = fastmc.sweep(shipped("scarce"), set={"prices.power": 150}, milp=2, **options)
    (lp, offline, greedy), free = (row.mean for row in result.rows), fastmc.sweep(shipped("scarce"), **options)
    assert free.rows[1].mean > lp >= offline >= greedy > 0
    assert result.milp.solved == 2 and result.milp.max_gap < 1e-9


def test_a_node_of_ones_own_turns_off():
    tables = node("age", "restart", "arrived", 0.9, priced=False) | {"prices": {"power": 0.2, "down": 1, "empty": 1}}

    def moves(chains, stage, action):
        older = min(stage + 1, 2)
        return fastmc.Move(2 * action, -chains.packet, 0, 0.8 * action, -chains.packet * (older + 1), older)

    own = replace(fastmc.load_scenario(tables), modes=None, age=None, node=fastmc.Node(moves, ["wait", "send"], 3))
    assert fastmc.solve(own, long_run=False).value == pytest.approx(-Twin(tables).best())


def test_rules_of_thumb_wait_while_off():
    twin = Twin(tables := node("power", "restart", "ahead", 0.9))
    for rule in ("fixed-fraction", "constant"):
        found = fastmc.evaluate(tables, rule, long_run=False)
        assert found.policy.any() and found.value == pytest.approx(twin.following(by_level(twin, found.policy))[0])


def test_a_policy_that_assumes_another_restart():
    tables = node("queue", "restart", "ahead", 0.9)
    online, _, assumed = fastmc.solve(tables, assume={"battery.restart": 1, "prices.down": 0}, long_run=False).rows
    believed = fastmc.solve(tables, set={"battery.restart": 1, "prices.down": 0}, long_run=False).policy
    assert online.mean > assumed.mean == pytest.approx(fastmc.evaluate(tables, believed, long_run=False).value)


@pytest.mark.skipif("FASTMC_TRACES" not in os.environ, reason="needs a folder of real traces")
@pytest.mark.filterwarnings("ignore:The column is exactly 0")
def test_a_batteryless_node_on_a_real_year():
    battery = {"capacity": "47 mF", "voltage": "3.3 V", "cutoff": "2 V", "restart": "3 V", "boot": "5 mJ"}
    tables = {"slot": "10 min", "harvest": {"area": "0.05 cm^2", "efficiency": 0.15}, "mode": [{"cost": "12 mJ"}]}
    tables["battery"], trace = battery | {"idle": "4 uW"}, Path(os.environ["FASTMC_TRACES"], "pvgis_tmy.csv")
    (row,) = fastmc.replay(tables, trace, column="G(h)", unit="W/m^2", train=0, methods=["greedy"]).rows
    assert (row.delivered, row.down, row.boots) == pytest.approx((0.5081621, 0.48382801, 363), 1e-7)
