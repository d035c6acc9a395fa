"""What reading a trace holds and repeats, and that the parts of a long file join up."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pyarrow as pa
import pytest

import fastmc
from fastmc.traces import buffers, cells, lines
from fastmc.traces.times import grid


def write(path, rows, last=""):
    times = np.datetime64("2021-01-01", "s") + 3600 * np.arange(rows)
    path.write_text("".join(["time,sun\n", *(f"{time},{n * 37 % 9000 / 10}\n" for n, time in enumerate(times)), last]))
    return path


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK_BYTES", 2**15)
    monkeypatch.setattr(grid, "_BLOCK", 1000)


def test_a_long_trace_takes_few_bytes_a_row_beside_its_text(tmp_path, small_chunks):
    fastmc.inspect(write(tmp_path / "first.csv", 10), "sun")
    path = write(tmp_path / "sun.csv", rows := 100_000)
    tracemalloc.start()
    try:
        trace = fastmc.inspect(path, "sun")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (trace.rows, trace.time.regular, trace.time.absent_rows) == (rows, True, 0)
    # A value and a time take 8 each, a line's start and a row's number 4 each, and the masks the rest.
    assert peak - path.stat().st_size < 36 * rows


@pytest.mark.parametrize("time", ["2021-05-06T02:00:00", "2021/05/06 02:00"])
def test_the_last_part_of_a_file_may_differ_in_step_and_spelling(tmp_path, small_chunks, time):
    found = fastmc.inspect(write(tmp_path / "sun.csv", 3000, f"{time},1"), "sun").time
    assert (found.last, found.regular, found.absent_rows) == ("2021-05-06 02:00:00", False, 2)


@pytest.mark.parametrize("at", [1, 999, 1000, 1001, 2000])
def test_no_step_is_lost_between_blocks(small_chunks, at):
    assert grid.step_range(np.arange(2001) + 5 * (np.arange(2001) >= at)) == (1, 6)


def test_a_clean_file_is_read_without_pandas(tmp_path):
    (spelt := tmp_path / "spelt.csv").write_text("time;sun\n13.01.2021 10:00;1,5\n13.01.2021 11:00;NA\n")
    code = "import sys, fastmc; print([fastmc.inspect(p, 2).rows for p in sys.argv[1:]], 'pandas' in sys.modules)"
    command = [sys.executable, "-c", code, write(tmp_path / "sun.csv", 50), spelt]
    assert subprocess.run(command, capture_output=True, text=True, timeout=60).stdout == "[50, 2] False\n"


@pytest.mark.parametrize("kind", ["bool", "int32", "int64", "double"])
def test_buffers_give_what_arrow_gives(kind):
    whole = pa.array(np.arange(30) % 3).cast(kind)
    for array in (whole[11:25], whole[:0], pa.chunked_array([whole[3:5], whole[:0], whole[9:]])):
        np.testing.assert_array_equal(buffers.as_numpy(array), array.to_numpy(zero_copy_only=False), strict=True)


def test_the_shape_of_a_line_has_cells_of_the_same_kinds():
    texts = ["012,345", "102,300", "0,000", "10 000.05", "#DIV/0!", "#DIV/10!", "2020-10-30 00:00", "", "0;00;é9"]
    shapes = lines.Lines("\n".join(texts).encode()).shapes(np.arange(len(texts)))
    for mark in ("", ",", " ", ";"):
        for text, shape in zip(texts, shapes, strict=True):
            assert [*map(cells.kind, cells.split(shape, mark))] == [*map(cells.kind, cells.split(text, mark))]


def test_a_year_of_hours_is_guessed_from_few_lines(tmp_path, monkeypatch):
    split, seen = cells.split, []
    monkeypatch.setattr(cells, "split", lambda *given: seen.append(given) or split(*given))
    assert fastmc.inspect(write(tmp_path / "sun.csv", 8760), 2).rows == 8760
    assert len(seen) < 1000
