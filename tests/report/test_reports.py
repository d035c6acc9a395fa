"""Tables, files and figures of the commands."""

import csv
import json
import shutil

import pytest

import fastmc
from cases import HERE, shipped
from fastmc.studies.sampling.study import Study

SMALL = "--realizations 20 --milp 0"
EVERY = "--methods lp,offline,online,q-learning,post-decision,model-based,greedy"
COMMANDS = [
    f"sweep {SMALL}",
    f"sweep {SMALL} --set p_h=0.9",
    "sweep --realizations 1 --milp 0 --vary radio.rounding=nearest,up",
    f"sweep {SMALL} {EVERY} --vary battery.capacity=0,9 --vary p_h=0.5,0.9",
    f"sweep {SMALL} --vary objective.discount=0,1 --vary battery.capacity=4,9 --vary packet.stay.0=0.5 --vary alpha=1",
    f"learn {SMALL} {EVERY} --steps 0,10,1000 --vary epsilon=0.001,0.07",
    "solve",
    f"solve {shipped('portions')}",
    f"solve {shipped('large')}",
    "solve --set battery.capacity=0",
]


@pytest.mark.slow_unless(command=[COMMANDS[1], COMMANDS[5], "solve"])
@pytest.mark.parametrize("command", COMMANDS, ids=range(len(COMMANDS)))
def test_tables_fit_80_columns_and_saved_results_redraw(command, cli, tmp_path, monkeypatch):
    ran = cli(*command.split(), "--out", "out")
    assert ran.status == 0 and max(map(len, ran.out.splitlines())) <= 80
    out = tmp_path / "out"
    assert cli(*command.split(), "--format", "json").out == (out / "results.json").read_text()
    assert cli(*command.split(), "--format", "csv").out == (out / "results.csv").read_text()
    assert fastmc.table(fastmc.load_results(out)) + "\n" == ran.out
    drawn = (out / "figure.png").read_bytes()
    (out / "figure.png").unlink()
    monkeypatch.setattr(Study, "begin", None)
    assert cli("plot", "out").status == 0 and (out / "figure.png").read_bytes() == drawn


def test_json_and_csv_have_the_promised_fields(cli):
    document = cli("sweep", *SMALL.split(), "--format", "json").json
    names = "method mean std_error ci_low ci_high tail_bound vs_online vs_online_low vs_online_high"
    assert list(document["rows"][0]) == ["point", *names.split()] and document["rows"][0]["point"] == {"p_h": 0.5}
    assert {"solved", "timed_out", "max_gap"} <= set(document["milp"]) and document["versions"]["numba"]
    rows = list(csv.DictReader(cli("sweep", *SMALL.split(), "--format", "csv").out.splitlines()))
    assert [float(row["mean"]) for row in rows] == [row["mean"] for row in document["rows"]]
    solved = cli("solve", "--format", "json").json
    assert {"format", "value", "greedy_value", "iterations", "error_bound"} <= set(solved)
    assert len(solved["values"]) == len(solved["policy"]) == 48


def test_a_policy_with_no_threshold_is_shown_as_it_is():
    solution = fastmc.solve(shipped("zigzag"))
    levels = [level for level, action in enumerate(solution.policy[:6]) if action]
    assert levels != list(range(levels[0], 6))
    assert fastmc.table(solution).splitlines()[-4].endswith("  " + ", ".join(map(str, levels)))


def test_figures_show_the_data():
    result = fastmc.sweep(vary={"p_h": [0.9, 0.5, 0.7], "battery.capacity": [3, 8]}, realizations=20)
    first, second = fastmc.plot(result).axes
    assert [first.get_title(), second.get_title()] == [f"Battery capacity: {n} energy units" for n in (3, 8)]
    assert "(bits)" in first.get_ylabel() and len(first.collections) == 5
    means = [result.row("lp", {"p_h": p_h, "battery.capacity": 8}).mean for p_h in (0.5, 0.7, 0.9)]
    assert list(second.lines[0].get_ydata()) == means
    assert len({line.get_marker() for line in first.lines}) == len({line.get_color() for line in first.lines}) == 5


@pytest.mark.parametrize("name", ["sweep", "solve"])
def test_folders_of_format_1_open_whole(name, tmp_path):
    """tests/format1 is what the first release wrote. Never write it again."""
    out = shutil.copytree(HERE / "format1" / name, tmp_path / name)
    assert fastmc.load_results(out).to_dict() == json.loads((out / "results.json").read_text())
    if name == "solve":
        assert fastmc.evaluate(None, out / "policy.csv").value == pytest.approx(fastmc.load_results(out).value)


@pytest.mark.parametrize(
    "damage", [{"method": None}, {"mean": "n/a"}, {"mean": None}, {"ci_low": float("nan")}, {"point": {"p_h": 0.6}}]
)
def test_a_damaged_row_is_refused_when_it_is_loaded(damage, tmp_path):
    document = json.loads((HERE / "format1" / "sweep" / "results.json").read_text())
    document["rows"][1] |= damage
    (tmp_path / "results.json").write_text(json.dumps(document))
    with pytest.raises(fastmc.InputError, match=r"not a sound fastmc results file: (row 2|it holds NaN)"):
        fastmc.load_results(tmp_path)


def test_tiny_values_get_a_log_axis_and_a_saved_pdf_no_type_3_font(tmp_path):
    with pytest.warns(fastmc.FastmcWarning):
        result = fastmc.sweep(vary={"radio.noise_density": "1e-21,1e-20,1e-19,1e-18"}, methods="greedy")
    figure = fastmc.plot(result)
    figure.savefig(tmp_path / "x.pdf")
    assert figure.axes[0].get_xscale() == "log"
    assert b"/Type3" not in (tmp_path / "x.pdf").read_bytes() and b"/FontFile2" in (tmp_path / "x.pdf").read_bytes()
