"""Delimited text: each quirk is read rightly, or refused with its line and its remedy."""

import json

import numpy as np
import pytest

from fastmc.model.errors import InputError
from fastmc.traces.reading import ReadOptions, inspect

NAN = float("nan")
BODY = "1,0.5\n2,1.5\n3,2.5\n"
VALUES = [0.5, 1.5, 2.5]
SETTINGS = "".join(f"setting {chr(97 + n)},{n}\n" for n in range(20))
PROSE = "".join(f"Note {n}: the sensor was cleaned, dried and checked 2 times\n" for n in range(400))


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, **options):
        path = tmp_path / "trace.txt"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return inspect(path, column, ReadOptions(**options))

    return read


READ = {
    "plain": ("t,v\n" + BODY, "v", VALUES),
    "title": ("Roof, east side, 2024\n\nt,v\n" + BODY, "v", VALUES),
    "padded title": ("Roof,\nt,v\n" + BODY, 2, VALUES),
    "metadata as wide as the data": ("Site,Roof\nLatitude,45.5\n723,36.1\nt,v\n" + BODY, 2, VALUES),
    "more metadata than data": (SETTINGS + "t,v\n" + BODY, 2, VALUES),
    "metadata and no header": ("Latitude,45.5\n" + BODY, 2, VALUES),
    "more prose than data": (PROSE + "t;v\n" + BODY.replace(",", ";") + PROSE, "v", VALUES),
    "smaller table first": ("month,year\n1,2018\n2,2007\nt,v\n" + BODY * 3, 2, VALUES * 3),
    "smaller table after": ("t,v\n" + BODY * 2 + "\nmonth,year\n1,2018\n", 2, VALUES * 2),
    "table chosen by name": ("a,b\n" + BODY + "\nt,v\n1,7\n2,8\n", "v", [7, 8]),
    "unit rows": ('"TOA5","roof"\n"time","power"\n"TS","W/m^2"\n"","Avg"\n' + BODY, "power", VALUES),
    "dashes for units": ("t,v\n,-\n" + BODY, "v", VALUES),
    "one column with trailing commas": ("-98,\n-97,\n", None, [-98, -97]),
    "full-width digits": ("\uff11\uff0e\uff15\n2\n", None, [1.5, 2]),
    "stray byte": ("t,é\n1,2\n".encode() + b"\xff\n", "é", [2]),
    "column named after its value": ("eor;t;v\n" + "eor;1;2\n" * 3, "v", [2, 2, 2]),
    "stacked names": ("t,east,west\ns,power,power\n1,2,3\n2,4,5\n", "west power", [3, 5]),
    "ruled header": ("t  v\n-- ---\n1  0.5\n2  1.5\n3  2.5\n", "v", VALUES),
    "commented header": ("# by hand\n# t v\n1 0.5\n2 1.5\n3 2.5\n", "v", VALUES),
    "names with spaces": ("Time (s) Power (W)\n1 0.5\n2 1.5\n3 2.5\n", "power (w)", VALUES),
    "numeric names": ("time,10,20\n00:00,1,2\n00:10,3,4\n", 3, [2, 4]),
    "numbered columns": (",0,1\n0,5,6\n1,7,8\n", 3, [6, 8]),
    "footer": ("t,v\n" + BODY + "Total,4.5\nEnd of file\n", "v", VALUES),
    "total under labels": ("site,v\na,0.5\nb,1.5\nc,2.5\nTotal,4.5\n", "v", VALUES),
    "unlabelled total": ("t,v\n00:00,1\n00:10,2\n,3\n", "v", [1, 2]),
    "last write cut short": ("t,v,w\n1,2,3\n2,4,5\n3,6", "v", [2, 4]),
    "no header": (BODY, "2", VALUES),
    "one column": ("-98\n-99\n-97 \n\n\n", None, [-98, -99, -97]),
    "one value": ("5", None, [5]),
    "blank line in one column": ("v\n1\n\n\n2\n\n", None, [1, NAN, NAN, 2]),
    "double spacing": ("1\n\n2\n\n3\n\n4\n", None, [1, 2, 3, 4]),
    "missing ends": ('v\nNaN\n1\n""\n', None, [NAN, 1, NAN]),
    "missing ends under labels": ("site,v\ns1,\ns2,1\ns3,2\ns4,3\ns5,NA\n", "v", [NAN, 1, 2, 3, NAN]),
    "blank rows": ("t,v\n\n1,0.5\n\n2,1.5\n,\n3,2.5\n,\n", "v", VALUES),
    "empty column": ("t,v\n1,\n2,\n", "v", [NAN, NAN]),
    "repeated header": ("t,v\n1,9\nt,v\n" + BODY + "t,v\n4,8\n", "v", [9, *VALUES, 8]),
    "comment inside": ("t,v\n1,9\n# restart\n" + BODY, "v", [9, *VALUES]),
    "padding": ("  t;   v;eor\r\n  1; 0.5;eor\r\n  2;-999;eor\r\n", " V ", [0.5, NAN]),
    "trailing separators": ("t,v\n1,0.5,\n2,1.5\n3,2.5,\n", "v", VALUES),
    "runs of spaces": (" Roof\n 37.7 105.9 2317 m\n 1   0.5 0\n 2  1.5 0\n 3\t2.5 0\n", 2, VALUES),
    "date and time": ("when v\n2024-01-01 00:00 1,5\n2024-01-01 00:10 2,5\n", "v", [1.5, 2.5]),
    "comma in a tabbed name": ("t\tPower, W\n1\t0,5\n2\t1,5\n3\t2,5\n", "Power, W", VALUES),
    "quoted": ('t,"a,\nb",v\n1,"x, ""y""","0,5"\n2,5" pipe,"1,5"\n3,"two\nlines","2,5"\n', "v", VALUES),
    "decimal commas": ("t;v\n1;0,5\n2;1.234,5\n", "v", [0.5, 1234.5]),
    "one column of decimal commas": ("v\n0,5\n2,25\n1,5\n", None, [0.5, 2.25, 1.5]),
    "two columns of integers": ("a,b\n7,5\n1,5\n", "b", [5, 5]),
    "thousands": ('t,v\n1,"1,234.5"\n2,"2,000"\n', "v", [1234.5, 2000]),
    "decimal mark from a neighbour": ("t;v\n0,5;1.234\n1,5;999\n", "v", [1234, 999]),
    "three decimals": ("3.301\n3.299\n", None, [3.301, 3.299]),
    "spellings": ("v\n+1\n\u22122\n.5\n1E3\n5.\n", None, [1, -2, 0.5, 1000, 5]),
    "markers": ("-999\n-9999\n-9900\n-9999.9\n-999.90\n-99\n#N/A\n", None, [NAN] * 5 + [-99, NAN]),
    "old line ends": ("t,v\r" + BODY.replace("\n", "\r") + "\x1a", "v", VALUES),
    "exact name": ("GHI source,GHI\n1,2\n3,4\n", "ghi", [2, 4]),
    "name without its unit": ("t,GHI (W/m2)\n" + BODY, "GHI", VALUES),
    "digits as a name": ("t,2,1\n0,5,6\n1,7,8\n", "name:1", [6, 8]),
    "a title of codes": ("7 2020 1000\n1 1 3\n1 2 4\n1 3 5\n", 3, [3, 4, 5]),
    "a counter that starts again": ("1,2359,9\n2,0,3\n2,1,4\n2,2,5\n", 3, [9, 3, 4, 5]),
    "a longer row": ("a,5\nb,6\nc,7,0,0,0\nd,8\n", 2, [5, 6, 7, 8]),
    "rows of two widths": ("1,5.5,0,0\n2,6\n3,7,0,0\n4,8\n5,9,0,0\n", 2, [5.5, 6, 7, 8, 9]),
    "row names": ('"rh","lux"\n"1",40,300\n"2",41,500\n', "lux", [300, 500]),
    "row names and spaces": ('"rh" "lux"\n"a" 40 300\n"b" 41 500\n', "rh", [40, 41]),
    "a wider header": ("n,A,B,t0,dt,\ni,V,V,0,1e-6,\n0,2,5,\n1,3,6,\n", "A", [2, 3]),
    "a name like Parquet's mark": ("PAR1\tPAR2\n1\t2\n3\t4\n", "PAR1", [1, 3]),
    "a line of JSON above": ('{"site": "roof"}\nt,v\n' + BODY, "v", VALUES),
    "digits as a number": ("t,2,1\n0,5,6\n1,7,8\n", "number:1", [0, 1]),
}


