"""A solution with too many states for a row each."""

import json

import numpy as np
import pytest

import fastmc
from cases import shipped
from fastmc.report import store


@pytest.fixture
def solution(monkeypatch):
    solved = fastmc.solve(shipped("scarce"))
    monkeypatch.setattr(store, "TABLE_STATES", solved.scenario.states - 1)
    return solved


def test_it_is_packed_and_opens_whole(solution, tmp_path):
    with pytest.warns(fastmc.FastmcWarning, match="--tables"):
        store.save(solution, tmp_path, tables=False)
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"results.json", "solution.npz", "policy.h", "figure.png", "figure.pdf"}
    document = json.loads((tmp_path / "results.json").read_text())
    assert document["format"] == 3 and "values" not in document
    assert fastmc.load_results(tmp_path).to_dict() == solution.to_dict()


@pytest.mark.filterwarnings("ignore:policy.csv and")
@pytest.mark.parametrize("damage", ["gone", "torn", "empty", "pickled", "other"])
def test_damaged_arrays_are_refused(damage, solution, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])
    store.save(solution, tmp_path, tables=False)
    file = tmp_path / "solution.npz"
    if damage == "gone":
        file.unlink()
    elif damage in ("torn", "empty"):
        file.write_bytes(file.read_bytes()[: 200 if damage == "torn" else 0])
    else:
        values = solution.values.astype(object) if damage == "pickled" else solution.values[:5]
        np.savez(file, values=values, policy=solution.policy)
    with pytest.raises(fastmc.InputError, match="Run its command again"):
        fastmc.load_results(tmp_path)


def test_tables_are_written_when_small_or_asked_for(solution, cli, tmp_path):
    ran = cli("solve", shipped("scarce"), "--out", "large")
    assert "--tables" in ran.err and not list((tmp_path / "large").glob("*.csv"))
    assert cli("plot", "large").status == 0
    for more in (["--out", "large", "--tables"], ["--out", "small", "--set", "battery.capacity=3"]):
        ran = cli("solve", shipped("scarce"), *more, "--format", "json")
        assert ran.out == (tmp_path / more[1] / "results.json").read_text() and "Warning" not in ran.err
        assert (tmp_path / more[1] / "policy.csv").exists() and (tmp_path / more[1] / "results.csv").exists()
