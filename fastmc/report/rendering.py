"""Any result as a table, as CSV, or as a figure."""

from typing import TYPE_CHECKING, TypeAlias

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.paper.figures import FORMAT, TITLES, Reproduction
from fastmc.studies.results import Result, is_physical_replay
from fastmc.studies.solution import Solution

from .files import data, policy_files
from .tables import paper_report
from .tables.result_table import result_table
from .tables.service_table import service_table
from .tables.solution_table import solution_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fastmc.studies.fit import Fit
    from fastmc.studies.sizing import Sizing
    from fastmc.traces.reading import Trace

Stored: TypeAlias = "Result | Solution | Reproduction | Sizing"
Shown: TypeAlias = "Stored | Fit | Trace"


def _not_a_result(thing: object) -> InputError:
    return InputError(f"{checks.shown(thing)} cannot be shown. Give the result of a fastmc function.")


def table(result: Shown) -> str:
    """A result as the command line prints it."""
    if isinstance(result, Result):
        return (service_table if is_physical_replay(result) else result_table)(result)
    if isinstance(result, Solution):
        return solution_table(result)
    if isinstance(result, Reproduction):
        return paper_report.claims_table(result)

    from .tables import size_table, trace_tables

    if isinstance(result, size_table.Sizing):
        return size_table.size_table(result)
    if isinstance(result, trace_tables.Fit):
        return trace_tables.fit_table(result)
    if isinstance(result, trace_tables.Trace):
        return trace_tables.trace_table(result)
    raise _not_a_result(result)


def as_csv(result: Shown) -> str:
    if isinstance(result, Result):
        return data.result_csv(result)
    if isinstance(result, Solution):
        return policy_files.policy_csv(result, values=True)
    if isinstance(result, Reproduction):
        header = [
            "figure",
            "claim",
            "paper",
            "ours",
            "low",
            "high",
            "range_low",
            "range_high",
            "verdict",
            "format",
        ]
        rows = (
            [
                c.figure,
                c.claim,
                c.paper,
                c.ours.value,
                c.ours.low,
                c.ours.high,
                c.range_low,
                c.range_high,
                c.verdict,
                FORMAT,
            ]
            for c in result.claims
        )
        return data.csv_text(header, rows)

    from .tables.size_table import Sizing, size_csv

    if isinstance(result, Sizing):
        return size_csv(result)
    scalars = {key: value for key, value in result.to_dict().items() if not isinstance(value, list | dict)}
    scalars.pop("time", None)  # A trace's is a mapping, or else None.
    return data.csv_text(list(scalars), [scalars.values()])


def figure(result: "Stored | Fit", name: str | None = None) -> "Figure":
    from .figures.curves import result_figure

    if isinstance(result, Reproduction):
        return result_figure(result.figures[checks.choice("name", name or "figure2", TITLES)], with_tail=True)
    if isinstance(result, Result) and name == "year" and is_physical_replay(result):
        from .figures.year_figure import year_figure

        return year_figure(result)
    if isinstance(result, Result):
        return result_figure(result)
    if isinstance(result, Solution):
        from .figures.policy_figure import policy_figure

        return policy_figure(result)

    from .figures.fit_figure import Fit, fit_figure
    from .figures.size_figure import Sizing, size_figure

    if isinstance(result, Sizing):
        return size_figure(result)
    if isinstance(result, Fit):
        return fit_figure(result)
    raise _not_a_result(result)
