"""`fastmc fit`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show
from .sections import Sectioned


@click.command("fit", cls=Sectioned, first="--column --base --out")
@options.trace
@options.column
@options.fitting
@click.option(
    "--as",
    "chain",
    type=click.Choice(["harvest", "packet", "channel"]),
    default="harvest",
    show_default=True,
    help="The chain to fit.",
)
@click.option("--db/--linear", default=None, help="Whether the column is in dB. Default: only a channel is.")
@click.option("--base", metavar="SCENARIO", help="Supplies the rest. Default: the paper's.")
@click.option("--out", metavar="FILE", required=True, help="The scenario to write.")
@click.option("--figure", metavar="FILE", help="Draw trace against chain, as .png, .pdf or .svg.")
@click.option("--force", is_flag=True, help="Replace these files if they exist.")
@options.reading
@options.output
def command(form: str, quiet: bool, **given: Any) -> None:
    """Fit a chain to a measured file, and write a scenario."""
    read = options.read_options(given)
    show(fastmc.fit(read=read, **given), form, quiet, given["out"])
