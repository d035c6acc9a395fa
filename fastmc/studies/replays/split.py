"""Splitting a measured harvest into a part to fit and train on, and a part to be scored on."""

import hashlib
from dataclasses import dataclass

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.limits import MAX_HORIZON
from fastmc.model.physical.stated import PANEL_KEYS
from fastmc.model.scenario import Scenario
from fastmc.traces.fitting import fit_chain
from fastmc.traces.levels import Node
from fastmc.traces.slots import Floats, Slots

from ..fit import depends_on_harvest, level_note, recorded, with_chain
from ..grid import Grid
from ..sampling.recording import Recording
from .fit_check import check_greedy

FLATTERS = "The chain was fitted to the very trace that is scored, which flatters the planners and the learners."


@dataclass(frozen=True, eq=False)
class Split:
    scenario: Scenario
    recording: Recording
    digest: str
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


def refuse_chain_keys(named: set[str], base: Scenario) -> None:
    kept = {"harvest.timing", *((*PANEL_KEYS, "harvest.scale") if base.physical else ())}
    if refused := {key for key in named - kept if key.startswith("harvest.")}:
        raise InputError(
            f"{min(refused)} has no meaning in a replay, where the trace is the harvest. Leave out p_h and its like."
        )
    if depends_on_harvest(base):
        raise InputError("The node's own moves depend on its harvest chain, so a trace cannot replace that chain.")


def parts_of(train: float, slots: int) -> tuple[int, int]:
    """Where the part to be fitted ends, and where the part to be scored begins."""
    share = checks.number("--train", train, -float("inf"))
    if not 0 <= share < 1:
        raise InputError(
            f"--train is {share:g}. Use the share to fit on, between 0 and 1, such as 0.5, or 0 to fit and score all."
        )
    return (round(share * slots),) * 2 if share else (slots, 0)


def check_scored(slots: int) -> None:
    if not slots:
        raise InputError("No valid slot is left after the training part. Lower --train.")
    if slots > MAX_HORIZON + 1:
        raise InputError(
            f"The part to be replayed has {slots:,} slots, and the limit is {MAX_HORIZON + 1:,}. "
            "Merge samples with --every, or raise --train."
        )


def gap_notes(amounts: Floats) -> list[str]:
    skipped = int(np.isnan(amounts).sum())
    return [f"Skipped {skipped:,} slots in gaps: nothing is harvested or sent there, and the battery holds."] * bool(
        skipped
    )


def split(base: Scenario, slots: Slots, train: float, levels: int, period: int, node: Node | None) -> Split:
    amounts = slots.amounts
    end, begin = parts_of(train, len(amounts))
    fitted = fit_chain(amounts[:end], "harvest", levels, period, node)
    training, scoring = (recorded(amounts, fitted, part) for part in (slice(end), slice(begin, None)))
    check_scored(len(scoring))
    notes = [
        *slots.notes,
        *level_note(fitted, levels),
        f"Fitted and trained on the first {len(training):,} slots (mean harvest {fitted.trace_mean:.3g}), "
        f"and scored on the other {len(scoring):,} (mean {scoring[:, 1].mean():.3g})."
        if begin
        else f"Scored all {len(scoring):,} slots (mean harvest {fitted.trace_mean:.3g}). {FLATTERS}",
        *gap_notes(amounts),
    ]
    notes.append("The intervals cover the drawn packets, channel and start battery, not the weather.")
    digest = hashlib.sha256(np.concatenate([training, scoring]).astype("<i8").tobytes()).hexdigest()
    cautions = (caution,) if (caution := fitted.caution()) else ()
    return Split(with_chain(base, "harvest", fitted), Recording(training, scoring), digest, tuple(notes), cautions)


def greedy_remarks(grid: Grid, recording: Recording, point: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A note, and a warning if one is due, on how well the chain stands for the training part at a point."""
    scenario = grid.at(point)[0]
    check = check_greedy(scenario, recording)
    if check is None:
        return (), ()
    capacity = scenario.physical.get("battery.capacity") if scenario.physical else f"{scenario.capacity:,}"
    note = f"Over the training part, at capacity {capacity}, greedy sends {check}."
    return (note,), (caution,) if (caution := check.caution(bool(scenario.physical))) else ()