@pytest.mark.parametrize(("text", "column", "values"), READ.values(), ids=READ)
def test_reads(read, text, column, values):
    trace = read(text, column)
    np.testing.assert_array_equal(trace.values, values)
    assert trace.rows == len(values)


GAPS = {"bad_lines_as_gaps": True}
REFUSED = {
    "text cell": (
        "t,v\n1,2\n2,ERR\n3,4\n",
        2,
        "line 3 has 'ERR'.*--missing",
        {"missing": ("err",)},
        [2, NAN, 4],
    ),
    "text in the first row": ("t,v\n1,ERR\n2,3\n3,4\n", 2, "line 2 has 'ERR'", GAPS, [NAN, 3, 4]),
    "text in one column": ("v\n1\nERR\n2\n3\n4\n", None, "line 3 has 'ERR'", GAPS, [1, NAN, 2, 3, 4]),
    "infinity": ("1\n2\ninf\n", None, "line 3 has 'inf'", {"missing": ("inf",)}, [1, 2, NAN]),
    "spreadsheet error": ("#DIV/0!\n1\n", None, "line 1 has '#DIV/0!'", GAPS, [NAN, 1]),
    "remark like a header": ("t,v\n0,9\nsensor,off\n" + BODY, 2, "line 3", GAPS, [9, NAN, *VALUES]),
    "columns swap": ("t,a,b\n0,9,8\nt,b,a\n1,2,3\n2,4,5\n", "a", "line 3", {"header_line": 3}, [3, 5]),
    "unquoted decimal commas": ("t,v\n1,0,5\n2,1,5\n", 2, "2 names.*3 cells", {"header_line": 0}, [0, 1]),
    "overflow": ("1\n1e999\n", None, "line 2 has '1e999'", {"missing": ("1e999",)}, [1, NAN]),
    "text line": ("t,v\n0,9\nrestart\n" + BODY, 2, "line 3, 'restart'.*--bad-lines", GAPS, [9, NAN, *VALUES]),
    "padded text line": ("t,v\n0,9\nrestart,\n" + BODY, 2, "line 3.*no number", GAPS, [9, NAN, *VALUES]),
    "long row": ("t,v\n0,9\n1,2,5\n" + BODY, 2, "line 3.*3 cells", {"first_line": 4}, VALUES),
    "one cell more": ("0,9.5\n1,2,5\n" + BODY, 2, "line 2.*3 cells", GAPS, [9.5, NAN, *VALUES]),
    "short first row": ("t,v\n0\n" + BODY, 2, "line 2.*1 cell", GAPS, [NAN, *VALUES]),
    "width changes": ("t,v\n" + BODY * 2 + "4,1,2\n5,1,2\n", "v", "line 8", {"last_line": 7}, VALUES * 2),
    "two tables": ("a,b\n" + BODY + "\nc,d\n1,7\n2,8\n", 2, "both look like", {"first_line": 7}, [7, 8]),
    "comma or thousands": ("t;v\n1;1,234\n2;2,500\n", 2, "line 2.*--decimal", {"decimal": ","}, [1.234, 2.5]),
    "point or thousands": (
        "t;v\n1;998\n2;1.002\n",
        2,
        "line 3.*--decimal",
        {"decimal": "comma"},
        [998, 1002],
    ),
    "columns or decimals": ("7,5\n1,25\n3,5\n", 1, "line 1.*--delimiter", {"decimal": ","}, [7.5, 1.25, 3.5]),
    "columns or thousands": ("7 500\n1 250\n", 1, "line 1.*--delimiter", {"delimiter": "space"}, [7, 1]),
    "mixed marks": ("t;v\n1;0,5\n2;0.5\n", 2, "mixes decimal marks", {"last_line": 2}, [0.5]),
    "numeric header": ("10,20\n" + BODY, "name:20", "--header-line", {"header_line": 1}, VALUES),
}


