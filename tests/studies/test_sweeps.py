"""Sweeps and learning curves: reference values, statistics and repeatability."""

import dataclasses
import hashlib
import json
import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import fastmc
from cases import REFERENCE, shipped
from fastmc.jobs import engine, run
from fastmc.studies.sampling import study

BASELINES = ("lp", "offline", "online", "greedy")
EVERY = (*BASELINES, "q-learning", "post-decision", "model-based")


def agrees(result, expected, slack=0.0):
    for method in BASELINES:
        row = result.row(method)
        error = math.hypot(row.std_error, expected.get(f"{method}_std_error", 0))
        allowed = 4 * error + (slack if method == "online" else 0) * row.mean
        assert abs(row.mean - expected[method]) <= max(allowed, 1e-6 * row.mean), method


@pytest.mark.parametrize(("name", "expected"), REFERENCE["sweep"].items())
def test_reference_sweeps(name, expected):
    result = fastmc.sweep(shipped(name), methods=BASELINES, realizations=50_001)
    agrees(result, expected)
    assert (name == "cycle") == all(row.std_error == 0 for row in result.rows)


@pytest.mark.slow_unless(entry=REFERENCE["paper"][::5])
@pytest.mark.parametrize("entry", REFERENCE["paper"], ids=lambda e: f"{e['p_h']}-{e['capacity']}-{e['discount']}")
def test_reference_paper(entry):
    changes = {"p_h": entry["p_h"], "battery.capacity": entry["capacity"], "objective.discount": entry["discount"]}
    solution = fastmc.solve(set=changes)
    assert [solution.value, solution.greedy_value] == pytest.approx([entry["value"], entry["greedy_value"]], rel=1e-8)
    # At discount 1 several policies are optimal, and their means over 101 slots differ by up to 1%.
    agrees(fastmc.sweep(set=changes, methods=BASELINES, realizations=50_000), entry, 0.01 * (entry["discount"] == 1))


@pytest.mark.slow_unless(name=["q-learning, paper", "r-learning, paper, discount 1"])
@pytest.mark.parametrize(("name", "expected"), REFERENCE["learn"].items())
def test_reference_learning_curves(name, expected):
    method, scenario, *changes = name.split(", ")
    changes = {key.replace("discount", "objective.discount"): float(v) for key, v in map(str.split, changes)}
    result = fastmc.learn(shipped(scenario), set=changes, methods=[method], steps=map(int, expected))
    for row in result.rows:
        error = (row.vs_online_high - row.vs_online) / stats.t.ppf(0.95, 1999)
        assert abs(row.vs_online - expected[str(row.point["steps"])]) <= 0.01 + 2 * error


@pytest.mark.parametrize(("method", "steps"), [("post-decision", 1000), ("model-based", 200)])
def test_the_quick_learners_reach_their_marks(method, steps):
    result = fastmc.learn(shipped("scarce"), methods=[method], steps=[steps], horizon=300)
    assert result.rows[0].vs_online_low >= 0.995


@pytest.mark.slow
def test_intervals_cover_the_truth_nine_times_in_ten():
    scenario, trials = fastmc.load_scenario(shipped("scarce")), 600
    online = fastmc.evaluate(scenario, fastmc.solve(scenario).policy).horizon_value
    greedy = fastmc.evaluate(scenario, lambda state: state.cost <= state.battery).horizon_value
    rows = [fastmc.sweep(scenario, methods="online,greedy", realizations=100, seed=s).rows[1] for s in range(trials)]
    means = np.mean([row.ci_low <= greedy <= row.ci_high for row in rows])
    ratios = np.mean([row.vs_online_low <= greedy / online <= row.vs_online_high for row in rows])
    assert [means, ratios] == pytest.approx([0.9, 0.9], abs=3.5 * math.sqrt(0.09 / trials))


def test_rows_are_the_statistics_of_the_simulated_scores():
    a, b = (fastmc.simulate(shipped("scarce"), name, realizations=37, seed=4).score for name in ("greedy", "online"))
    result = fastmc.sweep(shipped("scarce"), realizations=37, seed=4, confidence=0.99)
    row, ratio = result.row("greedy"), a.mean() / b.mean()
    assert (row.ci_low, row.ci_high) == pytest.approx(stats.t.interval(0.99, 36, a.mean(), stats.sem(a)))
    interval = stats.t.interval(0.99, 36, ratio, stats.sem(a - ratio * b) / b.mean())
    assert (row.vs_online_low, row.vs_online_high) == pytest.approx(interval)
    assert result.ratio("greedy", "online") == fastmc.Estimate(row.vs_online, row.vs_online_low, row.vs_online_high)
    assert row.tail_bound == pytest.approx(1000 * 0.98**100 / 0.02)


def small(**options):
    return fastmc.learn(
        shipped("portions"), steps=[30, 200], realizations=603, horizon=20, **{"methods": EVERY} | options
    )


def test_bits_do_not_depend_on_threads_chunks_or_batches(monkeypatch):
    expected = small(threads=1)
    assert small(threads=2) == expected
    monkeypatch.setattr(study, "BATCH_BYTES", 1)
    assert small(threads=3) == expected
    monkeypatch.setattr(run, "CHUNK_SECONDS", 0)
    assert small(threads=1) == expected
    assert small(seed=1).rows != expected.rows


def test_a_method_or_a_mark_changes_no_other_figure():
    def figures(row):
        return row.mean, row.std_error, row.vs_online

    together = small()
    for method in EVERY[4:]:
        alone = fastmc.sweep(
            shipped("portions"), methods=[method, "online"], learn_steps=200, realizations=603, horizon=20
        )
        assert figures(alone.row(method)) == figures(together.row(method, {"steps": 200}))


