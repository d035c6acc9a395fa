"""Ordinary traces that would give a wrong store: each gets the right harvest, or a warning that leads to it."""

import os
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import pytest

import fastmc
from fastmc import InputError, ReadOptions
from fastmc.studies.replays.source import Source
from fastmc.traces.series import read_series

NAN = float("nan")
NODE = 'slot = "1 h"\nharvest.rated = "1 W"\nbattery.capacity = "10 J"\n[[mode]]\ncost = "1 J"\n'
HOURS = np.arange("2023", "2024", dtype="M8[h]")
DAY = [0] * 8 + [10, 100, 200, 300, 300, 200, 100, 10] + [0] * 8
SUN = np.tile(np.array(DAY, float), 365)


@pytest.fixture
def write(tmp_path):
    def write(values, times=HOURS, header="ghi (W/m2)"):
        stamps = np.datetime_as_string(times, "m")
        rows = (f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=False))
        (tmp_path / "trace.csv").write_text("\n".join([f"time,{header}", *rows]), encoding="utf-8")
        return tmp_path / "trace.csv"

    return write


@pytest.fixture
def supply(tmp_path):
    (tmp_path / "node.toml").write_text(NODE)

    def supply(path, unit=None, scale=None, set=None, **options):
        source = Source(path, 2, ReadOptions(**options), unit, None, scale, 1, False, 4, None)
        return source.supply(source.series(), fastmc.load_scenario(tmp_path / "node.toml", set=set))

    return supply


def warned(found, *words):
    assert len(found.cautions) == 1 and all(word in found.cautions[0] for word in words), found.cautions


def test_a_clean_year_gets_no_warning(write, supply):
    assert supply(write(SUN)).cautions == supply(write(SUN), "Wh/m2").cautions == ()


@pytest.mark.parametrize(("header", "value"), [("MJ/m2", 8.64), ("kWh/m^2/day", 2.4), ("W/m2", 100)])
def test_daily_totals_are_spread_over_daylight(write, supply, header, value):
    path = write([value] * 365, HOURS[12::24], f"rad ({header})")
    warned(supply(path), "--latitude")
    assert supply(path, set={"slot": "1 day"}).cautions == ()
    found = supply(path, latitude=52)
    days = found.rates.reshape(365, 24)
    assert found.cautions == () and found.first == datetime(2023, 1, 1)
    assert days.mean(axis=1) == pytest.approx(np.full(365, 100))
    # At 52 degrees the sun is up for 16.5 hours at midsummer, and for 7.5 at midwinter.
    assert [np.flatnonzero(days[day] > 1e-6)[[0, -1]].tolist() for day in (171, 354)] == [[3, 20], [8, 15]]
    assert supply(path, latitude=-89).rates.mean() == pytest.approx(100)


def test_a_latitude_that_does_not_fit(write, supply, cli):
    path = write(100 - 80 * np.cos(np.arange(365) / 58), HOURS[::24])
    warned(supply(path, latitude=-52), "South is negative")
    cli("fit", path, "--column", 2, "--scale", 1, "--latitude", 52, "--out", "x.toml").refused("physical scenario")
    cli("inspect", path, "--latitude", 152).refused("--latitude")
    with pytest.raises(InputError, match="a day or more apart"):
        supply(write(SUN), latitude=52)


def test_monthly_means_lack_no_month_but_hide_the_weather(write, supply):
    warned(supply(write([100] * 12, np.arange("2023", "2024", dtype="M8[M]")), latitude=52), "dull days")


