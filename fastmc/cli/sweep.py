"""`fastmc sweep`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show
from .sections import Sectioned


@click.command("sweep", cls=Sectioned, first="--vary --set --methods --realizations --horizon --out")
@options.scenarios
@options.choosing
@options.realizations
@options.precision
@options.count(
    "--horizon",
    None,
    "The last slot: there are horizon + 1 decisions.  [default: 100; for a network 5000, with 128 realizations]",
)
@options.count("--learn-steps", None, "Slots that each learner trains for.  [default: 10000]")
@options.study
def command(scenario: Any, form: str, quiet: bool, **given: Any) -> None:
    """Compare the methods, with intervals, over a grid.

    Without SCENARIO it runs the paper's, and without --vary either, over p_h from 0.5 to 0.9.

    Several SCENARIO files become one axis.

    KEY is any entry of the scenario, such as battery.capacity, harvest.scale, packet.values.1 or mode.NAME.cost;
    a learner's setting such as epsilon; CHAIN.stay.I, the chance of staying in state I; or p_h, that chance for
    the last harvest state.
    """
    show(fastmc.sweep(scenario, progress=not quiet, **given), form, quiet, given["out"])
