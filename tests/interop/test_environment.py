"""The Gymnasium environment on the paper's node."""

import math
import sys
import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fastmc
from cases import shipped

SCARCE = fastmc.load_scenario(shipped("scarce"))


def test_the_environment_passes_gymnasiums_checks():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(fastmc.make_env(shipped("portions")))


def test_an_unaffordable_action_is_a_drop_and_the_horizon_truncates():
    env = fastmc.make_env(shipped("cycle"), horizon=1)
    assert env.reset()[1]["action_mask"].tolist() == [1, 1]
    _, reward, _, truncated, info = env.step(1)
    assert (reward, truncated, info["state"], info["action_mask"].tolist()) == (100, False, (1, 1, 1, 0), [1, 0])
    _, reward, terminated, truncated, info = env.step(1)
    assert (reward, terminated, truncated, info["state"]) == (0, False, True, (2, 2, 0, 3))


@pytest.mark.slow
def test_the_environments_return_matches_the_sweep():
    env, policy, returns = fastmc.make_env(SCARCE, horizon=40), fastmc.solve(SCARCE).policy, []
    for episode in range(1500):
        state, total = env.reset(seed=episode)[0], 0
        for slot in range(41):
            state, reward, *_ = env.step(policy[state])
            total += 0.98**slot * reward
        returns.append(total)
    row = fastmc.sweep(SCARCE, methods="online", horizon=40, realizations=50_000).rows[0]
    assert abs(np.mean(returns) - row.mean) < 4 * math.hypot(row.std_error, np.std(returns) / math.sqrt(1500))


def test_without_gymnasium_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium.envs.registration", None)
    with pytest.raises(fastmc.InputError, match="pip install gymnasium"):
        fastmc.make_env()
