"""Panels, costs and levels as data sheets give them."""

import json

import pytest

import fastmc
from fastmc import InputError
from fastmc.model import files, keys
from fastmc.model.physical.store import store_of
from fastmc.model.scenario import cautions
from twins_physical import HOURLY, LORA, sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore:The trace lacks", "ignore:The column's header")
CURVE = {"3.3 V": "0 %", "3.6 V": "20 %", "4.2 V": "100 %"}
CELL = {**LORA, "battery": {"capacity": "10 mAh", "voltage": "3.7 V", "curve": CURVE}}
RATED = {**HOURLY, "harvest": {"rated": "150 mW"}}
INDOOR = {
    **HOURLY,
    "harvest": {"rated": "40 uW at 200 lux", "values": ["0 lux", "0.5 klx"], "probabilities": [0.5] * 2},
}


def physical(document, **changes):
    return fastmc.load_scenario(document, set={key.replace("_", "."): value for key, value in changes.items()}).physical


@pytest.mark.parametrize(
    ("text", "joules"),
    [
        ("0.2 mAh", 0.2e-3 * 3600 * 3.3),
        ("120 mA for 6 s", 0.12 * 6 * 3.3),
        ("120mA for 6s", 0.12 * 6 * 3.3),
        ("0.4 W for 50 ms", 0.02),
        ("1e+2 mJ+10 mA for 1 s + 2 mAs", 0.1 + 0.033 + 0.0066),
        ("+1E+2 mJ", 0.1),
    ],
)
def test_a_cost(text, joules):
    assert physical(LORA, mode_uplink_cost=text).costs == (pytest.approx(joules),)


@pytest.mark.parametrize(
    ("document", "text", "share"),
    [
        (LORA, "3 V", (9 - 1.8**2) / (3.3**2 - 1.8**2)),
        (LORA, "3300 mV", 1),
        (LORA, "1.8 V", 0),
        (CELL, "3.45 V", 0.1),
        (CELL, "3.9 V", 0.6),
        (CELL, "4.2 V", 1),
        (CELL, "6 mAh", 0.6),
        (CELL, "18.5 mWh", 0.5),
    ],
)
def test_a_level_and_its_voltage(document, text, share):
    found = physical(document, battery_start=text)
    store = store_of(dict(found.stated))
    assert store.share(found.start) == pytest.approx(share)
    assert store.joules("level", f"{store.volts(found.start)} V") == pytest.approx(found.start)


def test_a_voltage_is_unknown_off_the_curve():
    assert store_of({"battery.capacity": "10 J"}).volts(5) is None
    store = store_of({"battery.capacity": "10 J", "battery.curve": {"4 V": 1, "3 V": 0.5}})
    assert (store.volts(4), store.volts(7.5)) == (None, 3.5)


def test_a_capacitor_keeps_its_own_curve():
    scenario = fastmc.load_scenario(LORA, set={"battery.curve": CURVE, "battery.start": "3.3 V"})
    assert scenario.physical.start == scenario.physical.capacity
    assert "battery.curve is not used" in cautions(scenario)[0]


@pytest.mark.parametrize(
    ("document", "key", "value", "words"),
    [
        (LORA, "mode.uplink.cost", "120 mA", 'cost.*"120 mA for 6 s"'),
        (LORA, "mode.uplink.cost", "120 mJ for 6 s", "draw in mode.uplink.cost.*an energy"),
        (LORA, "mode.uplink.cost", "120 mA for 6", "time in mode.uplink.cost.*no unit"),
        (LORA, "mode.uplink.cost", "120 mA for 6 s for 2 s", "time in mode.uplink.cost"),
        (LORA, "mode.uplink.cost", "1 J +", "cost.*no number"),
        (LORA, "mode.uplink.cost", "1 + 2 J", "cost.*no unit"),
        (LORA, "mode.uplink.cost", "2 J + -1 J", "cost.*0 or more"),
        (LORA, "mode.uplink.cost", "2 J - 1 J", "cost.*unknown"),
        ({**LORA, "battery": {"capacity": "9 J"}}, "mode.uplink.cost", "1 mA for 1 s", "cost.*battery.voltage"),
        (LORA, "battery.start", "3.4 V", "start.*1.8 V and 3.3 V"),
        (LORA, "battery.start", "1 V", "start.*1.8 V and 3.3 V"),
        (CELL, "battery.start", "3 V", "start.*3.3 V and 4.2 V"),
        ({**LORA, "battery": {"capacity": "9 J"}}, "battery.start", "3 V", "start.*needs battery.curve"),
        (CELL, "battery.curve", {"3 V": 0}, "curve.*two points"),
        (CELL, "battery.curve", [3, 4], "curve.*two points"),
        (CELL, "battery.curve", {"3 V": 1, "4 V": 0}, "curve.*rise"),
        (CELL, "battery.curve", {"3 V": 0, "3000 mV": 1}, "curve.*once"),
        (CELL, "battery.curve", {"3 V": 0, "4 V": 100}, "curve.*0 to 1"),
        (CELL, "battery.curve", {"0 %": "3 V", "100 %": "4 V"}, "curve.*a voltage"),
        (CELL, "battery.curve", "{3 V = 0}", "curve.*as in the file"),
        (LORA, "harvest.rated", "1 W", "rated replaces harvest.area and harvest.efficiency"),
        (RATED, "harvest.efficiency", 0.5, "rated replaces harvest.efficiency"),
        (RATED, "harvest.rated", "1 W at 0 lux", "rated.*above 0"),
        (RATED, "harvest.rated", "1 A", "rated.*a power"),
        (INDOOR, "harvest.rated", "1 W", "in lux, and harvest.rated is for sunlight"),
        ({**RATED, "harvest": {"rated": "1 W", "values": ["9 W/m2"]}}, "harvest.rated", "1 W at 9 lx", "rated is at a"),
        ({**RATED, "harvest": {"values": ["9 W"]}}, "harvest.rated", "1 W", "rated has no effect"),
        ({**LORA, "harvest": {"area": "1 cm2", "values": ["9 lux"]}}, "slot", "1 h", "in lux, and harvest.area"),
    ],
)
def test_what_is_refused(document, key, value, words):
    with pytest.raises(InputError, match=words):
        fastmc.load_scenario(document, set={key: value})


