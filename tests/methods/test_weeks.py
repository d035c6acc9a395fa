"""`online` on a trace that has a week, scored on the half that it was not trained on."""

from datetime import datetime
from functools import partial

import numpy as np
import pytest

import fastmc
from fastmc.api import releases
from fastmc.report import store
from twins_physical import office, write

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

STORE = {"capacity": "1 F", "voltage": "4.2 V", "cutoff": "2.5 V", "idle": "4 uA", "efficiency": 0.75}
LIT = {"slot": "1 h", "harvest": {"rated": "140 uW at 200 lux"}}
RATE = {"cost": "3 mA for 2 s", "fastest": "5 min", "slowest": "1 h"}
DESK = {**LIT, "battery": {**STORE, "restart": "3 V", "boot": "30 mJ"}, "rate": RATE}
MONDAY = datetime(2024, 1, 1)


def replay(folder, light, first=MONDAY, node=DESK, **options):
    return fastmc.replay(node, write(folder / "desk.csv", light, "light [lux]", first), 2, **options)


@pytest.mark.slow_unless(days=[70])
@pytest.mark.parametrize(
    ("first", "days", "sun", "changes"),
    [
        (MONDAY, 70, 0, {}),
        (datetime(2021, 12, 25, 13), 70, 0, {"slot": "10 min"}),
        (datetime(2023, 5, 3), 800, 0, {}),
        (datetime(2023, 1, 1), 800, 0.2, {"battery.capacity": "2 F"}),
    ],
)
def test_it_lasts_through_the_weekend_and_earns_more_than_steps(first, days, sun, changes, tmp_path):
    online, tuned = replay(tmp_path, office(1, days, first, sun), first, set=changes, methods="online,tuned").rows
    assert (online.plan, online.down) == ("week", 0) and online.mean > tuned.mean


def test_a_sample_lost_in_every_week_does_not_hide_the_week(tmp_path):
    light = office(1, 70, MONDAY)
    light[np.arange(len(light)) % 168 // 4 == 6] = np.nan
    result = replay(tmp_path, light, methods="online")
    assert result.rows[0].plan == "week" and any("plans by the week" in note for note in result.notes)


@pytest.mark.parametrize("cost", ["60 mJ", "200 mJ"])
def test_a_node_with_modes_plans_by_the_week(cost, tmp_path):
    node = {**LIT, "battery": STORE, "mode": [{"name": "send", "cost": cost}], "age": {"limit": 24}}
    online, greedy = replay(tmp_path, office(1, 70, MONDAY), node=node, methods="online,greedy", realizations=16).rows
    assert online.plan == "week" and online.mean < greedy.mean


@pytest.mark.parametrize("has_week", [True, False])
@pytest.mark.parametrize("command", ["replay", "size"])
def test_chunks_that_an_earlier_release_planned_by_the_day_are_set_aside(
    command, has_week, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(store, "save_figures", lambda *arguments: [])
    trace = write(tmp_path / "desk.csv", office(1, 42, MONDAY, holidays=1 - has_week) + 30, "light [lux]", MONDAY)
    asked = {"target": 0.9, "find": "harvest.rated"} if command == "size" else {}
    run = partial(getattr(fastmc, command), DESK, trace, 2, methods="online", **asked)
    with monkeypatch.context() as earlier:
        earlier.setattr("fastmc.traces.weather.has_week", lambda *arguments: False)
        earlier.setattr(releases, "set_aside_corrected", lambda *arguments: None)
        run(out=tmp_path / "out")
    assert run(out=tmp_path / "out", progress=True).rows == run().rows
    assert ("set aside" in capsys.readouterr().err) == has_week
