"""The two promises: programs and stored jobs of release 0.1.0 keep working. Nothing in format1/ is written again."""

import json
import runpy
import shutil

import pytest

from cases import HERE, shipped

RELEASED = HERE / "format1"
PRINTED = json.loads((RELEASED / "program.json").read_text())
JOBS = {
    "sweep": "sweep --vary p_h=0.5,0.9 --realizations 70 --horizon 20 --learn-steps 300 --milp 20",
    "learn": f"learn {shipped('scarce')} --methods online,q-learning,post-decision,model-based,greedy --steps 20,200 "
    "--realizations 70 --set objective.discount=0.95 --milp 0",
}


@pytest.fixture(scope="module")
def program():
    return runpy.run_path(str(RELEASED / "program.py"))


def test_a_released_program_draws_the_same_figures(program):
    found = json.loads(json.dumps(program["sampled"]()))
    for name, expected in PRINTED["sampled"].items():
        assert found[name] == expected, name


def test_a_released_program_solves_to_the_same_figures(program):
    assert program["exact"]() == pytest.approx(PRINTED["exact"], rel=1e-8, abs=2e-7)


def test_no_released_name_or_key_has_gone(program):
    assert set(PRINTED["keys"]) <= set(program["keys"]())


@pytest.mark.parametrize("name", JOBS)
def test_a_half_done_job_resumes(name, cli, tmp_path, no_figures):
    shutil.copytree(RELEASED / "half-done" / name, tmp_path / "out")
    ran = cli(*JOBS[name].split(), "--out", "out", "--format", "json")
    expected = json.loads((RELEASED / "half-done" / f"{name}.json").read_text())
    assert "from the checkpoint. Resuming." in ran.err
    for key in ("format", "rows", "settings", "scenario", "covariances"):
        assert ran.json[key] == expected[key]
    assert ran.json["milp"]["solved"] == expected["milp"]["solved"]
