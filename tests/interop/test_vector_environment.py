"""The vector environment: against a twin, the exact values, and Gymnasium's own rules and wrappers."""

import copy
import re
import runpy
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import vector as wrappers
from threadpoolctl import threadpool_limits

import fastmc
from cases import HERE, shipped
from fastmc import make_vector_env
from fastmc.model import files
from fastmc.model.tables import Model
from twins_episodes import Episode

WIDE = ("age", "lossy", "modes", "power", "queue", "refill")
EVERY = [*map(files.example, ("paper", *WIDE)), shipped("portions")]
# Nothing is left to chance here, so Gymnasium's loop over `make_env` must give the very same steps.
CERTAIN = {
    "harvest": {"values": [0, 3, 0], "transition": [[0, 1, 0], [0, 0, 1], [1, 0, 0]], "start": 0},
    "battery": {"capacity": 4, "start": 2},
    "mode": [{"name": "one", "cost": 1}, {"name": "two", "cost": 3, "amount": 2}],
    "queue": {"capacity": 3, "holding": 0.25},
    "objective": {"discount": 1},
}


@pytest.mark.parametrize("name", WIDE)
def test_steps_are_the_twins(name):
    scenario, count, horizon, seed = fastmc.load_scenario(files.example(name)), 19, 30, 2**63 + 5
    plain, tables = files.to_dict(scenario), Model(scenario).chains[:3]
    envs, rng = make_vector_env(scenario, count, horizon=horizon), np.random.default_rng(1)
    for episode in range(2):
        numbers, info = envs.reset(seed=None if episode else seed)
        twins = [Episode(plain, tables, seed, episode * count + i) for i in range(count)]
        for slot in range(horizon + 1):
            states = [[*twin.x, *[twin.stage] * (scenario.stages > 1), twin.battery] for twin in twins]
            masks = [[twin.cost(action) <= twin.battery for action in range(scenario.actions)] for twin in twins]
            assert info["state"].tolist() == states
            assert numbers.tolist() == [np.ravel_multi_index(state, scenario.shape) for state in states]
            assert info["action_mask"].tolist() == envs.action_masks().tolist() == masks
            assert envs.all_action_masks()[numbers].tolist() == masks
            actions = rng.integers(scenario.actions, size=count) * (rng.random(count) < 0.5)
            numbers, rewards, terminated, truncated, info = envs.step(actions)
            assert rewards == pytest.approx([t.step(int(a)) for t, a in zip(twins, actions, strict=True)], rel=1e-12)
            assert not terminated.any() and (truncated == (slot == horizon)).all()


@pytest.mark.parametrize("path", EVERY, ids=lambda path: path.stem)
def test_episodes_are_a_sweeps_realizations_and_earn_the_exact_value(path):
    scenario, count, horizon = fastmc.load_scenario(path), 4000, 40
    policy, envs = fastmc.solve(scenario, long_run=False).policy, make_vector_env(scenario, count, horizon=horizon)
    (numbers, _), scores = envs.reset(seed=3), np.zeros(count)
    for slot in range(horizon + 1):
        numbers, rewards, *_ = envs.step(policy[numbers])
        scores += scenario.discount**slot * rewards / Model(scenario).per_slot(horizon)
    assert scores == pytest.approx(fastmc.simulate(scenario, policy, realizations=count, horizon=horizon, seed=3).score)
    exact = fastmc.evaluate(scenario, policy, horizon=horizon, long_run=False).horizon_value
    assert abs(scores.mean() - exact) < 4 * scores.std() / count**0.5


def test_masks_of_more_actions_than_lanes():
    scenario = fastmc.load_scenario(files.example("refill"), {"battery.capacity": 40})
    _, info = make_vector_env(scenario, 50).reset(seed=0)
    assert (info["action_mask"] == (np.arange(41) <= info["state"][:, -1:])).all()


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        present = theirs[f"_{key}"]
        assert (ours[f"_{key}"] == present).all()
        if key == "episode":
            assert all((ours[key][part] == theirs[key][part]).all() for part in "rl")
        elif key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            assert np.array_equal(list(ours[key][present]), list(theirs[key][present]))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("horizon", "staggered"), [(0, False), (4, False), (0, True), (4, True)])
def test_autoreset_is_gymnasiums_own(mode, horizon, staggered):
    count, rng = 5, np.random.default_rng(0)
    ours = make_vector_env(CERTAIN, count, horizon=horizon, autoreset_mode=mode)
    theirs = SyncVectorEnv([lambda: fastmc.make_env(CERTAIN, horizon=horizon)] * count, autoreset_mode=mode)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    # SyncVectorEnv takes the mask out of the options, so its wrapper forgets every episode at a partial reset.
    both = [envs if staggered else wrappers.RecordEpisodeStatistics(envs) for envs in (ours, theirs)]
    assert np.array_equal(*(envs.reset(seed=0)[0] for envs in both))
    for step in range(40):
        actions = rng.integers(3, size=count)
        got, wanted = (envs.step(actions) for envs in both)
        assert all(np.array_equal(a, b) and a.dtype == b.dtype for a, b in zip(got[:4], wanted[:4], strict=True))
        assert_same_info(got[4], wanted[4])
        mask = (got[3] & (mode is AutoresetMode.DISABLED)) | (np.arange(count) == step % 7) & staggered
        if mask.any():
            assert np.array_equal(*(envs.reset(options={"reset_mask": mask.copy()})[0] for envs in both))
    assert staggered or both[0].episode_count == both[1].episode_count > 0


