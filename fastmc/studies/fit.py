"""A scenario with one chain fitted to a measured trace."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmc.model import files, formats
from fastmc.model.display import Displayed
from fastmc.model.physical import building
from fastmc.model.scenario import Scenario
from fastmc.traces.reading import Trace
from fastmc.traces.supply import Supply

from .replays.fit_check import check_greedy
from .replays.fitting import check_panel, fit_trace
from .replays.light import at_store, site_notes
from .replays.recording import Recording
from .solution import read_only


@dataclass(frozen=True, eq=False)
class Fit(Displayed):
    """The scenario, and how well its fitted chain matches the trace.

    `chain` names that chain, whose state is `phase * len(levels) + level`. An amount's level is the
    number of `edges` at or below it. `amounts` is the trace, one entry a slot and NaN in a gap.
    `long_run` is the chain's share of slots in each state. For a harvest, `greedy_on_chain` and
    `greedy_on_trace` are the shares of packets that greedy sends on each, which a good fit brings close.
    In a physical scenario's harvest, amounts are rates in `unit`, and `period` counts the phases.
    """

    scenario: Scenario = field(repr=False)
    chain: str
    levels: tuple[float, ...]
    edges: tuple[float, ...]
    period: int
    trace_mean: float
    chain_mean: float
    clipped: int
    source: str
    notes: tuple[str, ...]
    amounts: NDArray[np.float64] = field(repr=False)
    long_run: NDArray[np.float64] = field(repr=False)
    greedy_on_chain: float | None = None
    greedy_on_trace: float | None = None
    unit: str | None = None

    def to_dict(self) -> dict[str, Any]:
        names = ("chain", "period", "trace_mean", "chain_mean", "clipped", "source")
        return {
            "format": formats.of_scenario(self.scenario),
            "command": "fit",
            **{name: getattr(self, name) for name in names},
            **{name: list(getattr(self, name)) for name in ("levels", "edges", "notes")},
            "slots": len(self.amounts),
            "missing_slots": int(np.isnan(self.amounts).sum()),
            "greedy_on_chain": self.greedy_on_chain,
            "greedy_on_trace": self.greedy_on_trace,
            **({"unit": self.unit} if self.unit else {}),
            "scenario": files.to_dict(self.scenario),
        }


def fit_scenario(
    base: Scenario, name: str, trace: Trace, supply: Supply, levels: int, period: int | None
) -> tuple[Fit, list[str]]:
    """The fit, and warnings about it."""
    base, end, exact = building.without_harvest(base) if supply.unit else base, len(supply.rates), bool(supply.unit)
    cautions = list(check_panel(base, supply, ()))
    read, supply = supply, at_store(supply, base) if exact else supply
    cautions += supply.cautions[len(read.cautions) :]
    fitting = fit_trace(supply, [base] if name == "harvest" else [], end, levels, period, name)
    scenario, fitted = fitting.given_to(base), fitting.fitted
    greedy = (
        check_greedy(scenario, Recording(supply, end, 0, fitting).in_units(scenario)[1]) if name == "harvest" else None
    )
    cautions += filter(None, (fitted.caution(exact), greedy and greedy.caution(exact)))
    if name != "harvest" and base.radio and base.radio.cost is not None:
        cautions.append(f"radio.cost is the base scenario's table: check that it suits the fitted {name} values.")
    fit = Fit(
        files.as_fitted(scenario, name == "harvest"),
        name,
        tuple(fitted.levels.values.tolist()),
        tuple(fitted.levels.edges.tolist()),
        fitted.period,
        fitted.trace_mean,
        fitted.mean,
        supply.clipped,
        f"{Path(trace.path).name}, column {trace.name or trace.column}",
        (*site_notes(supply, base), *supply.notes, *fitting.notes, *([building.unit_note(scenario)] if exact else [])),
        read_only(supply.rates),
        read_only(fitted.long_run),
        greedy.chain if greedy else None,
        greedy.trace if greedy else None,
        supply.unit or None,
    )
    return fit, cautions
