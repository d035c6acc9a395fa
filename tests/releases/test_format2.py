"""The two promises, for release 0.2.0. Nothing in format2/ is written again."""

import json

import pytest

import fastmc
from released import MAY_CHANGE, Release, assert_kept

RELEASE = Release("format2")
REGRET = ("regret", "regret_low", "regret_high")
# The fields that the release got wrong, by case. docs/upgrading.md says why.
WRONG = dict.fromkeys(
    [("learn", "portions"), ("learn", "modes"), ("learn", "power"), ("other", "studies"), "live"], REGRET
)
WRONG["physical_replay", "lora", "weather"] = ("longest_silence", "longest_silence_start")
WRONG["size"] = ("capacity_low", "capacity_high")
WRONG |= {("size", case, "weather"): WRONG["size"] for part, case in RELEASE.cases if part == "size"}

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


@pytest.fixture
def inputs(tmp_path):
    RELEASE.copy_inputs(tmp_path)


@pytest.mark.slow_unless(case=["portions", "modes", "lora", "physical-chain", "studies", "names"])
@pytest.mark.parametrize(("part", "case"), RELEASE.cases)
def test_figures_keep_every_bit(part, case):
    rounding = RELEASE.folder / "program" / "rounding.txt"
    found, released = RELEASE.figures(part, case)
    if case in ("paper", "scarce") and RELEASE.program["rounding"]() != rounding.read_text():
        # This BLAS breaks a study's ties otherwise, as docs/model.md says. `solve` does not go through it.
        for key in (key for key in released if key.startswith("online")):
            assert found[key][0]["mean"] == pytest.approx(released[key][0]["mean"], rel=0.03)
        released = {key: released[key] for key in released if key.startswith("solve")}
    for key in released:
        wrong = WRONG.get((part, case)) or WRONG.get((part, case, key), ())
        assert_kept(found, {key: released[key]}, wrong=wrong)


@pytest.mark.parametrize("name", RELEASE.commands)
def test_stored_results_open_whole(name):
    RELEASE.assert_opens_whole(name)


@pytest.mark.slow_unless(name=["solve-vary"])
@pytest.mark.parametrize("name", RELEASE.half_done)
def test_half_done_jobs_resume(name, cli, inputs, tmp_path, no_figures):
    assert_kept(RELEASE.resume(name, cli, tmp_path), RELEASE.stored(name), MAY_CHANGE, WRONG.get(name, ()))


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASE.others)
def test_commands_give_the_stored_results(name, cli, inputs):
    assert_kept(cli(*RELEASE.commands[name].split(), "--format", "json").json, RELEASE.stored(name), but=MAY_CHANGE)


def test_fit_gives_the_stored_scenario(cli, inputs):
    words = "fit sun.csv --column 2 --base scenarios/small.toml --levels 2 --out scenarios/fitted.toml --force"
    found = cli(*words.split(), "--format", "json").json
    released = json.loads((RELEASE.folder / "fit.json").read_text())
    assert_kept(found, released, but={"notes", "chain_mean"})
    assert found["chain_mean"] == pytest.approx(released["chain_mean"], rel=1e-12)


@pytest.mark.parametrize("name", ["solve", "firmware"])
def test_stored_policies_open(name):
    solution = fastmc.load_results(RELEASE.folder / "results" / name)
    scored = fastmc.evaluate(solution.scenario, RELEASE.folder / "results" / name / "policy.csv", long_run=False)
    assert scored.value == pytest.approx(solution.value, rel=1e-7)