def test_gymnasiums_wrappers_and_a_copy():
    envs = make_vector_env(files.example("queue"), 20, horizon=3, observation="features")
    wrapped = wrappers.DictInfoToList(wrappers.NormalizeReward(wrappers.NormalizeObservation(envs)))
    wrapped.reset(seed=0)
    for _ in range(6):
        observations, *_, infos = wrapped.step(wrapped.action_space.sample())
    assert observations.shape == (20, len(envs.feature_names)) and len(infos) == 20
    assert infos[7]["action_mask"][envs.single_action_space.sample(infos[7]["action_mask"])]
    other, actions = copy.deepcopy(envs), envs.action_space.sample()
    assert np.array_equal(other.step(actions)[0], envs.step(actions)[0])
    one_hot = wrappers.FlattenObservation(make_vector_env(None, 3)).reset(seed=0)[0]
    assert one_hot.shape == (3, 48) and (one_hot.sum(axis=1) == 1).all()


@pytest.mark.parametrize("scenario", [*EVERY, CERTAIN], ids=range(len(EVERY) + 1))
def test_features_tell_all_states_apart(scenario):
    envs, indexed = make_vector_env(scenario, 33, observation="features"), make_vector_env(scenario, 33)
    table, (features, info) = envs.all_observations(), envs.reset(seed=1)
    assert len(np.unique(table, axis=0)) == envs.scenario.states and features in envs.observation_space
    assert (features == table[indexed.reset(seed=1)[0]]).all() and envs.feature_names[-1] == "battery"
    assert features[:, -1] == pytest.approx(info["state"][:, -1] / envs.scenario.capacity)


def test_seeds_and_partial_resets():
    def walk(envs, **reset):
        return np.array([envs.reset(**reset)[0], *(envs.step([0] * envs.num_envs)[0] for _ in range(30))]).T.tolist()

    envs = make_vector_env(None, 3)
    first, again, unseeded = walk(envs, seed=7), walk(envs, seed=np.int64(7)), walk(make_vector_env(None, 3))
    assert first == again != unseeded != walk(make_vector_env(None, 3)) and first[0] != first[1]
    listed = walk(envs, seed=[7, 8, 7])
    assert listed[0] == listed[2] == first[0] != listed[1] and walk(envs)[0] == first[1]
    envs.reset(seed=7)
    partly = walk(envs, options={"reset_mask": np.array([False, True, False])})
    assert partly == [first[0], walk(make_vector_env(None, 5), seed=7)[4], first[2]]


def test_bad_input_is_refused_and_changes_nothing(monkeypatch):
    envs = make_vector_env(None, 2, horizon=0, autoreset_mode="Disabled")
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step([0, 0])
    before = envs.reset(seed=0)[0]
    for actions, words in (([0, 2], "1 is 2"), ([-1, 0], "0 is -1"), ([0, 2**32], "1 is 4"), ([0.5, 1], "float64")):
        with pytest.raises(fastmc.InputError, match=f"{words}.*Give 2 whole numbers from 0 to 1"):
            envs.step(actions)
    for call in (
        lambda: envs.step(1),
        lambda: envs.reset(seed=-1),
        lambda: envs.reset(seed=[1]),
        lambda: envs.reset(options={"reset_mask": [1, 0]}),
        lambda: make_vector_env(None, 0),
        lambda: make_vector_env(files.example("lora"), 1),
        lambda: make_vector_env(None, 1, observation="pixels"),
        lambda: make_vector_env(None, 1, autoreset_mode="next"),
    ):
        with pytest.raises(fastmc.InputError):
            call()
    fresh = make_vector_env(None, 2, horizon=0)
    assert (fresh.reset(seed=0)[0] == before).all() and (fresh.step([1, 1])[0] == envs.step([True, True])[0]).all()
    with pytest.raises(gymnasium.error.ResetNeeded, match="environment 0 has ended"):
        envs.step([0, 0])
    monkeypatch.setitem(sys.modules, "gymnasium.vector", None)
    with pytest.raises(fastmc.InputError, match="pip install"):
        make_vector_env(None, 1)


@pytest.mark.slow
def test_the_examples_network_beats_greedy(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["network.py", str(shipped("scarce")), "500"])
    with threadpool_limits():  # This undoes the example's own limit.
        runpy.run_path(str(HERE.parent / "examples" / "network.py"))
    network, greedy = map(float, re.findall(r"([0-9.]+)%", capsys.readouterr().out))
    assert (greedy + 100) / 2 < network <= 100
