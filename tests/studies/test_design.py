"""A design review, against `size`, `replay` and a plain loop."""

import numpy as np
import pytest

import fastmc
from fastmc import FastmcWarning, InputError, design, replay, size
from fastmc.studies.design import design_from_dict
from twins_physical import HOURLY, sunlight, write

LIGHT = np.concatenate([sunlight(seed) for seed in range(4)])
CURVE = {"3.3 V": "0 %", "4.2 V": "100 %"}
CELL = {"capacity": "45 mAh", "voltage": "3.7 V", "curve": CURVE, "idle": "1 mW", "efficiency": 0.8}
STEADY = {"slot": "1 h", "harvest": {"rated": "100 mW"}, "battery": CELL}
RATE = {"cost": "1 J", "fastest": "2 min", "slowest": "4 h"}
NODES = {
    "steady": STEADY,
    "fixed": STEADY | {"rate": RATE | {"interval": "1 h"}},
    "steps": STEADY | {"rate": RATE | {"interval": "1 h", "steps": {"3.9 V": "5 min", "3.6 V": "1 h"}}},
    "tuned": STEADY | {"rate": RATE, "battery": CELL | {"capacity": "100 mAh"}},
}
PARTS = {"panels": {"50 mW": 1, "100 mW": 3, "0.4 W": 6}, "stores": {"20 mAh": 1, "60 mAh": 4, "200 mAh": 9}}

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("years") / "sun.csv", LIGHT)


@pytest.mark.parametrize("name", NODES)
def test_a_review_agrees_with_size_and_replay(trace, name):
    node, method = NODES[name], "fixed" if name == "steady" else name
    found, sized = design(node, trace, 2), size(node, trace, 2, risk=0.1, methods=method).rows[0]
    assert (found.rule["method"], found.needs, found.needed) == (method, sized.needs, sized.found)
    assert found.passes == (found.store >= found.needed) == (found.chance <= 0.1)
    assert {"panel": 0.1, "store": found.needed} in found.frontier
    changes = {"rate.reserve": "auto"} if name == "tuned" else {}
    row = replay(node, trace, 2, train=0, methods=method, set=changes).rows[0]
    assert (found.years, found.failed_years, found.by_year) == (3, row.failed_years, row.by_year)
    assert found.reports_a_day == (None if name == "steady" else pytest.approx(row.reports_a_day))
    assert design_from_dict(found.to_dict()) == found


def test_one_year_is_wrapped_round_so_that_a_full_start_hides_no_winter(tmp_path):
    light = np.tile(sunlight(0, 1).clip(max=20), 365)
    light[:48] = light[-48:] = 0
    trace, changes = write(tmp_path / "sun.csv", light), {"harvest.scale": 10, "battery.capacity": "300 J"}
    found, row = design(STEADY, trace, 2, set=changes), replay(STEADY, trace, 2, train=0, set=changes).rows[0]
    assert row.down == 0 and row.failed_years == found.failed_years == 1 and row.by_year == found.by_year
    assert np.all(np.diff(found.winter["seconds"]) > 0)


def test_the_budget_is_that_of_a_plain_loop(trace):
    changes = {"battery.capacity": "20 mAh", "battery.leakage": "5 %/day", "battery.charge_limit": "30 mW"}
    found, keep = design(NODES["fixed"], trace, 2, set=changes), 0.95 ** (1 / 24)
    stored, capacity = 0.0, 20 * 3.6 * 3.7
    for _ in range(2):
        sums = np.zeros(6)
        for light in LIGHT.tolist():
            gained, leaked = 0.8 * min(0.36 * light, 108), (1 - keep) * stored
            idle = min(stored - leaked + gained, 3.6)
            reports = min(stored - leaked + gained - idle, 1)
            stored += gained - leaked - idle - reports
            sums += 0.36 * light, 0.36 * light - gained, max(stored - capacity, 0), leaked, idle, reports
            stored = min(stored, capacity)
    assert list(found.budget.values()) == pytest.approx(sums / 3600 / len(LIGHT), rel=1e-6) and sums.min() > 0


def test_the_budget_balances_for_a_node_that_turns_off_and_one_that_never_fills(trace):
    off = {"battery.capacity": "9 mAh", "battery.restart": "30 %", "battery.boot": "5 J", "battery.off": "50 uW"}
    for changes in (off | {"battery.leakage": "0.1 mW"}, {"battery.capacity": "90 Ah", "harvest.scale": 0.08}):
        harvested, *spent = design(NODES["steps"], trace, 2, set=changes).budget.values()
        assert sum(spent) == pytest.approx(harvested, rel=1e-4) and min(spent) >= 0


