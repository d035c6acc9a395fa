"""Any entry as a key, chains by their distributions, exact curves, and policies for wrong statistics."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import fastmc
from cases import shipped
from fastmc.model import files, keys
from fastmc.model.files import example

SCARCE = shipped("scarce")
QUICK = {"methods": "online,greedy", "realizations": 50}


@pytest.mark.parametrize(
    ("kind", "key", "value", "path", "expected"),
    [
        ("modes", "packet.values.1", 7, "packet.values", [100, 7]),
        ("modes", "packet.values", "[3, 4]", "packet.values", [3, 4]),
        ("modes", "harvest.transition.1.0", 0.5, "harvest.transition", [[0.9, 0.1], [0.5, 0.5]]),
        ("modes", "harvest.transition.0", [0.5, 0.5], "harvest.transition", [[0.5, 0.5], [0.3, 0.7]]),
        ("modes", "harvest.probabilities", np.array([0.5, 0.5]), "harvest.probabilities", [0.5, 0.5]),
        ("queue", "packet.probabilities.0", 0.4, "packet.probabilities", [0.4, 0.5, 0.1]),
        ("queue", "mode.three.cost.1", 5, "mode.1.cost", [6, 5]),
        ("lossy", "mode.send.cost.1.0", 9, "mode.0.cost", [[2, 1], [9, 2]]),
        ("paper", "radio.cost.0.1", 3, "radio.cost", [[2, 3], [4, 2]]),
        ("paper", "radio.cost", "[[1,1],[2,2]]", "radio.cost", [[1, 1], [2, 2]]),
    ],
)
def test_an_entry_is_a_key(kind, key, value, path, expected):
    found = files.to_dict(fastmc.load_scenario(example(kind), {key: value}))
    for part in path.split("."):
        found = found[int(part) if part.isdigit() else part]
    assert np.array(found) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--set packet.values.2=1", ["packet.values.2", "0 to 1"]),
        ("--set packet.values.0.0=1", ["index too many"]),
        ("--set harvest.probabilities.0=0.5", ["transition"]),
        ("--set harvest.transition.0.5=0.5", ["0 to 1"]),
        ("--set packet.values=[1,", ["packet.values", "list"]),
        ("--set packet.values=1,2,3", ["packet.transition"]),
        ("--set battery.capacity=1,2", ["--vary"]),
        ("--set harvest.mean=2", ["distribution"]),
        ("--vary policy.level=1,2", ["policy.level", "parameter"]),
        ("--vary scenario=a,b", ["several files"]),
        ("--assume epsilon=1", ["--assume epsilon"]),
        ("--assume harvest.values=1,2,3 --assume harvest.probabilities=0,0,1", ["states"]),
    ],
)
def test_refusals(arguments, words, cli):
    cli("sweep", SCARCE, *arguments.split()).refused(*words)


def test_lists_are_set_and_varied_on_the_command_line(cli):
    options = "--methods", "greedy", "--realizations", 20, "--format", "json"
    varied = cli("sweep", SCARCE, "--vary", "packet.values=[1,2],[5,9]", "--out", "out", *options).json
    fixed = cli("sweep", SCARCE, "--set", "packet.values=5,9", *options).json
    assert varied["rows"][1]["mean"] == fixed["rows"][0]["mean"] and (varied["format"], fixed["format"]) == (2, 1)
    assert fastmc.load_results("out").row("greedy", {"packet.values": "[5,9]"}).mean == fixed["rows"][0]["mean"]


def test_arrivals_by_their_distribution():
    poisson = fastmc.Chain.of("poisson", mean=3.5)
    assert poisson.probabilities == pytest.approx(stats.poisson(3.5).pmf(poisson.values), abs=1e-9)
    assert fastmc.Chain.of("poisson", mean=2, max=3).probabilities[-1] == pytest.approx(stats.poisson(2).sf(2))
    assert fastmc.Chain.of("poisson", mean=0).values == [0]
    uniform, bernoulli = fastmc.Chain.of("uniform", low=2, high=5), fastmc.Chain.of("bernoulli", p=0.25, amount=4)
    assert (uniform.values, uniform.probabilities) == ([2, 3, 4, 5], [0.25] * 4)
    assert (bernoulli.values, bernoulli.probabilities) == ([0, 4], [0.75, 0.25])


def test_a_rayleigh_chain_against_a_simulated_channel():
    """Two slots of Clarke's model are complex Gaussians, whose correlation is J0(2 pi f T)."""
    chain, rng = (
        fastmc.Chain.of("rayleigh", states=4, mean_db=10, doppler=10, slot_seconds=0.002),
        np.random.default_rng(0),
    )
    first, fresh = rng.normal(size=(2, 1_000_000, 2)) * math.sqrt(5)
    rho = special.j0(2 * math.pi * 0.02)
    gains = [(each**2).sum(axis=1) for each in (first, rho * first + math.sqrt(1 - rho**2) * fresh)]
    before, after = (np.searchsorted(stats.expon(scale=10).ppf([0.25, 0.5, 0.75]), each) for each in gains)
    assert chain.values == pytest.approx([gains[0][before == k].mean() for k in range(4)], rel=0.01)
    counts = np.bincount(4 * before + after).reshape(4, 4)
    assert np.array(chain.transition) == pytest.approx(counts / counts.sum(axis=1, keepdims=True), abs=0.004)
    with pytest.raises(fastmc.InputError, match=r"Keep it below 0\.1"):
        fastmc.Chain.of("rayleigh", states=4, doppler=10)


