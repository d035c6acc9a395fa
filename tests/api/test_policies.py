"""The user's own policies: functions, arrays and files."""

import csv
import runpy
import shutil
import subprocess

import numpy as np
import pytest

import fastmc
from cases import HERE, REFERENCE, shipped
from fastmc.model import steady
from fastmc.report.files.policy_files import c_header, policy_csv

SCARCE = fastmc.load_scenario(shipped("scarce"))


def greedy(state):
    return state.cost <= state.battery


def test_functions_and_arrays_score_like_the_built_in_methods():
    best = fastmc.solve(SCARCE).policy
    own = {"function": greedy, "flat": best, "shaped": best.reshape(SCARCE.shape).tolist()}
    mean = {row.method: row.mean for row in fastmc.sweep(SCARCE, methods="online,greedy", policies=own).rows}
    assert mean["function"] == mean["greedy"] < mean["flat"] == mean["shaped"] == mean["online"]
    exact = fastmc.evaluate(SCARCE, greedy)
    assert exact.value == pytest.approx(REFERENCE["solve"]["scarce"]["greedy_value"], rel=1e-8)
    assert exact.horizon_value == pytest.approx(REFERENCE["sweep"]["scarce"]["greedy"], abs=0.01)


def test_a_function_is_tabulated_once_for_each_set_of_states():
    calls = []
    vary = {"battery.capacity": [4, 5], "p_h": [0.5, 0.6, 0.7]}
    rows = fastmc.sweep(
        SCARCE, vary=vary, methods="greedy", policies={"p": lambda s: calls.append(s) or greedy(s)}
    ).rows
    assert len(set(calls)) == 8 * 5 + 8 * 6
    assert len(calls) <= len(set(calls)) + 2 * steady.DOUBTED_CALLS
    assert [row.mean for row in rows[::2]] == [row.mean for row in rows[1::2]]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda s: s.battery >= 3, "afford action 1 .* harvest_state 0, packet_state 1, channel_state 0, battery 3"),
        (lambda s: None, "returns None"),
        (lambda s: 0.5, "action 0.5"),
        (np.full(88, 65536), "action 65536"),
        (np.zeros((11, 8)), "shape"),
        ([[0], [0, 0]], "not an array"),
    ],
)
def test_bad_policies(policy, message):
    with pytest.raises(fastmc.InputError, match=message):
        fastmc.evaluate(SCARCE, policy)


def test_the_saved_policy_reads_back(cli, no_figures):
    assert cli("solve", shipped("portions"), "--out", "best").status == 0
    arguments = ("sweep", shipped("portions"), "--policy", "best/policy.csv", "--methods", "online", "--format", "json")
    online, own = cli(*arguments).json["rows"]
    assert (own["method"], own["mean"], own["vs_online"]) == ("policy", online["mean"], 1)
    cli(*arguments, "--set", "battery.capacity=11").refused("have no row", "battery 11")


SAVED = {
    "semicolons": lambda text: text.replace(",", ";").encode("utf-8-sig"),
    "tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "titled": lambda text: ("Politique,,\n\n" + text.upper().replace(",", " , ") + ",,,\n").encode("cp1252"),
    "sorted": lambda text: "\n".join(sorted(text.splitlines(), reverse=True)).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_policy_files_as_spreadsheets_save_them(form, tmp_path):
    solution = fastmc.solve(SCARCE)
    (tmp_path / "p.csv").write_bytes(SAVED[form](policy_csv(solution, values=False)))
    assert fastmc.evaluate(SCARCE, tmp_path / "p.csv").policy.tolist() == solution.policy.tolist()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,0,0,0,1,0,100,1,2,0", "given twice"),
        ("1,0,0,0,0,0,100,1,2,send", "line 2: action is 'send'"),
        ("1,0,0,0,0,0,100,1,2,", "line 2: action"),
        ("5,0,0,0,0,0,100,1,2,0", "Upgrade"),
        ("1,0,0,0,0,0,1,000,1,2,0", "11 cells"),
        ("1,0,0,0,0,0,100,1,2,1", "cannot afford"),
    ],
)
def test_bad_policy_files(row, message, tmp_path):
    header, _, *rest = policy_csv(fastmc.solve(SCARCE), values=False).splitlines()
    (tmp_path / "p.csv").write_text("\n".join([header, row, *rest]))
    with pytest.raises(fastmc.InputError, match=message):
        fastmc.evaluate(SCARCE, tmp_path / "p.csv")