def test_nights_are_zero_and_lost_days_are_skipped(write, supply):
    kept = (SUN > 0) & (np.arange(len(SUN)) // 24 % 7 != 3)
    path = write(SUN[kept], HOURS[kept])
    warned(supply(path), "Give --gaps night")
    warned(supply(path, gaps="zero"), "52 whole days", "--gaps night")
    found = supply(path, gaps="night")
    assert found.cautions == ()
    assert found.rates[~np.isnan(found.rates)].tolist() == (DAY * (365 - 52))[8:-8]


def test_an_outage_at_noon_is_no_night(write):
    values = np.where(SUN > 0, SUN, NAN)[:240]
    values[[32, 35, 36]] = NAN
    found = read_series(write(values), 2, ReadOptions(gaps="night")).values
    assert np.flatnonzero(np.isnan(found)).tolist() == [35, 36] and found[32] == 0
    with pytest.raises(InputError, match="--gaps night needs times"):
        read_series(write(values), 2, ReadOptions(gaps="night", no_times=True))


@pytest.mark.parametrize("start", [0.5, 50_000])
def test_a_meter_that_reads_zero_at_night(write, supply, start):
    path = write(np.where(SUN > 0, start + SUN.cumsum() / 1e4, 0), header="total (Wh)")
    assert fastmc.inspect(path, 2, ReadOptions(cumulative=True)).sum == pytest.approx((SUN.sum() - 10) / 1e4)
    warned(supply(path, cumulative=True), "Give --gaps night")
    found = supply(path, cumulative=True, gaps="night")
    assert found.cautions == () and found.rates.max() == pytest.approx(0.03) and (found.rates == 0).sum() >= 364 * 16


@pytest.mark.parametrize("bad", [[0, 0], [0] * 60, [4000, 4000], [0, 3, 1], [99_999]])
def test_readings_that_are_undone_are_no_reset(write, bad):
    totals = 5000.0 + np.arange(200)
    totals[50 : 50 + len(bad)] = bad
    assert fastmc.inspect(write(totals), 2, ReadOptions(cumulative=True)).sum == 199


def test_a_daily_total_still_begins_again_after_a_dull_day(write):
    days = SUN[:240].reshape(10, 24) * np.array([1, 1, 0.001, 1, 1, 2, 1, 1, 1, 1])[:, None]
    totals = days.cumsum(axis=1).ravel()
    totals[[135, 136]] = 0
    assert fastmc.inspect(write(totals), 2, ReadOptions(cumulative=True)).sum == pytest.approx(days.sum())


@pytest.mark.parametrize(
    ("months", "lacks"),
    [((4, 5, 6, 7), "September to April."), ((0, 2, 3, 4, 5, 6, 7, 8, 11), "February, October, November.")],
)
def test_the_months_that_are_lacking_are_named(write, supply, months, lacks):
    kept = np.isin(HOURS.astype("M8[M]").astype(int) % 12, months)
    warned(supply(write(SUN[kept], HOURS[kept]), gaps="skip"), f"lacks {lacks}")


def test_a_season_of_sunlight_without_dates(write, supply):
    assert "covers 120 days" in supply(write(SUN[:2880]), no_times=True).cautions[-1]


def test_no_charge_in_frost(write, supply, cli):
    temperatures = ["-1", "", "0", "2", "", "-0.5"]
    path = write([f"7,{cell}" for cell in temperatures], header="ghi (W/m2),temp (C)")
    assert supply(path, charge_above="temp (C)=0").rates.tolist() == [0, 0, 7, 7, 7, 0]
    assert "that column's unit" in supply(path, charge_above="temp=273").cautions[0]
    cli("inspect", path, "--column", 2, "--charge-above", "temp=0C").refused("a number")
    cli("inspect", path, "--column", 2, "--charge-above", "air=0").refused("Give --charge-above one of")
    cli("fit", path, "--column", 2, "--db", "--scale", 1, "--charge-above", "3=0", "--out", "x").refused("dB")


def test_unused_options_stay_out_of_a_description():
    assert not {"latitude", "charge_above"} & set(ReadOptions(gaps="zero").described())
    assert ReadOptions(latitude=0).described()["latitude"] == 0


def test_days_of_exactly_zero(write, supply):
    values = SUN.copy()
    values[136 * 24 : 138 * 24] = 0
    path = write(values)
    assert "2 days: 2023-05-17, 2023-05-18." in fastmc.inspect(path, 2).notes[-1]
    warned(supply(path), "2023-05-17", "--missing 0 --gaps night")
    found = supply(path, missing="0", gaps="night")
    assert found.cautions == () and found.rates[~np.isnan(found.rates)].tolist() == DAY * 363
    polar = SUN * np.sin(np.linspace(-0.5, np.pi + 0.5, 365)).clip(0).repeat(24)
    assert supply(write(polar)).cautions == ()


@pytest.mark.parametrize(("unit", "lux"), [("lux", 1), ("klx", 1000), ("fc", 10.76391), ("lum/ft²", 10.76391)])
def test_light_in_lux(write, supply, unit, lux):
    path = write(SUN / 10, header=f"light ({unit})")
    found = supply(path)
    assert (found.unit, found.cautions) == ("lux", ()) and found.rates.max() == pytest.approx(30 * lux)
    warned(supply(path, "W/m2"), f"header says {unit}", 'harvest.rated = "40 uW at 200 lux"')
    assert supply(path, "W/m2", 0.0083).cautions == ()


def test_a_unit_that_contradicts_the_header(write, supply):
    warned(supply(write(SUN, header="temp (°C)"), "W/m2"), "header says °C")
    warned(supply(write(SUN, header="ghi_kJ_m2"), "W/m2"), "header says kJ_m2")


def test_a_power_is_checked_against_the_node(write, supply):
    path = write(SUN, header="POWER_MW")
    warned(supply(path), "50.8 MW", "278 uW", "--unit")
    assert supply(path, "mW").cautions == supply(path, set={"harvest.scale": 1e-9}).cautions == ()


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("Data;Hora Medicao;v / 2001-11-17;2200;1 / 2001-11-17;2300;2 / 2001-11-18;0000;3 / 2001-11-18;0100;3", 3600),
        ("Data;Hora UTC;v / 2019/01/01;2200 UTC;1 / 2019/01/01;2300 UTC;2 / 2019/01/02;0000 UTC;3", 3600),
        ("Date;Hour ending;v / 2019-01-01;23;1 / 2019-01-01;24;2 / 2019-01-02;1;3 / 2019-01-02;2;3", 3600),
        ("531 20190101 0005 7 / 531 20190101 0010 8 / 531 20190101 0015 7 / 531 20190101 0020 9", 300),
        (
            "period;v / 2020-06-01T12:00:00.0/2020-06-01T12:01:00.0;1 / 2020-06-01T12:01:00.0/2020-06-01T12:02:00.0;2",
            60,
        ),
        ("MTU;v / 13.01.2023 00:00 - 13.01.2023 00:15;1 / 13.01.2023 00:15 - 13.01.2023 00:30;2", 900),
        ("2,2017,365,2357,1 / 2,2017,365,2358,2 / 2,2017,365,2359,3 / 2,2018,1,0,4,32995,0,.2", 60),
    ],
)
def test_times_of_weather_services(tmp_path, text, step):
    (tmp_path / "t").write_text(text.replace(" / ", "\n"))
    trace = fastmc.inspect(tmp_path / "t")
    assert (trace.time.step_seconds, trace.time.regular) == (step, True)
    assert trace.rows == text.count(" / ") + text[0].isdigit()


