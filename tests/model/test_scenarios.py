"""Scenario files, keys and radio laws, and the refusal of bad input."""

import math
import tomllib

import pytest

import fastmc
from cases import random_scenario, shipped
from fastmc.model import files, keys, sizes

SCARCE = shipped("scarce").read_text()


def test_init_writes_the_papers_scenario_and_overwrites_nothing(cli, tmp_path):
    assert cli("init").status == 0
    assert fastmc.load_scenario("scenario.toml") == fastmc.load_scenario(shipped("paper"))
    assert fastmc.load_scenario().cost == ((2, 1), (4, 2))
    (tmp_path / "mine.toml").write_text("mine")
    cli("init", "mine.toml").refused("mine.toml", "exists")
    assert (tmp_path / "mine.toml").read_text() == "mine"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(encoding, newline, tmp_path):
    (tmp_path / "s.toml").write_bytes(("# Gündüz\n" + SCARCE).replace("\n", newline).encode(encoding))
    assert fastmc.load_scenario(tmp_path / "s.toml") == fastmc.load_scenario(shipped("scarce"))


@pytest.mark.parametrize("source", [shipped("rounded"), None, *map(random_scenario, range(5))])
def test_a_saved_scenario_reads_back_bit_for_bit(source):
    scenario = fastmc.load_scenario(source)
    assert files.from_dict(tomllib.loads(files.to_toml(scenario, ["a\nformat = 9\x00"]))) == scenario


def test_rows_near_1_are_rescaled():
    assert fastmc.load_scenario(shipped("rounded")).harvest.transition[0] == pytest.approx([1 / 3] * 3, rel=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[0.3, 0.7]", "[0.3, 0.69]", ["harvest.transition[1]", "0.99"]),
        ("[0.3, 0.7]", "[-0.3, 1.3]", ["harvest.transition[1][0]"]),
        ("[0.3, 0.7]", "[nan, 0.7]", ["harvest.transition[1][0]", "nan"]),
        ("[0.3, 0.7]", "[1]", ["harvest.transition[1]", "Give 2"]),
        ("[0, 2]", "[0, -1.5]", ["harvest.values[1]"]),
        ("[0, 2]", "[]", ["harvest.values"]),
        ("[100, 1000]", "[100, inf]", ["packet.values[1]"]),
        ("[100, 1000]", "[100, true]", ["packet.values[1]"]),
        ("[100, 1000]", '"many"', ["packet.values"]),
        ("[0, 2]", "[0, 2]\nstart = 2", ["harvest.start", "0 to 1"]),
        ("[0, 2]", "[0, 2]\nprobabilities = [1, 0]", ["harvest", "both"]),
        ("capacity = 10", "capacity = 10\nstart = 11", ["battery.start"]),
        ("capacity = 10", "capasity = 10", ["battery.capasity", "'capacity'"]),
        ("capacity = 10", "", ["battery.capacity", "missing"]),
        ("capacity = 10", "capacity = 10\ndiscount = 1", ["[objective]"]),
        ("capacity = 10", "capacity = 9_000_000", ["states", "limit"]),
        ("[battery]", "[batery]", ["'battery'"]),
        ("[[2, 1], [4, 2]]", "[[2, 1]]", ["radio.cost"]),
        ("[[2, 1], [4, 2]]", "[[2, 1], [4, 2]]\nenergy_unit = 1", ["radio.cost", "energy_unit"]),
        ("0.98", "1.01", ["objective.discount"]),
        ("format = 1", "format = 99\nnew = 1", ["format", "Upgrade"]),
        ("capacity = 10", "capacity = = 10", ["line 17"]),
    ],
)
def test_bad_scenarios(old, new, words, cli, tmp_path):
    assert old in SCARCE
    (tmp_path / "bad.toml").write_text(SCARCE.replace(old, new))
    cli("sweep", "bad.toml").refused("bad.toml", *words)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("sweep absent.toml", "absent.toml"),
        ("sweep .", "directory"),
        ("sweep --methods gready", "'greedy'"),
        ("sweep --methods q-learning --set objective.discount=1", "r-learning"),
        ("sweep --methods r-learning", "q-learning"),
        ("sweep --set capacity=3", "battery.capacity"),
        ("sweep --set p_h", "--set"),
        ("sweep --set p_h=high", "p_h"),
        ("sweep --set harvest.stay.2=0.5", "0 to 1"),
        ("sweep --set radio.law=shannon", "bandwidth"),
        ("sweep --set p_h=0.5 --vary harvest.stay.1=0.6", "same thing"),
        ("sweep --epsilon 0.1 --vary epsilon=0.2", "twice"),
        ("sweep --vary p_h=0.5:0.9", "STEP"),
        ("sweep --vary p_h=0:1:0", "range"),
        ("sweep --vary p_h=0:1:1e-12", "limit"),
        ("sweep --vary p_h=0.5,2", "p_h=2"),
        ("sweep --vary battery.capacity=1:1000 --vary epsilon=0:1:0.001", "limit"),
        ("sweep --realizations 0", "--realizations"),
        ("sweep --realizations 2.5", "--realizations"),
        ("sweep --horizon 1e9", "--horizon"),
        ("sweep --seed -1", "--seed"),
        ("sweep --threads 0", "--threads"),
        ("sweep --confidence 95", "--confidence"),
        ("sweep --epsilon nan", "epsilon"),
        ("sweep --milp some", "--milp"),
        ("sweep --realisations 5", "--realizations"),
        ("solve --set epsilon=0.1", "epsilon"),
        ("learn --methods greedy", "learner"),
        ("learn --steps 10,-1", "--steps"),
        ("plot .", "results.json"),
    ],
)
def test_bad_arguments(arguments, word, cli):
    cli(*arguments.split()).refused(word)


