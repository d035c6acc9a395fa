"""What the figures of a physical replay show."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.text import Text

import fastmc
from twins_physical import LORA, sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

NODE = {
    "slot": "1 h",
    "harvest": {"area": "2 cm2", "efficiency": 0.15},
    "battery": {"capacity": "200 J"},
    "rate": {"cost": "120 mJ", "fastest": "15 s", "slowest": "2 h", "interval": "5 min"},
}


def replayed(folder, node=NODE, days=10, methods="fixed,greedy", **options):
    return fastmc.replay(node, write(folder / "sun.csv", sunlight(1, days)), 2, train=0, methods=methods, **options)


def drawn(axes, index):
    return [patch for patch in axes.patches if isinstance(patch, StepPatch)][index].get_data().values


def test_each_point_has_its_own_full_store_and_its_rate_under_it(tmp_path):
    result = replayed(tmp_path, methods="fixed", vary={"battery.capacity": ["200 J", "900 J"]})
    panels = fastmc.plot(result, "year").axes
    assert [axes.get_ylabel() for axes in panels] == ["Store (%)", "Reports\na day"] * 2
    for row, store, rate in zip(result.rows, panels[::2], panels[1::2], strict=True):
        assert drawn(store, 0).max() == pytest.approx(100)
        assert drawn(rate, 1).mean() == pytest.approx(row.reports_a_day, rel=1e-3)


def test_a_capacitor_is_shown_in_volts(tmp_path):
    capacitor = {"battery.capacity": "1 F", "battery.voltage": "5 V", "battery.cutoff": "2 V"}
    axes = fastmc.plot(replayed(tmp_path, methods="greedy", set=capacitor), "year").axes[0]
    assert (axes.get_ylabel(), drawn(axes, 1).min(), drawn(axes, 2).max()) == ("Store (V)", 2, 5)


def test_years_of_days_are_joined_and_keep_their_extremes(tmp_path):
    result = replayed(tmp_path, days=1200, methods="fixed", set={"slot": "1 day"})
    lowest = drawn(fastmc.plot(result, "year").axes[0], 1)
    assert len(lowest) == 400 and lowest.min() == pytest.approx(min(result.rows[0].course["lowest"]) / 2)


def test_one_point_is_labelled_bars_of_the_service(tmp_path):
    result = replayed(tmp_path)
    widths = {axes.get_xlabel(): [bar.get_width() for bar in axes.patches] for axes in fastmc.plot(result).axes}
    assert widths["Reports a day"] == pytest.approx([row.reports_a_day for row in result.rows])
    assert widths["Slots down (%)"] == pytest.approx([100 * row.down for row in result.rows])
    assert widths["Longest silence (h)"] == pytest.approx([row.longest_silence / 3600 for row in result.rows])


def test_a_node_with_modes_too_unless_the_user_gives_the_axes(tmp_path):
    result = replayed(tmp_path, LORA, methods="greedy")
    (axes,) = fastmc.plot(result).axes  # A lone method has a line for each measure.
    lines = dict(zip((name.get_text() for name in axes.get_yticklabels()), axes.texts, strict=True))
    assert float(lines["Slots down (%)"].get_text()) == pytest.approx(100 * result.rows[0].down, rel=1e-3)
    assert len(fastmc.plot(result, ax=np.array([Figure().add_subplot()])).axes) == 1


def test_a_grid_leaves_out_what_never_changes(tmp_path):
    result = replayed(tmp_path, methods="fixed", vary={"rate.interval": ["1 h", "30 min"]})
    names = [axes.get_ylabel() for axes in fastmc.plot(result).axes]
    assert "Reports a day" in names and "Slots down (%)" not in names


def test_a_slow_rule_fills_its_strip_beside_greedy(tmp_path):
    result = replayed(tmp_path, set={"rate.interval": "2 h"})
    assert fastmc.plot(result, "year").axes[1].get_ylim()[1] < 2 * 12


def test_an_hour_of_night_at_the_end_is_no_day_without_reports(tmp_path):
    trace = write(tmp_path / "sun.csv", np.append(sunlight(1, 365), 0))
    result = fastmc.replay(NODE, trace, 2, train=0, methods="greedy")
    assert np.nanmin(drawn(fastmc.plot(result, "year").axes[1], 1)) > 0


@pytest.mark.parametrize(("node", "methods"), [(NODE, "fixed,greedy"), (LORA, "greedy")])
def test_in_the_users_axes_no_legend_covers_a_panel_or_a_title(tmp_path, node, methods):
    figure = Figure((8, 7), layout="constrained")
    fastmc.plot(replayed(tmp_path, node, methods=methods), "year", ax=figure.add_subplot())
    figure.draw_without_rendering()
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    assert len(legends) == (1 if node is NODE else 2)
    titles = [text for axes in figure.axes for text in axes.findobj(Text) if "longest silence" in text.get_text()]
    for box in (legend.get_window_extent() for legend in legends):
        assert not any(box.overlaps(each.get_window_extent()) for each in (*figure.axes, *titles))
