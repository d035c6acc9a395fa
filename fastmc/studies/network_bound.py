"""What `solve` gives for a network: its bound at each point of a grid."""

from collections.abc import Mapping
from typing import Any

from fastmc.cbc.agreement import MilpReport
from fastmc.jobs.run import Place
from fastmc.methods.scheduling import relaxed, size_of
from fastmc.model.limits import MAX_HORIZON
from fastmc.model.scenario import kind_of
from fastmc.model.tables import Model
from fastmc.solver.iteration import SOLVERS

from .results import Bound, FrozenDict, Result, Row, frozen, versions
from .sampling.network_remarks import warn_of_ages
from .sampling.remarks import fitted_notes
from .sampling.study import Study


def bounds(study: Study, description: Mapping[str, Any], place: Place) -> Result:
    grid, settings, rows = study.grid, description["settings"], []
    done = dict(place.checkpoint.records("bounds")) if place.checkpoint else {}
    for index in range(study.points):
        place.listener.advance(index / study.points)
        if index not in done:
            best = relaxed(Model(grid.at(index)[0]), settings["tolerance"], SOLVERS[settings["solver"]])
            done[index] = [kind_of(grid.scenario).sign * best.value + 0.0, best.prices[0], best.gap]
            if place.checkpoint:
                place.checkpoint.append("bounds", [index, done[index]])
        point, value = FrozenDict(grid.point(index)), done[index][0]
        rows.append(Row(point, "bound", value, None, None, None, None, None, None, None))
    place.listener.close()
    warned = warn_of_ages(grid, [[row] for row in rows], MAX_HORIZON)
    (nodes, channels), (_, price, gap) = size_of(grid.at(0)[0]), done[0]
    share = "channels / nodes" if grid.vary else f"{channels / nodes:.4g}"
    told = (
        f"The bound is one node's optimum if it may act in a share {share} of the slots. No scheduler beats it in the "
        "long run. `fastmc sweep` shows how near they come."
    )
    notes = told, *grid.unit_notes(), *fitted_notes([grid.scenario, *grid.scenarios.values()])
    parts = "solve", tuple(rows), MilpReport(), notes, grid.scenario, frozen(settings), 0, versions(), None, warned
    return Result(*parts) if grid.vary else Bound(*parts, price=price, error_bound=gap)
