"""The environments on a trace and through a change of the chains, against `simulate` and live learning."""

import math
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import fastmc
import twins_physical

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
PHYSICAL = {
    **twins_physical.HOURLY,
    "battery": twins_physical.HOURLY["battery"] | {"restart": "40 %", "boot": "0.1 J", "start": 0},
    "mode": [{"cost": "333 mJ", "success": 0.7}, {"cost": "720 mJ"}],
    "prices": {"down": 0.5},
}
RATE = {key: PHYSICAL[key] for key in ("slot", "harvest", "battery")}
RATE["rate"] = {"cost": "120 mJ", "fastest": "5 min", "slowest": "2 h", "exponent": 0.7}
RATE["rate"] |= {"steps": {"20 %": "30 min", "70 %": "5 min"}}
UNITS = {
    "harvest": {"values": [0], "timing": "arrived"},
    "battery": {"capacity": 9, "idle": 0.3, "restart": 3, "boot": 1},
    "mode": [{"name": "send", "cost": 2, "success": 0.8}],
    "objective": {"discount": 1},
}
ORDERS = [1, 2, 0], [2, 1, 2]  # the harvest state that follows each, before a change and after
ON_TRACES = [(None, {"scale": 0.01}), (UNITS, {"scale": 0.01, "train": 0}), (PHYSICAL, {})]


def cycling(transition):
    harvest = {"values": [0, 1, 3], "transition": np.eye(3)[transition].tolist(), "start": 0, "timing": "arrived"}
    return UNITS | {"harvest": harvest, "battery": {"capacity": 4, "start": 2}, "mode": [{"name": "send", "cost": 2}]}


@pytest.fixture(scope="module")
def sun(tmp_path_factory):
    path = twins_physical.write(tmp_path_factory.mktemp("sun") / "sun.csv", twins_physical.sunlight(3, 8))
    return {"trace": path, "column": 2}


@pytest.mark.parametrize(("scenario", "reading"), ON_TRACES)
def test_episodes_on_a_trace_are_the_realizations_of_simulate(sun, scenario, reading):
    run = fastmc.simulate(scenario, "greedy", **sun, realizations=19, seed=4, **reading)
    envs = fastmc.make_vector_env(scenario, 19, **sun, **reading)
    _, info = envs.reset(seed=4)
    assert envs.horizon + 1 == run.action.shape[1] and 0 < np.mean(run.action > 0) < 1
    for slot, actions in enumerate(run.action.T):
        assert ([run.harvest_state[:, slot], run.battery[:, slot]] == info["state"][:, [0, -1]].T).all()
        assert info["action_mask"][range(19), actions].all()
        assert (info["action_mask"][:, 1] == (actions > 0)).all() or scenario is None
        assert run.stored is None or (info["stored"] == run.stored[:, slot]).all()
        _, rewards, _, truncated, info = envs.step(np.where(actions | (scenario is None), actions, 1))
        assert rewards == pytest.approx(run.sent[:, slot], rel=1e-14)
        assert (truncated == (slot == envs.horizon)).all()


@pytest.mark.parametrize("more", [{}, {"battery.backup": "1 kJ"}])
def test_a_rule_for_the_rate_earns_what_simulate_gives_it(sun, more):
    scenario = fastmc.load_scenario(RATE, set=more)
    run, env = fastmc.simulate(scenario, "steps", **sun), fastmc.make_env(scenario, **sun)
    (features, info), rewards, off = env.reset(), [], []
    for _ in range(env.horizon + 1):
        assert features in env.observation_space
        assert (features[2] * 24, info["seconds"]) == pytest.approx((len(off) % 24, 3600 * (96 + len(off))))
        assert not off or info["harvested"] == run.harvest[0, len(off) - 1]
        off.append(features[env.feature_names.index("off")])
        share = info["stored"] / scenario.physical.capacity
        features, reward, _, truncated, info = env.step([12 if share >= 0.7 else 2 if share >= 0.2 else 0])
        rewards.append(reward)
    assert truncated and rewards == pytest.approx(run.sent[0], rel=1e-12)
    assert sum(rewards) / len(rewards) == pytest.approx(run.score[0], rel=1e-14)
    assert any(off) != bool(more) and not np.any(np.multiply(off, rewards))


