"""A node that picks its rate: its rule, its six methods, and the search for its size."""

import json
import os
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastmc
import twins_rate as twin
from cases import HERE
from fastmc import FastmcWarning, InputError
from fastmc.model import files
from twins_physical import sunlight, write
from twins_rate import STATION, Station

pytestmark = pytest.mark.filterwarnings("ignore:The start charge", "ignore:The darkest", "ignore:The column is exactly")
SUN, YEARS = sunlight(0, 60), np.concatenate([sunlight(seed) for seed in (1, 2, 3)])
RULES = {"greedy": lambda stored: 6, "fixed": lambda stored: 2, "steps": twin.steps}
NODES = [
    ({}, Station()),
    ({"rate.exponent": 0.3, "harvest.rated": "8 mW"}, Station(exponent=0.3, rated=0.008)),
    ({"battery.restart": "25 %", "battery.boot": "30 J", "battery.start": 0}, Station(restart=100, boot=30, start=0)),
    ({"battery.backup": "1 Wh", "rate.exponent": 1}, Station(backup=True, exponent=1)),
]


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sun") / "sun.csv", SUN)


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sun") / "years.csv", YEARS)


def replayed(trace, changes=None, **options):
    return fastmc.replay(STATION, trace, 2, set=changes, **{"train": 0, **options})


@pytest.mark.parametrize(("changes", "node"), NODES)
def test_the_rules_are_the_plain_loop_and_offline_bounds_all(trace, changes, node):
    result = replayed(trace, changes)
    assert all(row.mean <= result.row("offline").mean + 1e-12 for row in result.rows)
    for name, ask in RULES.items():
        row, (asked, reports, stored, boots, _) = result.row(name), node.run(SUN, ask)
        assert row.mean == pytest.approx(((reports / 6) ** node.exponent).mean())
        assert (row.delivered, row.down) == pytest.approx((reports.sum() / asked.sum(), (reports < 0.5 - 1e-9).mean()))
        assert (row.reports_a_day, row.worst_day) == pytest.approx(
            (reports.mean() * 24, reports.reshape(-1, 24).sum(1).min())
        )
        assert (row.lowest, row.final) == pytest.approx(
            (min(stored.min(), node.start) / 400, stored[-1] / 400), abs=1e-9
        )
        assert row.longest_silence == pytest.approx(3600 * twin.longest_silence(reports), abs=150)
        assert row.boots == (boots.sum() if node.restart else None)
        asked, reports, _, _, paid = (part[-len(SUN) :] for part in node.run(np.tile(SUN, 4), ask))
        assert row.settled == pytest.approx(reports.sum() / asked.sum())
        assert row.backup_life == (pytest.approx(3600 / paid.mean() * 3600) if node.backup else None)


@pytest.mark.parametrize("exponent", [0.5, 0.8])
def test_offline_is_the_linear_program(tmp_path, exponent):
    changes = {"rate.exponent": exponent, "battery.idle": "0.02 mW"}
    row = replayed(write(tmp_path / "sun.csv", SUN[:240]), changes, methods="offline").rows[0]
    best = Station(exponent=exponent, idle=0.072).best_in_hindsight(SUN[:240])
    assert best <= row.mean <= best * 1.0005


def test_simulate_gives_each_slot(trace):
    run, (asked, reports, stored, *_) = (
        fastmc.simulate(STATION, "steps", trace=trace, column=2, train=0),
        Station().run(SUN, twin.steps),
    )
    assert np.allclose([run.asked[0], run.reports[0], run.stored[0]], [asked, reports, [200, *stored[:-1]]])
    assert run.score[0] == pytest.approx(run.sent.mean())


def test_fixed_finds_the_shortest_interval_that_lasts(trace):
    node = {**STATION, "harvest": {"rated": "60 mW"}, "rate": {"cost": "2 J", "fastest": "10 min", "slowest": "2 h"}}
    interval = fastmc.replay(node, trace, 2, train=0, methods="fixed").rows[0].interval
    for factor, lasts in ((1 + 1e-6, True), (0.999, False)):
        asked, reports, *_ = Station(rated=0.06).run(np.tile(SUN, 3), lambda stored, f=factor: 3600 / interval / f)
        assert (reports >= asked)[-len(SUN) :].all() == lasts
    found = fastmc.size(node, trace, 2, target=1, find="rate.interval").rows[0].found
    assert interval <= found <= 1.0051 * interval


@pytest.mark.slow
@pytest.mark.parametrize("store", [{"capacity": "150 J"}, {"capacity": "2600 mAh", "voltage": "3.7 V", "leakage": 0}])
def test_each_step_up_earns_more_on_unseen_years(years, store):
    changes = {
        "harvest.rated": "40 mW",
        "rate.fastest": "1 min",
        **{f"battery.{key}": value for key, value in store.items()},
    }
    result = replayed(years, changes, train=1 / 3)
    worth = {row.method: row.mean - 10 * (row.down or 0) for row in result.rows}
    assert worth["offline"] > worth["online"] > worth["tuned"] > max(worth["steps"], worth["fixed"], worth["greedy"])
    assert result.row("online").plan == "year"


def test_the_plan_does_not_see_the_future(tmp_path):
    later = np.concatenate([SUN[:1000], SUN[1000:] / 4])
    one, other = (
        fastmc.simulate(STATION, trace=write(tmp_path / "sun.csv", sun), column=2).asked[0] for sun in (SUN, later)
    )
    assert np.array_equal(one[:281], other[:281]) and not np.array_equal(one, other)


