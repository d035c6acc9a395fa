"""Every tool on every kind of node: CBC, own policies, files, figures, other libraries, and ways to run."""

import csv
import io
import logging
import runpy
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from quantecon.markov import DiscreteDP

import fastmc
import twins_wide
from cases import HERE
from cases_wide import HOSTILE, KINDS, TIMINGS, node_file, random_node
from fastmc.cbc import program
from fastmc.jobs import run
from fastmc.methods import paths
from fastmc.methods.method import Setup
from fastmc.methods.registry import METHODS
from fastmc.model.files import example_names
from fastmc.model.learning import Learning
from fastmc.model.tables import Model
from fastmc.report import store
from fastmc.report.figures.style import encoded
from fastmc.report.files import policy_files
from fastmc.studies.sampling import checking

each = pytest.mark.parametrize
LEARNERS = "offline,online-finite,online,q-learning,post-decision,model-based,greedy"


def awkward(kind, discount=0.9):
    return random_node(kind, "leaky", TIMINGS[KINDS.index(kind) % 2], discount, seed=3, capacity=5, stages=3)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])


@each("timing", TIMINGS)
@each("battery", ["lossless", "drained"])
@each("kind", ["radio", "modes", "power", "own"])
def test_cbc_agrees(kind, battery, timing):
    for seed, discount in enumerate((0.9, 1)):
        scenario = random_node(kind, battery, timing, discount, seed=seed, stages=1, most=3)
        model = Model(fastmc.load_scenario(scenario))
        setup, totals = Setup(model, Learning(), 12, seed, model.chains, model.chains), np.zeros(16)
        batch = paths.draw(setup, 0, 2)
        answers = [program.solve(posed, 20) for posed in checking.programs(setup, batch, 2)]
        for name in ["offline"] + ["lp"] * (battery == "lossless" and kind != "power"):
            paths.score(METHODS[name], setup, batch, totals)
            assert [getattr(answer, name) for answer in answers] == pytest.approx(totals[:2], 1e-6)


def test_cbc_can_supply_the_rows():
    job = {"vary": {"battery.idle": [0, 1]}, "realizations": 3, "horizon": 12, "methods": "offline"}
    by_cbc, by_kernels = (fastmc.sweep(node_file("fading"), milp=milp, **job) for milp in ("all", 0))
    assert by_cbc.milp.solved == 6 and by_cbc.milp.max_gap <= 1e-6
    assert [row.mean for row in by_cbc.rows] == pytest.approx([row.mean for row in by_kernels.rows], 1e-6)


@each("name", ["queue", "lossy"])
def test_cbc_is_refused_or_left_out_where_it_has_no_program(name, cli):
    cli("sweep", node_file(name), "--milp", 2).refused("one stage", "--milp 0")
    ran = cli("sweep", node_file(name), "--realizations", 16, "--learn-steps", 9, "--format", "json")
    assert ran.json["milp"]["solved"] == 0 and "lp" not in [row["method"] for row in ran.json["rows"]]


@each("kind", KINDS)
def test_a_function_an_array_and_a_file_are_one_policy(kind, tmp_path, no_figures):
    scenario, node = awkward(kind), twins_wide.Node(awkward(kind))
    solution = fastmc.solve(scenario, out=tmp_path, long_run=False)
    table = solution.policy.reshape(node.full_shape)

    def looked_up(state):
        x = state.harvest_state, state.packet_state, state.channel_state
        assert all(state.costs[a] == move.cost for a, move in node.options(x, state.stage, state.battery).items())
        return table[(*x, state.stage, state.battery)]

    policies = {"function": looked_up, "array": table.reshape(solution.scenario.shape), "file": tmp_path / "policy.csv"}
    rows = fastmc.sweep(scenario, methods="online", policies=policies, realizations=40).rows
    assert len(rows) == 4 and len({row.mean for row in rows}) == 1
    found = fastmc.evaluate(scenario, tmp_path / "policy.csv", horizon=9, long_run=False)
    assert found.value == pytest.approx(solution.value, 1e-8)
    assert found.horizon_value == pytest.approx(node.sign * node.expected_score(table, 9))
    stored = fastmc.load_results(tmp_path)
    assert stored.scenario == solution.scenario and stored.to_dict() == solution.to_dict()