def test_touching_columns_are_refused(tmp_path):
    (tmp_path / "t").write_text(" 12839 TOWN  FL  -5 N 25 48\n" + " 62010101000000000000?00000?0007A703A7\n" * 24)
    with pytest.raises(InputError, match="TMY2"):
        fastmc.inspect(tmp_path / "t", 1)


def workbook(path, times, form=None):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [("time", "v"), *((cell, 5) for cell in times)]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = form or "General"
    book.save(path)
    return path


@pytest.mark.parametrize("form", ["[h]:mm", "h:mm"])
def test_hours_past_a_day_in_a_workbook(tmp_path, form):
    found = fastmc.inspect(workbook(tmp_path / "t.xlsx", np.arange(60) / 24, form), "v").time
    assert (found.last, found.step_seconds, found.regular) == ("59:00:00", 3600, True)


@pytest.mark.parametrize("first", [datetime(2024, 1, 1, 6), time(6), 0, "=B1"])
def test_uncalculated_times_are_refused(tmp_path, first):
    form = {datetime: "yyyy-mm-dd hh:mm", time: "h:mm"}.get(type(first))
    with pytest.raises(InputError, match="recalculate"):
        read_series(workbook(tmp_path / "t.xlsx", [first, *["=A2+1/24"] * 9], form), "v")


def test_the_type_of_a_stored_time_decides(tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    def times(column):
        pq.write_table(pa.table({"time_min": column, "v": [1, 2, 3]}), tmp_path / "t")
        return read_series(tmp_path / "t", "v").trace.time

    hours = [0, 3600, 7200]
    assert times([timedelta(seconds=count) for count in hours]).step_seconds == 3600
    assert times(pa.array(hours, pa.timestamp("s", "-03:30"))).first == "1969-12-31 20:30:00-03:30"
    with pytest.raises(InputError, match="time zone, Mars/Olympus"):
        times(pa.array(hours, pa.timestamp("s", "Mars/Olympus")))
    np.save(tmp_path / "t.npy", np.array([(0, 1), (60, 2), (120, 3)], [("time_s", "m8[m]"), ("v", "f8")]))
    assert fastmc.inspect(tmp_path / "t.npy", "v").time.step_seconds == 3600


@pytest.mark.parametrize(
    ("folder", "name", "column", "rows", "total", "step", "unit"),
    [
        ("MISLEADING", "inmet_bdmep.csv", "RADIACAO GLOBAL", 249, 138_291, 3600, "Kj/m²"),
        ("MISLEADING", "cams_1min.csv", "GHI", 4, 54.2993, 60, "Wh/m2"),
        ("MISLEADING", "uscrn_tucson.txt", 11, 4, 1212, 300, None),
        ("MISLEADING", "openmeteo_forecast.json", "shortwave_radiation", 24, 7035, 3600, "W/m²"),
        ("MISLEADING", "pnnl_cr10.sky", 6, 60, 2188.921, 60, None),
        ("YEARS", "tokyo", 5, 35_064, 18_544.57, 3600, "MJ/㎡"),
        ("YEARS", "berlin_daily.txt", "swv_dwn", 4383, 12_187.76, 86_400, "kWh/m^2/day"),
    ],
)
def test_real_files(folder, name, column, rows, total, step, unit):
    if not (place := os.environ.get(f"FASTMC_{folder}")):
        pytest.skip(f"FASTMC_{folder} does not name the folder of these files")
    trace = fastmc.inspect(Path(place, name), column)
    assert (trace.rows, trace.sum, trace.time.step_seconds, trace.unit) == (rows, pytest.approx(total), step, unit)
