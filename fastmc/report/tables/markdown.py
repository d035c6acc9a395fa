"""A sheet as GitHub's Markdown."""

import re
from collections.abc import Iterable

from fastmc.report.words import printable

from .sheet import Block, Listing, Table, document


def _escaped(text: str) -> str:
    """GitHub's Markdown also makes maths of $, and links of addresses."""
    return re.sub(
        r"[\\`*_\[\]<>|&~$#@^{}]|(?<!\d):(?=\S)|:(?=[^\s\d])|(?<=www)\.",
        r"\\\g<0>",
        printable(text).strip(),
        flags=re.I,
    )


def _block(block: Table | Listing | str) -> str:
    if isinstance(block, str):  # Its start must not be taken for a list or a rule.
        return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))", r"\1\\", _escaped(block))
    if isinstance(block, Listing):
        text = "\n".join(map(printable, block.lines))
        fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
        return f"{_block(block.title)}\n\n{fence}\n{text}\n{fence}"
    rows, left = [list(map(_escaped, cells)) for cells in (block.header, *block.body)], block.wordy()
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, [":".ljust(w, "-") if side else ":".rjust(w, "-") for w, side in zip(widths, left, strict=True)])
    lines = (
        " | ".join(cell.ljust(w) if side else cell.rjust(w) for cell, w, side in zip(cells, widths, left, strict=True))
        for cells in rows
    )
    return "\n".join([f"**{_escaped(block.title)}**", "", *(f"| {line} |" for line in lines)])


def write(sheet: Iterable[Block]) -> str:
    return "\n\n".join(map(_block, document(sheet)))