def test_the_cheapest_pair_is_the_cheapest_that_passes_alone(trace):
    found = design(STEADY | {"parts": PARTS}, trace, 2)
    passing = [
        (first + second, panel, store)
        for panel, first in PARTS["panels"].items()
        for store, second in PARTS["stores"].items()
        if design(STEADY, trace, 2, set={"harvest.rated": panel, "battery.capacity": store}).passes
    ]
    assert 1 < len(passing) < 9 and found.cheapest == dict(zip(("price", "panel", "store"), min(passing), strict=True))
    assert np.all(np.diff([point["store"] for point in found.frontier]) < 0)
    assert design(STEADY | {"parts": {"stores": {"2 mAh": 1}}}, trace, 2).cheapest is None


@pytest.mark.parametrize("capacity", ["45 mAh", "60 mAh", "80 mAh"])
def test_stress_cases_are_replays_of_the_frozen_rule(trace, capacity):
    node = fastmc.load_scenario(NODES["steps"], {"battery.capacity": capacity, "rate.steps": {"3.7 V": "2 min"}})
    changes = [
        {"harvest.scale": 0.8},
        {"battery.capacity": f"{0.7 * int(capacity[:2])} mAh"},
        {"battery.idle": "2 mW"},
        {"rate.steps": {"3.67 V": "2 min"}},
    ]
    replayed = [replay(node, trace, 2, train=0, methods="steps", set=each).rows[0].failed_years for each in changes]
    assert [case["failed_years"] for case in design(node, trace, 2).stress] == replayed


@pytest.mark.parametrize("key", ["harvest.rated", "rate.interval"])
def test_what_size_finds_passes_the_review(trace, key):
    node = fastmc.load_scenario(NODES["fixed"], {"battery.idle": "0.2 mW", "battery.capacity": "15 mAh"})
    found = size(node, trace, 2, risk=0.1, find=key).rows[0].found
    assert design(node, trace, 2, set={key: f"{found} {'W' if key == 'harvest.rated' else 's'}"}).passes


def test_tuned_does_not_spend_a_small_reserve_within_one_slot(trace):
    node = fastmc.load_scenario(NODES["tuned"], {"harvest.scale": 300, "battery.curve": {"3 V": "0 %", "9 V": "100 %"}})
    found = design(node, trace, 2, set={"battery.capacity": f"{1.1 * design(node, trace, 2).needed} J"})
    assert found.passes and not found.failed_years and found.rule["reserve"] < found.store


def test_a_review_says_what_its_years_and_sizes_leave_out(tmp_path, trace):
    light = LIGHT[: 2 * 8760].copy()
    light[: 20 * 24] *= 1e-3
    with pytest.warns(FastmcWarning, match="no whole year, and is not counted"):
        found = design(STEADY, write(tmp_path / "sun.csv", light), 2, set={"battery.capacity": "100 mAh"})
    assert "1 whole year, 2021/22" in " ".join(found.notes) and "In 2021/22, it was never down" in fastmc.table(found)
    with pytest.warns(FastmcWarning, match="Give them as shares or volts"):
        design(NODES["steps"], trace, 2, set={"rate.steps": {"40 mAh": "5 min"}})
    summer = design(STEADY, write(tmp_path / "sun.csv", LIGHT[4000:4504]), 2)
    assert fastmc.table(summer).startswith("Passes on these 21 days, which cannot speak for a year.")


def test_a_smaller_risk_keeps_a_larger_reserve_and_a_stated_one_may_be_too_small(trace):
    usual, strict = (design(NODES["tuned"], trace, 2, risk=risk) for risk in (0.1, 0.03))
    assert usual.needed < usual.rule["reserve"] < strict.rule["reserve"]
    with pytest.warns(FastmcWarning, match="The rule spends the rest"):
        design(NODES["tuned"], trace, 2, set={"rate.reserve": "5 %"})


@pytest.mark.parametrize(
    ("node", "options", "words"),
    [
        (HOURLY, {}, "size --risk"),
        (None, {}, "needs a physical scenario"),
        (STEADY | {"parts": PARTS}, {"unit": "uW"}, "parts.panels needs a trace of light"),
        (STEADY, {"set": {"harvest.rated": "0 W"}}, "harvests nothing"),
        (STEADY, {"risk": 10}, "between 0 and 1"),
        (NODES["fixed"], {"set": {"rate.cost": "1 kJ"}}, "one report takes"),
    ],
)
def test_what_cannot_be_judged(trace, node, options, words):
    with pytest.raises(InputError, match=words):
        design(node, trace, 2, **options)
