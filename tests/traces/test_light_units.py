"""Units in every spelling and place, and the warnings on readings that are no sunlight as they stand."""

from pathlib import Path

import numpy as np
import pytest

from fastmc import InputError, ReadOptions
from fastmc.traces.series import read_series
from fastmc.traces.supply import supply_of

HOURS = np.arange("2023", "2024", dtype="M8[h]")
DAY = np.array([0] * 8 + [50, 300, 700, 900, 900, 700, 300, 50] + [0] * 8, float)
SUN, NUMBERS = np.tile(DAY, 365), np.arange(365)
SEASON = 1 - 0.7 * np.cos(NUMBERS / 58)
MONTH = HOURS[::24].astype("M8[M]").astype(int) % 12
MEANS = np.bincount(MONTH, SEASON) / np.bincount(MONTH)
NOISE = np.random.default_rng(0).uniform(-1, 1, 365)


@pytest.fixture
def supply(tmp_path):
    def supply(header, values=(1, 1, 1), unit=None, scale=None, top="", every=1, **options):
        rows = map("{},{}".format, np.datetime_as_string(HOURS[::every], "m"), values)
        Path(tmp_path, "t").write_text("\n".join([f"{top}time,{header}", *rows]), encoding="utf-8")
        series = read_series(tmp_path / "t", 2, ReadOptions(**options))
        return supply_of(series, 3600 * every, unit, None, scale, 1, False)

    return supply


WATTS = {  # W/m², of a reading of 1 in each hour
    1: "W/m2|w m-2|W.m-2|Wm-2|Wm2|W m2|W/m^2|W/m**2|W/sq m|W/sqm|W_per_m2|Watts per square metre|Wh/m2|W-hr/m^2|W/m.m",
    1e6 / 3600: "MJ/m*m|MJ/(m*m)|MJ/m·m|mj_m2|Mj/m2|MJ/㎡|MJ m-2 h-1|MJm-2|megajoules per square meter",
    1e3 / 24: "kWh/m2-day|kWh/m²·day|kWh/m2 day|kW-hr/m^2/day|kwh_m2_d|kWh/(m2 day)|KWH/M2/DAY|kWh/m2.day",
    1e4 / 3600: "J/cm2|J/cm*cm|j_cm2|J cm-2",
    41_840 / 3600: "Ly|langleys|cal/cm2|ly/hr",
    1e-3 / 3600: "mJ/m2",
}


@pytest.mark.parametrize("watts", WATTS)
def test_spellings(supply, watts):
    for unit in WATTS[watts].split("|"):
        for found in (supply(f"sun ({unit})"), supply(f"sun_{unit}"), supply("sun", unit=unit)):
            assert (found.unit, found.rates[0]) == ("W/m^2", pytest.approx(watts)), unit


@pytest.mark.parametrize(
    ("top", "header"),
    [
        *(("", header) for header in ("Irradiance (GHI) kW/m2", "GHI-kW/m2", "GHI..kW.m2.", "GHI (mean; kW/m2)")),
        ("", "sun\nUTC,kW/m*m"),
        ("long_name,sun_q,Code,W/m2\nlong_name,sun,Global amount,kW/m2\ntype,sun,int\ndata\n", "sun"),
        *((f"# {line}\n", "sun") for line in ("Unit: kW/m2", "sun units = kW/m2", "sun: global light in kW/m2")),
    ],
)
def test_places(supply, top, header):
    assert supply(header, top=top).rates[0] == 1000


def test_what_is_no_unit_of_this_column(supply):
    for header, top in (("July", ""), ("sun", "# wind units: W/m2\n"), ("sun (W/m2/nm)", ""), ("sun (umol/m2/s)", "")):
        with pytest.raises(InputError, match="give --unit"):
            supply(header, top=top)


def test_light_with_no_area(supply):
    nasa = supply("ALLSKY", SUN * 0.0036, top="ALLSKY     All Sky Irradiance (MJ/hr)\n-END HEADER-\n")
    assert (nasa.unit, nasa.rates.max(), nasa.cautions) == ("W/m^2", pytest.approx(900), ())
    assert "--unit kJ/m2" in supply("radiation (kJ)", SUN).cautions[0]
    assert supply("radiation (kJ)", SUN, "kJ/m2").cautions == supply("panel (mW)", SUN).cautions == ()


