"""A sheet as LaTeX, with the booktabs package."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fastmc.report.words import printable, without_units

from .sheet import NUMERIC, Block, Listing, Table, document

# What a page of LaTeX's article class holds: rows, and characters across in each size of type.
PAGE_ROWS = 36
PAGE_WIDTHS = {
    72: r"\small",
    84: r"\footnotesize\setlength{\tabcolsep}{4pt}",
    98: r"\scriptsize\setlength{\tabcolsep}{3pt}",
}
HEADER_WIDTH = 16
WAITING_FLOATS = 12  # LaTeX gives up when some dozens are waiting for their pages.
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


class Float(NamedTuple):
    caption: str
    topic: str  # what its label is made of
    content: list[str]
    notes: list[str]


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
    for part in map(table.part, parts):
        for first in range(0, len(table.body), PAGE_ROWS):
            yield part._replace(body=part.body[first : first + PAGE_ROWS])


def _tabular(table: Table) -> list[str]:
    sides, width = ["l" if left else "r" for left in table.wordy()], sum(_widths(table))

    def heading(title: str, side: str) -> str:
        lines = list(map(_tex, _stacked(title)))
        joined = r" \\ ".join(lines)
        return joined if len(lines) == 1 else rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{joined}\end{{tabular}}"

    return [
        PAGE_WIDTHS[next((most for most in PAGE_WIDTHS if width <= most), max(PAGE_WIDTHS))],
        rf"\begin{{tabular}}{{{''.join(sides)}}}",
        r"\toprule",
        " & ".join(map(heading, table.header, sides)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_tex, row)) + r" \\" for row in table.body),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _listing(lines: Sequence[str]) -> list[str]:
    """A verbatim environment could be ended by the text inside it."""
    boxes = (r"\mbox{" + _tex(line).replace(" ", "~") + r"}\\" for line in lines)
    return [r"\begin{flushleft}\footnotesize\ttfamily", *boxes, r"\end{flushleft}"]


def _floats(block: Table | Listing) -> Iterator[Float]:
    """As many as it takes to fit the pages."""
    if isinstance(block, Table):
        topic = " ".join([re.split("[,:]| at discount", block.title)[0], *block.header[: block.keys]])
        pages = list(map(_tabular, _pages(block)))
    else:
        topic = "listing"
        pages = [_listing(block.lines[first : first + PAGE_ROWS]) for first in range(0, len(block.lines), PAGE_ROWS)]
    title = block.title.rstrip(".:")
    for number, lines in enumerate(pages):
        yield Float(f"{title}, continued" if number else title, topic, lines, [])


def _label(topic: str, used: Counter[str]) -> str:
    """It comes from the words alone, so a reference still holds when the figures are computed again."""
    name = "-".join(re.findall("[a-z]+", without_units(topic).lower())) or "table"
    used[name] += 1
    return f"tab:{name}" if used[name] == 1 else f"tab:{name}-{used[name]}"


def write(sheet: Iterable[Block]) -> str:
    """Floats move, so each sentence is a note inside one: each page of the table before it, or else the first."""
    floats, pages, opening = list[Float](), list[Float](), list[str]()
    for block in document(sheet):
        if isinstance(block, str):
            for notes in [page.notes for page in pages] or [opening]:
                notes.append(block)
        else:
            floats += (pages := list(_floats(block)))
    floats = floats or [Float("Summary", "summary", [], [])]
    floats[0].notes[:0] = opening
    lines, used = [r"% These tables need \usepackage{booktabs}."], Counter[str]()
    for number, (caption, topic, content, notes) in enumerate(floats, 1):
        lines += ["", r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_tex(caption)}}}"]
        lines += [rf"\label{{{_label(topic, used)}}}", *content]
        lines += [*(rf"\par\smallskip{{\footnotesize {_tex(note)}\par}}" for note in notes), r"\end{table}"]
        if number % WAITING_FLOATS == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines)
