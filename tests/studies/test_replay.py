"""Replaying a trace in energy units."""

import os
from pathlib import Path

import numpy as np
import pytest

import fastmc
from cases import HERE, plain, shipped
from fastmc.traces.slots import whole_units

SYNTHETIC = HERE.parent / "examples" / "synthetic_irradiance.csv"
NAN = float("nan")
pytestmark = pytest.mark.filterwarnings("ignore:.* are absent or missing")


@pytest.fixture
def trace(tmp_path):
    def write(values, name="trace.csv"):
        (tmp_path / name).write_text("n,x\n" + "".join(f"{n},{value}\n" for n, value in enumerate(values)))
        return tmp_path / name

    return write


def test_fractions_are_carried_forward():
    assert whole_units(np.array([0.4, 0.4, 0.4, 2.9])).tolist() == [0, 0, 1, 3]
    assert whole_units(np.full(100_000, 0.1)).sum() == 10_000


@pytest.mark.filterwarnings("ignore:The chain's long-run mean")
def test_the_battery_gets_the_measured_energy_of_the_unseen_part(trace):
    scenario = plain(([0], [[1]]), ([100], [[1]]), [1], 5, 1)
    scenario["battery"]["start"] = 0
    path = trace([3.0] * 12 + [0.25] * 4 + [NAN] * 3 + [0.25] * 5)
    result = fastmc.replay(scenario, path, "x", scale=1, realizations=3, milp=1)
    # The nine valid slots bring two units, after slots 3 and 7.
    assert result.settings["horizon"] == 8 and result.settings["learn_steps"] == 11
    assert {row.method: row.mean for row in result.rows if row.method != "r-learning"} == pytest.approx(
        dict.fromkeys(["lp", "offline", "online", "post-decision", "model-based", "greedy"], 200 / 9)
    )
    assert result.milp.solved == 1 and result.milp.max_gap < 1e-9
    assert "Skipped 3 slots" in " ".join(result.notes) and "not the weather" in " ".join(result.notes)


def test_nothing_is_fitted_or_learnt_from_the_scored_part(trace):
    def replayed(first, second):
        path = trace([*first, *second])
        options = {"methods": "q-learning,post-decision,model-based", "set": {"objective.discount": 0.999}}
        return fastmc.replay(shipped("scarce"), path, "x", scale=1, **options)

    dark, bright = [0, 0, 0, 2] * 100, [2, 2, 2, 0] * 100
    assert replayed(dark, dark).scenario == replayed(dark, bright).scenario
    assert all(
        a.mean > b.mean for a, b in zip(replayed(bright, bright).rows[1:], replayed(dark, bright).rows[1:], strict=True)
    )


def test_replay_sizes_a_battery_and_warns_of_the_discount(cli, tmp_path):
    arguments = [
        "replay",
        shipped("scarce"),
        SYNTHETIC,
        "--column",
        "irradiance",
        "--scale",
        0.005,
        "--realizations",
        16,
    ]
    arguments += ["--period", 24, "--methods", "offline,greedy", "--format", "json"]
    assert "hides most of the trace" in cli(*arguments).err
    ran = cli(*arguments, "--set", "objective.discount=1", "--vary", "battery.capacity=5,40", "--out", "out")
    small, _, large, _ = ran.json["rows"]
    assert (
        "Warning" not in ran.err and large["ci_low"] > small["ci_high"] and (tmp_path / "out" / "figure.png").exists()
    )
    cli(*arguments, "--vary", "p_h=0.5").refused("replay")
    cli(*arguments, "--train", 1).refused("--train")


@pytest.mark.slow
@pytest.mark.skipif("FASTMC_TRACES" not in os.environ, reason="FASTMC_TRACES names no folder of real traces")
def test_online_nears_offline_in_greensboro():
    path = Path(os.environ["FASTMC_TRACES"]) / "tmy3_greensboro.csv"
    options = {"set": {"battery.capacity": 20, "objective.discount": 1}, "methods": "offline,online"}
    result = fastmc.replay(shipped("scarce"), path, "GHI (W/m^2)", scale=0.005, levels=6, period=24, **options)
    assert result.ratio("online", "offline").low >= 0.94
