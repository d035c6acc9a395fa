"""A sheet as the command line prints it. Scripts read this layout."""

from collections.abc import Iterable, Iterator

from fastmc.report.words import WIDTH, columns, printable, wrapped

from .sheet import Block, Listing, Prose, Table, Unbroken

KEYS_WIDTH = 44


def _sentences(sentences: Iterable[str]) -> list[str]:
    return [printable(text) if isinstance(text, Unbroken) else wrapped(printable(text)) for text in sentences if text]


def _aligned(table: Table) -> list[str]:
    header, *body = (list(map(printable, cells)) for cells in (table.header, *table.body))
    left = [column for column, wordy in enumerate(table.wordy()) if wordy] if table.left is None else table.left
    lines = columns(header, body, left)
    return lines if any(header) else lines[1:]


def _width(table: Table) -> int:
    return sum(2 + max(map(len, cells)) for cells in zip(table.header, *table.body, strict=True)) - 2


def _numbered(table: Table) -> tuple[list[str], Table]:
    """A list of the points, and the table with their numbers in place of its keys."""
    keys, points, body = table.header[: table.keys], [], []
    for number, row in enumerate(table.body, 1):
        points.append(f"{number}: " + ", ".join(f"{key}={value}" for key, value in zip(keys, row, strict=False)))
        body.append([str(number), *row[table.keys :]])
    return _sentences(points), table._replace(header=["point", *table.header[table.keys :]], body=body, keys=1)


def _parts(table: Table) -> Iterator[Table]:
    rest = range(table.keys, len(table.header))
    while rest:
        count = len(rest) if table.across is None else table.across
        count = count or max(1, sum(_width(table.part(rest[: n + 1])) <= WIDTH for n in range(len(rest))))
        yield table.part(rest[:count])
        rest = rest[count:]


def _lines(block: Block) -> list[str]:
    if isinstance(block, Prose):
        return _sentences(block.sentences)
    if isinstance(block, Listing):
        return list(map(printable, (block.title, *block.lines)))
    if not block.on_terminal:
        return []
    points, table = _numbered(block) if block.across == 0 and _width(block.part(())) > KEYS_WIDTH else ([], block)
    parts = "\n\n".join("\n".join(_aligned(part)) for part in _parts(table))
    return [*_sentences([table.title]), *points, parts, *_sentences(table.notes)]


def write(sheet: Iterable[Block]) -> str:
    return "\n\n".join("\n".join(lines) for lines in map(_lines, sheet) if lines)