def test_tuned_can_be_pasted_and_half_a_year_has_no_season(trace, cli, no_figures):
    ran = cli("replay", files.example("station"), trace, "--column", 2, "--out", "out")
    assert "no season to learn" in ran.err and ran.err.count("Note:") <= 3
    line = next(line for line in ran.out.splitlines() if line.startswith("steps = "))
    steps, tuned = tomllib.loads(line)["steps"], fastmc.load_results("out").row("tuned")
    assert len(steps) <= 8 and all(level.endswith(" V") for level in steps)
    pasted = fastmc.replay(files.example("station"), trace, 2, set={"rate.steps": steps}, methods="steps").rows[0]
    assert (pasted.mean, pasted.down) == (tuned.mean, tuned.down)


@pytest.mark.slow
def test_a_grid_with_weather_is_stored_and_has_the_same_bits_on_any_threads(trace, tmp_path):
    options = {"vary": {"rate.cost": "2J,3J"}, "weather": 3}
    result = replayed(trace, out=tmp_path, threads=2, **options)
    assert result == fastmc.load_results(tmp_path) == replayed(trace, out=tmp_path, **options)
    assert result.rows == replayed(trace, threads=1, **options).rows  # Only a saved grid has the note on headers.
    assert result.to_dict()["format"] == 3 and result.rows[-1].ci_high > result.rows[-1].mean


@pytest.mark.parametrize(
    ("key", "field", "size"),
    [("harvest.rated", "rated", 1), ("harvest.scale", "rated", 0.02), ("battery.capacity", "capacity", 1)],
)
def test_the_least_is_that_of_the_plain_loop(trace, key, field, size):
    sizing = fastmc.size(STATION, trace, 2, target=0.95, find=key, methods="fixed", set={"rate.interval": "90 min"})
    shares = []
    for part in (1, 0.995):
        node = replace(Station(start=0), **{field: sizing.rows[0].found * size * part})
        shares.append(node.run(np.tile(SUN, 2), lambda stored: 2 / 3)[1, len(SUN) :].mean() * 1.5)
    assert sizing.rows[0].delivered == pytest.approx(shares[0]) and shares[1] < 0.95 <= shares[0]
    assert (" mW" in fastmc.table(sizing)) == (key == "harvest.rated") and fastmc.plot(sizing).axes


def test_a_target_that_hides_time_down_is_warned_of(trace):
    with pytest.warns(FastmcWarning, match="yet is down"):
        fastmc.size(
            STATION, trace, 2, target=0.99, find="harvest.rated", methods="steps", set={"rate.slowest": "1 day"}
        )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rate.slowest": "1 min"}, "rate.slowest .* shorter than rate.fastest"),
        ({"battery.restart": "1 J", "battery.boot": "2 J"}, "battery.boot"),
        ({"rate.steps": {"3.6 V": "1 h"}}, "rate.steps .* battery.curve"),
        ({"harvest.rated": "40 uW at 200 lux"}, "harvest.rated"),
        ({"rate.exponent": 2}, "rate.exponent"),
        ({"objective.discount": 0.9}, "objective.discount"),
        ({"prices.power": 1}, "prices.power"),
    ],
)
def test_bad_input_names_its_key(trace, changes, words):
    with pytest.raises(InputError, match=words):
        replayed(trace, changes)


def test_other_commands_and_nodes_say_what_can(cli, trace):
    station, lora = files.example("station"), files.example("lora")
    for command in (["sweep", station], ["solve", station], ["learn", station], ["export", station]):
        cli(*command).refused("[rate]", "fastmc replay")
    cli("fit", trace, "--base", station, "--out", "fit.toml").refused("[rate]", "fastmc replay")
    cli("replay", station, trace, "--column", 2, "--methods", "r-learning").refused("r-learning", "tuned")
    cli("replay", lora, trace, "--column", 2, "--methods", "tuned").refused("tuned", "[rate]")
    cli("size", station, trace, "--column", 2, "--target", 1, "--find", "harvest.area").refused("--find harvest.rated")


def _reference_cases():
    for key, expected in json.loads((HERE / "format3" / "reference.json").read_text()).items():
        if key.startswith(("station", "supercap", "seasonal", "beacon", "batteryless")):
            yield pytest.param(key, expected, id=key)


@pytest.mark.slow
@pytest.mark.parametrize(("key", "expected"), list(_reference_cases()))
def test_the_reference_values(cli, key, expected):
    (node, _, capacity), (path, options) = key.split(" on ")[0].partition(" with "), key.split(" on ")[1].split(", ")
    folder = os.environ.get(f"FASTMC_{path.split('/')[0].upper()}")
    if not folder:
        pytest.skip(f"needs FASTMC_{path.split('/')[0].upper()}")
    column = {"traces": "G(h)", "misleading": 2, "years": 5 if "tokyo" in path else "swv_dwn"}[path.split("/")[0]]
    arguments = [
        HERE / "format3" / "scenarios" / node,
        Path(folder, path.split("/")[1]),
        "--column",
        column,
        *options.split(),
    ]
    arguments += ["--set", f"battery.capacity={capacity}"] if capacity else []
    arguments += ["--methods", ",".join(name.removeprefix("a prototype of ") for name in expected)]
    rows = cli("replay", *arguments, "--format", "json").json["rows"]
    for row, (name, figures) in zip(rows, expected.items(), strict=True):
        if name == "offline":
            assert row["mean"] == pytest.approx(figures, rel=5e-4)
        elif name.startswith("a prototype"):
            assert row["mean"] >= figures["mean"] and row["down"] <= figures["down"] + 1e-9
        else:
            assert {field: row[field] for field in figures} == pytest.approx(figures, rel=2e-6, abs=1e-6)
