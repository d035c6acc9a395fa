"""The options that several commands share, their sections in `--help`, and their translation into keyword arguments."""

import glob
from collections.abc import Callable, Sequence
from dataclasses import fields
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

import click

import fastmc
from fastmc.model import keys
from fastmc.model.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
SECTIONS = {
    "What to run": "--set --vary --assume --methods --policy --unaffordable",
    "The trace's harvest": "--column --unit --step --scale --db --gaps --latitude --charge-above --cumulative "
    "--temperature --diffuse",
    "Fitting": "--train --levels --period --every --as --base --figure",
    "Solving": "--tolerance --solver --long-run",
    "Sampling": "--realizations --precision --horizon --weather --seed --confidence --milp --milp-seconds",
    "Learners": "--live --then --at --memory --learn-steps --epsilon --alpha --alpha-decay --beta",
    "If the file is misread": "--time --time-format --stamps --no-times --where --missing --keep-markers "
    "--bad-lines-as-gaps --encoding --delimiter --decimal --header-line --first-line --last-line --sheet",
    "Running and saving": "--out --tables --force --format --only --quiet --verbose --threads --scheduler",
}
FIRST, REST = "Most used", "Other"
ENGINEERING = ("The trace's harvest", "Running and saving", "If the file is misread")


class Sectioned(click.Command):
    """`--help` in sections, with the few options that most people need first. `first` has those, in their order.

    The sections that `then` names come next.
    """

    def __init__(self, *arguments: Any, first: str, then: Sequence[str] = (), **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.first, self.then = first, then

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        left = {option.opts[0]: row for option in options if (row := option.get_help_record(ctx))}
        sections = {FIRST: self.first, **dict.fromkeys(self.then, ""), **SECTIONS, REST: " ".join(left)}
        for title, flags in sections.items():
            if rows := [left.pop(flag) for flag in flags.split() if flag in left]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)


class Count(click.ParamType):
    """A whole number, which may be written 1e6."""

    name = "n"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        number = keys.parse_value(str(value))
        if isinstance(number, int) or (isinstance(number, float) and number.is_integer() and abs(number) < 2**53):
            keys.doubt(param.opts[0], str(value))
            return int(number)
        self.fail(f"{value!r} is not a whole number. Write it as 2000 or 1e6.", param, ctx)


def group(*options: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Any] | None:
    pairs: dict[str, Any] = {}
    for text in given:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            example = "battery.capacity=5:9" if option.name == "vary" else "battery.capacity=7"
            raise InputError(f"--{option.name} {text!r} needs a key and a value, as in {example}.")
        if key in pairs:
            raise InputError(f"--{option.name} {key} is given twice. Give it once.")
        if option.name == "vary":
            pairs[key] = value
            continue
        if key.endswith((".values", ".probabilities")) and not value.startswith("["):
            value = f"[{value}]"
        if {",", ":"} & set(value) and not value.startswith(("[", "{")):
            raise InputError(
                f"--{option.name} {text!r} takes one value, with a point for decimals. "
                "For several, use --vary, and for a list, brackets."
            )
        keys.doubt(f"--{option.name} {key}", value)
        pairs[key] = keys.parse_value(value)
    return pairs or None


