"""`fastmc inspect`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show
from .sections import Sectioned


@click.command("inspect", cls=Sectioned, first="--column")
@options.trace
@options.column
@options.reading
@options.output
def command(trace: str, column: str | None, form: str, quiet: bool, **given: Any) -> None:
    """Show what is read from a measured file.

    TRACE is delimited text, .xlsx, Parquet, JSON or .npy, and may be compressed. A folder or a pattern
    joins several files. The options override the reader's guesses.
    """
    show(fastmc.inspect(trace, column, options.read_options(given)), form, quiet)
