"""Frames, tables in HTML, Markdown and LaTeX, and a real Jupyter kernel."""

import csv
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import nbclient
import nbformat
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import fastmc
from cases import HERE
from fastmc import size, table
from fastmc.model import files
from fastmc.report.tables import latex, markdown
from fastmc.report.tables.cells import percent
from fastmc.report.tables.sheet import Prose, Table
from twins_physical import LORA, sunlight, write

KINDS = ("paper", "modes", "power", "queue", "age", "lossy")
NASTY = r"[*a_b_](x) <script>$1 & 50%</script> | #{~^} \end{tabular} `--` www.a.b :x:"
TRACE = HERE.parent / "examples" / "synthetic_irradiance.csv"
TAGS = {"div", "p", "b", "strong", "span", "pre", "code", "table", "thead", "tbody", "tr", "th", "td"}


class Page(HTMLParser):
    """The tags, the text, and the cells of each table."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.tables, self.inside = set(), "", [], False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("th", "td"):
            self.tables[-1][-1].append("")
            self.inside = True

    def handle_endtag(self, tag):
        self.inside &= tag not in ("th", "td")

    def handle_data(self, data):
        self.text += data
        if self.inside:
            self.tables[-1][-1][-1] += data


def rendered(text):
    return Page(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text))


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    """One of everything that can hold a user's text."""
    document = files.to_dict(fastmc.load_scenario(files.example("modes")))
    document["mode"][0]["name"] = NASTY
    path = tmp_path_factory.mktemp("traces") / "<b>_$x$.csv"
    path.write_text(f'other,"{NASTY}"\n' + "".join(f"{i},{i * i % 7}\n" for i in range(300)))
    options = {"realizations": 20, "methods": "online", "policies": {NASTY: lambda state: 0}}
    return [
        fastmc.load_scenario(document),
        fastmc.solve(document, set={"battery.capacity": 3}),
        fastmc.sweep(document, **options),
        fastmc.sweep(document, vary={f"mode.{NASTY}.amount": [1, 2]}, **options),
        fastmc.inspect(path, 2),
        fastmc.inspect(path),
        fastmc.fit(path, 2, scale=1),
    ]


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_users_text_stays_text(named):
    for thing in named:
        for page in (Page(thing._repr_html_()), rendered(table(thing, "markdown"))):
            assert page.tags <= TAGS and NASTY[:24] in page.text
        assert not re.search(r"(?<!<span>)[$\\]", thing._repr_html_())
        text = table(thing, "latex")
        assert text.count(r"\begin{tabular}") == text.count(r"\end{tabular}") and "<" not in text
    for start in ("- a", "1. a", "+ a", "===", "# a", "> a", "    a"):
        assert rendered(markdown.write([Prose([start])])).tags == {"p"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_the_latex_compiles(named, tmp_path):
    wide = fastmc.sweep(vary={"battery.capacity": "1:40"}, realizations=20, methods="lp,offline,online,greedy")
    paper = fastmc.load_results(HERE.parent / "results" / "paper")
    body = "\n\n\\clearpage\n".join(table(thing, "latex") for thing in (*named, wide, paper))
    (tmp_path / "a.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{body}\n\\end{{document}}\n", "utf-8"
    )
    command = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert ran.returncode == 0 and b"Float too large" not in ran.stdout, ran.stdout[-1500:]


def test_latex_escapes_and_splits():
    text = latex.write([Table("5% & $_#", ["a", "b"], [["[x]--", "-1.5 ± 0.2"], ["\\{~^}", "-"]])])
    assert r"\caption{5\% \& \$\_\#}" in text and r"{[}x{]}-{}- & $-$1.5 $\pm$ 0.2 \\" in text
    assert r"\textbackslash{}\{\textasciitilde{}\textasciicircum{}\} & - \\" in text
    body = [[f"key{row}", *(f"{row}.{column:010}" for column in range(9))] for row in range(50)]
    text = latex.write([Table("wide", list("abcdefghij"), body)])
    assert all(text.count(f" {cell} ") == 1 for row in body for cell in row[1:]) and text.count("key7 &") == 2


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_shows_its_figures(kind):
    scenario = fastmc.load_scenario(files.example(kind))
    result = fastmc.sweep(scenario, vary={"battery.capacity": [6, 9]}, realizations=30, methods="online,greedy")
    means, shares = Page(result._repr_html_()).tables
    assert means[0] == ["Battery capacity (energy units)", "Online", "Greedy"] and means[2][0] == "9"
    row = result.row("greedy", {"battery.capacity": 9})
    mean, half = map(float, means[2][2].split(" ± "))
    assert (mean, half) == pytest.approx((row.mean, row.ci_high - row.mean), abs=0.06 * half)
    assert float(shares[2][1].split()[0]) == pytest.approx(100 * row.vs_online, abs=0.005)
    assert rendered(table(result, "markdown")).tables == [means, shares]
    frame = result.to_frame()
    assert list(frame)[:3] == ["battery.capacity", "method", "mean"] and frame["tail_bound"].dtype == float
    assert frame.set_index(["battery.capacity", "method"])["mean"][9, "greedy"] == row.mean

    solution = fastmc.solve(scenario)
    assert float(Page(solution._repr_html_()).tables[0][1][1]) == pytest.approx(solution.value, rel=1e-5)
    states, frame = list(csv.DictReader(table(solution, "csv").splitlines())), solution.to_frame()
    assert ["format", *frame] == list(states[0])
    for name in frame:
        assert frame[name].tolist() == [state[name] if name == "name" else float(state[name]) for state in states]
    assert ["Discount", "objective.discount", f"{scenario.discount:g}"] in Page(scenario._repr_html_()).tables[0]
    assert "Slots 0 to 100" in table(fastmc.evaluate(scenario, "greedy"))


def test_learning_curves_claims_and_long_tables():
    curve = fastmc.learn(steps=[10, 100], realizations=20, methods="online,q-learning")
    fixed, learnt, _, spread = Page(curve._repr_html_()).tables
    assert [row[0] for row in fixed] == ["Method", "Online"] and [row[0] for row in learnt][1:] == ["10", "100"]
    assert spread[1][1].count("/") == 2 and curve.to_frame()["p50"].isna().tolist() == [True, False] * 2
    paper = fastmc.load_results(HERE.parent / "results" / "paper")
    assert paper.to_frame()["ours"].tolist() == [claim.ours.value for claim in paper.claims]
    assert len(Page(paper._repr_html_()).tables[0]) == 1 + len(paper.claims)
    long = fastmc.sweep(vary={"battery.capacity": "1:70"}, realizations=1, methods="greedy")
    assert "60 of 70 rows" in long._repr_html_() and len(rendered(table(long, "markdown")).tables[0]) == 71
    exact = replace(long, command="solve")
    assert "Exact" in exact._repr_html_() and "±" not in exact._repr_html_()


def test_exact_curves_give_their_long_run_figures_in_words():
    exact = fastmc.solve(vary={"harvest.scale": [1, 2]})
    page = Page(exact._repr_html_())
    assert "Packets delivered (%)" in page.text and "sent" not in page.text
    assert page.tables[2][1][1] == f"{100 * fastmc.solve().long_run.sent:.2f}"


@pytest.mark.parametrize("command", ["sweep --realizations 20 --milp 0", "solve", "inspect"])
def test_the_commands_take_both_formats(command, cli):
    arguments = [*command.split(), *([TRACE, "--column", 2] if command == "inspect" else [])]
    assert rendered(cli(*arguments, "--format", "markdown").out).tables
    assert cli(*arguments, "--format", "latex").out.count(r"\toprule") >= 1


def test_the_default_sweep_is_not_split():
    assert "continued" not in table(fastmc.sweep(vary={"battery.capacity": [5, 9]}), "latex")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_a_physical_node(tmp_path):
    trace = write(tmp_path / "sun.csv", sunlight(0, 40))
    options = {"methods": "greedy", "vary": {"harvest.area": ["0.001 cm2", "10 cm2"]}}
    replay = fastmc.replay(LORA, trace, 2, train=0, realizations=2, out=tmp_path / "out", **options)
    assert Page(replay._repr_html_()).tables[0][2][:3] == ["10", "Greedy", percent(replay.rows[1].delivered)]
    (axes,) = fastmc.plot(replay).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Panel area (cm²)", "Packets delivered (%)")
    assert [path.name for path in fastmc.redraw(tmp_path / "out", formats="svg")] == ["figure.svg", "year.svg"]
    with pytest.raises(fastmc.InputError, match="the year figure has none"):
        fastmc.plot(replay, "year", ratio_to="greedy")
    sizing = size(LORA, trace, 2, target=0.9, **options)
    _, none, some = rendered(table(sizing, "markdown")).tables[0]
    assert none[2] == "no store can do it" and float(some[2].split()[0]) >= sizing.to_frame()["capacity"][1]
    for thing, name in ((replay, "year"), (sizing, None)):
        assert all(axes.has_data() for axes in fastmc.plot(thing, name, ax=Figure().subplots()).axes)
    fit = fastmc.fit(trace, 2, base=LORA)
    assert all("Harvest (W/m²)" in thing._repr_html_() for thing in (fit, fit.scenario))
    assert "A trace supplies the harvest" in table(fastmc.load_scenario(LORA))


def test_refusals(monkeypatch):
    with pytest.raises(fastmc.InputError, match="latex"):
        table(fastmc.load_scenario(), "tex")
    for thing, form in ((3, "latex"), (3, "table"), (fastmc.load_scenario(), "csv")):
        with pytest.raises(fastmc.InputError, match="Give the result"):
            table(thing, form)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(fastmc.InputError, match="pip install pandas"):
        fastmc.solve().to_frame()


@pytest.mark.slow
def test_a_kernel_shows_tables_figures_and_progress(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cells = [
        "import fastmc, fastmc.report.progress as p; p.BAR_AFTER_SECONDS = p.REDRAW_SECONDS = 0",
        "r = fastmc.sweep(realizations=20_000, methods='online,greedy', progress=True); r",
        "fastmc.plot(r, ratio_to='online')",
    ]
    drawn = []

    class Watching(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if "display_data" in message["msg_type"]:
                drawn.append(message["content"]["data"].get("text/html"))
            return super().process_message(message, cell, index)

    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    ran = Watching(notebook, timeout=240).execute().cells
    # A first run also says that it compiles, on a stream.
    quiet, (bar, result), (figure,) = ([shown for shown in cell.outputs if "data" in shown] for cell in ran)
    assert not quiet and "<progress" in drawn[0] and "% done" in drawn[0] and bar.data["text/html"] == ""
    assert Page(result.data["text/html"]).tables and "image/png" in figure.data
