"""One layout of each result serves every format."""

import re
from dataclasses import dataclass, replace

import pytest

import fastmc
from cases import HERE
from fastmc import Estimate, table
from fastmc.report.tables.cells import figures

FORMS = ("table", "markdown", "latex", "html")


@pytest.fixture(scope="module")
def stored():
    return fastmc.load_results(HERE / "format1" / "sweep")


@pytest.mark.parametrize("form", FORMS)
def test_exact_rows_have_no_interval(stored, form):
    def exact(row):
        ends = {
            "ci_low": row.mean,
            "ci_high": row.mean,
            "vs_online_low": row.vs_online,
            "vs_online_high": row.vs_online,
        }
        return replace(row, estimator="exact", **ends)

    mark = r"\pm" if form == "latex" else "±"
    rows = tuple(map(exact, stored.rows))
    assert table(replace(stored, rows=rows), form).count(mark) == 1  # in the heading
    assert table(replace(stored, rows=(stored.rows[0], *rows[1:])), form).count(mark) == 3


@pytest.mark.parametrize("form", FORMS)
def test_a_new_figure_of_a_row_reaches_every_format(stored, form):
    @dataclass(frozen=True)
    class Wider(fastmc.Row):
        cold_starts: float = 12.3456

    text = table(replace(stored, rows=tuple(Wider(**vars(row)) for row in stored.rows)), form)
    assert "Cold starts" in text and "cold_starts" not in text and text.count("12.3456") == len(stored.rows)


@pytest.fixture(scope="module")
def discounts():
    return fastmc.solve(vary={"objective.discount": [0, 0.5, 0.999999, 1]}, long_run=False)


def test_small_values_keep_their_digits_beside_large_ones(discounts):
    lines = [line.split() for line in table(discounts).split("\n\n")[1].splitlines()[2:]]
    assert [line[0] for line in lines] == ["0", "0.5", "0.999999", "1"]
    shown = [float(cell) for line in lines for cell in line[1:]]
    assert shown == pytest.approx([row.mean for row in discounts.rows], rel=5e-4)
    cells = figures(
        [Estimate(650_000.2, 649_000, 651_000.4), Estimate(1.2204, 1.2, 1.2408), Estimate(0.65), Estimate(1e-17)]
    )
    assert [cell.formal for cell in cells] == ["650000 ± 1000", "1.220 ± 0.020", "0.6500", "0"]


def test_a_discount_just_under_1_is_not_shown_as_1(discounts):
    assert "0.9999999\n" in table(fastmc.load_scenario(set={"objective.discount": 0.9999999}))
    (axes,) = fastmc.plot(discounts).axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0", "0.5", "0.999999", "1"]
    assert axes.get_yscale() == "log"


def test_latex_has_a_label_in_each_float_and_nothing_outside_them(stored):
    for thing in (stored, fastmc.solve(), fastmc.load_results(HERE.parent / "results" / "paper")):
        text = table(thing, "latex")
        labels = re.findall(r"\\caption\{.*\}\n\\label\{(tab:[a-z0-9-]+)\}", text)
        assert len(set(labels)) == text.count(r"\begin{table}") > 0
        assert not re.sub(r"(?s)\A%.*?\n|\\begin\{table\}.*?\\end\{table\}", "", text).strip()
    assert "realizations, horizon" in table(stored, "latex") and "past the horizon" in table(stored, "latex")
