"""Networks of unlike nodes: their keys, their bound and schedulers against twins, and their results."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import fastmc
import twins
import twins_network
import twins_nodes
from cases_nodes import node_file, random_node
from fastmc.model import files
from fastmc.model.network import classes_of, size_of
from fastmc.model.tables import Model
from fastmc.report import store
from fastmc.report.files.data import result_csv

pytestmark = pytest.mark.filterwarnings("ignore:.*age.limit")
UNLIKE = Path(__file__).parents[2] / "examples" / "gallery" / "unlike.toml"
load = partial(fastmc.load_scenario, UNLIKE)
sweep = partial(fastmc.sweep, realizations=16, horizon=50)


def with_classes(*classes, nodes=20):
    return load({"network.class": list(classes), "network.nodes": nodes})


def counts(scenario):
    return {each.name: each.nodes for each in classes_of(scenario)}


def three_classes(kind, nodes, channels):
    """They differ in their chains' sizes, batteries and timing. Returns the network and each class's own tables."""
    base = random_node(kind, "leaky", "ahead", 1, seed=2, capacity=4)
    harvest = {"values": [0, 1, 3], "transition": [[0.5, 0.3, 0.2], [0.1, 0.6, 0.3], [0.4, 0.4, 0.2]], "start": 1}
    changes = {
        "plain": {},
        "large": {"battery": {"capacity": 19, "leakage": 0}, "harvest": harvest | {"timing": "arrived"}},
        "steady": {"battery": {"idle": 0.1}, "harvest": {"values": [2], "transition": [[1]], "start": 0}},
    }
    classes = [{"name": name, "set": each} for name, each in changes.items()]
    classes[0]["share"] = 0.5
    alone = [base | {section: base[section] | own for section, own in each.items()} for each in changes.values()]
    return base | {"network": {"nodes": nodes, "channels": channels, "class": classes}}, alone


@pytest.mark.parametrize(
    ("shares", "nodes", "expected"),
    [
        ((None, None, None), 20, (7, 7, 6)),
        ((0.5, None, None), 7, (3, 2, 2)),
        ((0.15, 0.35, 0.5), 10, (2, 3, 5)),  # Equal remainders go to the first.
        ((0.02, 0.49, 0.49), 10, (0, 5, 5)),
        ((1, 2, 3), 12, (2, 4, 6)),
        ((1, None, None), 5, (5, 0, 0)),
    ],
)
def test_counts_go_by_the_largest_remainders(shares, nodes, expected):
    classes = [{"name": name} | ({"share": share} if share else {}) for name, share in zip("abc", shares, strict=True)]
    assert tuple(counts(with_classes(*classes, nodes=nodes)).get(name, 0) for name in "abc") == expected


def test_a_share_that_is_set_leaves_the_others_in_proportion():
    for shares in ((0.2, 0.2, 0.6), (1, 1, 3)):
        scenario = with_classes(*({"name": name, "share": each} for name, each in zip("abc", shares, strict=True)))
        assert counts(fastmc.load_scenario(scenario, {"network.class.a.share": 0.6})) == {"a": 12, "b": 2, "c": 6}
    assert counts(fastmc.load_scenario(scenario, {"network.class.a.share": 6})) == {"a": 12, "b": 2, "c": 6}


def test_channels_grow_with_the_nodes():
    assert [size_of(load({"network.nodes": nodes}))[1] for nodes in (1, 14, 15, 30)] == [1, 1, 2, 3]
    assert size_of(fixed := load({"network.channels": 5})) == (20, 5)
    assert size_of(fastmc.load_scenario(fixed, {"network.channel_share": 0.5})) == (20, 10)
    with pytest.raises(fastmc.InputError, match="channel_share stands in place"):
        sweep(UNLIKE, set={"network.channels": 1}, vary={"network.channel_share": [0.1]})


@pytest.mark.parametrize(
    "key", ["network.class.far-off.1.set.battery.capacity", "network.class.far-off.1.battery.capacity"]
)
def test_a_class_inherits_all_but_its_own_keys(key):
    scenario = with_classes({"name": "far-off"}, {"name": "far-off.1", "set": {"age": {"limit": 9}}})
    changed = fastmc.load_scenario(scenario, {key: 5, "age.limit": 7, "battery.capacity": 3})
    assert [(each.scenario.capacity, each.scenario.age.limit) for each in classes_of(changed)] == [(3, 7), (5, 9)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"class": [{"name": "a", "set": {"objective.discount": 0.9}}]}, "network.class.a.set has objective.discount"),
        ({"class": [{"name": "a", "set": {"limits": {"power": 1}}}]}, "network.class.a.set has limits.power"),
        ({"class": [{"name": "a", "set": {"epsilon": 0.1}}]}, "network.class.a.set has epsilon"),
        ({"class": [{"name": "a", "set": {"battery.capacty": 1}}]}, "a.set: Unknown key 'battery.capacty'"),
        ({"class": [{"name": "a", "set": 3}]}, "network.class.a.set is 3"),
        ({"class": [{"name": "a"}, {"name": "a"}]}, "network.class.name is 'a' twice"),
        ({"class": [{"share": 1}]}, "network.class.name is missing"),
        ({"class": [{"name": "a", "shar": 1}]}, "'network.class.shar'"),
        ({"class": {"name": "a"}}, "[[network.class]]"),
        ({"class.sun.share": 0.7, "class.shade.share": 0.7}, "network.class.shade.share is 1.4"),
        ({"class.sun.share": -1}, "network.class.sun.share is -1"),
        ({"class.moon.share": 0.5}, "names: sun, shade"),
        ({"class.sun.battery.capacity": -1}, "network.class.sun.set: battery.capacity is -1"),
        ({"channels": 1, "channel_share": 0.1}, "network.channel_share stands in place of network.channels"),
        ({"channel_share": 1.5}, "network.channel_share is 1.5"),
    ],
)
def test_bad_input_names_its_key(changes, cause):
    with pytest.raises(fastmc.InputError, match=re.escape(cause)):
        load({f"network.{key}": value for key, value in changes.items()})


@pytest.mark.parametrize("kind", ["modes", "power", "queue", "age"])
def test_schedulers_follow_their_twin(kind):
    scenario, alone = three_classes(kind, 7, 3)
    names, nodes, rng = ("plain", "large", "steady"), list(map(twins_nodes.Node, alone)), np.random.default_rng(0)
    drawn = {name: rng.integers(-3, 4, node.full_shape) for name, node in zip(names, nodes, strict=True)}

    def mine(s):
        return drawn[s.class_name][s.harvest_state, s.packet_state, s.channel_state, s.stage, s.battery]

    def gains(node):
        options = (node.options(s[:3], *s[3:]) for s in node.states)
        return [round(each[a].mean - each[0].mean, 9) for each, a in zip(options, node.greedy(), strict=True)]

    options = {"realizations": 18, "horizon": 12, "seed": 5}
    result = fastmc.sweep(scenario, methods="greedy,round-robin", schedulers={"mine": mine}, **options)
    tables, order = [Model(fastmc.load_scenario(each)).chains[:3] for each in alone], np.repeat(range(3), (3, 2, 2))
    for row, priorities in zip(result.rows, (map(gains, nodes), map(gains, nodes), drawn.values()), strict=True):
        classes = list(zip(nodes, tables, priorities, (node.greedy() for node in nodes), strict=True))
        streams = ([twins.stream(5, purpose, number) for purpose in twins_network.PURPOSES] for number in range(18))
        follow = partial(twins_network.follow_each, [classes[k] for k in order], 3, 13)
        scores = np.array([follow(words, row.method == "round-robin") for words in streams])
        assert row.mean == pytest.approx(scores.mean(), rel=1e-11)
        assert row.classes == pytest.approx({name: scores[:, order == k].mean() for k, name in enumerate(names)})
    run = fastmc.simulate(scenario, mine, **options)
    assert run.sent.mean(axis=2) == pytest.approx(scores)
    assert run.class_name.tolist() == [names[k] for k in order]


@pytest.mark.parametrize(("kind", "channels"), [("modes", 1), ("power", 2), ("queue", 1), ("age", 1), ("power", 7)])
def test_the_bound_is_that_of_a_linear_program(kind, channels):
    scenario, alone = three_classes(kind, 7, channels)
    value, price = twins_network.relaxed(list(map(twins_nodes.Node, alone)), (3, 2, 2), channels)
    bound = fastmc.solve(scenario)
    assert (bound.value, bound.price) == pytest.approx((value, price), rel=1e-5, abs=1e-7)
    assert np.average(list(bound.rows[0].classes.values()), weights=(3, 2, 2)) == pytest.approx(bound.value)
    assert fastmc.sweep(scenario, methods="bound", precision=0.01).rows[0].classes == bound.rows[0].classes


def test_the_values_of_independent_code():
    """Its simulations are good to 0.3%."""
    result = fastmc.sweep(UNLIKE, horizon=20_000, realizations=32)
    assert result.row("bound").mean == pytest.approx(15.47194, rel=1e-6)
    for name, value in {"index": 15.592, "whittle": 15.637, "greedy": 16.603}.items():
        assert abs(result.row(name).mean - value) < 0.003 * value + 3 * result.row(name).std_error


def test_classes_that_are_alike_are_like_nodes():
    like = fastmc.load_scenario(node_file("age"), {"network.nodes": 9, "network.channels": 2})
    split = fastmc.load_scenario(like, {"network.class": [{"name": "a", "share": 0.3}, {"name": "b"}]})
    plain, classed = sweep(like), sweep(split)
    assert [row.method for row in classed.rows] == [*(row.method for row in plain.rows), "whittle"]
    asked = sweep(like, methods="whittle")
    assert [row.mean for row in classed.rows] == pytest.approx([row.mean for row in plain.rows + asked.rows])
    assert [each.to_dict()["format"] for each in (plain, asked, classed)] == [3, 4, 4]
    assert "classes" not in plain.to_dict()["rows"][0]


def test_results_are_the_same_on_any_threads_and_load_again(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])
    run = partial(sweep, UNLIKE, realizations=100, vary={"network.class.shade.share": [0.01, 0.3]})
    expected = run(threads=1)
    assert run(threads=2, out=tmp_path) == expected == fastmc.load_results(tmp_path)
    log = tmp_path / "checkpoint.log"
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[::2]))
    assert run(out=tmp_path) == expected
    assert expected.rows[1].classes == {"sun": expected.rows[1].mean, "shade": None}
    assert any("no node is of class 'shade'" in note for note in expected.notes)
    assert "The mean in class shade" in fastmc.table(expected)
    assert ",classes.sun,classes.shade,format" in result_csv(expected)
    (tmp_path / "again.toml").write_text(files.to_toml(load()))
    assert {fastmc.load_scenario(tmp_path / "again.toml")} == {load()}


def test_a_class_that_turns_off_stands_beside_one_that_does_not():
    frail = {"battery.capacity": 4, "battery.restart": 2, "battery.idle": 0.5, "prices.down": 3}
    run = fastmc.simulate(with_classes({"name": "a"}, {"name": "b", "set": frail}), realizations=2, horizon=200)
    for marks in (run.off, run.booted, run.down):
        assert marks.any(axis=(0, 2)).tolist() == (run.class_name == "b").tolist()
    assert run.sent.mean(axis=(1, 2)) == pytest.approx(run.score)


def test_a_class_of_an_own_node_has_its_parameters_and_its_result_loads(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])
    node = fastmc.Node(lambda x, stage, action, pay: fastmc.Move(0, pay * action), ["no", "go"], parameters={"pay": 1})
    network = {"nodes": 4, "channels": 3, "class": [{"name": "a"}, {"name": "b", "set": {"node.pay": 5}}]}
    scenario = fastmc.Scenario(harvest=load().harvest, capacity=0, node=node, discount=1, network=network)
    result = sweep(scenario, methods="bound,index,whittle,greedy", out=tmp_path)
    assert [dict(row.classes) for row in result.rows] == [pytest.approx({"a": 0.5, "b": 5})] * 4
    assert fastmc.table(fastmc.load_results(tmp_path)) == fastmc.table(result)


def test_whittle_serves_no_state_that_would_wait_for_free():
    dear = {"network.channel_share": 1, "prices.power": 8}
    whittle, index = sweep(UNLIKE, set=dear, methods="whittle,index").rows
    assert whittle.classes == index.classes


def test_whittle_needs_two_actions():
    scenario = fastmc.load_scenario(None, {"objective.discount": 1, "network.nodes": 2, "network.channels": 1})
    classes = {"network.class": [{"name": "a"}, {"name": "b", "set": {"packet.portions": 2}}]}
    with pytest.raises(fastmc.InputError, match=r"two actions, and by packet\.portions class 'b' has 3"):
        sweep(scenario, set=classes, methods="whittle")
    assert "whittle" not in [row.method for row in sweep(scenario, set=classes).rows]


def test_a_class_that_is_not_indexable_gets_a_warning():
    scenario = twins_network.tangled(76) | {"network": {"nodes": 2, "channels": 1, "class": [{"name": "odd"}]}}
    for run in (partial(sweep, scenario), partial(fastmc.simulate, scenario, "whittle", horizon=5)):
        with pytest.warns(fastmc.FastmcWarning, match="Class 'odd' is not indexable"):
            run()


def test_a_users_scheduler_may_still_be_called_whittle():
    result = sweep(UNLIKE, schedulers={"whittle": lambda state: None})
    assert result.row("whittle").mean > 2 * result.row("index").mean


def test_the_class_whose_age_limit_shapes_the_answer_is_named():
    with pytest.warns(fastmc.FastmcWarning, match=r"network\.class\.shade\.set\.age\.limit = 12 shapes"):
        fastmc.solve(UNLIKE, set={"network.class.shade.age.limit": 12})
