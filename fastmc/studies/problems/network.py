"""Many nodes on few channels: a restless bandit problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastmc.jobs.run import Place, point_by_point
from fastmc.methods import paths, registry, scheduling
from fastmc.methods.method import Footprint, Scheduler, Scorer
from fastmc.methods.setups import Batch, Setup
from fastmc.model.errors import warn
from fastmc.model.network import class_names, classes_of, size_of
from fastmc.model.scenario import Scenario, cautions, has_chance, kind_of
from fastmc.model.sizes import MAX_HORIZON
from fastmc.model.tables import Model, tables_memory
from fastmc.solver.iteration import SOLVERS
from fastmc_kernels.layout import LANES, aligned, blocks

from .. import simulation
from ..results import Bound, FrozenDict, Result, Row, exact_row
from ..sampling import network_remarks
from ..sampling.scoring import Scores
from ..sampling.summary import NO_PAIRS, Summary, moments_of
from .chains import missing_table
from .problem import ON_A_TRACE, Problem, Remarks

if TYPE_CHECKING:
    from ..sampling.study import Study

ONE_NODE = "is for one node, and the scenario has a [network]."
SCHEDULERS = (
    f"{ONE_NODE} In Python, give sweep schedulers={{'mine': function}}, where the function takes a node's State and "
    "returns its priority."
)

QUICK_WHITTLE = 5_000  # the states of a class up to which `whittle` is a default method


def _by_class(scenario: Scenario, means: Sequence[float]) -> dict[str, Any]:
    """A row's field, from the means of the classes that have nodes."""
    found = {each.name: mean for each, mean in zip(classes_of(scenario), means, strict=True)}
    return (
        {"classes": FrozenDict({name: found.get(name) for name in names})} if (names := class_names(scenario)) else {}
    )


class Network(Problem):
    METHODS = registry.SCHEDULERS
    REFUSALS: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("learn", "evaluate", "train", "environment", "export"),
            f"{ONE_NODE} Remove that section, or use `sweep` or `solve`.",
        ),
        **dict.fromkeys(ON_A_TRACE, f"{ONE_NODE} Its nodes' harvests are independent, and a trace is only one."),
        **dict.fromkeys(("policies", "learners", "managers", "assume"), SCHEDULERS),
        "milp": "checks offline, which a [network] does not have. Leave it out.",
    }
    POLICY, OWN = "index", "schedulers"
    SECTION, SMALLER = "[network]", "Lower battery.capacity or network.nodes."
    HORIZON, REALIZATIONS = 5_000, 128  # Its scores are set beside a long-run bound.
    EXACT, HAS_ONE_POLICY, HAS_CONTROL_VARIATES = ("bound",), False, False

    @classmethod
    def refusal(cls, use: str, scenario: Scenario) -> str | None:
        reasons = ((name, missing_table(use, own)) for name, _, own in classes_of(scenario))
        found = (f"{reason} This is in class {name!r}." if name else reason for name, reason in reasons if reason)
        return super().refusal(use, scenario) or next(found, None)

    def cautions(self) -> list[str]:
        common = super().cautions()
        own = ((name, said) for name, _, node in classes_of(self.scenario) for said in cautions(node))
        return common + [scheduling.about_class(name, said) for name, said in own if said not in common]

    def default_methods(self) -> tuple[str, ...]:
        """A network of like nodes keeps those of 0.3."""
        is_quick = all(name and node.states <= QUICK_WHITTLE for name, _, node in classes_of(self.scenario))
        return tuple(
            name for name in super().default_methods() if name not in self.own and (is_quick or name != "whittle")
        )

    def hidden_methods(self) -> tuple[str, ...]:
        return ()

    def shared_footprint(self) -> Footprint:
        tables = sum(tables_memory(each.scenario) for each in classes_of(self.scenario))
        return paths.path_footprint(0)._replace(fixed=tables)

    def slow_method(self) -> None:
        return None

    @property
    def has_chance(self) -> bool:
        return any(has_chance(each.scenario) for each in classes_of(self.scenario))

    @property
    def valuing_seconds(self) -> float:
        return 0.0 if self.settings.precision else math.inf

    def set_up(self, shared: dict[Any, Any]) -> Setup:
        return Setup(Model(self.scenario), horizon=self.settings.horizon, seed=self.settings.seed)

    def draw(self, setup: Setup, first: int, size: int) -> Batch:
        return paths.undrawn(first, size)  # The kernel draws on the way.

    def run(self, setup: Setup, first: int, size: int) -> Summary:
        batch, totals = self.draw(setup, first, size), aligned((len(self.methods), blocks(size) * LANES), np.float64)
        scorers = [method for method in self.methods.values() if isinstance(method, Scorer)]
        by_class = np.concatenate(
            [method.score(setup, batch, row) for method, row in zip(scorers, totals, strict=True)]
        )
        moments = moments_of(setup.scores(by_class), size, NO_PAIRS) if class_names(self.scenario) else None
        return replace(self.summarise(setup, batch, Scores(totals, {}, {}, {})), classes=moments)

    def row_fields(self, summary: Summary, column: int) -> dict[str, Any]:
        if not class_names(self.scenario):
            return {}
        if summary.classes is None:  # The bound alone, to a precision, takes no realizations.
            return _by_class(self.scenario, scheduling.class_bounds(self.set_up({})))
        return _by_class(self.scenario, np.reshape(summary.classes[1:], (len(self.methods), -1))[column].tolist())

    @property
    def nodes(self) -> int:
        return size_of(self.scenario)[0]

    def simulate(self, setup: Setup, method: Scheduler, realizations: int) -> simulation.Simulation:
        warn(network_remarks.index_cautions(self.grid, [[method.details(setup)]]))
        return simulation.of_network(setup, method, scheduling.members(setup), realizations)

    @classmethod
    def solve(cls, study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
        grid = study.grid

        def bound_at(index: int) -> list[float]:
            best = scheduling.relaxed(study.setup(index), solving["tolerance"], SOLVERS[solving["solver"]])
            value, *values = (kind_of(grid.at(index)[0]).sign * each + 0.0 for each in (best.value, *best.values))
            return [value, best.price, best.gap, *(values if class_names(grid.at(index)[0]) else ())]

        found = list(point_by_point(place, "bounds", study.points, bound_at))
        rows = [
            [exact_row(grid.point(index), "bound", value, **_by_class(grid.at(index)[0], values or [value]))]
            for index, (value, _, _, *values) in enumerate(found)
        ]
        (nodes, channels), (price, gap) = size_of(grid.at(0)[0]), found[0][1:3]
        share = "channels / nodes" if grid.vary else f"{channels / nodes:.4g}"
        optimum = "one node's optimum if it may act"
        if any(row.classes for (row,) in rows):
            optimum = "the optimum if the nodes, taken together, may act"
        note = (
            f"The bound is {optimum} in a share {share} of the slots. No scheduler beats it in the long run. "
            "`fastmc sweep` shows how near they come."
        )
        notes = (note, *network_remarks.count_notes(grid), *grid.chain_notes())
        remarks = Remarks(notes, network_remarks.age_cautions(grid, rows, MAX_HORIZON))
        result = study.result(rows, remarks, solving)
        return result if grid.vary else Bound(**vars(result), price=price, error_bound=gap)

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        grid = study.grid
        notes = network_remarks.start_notes(study, rows) + network_remarks.count_notes(grid) + grid.chain_notes()
        doubts = network_remarks.index_cautions(grid, [summary.details.values() for summary in summaries])
        return Remarks(notes, doubts + network_remarks.age_cautions(grid, rows, study.settings.horizon))
