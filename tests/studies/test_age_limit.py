"""The warning that age.limit shapes a figure, and the limit that it names."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import fastmc
from fastmc.model.files import example
from fastmc.studies import age_limit


def sender(chance, limit, discount=1):
    """It updates in just the slots that harvest, so greedy's age is geometric, with a mean of 1 / chance."""
    harvest, modes = fastmc.Chain([0, 1], probabilities=[1 - chance, chance]), [fastmc.Mode("update", 1)]
    return fastmc.Scenario(
        harvest=harvest, capacity=1, modes=modes, age=fastmc.Age(limit), timing="arrived", discount=discount
    )


def warned(run):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = run()
    return result, " ".join(str(each.message) for each in caught if "age.limit" in str(each.message))


def followed(run):
    """The result at the limit that the warning names, which must draw none."""
    limit = int(re.search(r"Set age.limit to (\d+)", warned(lambda: run({}))[1])[1])
    result, text = warned(lambda: run({"age.limit": limit}))
    assert not text
    return result


@pytest.mark.slow
def test_the_named_limit_gives_the_true_age(cli):
    fastmc.save_scenario(replace(sender(0.02, 30), capacity=2, modes=[fastmc.Mode("update", 1, 0.7)]), "rare.toml")
    said = cli("solve", "rare.toml", "--no-long-run").err
    assert 50 < float(re.search(r"24.02 with the limit, and (?:over )?(\S+) without", said)[1]) <= 56.57
    ran = cli("solve", "rare.toml", "--no-long-run", "--set", "age.limit=" + re.search(r"age.limit to (\d+)", said)[1])
    assert "56.57" in ran.out and "Warning" not in ran.err


@pytest.mark.slow_unless(limit=[1, 20])
@pytest.mark.parametrize(("chance", "limit"), [(0.5, 1), (0.1, 20), (0.02, 30)])
@pytest.mark.parametrize("policy", ["greedy", lambda state: int(state.battery > 0)])
def test_a_policy_is_valued_at_its_true_age(chance, limit, policy):
    found = followed(lambda more: fastmc.evaluate(sender(chance, limit), policy, set=more, long_run=False))
    assert found.value == pytest.approx(1 / chance, rel=1e-4)


def test_greedy_alone_may_be_shaped():
    text = warned(lambda: fastmc.solve(example("age"), set={"age.limit": 20}, long_run=False))[1]
    assert "greedy has" in text and "optimum" not in text and "7.017 without" in text


@pytest.mark.parametrize("scenario", [sender(0.5, 30), sender(0.1, 45), sender(0.02, 30, 0.5)])
def test_a_limit_that_hardly_matters_draws_no_warning(scenario):
    assert not warned(lambda: (fastmc.solve(scenario), fastmc.sweep(scenario, methods="greedy", realizations=16)))[1]


def test_a_rare_long_outage_is_seen():
    harvest = fastmc.Chain([0, 1], [[0.98, 0.02], [1e-4, 1 - 1e-4]])
    assert (
        "greedy has"
        in warned(lambda: fastmc.evaluate(replace(sender(0.5, 5), harvest=harvest), "greedy", long_run=False))[1]
    )


def test_a_grid_names_its_worst_point_also_when_resumed(tmp_path, no_figures):
    def run(more):
        vary, out = {"harvest.probabilities": [[0.5, 0.5], [0.95, 0.05], [0.9, 0.1]]}, None if more else tmp_path
        return fastmc.solve(sender(0.5, 20), set=more, vary=vary, long_run=False, out=out)

    assert "[0.95, 0.05]" in warned(lambda: run({}))[1]
    assert [row.mean for row in followed(run).rows[1::2]] == pytest.approx([2, 20, 10], rel=1e-4)


@pytest.mark.parametrize("discount", [0.98, 1])
def test_a_sweep_is_judged_over_its_horizon(discount):
    scenario, options = sender(0.02, 30, discount), {"methods": "greedy", "realizations": 64}
    row = followed(lambda more: fastmc.sweep(scenario, set=more, **options)).rows[0]
    assert row.mean == pytest.approx(fastmc.sweep(scenario, set={"age.limit": 200}, **options).rows[0].mean, rel=1e-3)
    assert not warned(lambda: fastmc.sweep(scenario, horizon=25, **options))[1]


@pytest.mark.parametrize("live", [False, True])
def test_learning_warns_too(live):
    options = {"steps": [300], "methods": "post-decision", "realizations": 16, "live": live}
    assert "Set age.limit" in warned(lambda: fastmc.learn(sender(0.02, 30), **options))[1]


def test_a_limit_past_the_search_is_extrapolated(monkeypatch):
    monkeypatch.setattr(age_limit, "SEARCH_WORK", 2e4)
    assert "over " in warned(lambda: fastmc.evaluate(sender(0.02, 30), "greedy"))[1]
    assert followed(lambda more: fastmc.evaluate(sender(0.02, 30), "greedy", set=more)).value == pytest.approx(50, 1e-4)


def test_an_age_without_end_gets_no_limit():
    text = warned(lambda: fastmc.evaluate(scenario := sender(0.5, 30), np.zeros(scenario.states, int)))[1]
    assert "without end" in text and "Set age.limit" not in text


def test_long_dark_spells_are_not_searched_to_their_end(monkeypatch):
    tried, doubled = [], age_limit._doubled
    monkeypatch.setattr(age_limit, "_doubled", lambda known: tried.append(found := doubled(known)) or found)
    harvest = fastmc.Chain([0, 1], [[0.998, 0.002], [0.002, 0.998]])
    text = warned(lambda: fastmc.evaluate(replace(sender(0.5, 6), harvest=harvest), "greedy", long_run=False))[1]
    assert sum(each.work for each in tried[:-1]) < 2 * age_limit.QUICK_WORK
    # A share 0.998**limit / 2 of the slots is older than the limit, and the mean age is about 250.
    assert 0.998 ** int(re.search(r"Set age.limit to (\d+)", text)[1]) < age_limit.SETTLED
