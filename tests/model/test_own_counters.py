"""A node of one's own with named counters."""

import re

import pytest

import fastmc
from fastmc.model import policies
from fastmc.model.kinds.own import counters
from fastmc.model.tables import Model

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


def test_a_policys_function_gets_the_counters():
    by_name = fastmc.evaluate(scenario(), lambda state: state.battery >= 2 and state.stage.age > state.stage.tries)
    by_number = fastmc.evaluate(scenario(numbered, 18), lambda s: s.battery >= 2 and s.stage // 3 > s.stage % 3)
    assert by_name.policy.tolist() == by_number.policy.tolist()
    with pytest.raises(fastmc.InputError, match="age 2, tries 1, battery 0: it costs 2"):
        fastmc.evaluate(scenario(), lambda state: state.stage == (2, 1))
    assert fastmc.evaluate(scenario(), by_name.policy.reshape(2, 1, 1, 6, 3, 5)).value == by_name.value


@pytest.mark.parametrize("more", [{}, {"restart": 2}, {"limits": {"power": 0.3}}, {"sees": {"forecast": 1}}], ids=str)
def test_the_outputs_use_the_names_and_are_read_back(more, tmp_path):
    solution = fastmc.solve(given := scenario(**more), out=tmp_path)
    header, row = (tmp_path / "policy.csv").read_text().split("\n")[:2]
    assert header.startswith("format,harvest_state,packet_state,channel_state,age,tries,battery,") and row[0] == "4"
    assert fastmc.evaluate(given, tmp_path / "policy.csv").value == pytest.approx(solution.value, rel=1e-6)
    assert fastmc.load_results(tmp_path).scenario == given
    assert re.search("age +actions", text := fastmc.table(solution)) and "stage" not in text
    assert '3 * "age" + 1 * "tries"' in (tmp_path / "policy.h").read_text()


def test_a_csv_file_with_a_counter_out_of_range_names_it(tmp_path):
    (tmp_path / "p.csv").write_text(
        "harvest_state,packet_state,channel_state,Tries,age,battery,action\n0,0,0,3,0,0,0\n"
    )
    with pytest.raises(fastmc.InputError, match="line 2: tries is 3, and the scenario's ends at 2"):
        fastmc.evaluate(scenario(), tmp_path / "p.csv")


def test_the_map_takes_its_axes_from_the_counters():
    def moves(chains, stage, action):
        following = min(stage.age + 1, 8), (stage.tries + 1) % 2, stage.held + action * (stage.held < 6), 0
        return fastmc.Move(reward=action * (stage.age - stage.held - 3 * stage.tries), stage=following)

    solution = fastmc.solve(scenario(moves, {"age": 9, "tries": 2, "held": 7, "unused": 2}), long_run=False)
    panels = fastmc.plot(solution).axes
    assert (panels[0].get_ylabel(), panels[0].get_xlabel()) == ("age", "held")
    assert [panel.get_title() for panel in panels] == ["tries 0", "tries 1"]
    image = panels[0].images[0].get_array()
    assert image.shape[:2] == (9, 7) and (image[1] == 1).all()  # At age 1, tries is never 0.


def test_thresholds_on_the_longest_counter_are_listed():
    def moves(chains, stage, action):
        following = {"age": min(stage.age + 1, 39), "tries": (stage.tries + action) % 30}
        return fastmc.Move(reward=action * (stage.age - stage.tries - 0.5), stage=following)

    text = fastmc.table(fastmc.solve(scenario(moves, {"tries": 30, "age": 40}), set={"objective.discount": 0}))
    assert "It takes send from this age on" in text and re.search(r"\n *27( +28){5}\n", text)


def test_a_policy_from_a_smaller_node_is_matched_counter_by_counter():
    def still(chains, stage, action):
        return fastmc.Move(stage=stage)

    small, large = scenario(still, {"tries": 2, "age": 3}), scenario(still, {"age": 4, "tries": 3})
    policy = policies.checked("", Model(small), lambda state: state.stage == (1, 2))
    expected = policies.checked("", Model(large), lambda state: state.stage.tries >= 1 and state.stage.age >= 2)
    assert policies.transferred(policy, small, Model(large)).actions.tolist() == expected.actions.tolist()
