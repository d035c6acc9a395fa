"""`fastmc reproduce`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show


@click.command("reproduce")
@click.option("--out", metavar="DIR", required=True, help="For the figures, their data and report.md.")
@options.count("--realizations", 2000, "For each point.")
@options.sampling
@options.milp
@options.running
def command(form: str, quiet: bool, **given: Any) -> None:
    """Redo the paper's figures, and judge its claims."""
    show(fastmc.reproduce(progress=not quiet, **given), form, quiet, given["out"])