@each("kind", KINDS)
def test_trajectories_follow_the_rules(kind):
    scenario, node = awkward(kind), twins_wide.Node(awkward(kind))
    seen = fastmc.simulate(scenario, "online", realizations=20, horizon=25, seed=4)
    row = fastmc.sweep(scenario, methods="online", realizations=20, horizon=25, seed=4).rows[0]
    assert seen.score.mean() == pytest.approx(row.mean) and seen.score == pytest.approx(
        seen.sent @ 0.9 ** np.arange(26)
    )
    states = np.stack([seen.harvest_state, seen.packet_state, seen.channel_state, seen.stage, seen.battery], axis=-1)
    for i, slot in np.ndindex(20, 25):
        now, then = (tuple(state) for state in states[i, slot : slot + 2].tolist())
        move = node.options(now[:3], *now[3:])[seen.action[i, slot]]
        _, reward, stage = move.outcomes[-1 if seen.failed[i, slot] else 0]
        assert (node.sign * seen.sent[i, slot], then[3]) == (pytest.approx(reward), stage)
        assert then[4] in [level for _, level in node.levels(now[4] - move.cost, (then if node.arrived else now)[0])]


def test_luck_comes_with_its_chances():
    modes = [fastmc.Mode("send", 0, 0.3)]
    scenario = fastmc.Scenario(harvest=fastmc.Chain([0.15]), capacity=200, battery_start=0, modes=modes, discount=1)
    seen = fastmc.simulate(scenario, "greedy", realizations=1000, horizon=100)
    won, rose = ~seen.failed[:, :-1], np.diff(seen.battery) == 1
    for events, chance in ((won, 0.3), (rose, 0.15), (won & rose, 0.045), (won[:, 1:] & won[:, :-1], 0.09)):
        assert abs(events.mean() - chance) <= 5 * np.sqrt(chance * (1 - chance) / events.size)


@each("kind", KINDS)
def test_quantecons_arrays(kind):
    arrays, expected = fastmc.to_discrete_dp(awkward(kind)), twins_wide.Node(awkward(kind)).pairs()
    for found, wanted in zip(arrays._replace(Q=arrays.Q.toarray()), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-11)
    values = fastmc.solve(awkward(kind), long_run=False).values * (-1 if kind == "age" else 1)
    assert DiscreteDP(*arrays).solve("policy_iteration").v == pytest.approx(values, rel=1e-7, abs=1e-7)


@each("kind", KINDS)
def test_gymnasium(kind):
    scenario, node = awkward(kind), twins_wide.Node(awkward(kind))
    environment, policy = fastmc.make_env(scenario, horizon=7), node.greedy()
    check_env(environment, skip_render_check=True)
    matrix, totals = node.transitions(policy)[0], np.zeros(400)
    for episode in range(len(totals)):
        state, info = environment.reset(seed=episode)
        for slot in range(8):
            here = node.states[state]
            assert np.flatnonzero(info["action_mask"]).tolist() == list(node.options(here[:3], *here[3:]))
            before, (state, reward, _, ended, info) = state, environment.step(policy[state])
            totals[episode] += 0.9**slot * reward
            assert matrix[before, state] > 0 and ended == (slot == 7)
    assert abs(totals.mean() - node.expected_score(policy, 7)) <= 4 * totals.std() / 20 + 1e-9


