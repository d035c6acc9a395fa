"""What a result shows, before it has a format: a series of tables, sentences and listings.

All of it is plain text, which the writers escape. So a user's names can never be read as markup.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

NUMERIC = re.compile(r"[-+]?[0-9][0-9.,e+-]*( ± [0-9.e+-]+)?%?|-|")


class Term(str):
    """Text as a terminal has it, with the wording for a document. Where one of the two is empty, it is left out."""

    formal: str

    def __new__(cls, brief: str, formal: str) -> Self:
        term = super().__new__(cls, brief)
        term.formal = formal
        return term


class Unbroken(str):
    """A sentence that a terminal keeps on one line, however long it is."""


class Table(NamedTuple):
    """The first `keys` columns say what a row is of. From `left` to `on_terminal`, fields concern a terminal."""

    title: str
    header: Sequence[str]
    body: Sequence[Sequence[str]]
    keys: int = 1
    notes: Sequence[str] = ()
    left: Sequence[int] | None = None  # the columns that are flush left, by default those of words
    across: int | None = None  # the columns beside the keys before it goes on below; 0 is as many as fit
    on_terminal: bool = True
    name: str = ""  # by which a user chooses it, in place of its title's first words

    def wordy(self) -> list[bool]:
        return [not all(NUMERIC.fullmatch(row[column]) for row in self.body) for column in range(len(self.header))]

    def part(self, columns: Iterable[int]) -> "Table":
        """The keys with these columns."""
        kept = [*range(self.keys), *columns]
        header, *body = ([row[column] for column in kept] for row in (self.header, *self.body))
        return self._replace(header=header, body=body)


class Prose(NamedTuple):
    """Sentences. A terminal starts a line for each."""

    sentences: Sequence[str]


class Listing(NamedTuple):
    """Text whose spaces matter."""

    title: str
    lines: Sequence[str]
    name: str = ""


Block = Table | Prose | Listing


def transposed(columns: Mapping[str, Sequence[str]]) -> tuple[list[str], list[tuple[str, ...]]]:
    """The header and the body of a table that is given as each heading's cells."""
    return list(columns), list(zip(*columns.values(), strict=True))


def formal(text: str) -> str:
    return text.formal if isinstance(text, Term) else text


def named(text: str) -> Term:
    """Our own word, which a document starts with a capital."""
    return text if isinstance(text, Term) else Term(text, text[:1].upper() + text[1:])


def _paragraph(sentences: Iterable[str]) -> list[str]:
    text = " ".join(f"{sentence.removesuffix('.')}." for sentence in map(formal, sentences) if sentence)
    return [text] if text else []


def document(sheet: Iterable[Block]) -> Iterator[Table | Listing | str]:
    """The blocks in a document's wording. A string is a paragraph."""
    for block in sheet:
        if isinstance(block, Table):
            header = [named(heading).formal for heading in block.header]
            body = [[formal(cell) or "-" for cell in row] for row in block.body]
            yield Table(formal(block.title), header, body, block.keys)
            yield from _paragraph(block.notes)
        elif isinstance(block, Prose):
            yield from _paragraph(block.sentences)
        else:
            yield block
