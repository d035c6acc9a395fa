"""What a design review shows: the terminal's screen, the page, the charts and the header."""

import math
import re
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from random import Random
from xml.etree import ElementTree

import pytest

import fastmc
from fastmc.report.files.review import review_files
from fastmc.report.tables.design_sheet import amount, doubt, verdict

NODE = """\
format = 4
slot = "1 day"
harvest.rated = "1 W"
battery = { capacity = "150 mAh", voltage = "3.7 V", idle = "8 mA" }
parts.panels = { "1 W" = 4, "2 W" = 6 }
parts.stores = { "150 mAh" = 1, "10200 mAh" = 15 }
"""
RATE = 'rate = { cost = "1 J", fastest = "10 min", slowest = "6 h", %s }\n'
MARKUP = "<img src=x>$a_$&"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("design"), Random(0)
    days = (date(2001, 1, 1) + timedelta(day) for day in range(4400))
    rows = (
        f"{day},{(125 - 105 * math.cos(day.timetuple().tm_yday / 58.1)) * random.uniform(0.3, 1.7):.1f}" for day in days
    )
    (folder / f"{MARKUP}.csv").write_text("\n".join([f"date,{MARKUP} (W/m2)", *rows]))
    (folder / "node.toml").write_text(NODE)
    return folder / "node.toml", folder / f"{MARKUP}.csv", MARKUP


@pytest.fixture(scope="module")
def design(inputs):
    return fastmc.design(*inputs)


pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


def test_the_terminal_gets_one_screen_that_begins_with_the_verdict(design):
    lines = fastmc.table(design).splitlines()
    assert len(lines) <= 18 and max(map(len, lines)) <= 80
    assert re.fullmatch(r"Fails .*\. With 1 W and 10,200 mAh, less than 1 in 10\.", lines[0]), lines[0]


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({"passes": True, "chance": 1e-4}, "Passes: it fails less than 1 year in 10."),
        ({"passes": True, "chance": 1e-4, "years": 34}, "Passes: it fails less than 1 year in 30."),
        ({"chance": 0.26, "needed": 3600 * 3.7 * 1.2301}, "Fails about 1 year in 4. With 1,240 mAh, 1 in 10."),
        ({"chance": 0.7, "needed": 3600 * 3.7}, "Fails about 7 years in 10. With 1,000 mAh, 1 in 10."),
        ({"chance": 0.102, "needed": 3600 * 3.7}, "Falls short of a risk of 10%. With 1,000 mAh, it passes."),
        (
            {"chance": 0.01, "needed": 3600 * 3.7, "settings": {"risk": 1e-4}},
            "Falls short of a risk of 0.01%. With 1,000 mAh, it passes.",
        ),
        (
            {"chance": 1, "needed": None, "frontier": [{"panel": 2, "store": 9}, {"panel": 3, "store": 8}]},
            "Fails nearly every year. With 2 W and 150 mAh, 1 in 10.",
        ),
        (
            {"chance": 1, "needed": None, "frontier": []},
            "Fails nearly every year. No store is enough, with any panel that was tried.",
        ),
    ],
)
def test_the_verdict_claims_no_more_than_the_years_can_tell(design, changes, sentence):
    assert verdict(replace(design, cheapest=None, **changes)) == sentence


def test_too_few_years_or_days_are_owned_up_to(design):
    assert not doubt(design) and "11 years cannot show" in doubt(replace(design, settings={"risk": 0.01}))
    assert "only 14 d" in doubt(replace(design, years=1, winter={"seconds": range(0, 14 * 86400, 3600)}))


def test_a_least_size_is_never_rounded_down():
    assert [amount(size, ("F", 2), least=True) for size in (2, 2.001, 24690)] == ["1 F", "1.01 F", "12,400 F"]


def test_the_page_stands_alone_and_keeps_users_text_as_text(design):
    by_year = [{**year, "year": MARKUP} for year in design.by_year]
    marked = replace(design, by_year=by_year, winter={**design.winter, "year": MARKUP}, warnings=(MARKUP,))
    ((name, page),) = review_files(marked)
    assert name == "review.html" and verdict(design) in page and "&lt;img src=x&gt;$a_$&amp;.csv" in page
    assert not re.search(
        r"<img src=x|<script|<link|href=|url\(|greedy|offline|reward", re.sub('base64,[^"]*', "", page)
    )
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    assert len(pictures) == page.count("<img") == 4
    assert all(ElementTree.fromstring(b64decode(picture)).tag.endswith("svg") for picture in pictures)


def test_every_form_and_figure_has_it(design):
    for form in ("markdown", "latex", "html"):
        assert all(words in fastmc.table(design, form) for words in ("Fails", "Where the energy goes", "2003/04"))
    header, row = (line.split(",") for line in fastmc.table(design, "csv").splitlines())
    assert dict(zip(header, row, strict=True))["cheapest.store"] == "10200 mAh" and "budget.idle" in header
    assert verdict(design) in design._repr_html_() and len(fastmc.plot(design).axes) == 4
    (axes,) = fastmc.plot(design, "frontier").axes
    assert axes.lines[-1].get_xydata().tolist() == [pytest.approx([1, 150])]


def test_the_folder_has_the_page_and_only_this_rules_header(cli, inputs):
    for method, rule in {"steps": 'steps = { "50 %" = "20 min" }', "fixed": 'interval = "20 min"'}.items():
        Path("node.toml").write_text(NODE + RATE % rule)
        ran = cli("design", "node.toml", inputs[1], "--column", 2, "--out", "out", "--force", "--format", "json")
        assert fastmc.load_results("out").to_dict() == ran.json
        (header,) = Path("out").glob("*.h")
        assert header.stem == method and "every 1200 s" in header.read_text() and Path("out/review.html").exists()
    assert cli("plot", "out", "--format", "svg").out.split() == [str(Path("out/figure.svg"))]


def test_the_terminal_needs_no_drawing_or_templating(inputs):
    code = "import sys, fastmc.cli.main as m; sys.exit(m.main() or {'matplotlib', 'jinja2'} & {*sys.modules} or 0)"
    command = [sys.executable, "-c", code, "design", *inputs[:2], "--column", "2"]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert ran.returncode == 0 and ran.stdout.startswith("Fails"), ran.stderr
