"""Workbooks, arrays, files that hold no table, the size limits, and the measured files."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import os
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fastmc.model.errors import InputError
from fastmc.traces.reading import ReadOptions, inspect


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_workbook(tmp_path):
    days = [datetime.datetime(2024, 1, day) for day in (1, 2, 3, 4)]
    rows = [
        ["Roof"],
        [],
        ["day", "power,\nW"],
        *zip(days, [1.234, None, 2, "3.5"], strict=True),
        ["Total", 6.7],
    ]
    trace = inspect(workbook(tmp_path / "a.xlsx", About=[["Read me"]], Data=rows), "power, W")
    np.testing.assert_array_equal(trace.values, [1.234, np.nan, 2, 3.5])
    assert (trace.table.sheet, trace.table.header_line, trace.table.last_line) == ("Data", 3, 7)


def test_like_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", East=[["v"], [1], [2]], West=[["v"], [3], [4]])
    with pytest.raises(InputError, match="--sheet one of: 'East', 'West'"):
        inspect(path)
    assert inspect(path, options=ReadOptions(sheet="west")).sum == 7


@pytest.mark.parametrize(
    "rows", [[["t", "v"], [1, "=A2*2"], [2, "=A3*2"]], [["v"], ["=1+1"], ["=2+2"]], [["v"], [1], ["=A2"], ["=A3"]]]
)
def test_formulas_with_no_result_ask_for_recalculation(tmp_path, rows):
    with pytest.raises(InputError, match="recalculate"):
        inspect(workbook(tmp_path / "a.xlsx", Data=rows), "v")


def test_formulas_elsewhere_do_no_harm(tmp_path):
    rows = [["t", "v", "w"], [1, 5, "=B2"], [2, 3, "=B3"], ["Total", "=B2+B3"]]
    assert inspect(workbook(tmp_path / "a.xlsx", Data=rows), "v").sum == 8


def test_a_workbooks_dates_and_times(tmp_path):
    rows = [["Date", "Time", "v"], *([datetime.date(2024, 1, 2), datetime.time(hour), 1] for hour in (10, 11, 13))]
    time = inspect(workbook(tmp_path / "a.xlsx", Data=rows), "v").time
    assert (time.last, time.step_seconds, time.absent_rows) == ("2024-01-02 13:00:00", 3600, 1)


def zipped(content, *names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("data/a", "__MACOSX/data/._a"):
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_every_format_may_be_packed(tmp_path, pack):
    (tmp_path / "a.csv").write_text("v\n2\n1\n")
    (tmp_path / "a.json").write_text("[2, 1]")
    np.save(tmp_path / "a.npy", np.asfortranarray([[2, 7], [1, 8]]))
    pq.write_table(pa.table({"v": [2, 1]}), tmp_path / "a.parquet")
    workbook(tmp_path / "a.xlsx", Data=[["v"], [2], [1]])
    for path in list(tmp_path.iterdir()):
        path.write_bytes(pack(path.read_bytes()))
        assert inspect(path, 1).values.tolist() == [2, 1]


def test_an_archive_of_several_files_is_refused(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped(b"1\n", "a.csv", "b.csv"))
    with pytest.raises(InputError, match=r"2 files .'a.csv', 'b.csv'"):
        inspect(tmp_path / "a.zip")


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_what_is_unpacked_is_measured_before_it_is_kept(tmp_path, monkeypatch, pack):
    (tmp_path / "a").write_bytes(pack(b"0\n" * 2**25))
    monkeypatch.setattr("fastmc.traces.reading.MAX_BYTES", 2**26 - 1)
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        inspect(tmp_path / "a")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


def test_parquet(tmp_path):
    hours = pa.array([3600 * hour for hour in (0, 0, 1, 1, 3, 3)], pa.timestamp("s", "+02:00"))
    nested = [{"power": value} for value in (9, 1.5, 9, None, 9, -999)]
    table = pa.table({"tags": [[1]] * 6, "at": hours, "node": ["a", "b"] * 3, "data": nested, "text": ["1.5"] * 6})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=4)
    trace = inspect(tmp_path / "a.parquet", "power", ReadOptions(where="node=b"))
    np.testing.assert_array_equal(trace.values, [1.5, np.nan, np.nan])
    assert (trace.name, trace.time.first, trace.time.absent_rows) == ("data.power", "1970-01-01 02:00:00+02:00", 1)
    assert inspect(tmp_path / "a.parquet", "text", ReadOptions(first_line=5, no_times=True)).sum == 3
    (tmp_path / "b").write_bytes((tmp_path / "a.parquet").read_bytes()[:-20])
    with pytest.raises(InputError, match="Parquet file cannot be read"):
        inspect(tmp_path / "b")


def test_a_parquet_dictionary_counts_at_its_full_size(tmp_path, monkeypatch):
    pq.write_table(pa.table({"v": ["1" * 1000] * 1000}), tmp_path / "a.parquet")
    monkeypatch.setattr("fastmc.traces.parquet.MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="limit"):
        inspect(tmp_path / "a.parquet")


HOURS = ["2024-01-01T10:00", "2024-01-01T11:00", "2024-01-01T13:00"]
POWER = [1.234, None, "3"]
RECORDS = [{"time": time, "data": {"v": value, "v_max": 9}} for time, value in zip(HOURS, POWER, strict=True)]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
DOCUMENTS = {
    "records": json.dumps(RECORDS, indent=1),
    "nested": json.dumps({"sites": [{"id": 1}, {"id": 2}], "result": [{"rows": RECORDS}]}),
    "lines": LINES,
    "lines cut short": LINES + '{"time": "20',
    "under a remark": "// saved by hand\n```json\n" + LINES + "```\n",
    "a field left out": LINES.replace('"v": null, ', ""),
    "columns": json.dumps({"place": [45, 8], "hourly": {"time": HOURS, "v": POWER}}),
    "keyed by time": json.dumps({"v": dict(zip(HOURS, POWER, strict=True))}),
    "names and rows": json.dumps({"columns": ["v"], "index": HOURS, "data": [[value] for value in POWER]}),
}


@pytest.mark.parametrize("text", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json(tmp_path, text):
    (tmp_path / "a").write_text(text, encoding="utf-16")
    trace = inspect(tmp_path / "a", "v")
    np.testing.assert_array_equal(trace.values, [1.234, np.nan, 3])
    assert (trace.table.kind, trace.time.first, trace.time.absent_rows) == ("json", "2024-01-01 10:00:00", 1)


@pytest.mark.parametrize(
    ("text", "message", "remedy", "total"),
    [
        ('{"a": [{"v": 1}], "b": [{"v": 2}]}', "--sheet one of: 'a', 'b'", {"sheet": "b"}, 2),
        ('{"v": 1}\n{"v": \n{"v": 2}\n{"v": 4}', "not valid JSON", {"bad_lines_as_gaps": True}, 7),
        ('{"v": 1}\n{"v": 2,}', "line 2 is not valid JSON", {"bad_lines_as_gaps": True}, 1),
        ('[{"v": 1}, {"v": "off"}]', "record 2 has 'off'", {"missing": "off"}, 1),
    ],
)
def test_json_is_refused_until_told(tmp_path, text, message, remedy, total):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        inspect(tmp_path / "a", "v")
    assert inspect(tmp_path / "a", "v", ReadOptions(**remedy)).sum == total


def test_arrays(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.array([1, -9999.9, np.nan, 2], np.float32))
    np.testing.assert_array_equal(inspect(path).values, [1, np.nan, np.nan, 2])
    np.save(path, np.asfortranarray([[1, 2], [3, 4], [5, 6]]))
    assert (inspect(path, "2").sum, inspect(path).sum) == (12, None)
    np.save(path, np.array([(1, 2.5), (2, 3.5)], [("t", "i4"), ("power", ">f8")]))
    assert inspect(path, "Power").sum == 6


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}], object), "Python objects"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((1, 5)), "transpose"),
        (np.array([1j]), "complex"),
        (np.array([1, np.inf]), "row 2 is inf"),
    ],
)
def test_unusable_arrays(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        inspect(tmp_path / "a.npy", 1)


def test_an_array_header_cannot_claim_memory(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with pytest.raises(InputError, match="damaged"):
        inspect(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf", "empty"),
        (b"\n \n", "no table"),
        (b"time,power\n", "no table"),
        (bytes(range(256)) * 8, "not a text table"),
        (gzip.compress(b"1\n2\n", mtime=0)[:-9], "compressed"),
        (b"PK\x03\x04 cut short", "no readable .xlsx"),
    ],
    ids=range(7),
)
def test_files_without_a_table(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv: .*{message}"):
        inspect(tmp_path / "a.csv")


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        inspect(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="no such file of data"):
        inspect(tmp_path)


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ("reading.MAX_BYTES", "a.csv"),
        ("lines.MAX_LINES", "a.csv"),
        ("lines.MAX_LINE_BYTES", "a.csv"),
        ("arrays.MAX_LINES", "a.npy"),
        ("parquet.MAX_LINES", "a.parquet"),
        ("parquet.MAX_BYTES", "a.parquet"),
        ("records.MAX_JSON_BYTES", "a.json"),
        ("records.MAX_JSON_VALUES", "a.json"),
        ("workbooks.MAX_WORKBOOK_BYTES", "a.xlsx"),
        ("workbooks.MAX_WORKBOOK_CELLS", "a.xlsx"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, name):
    (tmp_path / "a.csv").write_text("100\n200\n300\n")
    np.save(tmp_path / "a.npy", np.ones(3))
    (tmp_path / "a.json").write_text("[1, 2, 3]")
    pq.write_table(pa.table({"v": [1, 2, 3]}), tmp_path / "a.parquet")
    workbook(tmp_path / "a.xlsx", Data=[[1], [2], [3]])
    monkeypatch.setattr(f"fastmc.traces.{limit}", 2)
    with pytest.raises(InputError, match="limit"):
        inspect(tmp_path / name)


@pytest.mark.skipif(not os.environ.get("FASTMC_TRACES"), reason="FASTMC_TRACES names no folder of traces")
def test_measured_files():
    folder = Path(os.environ["FASTMC_TRACES"])
    for entry in json.loads((folder / "manifest.json").read_text(encoding="utf-8")):
        summary = inspect(folder / entry["file"], entry["column"]).to_dict()
        found = {key: summary[key] for key in entry["expected"]}
        assert found == pytest.approx(entry["expected"], rel=1e-9), entry["file"]
