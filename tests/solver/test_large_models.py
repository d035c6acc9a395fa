"""What only a large model does, on one that is small enough to be solved without it too."""

import numpy as np
import pytest

import fastmc
from fastmc.model.files import example
from fastmc.solver import coarse, iteration, long_run

SMALL = {"battery.capacity": 60, "queue.capacity": 12}


def treat_as_large(monkeypatch):
    monkeypatch.setattr(coarse, "LARGE_STATES", 0)
    monkeypatch.setattr(long_run, "LARGE_STATES", 0)


@pytest.fixture
def solves(monkeypatch):
    """The work of each solve that is not remembered."""
    counts, solve = [], iteration._solve

    def counted(*arguments):
        counts.append((point := solve(*arguments)).iterations)
        return point

    monkeypatch.setattr(iteration, "_solve", counted)
    return counts


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("queue", SMALL),
        ("queue", SMALL | {"harvest.timing": "ahead", "battery.leakage": 0.001, "objective.discount": 0.99}),
        ("queue", SMALL | {"battery.restart": 9, "battery.boot": 2, "battery.idle": 0.2}),
        ("queue", SMALL | {"limits.power": 0.41}),
        ("age", {"battery.capacity": 40, "limits.power": 0.17}),
    ],
)
def test_the_answers_are_those_of_a_small_model(kind, changes, monkeypatch):
    small = fastmc.solve(example(kind), set=changes)
    treat_as_large(monkeypatch)
    large = fastmc.solve(example(kind), set=changes)
    assert large.iterations != small.iterations
    assert np.abs(large.values - small.values).max() <= large.error_bound + small.error_bound
    for shares in ("long_run", "greedy_long_run"):
        ours, theirs = ({name: x or 0 for name, x in vars(getattr(each, shares)).items()} for each in (large, small))
        assert ours == pytest.approx(theirs, rel=1e-6, abs=3e-7)


@pytest.mark.parametrize("timing", ["ahead", "arrived"])
def test_a_figure_that_follows_from_others_takes_no_solving(timing, monkeypatch, solves):
    treat_as_large(monkeypatch)
    fastmc.solve(example("queue"), set=SMALL | {"harvest.timing": timing})
    _, backlog, sent, _, lost, power = solves[:6]
    assert max(sent, power) <= 32 < 80 < min(backlog, lost)


def test_the_points_of_a_curve_of_limits_share_solves_and_keep_their_bits(monkeypatch, solves):
    treat_as_large(monkeypatch)
    limits = [0.4, 0.41, 0.42]
    alone = [fastmc.solve(example("queue"), set=SMALL | {"limits.power": most}) for most in limits]
    apart = len(solves)
    curve = fastmc.solve(example("queue"), set=SMALL, vary={"limits.power": limits})
    assert len(solves) - apart < 0.8 * apart
    for most, solution in zip(limits, alone, strict=True):
        row = curve.row("online", {"limits.power": most})
        assert (row.mean, row.long_run) == (solution.value, solution.long_run.to_dict())
