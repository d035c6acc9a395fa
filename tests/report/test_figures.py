"""Ratios, a user's own axes, SVG, and the words on a figure."""

import shutil
from dataclasses import dataclass, replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastmc
from cases import HERE
from fastmc.model import files
from fastmc.report import labels
from fastmc.report.figures.style import encoded


@pytest.fixture(scope="module")
def result():
    return fastmc.sweep(vary={"battery.capacity": [4, 8, 6]}, realizations=200, methods="offline,online,greedy")


def renamed(result, key, values):
    """The same figures, as if another key had been varied."""
    new = dict(zip(result.settings["vary"]["battery.capacity"], values, strict=True))
    rows = tuple(replace(row, point={key: new[row.point["battery.capacity"]]}) for row in result.rows)
    return replace(result, rows=rows, settings={**result.settings, "vary": {key: tuple(values)}})


@pytest.mark.parametrize("base", ["online", "greedy"])
def test_ratios_have_the_paired_bands(result, base):
    (axes,) = fastmc.plot(result, ratio_to=base).axes
    wanted = [result.ratio("offline", base, {"battery.capacity": capacity}) for capacity in (4, 6, 8)]
    assert axes.lines[0].get_ydata() == pytest.approx([100 * ratio.value for ratio in wanted])
    band = axes.collections[0].get_paths()[0].vertices
    ends = band[band[:, 0] == 6, 1]
    assert (ends.min(), ends.max()) == pytest.approx((100 * wanted[1].low, 100 * wanted[1].high))
    assert axes.get_ylabel() == f"Discounted data, as % of {base.capitalize()}"


def test_ratios_to_an_online_without_rows_of_ages_and_of_one_point():
    result = fastmc.sweep(
        files.example("age"), vary={"battery.capacity": [3]}, realizations=20, methods="greedy,online"
    )
    (axes,) = fastmc.plot(replace(result, rows=(result.row("greedy"),)), ratio_to="online").axes
    assert axes.lines[0].get_xdata()[0] == 100 * result.row("greedy").vs_online > 100
    assert "lower is better" in axes.get_xlabel()


def test_ratios_that_do_not_exist_are_refused(result):
    with pytest.raises(fastmc.InputError, match="greedy"):
        fastmc.plot(result, ratio_to="gredy")
    with pytest.raises(fastmc.InputError, match="Solution has none"):
        fastmc.plot(fastmc.solve(), ratio_to="greedy")


def test_the_command_draws_ratios_and_svg(cli, tmp_path):
    out = shutil.copytree(HERE / "format1" / "sweep", tmp_path / "out")
    ran = cli("plot", out, "--ratio-to", "offline", "--format", "svg,png")
    assert ran.out.split() == [str(out / "figure-ratio.svg"), str(out / "figure-ratio.png")]
    first = (out / "figure-ratio.svg").read_bytes()
    assert ElementTree.fromstring(first).tag.endswith("svg")
    assert fastmc.redraw(out, ratio_to="offline", formats=["svg"])[0].read_bytes() == first
    cli("plot", out, "--format", "gif").refused("--format", "gif")
    cli("plot", out, "--ratio-to", "best").refused("--ratio-to", "best")
    paper = shutil.copytree(HERE.parent / "results" / "paper", tmp_path / "paper")
    assert [path.name for path in fastmc.redraw(paper, ratio_to="model-based", formats="svg")] == ["scarce-ratio.svg"]


@pytest.mark.parametrize("kind", ["paper", "modes", "power", "queue", "age"])
def test_a_policy_goes_into_the_users_axes(kind):
    solution, figure = fastmc.solve(files.example(kind)), Figure()
    mine, other = figure.subplots(1, 2)
    assert fastmc.plot(solution, ax=mine) is figure and not other.has_data() and not figure.legends
    assert sum(axes.has_data() for axes in figure.axes) == len(fastmc.plot(solution).axes) == len(figure.axes) - 1


def test_curves_go_into_the_users_axes(result):
    figure = Figure()
    axes = figure.subfigures(1, 2)[0].subplots()
    assert fastmc.plot(result, ax=axes) is figure and len(axes.lines) == 3 and axes.get_legend()
    five = fastmc.sweep(vary={"battery.capacity": "1:6", "p_h": "0.5:0.9:0.1"}, realizations=2, methods="greedy")
    row = Figure().subplots(1, 5)
    for wrong, words in (
        (row[:4], "5 panels, and ax has 4"),
        (figure, "Give Matplotlib axes"),
        ([], "Give Matplotlib"),
    ):
        with pytest.raises(fastmc.InputError, match=words):
            fastmc.plot(five, ax=wrong)
    assert not any(axes.has_data() for axes in row)
    fastmc.plot(five, ax=row)
    assert [axes.get_title()[-3:] for axes in row] == ["0.5", "0.6", "0.7", "0.8", "0.9"]


