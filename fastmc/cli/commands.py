"""The commands. Each parses its options, calls one function, and prints."""

import shlex
import sys
import tomllib
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import click

import fastmc
from fastmc.model.errors import FastmcWarning
from fastmc.model.files import example_names
from fastmc.model.version import __version__

from . import options
from .output import show, tell


def _warn_of_repeats(command: click.Command, context: click.Context, arguments: Sequence[str]) -> None:
    """Click keeps the last of an option that is given twice. Scripts may rely on that, so it only gets a warning."""
    names = Counter(word.partition("=")[0] for word in takewhile("--".__ne__, arguments))
    for option in command.get_params(context):
        single = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if single and sum(names[name] for name in option.opts) > 1:
            several = " For several, write them with commas." * (option.name in ("methods", "steps", "only"))
            message = f"{option.opts[0]} is given more than once, and only the last counts.{several}"
            warnings.warn(message, FastmcWarning, stacklevel=1)


class Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            _warn_of_repeats(command, ctx, rest)
        return name, command, rest


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fastmc")
def commands() -> None:
    """Optimal policies, Monte Carlo studies and sizing for energy-harvesting sensor nodes.

    For a model, start with `fastmc sweep`, which needs no arguments. For a real node, start with
    `fastmc init --example station`, and judge it with `fastmc design`.
    """


@commands.command(cls=options.Sectioned, first="--vary --set --methods --realizations --horizon --out")
@options.scenarios
@options.choosing
@options.effort
@options.count(
    "--horizon",
    None,
    "The last slot: there are horizon + 1 decisions.  [default: 100; for a network 5000, with 128 realizations]",
)
@options.count("--learn-steps", None, "Slots that each learner trains for.  [default: 10000]")
@options.study
def sweep(form: str, quiet: bool, **given: Any) -> None:
    """Compare the methods, with intervals, over a grid.

    Without SCENARIO it runs the paper's, and without --vary either, over p_h from 0.5 to 0.9.

    Several SCENARIO files become one axis.

    KEY is any entry of the scenario, such as battery.capacity, harvest.scale, packet.values.1 or mode.NAME.cost;
    a learner's setting such as epsilon; CHAIN.stay.I, the chance of staying in state I; or p_h, that chance for
    the last harvest state.
    """
    show(fastmc.sweep(progress=not quiet, **given), form, quiet, given["out"])


@commands.command(cls=options.Sectioned, first="--steps --methods --live --set --vary --out")
@options.scenarios
@click.option("--steps", metavar="N,N,...", help="Slots of learning to score at.  [default: 10,20,50,...,200000]")
@options.choosing
@options.effort
@options.count("--horizon", 100, "The last slot: there are horizon + 1 decisions.")
@click.option("--live", is_flag=True, help="Score what each learner earns while it learns.")
@click.option("--then", metavar="SCENARIO", help="With --live: the chains change to this scenario's.")
@options.count("--at", None, "The slot of that change.")
@click.option(
    "--memory",
    callback=options.number_or_word,
    metavar="N|auto",
    help="With --live: post-decision and model-based forget over N slots, or find how fast to.",
)
@options.study
def learn(form: str, quiet: bool, **given: Any) -> None:
    """Draw learning curves: value against slots of learning.

    Each learner trains once, and is frozen and scored at each mark of --steps. Without SCENARIO it runs
    the paper's. See `fastmc sweep --help` for KEY.
    """
    show(fastmc.learn(progress=not quiet, **given), form, quiet, given["out"])


@commands.command(cls=options.Sectioned, first="--set --vary --out")
@options.scenarios
@options.varying
@options.entering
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
def solve(form: str, quiet: bool, **given: Any) -> None:
    """Find the optimal policy and its exact value.

    Values are over the infinite horizon, without sampling. Without SCENARIO it solves the paper's.
    With --vary, --assume, --policy, --methods or several SCENARIO files, it gives a row of values for each point.
    Under [limits], it gives the best policy that keeps within them, and each limit's price.
    If [sees] hides state, it gives the best controller found and a proved bound; --tolerance is the gap to reach.
    """
    show(fastmc.solve(progress=not quiet, **given), form, quiet, given["out"])


