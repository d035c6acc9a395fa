"""A measured harvest, as the kernels replay it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmc.methods.method import Setup
from fastmc_kernels.layout import Array

SEEN = 0.95  # The slots that carry this share of the weight are those that a discount sees.


@dataclass(frozen=True, eq=False)
class Recording:
    """[slot, (fitted state, energy units)], without the gaps."""

    training: Array
    scoring: Array
    source: Mapping[str, Any] | None = None  # where it came from, as the results say
    dates: tuple[str, str] | None = None  # at which the scored part begins and ends

    @property
    def live(self) -> bool:
        """Whether learners go on learning while they are scored."""
        return bool(self.source and self.source.get("live"))

    def replacing(self, setup: Setup) -> Setup:
        """The same point, with this harvest in place of the chain's."""
        model, parts = setup.model, (self.scoring, self.training)
        most = np.array([len(model.scenario.harvest), model.scenario.capacity])
        scoring, training = (model.chains._replace(trace=np.minimum(part, most).astype(np.int32)) for part in parts)
        return replace(setup, scoring=scoring, training=training, traces=(self.scoring[:, 1], self.training[:, 1]))

    def cautions(self, discount: float) -> list[str]:
        slots = len(self.scoring)
        if discount ** (slots / 2) >= 1 - SEEN:
            return []
        seen = math.ceil(math.log(1 - SEEN, discount)) if discount else 1
        return [
            f"The discount hides most of the trace: at {discount:g}, the first {seen:,} of its {slots:,} slots "
            f"carry {SEEN:.0%} of the weight. Add --set objective.discount=1 to weigh all slots alike."
        ]
