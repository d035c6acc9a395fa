"""A physical node that picks its rate. It has no whole energy units, so only a trace can drive it."""

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..physical.quantities import written
from .kind import Kind, MoveTable, Words


@dataclass(frozen=True)
class Rate:
    """In joules and seconds. `steps` has each level of the store, rising, with the interval from there upward.

    `reserve` is a level of the store, or "auto". A steady load has a rate too: one negligible report a slot.
    """

    cost: float
    fastest: float
    slowest: float
    exponent: float
    interval: float | None
    steps: tuple[tuple[float, float], ...] | None
    reserve: float | str | None = None

    def held(self, interval: float) -> float:
        """Between the fastest and the slowest."""
        return min(max(interval, self.fastest), self.slowest)


def rate_of(scenario: Any) -> Rate:
    assert scenario.rate is not None
    return scenario.rate


class RateKind(Kind):
    section = field = "rate"
    record = Rate
    words = Words("Reward", "Reward a slot, where the fastest rate earns 1")
    actions = 2

    @classmethod
    def from_table(cls, table: Any, name: str | None = None) -> Any:
        """A physical file's quantities have been taken out of it by now."""
        if table:
            raise InputError(
                '[rate] needs a physical scenario: add a line such as slot = "1 h" above the first section.'
            )

    def checked(self) -> Rate:
        if not self.scenario.physical:
            raise InputError("rate needs a physical scenario. Give its file's tables to fastmc.load_scenario.")
        if self.scenario.chain_states > len(self.scenario.harvest):
            raise InputError("[rate] has no packets or channel to draw. Remove [packet] and [channel].")
        if self.scenario.discount != 1 or self.scenario.timing != "arrived":
            key = "harvest.timing" if self.scenario.discount == 1 else "objective.discount"
            raise InputError(f"{key} has no meaning with [rate], where all slots count alike and pay as they go.")
        return self.given()

    def moves(self) -> MoveTable:
        raise InputError("A node with [rate] has no table of moves. It runs on a measured trace.")

    def costs(self) -> list[int]:
        return []

    def cautions(self) -> list[str]:
        rate = self.scenario.rate
        asked = {"rate.interval": [rate.interval or rate.fastest], "rate.steps": [step[1] for step in rate.steps or ()]}
        found = [
            f"{key} goes beyond rate.fastest or rate.slowest, and is held to them."
            for key, intervals in asked.items()
            if not all(rate.fastest <= interval <= rate.slowest for interval in intervals)
        ]
        return [*found, *filter(None, [too_small_for_a_report(self.scenario)])]


def too_small_for_a_report(scenario: Any) -> str | None:
    """Reports are spread over their slot, so the rule itself never asks the store to hold one."""
    physical, cost = scenario.physical, scenario.rate.cost
    if physical.backup or cost <= physical.capacity * (1 + 1e-9):
        return None
    return (
        f"The store holds {written(physical.capacity, 'J', 3)}, and one report takes {written(cost, 'J', 3)}, so the "
        "real node would make none. Raise battery.capacity: no figure for this store is to be believed."
    )
