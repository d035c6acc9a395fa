"""Figures of one's own: their long-run means, prices and limits."""

import csv
import json

import pytest

import fastmc


def scenario(figures=None, size=1.0, **more):
    """It earns 1 from the battery, which a harvest fills in 3 slots of 10, or 0.5 from the grid."""

    def moves(chains, stage, action):
        if action == 2:
            return fastmc.Move(reward=0.5, figures=figures or {"grid": size, "Fuel_low": -2})
        return fastmc.Move(cost=action, reward=action)

    harvest, node = fastmc.Chain([0, 1], probabilities=[0.7, 0.3]), fastmc.Node(moves, ["wait", "battery", "grid"])
    return fastmc.Scenario(harvest=harvest, capacity=3, node=node, discount=1, **more)


@pytest.mark.parametrize("size", [1e-9, 1, 1e7])
def test_a_figure_has_a_mean_a_price_and_a_limit(size):
    free = fastmc.solve(scenario(size=size))
    assert free.long_run.figures == pytest.approx({"grid": 0.7 * size, "Fuel_low": -1.4}, rel=1e-6, abs=0)
    assert fastmc.solve(scenario(size=size), set={"prices.grid": 0.2 / size}).value == pytest.approx(0.3 + 0.7 * 0.3)
    limited = fastmc.solve(scenario(size=size, limits={"grid": 0.25 * size}))
    assert (limited.value, limited.prices["grid"]) == pytest.approx((0.3 + 0.25 * 0.5, 0.5 / size), rel=1e-6, abs=0)
    assert list(limited.to_dict()["greedy_breaks"]) == ["grid"]


def test_a_price_on_a_negative_figure_is_a_gain():
    assert fastmc.solve(scenario(prices={"Fuel_low": 1})).value == pytest.approx(2.5)


def test_they_are_shown_stored_and_varied(cli, tmp_path):
    fastmc.save_scenario(scenario(), path := tmp_path / "node.toml")
    assert fastmc.load_scenario(path) == scenario() and "format = 4" in path.read_text()
    solution = fastmc.solve(path, out=tmp_path / "one")
    assert fastmc.load_results(tmp_path / "one").long_run == solution.long_run and "mean Fuel_low" in fastmc.table(
        solution
    )
    assert json.loads(json.dumps(solution.to_dict()))["long_run"]["figures"]["grid"] == pytest.approx(0.7)
    result = fastmc.solve(path, vary={"limits.grid": [0.1, 0.9]}, out=tmp_path / "grid")
    assert fastmc.load_results(tmp_path / "grid").rows == result.rows and "Mean Fuel_low" in fastmc.table(result)
    (table,) = (tmp_path / "grid").glob("*.csv")
    rows = [row for row in csv.DictReader(table.read_text().splitlines()) if row["method"] == "online"]
    assert [float(row["figures.grid"]) for row in rows] == pytest.approx([0.1, 0.7], rel=1e-6)
    cli("solve", path, "--set", "limits.gird=1").refused("limits.gird", "limits.grid")


def test_a_node_with_nothing_new_keeps_its_format(tmp_path):
    node = fastmc.Node(lambda chains, stage, action: fastmc.Move(action, action, figures={}), ["wait", "send"])
    solution = fastmc.solve(fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=1, node=node, discount=1)).to_dict()
    assert solution["scenario"]["format"] == 2 and "figures" not in solution["long_run"]
    assert solution["scenario"]["node"]["moves"][1] == [1, 1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"power": 1}, "figures has the name 'power', which is taken"),
        ({"=A1": 1}, "figures has the name '=A1'"),
        ({3: 1}, "figures has the name 3"),
        ({"grid": float("nan")}, r"figures\.grid is nan"),
        ({"grid": "1"}, r"figures\.grid is '1'"),
        (["grid"], "figures is .*Map a name"),
        ({f"f{number}": 1 for number in range(33)}, "33 figures"),
    ],
)
def test_a_wrong_figure_is_named(figures, message):
    with pytest.raises(fastmc.InputError, match=message):
        scenario(figures)


def test_a_move_still_unpacks_into_six():
    cost, *_, failure_stage = move = fastmc.Move(2, 1.5, figures={"grid": 1})._replace(failure_stage=3)
    assert (cost, failure_stage, len(move), move.figures) == (2, 3, 6, {"grid": 1})
