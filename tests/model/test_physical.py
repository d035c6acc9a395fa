"""Scenarios in physical units: reading, setting and saving them."""

import dataclasses

import numpy as np
import pytest

import fastmc
from fastmc import InputError
from fastmc.model import files, keys
from fastmc.model.physical import quantities as q
from twins_physical import HOURLY, LORA, sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore:Greedy sends")
SUNNY = {"values": ["0 W/m2", "2 mW/cm2"], "transition": [[0.9, 0.1], [0.3, 0.7]], "area": "1cm2", "efficiency": "15 %"}
CHAINED = {**HOURLY, "harvest": {**SUNNY, "area": "3 cm2"}}


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        *((text, q.CURRENT, 5e-6) for text in ("5uA", "5 µA", "5 μA", "0.005mA", "5e-6 A", " 5\xa0microamps")),
        *((text, q.AREA, 1e-3) for text in ("10 cm2", "10cm²", "10 cm^2", "10 cm**2", "10 sq cm", "1000 mm2")),
        *((text, q.IRRADIANCE, 2) for text in ("2 W/m²", "2 w/m2", "2 W m-2", "2 Wm-2", "2 W·m⁻²", "2 Watts/m^2")),
        ("2.4 kWh/m2/day", q.IRRADIANCE, 100),
        ("2 W/(m^2)", q.IRRADIANCE, 2),
        ("7.2 kJ/(m2·h)", q.IRRADIANCE, 2),
        ("1 J/cm2", q.EXPOSURE, 1e4),
        *((text, q.CHARGE, 144) for text in ("40mAh", "40 mah", "40 mA h", "0.04 Ah")),
        *((text, q.TIME, 600) for text in ("10 min", "10minutes", "600 s")),
        ("1 mWh", q.ENERGY, 3.6),
        ("1 MJ", q.ENERGY, 1e6),
        ("470 uF", q.CAPACITANCE, 470e-6),
    ],
)
def test_quantities_are_read_as_people_type_them(text, dimension, si):
    assert q.quantity("key", text, dimension).si == pytest.approx(si, rel=1e-12)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("battery.capacity", 12, "no unit"),
        ("battery.capacity", "12", "no unit"),
        ("battery.capacity", "12 V", "is a voltage"),
        ("battery.capacity", "3,3 J", "comma"),
        ("battery.capacity", "9**9**9 J", "unknown"),
        ("battery.capacity", "1e999 J", "real node"),
        ("battery.capacity", "0 J", "above 0"),
        ("battery.idle", "-5 uA", "0 or more"),
        ("battery.idle", "5 kg", "dimension"),
        ("battery.leakage", 0.03, "%/day"),
        ("battery.leakage", "2 uJ", "a current or a power"),
        ("battery.leakage", "3 %/V", "a time"),
        ("battery.cutoff", "4 V", "lower than"),
        ("battery.start", "5 J", "at most"),
        ("harvest.area", "10 cm", "dimension"),
        ("harvest.efficiency", 15, "from 0 to 1"),
        ("mode.uplink.cost", 3, "no unit"),
        ("slot", "10 m", "a time"),
    ],
)
def test_a_wrong_quantity_is_refused_by_key(key, value, words):
    with pytest.raises(InputError, match=f"{key}.*{words}"):
        fastmc.load_scenario(LORA, set={key: value})


def test_the_example_comes_to_the_stated_joules():
    scenario = fastmc.load_scenario(files.example("lora"))
    unit = scenario.physical.unit
    assert scenario == fastmc.load_scenario(LORA)
    assert (scenario.discount, scenario.timing, scenario.battery_start) == (1, "arrived", scenario.capacity)
    assert scenario.physical.capacity == pytest.approx(3.825)
    assert scenario.capacity * unit == pytest.approx(3.825, rel=0.002)
    assert scenario.modes[0].cost * unit == pytest.approx(0.12)
    assert scenario.idle * unit == pytest.approx(5e-6 * 3.3 * 600)
    assert (1 - scenario.leakage) ** 144 == pytest.approx(0.97)
    assert fastmc.load_scenario(LORA, set={"battery.capacity": "40mAh"}).physical.capacity == pytest.approx(475.2)


def test_unlike_costs_are_each_near_a_whole_number_of_units():
    modes = [{"name": "a", "cost": "47.3 mJ"}, {"name": "b", "cost": ["120 mJ", "0.31 J"]}]
    scenario = fastmc.load_scenario({**LORA, "mode": modes, "channel": {"values": [1, 2], "probabilities": [0.5, 0.5]}})
    costs = np.array([scenario.modes[0].cost, *scenario.modes[1].cost]) * scenario.physical.unit
    assert costs == pytest.approx([0.0473, 0.12, 0.31], rel=0.0025)


def test_units_are_kept_when_saved(tmp_path):
    for number, document in enumerate((LORA, CHAINED)):
        scenario = fastmc.load_scenario(document, set={"battery.capacity": "40 mAh", "mode.uplink.cost": "80 mJ"})
        path = fastmc.save_scenario(scenario, tmp_path / f"{number}.toml")
        assert all(text in path.read_text() for text in ('"40 mAh"', '"80 mJ"', '"5 uA"', "format = 2"))
        assert fastmc.load_scenario(path) == scenario
    assert scenario.harvest.amounts[1] * scenario.physical.unit == pytest.approx(20 * 3e-4 * 0.15 * 3600)


