"""Scenarios of every kind of node: bad input, and what is written as which format."""

import tracemalloc

import numpy as np
import pytest

import fastmc
from cases import shipped
from cases_nodes import KINDS, node_file, random_node

each = pytest.mark.parametrize
BASE = """
[harvest]
values = [0, 2]
probabilities = [0.5, 0.5]
[packet]
values = [1, 2]
probabilities = [0.5, 0.5]
[channel]
values = [1, 2, 3]
probabilities = [0.5, 0.25, 0.25]
[objective]
discount = 0.9
[battery]
capacity = 4
"""
MODE = '[[mode]]\nname = "send"\ncost = 1\n'
RADIO = "[radio]\ncost = [[1, 1, 1], [2, 2, 2]]\n"
BAD = [
    ("", "[radio], [[mode]] and [power]", "Add one"),
    (RADIO + MODE, "[radio] and [[mode]]", "Remove one"),
    (RADIO + "[power]", "[radio] and [power]", "Remove one"),
    (MODE + "[power]", "[[mode]] and [power]", "Remove one"),
    (MODE + "[queue]\ncapacity = 1\n[age]\nlimit = 3", "[queue] and [age]", "Remove one"),
    ("[power]\n[queue]\ncapacity = 1", "[queue] needs [[mode]]", "in place of [power]"),
    (RADIO + "[age]\nlimit = 3", "[age] needs [[mode]]", "in place of [radio]"),
    (MODE + "success = 1.2", "mode.send.success", "from 0 to 1"),
    (MODE + "success = [0.5, -0.1, 1]", "mode.send.success[1]", "from 0 to 1"),
    (MODE + "success = nan", "mode.send.success", "from 0 to 1"),
    (MODE + 'success = "90%"', "mode.send.success", "from 0 to 1"),
    (MODE + "success = [0.5, 0.5]", "mode.send.success has 2", "Give 3"),
    (MODE + "success = [[1, 1], [1, 1], [1, 1]]", "mode.send.success has 3", "each packet value"),
    (MODE + "success = [[1, 1, 1], [1, 1]]", "mode.send.success[1] has 2", "each channel value"),
    (MODE + "success = [[1, 1, 1], 1]", "mode.send.success[1]", "Use a list"),
    (MODE + "success = []", "mode.send.success has 0", "Give 3"),
    (MODE + "amount = -1", "mode.send.amount", "Use a number"),
    (MODE + "sucess = 1", "mode[0].sucess", "'success'"),
    (MODE.replace("1", "1.5"), "mode.send.cost", "smaller energy unit"),
    (MODE.replace("1", "-1"), "mode.send.cost", "whole number"),
    (MODE.replace("cost = 1", ""), "mode[0].cost is missing", "Add it"),
    (MODE.replace('"send"', "3"), "mode[0].name", "Give it a name"),
    (MODE.replace("[[mode]]", "[mode]"), "mode", "double brackets"),
    (MODE.replace("send", r"se\u0000nd"), "mode[0].name", "Rename it"),
    (MODE + MODE, "mode[1].name", "its own name"),
    (MODE + "amount = 1.5\n[queue]\ncapacity = 2", "mode.send.amount", "counts packets"),
    (MODE + "[queue]\ncapacity = 2.5", "queue.capacity", "whole number"),
    (MODE + "[queue]\nholding = 1", "queue.capacity is missing", "Add it"),
    (MODE + "[queue]\ncapacity = 2\nholding = -1", "queue.holding", "from 0"),
    (MODE + "[age]\nlimit = 0", "age.limit", "from 1"),
    ("[power]\nmax = 0", "power.max", "from 1"),
    ("[power]\nscale = 0", "power.scale", "above 0"),
    ("leakage = 1.5\n[power]", "battery.leakage", "from 0 to 1"),
    ("efficiency = 85\n[power]", "battery.efficiency", "from 0 to 1"),
    ("idle = -1\n[power]", "battery.idle", "from 0"),
    ('timing = "arrived"\n[power]', "battery.timing", "[harvest]"),
]


