"""Age of information: the slots since the last update got through. The stage is the age less 1."""

from dataclasses import dataclass
from typing import Any

from .. import checks
from ..sizes import MAX_STATES
from .kind import Means, MoveTable, Words
from .modes import ModesKind, OnModes


@dataclass(frozen=True)
class Age:
    """The age grows no further than `limit` slots."""

    limit: int


class AgeKind(OnModes):
    section = field = "age"
    record = Age
    words = Words("Discounted age (slots), lower is better", "Mean age (slots), lower is better", "slots", "age", 1)
    sign = -1

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        if set(scenario.packet.amounts) != {1}:
            self.words = self.words._replace(
                discounted="Discounted packet times age, lower is better",
                rate="Mean of packet times age, lower is better",
            )

    def checked(self) -> Age:
        return Age(checks.whole("age.limit", self.given().limit, 1, MAX_STATES))

    @property
    def stages(self) -> int:
        return self.scenario.age.limit

    def moves(self) -> MoveTable:
        import numpy as np

        older, weight = np.minimum(np.arange(1, self.stages + 1), self.stages - 1)[:, None], self.values("packet")
        modes = ModesKind(self.scenario)
        return MoveTable(modes.column("cost"), 0 - weight, 0, modes.column("success"), 0 - weight * (older + 1), older)

    def figure(self, name: str) -> tuple[Any, Any]:
        return 1, 1 + self.moves().failure_stage

    def cautions(self) -> list[str]:
        unused = any(mode.amount != 1 for mode in self.scenario.modes)
        return super().cautions() + (["A mode's amount has no effect with [age]."] if unused else [])

    def long_run(self, means: Means) -> dict[str, float | None]:
        import numpy as np

        moves = self.moves()
        age, rate = means.of_moves(1 + (1 - moves.success) * moves.failure_stage, 1.0), 1 / self.stages
        updates = means.of_moves(moves.success, rate / 10)
        peaks = means.of_moves(moves.success * np.arange(1, self.stages + 1)[:, None], 0.1)
        return {"age": age, "peak_age": peaks / updates if updates > 1e-5 * rate else None}