@pytest.mark.parametrize(("text", "column", "message", "remedy", "values"), REFUSED.values(), ids=REFUSED)
def test_refuses_until_told(read, text, column, message, remedy, values):
    with pytest.raises(InputError, match=rf"trace\.txt: .*{message}"):
        read(text, column)
    np.testing.assert_array_equal(read(text, column, **remedy).values, values)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("GHI", r"ambiguous.*1 'GHI \(W\)', 2 'GHI source'"),
        ("dni", "ambiguous.*3 'DNI', 4 'Dni'"),
        ("wind", "no column is named 'wind'.*2 'GHI source'"),
        ("9", "from 1 to 5"),
        (0, "from 1 to 5"),
        ("1", "number:1 or --column name:1"),
        ("GHI source", "holds no numbers"),
    ],
)
def test_column_errors_list_the_choices(read, column, message):
    with pytest.raises(InputError, match=message):
        read("GHI (W),GHI source,DNI,Dni,1\n1,A,2,3,4\n5,B,6,7,8\n", column)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((codec, "Température") for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp932", "日射量"),
        ("gbk", "辐照度"),
        ("cp949", "일사량"),
        ("big5", "日射量"),
        ("cp1251", "Мощность"),
    ],
)
def test_encodings(read, encoding, name):
    trace = read(f"t,{name}\n{BODY}".encode(encoding), name)
    assert (trace.name, trace.sum) == (name, 4.5)
    assert any("--encoding" in note for note in trace.notes) != encoding.startswith("utf")


