"""A trace in several files, and the units and names that lie outside the row of names."""

import json

import pytest

import fastmc
from fastmc import InputError, ReadOptions
from fastmc.traces.series import read_series


def write(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return folder


@pytest.fixture
def site(tmp_path):
    folder = write(
        tmp_path / "site",
        dec="date,node,p (mW) / 2023-12-30,1,1 / 2023-12-30,2,9 / 2023-12-31,1,2",
        jan="A title / date,p (mW),node / 2024-01-02,4,1 / 2024-01-03,5,1 / 2024-01-03,9,2",
        apr="date,node,p (mW) / 2024-01-04,1,6 / 2024-01-05,1,7",
    )
    (folder / "README.md").write_text("Our roof.")
    return folder


@pytest.mark.parametrize("ending", ["", "*.csv", "[adj]*"])
def test_files_are_joined_by_name_and_time(site, ending):
    found = read_series(site / ending, "p", ReadOptions(where="node=1", gaps="zero"))
    assert (found.values.tolist(), found.unit, found.first.day) == ([1, 2, 0, 4, 5, 6, 7], "mW", 30)


def test_a_change_of_the_clock_in_files_that_are_out_of_order(tmp_path):
    def rows(day, hours):
        return "time,v / " + " / ".join(f"2023-03-{day} {hour:02}:00,1" for hour in hours)

    folder = write(tmp_path, sat=rows(25, range(24)), sun=rows(26, [0, 1, *range(3, 24)]), mon=rows(27, range(24)))
    times = fastmc.inspect(folder, "v").time
    assert (times.first, times.last, times.regular) == ("2023-03-25 00:00:00", "2023-03-27 23:00:00", True)


def test_files_without_times_come_in_the_order_of_their_numbers(tmp_path):
    folder = write(tmp_path / "parts", p10="v / 5 / 6", p2="v / 3 / 4", p1="v / 1 / 2")
    assert fastmc.inspect(folder).values.tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,node,p (W) / 2024-02-01,1,1 / 2024-02-02,1,1", "in x.csv, no one column matches"),
        ("date,node,p (mW) / 2024-02-01,1,1 / 2024-02-02,1,oops / 2024-02-03,1,1", "in x.csv, line 3"),
        ("date,node,p (mW) / 2024-02-01,1,1 / 2024-02-31,1,1", "line 3 of x.csv has the time"),
        ("Nothing here", "in x.csv, no table"),
    ],
)
def test_a_fault_names_its_file(site, text, words):
    with pytest.raises(InputError, match=words):
        read_series(write(site, x=text), "p")


def test_files_must_agree_in_their_row_of_units(tmp_path):
    folder = write(tmp_path / "parts", a="n,p / s,mW / 1,2 / 2,3", b="n,p / s,W / 3,2 / 4,3")
    with pytest.raises(InputError, match="the unit is W, and the first file's is mW"):
        fastmc.inspect(folder, "p")


def test_a_pattern_that_the_shell_expanded(cli, site):
    files = sorted(site.glob("*.csv"))
    assert cli("inspect", *files, "--column", "p", "--format", "json").json["sum"] == 43
    cli("inspect", *files[:2], "--column", "p").refused("pattern in quotes")


def test_a_fit_does_not_replace_one_of_its_files(cli, site):
    options = "--column", "p", "--where", "node=1", "--scale", 1, "--force"
    cli("fit", site / "*.csv", *options, "--out", site / "jan.csv").refused("one of the inputs")


def test_names_above_a_sparse_row_of_flags(tmp_path):
    head = ",,,,東京,東京 / 年,月,日,時,日射量(MJ/㎡),日射量(MJ/㎡) / ,,,,,品質情報"
    folder = write(tmp_path, a=f"{head} / 2001,1,1,23,,0 / 2001,1,1,24,0.5,8 / 2001,1,2,1,0.25,8")
    trace = fastmc.inspect(folder / "a.csv", "日射量")
    assert (trace.sum, trace.unit, trace.time.step_seconds) == (0.75, "MJ/㎡", 3600)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("n,G / 1,2 / 2,3 / 3,4 /  / Gb: Beam (kW) / G: Global irradiance (W/m2)", "W/m2"),
        ("# 2. G. Global (all sky) (Wh/m2) / # n;G / 1;2 / 2;3", "Wh/m2"),
        ("G     All sky (kW-hr/m^2/day) /  / n G / 1 2 / 2 3", "kW-hr/m^2/day"),
        ("# G max (W/m2) / n,G / 1,2 / 2,3", None),
        (json.dumps({"hourly_units": {"n": "s", "G": "W/m²"}, "hourly": {"n": [1, 2], "G": [2, 3]}}), "W/m²"),
        (json.dumps({"rows": [{"G": 1}, {"G": 2}], "meta": {"G": {"about": "W", "units": "klx"}}}), "klx"),
    ],
)
def test_a_unit_in_the_legend(tmp_path, text, unit):
    assert fastmc.inspect(write(tmp_path, a=text) / "a.csv", "G").unit == unit
