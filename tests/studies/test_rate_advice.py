"""What a replay or a sizing of a node with [rate] tells its user, beside the figures."""

import warnings

import numpy as np
import pytest

import fastmc
from fastmc.methods import paths
from fastmc.studies.problems.rates import worst_day
from twins_physical import LORA, sunlight, write
from twins_rate import STATION, Station

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
SUN = sunlight(0, 20)
BEACON = {
    "slot": "1 h",
    "harvest": {"rated": "1 mW"},
    "battery": {"capacity": "1 J"},
    "rate": {"cost": "30 uJ", "fastest": "2 s", "slowest": "2 s"},
}


@pytest.fixture
def trace(tmp_path):
    return write(tmp_path / "sun.csv", SUN)


def warned(trace, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fastmc.replay(STATION, trace, 2, methods="fixed", **options)
    return [text for each in caught if "never down" in (text := str(each.message))]


def test_an_outage_in_the_part_that_is_not_scored_is_warned_of(tmp_path):
    sun = np.full(40 * 24, 100.0)
    sun[240:312] = 1
    trace, hours = write(tmp_path / "dark.csv", sun), (Station().run(sun[:480], lambda stored: 2)[1] < 0.5).sum()
    assert f"is down for {hours} h in the part before" in warned(trace)[0]
    assert "30 min" in warned(trace, set={"battery.capacity": "500 J"}, vary={"rate.interval": ["2 h", "30 min"]})[0]
    assert not warned(trace, train=0) and not warned(trace, train=0.1)
    assert not warned(trace, set={"battery.capacity": "4 kJ"})


def test_a_gain_comes_with_the_time_down_and_a_stated_interval_is_no_advice(trace):
    result = fastmc.replay(STATION, trace, 2, train=0, methods="tuned,fixed", set={"rate.interval": "10 min"})
    tuned, fixed = result.rows
    assert fixed.down > tuned.down and f"of the time, and fixed {fixed.down:.2%}." in (text := fastmc.table(result))
    assert "# tuned" in text and "# fixed" not in text


def test_a_node_that_is_never_down_has_no_silence_to_date(trace):
    for rated, dated in (("1 W", False), ("1 mW", True)):
        result = fastmc.replay(STATION, trace, 2, train=0, methods="fixed", set={"harvest.rated": rated})
        assert ("silence from" in fastmc.table(result)) == dated


def test_a_day_that_lacks_a_sample_can_be_the_worst():
    slots = np.delete(np.arange(3 * 288), [300, *range(600, 700)])
    assert worst_day(np.array([2.0, 1.0, 0.0])[slots // 288], slots * 300, 300) == 288


def test_a_node_with_one_rate_has_one_method(trace):
    assert [row.method for row in fastmc.replay(BEACON, trace, 2).rows] == ["fixed"]
    (row,) = fastmc.size(BEACON, trace, 2, target=0.9).rows
    assert (row.method, row.found) == (
        "fixed",
        fastmc.size(BEACON, trace, 2, target=0.9, methods="greedy").rows[0].found,
    )


def test_cbc_is_not_asked_to_check_a_rate(trace):
    report = fastmc.replay(BEACON, trace, 2, methods="offline", milp="check").milp
    assert (report.solved, report.failed) == (0, 0)


def test_another_share_to_train_on_is_named_as_the_difference(trace, tmp_path, monkeypatch):
    monkeypatch.setattr("fastmc.report.store.save_figures", lambda *arguments: [])
    fastmc.replay(BEACON, trace, 2, out=tmp_path / "out")
    with pytest.raises(fastmc.InputError, match=r"train is 0\.5 there and 0"):
        fastmc.replay(BEACON, trace, 2, train=0, out=tmp_path / "out")


def test_the_note_on_other_years_recommends_no_reshuffling_for_a_margin(trace):
    for key in ("battery.capacity", "harvest.rated"):
        notes = fastmc.size(BEACON, trace, 2, target=0.5, find=key).notes
        assert any("other years" in note for note in notes) and not any("--weather" in note for note in notes)


def test_a_node_that_restarts_and_has_no_chance_is_sized_on_one_realization(trace, monkeypatch):
    draw, sizes = paths.draw, set()
    monkeypatch.setattr(paths, "draw", lambda setup, first, size: sizes.add(size) or draw(setup, first, size))
    options = {"target": 0.5, "methods": "greedy", "set": {"battery.restart": "50 %"}}
    assert fastmc.size(LORA, trace, 2, **options).rows[0].found and sizes == {1}
