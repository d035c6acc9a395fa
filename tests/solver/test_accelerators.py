"""The solver's accelerators: each against plain backups or dense algebra, and what happens when one misleads."""

import numpy as np
import pytest

import fastmc
from cases import random_scenario, shipped
from fastmc.methods import first_release, model_based
from fastmc.methods.greedy import greedy_policy
from fastmc.methods.setups import Setup
from fastmc.model.files import example
from fastmc.model.tables import Model
from fastmc.solver import evaluation, exact, iteration, mixing, newton, strategies
from fastmc.solver.equation import Equation, state_values
from fastmc.solver.iterate import Burst, Iterate, converge
from fastmc.solver.space import cells
from fastmc_kernels.launch import launch
from fastmc_kernels.mixing import mix

KINDS = ("modes", "power", "queue", "age", "lossy")


def node(kind, discount, **changes):
    return fastmc.load_scenario(example(kind), {"objective.discount": discount, **changes})


def cyclic(seed, discount):
    """Phases of one to three levels, a state that is never entered, and one that is left for good."""
    rng, scenario = np.random.default_rng(seed), random_scenario(seed, discount, capacity=int(7 + 9 * seed))
    phases = np.repeat(np.arange(period := 2 + seed % 4), rng.integers(1, 4, period))
    rows = np.pad(rng.random((len(phases),) * 2) * (phases == (phases[:, None] + 1) % period), (0, 2))
    rows[-2, [0, -1]], rows[-1, 1] = 0.5, 1
    values, transition = rng.integers(0, 5, len(rows)).tolist(), (rows / rows.sum(axis=1, keepdims=True)).tolist()
    lossy = {"battery.leakage": 0.01, "harvest.timing": "arrived"} if seed % 2 else {}
    return fastmc.load_scenario(scenario | {"harvest": {"values": values, "transition": transition}}, lossy)


def agrees(scenario, accelerator):
    """The accelerator alone closes the bound, on the values of plain backups."""

    def begin(iterate):
        yield Burst()

    def fail(iterate):
        pytest.fail("the accelerator gave up")

    model = Model(scenario)
    for policy in [None] if accelerator is newton.by_sparse_factors else [None, greedy_policy(model)[0]]:
        equation = Equation(model, scenario.discount, policy)
        ours, plain = (
            iteration.solve(equation, strategy=way) for way in ([begin, accelerator, fail], strategies.LAST_RESORT)
        )
        values = state_values(equation, plain)
        allowed = ours.error_bound + plain.error_bound + 1e-12 * np.abs(values).max()
        assert np.abs(state_values(equation, ours) - values).max() <= allowed


@pytest.mark.parametrize("accelerator", [mixing.mixed_backups, newton.on_band, newton.by_sparse_factors])
@pytest.mark.parametrize("discount", [0.98, 1])
@pytest.mark.parametrize("kind", [*KINDS, "paper"])
def test_an_accelerator_reaches_the_answer(kind, discount, accelerator, monkeypatch):
    if accelerator is mixing.mixed_backups:
        monkeypatch.setattr(newton, "MAX_BYTES", 0)
    agrees(node(kind, discount, **{"battery.capacity": 37}), accelerator)


@pytest.mark.parametrize("discount", [0.99, 1])
@pytest.mark.parametrize("seed", range(6))
def test_passes_over_a_cycle_reach_the_answer(seed, discount, monkeypatch):
    monkeypatch.setattr(newton, "MAX_BYTES", 0)
    agrees(cyclic(seed, discount), mixing.mixed_passes)


