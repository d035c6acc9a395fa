"""`fastmc replay`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show
from .sections import Sectioned


@click.command("replay", cls=Sectioned, first="--column --train --set --vary --methods --out")
@click.argument("scenario")
@options.trace
@options.column
@options.fitting
@click.option("--db", is_flag=True, help="The column is in dB.")
@click.option(
    "--train", type=float, default=0.5, show_default=True, help="The share to fit and train on; 0 fits and scores all."
)
@options.count("--weather", None, "Also score this many reshuffles of the trace, for intervals.")
@click.option("--live", is_flag=True, help="Learners go on learning while they are scored.")
@options.choosing
@options.count("--realizations", 200, "Draws of the packets and the channel.")
@options.count("--learn-steps", None, "Default: once through the training part.")
@options.study
@options.verbose
@options.reading
def command(form: str, quiet: bool, verbose: bool, **given: Any) -> None:
    """Score every method on a measured harvest.

    SCENARIO is a node, like that of `fastmc init --example station`. The first half of TRACE trains the methods, and
    the rest is scored; with --train 0, all of it does both. Slots in gaps are skipped, unless --gaps fills them.
    """
    read = options.read_options(given)
    show(fastmc.replay(read=read, progress=not quiet, **given), form, quiet, given["out"], verbose)
