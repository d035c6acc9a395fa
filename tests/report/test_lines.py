"""Which key of a grid runs along the axis, and which is laid over itself."""

import pytest

import fastmc

QUICK = {"realizations": 20, "methods": "offline,greedy"}


@pytest.mark.parametrize(("names", "joined"), [((12, 3, 4.5), True), (("1", "01", "2"), False), ((1, 2, "big"), False)])
def test_scenarios_named_by_numbers_plot_as_a_line(names, joined):
    scenarios = {name: fastmc.load_scenario(set={"battery.capacity": 3 + i}) for i, name in enumerate(names)}
    line = fastmc.plot(fastmc.sweep(scenarios, **QUICK)).axes[0].lines[0]
    assert (line.get_linestyle() != "None") == joined == (list(line.get_xdata()) == [3, 4.5, 12])
