"""`solve` for a node with hidden state: the informed optimum, the bound, the best controller and the best table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmc.jobs.run import Place, point_by_point
from fastmc.methods.method import Stationary
from fastmc.methods.setups import Setup
from fastmc.model.errors import InputError, RunError
from fastmc.model.scenario import on_stages
from fastmc.model.sees import hides
from fastmc.model.sight import Controller, report_axes, view_axes
from fastmc.model.tables import Model
from fastmc.solver import beliefs, controllers, evaluation, iteration, memoryless, seen_tables
from fastmc.solver.equation import Equation
from fastmc.solver.steps import require_room, steps_of

from .grid import Grid, label
from .problems.problem import Problem, Remarks
from .results import Result, Row, exact_row, result_from_dict

if TYPE_CHECKING:
    from .sampling.study import Study

WIDE_GAP, ADVISED_GAP = 0.01, 0.005
SAME = 1e-6  # A table this near the bound, in proportion, is the best.
OFTEN_AT_THE_LIMIT = 0.005  # of the slots
SEARCHED = "is the best table that a search found, and not proved the best of all"
NO_SHARES = "--long-run adds nothing for a node with hidden state. fastmc.simulate gives its slots, to count any share."
STORED = ("memoryless_exact", "gap", "error_bound", "beliefs")


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class HiddenSolution(Result):
    """What `solve` gives for one node with hidden state. Its figures are also its rows.

    `value` is what `controller` earns on the true model, to within `error_bound`. No policy on what is seen does better
    than `bound`, which took so many `beliefs`, and `gap` is their distance in proportion. `informed` is the optimum
    with everything seen. `memoryless` is the value of `memoryless_table`, which is the best if `memoryless_exact`.
    """

    memoryless_exact: bool
    gap: float
    error_bound: float
    beliefs: int
    controller: Controller
    memoryless_table: Any  # [report, view]: an action

    @property
    def value(self) -> float:
        return self.row("online").mean

    @property
    def bound(self) -> float:
        return self.row("bound").mean

    @property
    def informed(self) -> float:
        return self.row("informed").mean

    @property
    def memoryless(self) -> float:
        return self.row("memoryless").mean

    @property
    def greedy_value(self) -> float:
        return self.row("greedy").mean

    def to_dict(self) -> dict[str, Any]:
        names = ("value", "bound", "informed", "memoryless", "greedy_value", *STORED)
        return {
            **super().to_dict(),
            **{name: getattr(self, name) for name in names},
            "report_axes": report_axes(self.scenario),
            "view_axes": view_axes(self.scenario),
            "memoryless_table": self.memoryless_table.tolist(),
            "controller": _listed(self.controller),
        }


def _listed(controller: Controller) -> dict[str, Any]:
    return {name: part.tolist() for name, part in controller._asdict().items()}


def _with_policies(result: Result, stored: Mapping[str, Any]) -> HiddenSolution:
    controller = Controller(*(np.array(stored["controller"][name], np.int64) for name in Controller._fields))
    table = np.array(stored["memoryless_table"], np.int64).reshape(controller.default.shape)
    figures = {name: stored[name] for name in STORED}
    return HiddenSolution(**vars(result), **figures, controller=controller, memoryless_table=table)


def hidden_from_dict(document: Mapping[str, Any]) -> HiddenSolution:
    return _with_policies(result_from_dict(document), document)


def _informed(model: Model, solving: Mapping[str, Any]) -> float:
    equation = Equation(model, model.scenario.discount)
    point = iteration.solve(equation, solving["tolerance"], strategy=iteration.SOLVERS[solving["solver"]])
    return model.at_start(evaluation.shown_values(equation, point))


def _policy_value(problem: Problem, setup: Setup, name: str) -> float:
    """Of a method that follows a table, on the state or on what is seen."""
    method, model = problem.methods[name], setup.model
    assert isinstance(method, Stationary)
    policy = method.policy(setup)
    if not hides(model.scenario):
        return model.at_start(evaluation.policy_values(*policy.on(model), iteration.TOLERANCE)[0])
    return controllers.chain_value(model, seen_tables.chain_of(steps_of(model), policy))[0]


def _figures(problem: Problem, setup: Setup, solving: Mapping[str, Any], with_policies: bool) -> dict[str, Any]:
    """As JSON data. A tolerance that the user gave is the gap to reach, and no value is less exact for it."""
    model, scenario, found = setup.model, setup.model.scenario, dict[str, Any]()
    gap = None if solving["tolerance"] == iteration.TOLERANCE else solving["tolerance"]
    solved = {"informed", "online", "memoryless"} & problem.methods.keys()
    values = {name: _policy_value(problem, setup, name) for name in problem.methods if name not in solved}
    if "informed" in solved or (solved and not hides(scenario)):
        informed = _informed(model, {**solving, "tolerance": min(solving["tolerance"], iteration.TOLERANCE)})
        values |= dict.fromkeys(("informed", "bound", "online", "memoryless"), informed)
    if "memoryless" in solved and hides(scenario):
        table = memoryless.best(model)
        values["memoryless"], found["memoryless_exact"] = table.value, table.exact
        found |= {"memoryless_table": table.controller.default.tolist()} if with_policies else {}
    if "online" in solved and hides(scenario):
        best = beliefs.solve(model, gap)
        if "memoryless" in solved and controllers.shown(model, table.value - best.value) > 0:
            best = best._replace(controller=table.controller, value=table.value, error=table.error)
            best = best._replace(gap=abs(best.bound - best.value) / steps_of(model).size_of(best.value))
        values |= {"online": best.value, "bound": best.bound}
        if "memoryless" in solved and abs(best.bound - table.value) <= SAME * abs(table.value):
            found["memoryless_exact"] = True
        found |= {"gap": best.gap, "error_bound": best.error, "beliefs": best.beliefs}
        found |= {"controller": _listed(best.controller)} if with_policies else {}
        if scenario.age:
            ages = np.arange(scenario.states) // (scenario.capacity + 1) % on_stages(scenario) + 1
            found["at_the_limit"] = controllers.share(model, best.controller, ages == scenario.age.limit)
    names = [each for name in problem.methods for each in (["bound", name] if name == "online" else [name])]
    return found | {"values": [[name, values[name]] for name in names]}


def _rows(point: Mapping[str, Any], found: Mapping[str, Any]) -> list[Row]:
    online = dict(found["values"]).get("online", 0)
    caveats = {} if found.get("memoryless_exact", True) else {"memoryless": SEARCHED}
    return [
        exact_row(point, name, value, value / online if online > 0 else None, caveat=caveats.get(name))
        for name, value in found["values"]
    ]


def _gap_warnings(grid: Grid, found: Sequence[Mapping[str, Any]], tolerance: float) -> list[str]:
    is_asked = tolerance != iteration.TOLERANCE
    most = tolerance if is_asked else WIDE_GAP
    wide = [index for index, each in enumerate(found) if each.get("gap", 0) > max(most, beliefs.NO_GAP)]
    if not wide:
        return []
    wide.sort(key=lambda index: -found[index]["gap"])
    longer = f"--tolerance {ADVISED_GAP} works up to ten times as long to close it"
    fewer = "Fewer hidden states narrow it: use a larger energy unit or smaller hidden chains, or hide less"
    start = f"online is {100 * found[wide[0]]['gap']:.3g}% from the bound, and the optimum is somewhere between them."
    advice = f"That is as near as {found[wide[0]]['beliefs']:,} beliefs came" if is_asked else longer
    return [f"{start}{grid.where(wide)} {advice}. {fewer}."]


def age_notes(grid: Grid, found: Sequence[Mapping[str, Any]]) -> list[str]:
    often = [index for index, each in enumerate(found) if each.get("at_the_limit", 0) > OFTEN_AT_THE_LIMIT]
    if not often:
        return []
    return [
        f"Under online the age is at age.limit in {found[often[0]]['at_the_limit']:.1%} of the slots, and any older "
        f"age counts as that.{grid.where(often)} Double age.limit to see how much that hides."
    ]


def require_solvable(grid: Grid) -> None:
    for index in range(len(grid)):
        if hides(scenario := grid.at(index)[0]):
            try:
                require_room(scenario)
            except InputError as error:
                raise InputError(f"{error}{grid.where([index])}") from None


def solve_hidden(study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
    grid = study.grid
    is_whole = not grid.vary and {"informed", "online", "memoryless", "greedy"} <= study.problems[0].methods.keys()
    require_solvable(grid)

    def figures_at(index: int) -> dict[str, Any]:
        try:
            return _figures(study.problems[index], study.setup(index), solving, is_whole)
        except (InputError, RunError) as error:
            point = grid.point(index)
            raise type(error)(f"At {label(point)}: {error}" if point else str(error)) from None

    found = list(point_by_point(place, "beliefs", study.points, figures_at))
    notes = [*age_notes(grid, found), *grid.chain_notes(), *([NO_SHARES] if solving["long_run"] else [])]
    rows = [_rows(grid.point(index), each) for index, each in enumerate(found)]
    result = study.result(rows, Remarks(notes, _gap_warnings(grid, found, solving["tolerance"])), solving)
    return _with_policies(result, found[0]) if is_whole else result
