"""Many copies of a node on few channels: a restless bandit problem."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from fastmc.jobs.run import Place, point_by_point
from fastmc.methods import paths, registry, scheduling
from fastmc.methods.method import Footprint, Scheduler
from fastmc.methods.setups import Batch, Setup
from fastmc.model.scenario import Scenario, has_chance, kind_of
from fastmc.model.sizes import MAX_HORIZON
from fastmc.model.tables import Model, tables_memory
from fastmc.solver.iteration import SOLVERS

from .. import simulation
from ..results import Bound, Result, Row, exact_row
from ..sampling import network_remarks
from ..sampling.summary import Summary
from .chains import missing_table
from .problem import ON_A_TRACE, Problem, Remarks

if TYPE_CHECKING:
    from ..sampling.study import Study

ONE_NODE = "is for one node, and the scenario has a [network]."
SCHEDULERS = (
    f"{ONE_NODE} In Python, give sweep schedulers={{'mine': function}}, where the function takes a node's State and "
    "returns its priority."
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
        return super().refusal(use, scenario) or missing_table(use, scenario)

    def hidden_methods(self) -> tuple[str, ...]:
        return ()

    def shared_footprint(self) -> Footprint:
        return paths.path_footprint(0)._replace(fixed=tables_memory(self.scenario))

    def slow_method(self) -> None:
        return None

    @property
    def has_chance(self) -> bool:
        return has_chance(self.scenario)

    @property
    def valuing_seconds(self) -> float:
        return 0.0 if self.settings.precision else math.inf

    def set_up(self, shared: dict[Any, Any]) -> Setup:
        return Setup(Model(self.scenario), horizon=self.settings.horizon, seed=self.settings.seed)

    def draw(self, setup: Setup, first: int, size: int) -> Batch:
        return paths.undrawn(first, size)  # The kernel draws on the way.

    @property
    def nodes(self) -> int:
        return scheduling.size_of(self.scenario)[0]

    def simulate(self, setup: Setup, method: Scheduler, realizations: int) -> simulation.Simulation:
        return simulation.of_network(setup, method, [("", self.nodes, setup.model)], realizations)

    @classmethod
    def solve(cls, study: "Study", solving: Mapping[str, Any], place: Place) -> Result:
        grid = study.grid

        def bound_at(index: int) -> list[float]:
            best = scheduling.relaxed(study.setup(index).model, solving["tolerance"], SOLVERS[solving["solver"]])
            return [kind_of(grid.scenario).sign * best.value + 0.0, best.prices[0], best.gap]

        found = list(point_by_point(place, "bounds", study.points, bound_at))
        rows = [[exact_row(grid.point(index), "bound", value)] for index, (value, _, _) in enumerate(found)]
        (nodes, channels), (_, price, gap) = scheduling.size_of(grid.at(0)[0]), found[0]
        share = "channels / nodes" if grid.vary else f"{channels / nodes:.4g}"
        note = (
            f"The bound is one node's optimum if it may act in a share {share} of the slots. No scheduler beats it in "
            "the long run. `fastmc sweep` shows how near they come."
        )
        remarks = Remarks((note, *grid.chain_notes()), network_remarks.age_cautions(grid, rows, MAX_HORIZON))
        result = study.result(rows, remarks, solving)
        return result if grid.vary else Bound(**vars(result), price=price, error_bound=gap)

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        notes = network_remarks.start_notes(study, rows) + study.grid.chain_notes()
        return Remarks(notes, network_remarks.age_cautions(study.grid, rows, study.settings.horizon))
