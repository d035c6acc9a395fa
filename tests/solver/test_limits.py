"""The optimum under limits, against the linear program over frequencies and against outside values."""

import re
from pathlib import Path

import numpy as np
import pytest

import fastmc
from fastmc.model.files import from_dict
from fastmc.solver import constrained
from twins_limits import Frequencies

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
TESTS = Path(__file__).parents[1]
SHAPES = {
    "mixing": lambda rng: rng.dirichlet([1, 1], 2).tolist(),
    "periodic": lambda rng: [[0, 1], [1, 0]],
    "split": lambda rng: [[1, 0], [0, 1]],
}


def random_node(rng, shape):
    """Without luck or loss, many policies keep to levels and stages of their own."""
    exact, kind = shape != "mixing", rng.choice(["modes", "queue", "age", "power"])
    modes = [
        {"name": f"m{i}", "cost": i + 1, "success": 1 if exact else rng.uniform(0.4, 1), "amount": i + 1}
        for i in range(rng.integers(1, 3))
    ]
    battery = {"capacity": int(rng.integers(3, 6))}
    if not exact:
        battery |= [{}, {"idle": 0.3, "leakage": 0.04}, {"idle": 0.4, "restart": 2, "boot": 1}][rng.integers(3)]
    harvest = {"values": [int(rng.integers(2)), 2], "transition": SHAPES[shape](rng)}
    own = {"queue": {"queue": {"capacity": 2}}, "age": {"age": {"limit": 5}}}.get(kind, {})
    return {
        "harvest": harvest | {"timing": str(rng.choice(["ahead", "arrived"]))},
        "packet": {"values": [0 if kind == "queue" else 1, 2], "transition": SHAPES["mixing"](rng)},
        "battery": battery,
        "objective": {"discount": 1},
        **({"power": {}} if kind == "power" else {"mode": modes, **own}),
        **({"prices": {"empty": 0.1, "power": 0.05}} if rng.random() < 0.3 else {}),
    }


def solved(tables, limits):
    return fastmc.solve(from_dict(tables | {"limits": limits}))


def check(twin, solution, limits):
    """The value is the program's, and the randomised policy has it, with the figures that are claimed."""
    truth, shares = twin.optimum(limits), twin.tossing(solution.policy, solution.coins)
    assert abs(solution.value - truth) <= solution.error_bound + 1e-7 and solution.error_bound < 1e-6
    assert twin.sign * shares @ twin.rewards == pytest.approx(solution.value, abs=1e-7)
    for name, mean in twin.means(shares).items():
        assert getattr(solution.long_run, name) == pytest.approx(mean, rel=1e-5, abs=1e-6)
        assert mean <= limits.get(name, np.inf) + 1e-6


@pytest.mark.slow_unless(seed=range(3, 11))
@pytest.mark.parametrize("seed", [*range(30), 42])
def test_random_models(seed):
    rng = np.random.default_rng(seed)
    twin = Frequencies(tables := random_node(rng, list(SHAPES)[seed % 4 % 3]))
    free = fastmc.solve(from_dict(tables))
    means = {name: mean for name, mean in twin.means(twin.tossing(free.policy, None)).items() if mean > 1e-4}
    names = rng.permutation(sorted(means))[: rng.integers(1, 4)].tolist()
    factors = {
        name: rng.uniform(*((0.5, 1.05) if name in ("power", "empty", "down") else (0.97, 1.6))) for name in names
    }
    limits = {
        name: min(means[name] * factors[name], 1 if name in ("empty", "down", "dropped") else 99) for name in names
    }
    if twin.optimum(limits) is None:
        with pytest.raises(fastmc.InputError, match="No policy meets") as refusal:
            solved(tables, limits)
        nearest = {name: float(most) for name, most in re.findall(r"is limits\.(\w+) = (\S+)\.", str(refusal.value))}
        limits |= nearest
        assert twin.optimum(limits | {name: most * (1 - 3e-4) for name, most in nearest.items()}) is None
    check(twin, solution := solved(tables, limits), limits)
    assert seed not in (14, 42) or not solution.coins.once  # Three policies tie there, and two of them will do.
    for name, price in solution.prices.items():  # The value is concave, so a price bounds what easing gains.
        eased = twin.sign * (twin.optimum(limits | {name: limits[name] + 1e-3}) - solution.value) / 1e-3
        assert eased <= price + 1e-3


