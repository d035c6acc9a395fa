"""Fitting and replaying on every kind of node, and the format in which a replay is stored."""

import json

import numpy as np
import pytest

import fastmc
from fastmc import InputError, ReadOptions
from fastmc.model import files
from twins_physical import write

HARVEST = np.random.default_rng(0).choice([0, 1, 3], 40_000, p=[0.6, 0.3, 0.1])


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write(tmp_path_factory.mktemp("trace") / "units.csv", HARVEST, "units")


def own(moves):
    node = fastmc.Node(moves, ["wait", "send"], 2)
    return fastmc.Scenario(harvest=fastmc.Chain([0, 1], probabilities=[0.5, 0.5]), capacity=6, node=node, discount=1)


@pytest.mark.slow_unless(kind=["queue"])
@pytest.mark.parametrize("kind", ["paper", "modes", "power", "queue", "age", "lossy", "own"])
def test_every_kind_is_fitted_and_replayed_with_arrived_harvests(trace, kind):
    """The trace is independent draws, so its fitted chain is the truth."""
    mine = own(lambda chains, stage, action: fastmc.Move(2 * action, action * (1 + stage), 1 - action))
    changes = {"harvest.timing": "arrived", "objective.discount": 1}
    base = fastmc.load_scenario(mine if kind == "own" else files.example(kind), changes)
    fit = fastmc.fit(trace, 2, scale=1, base=base)
    assert fit.scenario.timing == "arrived"
    assert fit.greedy_on_chain == pytest.approx(fit.greedy_on_trace, abs=0.01)
    exact = fastmc.solve(fit.scenario)
    if kind in ("paper", "modes", "queue", "lossy"):
        assert fit.greedy_on_chain == pytest.approx(exact.greedy_long_run.sent, abs=0.01)
    result = fastmc.replay(base, trace, 2, scale=1, train=0, methods="online,greedy", realizations=16)
    assert [row.mean for row in result.rows] == pytest.approx([exact.value, exact.greedy_value], rel=0.03)
    run = fastmc.simulate(base, "greedy", trace=trace, column=2, scale=1, train=0, realizations=16)
    assert run.score.mean() == pytest.approx(result.row("greedy").mean) and (run.harvest == HARVEST).all()


def test_a_fit_that_the_node_cannot_take_is_refused(trace):
    with pytest.raises(InputError, match="--levels 2"):
        fastmc.fit(trace, 2, chain="packet", base=files.example("lossy"))
    bound = own(lambda chains, stage, action: fastmc.Move(action, action * chains.harvest))
    with pytest.raises(InputError, match="own moves"):
        fastmc.fit(trace, 2, scale=1, base=bound)
    with pytest.raises(InputError, match="own moves"):
        fastmc.replay(bound, trace, 2, scale=1)


@pytest.mark.slow_unless(options=[{}, {"train": 0}])
@pytest.mark.filterwarnings("ignore:The discount hides")
@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({}, 1),
        ({"read": ReadOptions(delimiter="comma")}, 1),
        ({"read": ReadOptions(gaps="zero")}, 2),
        ({"read": ReadOptions(no_times=True)}, 2),
        ({"train": 0}, 2),
        ({"vary": {"harvest.timing": "ahead,arrived"}}, 2),
    ],
)
def test_a_replay_that_uses_anything_new_is_format_2(tmp_path, trace, options, version, no_figures):
    result = fastmc.replay(None, trace, 2, scale=1, methods="greedy", realizations=2, out=tmp_path, **options)
    assert [json.loads((tmp_path / name).read_text())["format"] for name in ("results.json", "job.json")] == [
        version
    ] * 2
    assert fastmc.load_results(tmp_path) == result
