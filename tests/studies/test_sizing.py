"""A physical node along a trace: its replay, its smallest store, and other years of weather."""

import csv
import os
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import fastmc
import twins_physical as twin
from fastmc import FastmcWarning, InputError, ReadOptions, size
from fastmc.model import files
from fastmc.traces import weather
from fastmc.traces.supply import held
from twins_physical import HOURLY, LORA, sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore:Greedy sends")
PVGIS = Path(os.environ.get("FASTMC_TRACES", "no traces")) / "pvgis_tmy.csv"
SUN = sunlight(0, 70)
BY_HOUR = {"slot": 3600, "cost": 0.72}
CHANCY = {
    **HOURLY,
    "packet": {"values": [0, 1, 2], "probabilities": [0.4, 0.4, 0.2]},
    "mode": [{"name": "uplink", "cost": "720 mJ", "success": 0.8, "amount": 2}],
    "queue": {"capacity": 3},
}


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sun") / "sun.csv", SUN)


def replayed(node, trace, **options):
    return fastmc.replay(node, trace, 2, **{"train": 0, "methods": "greedy", "realizations": 2, **options})


@pytest.mark.skipif(not PVGIS.exists(), reason="needs FASTMC_TRACES")
def test_the_reference_year():
    given = {"unit": "W/m^2", "methods": "greedy"}
    result = fastmc.replay(LORA, PVGIS, "G(h)", train=0, vary={"battery.capacity": "1F,12J,40mAh"}, **given)
    figures = np.array([(row.delivered, row.down, row.longest_silence / 600) for row in result.rows])
    assert figures == pytest.approx(np.array([(0.67705, 0.28811, 386), (0.98855, 0.00603, 324), (1, 0, 0)]), abs=1e-4)
    for target, joules in ((0.99, 12.19), (0.999, 49.0)):
        assert size(LORA, PVGIS, "G(h)", target=target, **given).rows[0].capacity == pytest.approx(joules, rel=0.01)


@pytest.mark.parametrize(("capacity", "area"), [(3.825, 10), (14.0, 1)])
def test_a_replay_is_the_plain_loop(trace, capacity, area):
    sent, down, stored = twin.greedy(SUN.repeat(6), capacity, area * 1e-4)
    changes = {"battery.capacity": f"{capacity} J", "harvest.area": f"{area} cm2"}
    row, (slots, first) = replayed(LORA, trace, set=changes).rows[0], twin.longest_silence(sent)
    assert (row.delivered, row.mean, row.down) == pytest.approx((sent.mean(), sent.mean(), down.mean()))
    assert row.longest_silence == 600 * slots
    assert row.longest_silence_start == str(datetime(2021, 1, 1) + timedelta(minutes=10 * first))
    assert row.months[:3] == pytest.approx([part.mean() for part in np.split(sent, [31 * 144, 59 * 144])])
    assert row.months[3:] == (None,) * 9
    run = fastmc.simulate(fastmc.load_scenario(LORA, changes), "greedy", trace=trace, column=2, train=0)
    assert run.stored[0] == pytest.approx(stored)
    assert (run.action[0] == sent).all() and (run.down[0] == down).all()
    assert run.time[6] == np.datetime64("2021-01-01T01:00")


def test_every_method_gets_its_figures(trace):
    methods = "offline,online-finite,online,r-learning,post-decision,greedy"
    result = replayed(HOURLY, trace, methods=methods, train=0.5, policies={"mute": lambda state: 0}, period=1)
    greedy = result.row("greedy").delivered
    assert greedy == pytest.approx(twin.greedy(SUN[840:], 3.825, **BY_HOUR)[0].mean())
    assert all(row.delivered == pytest.approx(row.mean) and row.delivered < greedy + 0.01 for row in result.rows)
    assert result.row("online").delivered == pytest.approx(greedy, abs=0.003)
    assert result.row("offline").down is None
    assert result.row("mute").longest_silence == 840 * 3600


