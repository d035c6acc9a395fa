"""`fastmc plot`."""

import click

import fastmc


@click.command("plot")
@click.argument("folder", metavar="DIR")
@click.option("--quiet", is_flag=True, help="Do not list the files.")
def command(folder: str, quiet: bool) -> None:
    """Redraw the figures of saved results, without computing."""
    for path in fastmc.redraw(folder):
        if not quiet:
            click.echo(path)