def test_what_does_not_suit_a_physical_scenario_is_refused():
    with pytest.raises(InputError, match="load_scenario"):
        dataclasses.replace(fastmc.load_scenario(LORA), capacity=500)
    with pytest.raises(InputError, match=r"battery\.voltage"):
        fastmc.load_scenario({**LORA, "battery": {"capacity": "40 mAh"}})
    with pytest.raises(InputError, match=r"harvest\.values\[1\].*no unit"):
        fastmc.load_scenario({**LORA, "harvest": {**SUNNY, "values": [0, 3]}})
    with pytest.raises(InputError, match="physical scenario"):
        fastmc.load_scenario(None, set={"harvest.area": "1 cm2"})
    for run in (fastmc.sweep, fastmc.solve, fastmc.learn, fastmc.simulate, fastmc.make_env, fastmc.to_discrete_dp):
        with pytest.raises(InputError, match="no harvest"):
            run(LORA)


def test_lists_and_distributions_keep_their_units():
    channel = {"values": [1, 2], "probabilities": [0.5, 0.5]}
    node = {**CHAINED, "channel": channel, "mode": [{"name": "a", "cost": ["1 J", "2 J"]}]}
    scenario = fastmc.load_scenario(node, set={"mode.a.cost.1": "500 mJ", "harvest.values.1": "1 mW/cm2"})
    assert (scenario.physical.costs, scenario.harvest.values) == (((1, 0.5),), (0, 10))
    with pytest.raises(InputError, match=r"mode\.a\.cost.*no unit"):
        fastmc.load_scenario(node, set={"mode.a.cost.1": 3})
    drawn = {**HOURLY, "harvest": {"distribution": "bernoulli", "p": 0.5, "amount": 2, "unit": "J"}}
    scenario = fastmc.load_scenario(drawn, set={"harvest.amount": 3})
    assert scenario.harvest.amounts[1] * scenario.physical.unit == pytest.approx(3)
    assert fastmc.load_scenario(files.to_dict(scenario)) == scenario


def test_ranges_take_a_unit():
    assert keys.parse_values("--vary", "2:6:2cm2") == keys.parse_values("--vary", "2 cm2:6 cm2:2 cm2")
    assert keys.parse_values("--vary", "1F,2:3 J") == ["1F", "2 J", "3 J"]
    with pytest.raises(InputError, match="several units"):
        keys.parse_values("--vary", "1J:2F")


def test_sweep_solve_and_learn_take_a_physical_scenario(tmp_path):
    vary, methods = {"battery.capacity": "1F,8J"}, "online,greedy"
    result = fastmc.sweep(CHAINED, vary=vary, methods=methods, horizon=20_000, realizations=32, out=tmp_path)
    assert fastmc.load_results(tmp_path) == result
    assert result.to_dict()["scenario"]["battery"]["idle"] == "5 uA"
    assert "The energy unit is" in result.notes[-1]
    exact = fastmc.solve(CHAINED, set={"battery.capacity": "8J"}).greedy_value
    row = result.row("greedy", {"battery.capacity": "8J"})
    assert abs(row.mean - exact) < 4 * row.std_error + 11 / 20_000  # The full start is worth 11 packets.
    curve = fastmc.learn(CHAINED, steps=[5000], methods="post-decision", realizations=16)
    assert curve.rows[0].vs_online > 0.9


def test_a_days_policy_is_drawn_by_the_hour_and_in_joules(tmp_path):
    modes = [{"name": "short", "cost": "0.3 J", "amount": 0.6}, {"name": "long", "cost": "0.9 J"}]
    trace = write(tmp_path / "sun.csv", sunlight(1, 40))
    solution = fastmc.solve(fastmc.fit(trace, 2, base={**HOURLY, "mode": modes}).scenario)
    figure = fastmc.plot(solution)
    dark, *_, bright = figure.axes
    assert (dark.get_xlabel(), dark.get_ylabel()) == ("Time of day (h)", "Stored energy (J)")
    assert dark.get_xlim() == (0, 24) and dark.get_ylim() == pytest.approx((0, 3.825), rel=0.01)
    assert dark.get_title().startswith("harvest under") and bright.get_title().startswith("harvest from")
    colours = np.array([patch.get_facecolor()[:3] for patch in figure.legends[0].legend_handles])
    wanted = colours[solution.policy.reshape(24, len(figure.axes), -1)]
    for axes, level, met, never in ((dark, 0, 1, 12), (bright, -1, 12, 1)):
        image = np.asarray(axes.images[0].get_array())
        assert image[:, met] == pytest.approx(wanted[met, level])
        assert (image[-1, never] >= wanted[never, level, -1]).all() and image[-1, never].min() > 0.6


@pytest.mark.parametrize("more", [{"age": {"limit": 6}}, {"queue": {"capacity": 3}}])
def test_any_physical_policy_is_drawn_in_joules(more):
    small = {"battery": {"capacity": "50 mJ"}, "mode": [{"name": "uplink", "cost": "9 mJ"}]}
    axes = fastmc.plot(fastmc.solve({**CHAINED, **small, **more})).axes[-1]
    assert axes.get_xlabel() == "Stored energy (mJ)" and axes.get_xlim()[1] == pytest.approx(50, rel=0.02)