def test_the_revision_is_raised_when_bits_change():
    results = small(), fastmc.sweep(vary={"objective.discount": [0.9, 1]}, realizations=50, learn_steps=500)
    bits = json.dumps([[row.mean, row.std_error] for result in results for row in result.rows])
    assert {1: "2af56510027cc583"}[engine.REVISION] == hashlib.sha256(bits.encode()).hexdigest()[:16]


def test_the_spread_is_of_exact_values():
    row = fastmc.learn(shipped("scarce"), methods="q-learning", steps=[200], realizations=3000).rows[0]
    assert row.learners == 512
    assert row.online_exact == pytest.approx(REFERENCE["sweep"]["scarce"]["online"], abs=0.01)
    assert row.p05 < 0.9 * row.p50 < row.mean < row.p95 < row.online_exact


def test_an_untrained_learner_is_not_greedy():
    assert fastmc.sweep(set={"p_h": 0.9}, learn_steps=0).row("q-learning").vs_online < 0.8


def test_horizon_0_and_one_realization():
    result = fastmc.sweep(shipped("cycle"), horizon=0, realizations=1, methods=EVERY)
    assert result.row("offline").mean == result.row("greedy").mean == 100
    assert {(row.std_error, row.ci_low, row.ci_high, row.vs_online_low) for row in result.rows} == {(None,) * 4}


def test_nothing_affordable_has_no_ratios():
    with pytest.warns(fastmc.FastmcWarning, match="affordable"):
        result = fastmc.sweep(set={"battery.capacity": 0, "p_h": 0.9}, methods=EVERY, realizations=20)
    assert {(row.mean, row.vs_online) for row in result.rows} == {(0, None)}


def test_grids_and_defaults():
    options = {"realizations": 2, "learn_steps": 5}
    assert [row.point for row in fastmc.sweep(**options).rows[::5]] == [{"p_h": p / 10} for p in range(5, 10)]
    assert fastmc.sweep(set={"harvest.stay.1": 0.6}, **options).rows[0].point == {}
    rows = fastmc.sweep(vary={"battery.capacity": "5:6", "objective.discount": [0.5, 1]}, **options).rows[3::5]
    assert [(*row.point.values(), row.method[0]) for row in rows] == [
        (5, 0.5, "q"),
        (5, 1, "r"),
        (6, 0.5, "q"),
        (6, 1, "r"),
    ]


def test_the_horizon_is_noted_where_it_matters():
    (note,) = fastmc.sweep(set={"p_h": 0.5, "objective.discount": 1}, methods="online").notes
    assert "84.28" in note and "exact score is 89.0" in note
    assert fastmc.sweep(methods="online").notes == ()


def test_results_are_frozen_and_can_be_computed_again_from_their_json():
    result = fastmc.sweep(vary={"p_h": [0.6]}, set={"battery.capacity": 7}, realizations=20, seed=3, alpha_decay=0.7)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.rows[0].mean = 0
    with pytest.raises(TypeError):
        result.rows[0].point["p_h"] = 0
    assert pickle.loads(pickle.dumps(result)) == result
    saved = json.loads(json.dumps(result.to_dict()))
    settings = {key: value for key, value in saved["settings"].items() if key not in ("steps", "trace")}
    assert fastmc.sweep(saved["scenario"], seed=saved["seed"], **settings) == result


def test_a_misspelt_argument_is_refused():
    with pytest.raises(TypeError, match="epsilon"):
        fastmc.sweep(epsilom=0.1)
    with pytest.raises(TypeError, match="'realizations'"):
        fastmc.learn(realisations=9)
    with pytest.raises(TypeError, match="horizon"):
        fastmc.sweep(zzz=9)


RARE = {
    "harvest": {"values": [0, 4], "probabilities": [0.9999, 0.0001], "start": 0},
    "packet": {"values": [1000]},
    "channel": {"values": [1]},
    "battery": {"capacity": 4, "start": 0},
    "radio": {"cost": [[4]]},
    "objective": {"discount": 1},
}


@pytest.mark.parametrize(("realizations", "warns"), [(50, True), (400, True), (5000, False)])
def test_a_rare_event_that_the_sample_hardly_has_is_warned_of(realizations, warns, monkeypatch):
    monkeypatch.setattr(run, "CHUNK_SECONDS", 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fastmc.sweep(RARE, methods="greedy", realizations=realizations, seed=2)
        fastmc.sweep(shipped("cycle"), methods="greedy")  # no chance, so no spread is right
    assert ["Too few distinct outcomes" in str(each.message) for each in caught] == [True] * warns
    assert fastmc.evaluate(RARE, "greedy").horizon_value == pytest.approx(0.098, abs=1e-4)


def test_the_horizon_is_not_blamed_for_noise():
    options = {"set": {"p_h": 0.5, "objective.discount": 1}, "methods": "online", "horizon": 3000, "realizations": 30}
    assert not any(fastmc.sweep(seed=seed, **options).notes for seed in range(40))


def test_a_warning_names_its_point():
    with pytest.warns(fastmc.FastmcWarning, match="affordable.* This is at battery.capacity=0."):
        fastmc.sweep(vary={"battery.capacity": [5, 0]}, methods="greedy")


def test_a_row_is_found_through_rounding():
    result = fastmc.sweep(vary={"p_h": np.arange(0.5, 0.9, 0.1)}, methods="greedy", realizations=5)
    assert result.row("greedy", {"p_h": 0.8}) is result.rows[3] and result.rows[3].point["p_h"] != 0.8
    with pytest.raises(fastmc.InputError, match="0 rows"):
        result.row("greedy", {"p_h": 0.8001})
