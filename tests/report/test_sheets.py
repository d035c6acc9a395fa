"""One layout of each result serves every format."""

from dataclasses import dataclass, replace

import pytest

import fastmc
from cases import HERE
from fastmc import table

FORMS = ("table", "markdown", "latex", "html")


@pytest.fixture(scope="module")
def stored():
    return fastmc.load_results(HERE / "format1" / "sweep")


def test_the_readme_shows_the_headline_table():
    shown = (HERE.parent / "README.md").read_text("utf-8").split("$ fastmc sweep --realizations 2000 --horizon 100\n")
    figure = fastmc.load_results(HERE.parent / "results" / "paper").figures["figure3a"]
    assert table(figure).startswith(shown[1].partition("...")[0])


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
