"""A scenario with one chain fitted to a measured trace."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmc.model import files
from fastmc.model.display import Displayed
from fastmc.model.errors import InputError
from fastmc.model.scenario import Scenario, kind_of
from fastmc.traces.fitting import GAP, FittedChain, fit_chain, states_of
from fastmc.traces.levels import Node
from fastmc.traces.reading import Trace
from fastmc.traces.series import Series
from fastmc.traces.slots import Floats, Slots, to_slots, whole_units

from .replays.fit_check import check_greedy, node_of
from .sampling.recording import Recording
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
            "format": files.format_of(self.scenario),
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


def slots_of(series: Series, chain: str, scale: float, every: int, db: bool) -> Slots:
    samples = series.values
    if db:  # A gap that was filled with nothing is not 0 dB.
        samples = np.where(series.zeroed, -np.inf, samples)
    slots = to_slots(samples, chain, scale, every, db)
    return replace(slots, notes=(*series.notes, *slots.notes))


def depends_on_harvest(scenario: Scenario) -> bool:
    return scenario.node is not None and len(kind_of(scenario).moves().cost) > 1


def with_chain(base: Scenario, name: str, fitted: FittedChain) -> Scenario:
    size, held = len(fitted.values), len(getattr(base, name))
    if name != "harvest" and base.radio and base.radio.cost is not None and size != held:
        raise InputError(
            f"The base scenario's radio.cost is a table for {held} {name} states, and the fit has {size}. "
            "Use a --base whose [radio] has energy_unit and noise_density, so that the costs follow the fit."
        )
    for mode in base.modes or () if name != "harvest" and size != held else ():
        # A list runs over the channel's states, and a table over the packet's too.
        if max(np.ndim(mode.cost), np.ndim(mode.success)) > (name == "packet"):
            raise InputError(
                f"The base scenario's mode {mode.name!r} has a cost or success for each of {held} {name} states, and "
                f"the fit has {size}. Use --levels {held}, or a --base whose lists have {size} entries."
            )
    if base.node and (
        name != "harvest" or depends_on_harvest(base) or depends_on_harvest(replace(base, harvest=fitted.chain))
    ):
        raise InputError(
            f"The node's own moves were worked out for its {name} chain, so a fitted one cannot replace it. "
            "Fit with another base, and build the node from its function on the fitted chain."
        )
    changes: dict[str, Any] = {name: fitted.chain}
    return replace(base, **changes)


def level_note(fitted: FittedChain, asked: int) -> tuple[str, ...]:
    found = len(fitted.levels.values)
    return (f"The trace fills only {found} of the {asked} levels.",) if found < asked else ()


def _capacity_note(amounts: Floats, node: Node | None, asked: int) -> tuple[str, ...]:
    if node is None or np.nanmax(amounts) <= node.capacity or len(np.unique(amounts[~np.isnan(amounts)])) <= asked:
        return ()
    return (
        f"The levels suit a battery of up to {node.capacity:,} units, to which all larger harvests are alike. "
        "For a larger battery, fit with a --base that has it.",
    )


def recorded(amounts: Floats, fitted: FittedChain, part: slice = slice(None)) -> NDArray[np.int64]:
    """[slot, (fitted state, whole energy units)] for a part of a trace, without its gaps."""
    states = states_of(amounts, fitted.levels, fitted.period)[part]
    return np.column_stack([states[states != GAP], whole_units(amounts[part][states != GAP])])


def fit_scenario(
    base: Scenario, name: str, trace: Trace, slots: Slots, levels: int, period: int
) -> tuple[Fit, list[str]]:
    """The fit, and warnings about it."""
    node = node_of([base]) if name == "harvest" else None
    fitted = fit_chain(slots.amounts, name, levels, period, node)
    scenario = with_chain(base, name, fitted)
    whole = recorded(slots.amounts, fitted) if node else None
    greedy = None if whole is None else check_greedy(scenario, Recording(whole, whole))
    cautions = [caution for caution in (fitted.caution(), greedy.caution() if greedy else None) if caution]
    if name != "harvest" and base.radio and base.radio.cost is not None:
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
        (*slots.notes, *_capacity_note(slots.amounts, node, levels), *level_note(fitted, levels)),
        read_only(slots.amounts),
        read_only(fitted.long_run),
        *(greedy or ()),
    )
    return fit, cautions