def test_a_distribution_is_saved_and_its_parameters_are_keys(tmp_path):
    document = files.to_dict(fastmc.load_scenario(example("power")))
    document |= {"harvest": {"distribution": "poisson", "mean": 2, "timing": "arrived"}}
    scenario = fastmc.load_scenario(document | {"channel": {"distribution": "rayleigh", "states": 3, "scale": 2}})
    assert fastmc.load_scenario(fastmc.save_scenario(scenario, tmp_path / "s.toml")) == scenario
    assert 'distribution = "poisson"' in (tmp_path / "s.toml").read_text()
    louder = fastmc.load_scenario(scenario, {"channel.mean_db": 10, "harvest.mean": 5})
    assert np.mean(louder.channel.amounts) == pytest.approx(20) and louder.harvest.start == 5
    edited = fastmc.load_scenario(scenario, {"channel.values.0": 0})
    assert files.to_dict(edited)["channel"]["values"][0] == 0
    for table, word in [
        ({"distribution": "poison"}, "poisson"),
        ({"distribution": "poisson"}, "harvest.mean is missing"),
        ({"distribution": "bernoulli", "p": 2}, "harvest.p"),
        ({"mean": 2}, "distribution"),
        ({"distribution": "uniform", "high": 1, "values": [1]}, "Remove it"),
    ]:
        with pytest.raises(fastmc.InputError, match=word):
            fastmc.load_scenario(document | {"harvest": table})


def test_solve_gives_exact_curves(cli):
    command = (
        "solve",
        example("queue"),
        "--vary",
        "harvest.scale=0.5,2",
        "--assume",
        "queue.holding=0.2",
        "--out",
        "out",
    )
    ran, result = cli(*command), fastmc.load_results("out")
    assert "Mean delay" in ran.out and "±" not in ran.out and cli(*command).out == ran.out
    solution = fastmc.solve(example("queue"), set={"harvest.scale": 2})
    online, greedy, misled = result.rows[3:]
    assert (online.mean, greedy.mean, online.long_run["delay"]) == (
        solution.value,
        solution.greedy_value,
        solution.long_run.delay,
    )
    wrong = fastmc.solve(example("queue"), set={"harvest.scale": 2, "queue.holding": 0.2}).policy
    assert misled.mean == fastmc.evaluate(example("queue"), wrong, set={"harvest.scale": 2}).value < online.mean
    assert "delay" in cli(*command[:4], "--format", "csv").out.split("\n")[0]


def test_several_scenarios_are_one_axis(cli):
    options = "--set", "battery.capacity=6", "--methods", "greedy", "--realizations", 30, "--format", "json"
    both = cli("sweep", SCARCE, example("modes"), "--out", "out", *options).json
    assert [row["point"] for row in both["rows"]] == [{"scenario": "scarce"}, {"scenario": "modes"}]
    assert both["rows"][1]["mean"] == cli("sweep", example("modes"), *options).json["rows"][0]["mean"]
    named = fastmc.solve({"small": fastmc.load_scenario(), "large": replace(fastmc.load_scenario(), capacity=9)})
    assert named.row("online", {"scenario": "small"}).mean == fastmc.solve().value
    cli("sweep", SCARCE, example("age")).refused("lower is better")


def test_a_policys_parameter_is_a_key():
    def reserve(state, level=0):
        return int(state.battery >= state.cost + level)

    result = fastmc.sweep(SCARCE, policies={"mine": reserve}, vary={"policy.level": [0, 3]}, **QUICK)
    assert result.row("mine", {"policy.level": 0}).mean == result.row("greedy", {"policy.level": 0}).mean
    fixed = fastmc.sweep(SCARCE, policies={"mine": lambda state: reserve(state, 3)}, **QUICK).row("mine").mean
    assert result.row("mine", {"policy.level": 3}).mean == fixed


def test_a_wrong_assumption_and_an_eager_policy_wait_where_they_cannot_pay():
    assume = [{"battery.capacity": 10}, {"battery.capacity": 4}, {"radio.cost": [[0, 0], [0, 0]]}]
    result = fastmc.sweep(SCARCE, assume=assume, policies={"constant": lambda state: 1}, unaffordable="wait", **QUICK)
    online, greedy, right, small, free, eager = (row.mean for row in result.rows)
    assert right == online > small > greedy == free == eager
    assert (
        fastmc.evaluate(SCARCE, lambda state: 1, unaffordable="wait").value == fastmc.evaluate(SCARCE, "greedy").value
    )


def test_a_list_takes_its_last_unit():
    assert keys.parse_values("--vary", "5,10,20cm2") == ["5 cm2", "10 cm2", "20cm2"]
    assert keys.parse_values("--vary", "5,1F,20J") == [5, "1F", "20J"]


@pytest.mark.parametrize("example", files.example_names())
def test_an_unknown_key_gets_the_scenarios_own_keys(example):
    scenario = fastmc.load_scenario(files.example(example))
    with pytest.raises(fastmc.InputError, match="Use one of") as caught:
        keys.canonical("zzz", scenario)
    listed = str(caught.value).partition("one of: ")[2].rstrip(".").split(", ")
    assert all(keys.canonical(key, scenario) for key in listed)
    tables = files.to_dict(scenario)
    own = {f"{name}.{key}" for name in ("harvest", "packet", "channel", "battery") for key in tables[name]}
    own |= {f"mode.{mode['name']}.cost" for mode in tables.get("mode", ())}
    assert {key for key in own if not key.endswith(".distribution")} <= set(listed)
