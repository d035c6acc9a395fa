"""`fastmc size`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show
from .sections import Sectioned


@click.command("size", cls=Sectioned, first="--target --find --column --set --vary --out")
@click.argument("scenario")
@options.trace
@click.option("--target", type=float, required=True, metavar="SHARE", help="Of the packets or reports, such as 0.99.")
@click.option(
    "--find",
    default="battery.capacity",
    show_default=True,
    metavar="KEY",
    help="Or harvest.area, harvest.rated, harvest.scale or rate.interval.",
)
@options.column
@options.varying
@options.setting
@click.option(
    "--methods",
    metavar="A,B",
    help="Of online and greedy, which is far quicker. With [rate], also tuned, steps and fixed. "
    "Default: both, or the rules that [rate] states.",
)
@options.count("--weather", None, "Also size this many reshuffled years. Real ones differ more.")
@options.fitting
@click.option("--db", is_flag=True, help="The column is in dB.")
@options.count("--realizations", 32, "Draws of the packets, the channel and success, where they have chance.")
@options.sampling
@click.option("--out", metavar="DIR", help="Save results and a figure here, and resume if interrupted.")
@options.force
@options.threads
@options.output
@options.verbose
@options.reading
def command(form: str, quiet: bool, verbose: bool, **given: Any) -> None:
    """Find the least store, panel or interval that delivers a share of the packets.

    SCENARIO is physical, like that of `fastmc init --example station`. The node goes through TRACE twice, and the
    second pass is scored. With --vary harvest.area=2:20:2cm2 it draws the curve of panel against store.
    """
    read = options.read_options(given)
    show(fastmc.size(read=read, progress=not quiet, **given), form, quiet, given["out"], verbose)
