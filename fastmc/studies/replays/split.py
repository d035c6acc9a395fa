"""Splitting a measured harvest into a part to fit and train on, and a part to be scored on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.limits import MAX_HORIZON
from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import PANEL_KEYS
from fastmc.model.scenario import Scenario
from fastmc.traces.slots import Floats
from fastmc.traces.supply import Supply

from ..grid import Grid
from ..sampling.recording import Recording
from .fit_check import check_greedy
from .fitting import depends_on_harvest, fit_trace
from .measured import recording_of
from .seasons import darkest_caution

FLATTERS = "Whatever plans or learns was fitted to the very trace that is scored, which flatters it."


@dataclass(frozen=True, eq=False)
class Split:
    scenario: Scenario
    recording: Recording
    notes: tuple[str, ...]
    chain_notes: tuple[str, ...]  # which matter only if some method uses the fit or the training part
    cautions: tuple[str, ...]


def refuse_chain_keys(named: set[str], base: Scenario) -> None:
    kept = {"harvest.timing", *((*PANEL_KEYS, "harvest.scale") if base.physical else ())}
    if refused := {key for key in named - kept if key.startswith("harvest.")}:
        raise InputError(
            f"{min(refused)} has no meaning in a replay, where the trace is the harvest. Leave out p_h and its like."
        )
    if depends_on_harvest(base):
        raise InputError("The node's own moves depend on its harvest chain, so a trace cannot replace that chain.")


def _parts_of(train: float, slots: int) -> tuple[int, int]:
    """Where the part to be fitted ends, and where the part to be scored begins."""
    share = checks.number("--train", train, -float("inf"))
    if not 0 <= share < 1:
        raise InputError(
            f"--train is {share:g}. Use the share to fit on, between 0 and 1, such as 0.5, or 0 to fit and score all."
        )
    return (round(share * slots),) * 2 if share else (slots, 0)


def _check_scored(slots: int) -> None:
    if not slots:
        raise InputError("No valid slot is left after the training part. Lower --train.")
    if slots > MAX_HORIZON + 1:
        raise InputError(
            f"The part to be replayed has {slots:,} slots, and the limit is {MAX_HORIZON + 1:,}. "
            "Merge samples with --every, or raise --train."
        )


def gap_notes(amounts: Floats) -> list[str]:
    skipped = int(np.isnan(amounts).sum())
    note = f"Skipped {skipped:,} slots in gaps: nothing is harvested or sent there, and the battery holds."
    return [note] if skipped else []


def _slots(part: Floats, unit: str) -> str:
    mean = part[:, 1].mean()
    if unit == "W":
        shown = written(mean, "W", 3)
    else:
        shown = f"{mean:.4g} {unit.replace('^2', '²')}" if unit else f"harvest {mean:.3g}"
    return f"{len(part):,} slots (mean {shown})"


def split(
    base: Scenario, nodes: Sequence[Scenario], supply: Supply, train: float, levels: int, period: int | None
) -> Split:
    """`nodes` are the grid's scenarios, which the chain's levels must suit."""
    end, begin = _parts_of(train, len(supply.rates))
    fitting = fit_trace(supply, nodes, end, levels, period)
    recording = recording_of(fitting, end, begin)
    _check_scored(len(recording.scoring))
    training, scoring = (_slots(part, supply.unit) for part in (recording.training, recording.scoring))
    parts = f"Fitted and trained on the first {training}, and scored on the other {scoring}. --train 0 scores all."
    chain_notes = parts if begin else f"Scored all {scoring}. {FLATTERS}", *fitting.notes
    cautions = tuple(filter(None, [None if supply.unit else fitting.fitted.caution(), *darkest_caution(supply, begin)]))
    if supply.first:
        recording = replace(recording, dates=(str(supply.moment(begin)), str(supply.moment(len(supply.rates)))))
    return Split(fitting.given_to(base), recording, tuple(gap_notes(supply.rates)), chain_notes, cautions)


def greedy_remarks(grid: Grid, recording: Recording, point: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A note, and a warning if one is due, on how well the chain stands for the training part at a point."""
    scenario = grid.at(point)[0]
    check = check_greedy(scenario, recording)
    if check is None:
        return (), ()
    capacity = scenario.physical.get("battery.capacity") if scenario.physical else f"{scenario.capacity:,}"
    note = f"Over the training part, at capacity {capacity}, greedy sends {check}."
    return (note,), (caution,) if (caution := check.caution(bool(scenario.physical))) else ()
