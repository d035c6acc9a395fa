"""`rate.reserve`, which `tuned` and `online` keep."""

import json
from itertools import pairwise

import numpy as np
import pytest

import fastmc
from fastmc.model.physical.store import store_of
from fastmc.report import store
from twins_physical import sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

NODE = {
    "slot": "1 h",
    "harvest": {"area": "2 cm2", "efficiency": 0.15},
    "battery": {"capacity": "200 J", "idle": "50 uW", "efficiency": 0.9},
    "rate": {"cost": "120 mJ", "fastest": "15 s", "slowest": "2 h", "steps": {"1 %": "10 min", "2 %": "1 min"}},
}
CAPACITOR = {"battery.capacity": "20 F", "battery.voltage": "5 V", "battery.cutoff": "1.8 V"}
CURVE = {"3.3 V": "0 %", "3.6 V": "30 %", "3.7 V": "30 %", "3.9 V": "100 %"}
CELL = {"battery.capacity": "15 mAh", "battery.voltage": "3.7 V", "battery.curve": CURVE}
AUTO = {"rate.reserve": "auto"}


@pytest.fixture
def sun(tmp_path):
    return write(tmp_path / "sun.csv", sunlight(1, 40))


@pytest.mark.parametrize("method", ["tuned", "online"])
@pytest.mark.parametrize("reserve", [7, 120])
def test_below_it_the_slowest_rate_is_asked_for(method, reserve, sun):
    node = fastmc.load_scenario(NODE, set={"rate.reserve": f"{reserve} J", "battery.start": "0 %"})
    slots = fastmc.simulate(node, method, trace=sun, column=2, train=0)
    below, asked = slots.stored[0] < reserve, slots.asked[0]
    assert below.sum() > 5 and (asked[below] == 0.5).all() and asked[~below].mean() > 5


@pytest.mark.parametrize("changes", [{}, CAPACITOR, CELL])
def test_thresholds_are_above_it_and_a_reading_apart(changes, sun):
    node = fastmc.load_scenario(NODE, set=changes | {"rate.reserve": "25 %"})
    (row,), cell = fastmc.replay(node, sun, 2, methods="tuned").rows, store_of(dict(node.physical.stated))
    readings = [float(level.split()[0]) for level in row.steps]
    assert len(readings) > 2 and min(cell.joules("", level) for level in row.steps) >= row.reserve * (1 - 1e-9)
    assert all(high - low >= (0.03 if changes else 3) - 1e-9 for high, low in pairwise(readings))


def test_auto_is_30_mv_above_the_need_and_knows_only_the_training_part(sun, tmp_path):
    def reserve(trace, changes):
        return fastmc.replay(NODE, trace, 2, methods="online", set=AUTO | changes).rows[0].reserve

    darker = write(tmp_path / "darker.csv", sunlight(1, 40) * np.repeat([1, 0.1], 20 * 24))
    need = reserve(sun, {})
    assert 12 * (0.18 + 0.06) < need == reserve(darker, {})  # more than a night's
    volts = [(1.8**2 + 2 * joules / 20) ** 0.5 for joules in (need, reserve(sun, CAPACITOR))]
    assert 0.030 <= volts[1] - volts[0] <= 0.031


@pytest.mark.parametrize("changes", [{"battery.capacity": "2 J"}, {"harvest.area": "0.01 cm2"}])
def test_one_that_the_store_cannot_hold_means_the_slowest_rate(changes, sun):
    with pytest.warns(fastmc.FastmcWarning, match="takes the whole store"):
        result = fastmc.replay(
            NODE, sun, 2, methods="tuned,online,fixed", set=AUTO | changes | {"rate.interval": "2 h"}
        )
    assert len({(row.mean, row.down) for row in result.rows}) == 1


def test_rows_and_tables_have_it_only_where_there_is_one(sun, tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(store, "save_figures", lambda *arguments: [])
    asked = {"methods": "tuned,steps", "set": CAPACITOR, "out": tmp_path / "out", "force": True}
    with pytest.warns(fastmc.FastmcWarning, match=r"no reserve in tuned\.h,"):
        assert "reserve" not in fastmc.table(fastmc.replay(NODE, sun, 2, **asked))
    assert "reserve" not in json.loads((tmp_path / "out" / "results.json").read_text())["rows"][0]
    result = fastmc.replay(NODE, sun, 2, **asked | {"set": CAPACITOR | {"rate.reserve": "2.5 V"}})
    assert [row.reserve for row in fastmc.load_results(tmp_path / "out").rows] == [
        pytest.approx(10 * (2.5**2 - 1.8**2)),
        None,
    ]
    assert " 2.5 V" in fastmc.table(result) and not any("reserve" in str(each.message) for each in recwarn)


def test_a_grid_spells_it_by_each_points_own_store(sun):
    vary = {"battery.capacity": ["100 J", "400 J"]}
    table = fastmc.table(fastmc.replay(NODE, sun, 2, methods="online", set={"rate.reserve": "20 J"}, vary=vary))
    assert " 20 %" in table and " 5 %" in table