@each(("ending", "key", "remedy"), BAD, ids=[key for _, key, _ in BAD])
def test_bad_sections(ending, key, remedy, cli, tmp_path):
    (tmp_path / "bad.toml").write_text(BASE + ending)
    cli("solve", "bad.toml").refused("bad.toml", key, remedy)


@each(
    ("name", "arguments", "words"),
    [
        ("queue", ["--set", "packet.scale=0.5"], ["packet.values[1]", "whole number"]),
        ("queue", ["--set", "harvest.timing=late"], ["harvest.timing", "arrived"]),
        ("queue", ["--set", "mode.two.cost=1"], ["mode.two.cost", "one"]),
        ("queue", ["--set", "age.limit=3"], ["age.limit", "no [age]"]),
        ("modes", ["--set", "packet.portions=2"], ["packet.portions", "[radio]"]),
        ("modes", ["--vary", "mode.fast.success=0.5,1.5"], ["mode.fast.success", "from 0 to 1"]),
        ("queue", ["--methods", "lp"], ["lp needs", "one stage"]),
        ("lossy", ["--methods", "lp"], ["lp needs", "leakage"]),
        ("fading", ["--methods", "lp", "--set", "harvest.scale=0.3"], ["lp needs", "whole harvests"]),
        ("modes", ["--methods", "fixed-fraction"], ["fixed-fraction needs", "[power]"]),
        ("age", ["--methods", "constant"], ["constant needs", "[power]"]),
    ],
)
def test_bad_options(name, arguments, words, cli):
    cli("sweep", node_file(name), *arguments).refused(*words)


@each(
    ("name", "arguments", "words"),
    [
        ("queue", ["--set", "queue.capacity=20000000"], ["states", "30,000,000", "queue"]),
        ("age", ["--set", "age.limit=2000000", "--set", "battery.capacity=1"], ["10,000,000 moves", "age"]),
        ("age", ["--set", "age.limit=1e12"], ["age.limit", "whole number"]),
        ("refill", ["--set", "battery.capacity=40000"], ["32,767", "power.max"]),
        ("age", ["--set", "age.limit=100000", "--horizon", "1e7", "--methods", "online-finite"], ["GB", "--horizon"]),
    ],
)
def test_a_model_past_the_limits_takes_no_memory(name, arguments, words, cli):
    cli("sweep", node_file(name), "--methods", "none")
    tracemalloc.start()
    try:
        cli("sweep", node_file(name), *arguments).refused(*words)
        assert tracemalloc.get_traced_memory()[1] < 2e7  # A file is read in pieces of 16 MiB.
    finally:
        tracemalloc.stop()


def own(moves, actions=("wait", "send"), stages=2):
    return fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=2, node=fastmc.Node(moves, actions, stages), discount=1)


@each(
    ("move", "words"),
    [
        (fastmc.Move(stage=2), "stage is 2.* from 0 to 1: node.stages is 2"),
        (fastmc.Move(stage=-1), "stage is -1"),
        (fastmc.Move(success=0.5, failure_stage=7), "failure_stage is 7"),
        (fastmc.Move(success=1.01), "success is 1.01.* from 0 to 1"),
        (fastmc.Move(cost=0.5), "cost is 0.5.* whole number"),
        (fastmc.Move(reward=np.nan), "reward is nan"),
        (3, "Use a fastmc.Move"),
        ("send", "Use a fastmc.Move"),
    ],
)
def test_a_bad_move_names_its_place(move, words):
    with pytest.raises(fastmc.InputError, match=f"Action 1 in stage 1, at harvest_state 0.*{words}"):
        own(lambda chains, stage, action: move if stage == action == 1 else fastmc.Move())