@pytest.mark.parametrize(
    ("file", "limits", "value", "prices"),
    [
        ("scenarios/scarce", {"empty": 0.01}, 145.936978, [40.188667]),  # Storm's
        ("nodes/lossy", {"down": 0.1}, 145.62815, [95.530368]),
        ("nodes/queue", {"power": 0.3}, 0.30385331, [0.1879213]),
        ("nodes/queue", {"power": 0.35, "empty": 0.02}, 0.30108839, [0.02511591, 0.061067016]),
        ("nodes/age", {"power": 0.1}, 6.4893156, [49.327143]),
    ],
)
def test_outside_values(file, limits, value, prices):
    changes = {"objective.discount": 1} | {f"limits.{name}": most for name, most in limits.items()}
    solution = fastmc.solve(TESTS / f"{file}.toml", set=changes)
    assert solution.value == pytest.approx(value, rel=5e-8)
    assert list(solution.prices.values()) == pytest.approx(prices, rel=1e-5)
    assert len(solution.coins.states) <= (1 if len(limits) == 1 else 5) and not solution.coins.once


def test_the_price_of_delay_is_the_values_slope():
    at, eased = (fastmc.solve(TESTS / "nodes/queue.toml", set={"limits.delay": most}) for most in (5.6, 5.6001))
    assert (at.value, at.long_run.delay) == pytest.approx((0.30829485, 5.6), rel=1e-6)
    assert at.prices["delay"] == pytest.approx((eased.value - at.value) / 1e-4, rel=1e-2)


@pytest.mark.parametrize(("key", "most"), [("limits.dropped", 0.179), ("limits.delay", 4)])
def test_the_nearest_figure_can_be_met_and_little_less(key, most):
    with pytest.raises(fastmc.InputError, match=f"No policy meets {key} = {most}") as refusal:
        fastmc.solve(TESTS / "nodes/queue.toml", set={key: most})
    nearest = float(str(refusal.value).rstrip(".").split()[-1])
    assert getattr(fastmc.solve(TESTS / "nodes/queue.toml", set={key: nearest}).long_run, key[7:]) <= nearest + 1e-5
    with pytest.raises(fastmc.InputError):
        fastmc.solve(TESTS / "nodes/queue.toml", set={key: nearest * (1 - 2e-4)})


def ample(success, limit, capacity=1):
    return {
        "harvest": {"values": [1], "transition": [[1]], "timing": "arrived"},
        "battery": {"capacity": capacity, "start": capacity},
        "age": {"limit": limit},
        "mode": [{"name": "update", "cost": 1, "success": success}],
        "objective": {"discount": 1},
    }


@pytest.mark.parametrize(("most", "age", "price"), [(0.5, 2.75, 2.5), (0.45, 2.975, 4.5), (0.4, 3.2, 4.5)])
def test_the_closed_form_of_ceran_gunduz_and_gyorgy(most, age, price):
    """Thresholds of 2, 3 and 4 update in 2/3, 1/2 and 2/5 of the slots. At a corner, the price is that of easing."""
    solution = solved(ample(0.5, 60), {"power": most})
    assert (solution.value, solution.prices["power"]) == pytest.approx((age, price), rel=1e-7)
    assert (solution.coins is None) == (most != 0.45)
    assert solution.long_run.peak_age == pytest.approx(1 / (0.5 * most), rel=1e-6)
    assert solution.age_distribution @ np.arange(61) == pytest.approx(age, rel=1e-7)


def test_a_slack_limit_changes_nothing():
    free, slack = (fastmc.solve(TESTS / "nodes/queue.toml", set=changes) for changes in ({}, {"limits.power": 9}))
    assert slack.value == pytest.approx(free.value, rel=1e-8) and (slack.prices, slack.coins) == ({"power": 0}, None)
    assert slack.backlog_distribution @ np.arange(6) == pytest.approx(free.long_run.backlog, rel=1e-6)


def test_a_tie_between_policies_that_keep_to_their_own_levels_needs_one_coin():
    tables = {key: value for key, value in ample(1, 1, capacity=30).items() if key != "age"}
    check(Frequencies(tables), solution := solved(tables, {"power": 0.3}), {"power": 0.3})
    assert len(solution.coins.states) == 1 and not solution.coins.once


