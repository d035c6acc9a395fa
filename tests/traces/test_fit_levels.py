"""Levels that serve the node, greedy as the check of a fit, and jobs that were begun with other levels."""

import json
import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import fastmc
from cases import HERE, plain
from fastmc.jobs import engine
from fastmc.traces.levels import Node, harvest_levels

EXAMPLES = HERE.parent / "examples"
SOLAR = {
    "dwd_10min_solar.txt": ("GS_10", 144, 1),
    "tmy3_greensboro.csv": ("GHI (W/m^2)", 24, 1),
    "pvgis_tmy.csv": ("G(h)", 24, 1),
    "pvgis_tmy.epw": (14, 24, 1),
    "surfrad_alamosa.dat": (9, 1, 1),
    "midc_bms_2023jun.txt": (3, 144, 10),
}
measured = pytest.mark.skipif(not os.environ.get("FASTMC_TRACES"), reason="FASTMC_TRACES names no folder of traces")


def node(capacity):
    """One packet a slot, which costs a unit."""
    return plain(([0], [[1]]), ([1], [[1]]), [1], capacity, 1)


def written(folder, values):
    (folder / "trace.csv").write_text("x\n" + "".join(f"{value}\n" for value in values))
    return folder / "trace.csv"


def days(count):
    """Twelve dark slots, then dawn, ten slots of flood, and dusk."""
    rng = np.random.default_rng(0)
    return np.concatenate([[*[0] * 12, 2, *rng.integers(50, 600, 10), 3] for _ in range(count)])


def greedy_loop(amounts, capacity):
    """The share sent by `node`, on the second time through."""
    battery, sent = 0.0, []
    for amount in [*amounts[~np.isnan(amounts)]] * 2:
        sent.append(battery >= 1)
        battery = min(battery - sent[-1] + amount, capacity)
    return np.mean(sent[len(sent) // 2 :])


def test_zero_is_a_level_and_amounts_past_the_capacity_are_one():
    amounts = days(30).astype(float)
    levels = harvest_levels(amounts, 4, Node(5, (1,)))
    assert levels.values.tolist() == [0, 2, 3, round(amounts[amounts > 5].mean())]
    assert 0 < levels.edges[0] <= 2 and 3 < levels.edges[-1] <= 5


def test_the_night_stays_dark(cli, tmp_path):
    path = written(tmp_path, days(30))
    fit = fastmc.fit(path, scale=1, period=24, base=node(5))
    # Eleven slots of the day send, and a full battery lasts five more.
    assert (fit.greedy_on_chain, fit.greedy_on_trace) == pytest.approx((16 / 24, 16 / 24), abs=0.001)
    assert fastmc.solve(fit.scenario).long_run.sent == pytest.approx(16 / 24)
    assert fit.to_dict()["greedy_on_trace"] == fit.greedy_on_trace and "up to 5 units" in " ".join(fit.notes)
    assert "Packets that greedy sends: trace" in cli("fit", path, "--scale", 1, "--out", "s.toml").out


def test_a_chain_that_misleads_is_warned_of(tmp_path):
    # Without a period, nights of exactly 12 slots become nights of any length, which a battery of 13 cannot bridge.
    path = written(tmp_path, ([0] * 12 + [20] * 12) * 40)
    with pytest.warns(fastmc.FastmcWarning, match="Greedy sends .* and 100.0% on the trace"):
        fit = fastmc.fit(path, scale=1, base=node(13))
    assert fit.greedy_on_chain == pytest.approx(fastmc.solve(fit.scenario).long_run.sent, abs=0.003)
    with pytest.warns(fastmc.FastmcWarning, match="Greedy sends"):
        fastmc.replay(node(13), path, scale=1, methods="greedy", realizations=2)


@pytest.mark.filterwarnings("ignore:Greedy sends")
@pytest.mark.filterwarnings("ignore:The chain's long-run mean")
def test_a_replays_levels_suit_its_largest_battery(tmp_path):
    path = written(tmp_path, days(30))

    def values(**options):
        result = fastmc.replay(node(5), path, scale=1, methods=iter(["greedy"]), realizations=2, **options)
        return result.scenario.harvest.values

    large = values(set={"battery.capacity": 600})
    assert values(vary={"battery.capacity": [5, 600, 20]}) == large != values()
    assert sum(value > 50 for value in large) == 2


def test_a_replay_begun_by_the_first_release_resumes_twice(cli, tmp_path, monkeypatch, no_figures):
    monkeypatch.setattr(engine, "__version__", "99.0")
    folder = shutil.copytree(HERE / "format1" / "replay", tmp_path / "job")
    begun = (folder / "checkpoint.log").read_bytes()
    arguments = ["replay", EXAMPLES / "scarce.toml", EXAMPLES / "synthetic_irradiance.csv", "--column", "irradiance"]
    arguments += ["--scale", 0.02, "--every", 4, "--period", 6, "--levels", 3, "--set", "objective.discount=1"]
    arguments += ["--vary", "battery.capacity=5,10,20", "--methods", "offline,online,greedy", "--realizations", 16]
    arguments += ["--milp", 0, "--keep-markers", "--format", "csv", "--out"]
    expected = (HERE / "format1" / "replay.csv").read_text()
    for _ in range(2):
        ran = cli(*arguments, "job")
        assert ran.out == expected and "begun by fastmc 0.1.0" in ran.err
        assert json.loads((folder / "job.json").read_text())["engine"]["fastmc"] == "99.0"
        (folder / "checkpoint.log").write_bytes(begun)
        (folder / "results.json").unlink()
    assert cli(*arguments, "job", "--seed", 1).status == 2
    for ran in (cli(*arguments, "new"), cli(*arguments, "new"), cli(*arguments, "job", "--seed", 1, "--force")):
        assert ran.status == 0 and ran.out != expected and "0.1.0" not in ran.err


@pytest.mark.slow
@measured
def test_the_german_night():
    path, settings = Path(os.environ["FASTMC_TRACES"]) / "dwd_10min_solar.txt", {"scale": 12.5, "period": 144}
    fit = fastmc.fit(path, "GS_10", base=node(31), **settings)
    assert fastmc.solve(fit.scenario).long_run.sent == pytest.approx(greedy_loop(fit.amounts, 31), abs=0.01)
    mixed = plain(([0], [[1]]), ([1, 10], [[0.8, 0.2]] * 2), [1, 1], 31, 1)
    result = fastmc.replay(mixed, path, "GS_10", methods="offline,online", **settings)
    assert result.ratio("online", "offline").low >= 0.97


@pytest.mark.slow
@measured
@pytest.mark.parametrize("name", SOLAR)
def test_sunlight_from_starved_to_flooded_agrees_or_warns(name):
    path, (column, period, every) = Path(os.environ["FASTMC_TRACES"]) / name, SOLAR[name]
    mean = every * np.nanmean(np.maximum(fastmc.inspect(path, column).values, 0))
    for supply in (0.1, 0.3, 1, 5, 1000):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = fastmc.fit(path, column, scale=supply / mean, period=period, every=every, base=node(31))
        assert fit.greedy_on_trace == pytest.approx(greedy_loop(fit.amounts, 31), abs=0.01)
        warned = any("Greedy sends" in str(warning.message) for warning in caught)
        assert warned == (abs(fit.greedy_on_chain - fit.greedy_on_trace) > 0.03)
        assert not (warned and supply in (0.3, 1000))
