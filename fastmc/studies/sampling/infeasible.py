"""The points of a grid whose [limits] no policy meets. A study runs without them, and their rows say why."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fastmc.model.errors import Infeasible
from fastmc.model.keys import Value

from ..grid import label
from ..results import Row, exact_row

if TYPE_CHECKING:
    from .study import Study


def require_some(study: "Study", reasons: Mapping[int, str]) -> None:
    if len(reasons) == study.points:
        raise Infeasible(f"At {label(study.grid.point(0))}: {reasons[0]}" if study.grid.vary else reasons[0])


def all_rows(study: "Study", rows: tuple[Row, ...], reasons: Mapping[int, str]) -> tuple[Row, ...]:
    """The feasible points' rows and the others', in the order of the grid."""
    if not reasons:
        return rows
    grid, settings, by_point = study.grid, study.settings, dict[tuple[Value, ...], list[Row]]()
    for row in rows:
        by_point.setdefault(tuple(row.point[key] for key in grid.vary), []).append(row)
    for index, reason in reasons.items():
        point = grid.point(index)
        by_point[tuple(point.values())] = [
            exact_row(point if steps is None else {**point, "steps": steps}, name, None, infeasible=reason)
            for steps in settings.steps or [None]
            for name in study.problems[index].methods
            if name not in settings.hidden
        ]
    return tuple(row for index in range(study.points) for row in by_point[tuple(grid.point(index).values())])