def test_a_choice_for_life_is_tossed_once():
    """The first slot leads to one of two stages for good, so no coin in a state that recurs can mix them."""

    def moves(chains, stage, action):
        if action:
            return fastmc.Move(stage=2 if stage == 0 else stage, cost=int(stage == 2), reward=float(stage == 2))
        return fastmc.Move(stage=stage or 1) if stage != 2 else fastmc.Move(stage=2, reward=-9)

    node, harvest = fastmc.Node(moves, ("rest", "work"), 3), fastmc.Chain((1,))
    scenario = fastmc.Scenario(
        harvest=harvest, capacity=1, battery_start=1, node=node, discount=1, limits={"power": 0.3}
    )
    solution, runs = fastmc.solve(scenario), fastmc.simulate(scenario, realizations=4000, horizon=30)
    assert solution.value == pytest.approx(0.3) and solution.long_run.power == pytest.approx(0.3)
    assert solution.coins.once and "at the start" in solution.notes[0]
    assert set(runs.sent[:, 1:].mean(axis=1)) == {0, 1}
    assert abs(runs.sent[:, -1].mean() - 0.3) < 4 * (0.3 * 0.7 / 4000) ** 0.5
    assert fastmc.evaluate(scenario, "online", horizon=9).horizon_value == pytest.approx(0.27)


def test_two_limits_that_only_just_hold_together():
    """A node that loses no packet has a power and a backlog that lie on one line, and so do these."""
    tables = {
        "harvest": {"values": [1], "transition": [[1]], "timing": "arrived"},
        "packet": {"values": [0, 1], "transition": [[0.6, 0.4], [0.6, 0.4]]},
        "battery": {"capacity": 8, "leakage": 0.05, "efficiency": 0.8},
        "queue": {"capacity": 1},
        "prices": {"backlog": 0.05},
        "mode": [{"name": "both", "cost": 1, "success": 1, "amount": 2}],
        "objective": {"discount": 1},
    }
    limits = {"power": 0.1999894695880884, "backlog": 0.5000263260297793}
    check(Frequencies(tables), solution := solved(tables, limits), limits)
    assert solution.value == pytest.approx(0.374978, abs=1e-6)


@pytest.mark.parametrize("tolerance", [1e-9, 1e-3])
@pytest.mark.parametrize("seed", [19, 63, 75, 95])
def test_limits_that_are_a_mixtures_own_figures(seed, tolerance):
    rng = np.random.default_rng(seed)
    twin = Frequencies(tables := random_node(rng, list(SHAPES)[seed % 3]))
    policy = fastmc.solve(from_dict(tables), long_run=False).policy
    means = twin.means((twin.tossing(policy, None) + twin.tossing(0 * policy, None)) / 2)
    limits = {name: means[name] for name in [name for name in sorted(means) if 1e-4 < means[name] != 1][-3:]}
    solution = fastmc.solve(from_dict(tables | {"limits": limits}), tolerance=tolerance, long_run=False)
    assert abs(solution.value - twin.optimum(limits)) <= solution.error_bound + 1e-7
    found = twin.means(twin.tossing(solution.policy, solution.coins))
    assert all(found[name] <= most * (1 + max(2 * tolerance, 1e-6)) for name, most in limits.items())


def test_a_gap_that_does_not_close_is_a_failure(monkeypatch):
    best_mixture = constrained.best_mixture
    monkeypatch.setattr(constrained, "best_mixture", lambda *program: best_mixture(*program)._replace(prices=[90.0]))
    for run in (fastmc.solve, fastmc.sweep):
        with pytest.raises(fastmc.RunError, match="did not converge"):
            run(from_dict(ample(0.5, 20) | {"limits": {"power": 0.45}}))


@pytest.mark.parametrize(("power", "age"), [(0.6, 1.4), (0.7, 1.3), (0.4, 1.8), (0.3, 2.2)])
def test_a_suggested_limit_on_the_very_edge_is_accepted(power, age):
    tables = ample(1, 4, capacity=7) | {"battery": {"capacity": 7, "start": 0}}
    with pytest.raises(fastmc.InputError, match=f"can be met is limits.age = {age}.$"):
        solved(tables, {"power": power, "age": 1.1})
    assert solved(tables, {"power": power, "age": age}).value == pytest.approx(age)