@commands.command()
@click.option("--out", metavar="DIR", required=True, help="For the figures, their data and report.md.")
@options.count("--realizations", 2000, "For each point.")
@options.sampling
@options.milp
@options.running
def reproduce(form: str, quiet: bool, **given: Any) -> None:
    """Redo the paper's figures, and judge its claims."""
    show(fastmc.reproduce(progress=not quiet, **given), form, quiet, given["out"])


@commands.command()
@click.argument("folder", metavar="DIR")
@click.option("--ratio-to", metavar="METHOD", help="Draw each mean as % of this method's, with paired intervals.")
@click.option("--lines", metavar="KEY", help="Lay this varied key's values over each other, in one panel.")
@click.option("--format", "formats", metavar="KINDS", default="png,pdf", show_default=True, help="Of png, pdf and svg.")
@click.option("--quiet", is_flag=True, help="Do not list the files.")
def plot(folder: str, ratio_to: str | None, lines: str | None, formats: str, quiet: bool) -> None:
    """Redraw the figures of saved results, without computing."""
    for path in fastmc.redraw(folder, ratio_to=ratio_to, formats=formats, lines=lines):
        if not quiet:
            click.echo(path)


@commands.command()
@click.argument("file", default="scenario.toml")
@click.option(
    "--example", default="paper", metavar="NAME", show_default=True, help=f"One of {', '.join(example_names())}."
)
@click.option("--quiet", is_flag=True, help="Say nothing.")
def init(file: str, example: str, quiet: bool) -> None:
    """Write a commented scenario to start from.

    FILE defaults to scenario.toml. Nothing is overwritten.
    """
    path = fastmc.init(file, example=example)
    if not quiet:
        name = shlex.quote(str(path))
        needs_trace = "values" not in tomllib.loads(path.read_text("utf-8"))["harvest"]
        command = f"replay {name} TRACE --train 0" if needs_trace else f"sweep {name}"
        command = f"design {name} TRACE" if example == "router" else command
        tell(f"Wrote {path}. Edit it, then run: fastmc {command}")


@commands.command()
@click.argument("scenario", required=False)
@options.setting
@click.option("--out", metavar="FILE", help="Write this file. Default: standard output.")
@click.option("--force", is_flag=True, help="Replace an existing file.")
@click.option("--quiet", is_flag=True, help="No notes.")
def export(scenario: str | None, quiet: bool, **given: Any) -> None:
    """Write the model in the PRISM language.

    A comment at the top has the property that gives `fastmc solve`'s value in Storm. Without SCENARIO it writes the
    paper's.
    """
    text, out = fastmc.to_prism(scenario, **given), given["out"]
    if out is None:
        sys.stdout.write(text)
    elif not quiet:
        meaning, wanted = (line.lstrip("/ ") for line in text.split("\n", 2)[:2])
        check = shlex.join(["storm", "--prism", out, "--prop", wanted])
        tell(f"Wrote {out}. {meaning.partition('. ')[2]} {check}")


@commands.command()
@click.option("--at", required=True, metavar="LAT,LON", help="Degrees north and east, such as 52.4,13.1.")
@click.option("--out", required=True, metavar="FILE", help="The CSV file to write.")
@click.option("--url", metavar="URL", help="The base of another server's API. Default: PVGIS's.")
@click.option("--force", is_flag=True, help="Replace an existing file.")
@click.option("--quiet", is_flag=True, help="Say nothing.")
def weather(quiet: bool, **given: Any) -> None:
    """Download years of hourly sunlight for a place.

    The file has PVGIS's light on level ground, its diffuse part and the air's temperature. This is the only command
    that uses the internet.
    """
    name = shlex.quote(str(fastmc.weather(**given)))
    if not quiet:
        tell(f"Wrote {name}. To judge a node on it, run: fastmc design SCENARIO {name} --column GHI")


@commands.command(cls=options.Sectioned, first="--column")
@options.trace
@options.column
@options.reading
@options.output
def inspect(trace: str, column: str | None, form: str, quiet: bool, **given: Any) -> None:
    """Show what is read from a measured file.

    TRACE is delimited text, .xlsx, Parquet, JSON or .npy, and may be compressed. A folder or a pattern
    joins several files. The options override the reader's guesses.
    """
    show(fastmc.inspect(trace, column, options.read_options(given)), form, quiet)