def test_a_wrong_encoding_names_the_line(read):
    with pytest.raises(InputError, match="line 2 is not valid utf-8"):
        read("Roof\nt,é\n1,2\n".encode("cp1252"), 2, encoding="utf-8")


def test_the_summary_accounts_for_everything(read):
    trace = read("Roof\nt,v\n1,-999\n2,\n\n3,4\n4,9999\n5,-7\nEnd\n", "v", missing=("-7.0",))
    summary = json.loads(json.dumps(trace.to_dict(), allow_nan=False))
    assert list(summary.items())[:8] == list(
        {
            "format": 1,
            "rows": 5,
            "valid": 2,
            "sum": 10003,
            "min": 4,
            "max": 9999,
            "missing": 3,
            "gaps": 2,
        }.items()
    )
    assert (trace.table.header_line, trace.table.first_line, trace.table.last_line) == (2, 3, 8)
    for part in (
        "'Roof'",
        "'End'",
        "1 blank line",
        "1 cell (empty)",
        "of -999.0",
        "of -7.0",
        "--missing=9999",
    ):
        assert part in " ".join(trace.notes)
    assert not trace.values.flags.writeable


def test_without_a_column_the_table_is_described(read):
    trace = read("Site,Roof\ntime,power\ns,W\n" + BODY)
    assert (trace.columns, trace.rows, trace.values, trace.sum) == (("time", "power"), 3, None, None)


def test_options_override_guesses(read):
    assert read("-999\n1\n", keep_markers=True).sum == -998
    assert read("t,v\n" + BODY, 2, header_line=0).columns == ("", "")
    assert read("t,v\n" + BODY, "v", first_line=3, last_line=3).values.tolist() == [1.5]
    assert read("t,v\nunits follow\n" + BODY, "v", header_line=1).sum == 4.5
    assert read("t~v\n1~2\n", "v", delimiter="~").sum == 2


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "base64"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"first_line": 0},
        {"first_line": 3, "last_line": 2},
        {"header_line": 99},
        {"sheet": "a"},
    ],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        read(BODY, 2, **options)


def test_a_fault_is_found_in_any_chunk(read, monkeypatch):
    monkeypatch.setattr("fastmc.traces.lines._CHUNK_BYTES", 1000)
    rows = [f"{n},{n}.5\n" for n in range(5000)]
    np.testing.assert_array_equal(read("".join(rows), 2).values, np.arange(5000) + 0.5)
    rows[3210] = "3210,1,5\n"
    with pytest.raises(InputError, match="line 3211"):
        read("".join(rows), 2)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("t;GHI (W/m^2)", "W/m^2"),
        ("t;Global CM3 (cor) [W/m²]", "W/m²"),
        ("t;Intensity, Lux (LGR S/N: 1)", "Lux"),
        ("t;power_mW", "mW"),
        ("t;Strahlung in J/cm2", "J/cm2"),
        ("t;SW\nTS;W m-2\n;Avg", "W m-2"),
        ("t;E\n[s];[kWh]", "kWh"),
        ("t;G(h)", None),
        ("t;panel_a", None),
        ("t;SW\n;Smp", None),
    ],
)
def test_the_stated_unit(read, header, unit):
    assert read(f"{header}\n{BODY.replace(',', ';')}", 2).unit == unit
