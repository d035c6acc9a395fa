"""From the light to the store, against plain loops and against pvlib with the sun's true place."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import fastmc
from fastmc.model import files
from fastmc.studies.replays.fitting import yield_of
from fastmc.studies.replays.light import at_store, on_panel, site_notes
from fastmc.studies.replays.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning", "ignore:DatetimeIndex.dayofyear")

GREENSBORO = Path(pvlib.__file__).with_name("data") / "723170TYA.CSV"
LOAD = {"slot": "1 h", "harvest": {"rated": "1 W"}, "battery": {"capacity": "1 Wh", "idle": "150 mW"}}
MODES = LOAD | {"battery": {"capacity": "3 kJ"}, "mode": [{"cost": "700 J"}]}
TIMES = pd.date_range("2021-05-01", periods=24 * 20, freq="h")
DAYS = np.random.default_rng(1).uniform(0.3, 1, 20).repeat(24)
LIGHT = (700 * DAYS * np.sin((TIMES.hour.to_numpy() - 5.5) / 12 * math.pi)).clip(0).round(1)
AIR = np.random.default_rng(2).integers(-5, 10, len(TIMES))


def written(folder, columns=None, times=TIMES, top=""):
    table = pd.DataFrame({"time": times, **(columns or {"GHI (W/m2)": LIGHT, "air (C)": AIR})})
    (path := folder / "sun.csv").write_text(top + table.to_csv(index=False))
    return path


def opened(path, changes, column=2, **read):
    scenario, source = fastmc.load_scenario(LOAD, set=changes), Source(path, column, fastmc.ReadOptions(**read))
    return source.supply(source.series(), scenario), scenario


def by_pvlib(times, place, ghi, dhi, tilt, azimuth):
    sun = pvlib.solarposition.get_solarposition(times, *place)
    dni = np.where(sun.zenith < 87, (ghi - dhi) / np.cos(np.radians(sun.zenith)), 0)
    outside = pvlib.irradiance.get_extra_radiation(times)
    parts = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, sun.zenith, sun.azimuth, dni, ghi, dhi, outside, albedo=0.2, model="haydavies"
    )
    return parts["poa_global"].to_numpy()


@pytest.mark.parametrize(("tilt", "azimuth"), [(35, 180), (90, 180), (45, 100)])
def test_a_real_year_is_tilted_as_pvlib_does_with_the_true_clock(tilt, azimuth):
    year, site = pvlib.iotools.read_tmy3(GREENSBORO, coerce_year=1990)
    times, place = year.index - pd.Timedelta("30min"), (site["latitude"], site["longitude"])
    wanted = by_pvlib(times, place, year.ghi.to_numpy(), year.dhi.to_numpy(), tilt, azimuth)
    found = on_panel(*opened(GREENSBORO, {"site.tilt": tilt, "site.azimuth": azimuth}, "GHI (W/m^2)")).rates
    assert np.abs(found - wanted).sum() < 0.02 * wanted.sum()  # They differ in the hours of sunrise and sunset.


@pytest.mark.parametrize("late", ["0h", "437min"])
def test_a_southern_panel_faces_north_whatever_the_clock(tmp_path, late):
    times, place = pd.date_range("2021-06-01", periods=144 * 10, freq="10min", tz="UTC"), (-33.9, 151.2)
    middles = times + pd.Timedelta("5min")
    ghi = pvlib.clearsky.haurwitz(pvlib.solarposition.get_solarposition(middles, *place).zenith).ghi.to_numpy()
    columns = {"GHI (W/m2)": ghi, "diffuse (kW/m2)": 0.3 * ghi / 1000}
    path = written(tmp_path, columns, times.tz_localize(None) + pd.Timedelta(late), "# latitude: 33.9 S\n")
    found = on_panel(*opened(path, {"site.tilt": 50, "slot": "10 min"})).rates
    wanted = by_pvlib(middles, place, ghi, 0.3 * ghi, 50, 0)
    assert np.abs(found - wanted).sum() < 0.01 * wanted.sum()


def test_daily_totals_gain_about_what_their_hours_do(tmp_path):
    hours, scenario = opened(GREENSBORO, {"site.tilt": 35}, "GHI (W/m^2)")
    days = {"GHI (Wh/m2)": hours.rates.reshape(-1, 24).sum(axis=1)}
    path = written(tmp_path, days, pd.date_range("1990-01-01", periods=365))
    found = on_panel(*opened(path, {"site.tilt": 35, "site.latitude": 36.1})).rates
    assert found.sum() == pytest.approx(on_panel(hours, scenario).rates.sum(), rel=0.05)


@pytest.mark.parametrize("air", [("air (C)", AIR), ("temp_F", AIR * 1.8 + 32), ("T2m", AIR + 273.15)])
def test_the_converter_and_the_charger_act_on_each_sample(tmp_path, air):
    changes = {"slot": "2 h", "harvest.converter": {"100 mW": 0.5, "400 mW": 0.9}, "battery.charge_limit": "0.5 W"}
    path = written(tmp_path, dict([("GHI (W/m2)", LIGHT), air]))
    supply, scenario = opened(path, changes | {"battery.charge_above": "0 C"})
    wanted = []
    for watts, degrees in zip(LIGHT / 1000, AIR, strict=True):
        share = 0 if watts < 0.1 or degrees < 0 else min(0.5 + 0.4 * math.log(watts / 0.1, 4), 0.9)
        wanted.append(min(watts * share, 0.5) * 3600)
    passed = at_store(supply, scenario)
    assert passed.rates * yield_of(scenario, supply) == pytest.approx(np.reshape(wanted, (-1, 2)).sum(axis=1))
    assert np.array_equal(at_store(passed, scenario).rates, passed.rates)
    assert at_store(supply, fastmc.load_scenario(LOAD)) is supply


def test_a_temperature_stays_with_its_row_among_gaps(tmp_path):
    rows = np.delete(np.arange(len(TIMES)), np.s_[30:37])[::-1]
    path = written(tmp_path, {"GHI (W/m2)": LIGHT[rows], "dew point": -9, "temp": AIR[rows]}, TIMES[rows])
    found = at_store(*opened(path, {"battery.charge_above": "0 C"})).rates
    assert np.isnan(found[30:37]).all() and np.array_equal(found[rows], (LIGHT * (AIR >= 0))[rows])


@pytest.mark.parametrize(
    "top",
    [
        "# latitude: 52.4\n",
        "Latitude (decimal degrees):\t52.400\n",
        "latitude,longitude,elevation\n52.4,13.1,80\n\n",
        "# Lat = 52°24' N\n",
    ],
)
def test_the_latitude_is_the_files_unless_it_is_given(tmp_path, top):
    path = written(tmp_path, top=top)
    assert "latitude 52.4," in site_notes(*opened(path, {"site.tilt": 30}))[-1]
    assert "latitude 40," in site_notes(*opened(path, {"site.tilt": 30}, latitude=40))[-1]
    assert "latitude 9," in site_notes(*opened(path, {"site.tilt": 30, "site.latitude": 9}, latitude=40))[-1]


TILT = {"site.tilt": 30, "site.latitude": 45}


@pytest.mark.parametrize(
    ("columns", "changes", "words"),
    [
        ({"GHI (W/m2)": LIGHT}, {"site.tilt": 30}, "site.tilt needs site.latitude"),
        ({"G(i) (W/m2)": LIGHT}, TILT, "site.tilt.*tilted plane already"),
        ({"DNI (W/m2)": LIGHT}, TILT, "site.tilt.*only a part"),
        ({"panel (mW)": LIGHT}, TILT, "site.tilt.*a power"),
        ({"light (lux)": LIGHT}, TILT | {"harvest.rated": "1 mW at 200 lux"}, "site.tilt.*lux"),
        ({"GHI (W/m2)": LIGHT * 0 + 9}, TILT, "site.tilt.*no day and night"),
        ({"GHI (W/m2)": LIGHT, "DHI": LIGHT * 3}, TILT, "site.tilt.*--diffuse"),
        ({"GHI (W/m2)": LIGHT, "DHI": AIR + 20}, TILT, "site.tilt.*--diffuse"),
        ({"GHI (W/m2)": LIGHT}, {"battery.charge_above": "0 C"}, "charge_above.*--temperature"),
        ({"GHI (W/m2)": LIGHT, "temp": AIR + 65}, {"battery.charge_above": "0 C"}, "charge_above.*its unit"),
    ],
)
def test_a_trace_that_lacks_what_a_key_needs_is_refused(tmp_path, columns, changes, words):
    with pytest.raises(fastmc.InputError, match=words):
        fastmc.replay(LOAD, written(tmp_path, columns), 2, set=changes)


def test_the_wrong_hemisphere_is_warned_of(tmp_path):
    with pytest.warns(fastmc.FastmcWarning, match="south is negative"):
        fastmc.replay(LOAD, written(tmp_path), 2, set=TILT | {"site.latitude": -52})


def test_notes_say_what_is_not_counted(tmp_path):
    frost, level = fastmc.replay(LOAD, path := written(tmp_path), 2).notes[:2]
    assert "Frost is not counted" in frost and "site.tilt" in level
    assert site_notes(*opened(path, {}, charge_above="air (C)=0")) == [level]
    assert site_notes(*opened(path, {"battery.capacity": "1 F", "battery.voltage": "3 V", "battery.cutoff": 0})) == [
        level
    ]


@pytest.mark.parametrize("node", [LOAD, MODES])
def test_each_point_of_a_grid_has_its_own_harvest(tmp_path, node):
    def means(**options):
        return [row.mean for row in fastmc.replay(node, written(tmp_path), 2, realizations=2, **options).rows]

    apart = [means(set=TILT | {"site.tilt": tilt}) for tilt in (0, 90)]
    assert means(set={"site.latitude": 45}, vary={"site.tilt": [0, 90]}) == apart[0] + apart[1] != apart[0] * 2


def test_a_job_is_another_with_other_temperatures(tmp_path):
    options = {"set": {"battery.charge_above": "0 C"}, "out": tmp_path / "out"}
    fastmc.replay(LOAD, written(tmp_path), 2, **options)
    with pytest.raises(fastmc.InputError, match="--force"):
        fastmc.replay(LOAD, written(tmp_path, {"GHI (W/m2)": LIGHT, "air (C)": AIR + 1}), 2, **options)


def test_a_chain_takes_the_keys_only_as_it_was_fitted(tmp_path):
    base = fastmc.load_scenario(MODES, set={"battery.charge_limit": "0.2 W"})
    fit = fastmc.fit(written(tmp_path), 2, base=base, period=1)
    saved = tomllib.loads(files.to_toml(fit.scenario))
    assert fit.trace_mean == pytest.approx(LIGHT.clip(0, 200).mean()) and fastmc.solve(saved).value > 0
    stated = MODES | {"harvest": {"values": ["1 W"], "converter": {"1 mW": 0.5}}}
    for node, changes in ((saved, {"harvest.rated": "2 W"}), (saved, {"site.tilt": 9}), (stated, {})):
        with pytest.raises(fastmc.InputError, match=f"not fitted with {next(iter(changes), 'harvest.converter')}"):
            fastmc.solve(node, set=changes)
