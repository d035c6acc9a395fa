"""`fastmc learn`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show


@click.command("learn")
@options.scenario
@click.option("--steps", metavar="N,N,...", help="Slots of learning to score at.  [default: 10,20,50,...,200000]")
@options.choosing
@options.count("--realizations", 2000, "For each point; each has its own learner.")
@options.horizon
@options.study
def command(scenario: str | None, form: str, quiet: bool, **given: Any) -> None:
    """Draw learning curves: value against slots of learning.

    Each learner trains once, and is frozen and scored at each mark of --steps. Without SCENARIO it runs
    the paper's. See `fastmc sweep --help` for KEY.
    """
    show(fastmc.learn(scenario, progress=not quiet, **given), form, quiet, given["out"])