def test_luck_and_a_queue_are_those_of_the_model_in_units(trace):
    """Where nothing needs rounding, the store in joules and the battery in units must take the same course."""
    physical = {
        **CHANCY,
        "harvest": {},
        "battery": {"capacity": "300 J"},
        "mode": [{**CHANCY["mode"][0], "cost": "20 J"}],
    }
    whole = write(trace.with_name("whole.csv"), 20 * (SUN > 30), "energy [J]")
    plain = {key: value for key, value in physical.items() if key != "slot"} | {"objective": {"discount": 1}}
    plain |= {"harvest": {"values": [0], "timing": "arrived"}, "battery": {"capacity": 15, "start": 15}}
    plain["mode"] = [{**CHANCY["mode"][0], "cost": 1}]
    given = {"trace": whole, "column": 2, "train": 0, "realizations": 20, "seed": 3}
    ours, theirs = fastmc.simulate(physical, "greedy", **given), fastmc.simulate(plain, "greedy", scale=0.05, **given)
    assert ours.failed.any() and ours.stage.max() == 3
    assert all(np.array_equal(getattr(ours, name), getattr(theirs, name)) for name in ("action", "stage", "sent"))
    row = replayed(physical, whole, realizations=20, seed=3).rows[0]
    assert row.delivered == pytest.approx(ours.sent.sum() / ours.packet.sum())
    assert row.delivered_low < row.delivered < row.delivered_high


def test_units_and_steps_of_the_trace(tmp_path, trace):
    expected = replayed(HOURLY, trace).rows[0].delivered

    def delivered(path, node=HOURLY, **options):
        return replayed(node, path, **options).rows[0].delivered

    assert delivered(write(tmp_path / "a.csv", SUN.repeat(4) / 4, "Wh/m2 [Wh/m²]", step=900)) == expected
    assert delivered(write(tmp_path / "b.csv", SUN * 0.15, "p"), {**HOURLY, "harvest": {}}, unit="mW") == expected
    assert delivered(trace, read=ReadOptions(no_times=True), step="1h") == expected
    with pytest.warns(FastmcWarning, match="--step"):
        assert replayed(HOURLY, trace, read=ReadOptions(no_times=True)).rows[0].months is None
    with pytest.warns(FastmcWarning, match="header says W/m2"):
        assert delivered(trace, unit="mW/m2") < expected
    with pytest.raises(InputError, match="--unit"):
        delivered(tmp_path / "b.csv")
    with pytest.raises(InputError, match=r"harvest\.area has no effect"):
        delivered(tmp_path / "b.csv", unit="mW", vary={"harvest.area": "1cm2,2cm2"})


def test_an_hour_of_night_is_no_month(tmp_path):
    months = replayed(HOURLY, write(tmp_path / "sun.csv", SUN[: 31 * 24 + 1])).rows[0].months
    assert months[0] > 0 and months[1] is None


def test_slots_that_straddle_samples_keep_the_energy():
    assert held(np.array([3.0, 6, 0]), 60, 90) == pytest.approx([4, 2])
    assert held(np.array([1, np.nan, 3, np.nan, np.nan, 2]), 1, 3) == pytest.approx([2, np.nan], nan_ok=True)


@pytest.mark.slow_unless(slot=["10 min"])
@pytest.mark.parametrize("slot", ["10 min", "7 min", "1 min"])
def test_a_weak_harvest_is_fitted_with_its_fractions(trace, slot):
    """About a tenth of an energy unit a slot, which whole levels would round to nothing."""
    changes = {"harvest.area": "1 mm2", "battery.capacity": "40 J", "battery.idle": 0, "slot": slot}
    fit = fastmc.fit(trace, 2, base=fastmc.load_scenario(LORA, changes))
    assert 0 < fit.long_run @ fit.scenario.harvest.amounts < 0.1
    assert fit.chain_mean == pytest.approx(SUN.mean(), rel=0.01)
    assert fit.greedy_on_chain == pytest.approx(fit.greedy_on_trace, rel=0.05)
    assert fit.period == {"10 min": 144, "7 min": 205, "1 min": 144}[slot]


