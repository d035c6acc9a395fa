"""`fastmc learn`."""

from typing import Any

import click

import fastmc

from . import options
from .output import show
from .sections import Sectioned


@click.command("learn", cls=Sectioned, first="--steps --methods --live --set --vary --out")
@options.scenarios
@click.option("--steps", metavar="N,N,...", help="Slots of learning to score at.  [default: 10,20,50,...,200000]")
@options.choosing
@options.realizations
@options.precision
@options.horizon
@click.option("--live", is_flag=True, help="Score what each learner earns while it learns.")
@click.option("--then", metavar="SCENARIO", help="With --live: the chains change to this scenario's.")
@options.count("--at", None, "The slot of that change.")
@click.option(
    "--memory", type=float, metavar="N", help="With --live: post-decision and model-based forget over N slots."
)
@options.study
def command(scenario: Any, form: str, quiet: bool, **given: Any) -> None:
    """Draw learning curves: value against slots of learning.

    Each learner trains once, and is frozen and scored at each mark of --steps. Without SCENARIO it runs
    the paper's. See `fastmc sweep --help` for KEY.
    """
    show(fastmc.learn(scenario, progress=not quiet, **given), form, quiet, given["out"])
