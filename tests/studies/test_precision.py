"""Running to a precision: its estimators, its coverage, and its ends."""

import warnings

import numpy as np
import pytest

import fastmc
from cases import plain, shipped
from fastmc.model.files import example
from fastmc.studies.sampling import controls
from fastmc.studies.sampling.summary import Summary, layout, moments_of

SCARCE = shipped("scarce")


def test_controls_are_least_squares():
    rng, shape = np.random.default_rng(0), layout(("a", "b", "c", "d"), (), 1)
    known = rng.normal(size=(2, 1008))
    scores = np.array([3 + known.T @ [2, -1] + rng.normal(size=1008), known[0], known[0], known[1]])
    found = controls.controlled(
        controls.sampled(shape, Summary(moments_of(scores, 1008, shape.pairs)), 1007), dict.fromkeys([1, 2, 3], 0.0)
    )
    design = np.column_stack([np.ones(1008), known.T])
    (mean, *_), (squares,), *_ = np.linalg.lstsq(design, scores[0])
    variance = (
        squares / 1005 * np.linalg.inv(design.T @ design)[0, 0] + controls.UNSEEN * scores[0].var(ddof=1) / 1008**2
    )
    assert found.means == pytest.approx([mean, 0, 0, 0]) and found.covariance[0, 0] / 1008 == pytest.approx(
        variance, rel=1e-4
    )


@pytest.mark.slow_unless(scenario=[SCARCE, example("power")])
@pytest.mark.parametrize("scenario", [SCARCE, example("age"), example("power")])
def test_every_interval_is_narrow_enough_and_known_values_are_exact(scenario):
    methods = "offline,online-finite,online,post-decision,greedy"
    result = fastmc.sweep(scenario, methods=methods, precision=0.002, learn_steps=200, horizon=30)
    assert all(row.ci_high - row.mean <= 0.002 * row.mean for row in result.rows)
    assert [row.estimator == "exact" for row in result.rows] == [False, True, True, False, True]
    for name in ("online", "greedy"):
        row = result.row(name)
        assert (row.std_error, row.realizations) == (0, 0)
        assert row.mean == pytest.approx(fastmc.evaluate(scenario, name, horizon=30).horizon_value, rel=1e-12)
    sampled = fastmc.sweep(scenario, methods=methods, realizations=8000, learn_steps=200, horizon=30, seed=1)
    for ours, theirs in zip(result.rows, sampled.rows, strict=True):
        assert abs(ours.mean - theirs.mean) < 4 * np.hypot(ours.std_error, theirs.std_error)
    assert result.ratio("offline", "online").high == result.row("offline").vs_online_high


def test_exact_methods_alone_draw_nothing():
    result = fastmc.sweep(SCARCE, methods="greedy", policies={"never": lambda state: 0}, precision=1e-12)
    assert [(row.method, row.realizations) for row in result.rows] == [("greedy", 0), ("never", 0)]
    assert result.ratio("never", "greedy") == fastmc.Estimate(0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "precision"), [("offline", 0.003), ("q-learning", 0.006)])
def test_intervals_cover_with_the_stopping_rule(method, precision):
    options = {"methods": method, "horizon": 15, "learn_steps": 200, "set": {"battery.capacity": 4}, "threads": 1}
    truth = fastmc.sweep(SCARCE, precision=precision / 10, seed=1000, **options).rows[0]
    sampled = fastmc.sweep(SCARCE, realizations=500_000, seed=1001, **options).rows[0]
    assert abs(truth.mean - sampled.mean) < 4 * np.hypot(truth.std_error, sampled.std_error)
    rows = [fastmc.sweep(SCARCE, precision=precision, seed=seed, **options).rows[0] for seed in range(300)]
    covered = np.mean([row.ci_low <= truth.mean <= row.ci_high for row in rows])
    assert abs(covered - 0.9) < 3.5 * np.sqrt(0.09 / 300), covered
    assert len({row.realizations for row in rows}) > 10


def test_frozen_learners_are_valued_only_where_that_is_cheaper():
    options = {"methods": "q-learning", "precision": 0.005}
    slow_to_train = fastmc.sweep(SCARCE, horizon=10, learn_steps=3000, **options)
    slow_to_value = fastmc.sweep(SCARCE, horizon=300, learn_steps=10, **options)
    assert (slow_to_train.rows[0].estimator, slow_to_value.rows[0].estimator) == ("valued", "controlled")


def test_it_stops_at_the_same_counts_on_any_threads_and_after_a_resume(tmp_path, no_figures):
    options = {"vary": {"battery.capacity": [4, 9]}, "steps": [50, 500], "precision": 0.004, "horizon": 20}
    whole = fastmc.learn(SCARCE, threads=2, out=tmp_path, **options)
    lines = (tmp_path / "checkpoint.log").read_bytes().splitlines(keepends=True)
    (tmp_path / "checkpoint.log").write_bytes(b"".join(lines[::2]))
    assert fastmc.learn(SCARCE, threads=1, out=tmp_path, **options) == whole == fastmc.load_results(tmp_path)
    assert len({row.realizations for row in whole.rows}) == 3 and whole.to_dict()["format"] == 2


def test_a_precision_out_of_reach_ends_at_once_and_says_so(cli):
    ran = cli("sweep", SCARCE, "--methods", "offline", "--precision", 1e-9)
    assert ran.status == 0 and "would need about" in ran.err and "1,024 controlled" in ran.out
    ran = cli("sweep", SCARCE, "--methods", "offline", "--precision", 1e-5, "--realizations", 3000)
    assert "raise --realizations" in ran.err and "3,000 controlled" in ran.out


def test_a_mean_of_zero_ends_and_says_so():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = plain(([0, 1], [[0.5, 0.5]] * 2), ([1], [[1]]), [9], 3, 0.9)
        assert fastmc.sweep(scenario, methods="offline", horizon=5, precision=0.01).rows[0].mean == 0
    assert any("cannot be told from 0" in str(warning.message) for warning in caught)


def test_a_rare_event_is_waited_for():
    scenario = plain(([0, 4], [[0.9999, 0.0001]] * 2), ([1000], [[1]]), [4], 4, 1)
    scenario["harvest"]["start"] = scenario["battery"]["start"] = 0
    row = fastmc.sweep(scenario, methods="offline", horizon=10, precision=0.05, seed=2).rows[0]
    assert row.mean == pytest.approx(1000 * 9e-4 / 11, rel=0.01)


@pytest.mark.parametrize("value", ["0", "-1", "5", "nan"])
def test_a_bad_precision(value, cli):
    cli("sweep", "--precision", value).refused("--precision")
