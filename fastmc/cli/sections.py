"""`--help` in sections, with the few options that most people need first."""

from typing import Any

import click

SECTIONS = {
    "What to run": "--set --vary --assume --methods --policy --unaffordable",
    "The trace's harvest": "--column --unit --step --scale --db --gaps --latitude --charge-above --cumulative",
    "Fitting": "--train --levels --period --every --as --base --figure",
    "Solving": "--tolerance --solver --long-run",
    "Sampling": "--realizations --precision --horizon --weather --seed --confidence --milp --milp-seconds",
    "Learners": "--live --then --at --memory --learn-steps --epsilon --alpha --alpha-decay --beta",
    "If the file is misread": "--time --time-format --stamps --no-times --where --missing --keep-markers "
    "--bad-lines-as-gaps --encoding --delimiter --decimal --header-line --first-line --last-line --sheet",
    "Running and saving": "--out --tables --force --format --quiet --verbose --threads --scheduler",
}
FIRST, REST = "Most used", "Other"


class Sectioned(click.Command):
    """`first` has the flags that lead, in their order."""

    def __init__(self, *arguments: Any, first: str, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.first = first

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        left = {option.opts[0]: row for option in options if (row := option.get_help_record(ctx))}
        for title, flags in {FIRST: self.first, **SECTIONS, REST: " ".join(left)}.items():
            if rows := [left.pop(flag) for flag in flags.split() if flag in left]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)
