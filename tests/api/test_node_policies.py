"""Own policies, trajectories and replays, on every kind of node."""

import numpy as np
import pytest

import fastmc
import twins_nodes
from cases_nodes import KINDS, TIMINGS, awkward, random_node

each = pytest.mark.parametrize


@each("kind", KINDS)
def test_a_function_an_array_and_a_file_are_one_policy(kind, tmp_path, no_figures):
    scenario, node = awkward(kind), twins_nodes.Node(awkward(kind))
    solution = fastmc.solve(scenario, out=tmp_path, long_run=False)
    table = solution.policy.reshape(node.full_shape)

    def looked_up(state):
        x = state.harvest_state, state.packet_state, state.channel_state
        assert all(state.costs[a] == move.cost for a, move in node.options(x, state.stage, state.battery).items())
        return table[(*x, state.stage, state.battery)]

    policies = {"function": looked_up, "array": table.reshape(solution.scenario.shape), "file": tmp_path / "policy.csv"}
    rows = fastmc.sweep(scenario, methods="online", policies=policies, realizations=40).rows
    assert len(rows) == 4 and len({row.mean for row in rows}) == 1
    found = fastmc.evaluate(scenario, tmp_path / "policy.csv", horizon=9, long_run=False)
    assert found.value == pytest.approx(solution.value, 1e-8)
    assert found.horizon_value == pytest.approx(node.sign * node.expected_score(table, 9))
    stored = fastmc.load_results(tmp_path)
    assert stored.scenario == solution.scenario and stored.to_dict() == solution.to_dict()


@each("kind", KINDS)
def test_trajectories_follow_the_rules(kind):
    scenario, node = awkward(kind), twins_nodes.Node(awkward(kind))
    seen = fastmc.simulate(scenario, "online", realizations=20, horizon=25, seed=4)
    row = fastmc.sweep(scenario, methods="online", realizations=20, horizon=25, seed=4).rows[0]
    assert seen.score.mean() == pytest.approx(row.mean) and seen.score == pytest.approx(
        seen.sent @ 0.9 ** np.arange(26)
    )
    states = np.stack([seen.harvest_state, seen.packet_state, seen.channel_state, seen.stage, seen.battery], axis=-1)
    for i, slot in np.ndindex(20, 25):
        now, then = (tuple(state) for state in states[i, slot : slot + 2].tolist())
        move = node.options(now[:3], *now[3:])[seen.action[i, slot]]
        _, reward, stage = move.outcomes[-1 if seen.failed[i, slot] else 0]
        assert (node.sign * seen.sent[i, slot], then[3]) == (pytest.approx(reward), stage)
        assert then[4] in [level for _, level in node.levels(now[4] - move.cost, (then if node.arrived else now)[0])]


def test_luck_comes_with_its_chances():
    modes = [fastmc.Mode("send", 0, 0.3)]
    scenario = fastmc.Scenario(harvest=fastmc.Chain([0.15]), capacity=200, battery_start=0, modes=modes, discount=1)
    seen = fastmc.simulate(scenario, "greedy", realizations=1000, horizon=100)
    won, rose = ~seen.failed[:, :-1], np.diff(seen.battery) == 1
    for events, chance in ((won, 0.3), (rose, 0.15), (won & rose, 0.045), (won[:, 1:] & won[:, :-1], 0.09)):
        assert abs(events.mean() - chance) <= 5 * np.sqrt(chance * (1 - chance) / events.size)


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
@each("timing", TIMINGS)
def test_a_replay_of_a_cycle_is_a_sweep_of_that_cycle(timing, tmp_path):
    harvests = [3, 0, 0, 1, 2, 0, 4, 0]
    scenario = random_node("queue", "leaky", timing, 1, capacity=5, stages=3)
    scenario["harvest"] = {"values": harvests, "transition": np.roll(np.eye(8), 1, 1), "start": 0, "timing": timing}
    job = {"methods": "offline,greedy", "realizations": 30}
    (tmp_path / "trace.csv").write_text("\n".join(map(str, ["energy", *harvests, *harvests])))
    replayed = fastmc.replay(scenario, tmp_path / "trace.csv", scale=1, levels=2, **job)
    assert [row.mean for row in replayed.rows] == [row.mean for row in fastmc.sweep(scenario, horizon=7, **job).rows]
