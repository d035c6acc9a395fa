"""A manager of the user's own, against a plain loop."""

import runpy

import numpy as np
import pytest

import fastmc
from cases import HERE
from twins_physical import LORA, sunlight, write
from twins_rate import STATION

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

NODE = {
    "slot": "1 h",
    "harvest": {"rated": "30 mW"},
    "battery": {"capacity": "200 J", "start": "50 %", "efficiency": 0.9},
    "rate": {"cost": "0.1 J", "fastest": "15 s", "slowest": "2 h"},
}
SUN = sunlight(1, 20)


def start(node, weight=0.1, fault=0):
    return np.array([0.0, weight, fault])


def ask(memory, node, seconds, stored, harvested):
    memory[0] += memory[1] * (harvested - memory[0])
    if memory[2] and seconds >= 7200:
        return np.nan if memory[2] == 1 else memory[int(memory[2])]
    return (memory[0] * stored / node.capacity + seconds % 86400 / 86400) / node.cost


MINE = fastmc.Manager(start, ask)


@pytest.fixture
def trace(tmp_path):
    return write(tmp_path / "sun.csv", SUN)


def replayed(trace, manager=MINE, node=NODE, **options):
    return fastmc.replay(node, trace, 2, **{"methods": [], "policies": {"mine": manager}} | options)


def plain_loop(begin, weight):
    """The reports of each slot from `begin` on, where the store starts afresh."""
    node, reports, last = type("Node", (), {"capacity": 200, "cost": 0.1}), [], 0.0
    memory = start(node, weight)
    for slot, harvest in enumerate(SUN * 30e-6 * 3600):
        if slot in (0, begin):
            stored = 100.0
        have = stored + 0.9 * harvest
        reports.append(min(np.clip(ask(memory, node, 3600 * slot, stored, last), 0.5, 240), have / 0.1))
        stored, last = min(have - 0.1 * reports[-1], 200), harvest
    return np.array(reports[begin:])


@pytest.mark.parametrize("train", [0, 0.5])
def test_it_does_what_a_plain_loop_does(trace, train):
    begin = int(train * len(SUN))
    assert fastmc.simulate(NODE, MINE, trace=trace, column=2, train=train).reports[0] == pytest.approx(
        plain_loop(begin, 0.1)
    )
    for row in replayed(trace, train=train, vary={"policy.weight": [0.02, 0.5]}).rows:
        assert row.mean == pytest.approx(np.sqrt(plain_loop(begin, row.point["policy.weight"]) / 240).mean())


def by_the_store(memory, node, seconds, stored, harvested):
    return 6.0 if stored >= 240 else 1.5 if stored >= 80 else 0.5


@pytest.mark.parametrize("weather", [0, 3])
@pytest.mark.parametrize("changes", [{}, {"battery.restart": "25 %", "battery.boot": "30 J"}])
def test_one_that_copies_the_steps_has_their_row_with_restarts_and_in_other_years(tmp_path, changes, weather):
    trace = write(tmp_path / "month.csv", sunlight(1, 30))
    copy, dim = fastmc.Manager(start, by_the_store), {"harvest.rated": "8 mW", **changes}
    steps, mine = replayed(trace, copy, STATION, methods="steps", set=dim, weather=weather, train=0).rows
    assert steps.down > 0 and bool(steps.boots) == bool(changes)
    for field in ("mean", "ci_low", "down", "boots", "reports_a_day", "longest_silence", "final"):
        assert getattr(mine, field) == pytest.approx(getattr(steps, field))


def test_a_changed_manager_does_not_resume(trace, tmp_path, monkeypatch):
    monkeypatch.setattr("fastmc.report.store.save_figures", lambda *arguments: [])
    assert replayed(trace, out=tmp_path / "out").rows == fastmc.load_results(tmp_path / "out").rows
    with pytest.raises(fastmc.InputError, match="another job"):
        replayed(trace, fastmc.Manager(lambda node: np.zeros(3), ask), out=tmp_path / "out")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": {"policy.fault": 1}}, r"Manager 'mine': ask \(.*\) returns NaN in slot 2 "),
        ({"set": {"policy.fault": 9}}, "raised IndexError in slot 2 "),
        ({"manager": fastmc.Manager(start, lambda m, n, t, s, h: None)}, "returns none. Return the reports"),
        ({"manager": fastmc.Manager(start, lambda memory: 1)}, "must take: memory, node, seconds"),
        ({"manager": fastmc.Manager(lambda node: 0.0, ask)}, "Return an array"),
        ({"node": LORA}, r"Manager 'mine' needs a scenario with \[rate\]"),
        ({"manager": lambda state: 0}, r"'mine' is not for a node with \[rate\]"),
        ({"learners": {"other": fastmc.Learner(start, ask, ask, ask)}}, "'other' is not for a node"),
        ({"assume": {"battery.efficiency": 1}}, "'assuming .* is not for a node"),
        ({"policies": {"tuned": MINE}}, "cannot be called"),
    ],
)
def test_faults_are_named(trace, options, message):
    with pytest.raises(fastmc.InputError, match=message):
        replayed(trace, **options)


def test_simulate_refuses_it_on_another_node():
    with pytest.raises(fastmc.InputError, match=r"needs a scenario with \[rate\]"):
        fastmc.simulate(None, MINE)


@pytest.mark.slow
def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("synthetic_year.py", "eno_max.py"):
        monkeypatch.setattr("sys.argv", [name])
        runpy.run_path(str(HERE.parent / "examples" / name), run_name="__main__")
    assert "eno-max" in (printed := capsys.readouterr().out) and "reports a day" in printed