@pytest.mark.parametrize("kind", ["trace", "rate", "change"])
def test_environments_that_are_reset_apart_keep_their_own_slots(sun, kind):
    change = {"then": cycling([0, 0, 0]), "at": 7, "horizon": 20}
    scenario = {"trace": PHYSICAL, "rate": RATE, "change": cycling([1, 2, 0])}[kind]
    options = change if kind == "change" else sun
    envs, alone = fastmc.make_vector_env(scenario, 3, **options), fastmc.make_env(scenario, **options)
    alone.reset(seed=2)
    expected, rewards = [alone.step(1)[1] for _ in range(alone.horizon + 1)], []
    envs.reset(seed=[2] * 3)
    for step in range(alone.horizon + 6):
        if step in (2, 5):
            envs.reset(seed=[2] * 3, options={"reset_mask": np.array([False, step == 2, step == 5])})
        rewards.append(envs.step([1] * 3)[1])
    for place, first in enumerate((0, 2, 5)):
        assert np.array(rewards)[first : first + len(expected), place].tolist() == expected


@pytest.mark.parametrize("success", [1, 0.6])
def test_through_a_change_a_policy_earns_what_it_does_live(success):
    before, after = (cycling(order) | {"mode": [{"cost": 2, "name": "send", "success": success}]} for order in ORDERS)
    marks, count, methods = [1, 7, 8, 9, 10, 30], 400, "greedy,r-learning"
    live = fastmc.learn(before, live=True, then=after, at=7, steps=marks, methods=methods, realizations=count)
    greedy = [row for row in live.rows if row.method == "greedy"]
    envs = fastmc.make_vector_env(before, count, then=after, at=7, horizon=29)
    envs.reset(seed=0)
    rewards = np.array([envs.step(np.ones(count, int))[1] for _ in range(30)])
    for row, earned in zip(greedy, np.split(rewards, marks[:-1]), strict=True):
        error = math.hypot(row.std_error, earned.mean(axis=0).std() / math.sqrt(count))
        assert abs(row.mean - earned.mean()) <= 4 * error + 1e-12


def test_they_pass_gymnasiums_checks(sun):
    envs = [fastmc.make_env(scenario, **sun, **reading) for scenario, reading in [*ON_TRACES, (RATE, {})]]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*symmetric and normalized")  # A rate is in reports.
        warnings.simplefilter("ignore", fastmc.FastmcWarning)
        for env in (*envs, fastmc.make_env(cycling(ORDERS[0]), then=cycling(ORDERS[1]), at=3)):
            check_env(env)


def test_bad_steps_are_refused(sun):
    rated, physical = (fastmc.make_env(scenario, **sun) for scenario in (RATE, PHYSICAL))
    with pytest.raises(ResetNeeded, match=r"reset\(\)\.$"):
        rated.step([1])
    for env, action in ((rated, [math.nan]), (rated, [1, 2]), (rated, "fast"), (physical, 3), (physical, 0.5)):
        env.reset()
        with pytest.raises(fastmc.InputError, match="The action is"):
            env.step(action)
    with pytest.raises(fastmc.InputError, match="no table of states"):
        rated.action_masks()


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (UNITS, {"at": 3}, "together"),
        (UNITS, {"then": UNITS}, "together"),
        (UNITS, {"then": UNITS, "at": 101}, "at is 101"),
        (UNITS, {"then": cycling([0, 1, 2]), "at": 1}, "other harvest values"),
        (UNITS, {"then": UNITS, "at": 1, "trace": True, "scale": 1}, "trace"),
        (UNITS, {"scale": 1}, "how to read a trace"),
        (PHYSICAL, {"trace": True, "horizon": 5}, "horizon has no meaning"),
        (RATE, {}, "trace"),
    ],
)
def test_options_that_do_not_go_together(sun, scenario, options, cause):
    options = options | (sun if "trace" in options else {})
    for make in (fastmc.make_env, lambda *given, **more: fastmc.make_vector_env(*given, 2, **more)):
        with pytest.raises(fastmc.InputError, match=cause):
            make(scenario, **options)
