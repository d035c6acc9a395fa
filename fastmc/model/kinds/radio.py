"""The paper's radio: it drops a packet or sends it, at a cost from a table or from a law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

from .. import checks
from ..errors import InputError
from ..sizes import MAX_UNITS
from .kind import Kind, Means, MoveTable, Words

LAWS = ("low-power", "shannon")
ROUNDINGS = ("nearest", "up")
ROUNDING_WARNING = 0.1
Costs = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Radio:
    """Either `cost[packet][channel]` in energy units, or the constants of a law.

    `energy_unit` is in joules and `noise_density` in W/Hz. `law` is "low-power" (the default) or
    "shannon", which also needs `bandwidth` in Hz and `airtime` in seconds. `rounding` is "nearest"
    (the default) or "up".
    """

    cost: Sequence[Sequence[int]] | None = None
    energy_unit: float | None = None
    noise_density: float | None = None
    law: str | None = None
    bandwidth: float | None = None
    airtime: float | None = None
    rounding: str | None = None


def checked(radio: Radio, packets: int, channels: int) -> Radio:
    given: dict[str, Any] = {f.name: value for f in fields(radio) if (value := getattr(radio, f.name)) is not None}
    if radio.cost is not None:
        if len(given) > 1:
            raise InputError(
                f"radio.cost is a table, so radio.{list(given)[1]} would have no effect. Remove one of them."
            )
        rows = checks.sequence("radio.cost", radio.cost, "rows, one for each packet value", packets)
        return Radio(cost=tuple(_cost_row(f"radio.cost[{i}]", row, channels) for i, row in enumerate(rows)))
    for key, known in (("law", LAWS), ("rounding", ROUNDINGS)):
        if key in given:
            checks.choice(f"radio.{key}", given[key], known)
    for key in ("energy_unit", "noise_density", "bandwidth", "airtime"):
        if key in given:
            given[key] = checks.number(f"radio.{key}", given[key], above=True)
        elif key in ("energy_unit", "noise_density"):
            raise InputError(f"radio.{key} is missing. Give it, or a table of costs as radio.cost.")
        elif radio.law == "shannon":
            raise InputError(f'radio.{key} is missing. Give it, since radio.law is "shannon".')
    return Radio(**given)


def _cost_row(key: str, row: Any, channels: int) -> tuple[int, ...]:
    entries = checks.sequence(key, row, "costs, one for each channel value", channels)
    return tuple(checks.whole(f"{key}[{i}]", entry, 0, MAX_UNITS) for i, entry in enumerate(entries))


def _units(radio: Any, bits: float, gain: float) -> float:
    """The unrounded cost. Nothing gets through a channel of gain 0."""
    if bits == 0:
        return 0.0
    try:
        if radio.law == "shannon":
            symbols = radio.bandwidth * radio.airtime
            joules = symbols * radio.noise_density / gain * math.expm1(bits / symbols * math.log(2))
        else:
            joules = bits * math.log(2) * radio.noise_density / gain
    except (OverflowError, ZeroDivisionError):
        return MAX_UNITS
    return joules / radio.energy_unit if joules / radio.energy_unit < MAX_UNITS else MAX_UNITS


@lru_cache(maxsize=16)
def costs(radio: Radio, packets: tuple[float, ...], gains: tuple[float, ...]) -> tuple[Costs, tuple[str, ...]]:
    """The cost table of a checked radio, and warnings about it."""
    if radio.cost is not None:
        return tuple(map(tuple, radio.cost)), ()
    exact = [[_units(radio, bits, gain) for gain in gains] for bits in packets]
    # The factor keeps a cost of 2.0000000000000004 from being rounded up to 3.
    to_whole = (lambda u: math.ceil(u * (1 - 1e-14))) if radio.rounding == "up" else lambda u: math.floor(u + 0.5)
    table = tuple(
        tuple(max(to_whole(units), 1) if bits else 0 for units in row) for bits, row in zip(packets, exact, strict=True)
    )
    moves = [
        (abs(table[i][j] - units) / units, i, j) for i, row in enumerate(exact) for j, units in enumerate(row) if units
    ]
    move, i, j = max(moves, default=(0, 0, 0))
    warnings = []
    if move > ROUNDING_WARNING:
        warnings.append(
            f"Rounding moves a cost by {move:.0%}: {packets[i]:g} bits at gain {gains[j]:g} need "
            f"{exact[i][j]:.3g} units and are charged {table[i][j]}. Use a smaller radio.energy_unit, and "
            "scale the harvests and the capacity to match."
        )
    if radio.law != "shannon" and (radio.bandwidth or radio.airtime):
        warnings.append('radio.bandwidth and radio.airtime have no effect unless radio.law is "shannon".')
    return table, tuple(warnings)


class RadioKind(Kind):
    section = field = "radio"
    record = Radio
    words = Words("Discounted data (bits)", "Throughput (bits/slot)", "bits")
    sends_on_ties = True

    def checked(self) -> Radio:
        return checked(self.given(), len(self.scenario.packet), len(self.scenario.channel))

    @property
    def actions(self) -> int:
        return self.scenario.portions + 1

    def priced(self) -> tuple[Costs, tuple[str, ...]]:
        return costs(self.scenario.radio, self.scenario.packet.amounts, self.scenario.channel.amounts)

    def moves(self) -> MoveTable:
        import numpy as np

        portions, whole = self.scenario.portions, self.values("packet")
        parts, cost = np.arange(portions + 1), np.array(self.priced()[0], np.int64)[:, :, None, None]
        bits = parts * whole / portions
        bits[..., -1:] = whole
        return MoveTable(-(-parts * cost // portions), bits)

    def largest_reward(self) -> float:
        return max(self.scenario.packet.amounts)

    def has_noise(self) -> bool:
        return False

    def costs(self) -> list[int]:
        rows = [row for bits, row in zip(self.scenario.packet.amounts, self.priced()[0], strict=True) if bits]
        return sorted({part for row in rows for cost in row for part in (cost, -(-cost // self.scenario.portions))})

    def cautions(self) -> list[str]:
        if min(self.costs(), default=0) > self.scenario.capacity:
            return [*self.priced()[1], "No packet is ever affordable: each costs more than battery.capacity."]
        return list(self.priced()[1])

    def long_run(self, means: Means) -> dict[str, float | None]:
        import numpy as np

        return {"sent": self.share_sent(means, np.linspace(0, 1, self.actions))}
