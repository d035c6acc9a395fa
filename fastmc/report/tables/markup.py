"""Tables and paragraphs as HTML, Markdown, LaTeX or plain text.

Everything that comes in is plain text, and is escaped here. So a user's names can never be read as markup.
"""

import html
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fastmc.report import words
from fastmc.report.words import printable

NOTEBOOK_ROWS = 60
# What a page of LaTeX's article class holds: rows, and characters across in each size of type.
PAGE_ROWS = 36
PAGE_WIDTHS = {
    72: r"\small",
    84: r"\footnotesize\setlength{\tabcolsep}{4pt}",
    98: r"\scriptsize\setlength{\tabcolsep}{3pt}",
}
HEADER_WIDTH = 16
NUMERIC = re.compile(r"[-+]?[0-9][0-9.,e+-]*( ± [0-9.e+-]+)?%?|-|")


class Table(NamedTuple):
    """The first `keys` columns say what a row is of."""

    title: str
    header: Sequence[str]
    body: Sequence[Sequence[str]]
    keys: int = 1

    def flush_left(self) -> list[bool]:
        return [not all(NUMERIC.fullmatch(row[column]) for row in self.body) for column in range(len(self.header))]


class Lines(NamedTuple):
    """Text whose spaces matter."""

    lines: Sequence[str]


Block = Table | Lines | str


def _html(text: str) -> str:
    # MathJax looks for its marks within one element, so a span around each keeps them as text.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(printable(text)))


def _html_block(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{_html(block)}</p>"
    if isinstance(block, Lines):
        return "<pre>" + "\n".join(map(_html, block.lines)) + "</pre>"
    sides, body, half = ["left" if left else "right" for left in block.flush_left()], block.body, NOTEBOOK_ROWS // 2

    def line(tag: str, cells: Sequence[str]) -> str:
        parts = (f'<{tag} style="text-align:{s}">{_html(c)}</{tag}>' for c, s in zip(cells, sides, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    cut = len(body) > NOTEBOOK_ROWS
    shown = [*body[:half], ["…"] * len(sides), *body[-half:]] if cut else body
    title = block.title + f" ({NOTEBOOK_ROWS} of {len(body):,} rows)" * cut
    return "\n".join(
        [
            f"<p><b>{_html(title)}</b></p>",
            f'<table style="white-space:nowrap;margin-left:0"><thead>{line("th", block.header)}</thead><tbody>',
            *(line("td", cells) for cells in shown),
            "</tbody></table>",
        ]
    )


def as_html(blocks: Sequence[Block]) -> str:
    return "\n".join(['<div class="fastmc tex2jax_ignore mathjax_ignore">', *map(_html_block, blocks), "</div>"])


def _markdown(text: str) -> str:
    """GitHub's Markdown also makes maths of $, and links of addresses."""
    return re.sub(
        r"[\\`*_\[\]<>|&~$#@^{}]|(?<!\d):(?=\S)|:(?=[^\s\d])|(?<=www)\.",
        r"\\\g<0>",
        printable(text).strip(),
        flags=re.I,
    )


def _markdown_block(block: Block) -> str:
    if isinstance(block, str):  # Its start must not be taken for a list or a rule.
        return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))", r"\1\\", _markdown(block))
    if isinstance(block, Lines):
        text = "\n".join(map(printable, block.lines))
        fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
        return f"{fence}\n{text}\n{fence}"
    rows, left = [list(map(_markdown, cells)) for cells in (block.header, *block.body)], block.flush_left()
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, [":".ljust(w, "-") if side else ":".rjust(w, "-") for w, side in zip(widths, left, strict=True)])
    lines = (
        " | ".join(cell.ljust(w) if side else cell.rjust(w) for cell, w, side in zip(cells, widths, left, strict=True))
        for cells in rows
    )
    return "\n".join([f"**{_markdown(block.title)}**", "", *(f"| {line} |" for line in lines)])


def as_markdown(blocks: Sequence[Block]) -> str:
    return "\n\n".join(map(_markdown_block, blocks))


GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon"
TEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "{}$&#_%"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # At the start of a row, \\ would take these for its own.
    | {chr(0x3B1 + i): f"$\\{name}$" for i, name in enumerate(f"{GREEK} phi chi psi omega".split()) if name != "-"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "±": r"$\pm$",
        "µ": r"$\mu$",
        "²": "$^2$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
    }
)


def _tex(text: str) -> str:
    escaped = re.sub(r"-(?=-)", "-{}", printable(text).translate(TEX))
    return escaped.replace("-", "$-$") if text != "-" and NUMERIC.fullmatch(text) else escaped


def _stacked(title: str) -> list[str]:
    """A long heading over several lines, so that its column stays narrow."""
    return textwrap.wrap(title, HEADER_WIDTH, break_long_words=False, break_on_hyphens=False) or [""]


def _widths(table: Table) -> list[int]:
    return [
        2 + max(map(len, (*_stacked(title), *(row[column] for row in table.body))))
        for column, title in enumerate(table.header)
    ]


def _pages(table: Table) -> Iterator[Table]:
    """Parts that fit a page. Each has the key columns."""
    widths, keys = _widths(table), list(range(table.keys))
    parts = [keys[:]]
    for column in range(table.keys, len(widths)):
        if len(parts[-1]) > table.keys and sum(widths[each] for each in (*parts[-1], column)) > max(PAGE_WIDTHS):
            parts.append(keys[:])
        parts[-1].append(column)
    title = table.title
    for part in parts:
        for first in range(0, len(table.body), PAGE_ROWS):
            body = [[row[column] for column in part] for row in table.body[first : first + PAGE_ROWS]]
            yield Table(title, [table.header[column] for column in part], body, table.keys)
            title = f"{table.title}, continued"


def _tex_table(table: Table) -> str:
    sides, width = ["l" if left else "r" for left in table.flush_left()], sum(_widths(table))

    def heading(title: str, side: str) -> str:
        lines = list(map(_tex, _stacked(title)))
        joined = r" \\ ".join(lines)
        return joined if len(lines) == 1 else rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{joined}\end{{tabular}}"

    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering" + PAGE_WIDTHS[next((most for most in PAGE_WIDTHS if width <= most), max(PAGE_WIDTHS))],
            rf"\caption{{{_tex(table.title)}}}",
            rf"\begin{{tabular}}{{{''.join(sides)}}}",
            r"\toprule",
            " & ".join(map(heading, table.header, sides)) + r" \\",
            r"\midrule",
            *(" & ".join(map(_tex, row)) + r" \\" for row in table.body),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


def _tex_block(block: Block) -> str:
    if isinstance(block, str):
        return _tex(block)
    if isinstance(block, Lines):  # A verbatim environment could be ended by the text inside it.
        lines = (r"\mbox{" + _tex(line).replace(" ", "~") + r"}\\" for line in block.lines)
        return "\n".join([r"\begin{flushleft}\footnotesize\ttfamily", *lines, r"\end{flushleft}"])
    # LaTeX gives up when some dozens of floats are waiting for their pages.
    return "\n\n".join(_tex_table(part) + "\n\\clearpage" * (i % 12 == 11) for i, part in enumerate(_pages(block)))


def as_latex(blocks: Sequence[Block]) -> str:
    return "\n\n".join([r"% These tables need \usepackage{booktabs}.", *map(_tex_block, blocks)])


def _text_block(block: Block) -> str:
    if isinstance(block, str):
        return words.wrapped(printable(block))
    if isinstance(block, Lines):
        return "\n".join(map(printable, block.lines))
    header, *body = (list(map(printable, cells)) for cells in (block.header, *block.body))
    left = [column for column, side in enumerate(block.flush_left()) if side]
    return "\n".join([_text_block(block.title), *words.columns(header, body, left)])


def as_text(blocks: Sequence[Block]) -> str:
    return "\n\n".join(map(_text_block, blocks))


WRITERS: dict[str, Callable[[Sequence[Block]], str]] = {
    "table": as_text,
    "markdown": as_markdown,
    "latex": as_latex,
    "html": as_html,
}