def test_a_panel_rated_in_lux():
    scenario = fastmc.load_scenario(INDOOR)
    assert scenario.harvest.amounts[1] * scenario.physical.unit == pytest.approx(100e-6 * 3600)


@pytest.mark.parametrize(
    ("document", "changes", "version"),
    [
        (LORA, {"mode.uplink.cost": "1e+2 mWs", "battery.start": "0.1 mAh"}, 2),
        (LORA, {"mode.uplink.cost": "0.1 mAh"}, 3),
        (LORA, {"mode.uplink.cost": "1 mJ + 99 mJ"}, 3),
        (LORA, {"mode.uplink.cost": '["1 W for 1 s"]'}, 3),
        (LORA, {"battery.start": "3 V"}, 3),
        (CELL, {"battery.curve": '{ "4 V" = "100 %", "3 V" = 0 }'}, 3),
        (RATED, {"harvest.rated": "30 mW at 200 W/m2"}, 3),
        (INDOOR, {}, 3),
    ],
)
def test_saved_in_the_first_format_that_holds_it(tmp_path, document, changes, version):
    scenario = fastmc.load_scenario({**document, "format": 1}, set=changes)
    path = fastmc.save_scenario(scenario, tmp_path / "node.toml")
    assert f"format = {version}" in path.read_text()
    assert {fastmc.load_scenario(path), files.from_dict(json.loads(json.dumps(files.to_dict(scenario))))} == {scenario}


def test_modes_need_no_names():
    def names(*modes):
        return [mode.name for mode in fastmc.load_scenario({**LORA, "mode": list(modes)}).modes]

    bare = {"cost": "1 J"}
    assert names(bare) == ["send"]
    assert names(bare, {**bare, "name": "send1"}, bare) == ["send1_", "send1", "send3"]


def test_vary_takes_the_spellings():
    curves = ['{"3 V": 0, "4 V": 1}', '{ "3 V" = "0 %", "5 V" = "100 %" }']
    assert keys.parse_values("--vary", ",".join(curves)) == curves
    assert keys.parse_values("--vary", "20:40:20uW at 200 lux") == ["20 uW at 200 lux", "40 uW at 200 lux"]


def test_a_rated_panel_replays_as_its_area_does(tmp_path, no_figures):
    trace = write(tmp_path / "sun.csv", sunlight(1, 20))
    options = {"column": 2, "methods": "greedy"}
    by_area = fastmc.replay(HOURLY, trace, vary={"harvest.area": "0.2,0.5cm2"}, **options)
    rated = fastmc.replay(RATED, trace, vary={"harvest.rated": "3,7.5mW"}, out=tmp_path / "out", **options)
    assert [row.mean for row in rated.rows] == pytest.approx([row.mean for row in by_area.rows])
    assert 0 < rated.rows[0].mean < rated.rows[1].mean
    assert (by_area.to_dict()["format"], rated.to_dict()["format"]) == (2, 3)
    assert fastmc.load_results(tmp_path / "out") == rated
    with pytest.warns(fastmc.FastmcWarning, match="harvest.rated is not used"):
        fastmc.replay(RATED, trace, unit="uW", **options)


def test_a_varied_spelling_makes_the_results_format_3(tmp_path, no_figures):
    trace = write(tmp_path / "sun.csv", sunlight(1, 20))
    for cost, version in (("99 mJ", 2), ("30 mA for 1 s", 3)):
        out, vary = tmp_path / str(version), {"mode.uplink.cost": [cost]}
        sizing = fastmc.size(HOURLY, trace, 2, target=0.9, methods="greedy", vary=vary, out=out)
        assert sizing.to_dict()["format"] == version and fastmc.load_results(out) == sizing


def test_a_trace_in_lux_feeds_a_panel_rated_in_lux(tmp_path):
    """Half of each day at 400 lux gives 3.456 J a day, which pays for 12 of its 24 reports."""
    trace = write(tmp_path / "room.csv", ([0] * 12 + [400] * 12) * 100, "light (lux)")
    node = {
        "slot": "1 h",
        "harvest": {"rated": "40 uW at 200 lux"},
        "battery": {"capacity": "5 J", "start": 0},
        "mode": [{"cost": "288 mJ"}],
    }
    assert fastmc.replay(node, trace, 2, methods="greedy", train=0).rows[0].mean == pytest.approx(0.5, abs=0.002)
    with pytest.raises(InputError, match=r"in lux, and harvest\.area"):
        fastmc.replay(HOURLY, trace, 2)