@pytest.mark.parametrize("command", ["sweep", "solve"])
def test_a_job_past_the_machines_memory_is_refused(command, cli, monkeypatch):
    monkeypatch.setattr(sizes, "machine_memory", lambda: 10**9)
    cli(command, "--set", "battery.capacity=3000000").refused("GB of memory")


def test_values():
    assert keys.parse_values("", "5:7,9") == [5, 6, 7, 9]
    assert keys.parse_values("", "0.5:0.9:0.1") == [0.5, 0.6, 0.7, 0.8, 0.9]
    assert keys.parse_values("", "9:5:-2") == [9, 7, 5]
    assert keys.parse_values("", "up, nearest") == ["up", "nearest"]


def test_stay_rescales_the_rest_of_its_row():
    chain = fastmc.load_scenario(shipped("split"), {"harvest.stay.0": 0.8}).harvest
    assert chain.transition[0] == pytest.approx([0.8, 0.1, 0.1])
    assert fastmc.load_scenario(shipped("zigzag"), {"p_h": 0.5}).harvest.transition == ((0.9, 0.1), (0.5, 0.5))


def test_changes_are_checked_together():
    assert fastmc.load_scenario(None, {"battery.start": 9, "battery.capacity": 9}).battery_start == 9
    assert fastmc.sweep(set={"battery.start": 7}, vary={"battery.capacity": [7, 8]}, methods="greedy").rows


def test_radio_laws():
    changes = {"radio.law": "shannon", "radio.bandwidth": 1e5, "radio.airtime": 5e-3, "radio.energy_unit": 1e-8}
    joules = 500 * 3.981071705534972e-21 / 1.655e-13 * (2 ** (600 / 500) - 1)
    assert fastmc.load_scenario(None, changes).cost[1][0] == round(joules / 1e-8)
    assert fastmc.load_scenario(None, changes | {"radio.rounding": "up"}).cost[1][0] == math.ceil(joules / 1e-8)
    assert fastmc.load_scenario(None, {"radio.rounding": "up"}).cost == ((3, 2), (5, 3))
    with pytest.warns(fastmc.FastmcWarning, match="Rounding moves a cost"):
        assert fastmc.solve(set={"radio.energy_unit": 1}).scenario.cost == ((1, 1), (1, 1))


def test_no_bits_cost_nothing_and_no_gain_carries_nothing():
    paper = files.to_dict(fastmc.load_scenario())
    paper["packet"]["values"][0] = paper["channel"]["values"][0] = 0
    assert fastmc.load_scenario(paper).cost == ((0, 0), (sizes.MAX_UNITS, 2))
    assert fastmc.sweep(paper, methods="lp,offline", realizations=4, milp=4).milp.max_gap < 1e-9


def test_several_values_in_the_wrong_form_get_the_right_one(cli):
    cli("sweep", "--vary", "battery.capacity=5-9").refused("5:9")
    cli("sweep", "--set", "battery.capacity=5,6").refused("--vary")


@pytest.mark.parametrize(
    ("arguments", "said", "rows"),
    [
        ("--methods lp --methods=greedy", "--methods is given more than once", 5),
        ("--methods greedy --seed 1 --seed 2", "--seed is given more than once", 5),
        ("--methods greedy --realizations 2.000", "2.000 was read as 2", 5),
        ("--methods greedy --set battery.capacity=5.000", "5.000 was read as 5", 5),
        ("--methods greedy --vary battery.capacity=1,000,2,000", "read as 1, 0, 2, 0", 3),
        ("--methods greedy --vary battery.capacity=10,100 --vary p_h=0.500,0.9", None, 4),
    ],
)
def test_a_doubtful_reading_is_kept_and_warned_of(arguments, said, rows, cli):
    ran = cli("sweep", *arguments.split(), "--format", "json")
    assert len(ran.json["rows"]) == rows and (said in ran.err if said else "Warning" not in ran.err)
