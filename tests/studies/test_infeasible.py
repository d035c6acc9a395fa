"""A grid goes on past the points whose limits no policy meets."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import fastmc
from fastmc.model.files import from_dict

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
NODE = from_dict(
    {
        "harvest": {"values": [0, 2], "transition": [[0.5, 0.5], [0.5, 0.5]]},
        "battery": {"capacity": 4},
        "age": {"limit": 6},
        "mode": [{"name": "update", "cost": 1}],
        "limits": {"power": 0.6},
        "objective": {"discount": 1},
    }
)
FEW = {"realizations": 16, "methods": "online,greedy"}
RUNS = {
    "solve": fastmc.solve,
    "sweep": partial(fastmc.sweep, **FEW),
    "precision": partial(fastmc.sweep, precision=0.1, methods="online,greedy"),
    "learn": partial(fastmc.learn, steps=[10, 30], realizations=16, methods="online,r-learning"),
    "live": partial(fastmc.learn, steps=[10, 30], realizations=16, methods="online,r-learning", live=True),
    "replay": partial(fastmc.replay, trace="sun.csv", levels=2, scale=1, **FEW),
}


@pytest.mark.parametrize("command", RUNS)
def test_the_other_points_keep_their_figures(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("sun.csv", 2 * np.random.default_rng(1).integers(2, size=400), "%d")
    result, others = (RUNS[command](NODE, vary={"limits.age": ages}) for ages in ([2, 1.1, 3], [2, 3]))
    count = len(others.rows) // 2
    assert result.rows[:count] + result.rows[-count:] == others.rows and len(result.rows) == 3 * count
    for row in result.rows[count:-count]:
        assert row.mean is None and row.point["limits.age"] == 1.1 and "The nearest that can be met" in row.infeasible
    for form in ("table", "markdown", "latex", "html", "csv", "json"):
        assert "infeasible" in fastmc.table(result, form) and "infeasible" not in fastmc.table(others, form)
    with pytest.raises(fastmc.InputError, match=r"At limits\.age=1\.1: No policy meets"):
        RUNS[command](NODE, vary={"limits.age": [1.1, 1.2]})


@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_it_is_stored_drawn_and_resumed(command, tmp_path):
    scenarios = {"tight": replace(NODE, limits={"age": 1.01}), "loose": NODE}
    run = partial(RUNS[command], scenarios, vary={"battery.capacity": [2, 3]}, out=tmp_path)
    result, log = run(), (tmp_path / "checkpoint.log").read_text()
    assert fastmc.load_results(tmp_path).rows == result.rows == run().rows
    assert (tmp_path / "checkpoint.log").read_text() == log
    assert json.loads((tmp_path / "results.json").read_text())["rows"][0]["mean"] is None
    assert result.ratio("greedy", "online", result.rows[0].point).value is None
    assert "2 infeasible points" in fastmc.plot(result, lines="scenario", ratio_to="online").get_supxlabel()
