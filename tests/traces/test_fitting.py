"""From a trace to a chain."""

import runpy

import numpy as np
import pytest

import fastmc
from cases import HERE, shipped
from fastmc.report.figures.fit_figure import chain_autocorrelation, trace_autocorrelation

SYNTHETIC = HERE.parent / "examples" / "synthetic_irradiance.csv"
NAN = float("nan")
pytestmark = pytest.mark.filterwarnings("ignore:.* are absent or missing")


@pytest.fixture
def trace(tmp_path):
    def write(values, name="trace.csv"):
        (tmp_path / name).write_text("n,x\n" + "".join(f"{n},{value}\n" for n, value in enumerate(values)))
        return tmp_path / name

    return write


def test_a_known_chain_is_recovered(trace):
    harvest = fastmc.simulate(shipped("scarce"), "greedy", realizations=1, horizon=40_000).harvest[0]
    fit = fastmc.fit(trace(harvest * 50), "x", scale=0.02)
    assert fit.scenario.harvest.values == (0, 2) and "only 2 of the 4" in fit.notes[-1]
    assert np.array(fit.scenario.harvest.transition) == pytest.approx(np.array([[0.9, 0.1], [0.3, 0.7]]), abs=0.02)
    for found in (trace_autocorrelation(fit.amounts, 4), chain_autocorrelation(fit, 4)):
        assert found == pytest.approx(0.6 ** np.arange(5), abs=0.03)


@pytest.mark.filterwarnings("ignore:The chain's long-run mean")
def test_no_transition_is_counted_across_a_gap_and_negatives_are_clipped(trace):
    fit = fastmc.fit(trace([-1, 0, 3, 0, NAN, 3, 3, -999, 0, 0, 3, 0]), "x", scale=1)
    assert fit.scenario.harvest.transition == ((0.5, 0.5), (2 / 3, 1 / 3))
    assert fit.clipped == 1 and any("Clipped 1" in note for note in fit.notes)


@pytest.mark.filterwarnings("ignore:The chain's long-run mean")
@pytest.mark.parametrize("ending", [[9], [9, 9, 9]])
def test_a_state_never_left_does_not_trap_the_chain(ending, trace):
    chain = fastmc.fit(trace([0, 2] * 20 + ending), "x", scale=1).scenario.harvest
    assert chain.values == (0, 2, 9) and chain.transition[2][2] < 0.9


@pytest.mark.filterwarnings("ignore:The chain's long-run mean")
def test_a_period_keeps_its_phase_through_a_gap(trace):
    values = [0, 4, 1] * 10
    values[4] = NAN
    fit = fastmc.fit(trace(values), "x", scale=1, period=3)
    assert fit.scenario.harvest.values == (0, 1, 4) * 3
    assert [fit.scenario.harvest.transition[i].index(1) for i in (0, 5, 7)] == [5, 7, 0]
    assert fit.chain_mean == pytest.approx(5 / 3)


def test_every_adds_energy_and_a_missing_sample_makes_a_gap(trace):
    fit = fastmc.fit(trace([1, 2, 3, NAN, 1, 2, 2, 1, 7]), "x", scale=2, every=2)
    np.testing.assert_array_equal(fit.amounts, [6, NAN, 6, 6])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Greedy sends")
def test_the_mean_is_kept_or_a_finer_unit_is_suggested():
    for levels in (2, 4, 9):
        fit = fastmc.fit(SYNTHETIC, "irradiance", scale=0.005, levels=levels, period=24)
        assert fit.chain_mean == pytest.approx(fit.trace_mean, rel=0.03)
    with pytest.warns(fastmc.FastmcWarning, match="finer energy unit"):
        fastmc.fit(SYNTHETIC, "irradiance", scale=0.0001)


@pytest.mark.filterwarnings("ignore:Rounding moves")
def test_channels_in_db_and_packets(trace):
    channel = fastmc.fit(trace([-130, -120, -120] * 200), "x", chain="channel").scenario
    assert channel.channel.values == pytest.approx((1e-13, 1e-12), rel=1e-12, abs=0)
    assert channel.cost == ((3, 1), (7, 1))
    assert fastmc.fit(trace([10, 40] * 50), "x", chain="packet", scale=8).scenario.packet.values == (80, 320)
    with pytest.raises(fastmc.InputError, match=r"radio\.cost"):
        fastmc.fit(trace([1, 2, 3] * 9), "x", chain="packet", base=shipped("scarce"))


def test_the_command_writes_a_whole_scenario_and_overwrites_nothing(cli, trace, tmp_path):
    source = trace([0, 2, 2, 0] * 50, "a\n[battery].csv")
    arguments = ("fit", source, "--column", "x", "--scale", 1, "--base", shipped("scarce"), "--out")
    assert cli(*arguments, "s.toml", "--figure", "s.png").status == 0
    assert fastmc.load_scenario("s.toml").capacity == 10 and (tmp_path / "s.png").stat().st_size > 5000
    cli(*arguments, "s.toml").refused("--force")
    cli(*arguments, source, "--force").refused("inputs")
    cli("fit", source, "--scale", 1, "--out", "t.toml").refused("--column")
    cli("fit", source, "--column", "x", "--out", "t.toml").refused("--scale")
    assert cli("inspect", source, "--column", 2, "--format", "json").json["sum"] == 200


def test_the_example_trace_is_its_generators_output():
    assert runpy.run_path(str(SYNTHETIC.with_suffix(".py")))["text"]() == SYNTHETIC.read_text()