def test_a_policys_name_stays_text(tmp_path):
    name = r"=SUM($\frac{$)"
    result = fastmc.sweep(methods="greedy", policies={name: greedy}, realizations=5, out=tmp_path)
    assert list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))[1]["method"] == "'" + name
    assert name.replace("$", r"\$") in [text.get_text() for text in fastmc.plot(result).legends[0].texts]


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
@pytest.mark.parametrize("source", [("portions", {}), ("cycle", {}), ("scarce", {"packet.portions": 300})])
def test_the_c_header_gives_the_action_of_every_state(source, tmp_path):
    solution = fastmc.solve(shipped(source[0]), set=source[1], long_run=False)
    (tmp_path / "policy.h").write_text(c_header(solution))
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
#include "policy.h"
int main(void) {
    for (unsigned h = 0; h < FASTMC_HARVEST_STATES; h++) for (unsigned p = 0; p < FASTMC_PACKET_STATES; p++)
    for (unsigned c = 0; c < FASTMC_CHANNEL_STATES; c++) for (unsigned b = 0; b <= FASTMC_CAPACITY; b++)
        printf("%u ", fastmc_policy_action(h, p, c, b));
    printf("%u %u", fastmc_policy_action(99, 0, 0, 0), fastmc_policy_action(0, 0, 0, 9999));
}"""
    )
    subprocess.run(["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "main.c"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(tmp_path / "a.out").split()
    assert list(map(int, printed)) == [*solution.policy.tolist(), 0, solution.policy[solution.scenario.capacity]]


def test_trajectories_follow_the_batterys_rule():
    run = fastmc.simulate(shipped("portions"), realizations=21, horizon=30)
    spent = np.ceil(run.action * run.cost / 4)
    assert run.action.shape == (21, 31) and (spent <= run.battery).all()
    assert (run.battery[:, 1:] == np.minimum(run.battery - spent + run.harvest, 10)[:, :-1]).all()
    assert (run.sent == run.packet * run.action / 4).all()
    assert run.score == pytest.approx(run.sent @ 0.98 ** np.arange(31))
    policy = fastmc.solve(shipped("portions")).policy.reshape(2, 2, 2, 11)
    assert (run.action == policy[run.harvest_state, run.packet_state, run.channel_state, run.battery]).all()


@pytest.mark.slow_unless(name=["own_policy", "smallest_battery"])
@pytest.mark.parametrize(
    ("name", "says"), [("own_policy", "% of the optimum"), ("agent", "% of the optimum"), ("smallest_battery", "units")]
)
def test_examples(name, says, capsys):
    runpy.run_path(str(HERE.parent / "examples" / f"{name}.py"))
    assert says in capsys.readouterr().out


def test_a_policy_saved_by_numpy_is_read(tmp_path):
    best = fastmc.solve(shipped("scarce"))
    states = np.indices(best.scenario.shape).reshape(4, -1)
    header = "harvest_state,packet_state,channel_state,battery,action"
    np.savetxt(tmp_path / "p.csv", np.vstack([states, best.policy]).T, delimiter=",", header=header)
    assert fastmc.evaluate(best.scenario, tmp_path / "p.csv").policy.tolist() == best.policy.tolist()


def test_evaluate_takes_the_names_that_simulate_takes():
    best = fastmc.solve(SCARCE)
    assert fastmc.evaluate(SCARCE, "online").value == pytest.approx(best.value)
    assert fastmc.evaluate(SCARCE, "greedy").value == pytest.approx(best.greedy_value)
