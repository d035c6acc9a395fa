"""What the search for a size may conclude, and what it keeps when it is cut short."""

import numpy as np
import pytest

import fastmc
from fastmc import FastmcWarning, InputError, size
from fastmc.studies.replays import trials
from fastmc.traces import weather
from twins_physical import HOURLY, sunlight, write

STATION = {
    "slot": "1 h",
    "harvest": {"rated": "300 mW"},
    "battery": {"capacity": "2600 mAh", "voltage": "3.7 V", "idle": "150 uA"},
    "rate": {"cost": "2.5 J", "fastest": "1 min", "slowest": "2 h", "interval": "30 min"},
}
OFFICE = np.tile(np.outer([1, 1, 1, 1, 1, 0, 0], (np.arange(24) >= 8) & (np.arange(24) < 18)).ravel() * 300.0, 110)


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sun") / "sun.csv", sunlight(0, 70))


def test_steps_above_a_trial_store_are_never_reached(trace):
    steps = {"rate.steps": {"1800 mAh": "2 min", "1000 mAh": "10 min"}}
    fixed, stepped = size(STATION, trace, 2, target=1, methods="fixed,steps", set=steps).rows
    assert fixed == size(STATION, trace, 2, target=1).rows[0] and fixed.store < 1000
    slowest = size(STATION, trace, 2, target=1, set={"rate.interval": "2 h"}).rows[0]
    assert stepped.store == pytest.approx(slowest.store)


def test_bad_input_is_no_missed_target(trace):
    with pytest.raises(InputError, match="--period is 0"):
        size(HOURLY, trace, 2, target=0.9, period=0)
    with pytest.raises(InputError, match="--period"):  # Only the fit can tell that this one is too long.
        size(HOURLY, trace, 2, target=0.9, period=2000)


def test_a_rule_that_is_found_anew_has_no_least_store(trace):
    sizing = size(STATION, trace, 2, target=0.999, methods="online,fixed")
    assert [row.least for row in sizing.rows] == [False, True]
    assert fastmc.table(sizing).startswith("A store that") and "need not be the smallest" in sizing.notes[0]


def test_a_larger_store_that_fails_is_named(trace):
    """A store that can reach the upper step asks for far more than it gets."""
    slowest = size(STATION, trace, 2, target=1, set={"rate.interval": "2 h"}).rows[0].capacity
    steps = {"rate.steps": {f"{1.5 * slowest} J": "1 s"}, "rate.fastest": "1 s"}
    with pytest.warns(FastmcWarning, match="2 times as much misses the target"):
        row = size(STATION, trace, 2, target=1, methods="steps", set=steps).rows[0]
    assert not row.least and row.exception == 2 * row.capacity


def test_a_search_that_was_killed_resumes_from_its_trials(trace, tmp_path, monkeypatch, no_figures):
    tried, second_pass = [], trials.Trials._second_pass

    def counted(*trial):
        if len(tried) == budget:
            raise fastmc.RunError("killed")
        tried.append(trial[1:])
        return second_pass(*trial)

    monkeypatch.setattr(trials.Trials, "_second_pass", counted)
    budget = 5
    with pytest.raises(fastmc.RunError):
        size(STATION, trace, 2, target=1, out=tmp_path)
    budget = None
    resumed = size(STATION, trace, 2, target=1, out=tmp_path)
    assert len(set(tried)) == len(tried) > 5 and resumed == size(STATION, trace, 2, target=1)


def test_weeks_that_repeat_have_no_range(tmp_path):
    office = write(tmp_path / "office.csv", OFFICE)
    row = size(STATION, office, 2, target=1, weather=12).rows[0]
    assert row.found_low == row.found_high == row.found


def test_weather_alone_makes_no_week():
    assert not any(weather.has_week(sunlight(seed, days), 3600) for seed in range(40) for days in (28, 365))
    assert weather.has_week(sunlight(0, 70) / 5 + OFFICE[: 70 * 24], 3600)


def test_a_range_is_that_of_the_risks_at_its_ends(tmp_path):
    trace = write(tmp_path / "sun.csv", np.concatenate([sunlight(seed) for seed in range(4)]))
    row = size(STATION, trace, 2, target=1, weather=12).rows[0]
    ends = [size(STATION, trace, 2, risk=risk).rows[0].found for risk in (0.95, 0.05)]
    assert [row.found_low, row.found_high] == pytest.approx(ends) and row.found_low < row.found < row.found_high


def test_reshuffles_never_hide_a_measured_outage(tmp_path):
    light = np.tile(sunlight(0, 1), 3 * 365)
    light[60 * 24 : 81 * 24] *= 1e-3
    options = {"train": 0, "methods": "fixed", "set": {"battery.capacity": "3300 J"}}
    measured = fastmc.replay(STATION, write(tmp_path / "sun.csv", light), 2, **options).rows[0]
    with pytest.warns(FastmcWarning, match="On the trace itself, fixed is down for longer"):
        row = fastmc.replay(STATION, tmp_path / "sun.csv", 2, weather=20, **options).rows[0]
    assert measured.longest_silence > 86_400 / 2 and row.delivered_low <= measured.delivered
    assert (row.longest_silence, row.down, row.lowest) == pytest.approx((measured.longest_silence, measured.down, 0))


@pytest.mark.parametrize("key", ["prices.empty", "prices.down"])
def test_offline_is_not_shown_where_it_is_no_bound(trace, key):
    with pytest.raises(InputError, match="no bound on a trace"):
        fastmc.replay(HOURLY, trace, 2, methods="offline,online", set={key: 1})
