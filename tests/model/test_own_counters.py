"""A node of one's own with named counters."""

import pytest

import fastmc
from fastmc.model.kinds.own import counters

SIZES = {"age": 6, "tries": 3}


def named(chains, stage, action):
    older = min(stage.age + 1, 5)
    if action == 0:
        return fastmc.Move(reward=-older, stage={"age": older})
    failed = stage._replace(age=older, tries=min(stage.tries + 1, 2))
    return fastmc.Move(2, 0, (0, 0), 0.3 + 0.3 * stage.tries, -older, failed)


def numbered(chains, stage, action):
    age, tries = divmod(stage, 3)
    older = min(age + 1, 5)
    if action == 0:
        return fastmc.Move(reward=-older, stage=3 * older + tries)
    return fastmc.Move(2, 0, 0, 0.3 + 0.3 * tries, -older, 3 * older + min(tries + 1, 2))


def scenario(moves=named, stages=SIZES, **more):
    harvest, node = fastmc.Chain([0, 1], [[0.7, 0.3], [0.4, 0.6]]), fastmc.Node(moves, ["wait", "send"], stages)
    return fastmc.Scenario(harvest=harvest, capacity=4, node=node, discount=1, **more)


def test_the_stage_is_the_row_major_index():
    assert scenario().node.moves == scenario(numbered, 18).node.moves
    assert (counters(scenario()), counters(scenario(numbered, 18))) == (SIZES, {})


def test_a_file_keeps_the_counters_in_their_order(tmp_path):
    given = scenario(lambda chains, stage, action: fastmc.Move(stage={"age": action}), {"tries": 3, "age": 2})
    fastmc.save_scenario(given, tmp_path / "node.toml")
    read = fastmc.load_scenario(tmp_path / "node.toml")
    assert read == given and list(counters(read)) == ["tries", "age"]


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ({"agee": 1}, "age 0, tries 0.*stage has 'agee', which is no counter.*'age'"),
        ({"tries": 3}, "stage.tries is 3.*node.stages.tries is 3"),
        ((-1, 0), "stage.age is -1"),
        ({"age": 0.5}, "stage.age is 0.5"),
        (4, "stage is 4, and node.stages has the counters age, tries"),
        ((1,), "has the counters age, tries"),
    ],
)
def test_a_wrong_next_stage_names_its_counter(stage, message):
    with pytest.raises(fastmc.InputError, match=message):
        scenario(lambda *_: fastmc.Move(stage=stage))


@pytest.mark.parametrize(
    "stages", [{}, {"age": 0}, {"age": 2.5}, {"battery": 2}, {"a b": 2}, {"class": 2}, {1: 2}, {"a": 2, "A": 2}, [2, 3]]
)
def test_wrong_counters_are_refused(stages):
    with pytest.raises(fastmc.InputError, match=r"node\.stages"):
        scenario(stages=stages)
