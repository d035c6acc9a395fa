"""Where a mean is negative or near 0, a difference stands in for the share."""

import re
from dataclasses import replace

import pytest
from scipy.stats import t as student

import fastmc
from cases import HERE
from fastmc import table
from fastmc.model import files

QUEUE = files.example("queue")
HOLDING = [0, 0.2, 1]  # Online earns well, about nothing, and less than nothing.


def last_cells(text, title):
    """Each line's cells in the table whose title starts so."""
    block = next(block for block in text.split("\n\n") if block.startswith(title))
    return [re.split(r"\s+±?", line.strip()) for line in block.splitlines()[2:]]


@pytest.fixture(scope="module")
def sampled():
    return fastmc.sweep(QUEUE, vary={"queue.holding": HOLDING}, realizations=50, methods="online,greedy")


def gap(result, holding):
    greedy, online = (result.row(name, {"queue.holding": holding}) for name in ("greedy", "online"))
    return greedy.mean - online.mean


def test_every_point_has_a_share_or_a_paired_difference(sampled):
    text = table(sampled)
    assert [line[0] for line in last_cells(text, "% of online")] == ["0"]
    near, negative = last_cells(text, "Minus online")
    greedy, online = (sampled.row(name, {"queue.holding": 1}).covariance for name in ("greedy", "online"))
    half = student.ppf(0.95, 49) * ((greedy["greedy"] + online["online"] - 2 * greedy["online"]) / 50) ** 0.5
    assert list(map(float, negative)) == pytest.approx([1, gap(sampled, 1), half], abs=6e-4)
    assert float(near[1]) == pytest.approx(gap(sampled, 0.2), abs=6e-4)


def test_exact_values_and_a_solution_show_differences():
    exact = fastmc.solve(QUEUE, vary={"queue.holding": HOLDING}, long_run=False)
    shown = [float(line[1]) for line in last_cells(table(exact), "Minus online")]
    assert shown == pytest.approx([gap(exact, 0.2), gap(exact, 1)], abs=1e-5)
    text = table(fastmc.solve(QUEUE, set={"queue.holding": 1}, long_run=False))
    assert "minus optimal" in text and "%" not in text
    assert float(re.search(r"(?m)^greedy +\S+ +(\S+)", text)[1]) == pytest.approx(gap(exact, 1), abs=1e-6)


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_learners_show_differences():
    curve = fastmc.learn(QUEUE, set={"queue.holding": 1}, steps=[100], realizations=8, methods="online,r-learning")
    ((_, _, median, _),) = last_cells(table(curve), "Single learners minus online")
    row = curve.row("r-learning")
    assert float(median) == pytest.approx(row.p50 - row.online_exact, rel=0.01) and "% of" not in table(curve)


def test_a_figure_of_ratios_draws_differences(sampled):
    (axes,) = fastmc.plot(sampled, ratio_to="online").axes
    assert axes.lines[1].get_ydata() == pytest.approx([gap(sampled, holding) for holding in HOLDING])
    assert "minus" in axes.get_ylabel() and "%" not in axes.get_ylabel()


def test_a_point_with_nothing_earned_leaves_the_figure_its_ratios():
    stored = fastmc.load_results(HERE / "format1" / "sweep")
    first = stored.rows[0].point
    rows = tuple(replace(row, mean=0.0, vs_online=None) if row.point == first else row for row in stored.rows)
    assert "% of" in fastmc.plot(replace(stored, rows=rows), ratio_to="online").axes[0].get_ylabel()