@pytest.mark.parametrize(
    ("kind", "key", "wanted"),
    [
        ("paper", "harvest.scale", "Scale of the harvest"),
        ("paper", "packet.values.1", "Packet size in state 1 (bits)"),
        ("queue", "packet.mean", "Mean arrivals (packets a slot)"),
        ("paper", "harvest.probabilities.0", "Chance of harvest state 0"),
        ("paper", "channel.transition.0.1", "Chance that the channel goes from state 0 to 1"),
        ("modes", "mode.a-b.c.cost", "Cost of a-b.c (energy units)"),
        ("modes", "mode.fast.success.1", "Chance of success of fast, channel state 1"),
        ("modes", "mode.fast.cost.0.1", "Cost of fast, packet state 0, channel state 1 (energy units)"),
        ("power", "channel.mean_db", "Mean channel gain (dB)"),
        ("paper", "policy.low_water", "The policy's low water"),
        ("paper", "learn-steps", "Learning time (slots)"),
        ("paper", "some.new_key", "Some new key"),
    ],
)
def test_keys_in_words(kind, key, wanted):
    assert str(labels.key_label(key, fastmc.load_scenario(files.example(kind)))) == wanted


@pytest.mark.parametrize(
    ("key", "values", "label", "places"),
    [
        ("harvest.area", ["5 cm2", "2e1cm^2", "10 cm2"], "Panel area (cm²)", [5, 10, 20]),
        ("battery.capacity", ["500 mF", "2 F", "1 F"], "Battery capacity (F)", [0.5, 1, 2]),
        ("battery.leakage", ["1 %/day", "3 %/day", "2%/day"], "Leakage (%/day)", [1, 2, 3]),
        ("channel.mean_db", [-10, 30, 0.5], "Mean channel gain (dB)", [-10, 0.5, 30]),
        ("battery.capacity", ["1 F", "40 mAh", "12 J"], "Battery capacity", None),
        ("scenario", ["1 a", "3 a", "2 a"], "Scenario", None),
        ("scenario", ["$\\frac{$", "_b", "--><c>"], "Scenario", None),
    ],
)
def test_values_with_units_are_numbers_and_names_are_not(result, key, values, label, places):
    figure = fastmc.plot(renamed(result, key, values))
    (axes,) = figure.axes
    assert axes.get_xlabel() == label and axes.get_xscale() == "linear"
    if places:
        assert list(axes.lines[0].get_xdata()) == places
    else:
        assert [tick.get_text().replace("\\$", "$").strip() for tick in axes.get_xticklabels()] == values
        assert axes.lines[0].get_linestyle() == "None" and np.round(axes.lines[0].get_xdata()).tolist() == [0, 1, 2]
    assert ElementTree.fromstring(encoded(figure, "svg")) is not None


def test_exact_curves_have_no_band(result):
    blank = {"std_error": None, "ci_low": None, "ci_high": None, "covariance": {}}
    rows = tuple(
        replace(row, method=row.method.replace("offline", "online assuming $p$"), **blank) for row in result.rows
    )
    exact = replace(result, command="solve", rows=rows, settings={**result.settings, "realizations": 1})
    for figure in (fastmc.plot(exact), fastmc.plot(exact, ratio_to="greedy")):
        names = [text.get_text() for text in figure.legends[0].get_texts()]
        assert not figure.axes[0].collections and names == [r"online assuming \$p\$", "Online", "Greedy"]


def test_regret_is_drawn_beside_the_means_and_any_field_by_name(result):
    @dataclass(frozen=True)
    class Wider(fastmc.Row):
        regret: float | None = None
        down: float | None = None

    rows = [vars(row) | {"regret": 7.0 if row.method == "greedy" else None, "down": 0.25} for row in result.rows]
    wider = replace(result, rows=tuple(Wider(**row) for row in rows))
    means, regret = fastmc.plot(wider).axes
    assert len(means.lines) == 3 and [list(line.get_ydata()) for line in regret.lines] == [[7] * 3]
    (down,) = fastmc.plot(wider, "down").axes
    assert down.get_ylabel() == "Slots down (%)" and set(down.lines[0].get_ydata()) == {25}
    with pytest.raises(fastmc.InputError, match="regret"):
        fastmc.plot(wider, "regrets")
