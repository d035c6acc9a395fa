"""Splitting a measured harvest into a part to fit and train on, and a part to be scored on."""

import hashlib
from dataclasses import dataclass

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.limits import MAX_HORIZON
from fastmc.model.scenario import Scenario
from fastmc.traces.fitting import GAP, fit_chain, states_of
from fastmc.traces.slots import Slots, whole_units

from .fit import level_note, with_chain
from .recording import Recording


@dataclass(frozen=True, eq=False)
class Split:
    scenario: Scenario
    recording: Recording
    digest: str
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


def split(base: Scenario, slots: Slots, train: float, levels: int, period: int) -> Split:
    share = checks.number("--train", train, -float("inf"))
    if not 0 < share < 1:
        raise InputError(f"--train is {share:g}. Use the share to fit on, between 0 and 1, such as 0.5.")
    amounts = slots.amounts
    boundary = round(share * len(amounts))
    fitted = fit_chain(amounts[:boundary], "harvest", levels, period)
    states = states_of(amounts, fitted.levels, fitted.period)
    training, scoring = (
        np.column_stack([states[part][valid], whole_units(amounts[part][valid])])
        for part in (slice(boundary), slice(boundary, None))
        for valid in [states[part] != GAP]
    )
    if not len(scoring):
        raise InputError("No valid slot is left after the training part. Lower --train.")
    if len(scoring) > MAX_HORIZON + 1:
        raise InputError(
            f"The part to be replayed has {len(scoring):,} slots, and the limit is {MAX_HORIZON + 1:,}. "
            "Merge samples with --every, or raise --train."
        )
    notes = [
        *slots.notes,
        *level_note(fitted, levels),
        f"Fitted and trained on the first {len(training):,} slots (mean harvest {fitted.trace_mean:.3g}), "
        f"and scored on the other {len(scoring):,} (mean {scoring[:, 1].mean():.3g}).",
    ]
    if skipped := int((states == GAP).sum()):
        notes.append(f"Skipped {skipped:,} slots in gaps: nothing is harvested or sent there, and the battery holds.")
    notes.append("The intervals cover the drawn packets, channel and start battery, not the weather.")
    digest = hashlib.sha256(np.concatenate([training, scoring]).astype("<i8").tobytes()).hexdigest()
    cautions = (caution,) if (caution := fitted.caution()) else ()
    return Split(with_chain(base, "harvest", fitted), Recording(training, scoring), digest, tuple(notes), cautions)
