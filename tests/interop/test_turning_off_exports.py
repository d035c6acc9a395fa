"""battery.restart and [prices] in other tools."""

import re

import numpy as np
import pytest

import fastmc
from cases_nodes import storm_value
from cases_turning_off import EVERY, node
from twins_turning_off import Twin

each = pytest.mark.parametrize
CASE = "kind", "battery", "timing", "discount"
pytestmark = [pytest.mark.filterwarnings("ignore:age.limit"), pytest.mark.timeout(300, method="thread")]


@each(CASE, EVERY)
def test_storm_agrees(kind, battery, timing, discount, tmp_path):
    pytest.importorskip("stormpy")
    text = fastmc.to_prism(tables := node(kind, battery, timing, discount))
    less = re.search(", less (.*),", text.split("\n")[0])
    assert storm_value(text, tmp_path) == pytest.approx(
        Twin(tables).best(), rel=1e-5, abs=1e-5 * float(less[1] if less else 1)
    )


@each(CASE, EVERY[::3] + EVERY[1::6])
def test_the_plain_process_has_the_same_values(kind, battery, timing, discount):
    tables = node(kind, battery, timing, 0.9)
    arrays, values = fastmc.to_discrete_dp(tables), Twin(tables).sign * fastmc.solve(tables, long_run=False).values
    firsts = np.flatnonzero(np.diff(arrays.s_indices, prepend=-1))
    assert np.maximum.reduceat(arrays.R + 0.9 * (arrays.Q @ values), firsts) == pytest.approx(values, abs=1e-6)


@pytest.mark.slow_unless(battery=["restart"])
@each("timing", ["ahead", "arrived"])
@each("battery", ["restart", "dear boot"])
def test_environments(battery, timing):
    pytest.importorskip("gymnasium")
    tables = node("queue", battery, timing, 1)
    policy, run = fastmc.solve(tables, long_run=False).policy, fastmc.simulate(tables, horizon=20, realizations=64)
    many = fastmc.make_vector_env(tables, 64, horizon=20)
    states, _ = many.reset(seed=0)
    for slot in range(21):
        states, rewards, *_ = many.step(policy[states])
        assert rewards == pytest.approx(run.sent[:, slot])
    features = fastmc.make_vector_env(tables, 1, observation="features")
    assert "off" in features.feature_names and len(np.unique(features.all_observations(), axis=0)) == len(policy)

    one, scores = fastmc.make_env(tables, horizon=20), np.zeros(300)
    for episode in range(len(scores)):
        state, _ = one.reset(seed=episode)
        for _ in range(21):
            state, reward, *_ = one.step(policy[state])
            scores[episode] += reward / 21
    exact = fastmc.evaluate(tables, policy, horizon=20, long_run=False).horizon_value
    assert scores.mean() == pytest.approx(exact, abs=4.5 * scores.std() / len(scores) ** 0.5)
