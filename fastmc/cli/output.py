"""Results go to standard output, and everything else to standard error."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

import click

from fastmc.model.errors import Aside

MOST_NOTES = 3


def tell(message: str) -> None:
    """One line, whatever a user's file is called. A terminal gets it wrapped."""
    text = "".join(character if character.isprintable() else " " for character in message)
    if sys.stderr.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    print(text, file=sys.stderr, flush=True)


def _briefly(notes: Sequence[str], most: int) -> list[str]:
    """Notes come in their order of importance."""
    shown = [note for note in notes if not isinstance(note, Aside)][:most]
    if shown and len(shown) < len(notes):
        shown[-1] += f" (--verbose shows {len(notes) - len(shown)} more.)"
    return shown


def show(
    result: Any, form: str, quiet: bool, out: str | None = None, verbose: bool = True, most: int = MOST_NOTES
) -> None:
    from fastmc.api.stored import table
    from fastmc.report.words import agreement_line

    only = click.get_current_context().meta.get("only")
    sys.stdout.write(table(result, format=form, only=only) + ("" if form in ("json", "csv") else "\n"))
    sys.stdout.flush()
    if quiet:
        return
    for part in getattr(result, "figures", {"": result}).values():
        if hasattr(part, "milp") and (line := agreement_line(part.milp)):
            tell(line)
    notes = getattr(result, "notes", ())
    for note in notes if verbose else _briefly(notes, most):
        tell(f"Note: {note}")
    if out:
        tell(f"Saved in {out}")
