"""A sheet as HTML, for a notebook."""

import html
import re
from collections.abc import Iterable, Sequence

from fastmc.report.words import printable

from .sheet import Block, Listing, Table, document

NOTEBOOK_ROWS = 60


def _escaped(text: str) -> str:
    # MathJax looks for its marks within one element, so a span around each keeps them as text.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(printable(text)))


def _block(block: Table | Listing | str) -> str:
    if isinstance(block, str):
        return f"<p>{_escaped(block)}</p>"
    if isinstance(block, Listing):
        return _block(block.title) + "\n<pre>" + "\n".join(map(_escaped, block.lines)) + "</pre>"
    sides, body, half = ["left" if left else "right" for left in block.wordy()], block.body, NOTEBOOK_ROWS // 2

    def line(tag: str, cells: Sequence[str]) -> str:
        parts = (f'<{tag} style="text-align:{s}">{_escaped(c)}</{tag}>' for c, s in zip(cells, sides, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    cut = len(body) > NOTEBOOK_ROWS
    shown = [*body[:half], ["…"] * len(sides), *body[-half:]] if cut else body
    title = f"{block.title} ({NOTEBOOK_ROWS} of {len(body):,} rows)" if cut else block.title
    return "\n".join(
        [
            f"<p><b>{_escaped(title)}</b></p>",
            f'<table style="white-space:nowrap;margin-left:0"><thead>{line("th", block.header)}</thead><tbody>',
            *(line("td", cells) for cells in shown),
            "</tbody></table>",
        ]
    )


def write(sheet: Iterable[Block]) -> str:
    return "\n".join(['<div class="fastmc tex2jax_ignore mathjax_ignore">', *map(_block, document(sheet)), "</div>"])
