"""A constant leak, the draw of a node that is off, and a steady load, against a plain loop."""

import numpy as np
import pytest

import fastmc
from fastmc.model.scenario import net_gain
from twins_physical import write

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

JOULES = np.random.default_rng(3).exponential(9, 600).round(3) * (np.arange(600) % 50 < 22)
BATTERY = {"capacity": "60 J", "idle": "2 J every 1 h", "leakage": "0.1 mW", "off": "0.2 mW"}
STEADY = {"slot": "1 h", "battery": BATTERY | {"restart": "20 J", "boot": "3 J"}}
RATE = STEADY | {"rate": {"cost": "1 J", "fastest": "20 min", "slowest": "1 h", "interval": "1 h"}}
MODES = STEADY | {"mode": [{"cost": "1 J"}]}


@pytest.fixture
def trace(tmp_path):
    return write(tmp_path / "joules.csv", JOULES, "energy [J]")


def looped(cost):
    """Whether each slot is down, and the boots."""
    stored, on, downs, boots = 60.0, True, [], 0
    for harvest in JOULES:
        if not on and stored >= 20:
            stored, on, boots = stored - 3, True, boots + 1
        have = stored + harvest - 0.36 - (2 if on else 0.72)
        downs.append(not on or have < cost)
        stored, on = min(max(have - (cost if on else 0), 0), 60), on and have > 0
    return downs, boots


@pytest.mark.parametrize(("node", "cost"), [(STEADY, 0), (RATE, 1)])
def test_a_leak_is_drawn_on_and_off(trace, node, cost):
    downs, boots = looped(cost)
    row = fastmc.replay(node, trace, 2, train=0, methods="fixed").rows[0]
    assert (row.down, row.boots) == (pytest.approx(np.mean(downs)), boots) and boots > 2


def test_a_steady_load_delivers_the_slots_that_are_not_down(trace):
    result, downs = fastmc.replay(STEADY, trace, 2, train=0), looped(0)[0]
    (row,), longest = result.rows, max(map(len, "".join("x" if down else " " for down in downs).split()))
    assert (row.method, row.delivered, row.longest_silence) == ("fixed", pytest.approx(1 - row.down), 3600 * longest)
    assert not any(word in str(result).lower() for word in ("report", "reward", "packet"))


@pytest.mark.parametrize("node", [STEADY, MODES])
def test_a_backup_cells_life_is_saved_without_a_rate(trace, node):
    result = fastmc.replay(node, trace, 2, realizations=2, set={"battery.backup": "1 kJ"})
    assert result.to_dict()["rows"][0]["backup_life"] == result.rows[0].backup_life > 0


def test_modes_pay_a_leak_and_an_equal_off_draw_alike(trace):
    changes = {"battery.leakage": 0, "battery.idle": "2 J every h + 0.1 mW", "battery.off": "0.3 mW"}
    rows = [
        fastmc.replay(MODES, trace, 2, methods="greedy", realizations=2, set=each).rows[0]
        for each in ({}, changes, changes | {"battery.off": 0})
    ]
    assert (rows[0].down, rows[0].delivered) == (rows[1].down, rows[1].delivered) and rows[2].down < rows[0].down


def test_a_chain_pays_them_too():
    scenario = fastmc.load_scenario(MODES | {"harvest": {"values": ["2 J"]}})
    gains = [net_gain(scenario, scenario.harvest.amounts[0], on) * scenario.physical.unit for on in (True, False)]
    assert gains == pytest.approx([2 - 2.36, 2 - 1.08])


def test_hindsight_bounds_a_node_that_drains_while_off(trace):
    changes = {"battery.capacity": "21 J", "battery.leakage": "1 mW"}
    rows = fastmc.replay(RATE, trace, 2, train=0, methods="offline,fixed,greedy", set=changes).rows
    assert rows[0].mean >= max(row.mean for row in rows[1:]) > 0
