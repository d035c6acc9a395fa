"""A scenario with one chain fitted to a measured trace."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmc.model import files
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario
from fastmc.traces.fitting import FittedChain, fit_chain
from fastmc.traces.reading import Trace
from fastmc.traces.slots import Floats, Slots

from .results import FORMAT
from .solution import read_only


@dataclass(frozen=True, eq=False)
class Fit:
    """The scenario, and how well its fitted chain matches the trace.

    `chain` names that chain, whose state is `phase * len(levels) + level`. An amount's level is the
    number of `edges` at or below it. `amounts` is the trace, one entry a slot and NaN in a gap.
    `long_run` is the chain's share of slots in each state.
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

    def to_dict(self) -> dict[str, Any]:
        names = ("chain", "period", "trace_mean", "chain_mean", "clipped", "source")
        return {
            "format": FORMAT,
            "command": "fit",
            **{name: getattr(self, name) for name in names},
            **{name: list(getattr(self, name)) for name in ("levels", "edges", "notes")},
            "slots": len(self.amounts),
            "missing_slots": int(np.isnan(self.amounts).sum()),
            "scenario": files.to_dict(self.scenario),
        }


def samples_of(trace: Trace) -> Floats:
    if trace.values is None:
        names = ", ".join(f"{number} {name}".strip() for number, name in enumerate(trace.columns[:12], 1))
        more = ", ..." * (len(trace.columns) > 12)
        raise InputError(f"{trace.path} has {len(trace.columns)} columns ({names}{more}). Choose one with --column.")
    if not trace.valid:
        raise InputError(f"{trace.path}: column {trace.column} has no valid value. Choose another --column.")
    return trace.values


def with_chain(base: Scenario, name: str, fitted: FittedChain) -> Scenario:
    size, held = len(fitted.values), len(getattr(base, name))
    if name != "harvest" and base.radio.cost is not None and size != held:
        raise InputError(
            f"The base scenario's radio.cost is a table for {held} {name} states, and the fit has {size}. "
            "Use a --base whose [radio] has energy_unit and noise_density, so that the costs follow the fit."
        )
    changes: dict[str, Any] = {name: fitted.chain}
    return replace(base, **changes)


def level_note(fitted: FittedChain, asked: int) -> tuple[str, ...]:
    found = len(fitted.levels.values)
    return (f"The trace fills only {found} of the {asked} levels.",) if found < asked else ()


def fit_scenario(
    base: Scenario, name: str, trace: Trace, slots: Slots, levels: int, period: int
) -> tuple[Fit, list[str]]:
    """The fit, and warnings about it."""
    fitted = fit_chain(slots.amounts, name, levels, period)
    cautions = [caution] if (caution := fitted.caution()) else []
    scenario = with_chain(base, name, fitted)
    if name != "harvest" and base.radio.cost is not None:
        cautions.append(f"radio.cost is the base scenario's table: check that it suits the fitted {name} values.")
    source = f"{Path(trace.path).name}, column {trace.name or trace.column}"
    fit = Fit(
        scenario,
        name,
        tuple(fitted.levels.values.tolist()),
        tuple(fitted.levels.edges.tolist()),
        fitted.period,
        fitted.trace_mean,
        fitted.mean,
        slots.clipped,
        source,
        (*trace.notes, *slots.notes, *level_note(fitted, levels)),
        read_only(slots.amounts),
        read_only(fitted.long_run),
    )
    return fit, cautions
