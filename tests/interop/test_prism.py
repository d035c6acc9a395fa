"""The export to the PRISM language, checked in Storm."""

import re
import shlex

import numpy as np
import pytest

import fastmc
from cases import shipped
from cases_nodes import BATTERIES, EVERY, HOSTILE, KINDS, NODES, REFERENCE, node_file, random_node, storm_value

pytest.importorskip("stormpy")
pytestmark = pytest.mark.timeout(300, method="thread")  # A signal does not interrupt Storm.
each = pytest.mark.parametrize


def agrees(scenario, folder):
    """Storm's own tolerance is a relative 1e-6, of a result that may have been raised."""
    text, value = fastmc.to_prism(scenario), fastmc.solve(scenario, long_run=False).value
    less = re.search(", less (.*),", text.split("\n")[0])
    return storm_value(text, folder) == pytest.approx(value, rel=1e-5, abs=1e-5 * float(less[1]) if less else 1e-6)


@each("name", NODES)
def test_storm_gives_the_reference_values(name, tmp_path):
    assert storm_value(fastmc.to_prism(node_file(name)), tmp_path) == pytest.approx(REFERENCE[name]["value"], 2e-6)


@pytest.mark.slow_unless(battery=["leaky"])
@each("discount", [0.9, 1])
@each(("kind", "battery", "timing"), [*EVERY, *(("absorbing", battery, "arrived") for battery in BATTERIES)])
def test_storm_agrees_on_random_nodes(kind, battery, timing, discount, tmp_path):
    assert agrees(random_node(kind, battery, timing, discount), tmp_path)


@each(("capacity", "discount"), [(0, 1), (0, 0), (19, 1), (260, 0.8)])
@each("kind", KINDS)
def test_storm_agrees_at_other_sizes(kind, capacity, discount, tmp_path):
    scenario = random_node(kind, "leaky", "arrived", discount, capacity=capacity, stages=2 if capacity > 99 else 9)
    if kind == "power":
        scenario["power"]["max"] = 20
    assert agrees(scenario, tmp_path)


def test_chances_sum_to_one_in_exact_arithmetic(tmp_path):
    harvest = fastmc.Chain([0, 1, 2.5], [[1 / 3] * 3, [0.1, 0.2, 0.7], [1e-20, 1 / 7, 6 / 7]])
    modes = [fastmc.Mode("send", 2, 2 / 3, 1e20)]
    thirds = fastmc.Scenario(harvest=harvest, capacity=3, modes=modes, leakage=1e-5, discount=0.9)
    for scenario in (thirds, shipped("scarce")):
        exact = storm_value(fastmc.to_prism(scenario), tmp_path, exact=True)
        assert exact == pytest.approx(fastmc.solve(scenario, long_run=False).value, 2e-9)


@each(("name", "key"), [("queue", "queue.capacity"), ("age", "age.limit"), ("lossy", "battery.capacity")])
def test_the_text_does_not_grow_with_the_states(name, key):
    small, large = (fastmc.to_prism(node_file(name), set={key: size}) for size in (20, 20_000))
    assert len(large) < 1.2 * len(small) < 6_000


def test_a_long_chain_is_read(tmp_path):
    rng = np.random.default_rng(0)
    harvest = fastmc.Chain(rng.random(300) * 2, np.roll(np.eye(300), 1, 1) * 0.9 + np.eye(300) * 0.1)
    assert agrees(fastmc.Scenario(harvest=harvest, capacity=2, power=fastmc.Power(), discount=0.9), tmp_path)


def test_names_stay_in_comments(tmp_path):
    modes = [fastmc.Mode(name, 1 + i % 2, 0.5 + i / 40) for i, name in enumerate(HOSTILE)]
    scenario = fastmc.Scenario(harvest=fastmc.Chain([0.7]), capacity=3, modes=modes, discount=0.9)
    text = fastmc.to_prism(scenario)
    assert text.isascii() and text.replace("\n", "").isprintable() and agrees(scenario, tmp_path)
    assert '// "two\\nlines' in text


def test_the_command(cli, tmp_path):
    printed = cli("export", node_file("age"), "--set", "age.limit=9")
    assert printed == (0, fastmc.to_prism(node_file("age"), set={"age.limit": 9}), "")
    assert cli("export").out == fastmc.to_prism()
    written = cli("export", node_file("age"), "--out", "my age.prism")
    assert shlex.split(written.err.split(": ")[1]) == ["storm", "--prism", "my age.prism", "--prop", "Rmin=? [ LRA ]"]
    cli("export", "--out", "my age.prism").refused("exists already")
    assert (tmp_path / "my age.prism").read_text() == fastmc.to_prism(node_file("age"))
    assert cli("export", "--out", "my age.prism", "--force", "--quiet") == (0, "", "")
    assert (tmp_path / "my age.prism").read_text() == fastmc.to_prism()
    assert ", less " in cli("export", node_file("queue"), "--set", "objective.discount=0.9", "--out", "queue.prism").err
    cli("export", fastmc.init("lora.toml", example="lora")).refused("no harvest")
    cli("export", "absent.toml").refused("absent.toml")
