"""The points of a grid whose [limits] no policy meets. A study runs without them, and their rows say why."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from fastmc.model.errors import Infeasible
from fastmc.model.keys import Value
from fastmc.solver import limited

from ..grid import Grid, label
from ..results import FrozenDict, Result, Row
from .study import Study


@dataclass(frozen=True)
class _Part(Grid):
    kept: tuple[int, ...] = ()  # of the whole grid's points

    def __len__(self) -> int:
        return len(self.kept)

    def point(self, index: int) -> dict[str, Value]:
        return super().point(self.kept[index])


def _reasons(study: Study) -> dict[int, str]:
    found = {}
    for index in range(study.points if study.points > 1 else 0):
        if study.grid.at(index)[0].limits and "online" in study.plans[index].methods:
            try:
                limited.require_feasible((setup := study.setup(index)).model)
                if setup.change:
                    limited.require_feasible(setup.change[1].model)
            except Infeasible as error:
                found[index] = str(error)
    return found


def require_some(study: Study, reasons: Mapping[int, str]) -> None:
    if len(reasons) == study.points:
        raise Infeasible(f"At {label(study.grid.point(0))}: {reasons[0]}" if study.grid.vary else reasons[0])


def all_rows(study: Study, rows: Iterable[Row], reasons: Mapping[int, str]) -> tuple[Row, ...]:
    """The feasible points' rows and the others', in the order of the grid."""
    grid, settings, by_point = study.grid, study.settings, dict[tuple[Value, ...], list[Row]]()
    for row in rows:
        by_point.setdefault(tuple(row.point[key] for key in grid.vary), []).append(row)
    for index, reason in reasons.items():
        point, blank = grid.point(index), (None, None, None, None, None, None, None, None)
        by_point[tuple(point.values())] = [
            Row(FrozenDict(point if steps is None else {**point, "steps": steps}), name, *blank, infeasible=reason)
            for steps in settings.steps or [None]
            for name in study.plans[index].methods
            if name not in settings.hidden
        ]
    return tuple(row for index in range(study.points) for row in by_point[tuple(grid.point(index).values())])


def run_feasible(study: Study, part: str, run: Callable[[Study, str], Result]) -> Result:
    """`run` takes a study and its name in the checkpoint. Without some points the rest have other numbers there."""
    if not (reasons := _reasons(study)):
        return run(study, part)
    grid, kept = study.grid, tuple(index for index in range(study.points) if index not in reasons)
    require_some(study, reasons)
    feasible = _Part(grid.scenario, grid.learning, grid.vary, grid.scenarios, grid.parameters, kept)
    result = run(replace(study, grid=feasible, plans=[study.plans[index] for index in kept]), f"{part}.feasible")
    return replace(result, rows=all_rows(study, result.rows, reasons))
