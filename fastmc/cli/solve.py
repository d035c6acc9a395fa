"""`fastmc solve`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show


@click.command("solve")
@options.scenario
@options.setting
@click.option("--tolerance", type=float, default=1e-9, show_default=True, help="Error, relative to the largest value.")
@click.option("--long-run/--no-long-run", default=None, help="Give the long-run shares. Default: up to 250,000 states.")
@click.option("--out", metavar="DIR", help="Save the results, a map, and the policy as CSV and as a C header.")
@options.force
@options.threads
@options.output
def command(scenario: str | None, form: str, quiet: bool, **given: Any) -> None:
    """Find the optimal policy and its exact value.

    Values are over the infinite horizon, without sampling. Without SCENARIO it solves the paper's.
    """
    show(fastmc.solve(scenario, progress=not quiet, **given), form, quiet, given["out"])
