"""`fastmc init`."""

import shlex
import tomllib

import click

import fastmc
from fastmc.model.files import example_names

from .output import tell


@click.command("init")
@click.argument("file", default="scenario.toml")
@click.option(
    "--example", default="paper", metavar="NAME", show_default=True, help=f"One of {', '.join(example_names())}."
)
@click.option("--quiet", is_flag=True, help="Say nothing.")
def command(file: str, example: str, quiet: bool) -> None:
    """Write a commented scenario to start from.

    FILE defaults to scenario.toml. Nothing is overwritten.
    """
    path = fastmc.init(file, example=example)
    if not quiet:
        name = shlex.quote(str(path))
        needs_trace = "values" not in tomllib.loads(path.read_text("utf-8"))["harvest"]
        command = f"replay {name} TRACE --train 0" if needs_trace else f"sweep {name}"
        tell(f"Wrote {path}. Edit it, then run: fastmc {command}")
