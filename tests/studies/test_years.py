"""A replay's years, and the size for a risk, against a plain loop."""

import csv
import io
import warnings
from itertools import pairwise

import numpy as np
import pytest

import fastmc
from fastmc import FastmcWarning, InputError, replay, size
from fastmc.studies.replays.risk import Odds
from twins_physical import HOURLY, sunlight, write

LIGHT = np.concatenate([sunlight(seed) for seed in range(5)])
JULY = [24 * days for days in (181, 546, 911, 1277, 1642)]  # 2024 is a leap year.
STEADY = {"slot": "1 h", "harvest": {"rated": "100 mW"}, "battery": {"capacity": "600 J", "idle": "1 mW"}}
RATED = STEADY | {"rate": {"cost": "1 J", "fastest": "1 min", "slowest": "4 h", "interval": "1 h"}}
STEPS = {"rate.interval": "4 h", "rate.steps": {"50 %": "20 min"}}


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("years") / "sun.csv", LIGHT)


def levels(light, capacity, load=3.6, watts=0.1, stored=0.0):
    """After each slot, and negative where it is down."""
    found = []
    for each in light.tolist():
        found.append(min(stored + each * watts * 3.6 - load, capacity))
        stored = max(found[-1], 0)
    return np.array(found)


def lasts(year, capacity, **changes):
    light = LIGHT[JULY[year] : JULY[year + 1]]
    return levels(np.tile(light, 2), capacity, **changes)[len(light) :].min() >= -1e-9


def test_a_replay_has_a_line_for_each_year(trace, tmp_path):
    capacity = float(np.median(size(STEADY, trace, 2, risk=0.1).rows[0].needs))
    result = replay(STEADY, trace, 2, train=0, set={"battery.capacity": f"{capacity} J"}, out=tmp_path)
    row, plain = result.rows[0], levels(LIGHT, capacity, stored=capacity)
    downs = [(plain[one:other] < 0).mean() for one, other in pairwise(JULY)]
    assert [year["down"] for year in row.by_year] == pytest.approx(downs)
    assert 0 < row.failed_years == np.count_nonzero(downs) < row.years == 4
    assert all(name in fastmc.table(result) for name in ("2021/22", "2024/25", f"{row.failed_years} of 4"))
    assert fastmc.load_results(tmp_path) == result
    assert next(csv.DictReader(io.StringIO(fastmc.table(result, "csv"))))["failed_years"] == str(row.failed_years)


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_only_years_that_are_scored_count_and_reshuffles_change_none(trace):
    whole, half = (replay(RATED, trace, 2, train=train, methods="fixed").rows[0] for train in (0, 0.45))
    assert [year["year"] for year in half.by_year] == ["2023/24", "2024/25"]
    assert replay(RATED, trace, 2, train=0, methods="fixed", weather=2).rows[0].by_year == whole.by_year
    assert replay(HOURLY, trace, 2, train=0, methods="greedy", realizations=3).rows[0].years == 4


@pytest.mark.parametrize(("node", "load"), [(STEADY, 3.6), (RATED, 4.6)])
def test_each_years_need_is_its_least_store(trace, node, load):
    row = size(node, trace, 2, risk=0.1).rows[0]
    assert all(lasts(i, need, load=load) and not lasts(i, need * 0.999, load=load) for i, need in enumerate(row.needs))
    assert row.found == pytest.approx(Odds(row.needs).size(0.1)) and row.found > max(row.needs)


def test_a_search_finds_the_same_needs(trace):
    exact = size(RATED, trace, 2, risk=0.1).rows[0].needs
    for changes in ({"target": 1 - 1e-9}, {"set": {"battery.restart": "1 %"}}):
        assert size(RATED, trace, 2, risk=0.1, **changes).rows[0].needs == pytest.approx(exact, rel=0.006)
    slowest, stepped = size(RATED, trace, 2, risk=0.1, set=STEPS, methods="fixed,steps").rows
    assert all(less < more for less, more in zip(slowest.needs, stepped.needs, strict=True))


