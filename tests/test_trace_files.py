"""Workbooks, arrays, files that hold no table, the size limits, and the measured files."""

import datetime
import gzip
import json
import os
from pathlib import Path

import numpy as np
import openpyxl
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
        (gzip.compress(b"1\n2\n", mtime=0), "compressed"),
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
    with pytest.raises(InputError, match="directory"):
        inspect(tmp_path)


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ("reading.MAX_BYTES", "a.csv"),
        ("lines.MAX_LINES", "a.csv"),
        ("lines.MAX_LINE_BYTES", "a.csv"),
        ("arrays.MAX_LINES", "a.npy"),
        ("workbooks.MAX_WORKBOOK_BYTES", "a.xlsx"),
        ("workbooks.MAX_WORKBOOK_CELLS", "a.xlsx"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, name):
    (tmp_path / "a.csv").write_text("100\n200\n300\n")
    np.save(tmp_path / "a.npy", np.ones(3))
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
