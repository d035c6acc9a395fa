"""The two promises, for release 0.3.0. Nothing in format3/ is written again."""

import re
import shutil
import subprocess

import pytest

import fastmc
from released import MAY_CHANGE, Release, assert_kept

RELEASE = Release("format3")
FIRMWARE = {"rate": "-DRATES", "limit": "-DCOIN", "firmware": "-DPHYSICAL"}

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


@pytest.fixture
def inputs(tmp_path, no_figures):
    RELEASE.copy_inputs(tmp_path)


def tabled_figures(text):
    return {figure for line in text.splitlines() if "  " in line for figure in re.findall(r"\d+\.\d+", line)}


def assert_finished(name, document, out):
    assert_kept(document, RELEASE.stored(name), but=MAY_CHANGE)
    released = RELEASE.folder / "results" / name
    assert {file.name for file in released.iterdir()} - {"printed.txt"} <= {file.name for file in out.iterdir()}
    printed = fastmc.table(fastmc.load_results(out))
    assert tabled_figures((released / "printed.txt").read_text()) <= set(re.findall(r"\d+\.\d+", printed))


def firmware_answers(name, headers, program):
    source = RELEASE.folder / "firmware.c"
    subprocess.run(["gcc", "-std=c99", FIRMWARE[name], f"-I{headers}", source, "-o", program], check=True, timeout=60)
    return subprocess.run([program], capture_output=True, check=True, timeout=60).stdout.splitlines()


@pytest.mark.slow_unless(case=["station", "restart", "chains", "one", "store", "rated", "network", "names"])
@pytest.mark.parametrize(("part", "case"), RELEASE.cases)
def test_figures_keep_every_bit(part, case):
    assert_kept(*RELEASE.figures(part, case))


@pytest.mark.parametrize("name", RELEASE.commands)
def test_stored_results_open_whole(name):
    RELEASE.assert_opens_whole(name)


@pytest.mark.slow_unless(name=["restart"])
@pytest.mark.parametrize("name", RELEASE.half_done)
def test_half_done_jobs_resume(name, cli, inputs, tmp_path):
    assert_finished(name, RELEASE.resume(name, cli, tmp_path), tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASE.others)
def test_commands_give_the_stored_results_and_headers(name, cli, inputs, tmp_path):
    out = tmp_path / "out"
    assert_finished(name, cli(*RELEASE.commands[name].split(), "--out", out, "--format", "json").json, out)
    if name in FIRMWARE and shutil.which("gcc"):
        released = firmware_answers(name, RELEASE.folder / "results" / name, tmp_path / "released")
        assert firmware_answers(name, out, tmp_path / "today") == released and len(set(released)) > 2


def test_a_stored_policy_opens():
    solution = fastmc.load_results(RELEASE.folder / "results" / "firmware")
    scored = fastmc.evaluate(solution.scenario, RELEASE.folder / "results" / "firmware" / "policy.csv", long_run=False)
    assert scored.value == pytest.approx(solution.value, rel=1e-7)