def test_light_that_is_far_too_dim(supply):
    assert "daylight in MJ/m2" in supply("v (mJ/m2)", SUN * 0.0036).cautions[0]
    assert "daylight in kW/m2" in supply("ghi (W/m2)", SUN / 1000).cautions[0]
    assert supply("v (mJ/m2)", SUN * 0.0036, "MJ/m2").cautions == ()
    assert supply("irradiance (W/m2)", 1.5 * (SUN > 0)).cautions == supply("desk (W/m2)", SUN / 500).cautions == ()


def test_negative_generation(supply):
    assert "--scale=-1" in supply("grid (mW)", 0.4 - SUN).cautions[0]
    turned = supply("grid (mW)", 0.4 - SUN, scale=-1)
    assert turned.cautions == () and turned.rates == pytest.approx((SUN - 0.4).clip(0) / 1000)
    assert "no minus" in supply("grid (mW)", SUN - 0.4, scale=-2).cautions[0]
    assert supply("ghi (W/m2)", SUN - 4).cautions == ()
    asleep = supply("grid (W)", np.where((SUN > 0) & (np.arange(8760) != 35), -SUN, np.nan), scale=-1, gaps="night")
    assert np.flatnonzero(np.isnan(asleep.rates)).tolist() == [35]
    assert supply("meter (Wh)", -SUN.cumsum(), scale=-1, cumulative=True).rates.max() == pytest.approx(900)
    with pytest.raises(InputError, match="--scale=-1"):
        supply("grid (mW)", -SUN)


@pytest.mark.parametrize("mark", [9999, -99, -7999])
def test_a_mark_that_was_kept(supply, mark):
    assert f"--missing={mark}" in supply("panel (mW)", [mark, *SUN[1:]]).cautions[0]


@pytest.mark.parametrize(
    ("name", "low", "high", "least", "words"),
    [
        ("temp (F)", 14, 90, 0, "32 °F"),
        ("temp_f", -5, 90, 0, "32 °F"),
        ("temp", 260, 300, 0, "273.15 K"),
        ("temp (°C)", -10, 35, 32, "0 °C"),
        ("temp (C)", 5, 35, 0, "changes nothing"),
        ("temp (C)", -30, -5, 0, "nothing is harvested"),
        ("temp (F)", -5, 90, 32, None),
        ("temp (C)", -10, 35, 0, None),
    ],
)
def test_a_charging_limit_in_another_unit(supply, name, low, high, least, words):
    rows = map("{},{}".format, SUN, np.linspace(low, high, len(SUN)))
    cautions = supply(f"panel (mW),{name}", rows, charge_above=f"{name}={least}").cautions
    assert words in cautions[0] if words else cautions == ()


@pytest.mark.parametrize(
    ("days", "lacks"),
    [
        (MEANS[MONTH], True),
        (np.interp(NUMBERS, 15 + 30.4 * np.arange(12), MEANS), True),
        (SEASON * (1 + 0.01 * NOISE), True),
        (SEASON * (1 + 0.1 * NOISE), False),
        (np.ones(365), False),
        (1 + 0.01 * NOISE, False),
        (1.0 + (NUMBERS > 200), False),
        ((NUMBERS % 7 < 5) * SEASON, False),
        ((NUMBERS % 7 < 6) * (NUMBERS // 14 != 15) + 0.01, False),
    ],
)
def test_a_trace_with_no_weather(supply, days, lacks):
    hourly, daily = np.outer(days, DAY / 2).ravel().round(1), (10 * days).round(2)
    assert bool(supply("v (W/m2)", hourly).no_weather) == bool(supply("v (MJ/m2)", daily, every=24).no_weather) == lacks


@pytest.mark.parametrize("command", ["replay --train 0 --realizations 2", "size --target 0.1"])
def test_answers_about_a_store_warn_of_no_weather(supply, cli, tmp_path, command):
    supply("v (MJ/m2)", 10 * MEANS[MONTH], every=24)
    node = 'slot = "1 day"\nharvest.rated = "1 mW"\nbattery.capacity = "10 J"\n[[mode]]\ncost = "1 J"\n'
    (tmp_path / "node.toml").write_text(node)
    name, *options = command.split()
    assert "no weather" in cli(name, "node.toml", "t", "--column", 2, "--methods", "greedy", *options).err
