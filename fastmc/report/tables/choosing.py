"""The tables of a sheet that a user asks for by name."""

import re
from collections.abc import Iterable, Iterator

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.report.words import without_units

from .sheet import Block, Listing, Prose, Table, formal


def _plain(name: str) -> str:
    return re.sub(r"[\s,_-]+", "_", name.strip().lower())


def name_of(block: Table | Listing) -> str:
    """Its own, or else the words with which its title opens. Tables of one kind share a name."""
    if block.name:
        return _plain(block.name)
    opening = re.split(r"[,:.\d]", without_units(formal(block.title)))[0]
    return "_".join(word for word in re.findall(r"\w+", opening.lower().replace("'s", "")) if word != "the") or "table"


def chosen(sheet: Iterable[Block], only: str | Iterable[str]) -> Iterator[Block]:
    """The sentences all stay, since they say how to read the figures."""
    blocks = list(sheet)
    names = dict.fromkeys(name_of(block) for block in blocks if not isinstance(block, Prose))
    listed = only.split(",") if isinstance(only, str) else checks.sequence("only", only, "names")
    wanted = [_plain(str(name)) for name in listed if str(name).strip()]
    unknown = [name for name in wanted if name not in names]
    if unknown or not wanted:
        fault = f"There is no table {checks.shown(unknown[0])} for --only." if unknown else "--only is empty."
        raise InputError(f"{fault} This result has: {', '.join(names) or 'none'}.")
    for block in blocks:
        if isinstance(block, Prose) or name_of(block) in wanted:
            yield block._replace(on_terminal=True) if isinstance(block, Table) else block
