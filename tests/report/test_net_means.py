"""Titles and shares, where a mean is what is left after costs."""

import pytest

import fastmc
from fastmc.model.files import example

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


def test_varied_prices_are_in_the_title_and_on_the_axis():
    result = fastmc.solve(example("queue"), vary={"prices.power": [0, 0.1]}, long_run=False)
    assert "less prices" in fastmc.table(result)
    assert "less prices" in " ".join(fastmc.plot(result).axes[0].get_ylabel().split())


@pytest.mark.parametrize(("nodes", "holding", "near"), [(32, 0.01, False), (48, 0.01, True), (48, 0, False)])
def test_a_bound_that_its_costs_nearly_cancel_has_no_shares(nodes, holding, near):
    vary = {"network.nodes": [nodes], "queue.holding": [holding]}
    result = fastmc.sweep(example("queue"), set={"network.channels": 1}, vary=vary, realizations=2, horizon=300)
    assert result.row("bound").mean > 0
    text, axes = fastmc.table(result), fastmc.plot(result, ratio_to="bound").axes[0]
    assert ("Minus bound" in text, "% of bound" not in text) == (near, near)
    assert ("minus" in axes.get_xlabel() + axes.get_ylabel()) == near


def test_a_figure_and_a_note_say_where_limits_do_not_hold():
    node = {
        "harvest": {"values": [3]},
        "packet": {"distribution": "bernoulli", "p": 0.4},
        "channel": {"values": [1, 2], "probabilities": [0.6, 0.4]},
        "battery": {"capacity": 3},
        "mode": [{"name": "send", "cost": [3, 1]}],
        "queue": {"capacity": 12, "holding": 1},
        "objective": {"discount": 1},
    }
    result = fastmc.solve(node, vary={"limits.power": [0.45, 0.6]})
    assert [text.get_text() for text in fastmc.plot(result).legends[0].texts] == [
        "Online",
        "Greedy\n(ignores the limits)",
    ]
    assert any("states of their own" in note and note.endswith("at limits.power=0.45.") for note in result.notes)
