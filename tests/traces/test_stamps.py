"""Times that mark the middle or the end of their step. Each file here has its light from 12:00 to 13:00."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

import fastmc
from fastmc import InputError, ReadOptions
from fastmc.jobs import folder
from fastmc.traces.series import read_series

FIRST, HOUR = datetime(2023, 3, 1), timedelta(hours=1)
ROWS = [(FIRST + n * HOUR, 500 * (n % 24 == 12)) for n in range(72)]
METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone\n48.2,16.4,194.0,3600,Europe/Vienna\n\n"
EPW = "LOCATION,Town,-,-,-,1,45.0,8.0,1,250\nCOMMENTS 2,{}\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"
NSRDB = "Source,Location ID,Time Zone,DHI Units,GHI Units\nNSRDB,7,5.5,c,w/m2\nYear,Month,Day,Hour,Minute,GHI"
TMY3 = '1,"TOWN",NC,-5.0,36.1,-79.9,273\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2)'
NODE = 'slot = "1 h"\nharvest.rated = "1 W"\nbattery.capacity = "10 J"\n[[mode]]\ncost = "1 J"\n'


def text(header, spell, rows=ROWS):
    return "\n".join([header, *(f"{spell(start)},{light}" for start, light in rows)])


def epw(remark="", minute=0, rows=ROWS):
    lines = (f"{t:%Y,%m,%d},{t.hour + 1},{minute},?9?9,{'5,' * 7}{light}{',0' * 21}" for t, light in rows)
    return "\n".join([EPW.format(remark), *lines])


def ended(start):
    return f"{start + HOUR:%Y-%m-%dT%H:%M}"


def centred(start):
    return f"{start + HOUR / 2:%Y-%m-%dT%H:%M}"


HOURLY = {"time": [ended(start) for start, _ in ROWS], "shortwave_radiation": [light for _, light in ROWS]}
FILES = {
    "TMY3": (text(TMY3, lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,0"), 4, "end", -5),
    **{f"EPW, minute {minute}": (epw(minute=minute), 14, "end", 1) for minute in (0, 30, 60)},
    "PVGIS's EPW": (epw("Irradiance Time Offset (h):-0.5"), 14, "middle", 0),
    "PVGIS": (text("time,G(i)", lambda t: f"{t:%Y%m%d:%H}30"), 2, "middle", 0),
    "PVGIS, offset": (text("Irradiance Time Offset (h): 0.5\ntime(UTC),G(h)", "{:%Y%m%d:%H%M}".format), 2, "middle", 0),
    "Open-Meteo": (text(f"{METEO}time,direct_radiation (W/m²)", ended), 2, "end", 1),
    "Open-Meteo, instant": (text(f"{METEO}time,direct_radiation_instant (W/m²)", centred), 2, "middle", 1),
    "Open-Meteo, JSON": (json.dumps({"utc_offset_seconds": 3600, "hourly": HOURLY}), 2, "end", 1),
    "JMA": (text("年月日時,日射量(MJ/㎡)", lambda t: f"{t + HOUR:%Y/%m/%d %H:%M:%S}"), 2, "end", 9),
    "NSRDB": (text(NSRDB, "{:%Y,%m,%d,%H},30".format), 6, "middle", 5.5),
    "hours to 24": (text("year,month,day,hour,v", lambda t: f"{t:%Y,%m,%d},{t.hour + 1}"), 5, "end", None),
    "stamps to 24:00": (text("time,v", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"), 2, "end", None),
    **{name: (text(f"{name},v", ended), 2, "end", None) for name in ("ob_end_time", "PeriodEnd", "TIMESTAMP_END")},
    **{name: (text(f"{name},v", str), 2, "start", None) for name in ("time", "calendar", "Sender time")},
}


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize("name", FILES)
def test_the_light_falls_in_its_true_hour(write, name):
    content, column, stamps, zone = FILES[name]
    found = read_series(write(content), column)
    assert (found.first, found.values.argmax(), found.trace.to_dict()["stamps"]) == (FIRST, 12, stamps)
    assert found.utc_offset == (zone and zone * 3600) and f"marks the {stamps}" in " ".join(found.notes)
    assert read_series(write(content), column, ReadOptions(stamps=stamps)).first == FIRST


@pytest.mark.parametrize(("stamps", "spell"), [("start", str), ("middle", centred), ("end", ended)])
def test_the_option_moves_light_and_temperature_together(write, cli, stamps, spell):
    path = write(text("time,v,temp", spell, [(start, f"7,{light - 1}") for start, light in ROWS]))
    found = read_series(path, "v", ReadOptions(stamps=stamps, charge_above="temp=0"))
    assert found.times[found.values > 0].tolist() == [FIRST + hours * HOUR for hours in (12, 36, 60)]
    assert f"marks the {stamps}" in cli("inspect", path, "--stamps", stamps).out


@pytest.mark.parametrize("name", ["TMY3", "Open-Meteo", "NSRDB", "EPW, minute 0"])
def test_a_format_is_known_after_a_spreadsheet(write, name):
    content, column, _, zone = FILES[name]
    found = read_series(write("My site\n\n" + content.upper().replace(",", ";").replace(".", ",")), column)
    assert (found.first, found.utc_offset) == (FIRST, zone * 3600)


def test_a_minute_before_its_hour(write):
    assert read_series(write(text("minute,year,month,day,hour,v", "30,{:%Y,%m,%d,%H}".format)), 6).first.minute == 30


def test_what_is_not_moved(write):
    days = [(FIRST + n * 24 * HOUR, n % 3) for n in range(20)]
    assert read_series(write(text(f"{METEO}time,shortwave_radiation_sum", "{:%F}".format, days)), 2).first == FIRST
    assert read_series(write(FILES["TMY3"][0]), 4, ReadOptions(stamps="start")).first == FIRST + HOUR
    meter = write(text("period_end,total", str, [(start, n) for n, (start, _) in enumerate(ROWS)]))
    assert read_series(meter, 2, ReadOptions(cumulative=True)).first == FIRST
    assert read_series(write(text("time,v", str, ROWS[:24]) + "\n2023-03-01 24:00:00,0"), 2).first == FIRST


def test_open_meteo_keeps_the_hours_of_utc(write):
    india = text(METEO.replace("3600", "19800") + "time,direct_radiation", ended)
    assert read_series(write(india), 2).first == FIRST + HOUR / 2


def test_stamps_need_times(write):
    for options in ({"stamps": "late"}, {"stamps": "end", "no_times": True}, {"stamps": "end"}):
        with pytest.raises(InputError, match="--stamps"):
            fastmc.inspect(write("v\n1\n2\n"), 1, ReadOptions(**options))


def test_the_missing_marks_of_a_format(write):
    rows = [(start, 9999 if n == 11 else light) for n, (start, light) in enumerate(ROWS)]
    trace = fastmc.inspect(write(epw(rows=rows)), 14)
    assert (trace.missing, trace.sum, trace.unit) == (1, 1500, "Wh/m2")
    assert fastmc.inspect(write(epw(rows=rows)), 14, ReadOptions(keep_markers=True)).max == 9999
    assert np.isnan(fastmc.inspect(write(text("# missing value: 9999\ntime,v", str, rows)), 2).values[11])
    assert fastmc.inspect(write(text("# missing rows: 0\ntime,v", str)), 2).missing == 0


@pytest.mark.parametrize("command", ["replay --train 0 --realizations 2", "size --target 0.1"])
def test_a_job_that_took_ends_for_starts_is_computed_again(write, cli, tmp_path, monkeypatch, command, no_figures):
    (tmp_path / "node.toml").write_text(NODE)
    name, *options = command.split()
    run = [name, "node.toml", write(FILES["TMY3"][0]), "--column", 4, "--methods", "greedy", "--format", "json"]
    run += options
    right = cli(*run).json
    with monkeypatch.context() as old:
        old.setattr(folder, "engine", lambda: {"revision": 1, "fastmc": "0.3.0"})
        assert cli(*run, "--stamps", "start", "--out", "out").json != right
    begun = (tmp_path / "out" / "checkpoint.log").read_text().split()[1]
    assert cli(*run, "--seed", 1, "--out", "out").status == 2
    again = cli(*run, "--out", "out")
    assert again.json["rows"] == right["rows"] and "computed again" in again.err
    assert begun not in (tmp_path / "out" / "checkpoint.log").read_text()
    same = cli(*run, "--stamps", "end", "--out", "out")
    assert same.status == 0 and "computed again" not in same.err
