"""A replay must not pass a node that is dying, or score only its good months."""

import warnings
from datetime import datetime

import numpy as np
import pytest

import fastmc
import twins_physical as twin
from fastmc import FastmcWarning
from fastmc.model import files
from twins_physical import HOURLY, sunlight, write

YEAR, NODE = sunlight(0), {"slot": 3600, "cost": 0.72}


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sun") / "sun.csv", YEAR)


def replayed(trace, changes, **options):
    return fastmc.replay(
        HOURLY, trace, 2, set=changes, **{"train": 0, "methods": "greedy", "realizations": 1, **options}
    )


def test_the_store_is_that_of_the_plain_loop(trace):
    sent, _, stored = twin.greedy(np.tile(YEAR, 4), 3000.0, 1e-5, **NODE)
    with pytest.warns(FastmcWarning, match="start charge carries"):
        result = replayed(trace, {"battery.capacity": "3000 J", "harvest.area": "0.1 cm2"})
    row = result.rows[0]
    assert (row.lowest, row.final) == pytest.approx((stored[:8761].min() / 3000, stored[8760] / 3000))
    assert row.settled == pytest.approx(sent[-8760:].mean()) and row.settled < row.delivered
    assert "settled %" in fastmc.table(result) and "Scored from 2021-01-01 00:00 to 2022-01-01" in fastmc.table(result)


@pytest.mark.parametrize("start", ["100 %", "0 %"])
def test_a_store_that_would_drain_for_centuries_settles(trace, start):
    """With no leak or idle draw, the settled node spends just what it harvests."""
    changes = {"battery.capacity": "500 kJ", "battery.leakage": 0, "battery.idle": 0, "harvest.area": "0.05 cm2"}
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        row = replayed(trace, changes | {"battery.start": start}).rows[0]
    assert row.settled == pytest.approx(YEAR.mean() * 5e-6 * 0.15 * 0.9 * 3600 / 0.72, abs=3e-4)
    assert (row.delivered == 1) == (start == "100 %") == any("start charge" in str(each.message) for each in told)


def test_the_darkest_part_must_be_scored(tmp_path):
    autumn = write(tmp_path / "autumn.csv", np.roll(YEAR, 92 * 24), first=datetime(2020, 10, 1))
    with pytest.warns(FastmcWarning, match=r"darkest part of the trace is not scored: the 14 days from 202[01]-(1|01)"):
        assert replayed(autumn, {}, train=0.5).scored == ("2021-04-01 12:00:00", "2021-10-01 00:00:00")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        replayed(autumn, {}, train=0)
        replayed(write(tmp_path / "spring.csv", np.roll(YEAR, -92 * 24), first=datetime(2021, 4, 3)), {}, train=0.5)


@pytest.mark.slow_unless(command=[["replay"]])
@pytest.mark.parametrize("command", [["replay"], ["size", "--target", 0.9]])
def test_few_notes_are_shown(cli, trace, command):
    arguments = *command, files.example("lora"), trace, "--column", 2, "--methods", "greedy"
    brief, notes = cli(*arguments).err, cli(*arguments, "--format", "json").json["notes"]
    assert brief.count("Note:") <= 3 and "chain" not in brief
    assert cli(*arguments, "--verbose").err.count("Note:") == len(notes) >= 3


def test_the_hint_of_init_scores_a_whole_year(cli):
    assert cli("init", "--example", "lora").err.rstrip().endswith("TRACE --train 0")


def test_an_amount_above_one_is_explained(trace):
    assert "counts a packet once" in replayed(trace, {"mode.uplink.amount": 2}).notes[0]


def test_a_store_past_the_limit_of_states_is_replayed(trace):
    node = {**HOURLY, "mode": [{"cost": "72 mJ"}], "age": {"limit": 200}}
    changes = {
        "battery.capacity": "2600 mAh",
        "battery.start": 0,
        "harvest.area": "0.02 cm2",
        "battery.leakage": "3 %/day",
    }
    given = {"train": 0, "set": changes, "realizations": 1}
    row = fastmc.replay(node, trace, 2, methods="greedy", **given).rows[0]
    assert row.delivered == pytest.approx(twin.greedy(YEAR, 30888, 2e-6, 3600, 0.072, 0.0)[0].mean())
    with pytest.raises(fastmc.InputError, match="offline needs a table"):
        fastmc.replay(node, trace, 2, methods="offline", **given)
    with pytest.raises(fastmc.InputError, match=r"battery\.capacity.*limit.*replay"):
        fastmc.fit(trace, 2, base=fastmc.load_scenario(node, changes))
