"""Files, tables and figures of every kind of node, whatever its modes are called."""

import csv
import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import fastmc
from cases_nodes import HOSTILE, KINDS, awkward, hostile, node_file
from fastmc.model.files import example_names
from fastmc.report.figures.style import encoded
from fastmc.report.files import policy_files

each = pytest.mark.parametrize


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


@each("name", sorted(set(example_names()) - {"lora", "station", "batteryless", "beacon", "router"}))  # on a trace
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
