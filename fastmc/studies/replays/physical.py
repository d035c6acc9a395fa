"""From a supply to a fitted physical scenario, and to a replay of it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastmc.model.physical import building
from fastmc.model.physical.quantities import written
from fastmc.model.scenario import Scenario
from fastmc.traces import weather
from fastmc.traces.reading import Trace
from fastmc.traces.supply import Supply

from ..fit import Fit, level_note
from ..solution import read_only
from .fit_check import check_greedy
from .fitting import check_panel, fit_harvest
from .measured import measured
from .split import FLATTERS, Split, check_scored, gap_notes, parts_of


def _mean(rates: np.ndarray, supply: Supply) -> str:
    return written(rates.mean(), "W", 3) if supply.unit == "W" else f"{rates.mean():.4g} W/m²"


def split(
    base: Scenario,
    nodes: Sequence[Scenario],
    varied: Iterable[str],
    supply: Supply,
    train: float,
    shape: tuple[int, int | None],
    years: int,
) -> Split:
    """`nodes` are the grid's scenarios, and `shape` is the chain's levels and period."""
    cautions = dict.fromkeys(caution for node in nodes for caution in check_panel(node, supply, varied))
    end, begin = parts_of(train, len(supply.rates))
    harvest = fit_harvest(nodes, supply, end, *shape)
    recording = measured(supply, harvest, end, begin)
    check_scored(len(recording.scoring))
    training, scoring = (
        f"{len(part):,} slots (mean {_mean(part[:, 1], supply)})" for part in (recording.training, recording.scoring)
    )
    since = f", from {supply.moment(begin)}" if supply.first else ""
    parts = (
        f"Fitted and trained on the first {training}, and scored on the other {scoring}{since}. --train 0 scores all."
    )
    notes = [*supply.notes, harvest.note(supply), parts if begin else f"Scored all {scoring}. {FLATTERS}"]
    notes += gap_notes(supply.rates)
    if years:
        weather.require_days(len(supply.rates) - begin, supply.slot)
        notes.append(
            f"The figures are over {years:,} other years, made of {weather.BLOCK}-day blocks from within "
            f"{weather.REACH} days of their date. The intervals cover the weather, as far as this trace shows it."
        )
    else:
        notes.append("The trace is one sample of the weather, which the intervals do not cover. --weather 100 does.")
    return Split(harvest.given_to(base), recording, "", tuple(notes), tuple(cautions))


def fit_physical(
    base: Scenario, trace: Trace, supply: Supply, levels: int, period: int | None
) -> tuple[Fit, list[str]]:
    """The fit, and warnings about it."""
    bare, end = building.without_harvest(base), len(supply.rates)
    cautions, harvest = list(check_panel(bare, supply, ())), fit_harvest([bare], supply, end, levels, period)
    scenario, fitted = harvest.given_to(bare), harvest.fitted
    greedy = check_greedy(scenario, measured(supply, harvest, end, 0))
    cautions += [caution for caution in (fitted.caution(exact=True), greedy and greedy.caution(True)) if caution]
    fit = Fit(
        scenario,
        "harvest",
        tuple(fitted.levels.values.tolist()),
        tuple(fitted.levels.edges.tolist()),
        fitted.period,
        fitted.trace_mean,
        fitted.mean,
        supply.clipped,
        f"{Path(trace.path).name}, column {trace.name or trace.column}",
        (*supply.notes, harvest.note(supply), *level_note(fitted, levels), building.unit_note(scenario)),
        read_only(supply.rates),
        read_only(fitted.long_run),
        *(greedy or ()),
    )
    return replace(fit, unit=supply.unit), cautions
