"""Figures that releases up to 0.3 got wrong. Their saved chunks must not be merged with today's."""

from collections.abc import Callable

import numpy as np

from fastmc.jobs.run import Place
from fastmc.methods import online, scheduling
from fastmc.methods.method import Setup

from .study import Study


def _regret_moved(setup: Setup) -> bool:
    if setup.model.scenario.discount == 1:
        return False
    same = np.array_equal(online.FOLLOWING.follows(setup), online.FOLLOWING.follows(online.undiscounted(setup)))
    return not same or bool(setup.change and _regret_moved(setup.change[1]))


def checkpoint_part(study: Study, place: Place, part: str) -> str:
    """The name under which the study's chunks are saved. An earlier release's go on, if no point's figures moved."""
    moved: Callable[[Setup], bool]
    if study.settings.live:
        what, moved = "regret below discount 1", _regret_moved
    elif study.plans[0].family == "network" and "index" in study.plans[0].methods:
        what, moved = "index's choice at ties", scheduling.acts_on_ties
    else:
        return part
    if place.checkpoint and any(place.checkpoint.records(f"{part}.0" if study.settings.precision else part)):
        if not any(moved(study.setup(point)) for point in range(study.points)):
            return part
        place.listener.say(f"What an earlier fastmc saved here is set aside, since {what} has been corrected.")
    return f"{part}-corrected"
