"""`simulate` of a network, against its twin and against `sweep`."""

import numpy as np
import pytest

import fastmc
import twins
import twins_network
import twins_nodes
from cases_nodes import KINDS, node_file, random_node
from fastmc.model.tables import Model

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


def network(scenario, nodes=5, channels=2, **more):
    size = {"network.nodes": nodes, "network.channels": channels, "objective.discount": 1}
    return fastmc.load_scenario(scenario, set=size | more)


@pytest.mark.parametrize("kind", KINDS)
def test_trajectories_are_the_twins(kind):
    scenario = random_node(kind, "leaky", "arrived", 1, seed=2)
    twin, tables = twins_nodes.Node(scenario), Model(fastmc.load_scenario(scenario)).chains[:3]
    drawn = np.random.default_rng(0).integers(-3, 4, twin.full_shape)

    def mine(s):
        return drawn[s.harvest_state, s.packet_state, s.channel_state, s.stage, s.battery]

    for policy in (mine, "round-robin"):
        run = fastmc.simulate(network(scenario), policy, realizations=18, horizon=12, seed=5)
        fields = run.harvest_state, run.packet_state, run.channel_state, run.stage, run.battery, run.action, run.sent
        for number in (0, 17):
            streams, log = [twins.stream(5, purpose, number) for purpose in twins_network.PURPOSES], []
            twins_network.follow(twin, tables, (5, 2), drawn, twin.greedy(), 13, streams, policy != mine, log)
            assert pytest.approx(np.reshape(log, (13, 5, 7)), rel=1e-12) == np.array(fields)[:, number].T


@pytest.mark.parametrize(
    ("scenario", "more"),
    [
        (node_file("age"), {}),
        (node_file("lossy"), {"battery.restart": 6, "battery.boot": 2, "prices.down": 20, "prices.empty": 10}),
        (None, {}),
    ],
)
def test_scores_are_a_sweeps_sample_and_the_channels_hold(scenario, more):
    scenario, options = network(scenario, 6, **more), {"realizations": 35, "horizon": 60, "seed": 9}
    rows = fastmc.sweep(scenario, methods="index,greedy,round-robin", **options).rows
    for row, policy in zip(rows, [(), ("greedy",), ("round-robin",)], strict=True):
        run = fastmc.simulate(scenario, *policy, threads=2, **options)
        assert run.action.shape == run.battery.shape == (35, 6, 61)
        assert np.count_nonzero(run.action, axis=1).max() == 2
        assert run.score == pytest.approx(run.sent.mean(axis=(1, 2)), rel=1e-12)
        assert (run.score.mean(), run.score.std(ddof=1) / 35**0.5) == pytest.approx(
            (row.mean, row.std_error), rel=1e-12
        )
        if more:
            assert run.booted.any() and (run.booted[..., 1:] == (run.off[..., :-1] & ~run.off[..., 1:])).all()
            assert run.down[run.off].all() and not run.action[run.off].any()


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        ("bound", {}, "index, greedy, round-robin"),
        ("fixed-fraction", {}, "index, greedy, round-robin"),
        ([0, 1], {}, "index, greedy, round-robin"),
        (lambda state: "high", {}, "Return a priority"),
        ("greedy", {"horizon": 10**6}, "trajectories"),
    ],
)
def test_what_is_no_scheduler_or_too_large_is_refused(policy, options, cause):
    with pytest.raises(fastmc.InputError, match=cause):
        fastmc.simulate(network(None, 100_000 if options else 3), policy, **options)
