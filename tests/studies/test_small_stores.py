"""Stores that are smaller than they seem, or than the node needs: a cell's cutoff, one report, and a night."""

import json
import shutil
import warnings

import pytest

import fastmc
from cases import HERE
from fastmc import FastmcWarning, InputError, size
from twins_physical import LORA, sunlight, write

CURVE = {"3.3 V": "0 %", "3.6 V": "20 %", "3.8 V": "60 %", "4.2 V": "100 %"}
CELL = {
    "slot": "1 h",
    "harvest": {"rated": "300 mW"},
    "battery": {"capacity": "500 mAh", "voltage": "3.7 V", "curve": CURVE, "idle": "150 uA"},
    "rate": {"cost": "2.5 J", "fastest": "1 min", "slowest": "2 h", "interval": "10 min"},
}


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sun") / "sun.csv", sunlight(0, 70))


def cell(**changes):
    return fastmc.load_scenario(CELL, {key.replace("__", "."): value for key, value in changes.items()})


def replayed(node, trace, **options):
    return fastmc.replay(node, trace, 2, **{"train": 0, "methods": "fixed", **options})


@pytest.mark.parametrize(("cutoff", "usable"), [("3.3 V", 1), ("3.6 V", 0.8), ("3.7 V", 0.6)])
def test_a_cell_gives_only_what_is_above_its_cutoff(trace, cutoff, usable):
    cut, smaller = cell(battery__cutoff=cutoff), cell(battery__capacity=f"{500 * usable} mAh")
    assert replayed(cut, trace).rows[0].delivered == pytest.approx(replayed(smaller, trace).rows[0].delivered)
    found, whole = (size(node, trace, 2, target=1).rows[0] for node in (cut, smaller))
    assert (found.capacity, found.store) == pytest.approx((whole.capacity, whole.store / usable))


def test_steps_below_a_cutoff_hold_in_an_empty_store():
    node = cell(battery__cutoff="3.6 V", rate__steps={"3.8 V": "2 min", "3.5 V": "20 min", "3.4 V": "1 h"})
    assert node.rate.steps == ((0, 1200), (pytest.approx(node.physical.capacity / 2), 120))


def test_a_cell_with_modes_is_sized_by_its_stated_capacity(trace):
    node = {**CELL, "battery": {**CELL["battery"], "cutoff": "3.6 V"}, "mode": [{"cost": "15 J"}]}
    del node["rate"]
    row = size(node, trace, 2, target=1, methods="greedy").rows[0]
    assert row.store * 3.7 * 3.6 * 0.8 == pytest.approx(row.capacity)
    stores = {"battery.capacity": [f"{row.store * part} mAh" for part in (1, 0.98)]}
    enough, short = replayed(node, trace, methods="greedy", vary=stores, realizations=1).rows
    assert enough.settled == 1 > short.settled


@pytest.mark.parametrize("capacity", ["500 mAh", "2 Wh"])
@pytest.mark.parametrize(("curve", "words"), [({}, "needs battery.curve"), ({"curve": CURVE}, "runs from 3.3 V")])
def test_a_cutoff_that_says_nothing_is_refused(trace, capacity, curve, words):
    battery = {"capacity": capacity, "voltage": "3.7 V", **curve}
    with pytest.raises(InputError, match=words):
        replayed({**CELL, "battery": {**battery, "cutoff": "3 V"}}, trace)
    with pytest.raises(InputError, match=words):
        replayed({**CELL, "battery": battery}, trace, set={"battery.cutoff": "3 V"})
    assert fastmc.load_scenario({**CELL, "battery": {**battery, "cutoff": "3 V"}}).rate  # A stored one still opens.


def test_a_capacitor_may_be_turned_into_a_cell(trace):
    with pytest.warns(FastmcWarning, match="battery.cutoff is not used"):
        assert replayed(LORA, trace, methods="greedy", set={"battery.capacity": "40 mAh"}, realizations=1).rows


def test_a_result_that_ignored_the_cutoff_opens_with_the_store_that_it_had(tmp_path):
    file = shutil.copy(HERE / "format3" / "results" / "rate" / "results.json", tmp_path)
    released, document = fastmc.load_results(file), json.loads((tmp_path / "results.json").read_text())
    document["scenario"]["battery"]["cutoff"] = "3.6 V"
    (tmp_path / "results.json").write_text(json.dumps(document))
    assert fastmc.load_results(file) == released


def test_a_store_must_hold_one_report(trace):
    tiny = cell(battery__capacity="2 J", battery__idle=0, rate__interval="2 h")
    with pytest.warns(FastmcWarning, match="holds 2 J, and one report takes 2.5 J"):
        replayed(tiny, trace)
    with pytest.raises(InputError, match="one report takes"):
        size(tiny, trace, 2, target=0.2, find="harvest.rated")
    assert 2.5 <= size(tiny, trace, 2, target=0.2).rows[0].capacity < 2.52


def test_a_long_slot_gives_the_same_store_or_a_warning(trace):
    def sized(slot):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            row = size(cell(slot=slot, harvest__rated="100 W"), trace, 2, target=1).rows[0]
        return row.capacity, any("averages the dark hours away" in str(each.message) for each in said)

    (right, warned), *others = map(sized, ("1 h", "20 min", "2 h", "6 h", "1 day"))
    assert not warned and all(told == (store < 0.95 * right) for store, told in others) and others[-1][1]


@pytest.mark.parametrize("step", [3600, 86_400])
def test_a_replay_warns_of_a_night_that_its_slot_hides(tmp_path, step):
    light = sunlight(0, 70).reshape(-1, step // 3600).mean(axis=1)
    with pytest.warns(FastmcWarning, match="averages the dark hours away"):
        replayed(cell(slot="1 day", battery__capacity="100 J"), write(tmp_path / "sun.csv", light, step=step))