def test_bad_own_nodes(cli, tmp_path):
    for arguments, words in [
        ((lambda *_: None,), "Action 0 waits, so give it a move"),
        ((lambda *_: fastmc.Move(1),), "make its cost 0"),
        ((pytest.fail, ["wait"]), "node.actions has 1"),
        ((pytest.fail, 2), "node.actions is 2"),
        ((pytest.fail, ["wait", "send"], 600_000), "limit is 1,000,000"),
        (([fastmc.Move()] * 3,), "node.moves has 3 moves.* need 4"),
    ]:
        with pytest.raises(fastmc.InputError, match=words):
            own(*arguments)
    scenario = own(lambda chains, stage, action: fastmc.Move(action, 1, 1) if stage or not action else None)
    with pytest.raises(fastmc.InputError, match=r"stage 0, battery 1: it is not allowed there"):
        fastmc.evaluate(scenario, lambda state: state.battery > 0)
    path = fastmc.save_scenario(scenario, tmp_path / "own.toml")
    path.write_text(path.read_text().replace("[1, 1.0, 1,", "[1, 1.0, 2,"))
    cli("solve", path).refused("stage is 2", "node.stages")


def test_a_policy_file_with_a_stage_out_of_range(cli, tmp_path):
    (tmp_path / "long.csv").write_text(cli("solve", node_file("age"), "--format", "csv").out)
    cli("sweep", node_file("age"), "--set", "age.limit=5", "--policy", "long.csv").refused("stage is 5", "ends at 4")


def test_a_policy_file_with_stages_on_a_node_without(cli, tmp_path):
    (tmp_path / "long.csv").write_text(cli("solve", node_file("age"), "--format", "csv").out)
    cli("sweep", node_file("age"), "--set", "age.limit=1", "--policy", "long.csv").refused("stage is 1", "ends at 0")


@each("kind", KINDS)
def test_a_saved_scenario_reads_back_whichever_format_it_names(kind, tmp_path):
    scenario = fastmc.load_scenario(
        random_node(kind, "leaky", "arrived"), {"harvest.scale": 1.5} if kind != "own" else {}
    )
    path = fastmc.save_scenario(scenario, tmp_path / "saved.toml")
    assert path.read_text().startswith("format = 2\n") and fastmc.load_scenario(path) == scenario
    path.write_text(path.read_text().replace("format = 2", "format = 1"))
    assert fastmc.load_scenario(path) == scenario
    path.write_text(path.read_text().replace("format = 1", "format = 99"))
    with pytest.raises(fastmc.InputError, match="Upgrade"):
        fastmc.load_scenario(path)


@each(
    ("setting", "version"),
    [
        *((f"battery.{default}", 1) for default in ("leakage=0", "efficiency=1", "idle=0")),
        *((f"battery.{loss}", 2) for loss in ("leakage=0.1", "efficiency=0.5", "idle=1")),
        *((f"harvest.{default}", 1) for default in ("timing=ahead", "scale=1")),
        *((f"harvest.{new}", 2) for new in ("timing=arrived", "scale=2")),
    ],
)
def test_only_what_is_new_is_written_as_format_2(setting, version, cli):
    common = shipped("scarce"), "--set", setting, "--format"
    assert cli("solve", *common, "csv", "--no-long-run").out.split("\n")[1].startswith(f"{version},")
    document = cli("sweep", *common, "json", "--methods", "greedy", "--realizations", 2, "--milp", 0).json
    assert (document["format"], document["scenario"]["format"]) == (version, version)


def test_a_new_method_or_key_makes_a_result_format_2():
    for new in ({"methods": "online-finite"}, {"methods": "greedy", "vary": {"battery.idle": [0, 1]}}):
        document = fastmc.sweep(shipped("scarce"), realizations=2, **new).to_dict()
        assert (document["format"], document["scenario"]["format"]) == (2, 1)


def test_init_names_a_command_that_suits_the_example(cli):
    assert "fastmc replay a.toml TRACE" in cli("init", "a.toml", "--example", "lora").err
    assert "fastmc sweep b.toml" in cli("init", "b.toml", "--example", "age").err
