"""`fastmc plot`."""

import click

import fastmc


@click.command("plot")
@click.argument("folder", metavar="DIR")
@click.option("--ratio-to", metavar="METHOD", help="Draw each mean as % of this method's, with paired intervals.")
@click.option("--lines", metavar="KEY", help="Lay this varied key's values over each other, in one panel.")
@click.option("--format", "formats", metavar="KINDS", default="png,pdf", show_default=True, help="Of png, pdf and svg.")
@click.option("--quiet", is_flag=True, help="Do not list the files.")
def command(folder: str, ratio_to: str | None, lines: str | None, formats: str, quiet: bool) -> None:
    """Redraw the figures of saved results, without computing."""
    for path in fastmc.redraw(folder, ratio_to=ratio_to, formats=formats, lines=lines):
        if not quiet:
            click.echo(path)