@pytest.mark.slow
def test_a_replay_is_stored_resumed_and_drawn(tmp_path, trace):
    options = {"realizations": 80, "vary": {"harvest.area": "1cm2,4cm2"}}
    result = replayed(CHANCY, trace, out=tmp_path, threads=2, **options)
    assert result == fastmc.load_results(tmp_path) == replayed(CHANCY, trace, threads=1, **options)
    assert result == replayed(CHANCY, trace, out=tmp_path, **options)
    first = next(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert (float(first["month_2"]), first["format"]) == (result.rows[0].months[1], "2")
    assert {path.name for path in tmp_path.iterdir()} >= {"figure.png", "year.png"}
    assert "longest silence" in fastmc.table(result) and "flatters" in " ".join(result.notes)


@pytest.mark.parametrize("target", [0.7, 0.97, 1])
def test_the_smallest_store_is_that_of_the_plain_loop(trace, target):
    row = size(LORA, trace, 2, target=target, methods="greedy", set={"harvest.area": "2 cm2"}).rows[0]
    shares = [twin.second_pass(SUN.repeat(6), row.capacity * part, area=2e-4) for part in (1, 0.995)]
    assert row.delivered == pytest.approx(shares[0]) and shares[1] < target <= shares[0]
    assert (row.store, row.store_unit) == (pytest.approx(row.capacity / 3.825), "F")


def test_no_store_makes_up_for_too_little_harvest(trace):
    """Without leakage, a vast store that started full would last through both passes."""
    changes = {"harvest.area": "0.1 cm2", "battery.leakage": 0, "battery.idle": 0}
    sizing = size(LORA, trace, 2, target=0.9, methods="greedy", set=changes)
    assert sizing.rows[0].capacity is None
    assert sizing.rows[0].delivered == pytest.approx(SUN.mean() * 1e-5 * 0.15 * 0.9 * 600 / 0.12, abs=1e-3)
    assert "no store can do it" in fastmc.table(sizing)


def test_the_planned_policy_needs_less_where_greedy_wastes(trace):
    modes = [{"name": "quiet", "cost": "0.2 J", "success": 0.9}, {"name": "loud", "cost": "1 J"}]
    sizing = size({**HOURLY, "mode": modes}, trace, 2, target=0.88)
    assert sizing.row("online").capacity < 0.6 * sizing.row("greedy").capacity
    for row in sizing.rows:
        changes = {"battery.capacity": f"{row.capacity} J"}
        check = replayed({**HOURLY, "mode": modes}, trace, methods=row.method, set=changes, realizations=32)
        # A replay starts full, which can be worth this many packets.
        assert 0.875 < check.rows[0].delivered < row.delivered + 0.005 + row.capacity / 0.2 / len(SUN)


def test_the_command_saves_its_curve(cli, tmp_path, trace):
    arguments = [files.example("lora"), trace, "--column", 2, "--target", 0.95, "--methods", "greedy", "--weather", 19]
    arguments += ["--vary", "harvest.area=1mm2,1:3cm2", "--out", tmp_path, "--format", "json", "--quiet"]
    document = cli("size", *arguments).json
    assert document == cli("size", *arguments).json == fastmc.load_results(tmp_path).to_dict()
    none, *rows = document["rows"]
    assert none["capacity"] is None and rows[0]["capacity"] > rows[2]["capacity"]
    assert all(row["capacity_low"] < row["capacity_high"] for row in rows)
    assert (tmp_path / "figure.png").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": 99}, "--target"),
        ({"methods": "offline"}, "greedy and online"),
        ({"vary": {"battery.capacity": "1J,2J"}}, "finds the capacity"),
        ({"weather": 1}, "no spread"),
        ({"every": 2}, "--every"),
        ({"unit": "lux"}, "--unit"),
    ],
)
def test_bad_sizing_is_refused(trace, options, words):
    with pytest.raises(InputError, match=words):
        size(LORA, trace, 2, **{"target": 0.9, **options})


@pytest.mark.parametrize("days", [40, 365, 730, 500])
def test_other_years_keep_the_hour_and_the_season(days):
    hours = np.arange(24.0 * days)
    hours[100:130] = np.nan
    drawn = weather.other_year(hours, 3600, 0, 5)
    moved = (drawn - hours)[~np.isnan(hours)] / 24
    assert np.array_equal(np.isnan(drawn), np.isnan(hours)) and (moved % 1 == 0).all() and moved.any()
    assert np.abs((moved + 182) % 365 - 182).max() <= weather.REACH
    assert not np.array_equal(drawn, weather.other_year(hours, 3600, 0, 6), equal_nan=True)


@pytest.mark.slow
def test_the_intervals_cover_the_climate(tmp_path):
    """Each interval comes from one synthetic year. The truth is the mean over many that none of them saw."""
    node, years = fastmc.load_scenario(HOURLY, {"battery.capacity": "20 J", "harvest.area": "0.5 cm2"}), 40
    truth = twin.greedy(np.concatenate([sunlight(1000 + year) for year in range(150)]), 20, 5e-5, **BY_HOUR)[0].mean()
    covered = 0
    for year in range(years):
        row = replayed(node, write(tmp_path / "year.csv", sunlight(year)), weather=16, period=1).rows[0]
        assert row.ci_high - row.ci_low == pytest.approx(row.delivered_high - row.delivered_low, rel=0.05)
        covered += row.delivered_low <= truth <= row.delivered_high
    assert covered >= 0.9 * years - 3 * (0.9 * 0.1 * years) ** 0.5
