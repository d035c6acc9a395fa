"""The gallery, the tutorial, and what can be checked of the manual without running it."""

import importlib
import re
import sys

import click
import nbclient
import nbformat
import pytest

import fastmc
from cases import HERE
from fastmc.cli import main

ROOT = HERE.parent
GALLERY = ROOT / "examples" / "gallery"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

sys.path.insert(0, str(GALLERY))
draw, outside = map(importlib.import_module, ("draw", "outside"))
sys.path.remove(str(GALLERY))


def figures(rows, column):
    return [float(re.match(r"[\d.]+", row[column])[0]) for row in rows]


def agrees(ours, theirs, within):
    def check(rows):
        known = [row for row in rows if row[theirs]]
        return known and figures(known, ours) == pytest.approx(figures(known, theirs), rel=within)

    return check


def meets_the_known_interval(rows):
    (_, informed, bound, online, _, known), seen = rows[-1], float(rows[0][3])
    low, high = map(float, known.split(" to "))
    return float(online) <= high and low <= float(bound) < float(informed) == seen


CHECKS = {
    "paper": lambda rows: agrees(2, 3, 0.02)(rows[:3]),
    "modes": agrees(1, 2, 1e-7),
    "refill": lambda rows: agrees(1, 2, 0.005)(rows) and agrees(3, 4, 0.01)(rows),
    "water": agrees(1, 2, 1e-7),
    "age": agrees(3, 4, 0.005),
    "queue": agrees(3, 4, 1e-6),
    "leakage": agrees(3, 4, 1e-6),
    "limited": agrees(1, 2, 1e-6),
    "gauge": meets_the_known_interval,
    "acknowledged": meets_the_known_interval,
    "forecast": lambda rows: float(rows[0][1]) < float(rows[1][1]) < float(rows[1][2]),
    "wireless": lambda rows: agrees(1, 3, 1e-3)(rows[-1:]),
    "network": lambda rows: figures(rows, 4)[-1] < figures(rows, 2)[-1] < 101,  # Index beats turns, but not the bound.
    "unlike": lambda rows: figures(rows, 2)[-1] < figures(rows, 2)[0] < figures(rows, 4)[-1],  # Index closes in.
    "change": lambda rows: figures(rows, 3)[0] > figures(rows, 3)[1],  # Forgetting pays.
    "lora": lambda rows: figures(rows, 1)[0] > figures(rows, 1)[1],
    "year": lambda rows: figures(rows, 4)[0] == 0 < figures(rows, 4)[1],  # Only the fixed rate goes down.
    "panel": lambda rows: figures(rows, 1)[0] > figures(rows, 1)[1],
}


@pytest.mark.slow
@pytest.mark.parametrize("entry", draw.ENTRIES, ids=lambda entry: entry.name)
def test_a_gallery_entry_at_a_small_size(entry, tmp_path):
    saved = draw.run(entry, tmp_path, small=True)
    _, *rows = entry.table(fastmc.load_results(saved))
    assert CHECKS[entry.name](rows), rows
    assert (saved / f"{entry.figure}.png").exists() and " | ".join(rows[-1]) in draw.section(entry, saved, small=True)


def test_the_gallery_has_the_words_and_commands_of_its_sources():
    written = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    for words in draw.page({entry.name: "\0" for entry in draw.ENTRIES}).split("\0"):
        assert words in written, "Run `make gallery`."
    assert all("\n".join(draw.commands(entry)) in written for entry in draw.ENTRIES), "Run `make gallery`."


def test_the_gallerys_formulas_give_the_reference_values():
    assert [outside.limited_age(most, 0.5) for most in (0.5, 0.45, 0.4)] == pytest.approx([2.75, 2.975, 3.2])
    found = outside.refill_optimum(0.1, 10), outside.water_filling(4), outside.water_filling(8)
    assert found == pytest.approx((0.346643442, 3.5849625, 3.6671773), rel=2e-8)


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    claim = 'assert solution.greedy_value < curves.row("mine", {"steps": 100_000}).mean and 0.9 < share < 1'
    notebook.cells.append(nbformat.v4.new_code_cell(claim))
    nbclient.execute(notebook, cwd=tmp_path, timeout=240)
    assert (
        sum("image/png" in shown.get("data", ()) for cell in notebook.cells for shown in cell.get("outputs", ())) == 4
    )
    assert "thrifty" in (tmp_path / "out/tutorial/table.tex").read_text("utf-8")
    assert (tmp_path / "out/tutorial/policy.h").exists()


def test_every_public_name_has_a_docstring_for_the_reference():
    texts = {name: getattr(fastmc, name).__doc__ for name in fastmc.__all__}
    # A dataclass or a named tuple without one gets its signature.
    assert "sweep" in texts and [name for name, text in texts.items() if not text or text.startswith(f"{name}(")] == []


def words_of(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them."""
    found = [
        re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", words_of(page))
    ]
    return {*found, *(f"{name}-1" for name in found if found.count(name) > 1)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", words_of(page)):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{path}#{anchor}"


def test_the_readme_lists_every_page_but_the_sites_front():
    listed = words_of(PAGES[0]).partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed] == ["index.md"]


def test_every_command_and_option_is_in_the_manual():
    (group,) = (thing for thing in vars(main).values() if isinstance(thing, click.Group))
    text, context = "".join(map(words_of, PAGES)), click.Context(group)
    names = group.list_commands(context)
    options = {flag for name in names for option in group.get_command(context, name).params for flag in option.opts}
    wanted = {*names, *(flag for flag in options if flag.startswith("--"))}
    assert "--target" in wanted and [name for name in wanted if not re.search(f"`([^`\n]* )?{name}[ =`]", text)] == []
