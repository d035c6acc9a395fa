"""The keys of a site, a converter, a charger, loads and parts."""

import tomllib

import pytest

import fastmc
from fastmc.model import files
from fastmc.model.physical import unknowns
from fastmc.model.physical.parts import parts_of

NODE = {
    "slot": "1 h",
    "harvest": {"rated": "3 W"},
    "battery": {"capacity": "1000 mAh", "voltage": "4 V", "idle": "1 mA"},
    "rate": {"cost": "1 J", "fastest": "1 min", "slowest": "1 h"},
}
NEW = {
    "site.tilt": 30,
    "site.azimuth": 170,
    "site.latitude": -33.5,
    "harvest.converter": {"10 uW": "50 %", "1 mW": 0.85},
    "battery.charge_limit": "1 mA",
    "battery.charge_above": "32 °F",
    "battery.idle": "1 mA + 1 J every 1 min",
    "battery.leakage": "2 uA",
    "battery.off": "1 uW",
    "rate.reserve": "auto",
    "parts.panels": {"1 W": 4},
    "parts.stores": {"1 Ah": 4},
}


def node(changes):
    return fastmc.load_scenario(NODE, set=changes)


@pytest.mark.parametrize("key", NEW)
def test_a_new_key_is_saved_in_format_4(key):
    scenario = node({key: NEW[key]})
    document = tomllib.loads(files.to_toml(scenario))
    assert (document["format"], files.to_dict(node({}))["format"]) == (4, 3)
    assert files.from_dict(document) == scenario != node({})


def test_a_steady_load_is_saved_without_a_rate():
    scenario = files.from_dict({key: table for key, table in NODE.items() if key != "rate"})
    document = files.to_dict(scenario)
    assert document["format"] == 4 and "rate" not in document and files.from_dict(document) == scenario


def test_a_load_is_the_mean_power_of_its_terms():
    idle = "8 uA + 2 uW + 1.5 mJ every min + 120 mA for 40 s every 30 days"
    physical = node({"battery.idle": idle, "battery.leakage": "2 uA"}).physical
    assert physical.idle == pytest.approx(3600 * (32e-6 + 2e-6 + 1.5e-3 / 60 + 0.48 * 40 / 30 / 86400))
    assert physical.leak == pytest.approx(3600 * 8e-6)


def test_parts_have_the_sizes_that_a_search_takes():
    parts = parts_of(node({"parts.panels": {"2 W": 6, "0.4 W at 800 W/m2": 4}, "parts.stores": {"500 mAh": 5}}))
    assert parts.panels == (("0.4 W at 800 W/m2", pytest.approx(0.5), 4), ("2 W", 2, 6))
    assert parts.stores == (("500 mAh", 7200, 5),)


def test_a_capacitor_with_parts_can_be_sized():
    battery = {"capacity": "1 F", "voltage": "3 V", "cutoff": "1 V"}
    tables = {"slot": "1 h", "battery": battery, "mode": [{"cost": "1 J"}], "parts": {"stores": {"2 F": 1}}}
    scenario = files.from_dict(tables)
    assert unknowns.with_value(scenario, "battery.capacity", parts_of(scenario).stores[0].size).physical.capacity == 8


def test_a_reserve_is_cut_to_a_trial_store():
    scenario = node({"rate.reserve": "1000 J"})
    reserves = [unknowns.with_value(scenario, "battery.capacity", joules).rate.reserve for joules in (400, 4000)]
    assert reserves == pytest.approx([400, 1000])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("site.tilt", 91),
        ("site.azimuth", -10),
        ("site.latitude", "north"),
        ("harvest.converter", {"1 mW": "101 %"}),
        ("harvest.converter", {"1 mW": 0.8, "10 uW": 0.5}),
        ("harvest.converter", 0.8),
        ("battery.charge_limit", "1 J"),
        ("battery.charge_above", 0),
        ("battery.charge_above", "0 K"),
        ("battery.idle", "1 mA + 1 mJ"),
        ("battery.idle", "1 mA every 1 min"),
        ("battery.idle", "1 mA for 2 min every 1 min"),
        ("battery.off", "2 mAh"),
        ("rate.reserve", "some"),
        ("rate.reserve", "2 Ah"),
        ("parts.panels", {"10 cm2": 1}),
        ("parts.stores", {"1 Ah": -1}),
    ],
)
def test_a_bad_value_is_refused_by_its_key(key, value):
    with pytest.raises(fastmc.InputError, match=key):
        node({key: value})
