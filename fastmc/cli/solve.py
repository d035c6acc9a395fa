"""`fastmc solve`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show
from .sections import Sectioned


@click.command("solve", cls=Sectioned, first="--set --vary --out")
@options.scenarios
@options.varying
@options.assuming
@options.setting
@click.option("--methods", metavar="A,B", help="Of online, greedy, fixed-fraction, constant. Default: online, greedy.")
@click.option("--tolerance", type=float, default=1e-9, show_default=True, help="Error, relative to the largest value.")
@click.option(
    "--solver",
    type=click.Choice(["auto", "pi", "rvi"]),
    default="auto",
    show_default=True,
    help="pi is policy iteration, and rvi plain relative value iteration.",
)
@click.option("--long-run/--no-long-run", default=None, help="Give the long-run shares. Default: up to 250,000 states.")
@click.option("--out", metavar="DIR", help="Save the results, a map, and the policy as CSV and as a C header.")
@click.option("--tables", is_flag=True, help="With --out, write the CSV files even past 500,000 states.")
@options.force
@options.threads
@options.output
def command(scenario: Any, form: str, quiet: bool, **given: Any) -> None:
    """Find the optimal policy and its exact value.

    Values are over the infinite horizon, without sampling. Without SCENARIO it solves the paper's.
    With --vary, --assume, --methods or several SCENARIO files, it gives a row of values for each point.
    Under [limits], it gives the best policy that keeps within them, and each limit's price.
    """
    show(fastmc.solve(scenario, progress=not quiet, **given), form, quiet, given["out"])
