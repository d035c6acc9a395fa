"""A sheet as LaTeX, with the booktabs package."""

import re
import textwrap
from collections.abc import Iterable, Iterator

from fastmc.report.words import printable

from .sheet import NUMERIC, Block, Listing, Table, document

# What a page of LaTeX's article class holds: rows, and characters across in each size of type.
PAGE_ROWS = 36
PAGE_WIDTHS = {
    72: r"\small",
    84: r"\footnotesize\setlength{\tabcolsep}{4pt}",
    98: r"\scriptsize\setlength{\tabcolsep}{3pt}",
}
HEADER_WIDTH = 16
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
    widths, parts = _widths(table), [list[int]()]
    room = max(PAGE_WIDTHS) - sum(widths[: table.keys])
    for column in range(table.keys, len(widths)):
        if parts[-1] and sum(widths[each] for each in (*parts[-1], column)) > room:
            parts.append([])
        parts[-1].append(column)
    title = table.title
    for part in map(table.part, parts):
        for first in range(0, len(table.body), PAGE_ROWS):
            yield part._replace(title=title, body=part.body[first : first + PAGE_ROWS])
            title = f"{table.title}, continued"


def _tex_table(table: Table) -> str:
    sides, width = ["l" if left else "r" for left in table.wordy()], sum(_widths(table))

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


def _tex_block(block: Table | Listing | str) -> str:
    if isinstance(block, str):
        return _tex(block)
    if isinstance(block, Listing):  # A verbatim environment could be ended by the text inside it.
        lines = (r"\mbox{" + _tex(line).replace(" ", "~") + r"}\\" for line in (block.title, *block.lines))
        return "\n".join([r"\begin{flushleft}\footnotesize\ttfamily", *lines, r"\end{flushleft}"])
    # LaTeX gives up when some dozens of floats are waiting for their pages.
    floats = map(_tex_table, _pages(block))
    return "\n\n".join(f"{text}\n\\clearpage" if i % 12 == 11 else text for i, text in enumerate(floats))


def write(sheet: Iterable[Block]) -> str:
    return "\n\n".join([r"% These tables need \usepackage{booktabs}.", *map(_tex_block, document(sheet))])
