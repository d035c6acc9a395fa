"""A forecast, against the same chain widened by hand, and against values from independent code."""

from itertools import pairwise, product

import numpy as np
import pytest

import fastmc
from cases import shipped
from fastmc.interop.features import features_of
from fastmc.model import forecast, matrices
from fastmc.model.files import example

GAUGE = {
    "harvest": {"values": [0, 1], "probabilities": [0.7, 0.3], "timing": "arrived"},
    "packet": {"values": [1, 3, 10], "probabilities": [0.6, 0.3, 0.1]},
    "battery": {"capacity": 7},
    "mode": [{"cost": 1}],
    "objective": {"discount": 1},
}
VALUES, CHANCES = [0, 1, 3], [[0.6, 0.4, 0], [0.2, 0.5, 0.3], [0.5, 0, 0.5]]
HARVEST = {"harvest.values": VALUES, "harvest.transition": CHANCES}


def own_node():
    def moves(chains, stage, action):
        return fastmc.Move(cost=2 * action, reward=action * (1 + chains.harvest))

    return fastmc.Node(actions=["wait", "send"], moves=moves)


def by_hand(slots):
    """The changes that make the chain of windows, and each window's chance at the start."""
    chance = {w: np.prod([CHANCES[a][b] for a, b in pairwise(w)]) for w in product(range(3), repeat=slots + 1)}
    windows = [window for window in chance if chance[window]]
    matrix = [[CHANCES[a[-1]][b[-1]] * (a[1:] == b[:-1]) for b in windows] for a in windows]
    changes = {"harvest.values": [VALUES[window[0]] for window in windows], "harvest.transition": matrix}
    return changes, np.array([chance[window] / 3 for window in windows])


def test_the_reference_values():
    curve = fastmc.solve(GAUGE, vary={"sees.forecast": "0:3"}, methods="online")
    assert [row.mean for row in curve.rows] == pytest.approx([1.566507, 1.574438, 1.576771, 1.578249], abs=1e-6)
    assert curve.to_dict()["format"] == 4 and not curve.notes


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("paper", {}),
        ("queue", {"objective.discount": 0.9, "battery.idle": 0.3}),
        ("age", {"limits.power": 0.3, "age.limit": 8}),
        ("own", {}),
    ],
)
def test_it_is_the_widened_chain(kind, changes, sparse, monkeypatch):
    monkeypatch.setattr(matrices, "DENSE_WINDOWS", 0 if sparse else 256)
    matrices._rows.cache_clear(), matrices.matrices_of.cache_clear()
    base = (
        fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=4, node=own_node(), discount=0.9)
        if kind == "own"
        else example(kind)
    )
    wide, shares = by_hand(2)
    ours = fastmc.solve(base, set=changes | HARVEST | {"sees.forecast": 2})
    theirs = fastmc.solve(base, set=changes | wide)
    assert ours.values == pytest.approx(theirs.values, rel=1e-7)
    starts = theirs.values.reshape(*theirs.scenario.shape[:3], theirs.scenario.stages, -1)[:, :, :, 0]
    assert ours.value == pytest.approx(shares @ starts.mean(axis=(1, 2, 3)), rel=1e-7)
    assert ours.long_run.empty == pytest.approx(theirs.long_run.empty, abs=1e-6)
    assert ours.long_run.lost == pytest.approx(theirs.long_run.lost, abs=1e-6)
    assert ours.stationary == pytest.approx(theirs.stationary, abs=1e-6)


@pytest.mark.parametrize("start", [None, 2])
def test_a_path_brings_what_was_foreseen(start):
    scenario = fastmc.load_scenario(None, HARVEST | {"sees.forecast": 3, "harvest.start": start})
    run, windows = (
        fastmc.simulate(scenario, "greedy", realizations=4000, horizon=6),
        forecast.widened(scenario.harvest, 3),
    )
    seen = windows.states[run.harvest_state]
    assert (seen[:, :-1, 1:] == seen[:, 1:, :-1]).all() and (np.array(VALUES)[seen[..., 0]] == run.harvest).all()
    for slot, shares in ((0, windows.start_shares), (1, windows.start_shares @ windows.steps)):
        counts = np.bincount(run.harvest_state[:, slot], minlength=len(windows))
        assert (np.abs(counts - 4000 * shares) <= 4.5 * np.sqrt(4000 * shares)).all()


def test_every_method_runs_and_online_gains(tmp_path, no_figures):
    methods = "lp,offline,online,q-learning,post-decision,model-based,greedy"
    options = {"set": HARVEST, "horizon": 40, "realizations": 400, "learn_steps": 300}
    result = fastmc.sweep(shipped("scarce"), vary={"sees.forecast": [0, 2]}, methods=methods, out=tmp_path, **options)
    assert fastmc.load_results(tmp_path) == result and any("itself a forecast" in note for note in result.notes)
    scores = []
    for slots in (0, 2):
        scenario = fastmc.load_scenario(shipped("scarce"), HARVEST | {"sees.forecast": slots})
        exact, row = fastmc.evaluate(scenario, "online", horizon=40), result.row("online", {"sees.forecast": slots})
        assert abs(row.mean - exact.horizon_value) <= 4 * row.std_error
        scores.append((exact.value, fastmc.evaluate(scenario, "greedy").value))
    assert scores[1][0] > scores[0][0] and scores[1][1] == pytest.approx(scores[0][1], rel=1e-8)


def test_too_long_a_forecast_is_refused():
    with pytest.raises(fastmc.InputError, match=r"sees\.forecast is 20.*at most 17"):
        fastmc.load_scenario(GAUGE, {"sees.forecast": 20})


def test_a_policy_reads_the_forecast_and_its_file_names_it(tmp_path, no_figures):
    scenario = fastmc.load_scenario(GAUGE, {"sees.forecast": 2})
    run = fastmc.simulate(scenario, lambda state: int(state.battery > 0 and state.forecast[1] > 0), horizon=60)
    assert run.action.any() and (run.harvest[:, 2:][run.action[:, :-2] > 0] == 1).all()
    solution = fastmc.solve(scenario, out=tmp_path)
    assert "harvest,harvest_in_1,harvest_in_2,packet" in (tmp_path / "policy.csv").read_text()
    assert fastmc.evaluate(scenario, tmp_path / "policy.csv").value == pytest.approx(solution.value)


def test_the_environment_starts_in_a_window_as_often_as_it_should():
    env = fastmc.make_env(fastmc.load_scenario(GAUGE, {"sees.forecast": 1}))
    starts = np.bincount([env.reset(seed=seed)[1]["state"][0] for seed in range(1000)]) / 1000
    assert starts == pytest.approx([0.35, 0.15, 0.35, 0.15], abs=0.06)


def test_an_agent_has_a_feature_for_each_slot_that_is_foreseen():
    found = features_of(fastmc.load_scenario(GAUGE, {"sees.forecast": 1}))
    assert [found[name][1].tolist() for name in ("harvest", "harvest_in_1")] == [[0, 0, 1, 1], [0, 1, 0, 1]]
