"""Which key of a grid runs along the axis, and which is laid over itself."""

import pytest

import fastmc

QUICK = {"realizations": 20, "methods": "offline,greedy"}


@pytest.mark.parametrize(("names", "joined"), [((12, 3, 4.5), True), (("1", "01", "2"), False), ((1, 2, "big"), False)])
def test_scenarios_named_by_numbers_plot_as_a_line(names, joined):
    scenarios = {name: fastmc.load_scenario(set={"battery.capacity": 3 + i}) for i, name in enumerate(names)}
    line = fastmc.plot(fastmc.sweep(scenarios, **QUICK)).axes[0].lines[0]
    assert (line.get_linestyle() != "None") == joined == (list(line.get_xdata()) == [3, 4.5, 12])


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    out = tmp_path_factory.mktemp("lines") / "out"
    return fastmc.sweep(vary={"battery.capacity": [9, 3, 5], "p_h": [0.5, 0.9]}, out=out, **QUICK), out


def test_lines_lay_a_keys_values_over_each_other(grid):
    result, _ = grid
    figure = fastmc.plot(result, lines="battery.capacity")
    (axes,) = figure.axes
    wanted = [
        [result.row(method, {"battery.capacity": capacity, "p_h": p_h}).mean for p_h in (0.5, 0.9)]
        for method in ("offline", "greedy")
        for capacity in (3, 5, 9)
    ]
    assert [list(line.get_ydata()) for line in axes.lines] == wanted
    assert len({(line.get_color(), line.get_marker()) for line in axes.lines}) == 6
    names = [text.get_text() for text in figure.legends[0].texts]
    assert names[0].startswith("Battery capacity") and names[1:6] == ["3", "5", "9", "Offline", "Greedy"]


def test_the_command_takes_lines_and_refuses_what_has_none(grid, cli):
    _, out = grid
    before = (out / "figure.png").read_bytes()
    assert cli("plot", out, "--lines", "p_h", "--format", "png").status == 0
    assert (out / "figure.png").read_bytes() != before
    cli("plot", out, "--lines", "capacity").refused("--lines", "battery.capacity")
    for thing, words in ((fastmc.sweep(**QUICK), "two varied keys"), (fastmc.solve(), "Solution has none")):
        with pytest.raises(fastmc.InputError, match=words):
            fastmc.plot(thing, lines="p_h")
