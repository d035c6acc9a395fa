"""`fastmc init`."""

import shlex

import click

import fastmc

from .output import tell


@click.command("init")
@click.argument("file", default="scenario.toml")
@click.option("--quiet", is_flag=True, help="Say nothing.")
def command(file: str, quiet: bool) -> None:
    """Write a commented scenario to start from.

    FILE defaults to scenario.toml. Nothing is overwritten.
    """
    path = fastmc.init(file)
    if not quiet:
        tell(f"Wrote {path}. Edit it, then run: fastmc sweep {shlex.quote(str(path))}")
