"""QuantEcon's arrays and Gymnasium's environment, on every kind of node."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from quantecon.markov import DiscreteDP

import fastmc
import twins_nodes
from cases_nodes import KINDS, awkward

each = pytest.mark.parametrize


@each("kind", KINDS)
def test_quantecons_arrays(kind):
    arrays, expected = fastmc.to_discrete_dp(awkward(kind)), twins_nodes.Node(awkward(kind)).pairs()
    for found, wanted in zip(arrays._replace(Q=arrays.Q.toarray()), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-11)
    values = fastmc.solve(awkward(kind), long_run=False).values * (-1 if kind == "age" else 1)
    assert DiscreteDP(*arrays).solve("policy_iteration").v == pytest.approx(values, rel=1e-7, abs=1e-7)


@each("kind", KINDS)
def test_gymnasium(kind):
    scenario, node = awkward(kind), twins_nodes.Node(awkward(kind))
    environment, policy = fastmc.make_env(scenario, horizon=7), node.greedy()
    check_env(environment, skip_render_check=True)
    matrix, totals = node.transitions(policy)[0], np.zeros(400)
    for episode in range(len(totals)):
        state, info = environment.reset(seed=episode)
        for slot in range(8):
            here = node.states[state]
            assert np.flatnonzero(info["action_mask"]).tolist() == list(node.options(here[:3], *here[3:]))
            before, (state, reward, _, ended, info) = state, environment.step(policy[state])
            totals[episode] += 0.9**slot * reward
            assert matrix[before, state] > 0 and ended == (slot == 7)
    assert abs(totals.mean() - node.expected_score(policy, 7)) <= 4 * totals.std() / 20 + 1e-9