def test_a_risk_goes_with_every_key(trace):
    panel = size(RATED, trace, 2, risk=0.1, find="harvest.rated").rows[0]
    for year, need in enumerate(panel.needs):
        assert lasts(year, 600, load=4.6, watts=need) and not lasts(year, 600, load=4.6, watts=need / 1.006)
    scale = size(RATED, trace, 2, risk=0.1, find="harvest.scale").rows[0]
    assert scale.found * 0.1 == pytest.approx(panel.found, rel=0.01) and panel.found > max(panel.needs)
    interval = size(RATED, trace, 2, risk=0.1, find="rate.interval", set={"battery.idle": "0.2 mW"}).rows[0]
    for year, need in enumerate(interval.needs):
        assert lasts(year, 600, load=0.72 + 3600 / need) and not lasts(year, 600, load=0.72 + 3622 / need)
    assert interval.found > max(interval.needs)


def test_a_node_with_plenty_may_report_at_its_fastest(trace):
    row = size(RATED, trace, 2, risk=0.1, find="rate.interval", set={"rate.fastest": "1 h", "harvest.scale": 50}).rows[
        0
    ]
    assert {row.found, *row.needs} == {3600}


def test_a_fitted_rule_is_sized_as_its_slowest_rate(trace):
    node = RATED | {"rate": {"cost": "1 J", "fastest": "1 min", "slowest": "4 h"}}
    with pytest.warns(FastmcWarning, match="only if all of that store is kept in reserve"):
        row = size(node, trace, 2, risk=0.1).rows[0]
    assert (
        row.method == "tuned" and row.needs == size(node, trace, 2, risk=0.1, set=STEPS, methods="fixed").rows[0].needs
    )


def test_modes_have_needs_too(trace):
    row = size(HOURLY, trace, 2, risk=0.2, target=0.98, methods="greedy").rows[0]
    assert len(row.needs) == 4 and row.found > np.median(row.needs)


def test_no_store_makes_good_a_year_that_harvests_too_little(trace):
    found = size(STEADY, trace, 2, risk=0.1, vary={"harvest.scale": [0.05, 3.6 / 0.36 / LIGHT.mean() * 1.07, 1]})
    assert [row.found is None for row in found.rows] == [True, True, False]
    assert found.rows[0].needs == (None,) * 4 and "none meets a risk of 0.1" in found.notes[0]


def test_a_typical_year_and_a_single_frost_are_warned_of(tmp_path):
    with pytest.warns(FastmcWarning, match="typical year"):
        size(STEADY, write(tmp_path / "tmy_52_13.csv", sunlight(0)), 2, risk=0.1)
    frozen = sunlight(0)
    frozen[240:480] = 0
    with pytest.warns(FastmcWarning, match="exactly 0"), pytest.warns(FastmcWarning, match="as in a frost"):
        row = size(STEADY, write(tmp_path / "sun.csv", frozen), 2, risk=0.1).rows[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mild = size(STEADY, write(tmp_path / "sun.csv", sunlight(0)), 2, risk=0.1).rows[0]
    assert row.found / row.needs[0] > 2 * mild.found / mild.needs[0] > 2


@pytest.mark.parametrize("risk", [0, 1, -0.1, 10, float("nan"), "high"])
def test_a_risk_is_a_chance(trace, risk):
    with pytest.raises(InputError, match="--risk"):
        size(STEADY, trace, 2, risk=risk)


def test_a_size_at_a_risk_is_stored_and_shown(cli, trace, tmp_path):
    path = fastmc.save_scenario(RATED, tmp_path / "node.toml")
    document = cli(
        "size", path, trace, "--column", 2, "--risk", 0.1, "--out", tmp_path / "out", "--format", "json"
    ).json
    found = fastmc.load_results(tmp_path / "out")
    assert document == found.to_dict() and document["format"] == 4
    assert "2024/25" in fastmc.table(found) and "need_4" in fastmc.table(found, "csv")
    with pytest.raises(InputError, match=r"--target.*--risk"):
        size(RATED, trace, 2)
