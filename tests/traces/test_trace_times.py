"""Times: their spellings, the regular series that they give, and the measured files."""

import json
import os
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import fastmc
from cases import plain
from fastmc import FastmcWarning, InputError, ReadOptions
from fastmc.traces.series import read_series

NAN = float("nan")
# Across midnight, with one absent. Day 13 settles the order.
MOMENTS = [datetime(2024, 2, 13, 22) + timedelta(hours=hours) for hours in (0, 1, 2, 4, 5)]
VALUES = [4, 1, 5, 2, 3]


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "trace.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / "trace.csv"

    return write


@pytest.fixture
def series(write):
    return lambda text, column="v", **options: read_series(write(text), column, ReadOptions(**options))


def table(moments, values, spell="%Y-%m-%d %H:%M:%S", header="time"):
    cells = (spell(moment) if callable(spell) else moment.strftime(spell) for moment in moments)
    rows = [f"{cell};{value}" for cell, value in zip(cells, values, strict=True)]
    return "\n".join([f"{header};v"] * bool(header) + rows)


def unix(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


def serial(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


def to_24(spell):
    return lambda t: (t - timedelta(hours=1)).strftime(spell.replace("%H", f"{t.hour or 24:02}"))


SPELLINGS = {
    "iso": ("time", "%Y-%m-%dT%H:%M"),
    "iso to the hour": ("time", "%Y-%m-%d %H"),
    "fraction": ("time", "%Y-%m-%d %H:%M:%S,000"),
    "slashes": ("when", "%Y/%m/%d %H:%M"),
    "day first": ("x", "%d/%m/%Y %H:%M"),
    "points": ("Zeit", "%d.%m.%y %H:%M"),
    "points in the clock": ("aika", "%d.%m.%Y %H.%M.%S"),
    "twelve hours": ("time", "%m/%d/%y %I:%M:%S %p"),
    "hours alone": ("time", "%m/%d/%Y %I %p"),
    "month's name": ("time", "%d-%b-%y %H:%M"),
    "in words": ("time", "%A, %B %d, %Y %I:%M %p"),
    "french": ("date", "%d févr. %Y %Hh%M"),
    "ctime": ("time", "%a %b %d %H:%M:%S CET %Y"),
    "japanese": ("x", "%Y年%m月%d日 %H時%M分"),
    "in a file's name": ("time", "%Y-%m-%d_%H-%M-%S"),
    "compact": ("x", "%Y%m%d%H%M"),
    "compact hours": ("MESS_DATUM", "%Y%m%d%H"),
    "compact seconds": ("x", "%Y%m%dT%H%M%S"),
    "compact with a colon": ("time(UTC)", "%Y%m%d:%H%M"),
    "two columns": ("Date;MST", "%m/%d/%Y;%H:%M"),
    "time first": ("Time;Date", "%H:%M:%S;%Y-%m-%d"),
    "date at midnight": ("Date;Time", "%m/%d/%Y 12:00:00 AM;%H:%M"),
    "half in a column": ("Date;Time;Half", "%m/%d/%Y;%I:%M;%p"),
    "date and hour": ("date;hour", "%Y-%m-%d;%H"),
    "digits in two columns": ("date;time", "%Y%m%d;%H%M"),
    "parts": ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
    "short parts": ("YY;MM;DD;hh;mm", "%y;%m;%d;%H;%M"),
    "day of the year": ("YEAR;DOY;HR", "%Y;%j;%H"),
    "unnamed parts": ("", "%Y;%m;%d;%H;0"),
    "unnamed digits": ("", "%Y;%j;%H%M"),
    "hour 24": ("date;time", to_24("%m/%d/%Y;%H:00")),
    "hour 24 in iso": ("time", to_24("%Y-%m-%d %H:00")),
    "hour 24 and minute 60": ("year;month;day;hour;minute", to_24("%Y;%m;%d;%H;60")),
    "unix": ("ts", unix),
    "unnamed unix": ("", unix),
    "milliseconds": ("timestamp", lambda t: unix(t) * 1000),
    "nanoseconds": ("time", lambda t: unix(t) * 10**9),
    "serial": ("Date", lambda t: f"{serial(t):.6f}"),
    "serial in two columns": ("Date;Time", lambda t: f"{serial(t) // 1:.0f};{serial(t) % 1:.6f}"),
    "after a constant date": ("installed;time", "2020-01-01;%Y-%m-%d %H:%M"),
}


@pytest.mark.parametrize(("header", "spell"), SPELLINGS.values(), ids=SPELLINGS)
def test_spellings(series, header, spell):
    text = table(MOMENTS, VALUES, spell, header)
    found = series(text, text.split("\n")[-1].count(";") + 1, gaps="skip")
    np.testing.assert_array_equal(found.values, [4, 1, 5, NAN, 2, 3])
    assert (found.first, found.step_seconds, found.cautions) == (MOMENTS[0], 3600, ())
    assert found.times[-1] == np.datetime64(MOMENTS[-1])


@pytest.mark.parametrize(
    ("header", "spell", "options"),
    [
        ("x", "%H%M on %j %Y", {"time": "x", "time_format": "%H%M on %j %Y"}),
        ("a;b", to_24("%y%m%d;%H00"), {"time": "a,b", "time_format": "%y%m%d %H%M"}),
        ("time", "%y%m%d%H%M%S", {"time_format": "%y%m%d%H%M%S"}),
        ("a;b;c;d", "%Y;%m;%d;%H", {"time": (1, 2, 3, 4)}),
        ("a;b;c;d", "%d;%b;%Y;%H:%M", {"time": "1,2,3,4"}),
        ("sent;Time, local", "2020-01-01 00:%d;%Y-%m-%d %H:%M", {"time": "Time, local"}),
        ("n;x", lambda t: f"1;{serial(t)}", {"time": 2, "time_format": "serial"}),
    ],
)
def test_options_name_the_columns_and_their_form(series, header, spell, options):
    found = series(table(MOMENTS, VALUES, spell, header), **options)
    assert (found.first, found.step_seconds, len(found.values)) == (MOMENTS[0], 3600, 6)


@pytest.mark.parametrize(
    ("text", "options", "step"),
    [
        ("time,v / 22:00,4 / 23:00,1 / 00:00,5 / 02:00,2", {}, 3600),
        ("sunrise,time,v / 06:10,10:00,4 / 06:10,11:00,1 / 06:10,12:00,5 / 06:10,14:00,2", {}, 3600),
        ("day,hour,v / 1,22,4 / 1,23,1 / 2,0,5 / 2,2,2", {}, 3600),
        ("Time (ms),v / 0,4 / 20,1 / 40,5 / 80,2", {}, 0.02),
        ("n,v / 0,4 / 1,1 / 2,5 / 4,2", {"time": "n", "time_format": "min"}, 60),
    ],
)
def test_times_with_no_date(series, text, options, step):
    found = series(text, **options)
    np.testing.assert_array_equal(found.values, [4, 1, 5, NAN, 2])
    assert (found.first, found.times, found.step_seconds) == (None, None, step)


@pytest.mark.parametrize(
    "text",
    ["x,v / 202401010000,4 / 202401010100,1 / 202401010300,5", "time,v / 45292.0,4 / 45292.041667,1 / 45292.125,5"],
)
def test_three_rows_of_digits_are_enough(series, text):
    np.testing.assert_array_equal(series(text).values, [4, 1, NAN, 5])


def test_dates_with_no_year_run_into_the_next(series):
    found = series("month,day,hour,v / 12,31,22,4 / 12,31,23,1 / 1,1,0,5 / 1,1,2,2")
    np.testing.assert_array_equal(found.values, [4, 1, 5, NAN, 2])


@pytest.mark.parametrize("spell", ["2024-03-31T{}:00{}:00", "31/03/2024 {}:00 GMT{}00"])
def test_offsets(series, spell):
    cells = [spell.format(*parts) for parts in (("00", "+01"), ("01", "+01"), ("03", "+02"), ("04", "+02"))]
    found = series(table(cells, VALUES[:4], str))
    assert found.values.tolist() == VALUES[:4] and found.first.isoformat() == "2024-03-31T00:00:00+01:00"
    assert found.trace.time.last == "2024-03-31 04:00:00+02:00"


def test_where_day_and_month_are_ambiguous_it_asks(series, write):
    text = "date,v / 01/02/2024,4 / 01/03/2024,1 / 01/05/2024,5"
    with pytest.raises(InputError, match=r"ambiguous: line 2 has the time '01/02/2024'.*--time-format dmy or mdy"):
        series(text)
    with pytest.warns(FastmcWarning, match="--time-format"):
        assert fastmc.inspect(write(text), "v").time is None
    assert series(text, time_format="mdy").trace.time.absent_rows == 1
    assert series(text, time_format="%d/%m/%Y").first == datetime(2024, 2, 1)
    assert series(text.replace("date", "Date (MM/DD/YYYY)")).first == datetime(2024, 1, 2)
    assert series(text, no_times=True).values.tolist() == [4, 1, 5]
    assert "--time-format" in series("t,v / 01/02/2024 10:00,4 / 01/02/2024 11:00,1").cautions[0]
    through_midnight = "t,v / 01/02/2024 22:00,4 / 01/02/2024 23:00,1 / 01/03/2024 00:00,5"
    assert series(through_midnight).first == datetime(2024, 1, 2, 22)


@pytest.mark.parametrize("cell", ["2024-02-30 00:00", "", "2024-02-14 25:00", "soon"])
def test_a_time_that_cannot_be_read_stops_a_fit(series, cell):
    text = table(MOMENTS, VALUES).replace("2024-02-14 00:00:00", cell)
    with pytest.raises(InputError, match=r"line 4 has the time.*--time-format.*--no-times"):
        series(text)
    np.testing.assert_array_equal(series(text, bad_lines_as_gaps=True).values, [4, 1, NAN, NAN, 2, 3])


def test_times_in_an_unknown_form_are_warned_of(series):
    assert "--time 1" in series("time,v / w1d1,4 / w1d2,1 / w1d5,5").cautions[0]
    assert "--time 1" in series("time,v / 0,4 / 1,1 / 7,5").cautions[0]


def test_readings_are_not_taken_for_times(series):
    rng = np.random.default_rng(0)
    rows = zip(rng.integers(2000, 2050, 50), *rng.integers(1, 13, (3, 50)), strict=True)
    assert series("\n".join(",".join(map(str, row)) for row in rows), 4).step_seconds is None
    assert series("time,v / 43200.5,4 / 43201.0,1 / 43201.5,5").step_seconds is None
    assert series("time_us,v / 1500000000,4 / 1500001000,1 / 1500002000,5").step_seconds == 0.001
    assert (
        series("n,pressure,sunrise,v / 1,45000.5,06:10,4 / 2,45001.5,06:10,1 / 3,45007.5,06:15,5").step_seconds is None
    )


def test_absent_rows_keep_the_phase(cli, write):
    path = write(table([datetime(2024, 1, 1, hour) for hour in (10, 11, 17, 18)], [4, 1, 5, 2]))
    ran = cli("inspect", path, "--column", "v", "--format", "json").json
    assert ran["rows"] == 4 and ran["missing"] == 0
    assert list(ran["time"].values())[:4] == ["2024-01-01 10:00:00", "2024-01-01 18:00:00", 3600, 5]
    assert "step 1 h, absent rows 5" in cli("inspect", path).out
    fit = ("fit", path, "--column", "v", "--scale", 1, "--out", "s.toml", "--force", "--format", "json")
    ran = cli(*fit)
    assert (ran.json["slots"], ran.json["missing_slots"]) == (9, 5) and "9 samples of 1 h" in ran.err
    assert "Warning: 5 of the 9" in ran.err and "--gaps" in ran.err
    assert cli(*fit, "--no-times").json["slots"] == 4
    assert cli(*fit, "--gaps", "zero").json["trace_mean"] == pytest.approx(12 / 9)


def test_newest_first_is_sorted(series):
    found = series(table(MOMENTS[::-1], VALUES[::-1]))
    np.testing.assert_array_equal(found.values, [4, 1, 5, NAN, 2, 3])
    assert found.trace.values.tolist() == VALUES[::-1] and "sorted" in found.notes[-1]


def test_a_typical_year(series):
    years = [1988, 1996, 1990, 1980, 1986, 1989, 1981, 2001, 2003, 1980, 1994, 1980]
    days = [datetime(2001, 1, 1) + timedelta(hours=6 * n) for n in range(4 * 365)]
    values = np.random.default_rng(0).integers(9, size=len(days))
    found = series(table(days, values, lambda t: f"{years[t.month - 1]}-{t:%m-%d} {t.hour + 6}:00"))
    assert found.values.tolist() == values.tolist() and found.trace.time.absent_rows == 0


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("indoors", [False, True])
@pytest.mark.parametrize(("change", "sign"), [(datetime(2024, 3, 31, 2), 1), (datetime(2024, 10, 27, 3), -1)])
def test_daylight_saving_keeps_noon_in_phase_and_all_the_energy(series, change, sign, indoors, minutes):
    day = 24 * 60 // minutes
    passed = [change.replace(hour=0) + timedelta(days=-3, minutes=minutes * n) for n in range(7 * day)]
    shown = [moment + timedelta(hours=sign * (moment >= change)) for moment in passed]
    values = [1 + max(0, 5 - abs(t.hour + t.minute / 60 - 12)) for t in (shown if indoors else passed)]
    found = series(table(shown, values))
    assert set(found.values[: 6 * day].reshape(6, day).argmax(axis=1)) == {day // 2}
    assert found.values.sum() == sum(values) and not found.cautions and found.trace.time.absent_rows == 0


def test_an_hour_lost_on_a_weekday_is_a_gap(series):
    assert series(table([datetime(2024, 3, 27, hour) for hour in (0, 1, 3, 4)], VALUES[:4])).trace.time.absent_rows == 1


@pytest.mark.parametrize(("step", "rows"), [(600, 4), (600, 500), (10, 500)])
def test_jitter_changes_nothing(series, step, rows):
    rng = np.random.default_rng(1)
    values, jitter = rng.random(rows), rng.integers(-1, 2, rows)
    found = series(table([MOMENTS[0] + timedelta(seconds=step * n + int(jitter[n])) for n in range(rows)], values))
    assert found.values.tolist() == values.tolist() and (found.first, found.step_seconds) == (MOMENTS[0], step)


def test_a_drifting_logger_keeps_the_time_of_day(series):
    rng = np.random.default_rng(2)
    seconds = rng.integers(602, 605, 1000).cumsum()
    found = series(table([MOMENTS[0] + timedelta(seconds=int(n)) for n in seconds], np.ones(1000)))
    assert found.step_seconds == 600 and abs(len(found.values) - np.ptp(seconds) / 600) <= 1
    assert found.values == pytest.approx(1)


@pytest.mark.parametrize("unit", [1, 600])
def test_rows_only_on_a_change_keep_their_energy(series, unit):
    rng = np.random.default_rng(3)
    seconds, values = unit * rng.integers(1, 6000 // unit, 300).cumsum(), np.append(rng.integers(1, 9, 299), 0)
    text = table([MOMENTS[0] + timedelta(seconds=int(n)) for n in seconds], values)
    found = series(text, gaps="hold")
    assert found.values.sum() * found.step_seconds == pytest.approx(values[:-1] @ np.diff(seconds))
    assert "--gaps hold" in series(text).cautions[0]


def test_months_are_regular(series):
    found = series(table([datetime(2023, month, 1) for month in range(1, 6)], VALUES, "%Y-%m"))
    assert found.values.tolist() == VALUES


def test_a_clock_that_was_reset_cannot_claim_memory(series):
    moments = [datetime(1970, 1, 1), *(MOMENTS[0] + timedelta(seconds=n) for n in range(4))]
    with pytest.raises(InputError, match=r"longest gap is from 1970.*--first-line"):
        series(table(moments, VALUES))


@pytest.mark.parametrize(
    ("gaps", "values"),
    [(None, [NAN, 4, 4, NAN]), ("skip", [NAN, 4, 4, NAN]), ("zero", [0, 4, 4, 0]), ("hold", [NAN, 4, 4, 4])],
)
def test_gaps(series, gaps, values):
    found = series("v / NaN / 4 / 4 / NaN", gaps=gaps)
    np.testing.assert_array_equal(found.values, values)
    assert bool(found.cautions) == (gaps is None)


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_a_zeroed_gap_is_not_zero_decibels(write):
    fit = fastmc.fit(write("v / 10 / NaN / 0"), scale=1, db=True, read=ReadOptions(gaps="zero"))
    assert fit.amounts.tolist() == [10, 0, 1]


def test_a_meters_total(series):
    assert "--cumulative" in series("v / 100 / 101 / 103 / 103").cautions[0]
    found = series("v / 100 / 101 / 103 / 103", cumulative=True)
    assert found.values.tolist() == [1, 2, 0] and (found.trace.rows, found.trace.sum, found.cautions) == (4, 3, ())
    assert series("v / 100 / 104 / 1 / 3", cumulative=True).values.tolist() == [4, 1, 2]
    assert series("v / 100 / 0 / 104 / 105", cumulative=True).values.tolist() == [2, 2, 1]
    text = table(MOMENTS[::-1], [19, 18, 12, 11, 10])
    for gaps, middle in ((None, [3, 3]), ("zero", [0, 6]), ("skip", [NAN, NAN])):
        np.testing.assert_array_equal(series(text, cumulative=True, gaps=gaps).values, [1, 1, *middle, 1])


def test_where_and_repeated_times(series):
    for where in ("node=2", "NODE = 2.0", {"node": 2}):
        assert series("node,v / 1,0 / 2,9 / 1,off / 2,9", where=where).values.tolist() == [9, 9]
    with pytest.raises(InputError, match=r"no row meets --where node=3. That column holds '1', '2'"):
        series("node,v / 1,0 / 2,9", where="node=3")
    text = "time,node,v / 10:00,a,0 / 10:00,b,9 / 11:00,a,1 / 11:00,b,8"
    both = series(text)
    assert both.values.tolist() == [4.5, 4.5] and "line 3" in both.cautions[0] and "--where" in both.cautions[0]
    assert series(text, where="node=b").values.tolist() == [9, 8]
    by_day = series("date,v / 2024-01-01,4 / 2024-01-01,1 / 2024-01-02,5 / 2024-01-02,2")
    assert by_day.values.tolist() == [4, 1, 5, 2] and "too coarse" in by_day.cautions[0]


@pytest.mark.parametrize(
    "options",
    [{"gaps": "fill"}, {"where": "node"}, {"where": "x=1"}, {"time": "x"}, {"time": "n"}, {"time_format": "often"}],
)
def test_bad_options_are_named(series, options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        series("n,v / 1,4 / 2,1", **options)


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_a_replay_of_a_file_with_its_nights_left_out(write):
    moments = [datetime(2024, 1, 1) + timedelta(hours=n) for n in range(24 * 20 + 1)]
    values = [3 * (moment.hour < 6) for moment in moments]
    lit = [moment for moment, value in zip(moments, values, strict=True) if value]

    def replayed(text, **options):
        node = plain(([0], [[1]]), ([1], [[1]]), [1], 4, 1)
        return fastmc.replay(node, write(text), "v", scale=1, period=24, methods="greedy", read=ReadOptions(**options))

    whole, short = replayed(table(moments, values)), replayed(table(lit, [3] * len(lit)), gaps="zero")
    assert short.rows == whole.rows and "Filled 360" in " ".join(short.notes)
    assert (whole.settings["trace"]["read"], short.settings["trace"]["read"]["gaps"]) == (None, "zero")
    assert "where" not in short.settings["trace"]["read"]


def manifest(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} names no folder of traces")
    folder = Path(os.environ[variable])
    return [(folder / entry["file"], entry) for entry in json.loads((folder / "manifest.json").read_text("utf-8"))]


def test_measured_files_with_times():
    for path, entry in manifest("FASTMC_TIMED_TRACES"):
        with warnings.catch_warnings(action="error"):
            summary = fastmc.inspect(path, entry["column"]).to_dict()
        assert {key: summary[key] for key in entry["expected"]} == pytest.approx(entry["expected"], rel=1e-9), path
        assert summary["time"] == {key: value for key, value in entry["time"].items() if key != "note"}, path
        found = read_series(path, entry["column"], ReadOptions(gaps="zero"))
        assert found.values.sum() == pytest.approx(entry["expected"]["sum"], rel=1e-3), path


def test_measured_files_that_are_regular():
    steps = {"1 h": 3600, "10 min": 600, "1 min": 60, "1 ms": None}  # The fast ones have no clock.
    for path, entry in manifest("FASTMC_TRACES"):
        found = read_series(path, entry["column"])
        np.testing.assert_array_equal(found.values, found.trace.values)
        assert (found.step_seconds, found.cautions) == (steps[entry["step"]], ()), path
