"""A node with hidden state, against a search of every policy, against outside values, and as a user meets it."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastmc
from cases_nodes import BATTERIES, KINDS, TIMINGS, random_node
from fastmc.model.files import from_dict
from fastmc.model.sees import OF_A_CHAIN
from fastmc.model.tables import Model
from fastmc.solver import beliefs, memoryless, sparse, steps
from twins_beliefs import Node

EXAMPLES = Path(__file__).parents[2] / "examples"
GAUGE, ACKNOWLEDGED, REMOTE = (EXAMPLES / f"{name}.toml" for name in ("gauge", "acknowledged", "remote"))
# From independent code: informed, an interval that holds the optimum, and memoryless.
OUTSIDE = [
    (ACKNOWLEDGED, {"sees.channel": "last"}, 0.1992992, 0.1859043, 0.1859043, None),
    (ACKNOWLEDGED, {"sees.channel": "on-try"}, 0.1992992, 0.1646339, 0.1646352, None),
    (ACKNOWLEDGED, {}, 0.1992992, 0.1550047, 0.1555774, None),
    (GAUGE, {}, 1.566507, 1.561004, 1.561073, 1.558303),
    pytest.param(GAUGE, {"sees.battery": "never"}, 1.566507, 1.509465, 1.528844, 1.408266, marks=pytest.mark.slow),
    (REMOTE, {}, 7.162051, 7.488043, 7.518597, None),
]


@pytest.mark.parametrize(("path", "changes", "informed", "low", "high", "table"), OUTSIDE)
def test_outside_values(path, changes, informed, low, high, table):
    found = fastmc.solve(path, set=changes)
    least, most = sorted((found.value, found.bound))
    assert least <= high * (1 + 1e-6) and most >= low * (1 - 1e-6) and most / least - 1 == pytest.approx(found.gap)
    assert found.gap <= 0.005 and found.informed == pytest.approx(informed, rel=1e-6)
    ranked = [found.memoryless, found.value, found.bound, found.informed]
    assert ranked == sorted(ranked, reverse=path == REMOTE)
    assert table is None or (found.memoryless_exact and found.memoryless == pytest.approx(table, rel=1e-6))


def hiding(seed, discount, **more):
    rng = np.random.default_rng(seed)
    tables = random_node(KINDS[seed % 6], rng.choice([*BATTERIES]), TIMINGS[seed // 6 % 2], discount, seed=seed, **more)
    chains = {name: str(rng.choice(OF_A_CHAIN)) for name in ("harvest", "channel")}
    return tables | {"sees": chains | {"battery": ["now", [2], "on-success", "never"][rng.integers(4)]}}


@pytest.mark.slow_unless(seed=range(12))
@pytest.mark.parametrize("seed", range(48))
def test_the_optimum_is_that_of_the_whole_tree(seed):
    twin, model = Node(tables := hiding(seed, 0.05, capacity=3)), Model(from_dict(tables))
    found, truth = beliefs.solve(model, 1e-5), twin.sign * twin.best(3)
    tail = 0.05**3 * steps.steps_of(model).scale + 1e-5 * abs(truth)
    assert abs(found.value - truth) <= tail and abs(found.bound - truth) <= tail


@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize(
    "sees",
    [{"battery": [2]}, {"battery": "on-success", "channel": "last"}, {"battery": "never", "channel": "on-try"}],
    ids=str,
)
def test_the_best_table_is_the_best_of_all(sees, discount):
    tables = {
        "harvest": {"values": [0, 1], "transition": [[0.8, 0.2], [0.3, 0.7]]},
        "packet": {"values": [1, 4], "probabilities": [0.7, 0.3]},
        "channel": {"values": [1, 2], "transition": [[0.9, 0.1], [0.2, 0.8]]},
        "battery": {"capacity": 3, "leakage": 0.05},
        "mode": [{"cost": [2, 1], "success": [0.3, 0.9]}],
        "objective": {"discount": discount},
        "sees": {"harvest": "never"} | sees,
    }
    found = memoryless.best(Model(from_dict(tables)))
    assert found.exact and found.value == pytest.approx(Node(tables).best_table(), rel=1e-7)


@pytest.mark.parametrize("discount", [0, 0.99, 1 - 1e-7, 1])
@pytest.mark.parametrize("timing", TIMINGS)
def test_hiding_what_is_known_costs_nothing(timing, discount):
    changes = {"sees.battery": "now", "sees.harvest": "now", "sees.channel": "never", "harvest.timing": timing}
    changes |= {"battery.restart": 3, "battery.boot": 1, "battery.idle": 0.1, "battery.leakage": 0.02}
    found = fastmc.solve(GAUGE, set=changes | {"prices.down": 1, "prices.empty": 2, "objective.discount": discount})
    assert [found.value, found.bound, found.memoryless] == pytest.approx([found.informed] * 3, rel=1e-6)


def test_a_try_that_is_not_paid_for_empties_the_battery():
    """A unit arrives in each slot, and a try needs two. Trying in every slot never saves up, but every other does."""
    changes = {"harvest.probabilities": [0, 1], "mode.send.cost": 2, "battery.capacity": 2, "battery.start": 0}
    found = fastmc.solve(GAUGE, set=changes | {"sees.battery": "never", "packet.values": [1, 1, 1]})
    assert found.greedy_value == pytest.approx(0, abs=1e-9) and found.value == pytest.approx(0.5)


def test_a_channel_that_never_changes_is_learnt():
    """Each channel is a class of its own at discount 1. Every unit is spent, on the mode that suits it."""
    scenario = fastmc.Scenario(
        harvest=fastmc.Chain([1]),
        channel=fastmc.Chain([1, 2], [[1, 0], [0, 1]]),
        capacity=1,
        modes=[fastmc.Mode("a", 1, [0.3, 0]), fastmc.Mode("b", 1, [0, 0.9])],
        discount=1,
        sees={"channel": "never"},
    )
    found = fastmc.solve(scenario)
    assert (found.value, found.bound, found.memoryless) == pytest.approx((0.6, 0.6, 0.45), rel=1e-3)


def test_a_hidden_counter():
    """A try gets through only in the second of three slots. The node finds the phase, and then never pays in vain."""

    def moves(chains, stage, action):
        later = {"phase": (stage.phase + 1) % 3}
        return fastmc.Move(0, 1, later, 1.0 * (stage.phase == 1), -1) if action else fastmc.Move(0, 0, later)

    node = fastmc.Node(moves, ["wait", "try"], {"phase": 3})
    scenario = fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=1, node=node, discount=1, sees={"hidden": ["phase"]})
    found = fastmc.solve(scenario)
    assert (found.value, found.bound, found.memoryless) == pytest.approx((1 / 3, 1 / 3, 0), abs=1e-6)


@pytest.mark.parametrize("discount", [0.9, 1])
def test_a_stiff_chain_is_valued_directly(discount):
    """State 0 lasts 1e12 slots, and then leads to a state that earns 2 or to a cycle that earns 4 and 6."""
    edges, targets = np.array([0, 3, 4, 5, 6]), np.array([0, 1, 2, 1, 3, 2])
    chances = np.array([1 - 1e-12, 0.75e-12, 0.25e-12, 1, 1, 1])
    chain = sparse.Process(np.eye(4)[0], np.arange(5), np.array([1.0, 2, 4, 6]), edges, targets, chances)
    assert sparse.eliminated(chain, discount) == pytest.approx(10 if discount < 1 else 0.75 * 2 + 0.25 * 5)


def test_a_solution_is_stored_and_shown(cli, no_figures):
    document = cli("solve", GAUGE, "--out", "out", "--format", "json").json
    assert document["format"] == 4 and document["memoryless_exact"] is True
    assert document["memoryless"] < document["value"] < document["bound"] < document["informed"]
    assert document["memoryless_table"][0] == [0, 0, 0, 1, 1, 1]
    stored = fastmc.load_results("out")
    assert json.loads(fastmc.table(stored, "json")) == document
    assert "3  4 to 7   send" in fastmc.table(stored)
    assert all("Memoryless" in fastmc.table(stored, form) for form in ("markdown", "latex", "html"))


def test_a_grid_may_hide_nothing_at_some_points(cli):
    rows = cli("solve", GAUGE, "--set", "sees.harvest=now", "--vary", "sees.battery=now,[4]", "--format", "json").json
    seen, gauged = ({row["method"]: row["mean"] for row in rows["rows"][first : first + 5]} for first in (0, 5))
    assert list(seen) == ["informed", "bound", "online", "memoryless", "greedy"]
    assert seen["memoryless"] == seen["bound"] == seen["informed"] == gauged["informed"] > gauged["bound"]


def test_a_wide_gap_says_what_closes_it(monkeypatch):
    monkeypatch.setattr(beliefs, "GOALS", ((1e-3, 1e5),))
    with pytest.warns(fastmc.FastmcWarning, match=r"% from the bound.*--tolerance 0.005"):
        assert fastmc.solve(ACKNOWLEDGED).gap > 0.01
    assert fastmc.solve(ACKNOWLEDGED, tolerance=0.005).gap <= 0.005


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("sees.battery=[5,2]", ["sees.battery", "from the lowest up"]),
        ("sees.battery=[4,4]", ["sees.battery", "once"]),
        ("sees.battery=[8]", ["sees.battery[0]", "battery.capacity"]),
        ("sees.battery=[0]", ["sees.battery[0]"]),
        ("sees.battery=[]", ["sees.battery", "never"]),
        ("sees.battery=4", ["sees.battery", "[4]"]),
        ("sees.battery=last", ["sees.battery", "on-success"]),
        ('sees.hidden=["age"]', ["sees.hidden", "counters"]),
        ("sees.forecast=2", ["sees.forecast", "sees.harvest"]),
        ("limits.power=0.1", ["[limits]", "sees.harvest"]),
        ("battery.capacity=100000", ["the limit is", "battery.capacity"]),
    ],
)
def test_bad_input_names_its_key(cli, change, words):
    cli("solve", GAUGE, "--set", change).refused(*words)
