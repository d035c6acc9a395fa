"""A node of the user's own, when a key changes the values of a chain that its moves read."""

import copy
import pickle
from dataclasses import replace

import pytest

import fastmc
from fastmc import Chain, InputError
from fastmc.model import files
from fastmc.studies.grid import make_grid
from twins_physical import write


def fading(chains, stage, action):
    return fastmc.Move(action, action * (1 + chains.harvest), 0, chains.channel / (1 + chains.channel))


def node(moves=fading, amount=1, mean_db=0, states=3):
    return fastmc.Scenario(
        harvest=Chain.of("bernoulli", p=0.4, amount=amount),
        channel=Chain.of("rayleigh", states=states, mean_db=mean_db, doppler=1, slot_seconds=0.01),
        capacity=4,
        node=fastmc.Node(moves, ["wait", "send"]),
        discount=0.9,
    )


CHANGES = [("channel.mean_db", -10), ("channel.states", 4), ("harvest.amount", 2)]


@pytest.mark.parametrize(("key", "value"), CHANGES)
def test_the_function_is_called_again(key, value):
    base, built = node(), node(**{key.partition(".")[2]: value})
    assert fastmc.load_scenario(base, {key: value}) == built and built.node != base.node
    assert replace(copy.deepcopy(base), harvest=built.harvest, channel=built.channel) == built


@pytest.mark.parametrize(("key", "value"), [*CHANGES, ("channel.scale", 2), ("harvest.values.1", 3)])
@pytest.mark.parametrize("moves", [fading, lambda chains, stage, action: fastmc.Move(action, chains.harvest // 2)])
def test_a_table_alone_is_refused(key, value, moves):
    for table in (files.from_dict(files.to_dict(node(moves))), pickle.loads(pickle.dumps(node(moves)))):
        with pytest.raises(InputError, match=f"other {key.partition('.')[0]} values, and only their table"):
            fastmc.load_scenario(table, {key: value})


def test_a_table_takes_what_leaves_the_values_alone():
    table = files.from_dict(files.to_dict(node()))
    changes = {"harvest.p": 0.9, "channel.doppler": 2, "channel.scale": 1, "battery.capacity": 9}
    assert fastmc.load_scenario(table, changes) == fastmc.load_scenario(node(), changes)


def test_a_function_that_has_changed_since_is_not_trusted():
    worth = [1]
    base = node(lambda chains, stage, action: fastmc.Move(action, action * worth[0] * chains.channel))
    worth[0] = 2
    with pytest.raises(InputError, match="now gives other moves"):
        fastmc.load_scenario(base, {"channel.mean_db": 3})


def test_a_worker_needs_no_function():
    grid = make_grid(node(lambda *case: fading(*case)), [], {"channel.mean_db": [-10, 10]})
    points = [grid.at(index) for index in range(2)]
    assert [pickle.loads(pickle.dumps(grid)).at(index) for index in range(2)] == points


def test_a_study_follows_the_function_and_resumes_only_with_it(tmp_path, no_figures):
    options = {"vary": {"channel.mean_db": [-10, 10]}, "methods": "online", "realizations": 16, "out": tmp_path}
    result = fastmc.sweep(node(), assume={"harvest.amount": 3}, **options)
    for level in (-10, 10):
        alone = fastmc.sweep(node(mean_db=level), methods="online", realizations=16).row("online")
        assert result.row("online", {"channel.mean_db": level}).mean == alone.mean
    assert fastmc.load_results(tmp_path) == result
    other = node(lambda chains, *rest: fading(chains._replace(harvest=min(chains.harvest, 2)), *rest))
    assert other == node()
    with pytest.raises(InputError, match="another job"):
        fastmc.sweep(other, assume={"harvest.amount": 3}, **options)


def test_a_trace_cannot_replace_a_harvest_that_only_seemed_unused(tmp_path):
    trace = write(tmp_path / "units.csv", [0, 5] * 50, "units")
    base = node(lambda chains, stage, action: fastmc.Move(action, action * (1 + chains.harvest // 2)))
    with pytest.raises(InputError, match="own moves"):
        fastmc.replay(base, trace, 2, scale=1, methods="greedy")
