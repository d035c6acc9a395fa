"""Any result as a table, as CSV, or as a figure."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, TypeAlias

from fastmc.model import checks, formats
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario
from fastmc.paper.figures import TITLES, Reproduction
from fastmc.studies.design import Design
from fastmc.studies.grid import label
from fastmc.studies.results import Result, feasible
from fastmc.studies.solution import Evaluation, Solution

from . import caveats
from .files import data, policy_files
from .presentations import presentation_of
from .tables import paper_report, terminal
from .tables.cells import Points
from .tables.choosing import chosen
from .tables.scenario_sheet import scenario_sheet
from .tables.sheet import Block
from .tables.solution_sheet import evaluation_sheet, solution_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fastmc.studies.design import Design
    from fastmc.studies.fit import Fit
    from fastmc.studies.sizing import Sizing
    from fastmc.traces.reading import Trace

MOST_REASONS = 5  # of infeasible points, under their table
Stored: TypeAlias = "Result | Solution | Reproduction | Sizing | Design"
Shown: TypeAlias = "Stored | Fit | Trace"


def _not_a_result(thing: object) -> InputError:
    return InputError(f"{checks.shown(thing)} cannot be shown. Give the result of a fastmc function.")


def _unmet(result: Result) -> Iterator[Block]:
    if rows := [row for row in result.rows if row.infeasible]:
        points = Points(rows, result.scenario, "steps")
        table = points.matrix("Limits that cannot be met", rows, ["infeasible"] * len(rows))
        reasons = {label({key: row.point[key] for key in result.settings["vary"]}): row.infeasible for row in rows}
        notes = [f"At {point}: {reason}" for point, reason in reasons.items()]
        yield table._replace(notes=notes[:MOST_REASONS], name="infeasible")


def sheet(thing: object) -> Iterator[Block]:
    return caveats.added_to(_blocks(thing), feasible(thing) if isinstance(thing, Result) else thing)


def _blocks(thing: object) -> Iterator[Block]:
    if isinstance(thing, Result):
        return chain(presentation_of(thing).sheet(feasible(thing)), _unmet(thing))
    if isinstance(thing, Solution):
        return solution_sheet(thing)
    if isinstance(thing, Evaluation):
        return evaluation_sheet(thing)
    if isinstance(thing, Scenario):
        return scenario_sheet(thing)
    if isinstance(thing, Reproduction):
        return paper_report.claims_sheet(thing)

    # Reading traces takes imports that the rest can do without.
    from .tables.design_sheet import design_sheet
    from .tables.size_sheet import Sizing, size_sheet
    from .tables.trace_sheet import Fit, Trace, fit_sheet, trace_sheet

    if isinstance(thing, Design):
        return design_sheet(thing)
    if isinstance(thing, Sizing):
        return size_sheet(thing)
    if isinstance(thing, Fit):
        return fit_sheet(thing)
    if isinstance(thing, Trace):
        return trace_sheet(thing)
    raise _not_a_result(thing)


def table(thing: object, form: str, only: str | Iterable[str] | None = None) -> str:
    blocks = sheet(thing) if only is None else chosen(sheet(thing), only)
    if form != "table":
        from .tables import html, latex, markdown

        return {"markdown": markdown.write, "latex": latex.write, "html": html.write}[form](blocks)
    return terminal.write(blocks)


def as_csv(result: Shown) -> str:
    if isinstance(result, Result):
        return data.result_csv(result)
    if isinstance(result, Solution):
        return policy_files.policy_csv(result, values=True)
    if isinstance(result, Reproduction):
        return data.claims_csv(result)

    from fastmc.studies.sizing import SIZE_FIELDS, Sizing

    if isinstance(result, Sizing):
        names, version = SIZE_FIELDS[1:], formats.of_sizing(result.scenario, result.settings)
        needs = [f"need_{year}" for year, _ in enumerate(result.rows[0].needs or (), 1)]
        rows = (
            [*r.point.values(), *(getattr(r, name) for name in names), *(r.needs or ()), version] for r in result.rows
        )
        return data.csv_text([*result.settings["vary"], *names, *needs, "format"], rows)
    scalars = {key: value for key, value in result.to_dict().items() if not isinstance(value, list | dict)}
    scalars.pop("time", None)  # A trace's is a mapping, or else None.
    if isinstance(result, Design):
        best = scalars.pop("cheapest", result.cheapest) or {}
        scalars |= {"risk": result.settings["risk"], **{f"budget.{key}": watts for key, watts in result.budget.items()}}
        scalars |= {f"cheapest.{key}": best.get(key) for key in ("panel", "store", "price")}
        scalars |= {f"stress.{case['name']}": case["failed_years"] for case in result.stress}
    return data.csv_text(list(scalars), [scalars.values()])


def figure(result: "Stored | Fit", name: str | None = None) -> "Figure":
    from .figures.curves import result_figure

    if isinstance(result, Reproduction):
        return result_figure(result.figures[checks.choice("name", name or "figure2", TITLES)], with_tail=True)
    if isinstance(result, Result) and name in presentation_of(result).named_figures:
        from .figures.year_figure import year_figure

        return year_figure(result)
    if isinstance(result, Result):
        return result_figure(result)
    if isinstance(result, Solution):
        from .figures.policy_figure import policy_figure

        return policy_figure(result)
    if isinstance(result, Design):
        from .figures.design_figure import CHARTS, design_figure

        return design_figure(result, name and checks.choice("name", name, CHARTS))

    from .figures.fit_figure import Fit, fit_figure
    from .figures.size_figure import Sizing, size_figure

    if isinstance(result, Sizing):
        return size_figure(result)
    if isinstance(result, Fit):
        return fit_figure(result)
    raise _not_a_result(result)
