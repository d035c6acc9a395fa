"""Sphinx's settings for `make docs`. The pages are GitHub's Markdown, and the site fetches nothing from elsewhere."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import fastmc

README = Path(__file__).resolve().parents[1] / "README.md"

project, release = "fastmc", fastmc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # They would turn an option's two hyphens into a dash.
default_role = "literal"  # Docstrings quote code in single backticks.
highlight_language = "text"

add_module_names = False
autodoc_default_options = {"members": True, "inherited-members": "tuple, dict, BaseException"}
autodoc_typehints, autodoc_typehints_description_target = "description", "documented_params"

html_theme, html_title = "furo", f"fastmc {release}"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False


def front_page() -> str:
    """The README, whose groups of pages also make the site's navigation."""
    text = README.read_text("utf-8")
    for title, group in re.findall(r"(?ms)^### ([^\n]*)(.*?)(?=^#|\Z)", text.partition("\n## Manual\n")[2]):
        entries = (f"{label} <{page}>" for label, page in re.findall(r"\[([^]]*)\]\(docs/([\w-]+)\.md\)", group))
        text += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {title}\n", *entries, "```\n"])
    return re.sub(r"\]\((?!https?:|#)(docs/)?", lambda link: "](" if link[1] else "](../", text)


def public_names() -> str:
    def section(title: str, directive: str, classes: bool) -> str:
        names = [name for name in fastmc.__all__ if isinstance(getattr(fastmc, name), type) == classes]
        return "\n".join(
            [f"\n## {title}\n\n```{{eval-rst}}", *(f".. {directive}:: fastmc.{name}" for name in names), "```\n"]
        )

    return section("Functions", "autofunction", False) + section("Classes", "autoclass", True)


def read_page(app, name, source):
    # A file outside the manual is offered for download, even if it is Markdown.
    text = front_page() if name == "index" else source[0] + (public_names() if name == "reference" else "")
    source[0] = re.sub(r"(?<!!)(\[[^]]*\]\()\.\./", r"\1path:../", text)


def list_arguments(app, what, name, thing, options, lines):
    """A docstring's paragraph of `name: meaning` lines becomes a list, and a star outside backticks stays a star."""
    whole = re.sub(r"(`[^`]*`)|\*", lambda found: found[1] or r"\*", "\n".join(lines))
    item = re.compile(r"(?m)^([a-z_]+(?:, [a-z_]+)*): ")
    paragraphs = [
        item.sub(r"- `\1`: ", re.sub(rf"\n(?!{item.pattern[5:]}) *", " ", text)) if item.match(text) else text
        for text in whole.split("\n\n")
    ]
    lines[:] = "\n\n".join(paragraphs).split("\n")


def skip_bare_fields(app, what, name, thing, skip, options):
    """A named tuple's signature shows its fields already."""
    return skip or str(thing.__doc__).startswith("Alias for field")


def write_formula(writer, node):
    """As MathML, which browsers set without a script."""
    block = isinstance(node, nodes.math_block)
    formula = convert(node.astext().strip(), display="block" if block else "inline")
    writer.body.append(f'<div style="padding: 0.5em 0">{formula}</div>' if block else formula)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", read_page)
    app.connect("autodoc-process-docstring", list_arguments)
    app.connect("autodoc-skip-member", skip_bare_fields)