def _policies(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """A policy is named after its file or, where that would be ambiguous, its path."""
    from fastmc.methods.registry import RESERVED

    stems = [Path(path).stem for path in given]
    return {
        stem if stems.count(stem) == 1 and stem not in RESERVED else path: path
        for stem, path in zip(stems, given, strict=True)
    }


def _milp(context: click.Context, option: click.Parameter, given: str | None) -> Any:
    keys.doubt("--milp", given or "")
    return "check" if given is None else keys.parse_value(given.lower())


def number_or_word(context: click.Context, option: click.Parameter, given: str | None) -> float | str | None:
    try:
        return None if given is None else float(given)
    except ValueError:
        return given


def _only(context: click.Context, option: click.Parameter, given: str | None) -> None:
    """It is kept in the context, for `output.show`."""
    if given is not None and context.params["form"] in ("json", "csv"):
        raise InputError(f"--only chooses among tables, and --format {context.params['form']} has none. Leave one out.")
    context.meta["only"] = given


def _shared_start(names: Sequence[str]) -> str:
    return "".join(marks[0] for marks in takewhile(lambda marks: len(set(marks)) == 1, zip(*names, strict=False)))


def _one_trace(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str:
    """A shell turns a pattern into its files, so the pattern is made again: results name a trace by one path."""
    if len(given) == 1:
        return given[0]
    start = _shared_start(given)
    end = _shared_start([name[len(start) :][::-1] for name in given])[::-1]
    pattern = f"{glob.escape(start)}*{glob.escape(end)}"
    if set(glob.glob(pattern)) != set(given):
        raise InputError(
            f"TRACE is one argument, and {len(given)} were given: {given[0]}, {given[1]}. For several files, "
            "give their folder, or a pattern in quotes: 'site/202[34].csv'. Quote a name with spaces."
        )
    return pattern


def count(name: str, default: int | None, text: str) -> Callable[[F], F]:
    return click.option(name, type=Count(), default=default, show_default=default is not None, help=text)


scenarios = click.argument(
    "scenario",
    nargs=-1,
    callback=lambda context, option, given: list(given) if len(given) > 1 else next(iter(given), None),
)
trace = click.argument("trace", nargs=-1, required=True, metavar="TRACE", callback=_one_trace)
assuming = click.option(
    "--assume",
    multiple=True,
    callback=_pairs,
    metavar="KEY=VALUE",
    help="Add the policy that is optimal if this were true.",
)
effort = group(
    count("--realizations", None, "For each point; with --precision, at most.  [default: 2000]"),
    click.option(
        "--precision", type=float, metavar="X", help="Run until each interval's half-width is at most X times its mean."
    ),
)
setting = click.option("--set", multiple=True, callback=_pairs, metavar="KEY=VALUE", help="Change one value or list.")
force = click.option("--force", is_flag=True, help="Replace another job's results in --out.")
threads = count("--threads", None, "Default: all the cores allowed.")
milp = click.option(
    "--milp",
    metavar="N|all",
    callback=_milp,
    help="Realizations a point that CBC solves. Default: a few, as a check.",
)
output = group(
    click.option(
        "--format",
        "form",
        type=click.Choice(["table", "json", "csv", "markdown", "latex"]),
        default="table",
        show_default=True,
        metavar="FORM",
        is_eager=True,
        help="table, json, csv, markdown or latex.",
    ),
    click.option(
        "--only",
        callback=_only,
        expose_value=False,
        metavar="A,B",
        help="Print only these tables, such as mean,ratio,delay. A wrong name lists those that there are.",
    ),
    click.option("--quiet", is_flag=True, help="No progress and no notes; warnings still show."),
)
verbose = click.option("--verbose", is_flag=True, help="Show every note, and not only the first few.")
sampling = group(
    count("--seed", 0, "The same seed gives the same bits."),
    click.option("--confidence", type=float, default=0.9, show_default=True, help="Of the intervals."),
)
running = group(
    force, threads, click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."), output
)
varying = click.option(
    "--vary",
    multiple=True,
    callback=_pairs,
    metavar="KEY=VALUES",
    help="Values as 5,7,9 or 5:9 or 0.5:0.9:0.1, or with units as 1F,5F or 2:20:2cm2. Repeat for a grid.",
)
entering = group(
    click.option(
        "--policy",
        "policies",
        multiple=True,
        callback=_policies,
        metavar="FILE",
        help="Also score this policy's CSV file.",
    ),
    click.option(
        "--unaffordable",
        type=click.Choice(["refuse", "wait"]),
        help="What such an action in a --policy gets.  [default: refuse]",
    ),
    assuming,
)
choosing = group(
    varying,
    setting,
    click.option(
        "--methods",
        metavar="A,B",
        help="Of lp, offline, online-finite, online, q-learning, r-learning, post-decision, model-based, "
        "fixed-fraction, constant, informed, memoryless, tuned, steps, fixed, greedy, bound, index, round-robin, "
        "whittle. "
        "Default: lp where it applies, offline, online, q- or r-learning, greedy; "
        "a replay adds the other two learners, and a physical replay has online and greedy; with [rate], "
        "offline, online, tuned, steps, fixed and greedy; with [network], bound, index, greedy and round-robin, "
        "and whittle for classes of two actions.",
    ),
    entering,
)
study = group(
    sampling,
    click.option("--epsilon", type=float, help="Q- and R-learning's chance of exploring.  [default: 0.07]"),
    click.option("--alpha", type=float, help="Their learning rate.  [default: 0.5]"),
    click.option("--alpha-decay", type=float, metavar="W", help="Use visits ** -W as the learning rate."),
    click.option("--beta", type=float, help="R-learning's rate for the gain.  [default: 0.5]"),
    milp,
    click.option("--milp-seconds", type=float, help="CBC's limit a realization.  [default: 20; 3 in the check]"),
    click.option("--out", metavar="DIR", help="Save results and a figure here, and resume if interrupted."),
    running,
)
column = click.option("--column", metavar="NAME|NUMBER", help="The column to read. A number counts from 1.")
measuring = group(
    click.option("--unit", help="Of the column, for a physical scenario: W/m2, mW, lux. Default: its header's."),
    click.option("--step", metavar="TIME", help="Between the rows of a file with no times, for a physical scenario."),
    click.option(
        "--scale",
        type=float,
        help="Energy units (or bits, or gain) in one sample that reads 1. A physical scenario needs none. "
        "A minus turns the sign.",
    ),
)
fitting = group(
    measuring,
    count("--levels", 4, "Levels of the fitted chain."),
    count("--period", None, "Slots in a cycle, such as 24 for hourly sunlight. Default: 1, or a physical day."),
    count("--every", 1, "Samples a slot. Energy and bits add up; gains are averaged."),
)
reading = group(
    click.option("--time", metavar="COLUMNS", help="The columns of the times, such as Date,Time or 1,2."),
    click.option(
        "--time-format",
        metavar="FORM",
        help="dmy, mdy, ymd; unix, unix-ms, serial; s, ms or h for elapsed time; or a pattern such as %d/%m/%Y.",
    ),
    click.option(
        "--stamps",
        type=click.Choice(["start", "middle", "end"]),
        help="The part of its step that a row's time marks. Default: as a known format has it, or start.",
    ),
    click.option("--no-times", is_flag=True, help="Take the rows as they come, one sample each."),
    click.option(
        "--gaps",
        type=click.Choice(["skip", "zero", "hold", "night"]),
        help="What an absent or missing sample means; night is 0 at night and skips lost days. Default: skip.",
    ),
    click.option("--latitude", type=float, metavar="DEGREES", help="Spread daily totals over daylight. South is < 0."),
    click.option("--charge-above", metavar="COLUMN=VALUE", help="No harvest where that column is lower, as in frost."),
    click.option("--temperature", metavar="COLUMN", help="For battery.charge_above. Default: found by its name."),
    click.option("--diffuse", metavar="COLUMN", help="For site.tilt, or none to estimate it. Default: by its name."),
    click.option("--cumulative", is_flag=True, help="The column is a meter's total: take its differences."),
    click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these rows."),
    click.option("--missing", multiple=True, metavar="MARKER", help="Another number or word that means no value."),
    click.option("--keep-markers", is_flag=True, help="Read -999 and its like as values."),
    click.option("--bad-lines-as-gaps", is_flag=True, help="Count a line that cannot be read as missing."),
    click.option("--encoding", help="Such as utf-8, cp1252 or cp932."),
    click.option("--delimiter", help="comma, semicolon, tab, space, pipe, none, or a mark."),
    click.option("--decimal", help="point or comma."),
    count("--header-line", None, "The line of column names, from 1; 0 for none."),
    count("--first-line", None, "The first line of data."),
    count("--last-line", None, "The last line of data."),
    click.option("--sheet", metavar="NAME|NUMBER", help="Of an .xlsx workbook, or the path of a list in JSON."),
)


def read_options(given: dict[str, Any]) -> "fastmc.ReadOptions":
    """Take the reader's options out of a command's arguments."""
    return fastmc.ReadOptions(**{field.name: given.pop(field.name) for field in fields(fastmc.ReadOptions)})
