"""A network's methods against a twin, the joint optimum, and independent code's values."""

import numpy as np
import pytest

import fastmc
import twins
import twins_network
import twins_nodes
from cases_nodes import KINDS, node_file, random_node
from fastmc.model.tables import Model

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
SMALL = {
    "harvest": {"values": [0, 1], "probabilities": [0.6, 0.4], "timing": "arrived"},
    "battery": {"capacity": 2},
    "age": {"limit": 10},
    "mode": [{"name": "update", "cost": 1, "success": 0.8}],
    "objective": {"discount": 1},
}
CHANNELS = {
    "harvest": {"values": [0, 1], "transition": [[0.7, 0.3], [0.2, 0.8]]},
    "channel": {"values": [1, 2], "transition": [[0.6, 0.4], [0.4, 0.6]]},
    "battery": {"capacity": 3},
    "mode": [{"name": "low", "cost": 1, "success": [0.1, 0.6]}, {"name": "high", "cost": 2, "success": [0.5, 1]}],
    "objective": {"discount": 1},
}


def sized(nodes, channels):
    return {"network.nodes": nodes, "network.channels": channels}


def rows_of(scenario, nodes, channels, more=None, **options):
    result = fastmc.sweep(scenario, set=sized(nodes, channels) | (more or {}), **options)
    return {row.method: row for row in result.rows}


@pytest.mark.parametrize("size", [(1, 1), (5, 2), (7, 6)])
@pytest.mark.parametrize("kind", KINDS)
def test_schedulers_follow_their_twin(kind, size):
    scenario = random_node(kind, "leaky", "arrived" if size[0] == 5 else "ahead", 1, seed=size[0])
    twin, chains = twins_nodes.Node(scenario), Model(fastmc.load_scenario(scenario)).chains
    greedy, drawn = twin.greedy(), np.random.default_rng(0).integers(-3, 4, twin.full_shape)
    options = [twin.options(s[:3], *s[3:]) for s in twin.states]
    gains = [round(each[action].mean - each[0].mean, 9) for each, action in zip(options, greedy, strict=True)]

    def mine(s):
        return drawn[s.harvest_state, s.packet_state, s.channel_state, s.stage, s.battery]

    rows = rows_of(
        scenario, *size, methods="greedy,round-robin", schedulers={"mine": mine}, realizations=18, horizon=12, seed=5
    )
    for name, priorities in {"greedy": gains, "round-robin": gains, "mine": drawn}.items():
        streams = ([twins.stream(5, purpose, number) for purpose in twins_network.PURPOSES] for number in range(18))
        scores = [
            twins_network.follow(twin, chains[:3], size, priorities, greedy, 13, words, name == "round-robin")
            for words in streams
        ]
        assert rows[name].mean == pytest.approx(np.mean(scores), rel=1e-11, abs=1e-12)


@pytest.mark.slow_unless(nodes=[2])
@pytest.mark.parametrize(
    ("scenario", "nodes", "channels"), [(SMALL, 2, 1), (SMALL, 3, 1), (CHANNELS, 3, 2), (CHANNELS, 3, 1)]
)
def test_the_joint_optimum_lies_between_the_bound_and_index(scenario, nodes, channels):
    twin = twins_nodes.Node(scenario)
    best, rows = (
        twins_network.joint_optimum(twin, nodes, channels),
        rows_of(scenario, nodes, channels, horizon=20_000, realizations=32),
    )
    assert twin.sign * (rows["bound"].mean - best) > 0
    for name in ("index", "greedy", "round-robin"):
        assert twin.sign * (best - rows[name].mean) > -4 * rows[name].std_error
    assert rows["index"].mean == pytest.approx(best, rel=0.015)
    if (scenario, nodes) == (SMALL, 3):
        assert (best, rows["bound"].mean) == pytest.approx((2.805288, 2.680987), abs=1e-6)
        assert rows["index"].mean == pytest.approx(2.81, abs=0.01)


@pytest.mark.parametrize(
    ("name", "nodes", "channels", "bound", "simulated"),
    [
        ("age", 10, 1, 6.4893138, (6.6904, 6.7551, 9.0954)),
        ("age", 100, 10, 6.4893138, (6.5054, 6.5539, 9.1002)),
        ("queue", 8, 1, 0.27679127, (0.2502, 0.2415, 0.1712)),
        ("queue", 80, 10, 0.27679127, (0.2718, 0.2654, 0.1716)),
    ],
)
def test_the_values_of_independent_code(name, nodes, channels, bound, simulated):
    """Its linear programs are good to about 1e-6, and its simulations to 0.3%."""
    first, *rest = rows_of(node_file(name), nodes, channels, horizon=10_000, realizations=16).values()
    assert (first.mean, first.std_error) == pytest.approx((bound, 0), rel=1e-6)
    for row, value in zip(rest, simulated, strict=True):
        assert abs(row.mean - value) < 0.003 * value + 3 * row.std_error


@pytest.mark.parametrize(
    ("scenario", "more"),
    [
        (node_file("lossy"), {"battery.restart": 6, "battery.boot": 2, "prices.down": 20, "prices.empty": 10}),
        (node_file("fading"), {"prices.power": 0.1}),
        (None, {}),
    ],
)
def test_with_a_channel_each_the_nodes_are_alone(scenario, more):
    more = more | {"objective.discount": 1}
    rows = rows_of(scenario, 3, 3, more, horizon=300, realizations=512)
    assert rows["greedy"].mean == rows["round-robin"].mean
    assert rows["bound"].mean == pytest.approx(fastmc.solve(scenario, set=more).value, rel=1e-7)
    for name, alone in {"index": "online", "greedy": "greedy"}.items():
        exact = fastmc.evaluate(scenario, alone, set=more, horizon=300, long_run=False).horizon_value
        assert abs(rows[name].mean - exact) < 4 * rows[name].std_error


def test_ties_favour_no_node():
    """A node earns 1 with its second channel, and each winner of slot 1 had one in slot 0 with the chance 2/5."""
    once = fastmc.Node(lambda chains, stage, action: fastmc.Move(0, action * stage, stage or action), ["wait", "go"], 2)
    tied = fastmc.Scenario(harvest=fastmc.load_scenario(SMALL).harvest, capacity=0, node=once, discount=1)
    row = rows_of(tied, 5, 2, methods=[], schedulers={"any": lambda s: (0, 1)}, horizon=1, realizations=20_000)["any"]
    assert abs(row.mean - 2 * (2 / 5) / 5 / 2) < 4 * row.std_error


def test_index_takes_a_spare_channel_where_acting_ties_with_waiting():
    """With a full battery in the dark, sending now costs a lone node exactly one later packet."""
    scenario = {
        "harvest": {"values": [0, 2], "transition": [[4 / 7, 3 / 7], [0.75, 0.25]]},
        "battery": {"capacity": 3, "restart": 2, "start": 0},
        "objective": {"discount": 1},
        "prices": {"down": 1},
        "mode": [{"name": "send", "cost": 2}],
    }
    ranks = {(2, 3): 2, (2, 2): 1, (0, 3): 0}
    schedulers = {"eager": lambda state: ranks.get((state.harvest, state.battery))}
    rows = rows_of(scenario, 2, 1, horizon=2000, realizations=32, schedulers=schedulers)
    assert rows["index"].mean == rows["eager"].mean > rows["greedy"].ci_high
