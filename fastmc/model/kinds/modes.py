"""Modes: ways to send, each with its cost and its chance of getting through."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..errors import InputError
from ..sizes import MAX_BITS, MAX_MODES, MAX_UNITS
from .kind import Kind, Means, MoveTable, Words

WAIT = "wait"
ByState = float | Sequence[float] | Sequence[Sequence[float]]


@dataclass(frozen=True)
class Mode:
    """`cost` and `success` are each a number, a list over the channel's states, or a table [packet][channel].

    A success delivers `amount` times the packet or, from a queue, up to `amount` packets.
    """

    name: str
    cost: ByState
    success: ByState = 1.0
    amount: float = 1.0


def action_names(key: str, given: Sequence[Any]) -> tuple[str, ...]:
    seen = set()
    for number, name in enumerate(given):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f'{key.format(number)} is {checks.shown(name)}. Give it a name, such as "send".')
        if any(character == "\0" or "\ud800" <= character <= "\udfff" for character in name):
            raise InputError(f"{key.format(number)} is {checks.shown(name)}, which no text file can hold. Rename it.")
        if name in seen:
            raise InputError(
                f"{key.format(number)} is {checks.shown(name)}, like an earlier one. Give each its own name."
            )
        seen.add(name)
    return tuple(given)


def _listed(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


class ModesKind(Kind):
    section, field = "mode", "modes"
    record = Mode
    words = Words("Discounted data delivered", "Data delivered a slot")

    @classmethod
    def from_table(cls, table: Any, name: str | None = None) -> Any:
        if not _listed(table):
            raise InputError("mode must be a list of tables. Head each mode with [[mode]], in double brackets.")
        read, table = super().from_table, list(table)
        taken = [entry.get("name") for entry in table if isinstance(entry, Mapping)]
        for number, entry in enumerate(table):
            if isinstance(entry, Mapping) and "name" not in entry:
                default = f"send{number + 1}" if len(table) > 1 else "send"
                while default in taken:
                    default += "_"
                table[number] = {"name": default, **entry}
        return tuple(read(entry, f"mode[{number}]") for number, entry in enumerate(table))

    @classmethod
    def to_table(cls, section: Any) -> Any:
        return list(map(super().to_table, section))

    def _by_state(self, key: str, value: Any, check: Callable[[str, Any], float]) -> Any:
        def row(key: str, entries: Any) -> tuple[float, ...]:
            what = "numbers, one for each channel value (or give one number, or a table [packet][channel])"
            listed = checks.sequence(key, entries, what, len(self.scenario.channel))
            return tuple(check(f"{key}[{i}]", entry) for i, entry in enumerate(listed))

        value = value.tolist() if hasattr(value, "tolist") else value
        if not _listed(value):
            return check(key, value)
        if not any(map(_listed, value := list(value))):
            return row(key, value)
        rows = checks.sequence(key, value, "rows, one for each packet value", len(self.scenario.packet))
        return tuple(row(f"{key}[{i}]", entries) for i, entries in enumerate(rows))

    def checked(self) -> tuple[Mode, ...]:
        modes = checks.sequence("modes", self.scenario.modes, "fastmc.Mode")
        if not 1 <= len(modes) <= MAX_MODES or not all(isinstance(mode, Mode) for mode in modes):
            raise InputError(f"modes has {len(modes):,} entries. Give from 1 to {MAX_MODES:,}, each a fastmc.Mode.")
        action_names("mode[{}].name", [mode.name for mode in modes])
        hint = "; for fractions, choose a smaller energy unit"
        return tuple(
            Mode(
                mode.name,
                self._by_state(f"{key}.cost", mode.cost, lambda key, cost: checks.whole(key, cost, 0, MAX_UNITS, hint)),
                self._by_state(f"{key}.success", mode.success, lambda key, chance: checks.number(key, chance, 0, 1)),
                checks.number(f"{key}.amount", mode.amount, 0, MAX_BITS**0.25),
            )
            for mode in modes
            for key in [f"mode.{checks.shown(mode.name)[1:-1]}"]
        )

    @property
    def actions(self) -> int:
        return len(self.scenario.modes) + 1

    @property
    def names(self) -> tuple[str, ...]:
        return WAIT, *(mode.name for mode in self.scenario.modes)

    def column(self, name: str) -> Any:
        """One field of every mode, as [packet, channel, 1, action]. Waiting has 0."""
        import numpy as np

        shape = len(self.scenario.packet), len(self.scenario.channel)
        entries = [0, *(getattr(mode, name) for mode in self.scenario.modes)]
        return np.stack([np.broadcast_to(entry, shape) for entry in entries], axis=-1)[:, :, None]

    def moves(self) -> MoveTable:
        return MoveTable(self.column("cost"), self.column("amount") * self.values("packet"), 0, self.column("success"))

    def long_run(self, means: Means) -> dict[str, float | None]:
        return {"sent": self.share_sent(means, self.column("success") * self.column("amount").clip(max=1))}


class OnModes(Kind):
    """A kind whose actions are the scenario's modes."""

    builds_on = "modes"

    @property
    def actions(self) -> int:
        return ModesKind(self.scenario).actions

    @property
    def names(self) -> tuple[str, ...]:
        return ModesKind(self.scenario).names
