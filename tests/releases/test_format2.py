"""The two promises, for release 0.2.0. Nothing in format2/ is written again.

`results/` has what each of `commands.json` wrote, and `half-done/` the same jobs cut short. Fields may be added and
wording may change, so only the released fields' values are compared.
"""

import csv
import json
import runpy
import shutil

import pytest

import fastmc
from cases import HERE

RELEASED = HERE / "format2"
PROGRAM = runpy.run_path(str(RELEASED / "program.py"))
PARTS = PROGRAM["PARTS"]
COMMANDS = json.loads((RELEASED / "commands.json").read_text())
HALF_DONE = sorted(folder.name for folder in (RELEASED / "half-done").iterdir())
MAY_CHANGE = {"notes", "versions", "iterations", "improvements", "error_bound"}
# The release counted regret from the discounted optimum. Here that is not the policy with the best long-run mean.
WRONG_REGRET = {("learn", "portions"), ("learn", "modes"), ("learn", "power"), ("other", "studies"), "live"}

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


def released_part(found, released):
    """`found` without the keys that were added since."""
    if isinstance(found, dict) and isinstance(released, dict):
        return {key: released_part(found[key], released[key]) for key in released if key in found}
    if isinstance(found, list) and isinstance(released, list) and len(found) == len(released):
        return list(map(released_part, found, released))
    return found


def assert_kept(found, released, but=()):
    found = json.loads(json.dumps(found))
    for key in released.keys() - but:
        assert released_part(found[key], released[key]) == released[key], key


def corrected(case, released):
    """`released` without the figures that were wrong."""
    wrong = ("regret", "regret_low", "regret_high") if case in WRONG_REGRET else ()
    return json.loads(json.dumps(released), object_hook=lambda row: {k: v for k, v in row.items() if k not in wrong})


def stored(name):
    return json.loads((RELEASED / "results" / name / "results.json").read_text())


def table_in(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def inputs(tmp_path):
    shutil.copytree(RELEASED / "scenarios", tmp_path / "scenarios")
    shutil.copy(RELEASED / "sun.csv", tmp_path)


@pytest.mark.parametrize(("part", "case"), [(part, case) for part in PARTS for case in PARTS[part]])
def test_figures_keep_every_bit(part, case):
    if case in ("paper", "scarce") and PROGRAM["rounding"]() != (RELEASED / "program" / "rounding.txt").read_text():
        pytest.skip("the release itself breaks these ties otherwise with this BLAS")
    released = json.loads((RELEASED / "program" / f"{part}.json").read_text())[case]
    assert_kept(PARTS[part][case](), corrected((part, case), released))


@pytest.mark.parametrize("name", COMMANDS)
def test_stored_results_open_whole(name):
    result = fastmc.load_results(RELEASED / "results" / name)
    assert_kept(result.to_dict(), stored(name))
    released = table_in(RELEASED / "results" / name / "results.csv")
    assert released_part(list(csv.DictReader(fastmc.table(result, "csv").splitlines())), released) == released
    assert fastmc.table(result) and fastmc.plot(result).axes


@pytest.mark.parametrize("name", HALF_DONE)
def test_half_done_jobs_resume(name, cli, inputs, tmp_path):
    out = shutil.copytree(RELEASED / "half-done" / name, tmp_path / "out")
    begun = (out / "checkpoint.log").read_text().splitlines()
    ran = cli(*COMMANDS[name].split(), "--out", "out", "--format", "json")
    assert_kept(ran.json, corrected(name, stored(name)), but=MAY_CHANGE)
    lines = (out / "checkpoint.log").read_text().splitlines()
    assert lines[: len(begun)] == begun and len({line.split()[1] for line in lines}) == 1  # the job's key
    assert len(set(lines)) == len(lines) > len(begun)  # Nothing was done twice.


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - HALF_DONE))
def test_commands_give_the_stored_results(name, cli, inputs):
    assert_kept(cli(*COMMANDS[name].split(), "--format", "json").json, stored(name), but=MAY_CHANGE)


def test_fit_gives_the_stored_scenario(cli, inputs):
    words = "fit sun.csv --column 2 --base scenarios/small.toml --levels 2 --out scenarios/fitted.toml --force"
    found, released = cli(*words.split(), "--format", "json").json, json.loads((RELEASED / "fit.json").read_text())
    assert_kept(found, released, but={"notes", "chain_mean"})
    assert found["chain_mean"] == pytest.approx(released["chain_mean"], rel=1e-12)


@pytest.mark.parametrize("name", ["solve", "firmware"])
def test_stored_policies_open(name):
    solution = fastmc.load_results(RELEASED / "results" / name)
    scored = fastmc.evaluate(solution.scenario, RELEASED / "results" / name / "policy.csv", long_run=False)
    assert scored.value == pytest.approx(solution.value, rel=1e-7)
