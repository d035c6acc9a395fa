"""Power control: action k spends k units, and earns scale * packet * log2(1 + channel * k)."""

import math
from dataclasses import dataclass

from .. import checks
from ..errors import InputError
from ..sizes import MAX_ACTIONS, MAX_BITS, MAX_UNITS
from .kind import Kind, MoveTable, Words


@dataclass(frozen=True)
class Power:
    """`max` is the most that one slot may spend; None is the battery's capacity."""

    max: int | None = None
    scale: float = 1.0


def most_spent(power: Power, capacity: int) -> int:
    return capacity if power.max is None else min(power.max, capacity)


class PowerKind(Kind):
    section = field = "power"
    record = Power
    words = Words("Discounted data (bits)", "Throughput (bits/slot)", "bits")

    def checked(self) -> Power:
        given = self.given()
        most = None if given.max is None else checks.whole("power.max", given.max, 1, MAX_UNITS)
        power = Power(most, checks.number("power.scale", given.scale, 0, MAX_BITS**0.25, above=True))
        if most_spent(power, self.scenario.capacity) >= MAX_ACTIONS:
            raise InputError(
                f"A slot could spend {most_spent(power, self.scenario.capacity):,} units, and the limit is "
                f"{MAX_ACTIONS - 1:,}. Set a lower power.max, or choose a larger energy unit."
            )
        return power

    @property
    def actions(self) -> int:
        return max(most_spent(self.scenario.power, self.scenario.capacity), 1) + 1

    def moves(self) -> MoveTable:
        import numpy as np

        # The C library's logarithm, as NumPy's differs between processors.
        rates = [[math.log1p(gain * k) for k in range(self.actions)] for gain in self.scenario.channel.amounts]
        worth = self.scenario.power.scale * self.values("packet")
        return MoveTable(np.arange(self.actions), worth * (np.array(rates)[:, None] / math.log(2)))

    def largest_reward(self) -> float:
        scenario = self.scenario
        rate = math.log2(1 + max(scenario.channel.amounts) * (self.actions - 1))
        return scenario.power.scale * max(scenario.packet.amounts) * rate

    def has_noise(self) -> bool:
        return False

    def costs(self) -> list[int]:
        return sorted({1, self.actions - 1})