@pytest.mark.parametrize("discount", [0.99, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_a_solve_starts_from_another_s_relative_values(kind, discount):
    model = Model(node(kind, discount, **{"battery.capacity": 37}))
    greedy, plain = greedy_policy(model)[0], {"strategy": strategies.LAST_RESORT}
    first = iteration.solve(Equation(model, float(discount), greedy), **plain)
    assert iteration.solve(Equation(model, float(discount), greedy), start=first.relative, **plain).iterations == 16
    best = Equation(model, float(discount))
    cold, warm = (iteration.solve(best, start=start) for start in (None, first.relative))
    assert state_values(best, warm) == pytest.approx(state_values(best, cold), abs=cold.error_bound + warm.error_bound)


@pytest.mark.parametrize("timing", ["ahead", "arrived"])
@pytest.mark.parametrize("kind", KINDS)
def test_one_step_on_the_band_values_a_policy(kind, timing):
    model = Model(node(kind, 0.99, **{"battery.leakage": 0.07, "battery.idle": 0.4, "harvest.timing": timing}))
    iterate = Iterate(Equation(model, 0.99, greedy_policy(model)[0]))
    iterate.back_up(Burst(2))
    before = iterate.span
    iterate.back_up(next(newton.on_band(iterate)))
    assert iterate.span < 1e-11 * before


@pytest.mark.parametrize(("solver", "most"), [("auto", 100), ("pi", 2_000), ("rvi", 5_000)])
def test_a_long_battery_full_of_ties(solver, most):
    """So long a battery leaves only the mean energy as a limit: the good channel is served first, then the bad one."""
    good, energy = 0.24 / (0.24 + 0.32), 2 * 0.7 - 0.45
    best = 2 * good + 0.6 * (1 - good) + (0.9 - 0.6) * (energy - good) - 0.05
    solution = fastmc.solve(shipped("ties"), solver=solver, long_run=False)
    assert solution.value == pytest.approx(best, rel=1e-8) and solution.iterations < most


def test_steps_that_get_nowhere_are_given_up():
    iterate = Iterate(Equation(Model(node("queue", 1, **{"battery.capacity": 3000})), 1.0))
    iterate.back_up(Burst())
    assert not converge(iterate, [lambda it: newton._steps(it, lambda policy, pull, change: 0 * change)], lambda: False)
    assert iterate.steps < 3 * newton.PATIENCE


def test_slow_mixing_gives_way_to_the_band():
    assert fastmc.solve(shipped("scarce"), set={"battery.capacity": 2000}, long_run=False).iterations < 250


@pytest.mark.parametrize("seed", range(6))
def test_exact_policy_iteration_takes_the_first_of_equal_actions(seed):
    model = Model(fastmc.load_scenario(random_scenario(seed, 1, portions=3, capacity=9)))
    scenario, size = model.scenario, model.scenario.states
    later = np.random.default_rng(seed).integers(3, size=(scenario.chain_states, 10)) * model.reward.max()
    expected = []
    for x, level in np.ndindex(later.shape):
        worth = [
            reward + later[x, min(level - cost + int(model.gain[x]), 9)] if cost <= level else -np.inf
            for cost, reward in zip(model.cost[x, 0], model.reward[x, 0], strict=True)
        ]
        expected.append(np.argmax(worth))
    found = first_release.improved_in_order(Equation(model, 1.0), later, model.blank_policies(1)[0], 0.0)
    assert found[:size].tolist() == expected


def test_a_study_leaves_the_released_way_when_that_gets_nowhere(monkeypatch):
    def endless(iterate, improve):
        while True:
            iterate.steps += 1
            yield Burst(0)

    monkeypatch.setattr(exact, "howard", endless)
    equation = Equation(Model(node("paper", 1, **{"battery.capacity": 1000})), 1.0)
    study, alone = (
        iteration.solve(equation, strategy=first_release.strategy(equation.model.scenario)),
        iteration.solve(equation),
    )
    assert study.iterations > strategies.FIRST_REVIEW and study.later == pytest.approx(alone.later, rel=2e-9)


def test_mixing_is_least_squares():
    scenario, rng, depth = node("queue", 1), np.random.default_rng(1), 3
    history, starts, ends = mixing.new_mixing(scenario, 2, 8, depth), [], []
    values = np.zeros(history.last.shape[1:])
    real = cells(scenario, values)
    launch(mix, history, values, 1.0)
    for step in range(7):
        starts.append(real.copy())
        real += rng.normal(size=real.shape)
        ends.append(real.copy())
        launch(mix, history, values, 0.4**step)
        f = np.subtract(ends, starts)[-depth - 1 :]
        f = (f - f.mean(axis=(2, 3), keepdims=True)).reshape(len(f), -1)
        weights = np.linalg.lstsq(np.diff(f, axis=0).T, f[-1])[0]
        assert real == pytest.approx(ends[-1] - np.tensordot(weights, np.diff(ends[-depth - 1 :], axis=0), 1), abs=1e-5)


@pytest.mark.parametrize("wild", [1e3, 1e30, np.nan])
@pytest.mark.parametrize("discount", [0.99, 1])
def test_values_that_mislead_are_undone(discount, wild):
    scenario = fastmc.load_scenario(shipped("scarce"), {"battery.capacity": 70, "objective.discount": discount})
    expected, rng = fastmc.solve(scenario, solver="rvi", long_run=False), np.random.default_rng(0)

    def misleading(iterate):
        iterate.save()
        for _ in range(5):
            iterate.latest[:] = wild * rng.normal(size=iterate.latest.shape)
            yield Burst(2)

    equation = Equation(Model(scenario), float(discount))
    point = iteration.solve(equation, strategy=[strategies.plain_while_cheap, misleading, *strategies.LAST_RESORT])
    assert state_values(equation, point) == pytest.approx(expected.values, rel=2e-9)
    assert point.error_bound < 2e-9 * expected.values.max()


@pytest.mark.slow_unless(capacity=[1000])
@pytest.mark.parametrize(("capacity", "gain", "most"), [(1000, 236.950671, 150), (4000, 237.981848, 400)])
def test_a_day_of_sun(capacity, gain, most):
    solution = fastmc.solve(shipped("day"), set={"battery.capacity": capacity}, long_run=False)
    assert solution.value == pytest.approx(gain, abs=1e-6) and solution.error_bound <= 1e-9 * gain
    assert solution.iterations < most


@pytest.mark.parametrize("discount", [0.95, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_policy_iteration_counts_its_improvements(kind, discount):
    ours, plain = (fastmc.solve(node(kind, discount), solver=name, long_run=False) for name in ("pi", "rvi"))
    assert ours.values == pytest.approx(plain.values, abs=ours.error_bound + plain.error_bound)
    assert 1 <= ours.improvements <= 20 and plain.improvements is None


def test_the_solver_is_an_option_and_is_stored(cli, no_figures):
    assert "improvements" in cli("solve", shipped("scarce"), "--solver", "pi", "--out", "pi").out
    stored = fastmc.load_results("pi")
    assert (stored.solver, stored.to_dict()["format"]) == ("pi", 2) and stored.improvements > 0
    with pytest.raises(fastmc.InputError, match="--solver"):
        fastmc.solve(solver="fast")


def test_a_long_solve_reports(cli, monkeypatch):
    monkeypatch.setattr(iteration, "QUIET_SECONDS", 0)
    assert "Solving: " in cli("solve", shipped("scarce")).err and not cli("solve", shipped("scarce"), "--quiet").err


def test_model_based_finds_as_good_a_policy_with_mixing(monkeypatch):
    model = Model(node("age", 1, **{"battery.capacity": 20}))

    def scores():
        setup = Setup(model, horizon=0, seed=0)
        return evaluation.expected_scores(model, next(model_based.train(setup, 0, 4, [2000]))[:4], 2000)

    monkeypatch.setattr(model_based, "MAX_BACKUPS", 800)
    mixed = scores()
    monkeypatch.setattr(model_based, "PLAIN_BACKUPS", 10**6)
    with pytest.raises(fastmc.RunError, match="did not converge"):
        scores()
    monkeypatch.setattr(model_based, "MAX_BACKUPS", 10**6)
    assert mixed == pytest.approx(scores(), rel=1e-3)
