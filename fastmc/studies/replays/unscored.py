"""Outages that a replay would hide: those of a rule of the user's own, in the part of the trace that only trains."""

from collections.abc import Iterable

from fastmc.methods import joules, paths
from fastmc.methods.managers import rules
from fastmc.model.physical.stated import DAY
from fastmc_kernels.layout import DOWN

from ..sampling.study import Study
from .measured import Measured

HOUR = DAY / 24


def hidden_outage(study: Study, recording: Measured, unbroken: Iterable[tuple[int, str]]) -> list[str]:
    """Of the first that has one. `unbroken` has each point and method that is never down where it is scored."""
    for point, name in unbroken if recording.begin else ():
        rate = study.grid.at(point)[0].rate
        if rate is None or name not in ("steps", "fixed") or (name == "fixed" and rules.seeks_interval(rate)):
            continue
        trial = joules.on_training(study.setup(point))
        batch, control = paths.draw(trial, 0, 1), study.plans[point].method(name).control
        assert control is not None
        if down := joules.served(trial, batch, control(trial), joules.node_of(trial, batch)).spans[0, 0, DOWN, 0]:
            return [
                f"{name} is never down in the part of the trace that is scored, but is down for "
                f"{round(down * recording.supply.slot / HOUR, 3):,g} h in the part before. "
                f"--train 0 scores the whole trace.{study.grid.where([point])}"
            ]
    return []
