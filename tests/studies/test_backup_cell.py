"""A backup cell beside [[mode]]: it pays the idle draw that the store cannot, and no slot is down."""

import numpy as np
import pytest

import fastmc
import twins_physical
from fastmc.model import files

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
SUN, CELL = twins_physical.sunlight(3, 8), {"battery.backup": "2 kJ"}
IDLE, KEEP = 5e-6 * 3.3 * 3600, 0.97 ** (1 / 24)
UNUSED = {"battery.restart": "50 %", "battery.boot": "0.2 J", "prices.down": 3}


@pytest.fixture(scope="module")
def sun(tmp_path_factory):
    path = twins_physical.write(tmp_path_factory.mktemp("sun") / "sun.csv", SUN)
    return {"trace": path, "column": 2, "train": 0}


@pytest.mark.parametrize("more", [{}, UNUSED])
def test_on_a_trace_it_pays_what_a_plain_loop_lacks(sun, more):
    scenario = fastmc.load_scenario(twins_physical.HOURLY, set=CELL | more)
    twice = np.tile(SUN, 2)
    sent, short, levels = twins_physical.greedy(twice, scenario.physical.capacity, slot=3600, cost=0.72)
    lacking = (IDLE - KEEP * (levels - 0.72 * sent) - 0.9 * np.roll(twice, -1) * 0.15e-3 * 3600)[short]
    drawn = lacking[short[: len(SUN)].sum() :].sum()
    run, (row,) = fastmc.simulate(scenario, "greedy", **sun), fastmc.replay(scenario, methods="greedy", **sun).rows
    assert run.stored[0] == pytest.approx(levels[: len(SUN)]) and (run.action[0] == sent[: len(SUN)]).all()
    assert (row.down, run.down.any()) == (0, False)
    assert (row.mean, run.score[0]) == pytest.approx([sent[: len(SUN)].mean()] * 2)
    assert row.backup_life == pytest.approx(2000 / drawn * len(SUN) * 3600)


def test_the_table_shows_its_life_and_a_spent_cell_is_warned_of(sun):
    with pytest.warns(fastmc.FastmcWarning, match="backup cell is spent"):
        result = fastmc.replay(twins_physical.HOURLY, set={"battery.backup": "1 mJ"}, methods="greedy", **sun)
    assert "backup life" in fastmc.table(result)


def test_on_a_chain_no_slot_is_down():
    harvest = twins_physical.HOURLY["harvest"] | {"values": ["0 W/m^2", "4 W/m^2"], "probabilities": [0.8, 0.2]}
    bare = fastmc.load_scenario(twins_physical.HOURLY | {"harvest": harvest})
    backed = fastmc.load_scenario(bare, set=CELL | UNUSED)
    with pytest.warns(fastmc.FastmcWarning, match="prices.down has no effect: with battery.backup"):
        solution, without = fastmc.solve(backed), fastmc.solve(bare)
    assert files.to_dict(fastmc.load_scenario(bare, set=CELL))["format"] == 4
    assert solution.value == pytest.approx(without.value)
    assert solution.greedy_long_run.down == 0 < without.greedy_long_run.down
    assert fastmc.solve(bare, set=CELL | {"limits.down": 0}).value == pytest.approx(without.value)
    run, alone = (fastmc.simulate(each, "greedy", realizations=16) for each in (backed, bare))
    assert not run.down.any() and (run.score == alone.score).all()