def hostile(**more):
    """Each mode is the best in one channel state."""
    eye = np.eye(len(HOSTILE))
    modes = [fastmc.Mode(name, 1, row) for name, row in zip(HOSTILE, eye, strict=True)]
    channel = fastmc.Chain(range(len(eye)), probabilities=eye.mean(axis=0))
    return fastmc.Scenario(harvest=fastmc.Chain([1]), channel=channel, capacity=2, modes=modes, discount=0.9, **more)


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
@each("kind", [*KINDS[1:], "hostile", "many actions"])
def test_the_c_header(kind, tmp_path):
    if kind == "many actions":
        scenario = fastmc.Scenario(harvest=fastmc.Chain([300]), capacity=300, power=fastmc.Power(), discount=0.5)
    else:
        scenario = hostile(queue=fastmc.Queue(1)) if kind == "hostile" else awkward(kind)
    solution = fastmc.solve(scenario, long_run=False)
    shape = solution.scenario.shape
    (tmp_path / "policy.h").write_text(policy_files.c_header(solution))
    loops = "".join(f"for (uint32_t i{axis} = 0; i{axis} < {size}; i{axis}++) " for axis, size in enumerate(shape))
    inside, past = ", ".join(f"i{axis}" for axis in range(len(shape))), "0, 0, 0" + ", 99999" * (len(shape) - 3)
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "policy.h"\nint main(void) {\n'
        f'{loops}printf("%u ", fastmc_policy_action({inside}));\nprintf("%u", fastmc_policy_action({past}));\n}}\n'
    )
    subprocess.run(["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "main.c"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, text=True, check=True).stdout
    last = solution.policy.reshape(shape)[0, 0, 0].flat[-1]
    assert list(map(int, printed.split())) == [*solution.policy.tolist(), last]


@pytest.mark.filterwarnings("ignore:Glyph")
@each("more", [{}, {"queue": fastmc.Queue(1)}], ids=["modes", "queue"])
def test_names_of_modes_stay_text(more, tmp_path, no_figures):
    scenario = hostile(**more)
    solution = fastmc.solve(scenario, out=tmp_path / "out", long_run=False)
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out" / "policy.csv").read_bytes().decode(), newline="")))
    cells = {row["name"] for row in rows}
    assert len(rows) == scenario.states and {cell.removeprefix("'") for cell in cells} == set(HOSTILE)
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert fastmc.evaluate(scenario, tmp_path / "out" / "policy.csv").policy.tolist() == solution.policy.tolist()
    assert fastmc.load_scenario(fastmc.save_scenario(scenario, tmp_path / "saved.toml")) == scenario
    assert fastmc.table(solution).replace("\n", "").isprintable()
    figure = fastmc.plot(solution)
    assert encoded(figure, "png") and len(figure.legends[0].get_texts()) == len(HOSTILE) + 1


def test_the_name_of_a_varied_mode_stays_text():
    varied = fastmc.sweep(hostile(), vary={f"mode.{HOSTILE[7]}.cost": [1, 2]}, methods="greedy", realizations=4)
    assert encoded(fastmc.plot(varied), "png")


def test_a_carriage_return_starts_no_row():
    modes = [fastmc.Mode("send\r=1+1", 1)]
    solution = fastmc.solve(fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=1, modes=modes, discount=0.5))
    assert len(list(csv.reader(io.StringIO(policy_files.policy_csv(solution, values=False), newline="")))) == 3


def test_long_names_fit_the_legend_and_stay_apart():
    names = [f"a very long name, with its only difference in the middle, {i}, of very many words" for i in range(4)]
    modes = [fastmc.Mode(name, cost, 0.5 + cost / 10) for cost, name in enumerate(names, 1)]
    figure = fastmc.plot(fastmc.solve(fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=4, modes=modes, discount=0)))
    figure.draw_without_rendering()
    assert figure.legends[0].get_window_extent().width <= figure.bbox.width
    assert len({text.get_text() for text in figure.legends[0].get_texts()}) == 5


def test_a_table_of_some_cases_has_each_state_of_a_small_chain():
    harvest = fastmc.Chain(np.arange(24) / 8, np.roll(np.eye(24), 1, 1))
    solution = fastmc.solve(replace(fastmc.load_scenario(node_file("fading")), harvest=harvest), long_run=False)
    assert {line.split()[1] for line in fastmc.table(solution).split("\n")[-20:-1]} == {"0.1", "1", "4"}
    assert [len(axes.lines) for axes in fastmc.plot(solution).axes] == [3] * 6


def test_an_age_that_counts_only_requests_is_not_called_the_mean_age():
    scenario = replace(fastmc.load_scenario(node_file("age")), packet=fastmc.Chain([0, 1], probabilities=[0.7, 0.3]))
    assert fastmc.table(fastmc.solve(scenario, long_run=False)).startswith("Mean of packet times age, lower is better")


@each("kind", KINDS)
def test_threads_chunks_and_a_resume_change_no_bit(kind, tmp_path, monkeypatch, no_figures):
    job = {"methods": LEARNERS, "realizations": 70, "horizon": 20, "learn_steps": 60}
    monkeypatch.setattr(run, "CHUNK_SECONDS", 0)
    expected = fastmc.sweep(awkward(kind), threads=1, out=tmp_path, **job)
    records = (tmp_path / "checkpoint.log").read_bytes().splitlines(keepends=True)
    assert len(records) > 3
    (tmp_path / "checkpoint.log").write_bytes(b"".join(records[:2]))
    (tmp_path / "results.json").unlink()
    assert fastmc.sweep(awkward(kind), threads=3, out=tmp_path, **job) == expected == fastmc.load_results(tmp_path)
    monkeypatch.undo()
    assert fastmc.sweep(awkward(kind), threads=2, **job) == expected


