"""The kinds of `Result`, and what each shows. A new kind is a sheet and an entry here."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fastmc.model.scenario import is_steady
from fastmc.studies.results import Result, is_physical_replay

from .tables.result_sheet import result_sheet
from .tables.service_sheet import packet_sheet, rate_sheet, steady_sheet
from .tables.sheet import Block

# What an engineer asks of a replay, beside its score.
SERVICE = ("reports_a_day", "worst_day", "longest_silence", "down", "lowest", "boots", "backup_life")


class Presentation(NamedTuple):
    """A figure has a panel for the mean, and for each field that is named here and that some row has."""

    sheet: Callable[[Result], Iterator[Block]]
    scores: tuple[str, ...] = ("regret", "delivered", "delay")
    at_one_point: tuple[str, ...] = ()
    hosted: tuple[str, ...] = ()  # at one point in a user's axes, where released programs have made no room for more
    over_a_grid: tuple[str, ...] = ()  # Each takes a row of panels.
    bars: bool = False  # at one point, in place of dots
    named_figures: tuple[str, ...] = ()


SCORES = Presentation(result_sheet)
PACKETS = Presentation(packet_sheet, at_one_point=SERVICE, bars=True, named_figures=("year",))
REPORTS = PACKETS._replace(
    sheet=rate_sheet,
    scores=(),  # Its share delivered is of what it asked for, which says little.
    hosted=SERVICE,
    over_a_grid=("reports_a_day", "longest_silence", "down", "backup_life"),
)
STEADY = PACKETS._replace(sheet=steady_sheet, scores=("delivered",), over_a_grid=("longest_silence", "lowest"))


def presentation_of(result: Result) -> Presentation:
    if hasattr(result, "controller"):
        from .tables.hidden_sheet import hidden_sheet  # It brings the solver of beliefs.

        return Presentation(hidden_sheet)
    if not is_physical_replay(result):
        return SCORES
    if is_steady(result.scenario):
        return STEADY
    return REPORTS if result.scenario.rate else PACKETS
