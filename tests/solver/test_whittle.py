"""Whittle's indices against a twin, a closed form and markovianbandit-pkg."""

import numpy as np
import pytest

import fastmc
import twins_network
import twins_nodes
from cases_nodes import random_node
from fastmc.model.tables import Model
from fastmc.solver import whittle


def sensor(harvest, success=0.9, limit=8, capacity=2):
    return {
        "harvest": {"values": [0, 1], "transition": harvest, "timing": "arrived"},
        "battery": {"capacity": capacity},
        "age": {"limit": limit},
        "mode": [{"name": "update", "cost": 1, "success": success}],
        "objective": {"discount": 1},
    }


def of_two_actions(kind, timing, seed):
    scenario = random_node(kind, "leaky", timing, 1, seed=seed)
    return scenario | ({"power": {"scale": 0.5, "max": 1}} if kind == "power" else {"mode": scenario["mode"][:1]})


def indices(scenario):
    return whittle.indices(Model(fastmc.load_scenario(scenario)))


AWKWARD = {
    "a sure update closes classes": sensor([[0, 1], [0, 1]], success=1),
    "nothing is harvested": sensor([[1, 0], [1, 0]]),
    "the harvest never changes": sensor([[1, 0], [0, 1]]),
    "the harvest alternates": sensor([[0, 1], [1, 0]], success=1),
    "now is as good as later": {key: each for key, each in sensor([[0.6, 0.4]] * 2, 1, 8, 12).items() if key != "age"},
    "it can never act": sensor([[0.6, 0.4]] * 2, capacity=0),
    "the factors are renewed": sensor([[0.7, 0.3], [0.4, 0.6]], limit=12, capacity=3),
}
RANDOM = {
    f"{kind}, {timing}": of_two_actions(kind, timing, seed)
    for kind in ("modes", "power", "queue", "age")
    for seed, timing in ((2, "ahead"), (3, "arrived"))
}


@pytest.mark.parametrize("name", AWKWARD | RANDOM)
def test_they_are_the_twins(name):
    """The twin's discount, and ours where classes close, each move an index by some slots times 1 - discount."""
    scenario = (AWKWARD | RANDOM)[name]
    found, expected = indices(scenario), twins_network.whittle_indices(twins_nodes.Node(scenario))
    assert found.is_indexable
    assert found.prices == pytest.approx(expected, rel=100 * (1 - whittle.NEAR_ONE), abs=1e-6)


def test_with_energy_to_spare_an_age_has_its_closed_form():
    """At age h, with the chance p of success and the limit far off, it is h + p h (h - 1) / 2."""
    scenario = sensor([[0, 1], [0, 1]], success=0.8, limit=60) | {"mode": [{"name": "u", "cost": 0, "success": 0.8}]}
    ages = np.arange(1, 21)
    assert indices(scenario).prices.reshape(2, 60, 3)[1, :20, 2] == pytest.approx(ages * (1 + 0.4 * (ages - 1)))


@pytest.mark.parametrize("seed", [76, 88, 93])
def test_a_state_that_acts_again_gets_the_least_price_at_which_it_waits(seed):
    scenario = twins_network.tangled(seed)
    found, waits = indices(scenario), twins_network.waiting_states(twins_nodes.Node(scenario))
    prices = np.linspace(0, 2, 1001)
    table = np.array([waits(price) for price in prices])
    assert (table[:-1] & ~table[1:]).any()
    assert not found.is_indexable
    assert found.prices == pytest.approx(prices[table.argmax(axis=0)], abs=prices[1])


@pytest.mark.parametrize("harvest", [[[0.85, 0.15]] * 2, [[0.7, 0.3], [0.4, 0.6]]])
def test_they_are_those_of_markovianbandit(harvest):
    with np.errstate():  # Importing it changes NumPy's settings.
        package = pytest.importorskip("markovianbandit")
    (_, resting, rest), (_, acting, act) = twins_nodes.Node(scenario := sensor(harvest, 0.7, 40)).actions()
    theirs = package.restless_bandit_from_P0P1_R0R1(resting, acting, rest, act).whittle_indices()
    assert indices(scenario).prices == pytest.approx(theirs.clip(0), rel=1e-9, abs=1e-9)