def test_threads_that_share_a_solve_change_no_bit():
    large = fastmc.load_scenario(node_file("queue"), {"battery.capacity": 300, "objective.discount": 0.9})
    one, two = (fastmc.solve(large, threads=threads, long_run=False) for threads in (1, 2))
    assert np.array_equal(one.values, two.values) and np.array_equal(one.policy, two.policy)


def test_dask_gives_the_local_results():
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    job = {"methods": LEARNERS, "realizations": 70, "horizon": 20, "learn_steps": 60}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=logging.CRITICAL, **loopback) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        for kind in KINDS:
            assert fastmc.sweep(awkward(kind), scheduler=client, **job) == fastmc.sweep(awkward(kind), **job)


@each("name", [name for name in example_names() if name != "lora"])  # Its harvest comes from a trace.
def test_each_example_is_written_solved_and_drawn(name, cli, tmp_path):
    assert cli("init", "--example", name).status == 0
    assert (tmp_path / "scenario.toml").read_text().startswith("# ")
    solution = fastmc.solve("scenario.toml")
    assert max(map(len, fastmc.table(solution).split("\n"))) <= 80 and fastmc.plot(solution).axes


def test_ages_are_positive_and_say_that_lower_is_better(cli):
    for command in (["solve"], ["sweep", "--realizations", 16, "--learn-steps", 9]):
        assert "lower is better" in cli(*command, node_file("age")).out
        assert cli(*command, node_file("age"), "--format", "json").json["better"] == "lower"
    result = fastmc.sweep(node_file("age"), vary={"battery.capacity": [1, 2]}, methods="greedy", realizations=16)
    assert min(row.mean for row in result.rows) >= 1 and "lower is better" in fastmc.plot(result).axes[0].get_ylabel()


def test_an_own_node_is_tabulated_once_and_equals_the_built_in_kind():
    calls = []

    def moves(chains, stage, action):
        calls.append((chains, stage, action))
        older = min(stage + 1, 29)
        return fastmc.Move(action, -1, 0, action * [0.5, 0.95][chains.channel_state], -1 - older, older)

    age = fastmc.load_scenario(node_file("age"))
    same = {name: getattr(age, name) for name in ("harvest", "channel", "capacity", "timing", "discount")}
    own = fastmc.Scenario(node=fastmc.Node(moves, ["wait", "update"], 30), **same)
    job = {"methods": LEARNERS.replace("q-", "r-"), "realizations": 20, "learn_steps": 99, "vary": {"p_h": [0.2, 0.6]}}
    assert [-row.mean for row in fastmc.sweep(own, **job).rows] == [row.mean for row in fastmc.sweep(age, **job).rows]
    assert len(calls) == len(set(calls)) == 2 * 2 * 30 * 2


def test_the_example_of_retransmission(capsys):
    scenario = runpy.run_path(str(HERE.parent / "examples" / "retransmission.py"))["scenario"]
    assert "resend at" in capsys.readouterr().out
    assert not (fastmc.solve(scenario).policy.reshape(scenario.shape)[..., 0, :] == 2).any()


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
@each("timing", TIMINGS)
def test_a_replay_of_a_cycle_is_a_sweep_of_that_cycle(timing, tmp_path):
    harvests = [3, 0, 0, 1, 2, 0, 4, 0]
    scenario = random_node("queue", "leaky", timing, 1, capacity=5, stages=3)
    scenario["harvest"] = {"values": harvests, "transition": np.roll(np.eye(8), 1, 1), "start": 0, "timing": timing}
    job = {"methods": "offline,greedy", "realizations": 30}
    (tmp_path / "trace.csv").write_text("\n".join(map(str, ["energy", *harvests, *harvests])))
    replayed = fastmc.replay(scenario, tmp_path / "trace.csv", scale=1, levels=2, **job)
    assert [row.mean for row in replayed.rows] == [row.mean for row in fastmc.sweep(scenario, horizon=7, **job).rows]