@commands.command(cls=options.Sectioned, first="--column --base --out")
@options.trace
@options.column
@options.fitting
@click.option(
    "--as",
    "chain",
    type=click.Choice(["harvest", "packet", "channel"]),
    default="harvest",
    show_default=True,
    help="The chain to fit.",
)
@click.option("--db/--linear", default=None, help="Whether the column is in dB. Default: only a channel is.")
@click.option("--base", metavar="SCENARIO", help="Supplies the rest. Default: the paper's.")
@click.option("--out", metavar="FILE", required=True, help="The scenario to write.")
@click.option("--figure", metavar="FILE", help="Draw trace against chain, as .png, .pdf or .svg.")
@click.option("--force", is_flag=True, help="Replace these files if they exist.")
@options.reading
@options.output
def fit(form: str, quiet: bool, **given: Any) -> None:
    """Fit a chain to a measured file, and write a scenario."""
    read = options.read_options(given)
    show(fastmc.fit(read=read, **given), form, quiet, given["out"])


@commands.command(cls=options.Sectioned, first="--column --set --vary --train --out", then=options.ENGINEERING)
@click.argument("scenario")
@options.trace
@options.column
@options.fitting
@click.option("--db", is_flag=True, help="The column is in dB.")
@click.option(
    "--train", type=float, default=0.5, show_default=True, help="The share to fit and train on; 0 fits and scores all."
)
@options.count("--weather", None, "Also score this many reshuffles of the trace, for intervals.")
@click.option("--live", is_flag=True, help="Learners go on learning while they are scored.")
@options.choosing
@options.count("--realizations", 200, "Draws of the packets and the channel.")
@options.count("--learn-steps", None, "Default: once through the training part.")
@options.study
@options.verbose
@options.reading
def replay(form: str, quiet: bool, verbose: bool, **given: Any) -> None:
    """Score every method on a measured harvest.

    SCENARIO is a node, like that of `fastmc init --example station`. The first half of TRACE trains the methods, and
    the rest is scored; with --train 0, all of it does both. Slots in gaps are skipped, unless --gaps fills them.
    """
    read = options.read_options(given)
    show(fastmc.replay(read=read, progress=not quiet, **given), form, quiet, given["out"], verbose)


@commands.command(cls=options.Sectioned, first="--risk --target --find --column --vary --out", then=options.ENGINEERING)
@click.argument("scenario")
@options.trace
@click.option("--target", type=float, metavar="SHARE", help="Of the packets or reports, such as 0.99. With --risk: 1.")
@click.option("--risk", type=float, metavar="CHANCE", help="That a year to come misses the target, such as 0.1.")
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
@options.count("--weather", None, "With any count, add the range that a year to come needs.")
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
def size(form: str, quiet: bool, verbose: bool, **given: Any) -> None:
    """Find the least store, panel or interval that delivers a share of the packets.

    SCENARIO is physical, like that of `fastmc init --example station`. The node goes through TRACE twice, and the
    second pass is scored. With --vary harvest.area=2:20:2cm2 it draws the curve of panel against store.
    """
    read = options.read_options(given)
    show(fastmc.size(read=read, progress=not quiet, **given), form, quiet, given["out"], verbose)


@commands.command(cls=options.Sectioned, first="--risk --column --set --out", then=options.ENGINEERING)
@click.argument("scenario")
@options.trace
@click.option(
    "--risk", type=float, default=0.1, show_default=True, metavar="CHANCE", help="That the node is ever down in a year."
)
@options.column
@options.setting
@options.measuring
@options.count("--seed", 0, "The same seed gives the same bits.")
@click.option("--out", metavar="DIR", help="Save review.html, the results and the rule's C header here.")
@options.force
@options.threads
@options.output
@options.verbose
@options.reading
def design(form: str, quiet: bool, verbose: bool, **given: Any) -> None:
    """Review a real node: how often it fails, and what would do.

    SCENARIO is a steady load or has [rate], like that of `fastmc init --example station`. Its rule is its steps, or
    else its interval, or else tuned steps with a reserve. TRACE should have many years: see `fastmc weather`.
    """
    read = options.read_options(given)
    show(fastmc.design(read=read, progress=not quiet, **given), form, quiet, given["out"], verbose, most=2)
