"""A network as a study: its jobs, its output, users' schedulers, and what refuses it."""

import re
import warnings
from functools import partial

import pytest

import fastmc
from cases_nodes import node_file
from fastmc.model import files
from fastmc.report import store

pytestmark = pytest.mark.filterwarnings("ignore:age.limit")
TEN = {"network.nodes": 10, "network.channels": 1}
FLAGS = "--set", "network.nodes=10", "--set", "network.channels=1"
AGE = node_file("age")
NETWORK = fastmc.load_scenario(AGE, TEN)
sweep = partial(fastmc.sweep, NETWORK, realizations=16, horizon=50)


def oldest(state, power=1):
    return state.stage**power


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])


def test_the_bits_are_the_same_on_any_threads_and_after_a_resume(tmp_path):
    options = {"realizations": 100, "vary": {"network.nodes": [3, 4, 17]}, "schedulers": {"oldest": oldest}}
    expected = sweep(threads=1, **options)
    assert sweep(threads=2, out=tmp_path, **options) == expected == fastmc.load_results(tmp_path)
    log = tmp_path / "checkpoint.log"
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[::2]))
    assert sweep(out=tmp_path, **options) == expected
    with pytest.raises(fastmc.InputError, match="force"):
        sweep(out=tmp_path, **options | {"schedulers": {"oldest": lambda state: -state.stage}})


def test_a_default_run_is_long_enough_for_the_bound(cli):
    ran = cli("sweep", AGE, *FLAGS)
    assert re.search(r"bound +6\.4893 +100\.00\nindex +6\.6\d+ ±\S+ +10[23]\.\d\d ±", ran.out)
    assert "% of bound" in ran.out and "horizon 5,000" in ran.out and "Note" not in ran.err


def test_a_short_run_says_that_it_can_pass_the_bound_and_what_to_do():
    many = partial(sweep, set={"network.nodes": 100, "network.channels": 10}, methods="bound,index")
    short = many(horizon=100)
    flattered, horizon = re.search(r"pass the bound, by up to about (\S+)%. --horizon (\d+)", short.notes[0]).groups()
    long = many(horizon=int(horizon))
    assert 1 - float(flattered) / 100 < short.ratio("index", "bound").value < 1 < long.ratio("index", "bound").low
    assert not long.notes


def test_an_age_limit_that_shapes_the_answer_is_named():
    for run, nodes in ((partial(sweep, horizon=2000), 25), (partial(fastmc.solve, NETWORK), 50)):
        with pytest.warns(fastmc.FastmcWarning, match="age.limit = 30 shapes") as told:
            run(set={"network.nodes": nodes})
        enough = int(re.search(r"Set age.limit to (\d+)", str(told[0].message))[1])
        with warnings.catch_warnings(action="error"):
            run(set={"network.nodes": nodes, "age.limit": enough})


def test_a_precision_is_met_and_the_bound_stays_exact():
    result = sweep(precision=0.003, realizations=None)
    assert [row.estimator for row in result.rows] == ["exact", "sampled", "sampled", "sampled"]
    assert all(row.ci_high - row.mean <= 0.003 * row.mean for row in result.rows)
    assert result.rows[0].mean == pytest.approx(6.4893138)


def test_solve_gives_the_bound(cli, tmp_path):
    assert cli("solve", AGE, *FLAGS, "--out", "one", "--format", "json").json["value"] == pytest.approx(6.4893138)
    solved = fastmc.load_results(tmp_path / "one")
    assert (solved.value, solved.price) == pytest.approx((6.4893138, 49.327111))
    assert not (tmp_path / "one" / "policy.h").exists()
    curve = fastmc.solve(AGE, set={"network.channels": 2}, vary={"network.nodes": [2, 20]})
    assert [row.mean for row in curve.rows] == pytest.approx([fastmc.solve(AGE).value, solved.value])


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_a_chain_can_be_fitted_for_a_network(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("0\n1\n1\n0\n0\n" * 90)
    fitted, alone = (fastmc.fit(trace, base=base, scale=1, levels=2) for base in (NETWORK, AGE))
    assert fitted.scenario.network == NETWORK.network and fitted.greedy_on_chain == alone.greedy_on_chain


def test_a_scheduler_has_parameters_and_may_choose_the_action_or_wait():
    schedulers = {"oldest": oldest, "pair": lambda s: (s.stage, 1), "never": lambda s: None}
    result = sweep(methods=[], schedulers=schedulers, vary={"policy.power": [0, 1, 2]}, unaffordable="wait")
    means = {name: [row.mean for row in result.rows if row.method == name] for name in schedulers}
    assert means["oldest"][0] > means["oldest"][1] == means["oldest"][2] == means["pair"][0]
    assert means["never"][0] == pytest.approx(sum(min(slot + 2, 30) for slot in range(51)) / 51)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"set": {"network.channels": 11}}, "network.channels is 11"),
        ({"set": {"network.channels": 0}}, "network.channels is 0"),
        ({"set": {"network.nodes": 2.5}}, "network.nodes is 2.5"),
        ({"set": {"network.nodes": 100_001}}, "network.nodes is .* 100,000"),
        ({"set": {"objective.discount": 0.99}}, r"\[network\].*objective.discount is 0.99"),
        ({"set": {"limits.power": 0.1}}, r"\[network\] keeps limits.power"),
        ({"methods": "offline"}, r"offline is not for a node with \[network\]"),
        ({"milp": 1}, r"--milp.*\[network\]"),
        ({"policies": {"mine": oldest}}, r"Policy.*\[network\].*schedulers="),
        ({"assume": {"battery.capacity": 3}}, r"assuming.*\[network\]"),
        ({"schedulers": {"index": oldest}}, "cannot be called 'index'"),
        ({"schedulers": {"mine": [1, 2]}}, "schedulers must map"),
        ({"schedulers": {"mine": lambda s: float("nan")}}, "Scheduler 'mine' returns nan"),
        ({"schedulers": {"mine": lambda s: (1, 1)}}, "cannot afford action 1"),
        ({"schedulers": {"mine": oldest}, "set": {"policy.powr": 1}}, "policy.powr is a parameter of no scheduler"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(fastmc.InputError, match=words):
        sweep(**options)


@pytest.mark.parametrize(
    "call",
    [
        lambda trace: fastmc.learn(NETWORK),
        lambda trace: fastmc.learn(AGE, live=True, then=NETWORK, at=5),
        lambda trace: fastmc.replay(NETWORK, trace),
        lambda trace: fastmc.size(files.example("lora"), trace, target=0.9, set=TEN),
        lambda trace: fastmc.simulate(NETWORK, trace=trace),
        lambda trace: fastmc.evaluate(AGE, "greedy", set=TEN),
        lambda trace: fastmc.make_env(NETWORK),
        lambda trace: fastmc.make_vector_env(NETWORK, 2),
        lambda trace: fastmc.to_discrete_dp(NETWORK),
        lambda trace: fastmc.to_prism(NETWORK),
        lambda trace: fastmc.sweep([NETWORK, AGE]),
        lambda trace: fastmc.solve([AGE, NETWORK]),
        lambda trace: fastmc.sweep(AGE, methods="index"),
        lambda trace: fastmc.sweep(AGE, schedulers={"oldest": oldest}),
        lambda trace: fastmc.sweep(AGE, set={"network.nodes": 3}),
    ],
)
def test_what_cannot_honour_a_network_names_it(call, tmp_path):
    (trace := tmp_path / "trace.csv").write_text("0\n1\n1\n" * 40)
    with pytest.raises(fastmc.InputError, match=r"\[network\]"):
        call(trace)
