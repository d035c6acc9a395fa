"""What a kind of node supplies. NumPy loads only when moves are asked for, so that `--help` stays quick."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple

from .. import checks
from ..errors import InputError, suggestion

NOT_ALLOWED = 2**62  # as a cost


class MoveTable(NamedTuple):
    """Each field is a number or an array, and stretches to [harvest, packet, channel, stage, action]."""

    cost: Any
    reward: Any
    stage: Any = 0
    success: Any = 1.0
    failure_reward: Any = 0.0
    failure_stage: Any = 0


class Words(NamedTuple):
    discounted: str  # the score, below discount 1
    rate: str  # and at discount 1
    unit: str = ""  # of a reward
    stage: str = "stage"
    first_stage: int = 0  # what stage 0 is called


class Means(NamedTuple):
    """Long-run means of amounts that are shaped as a `MoveTable`'s fields are."""

    of_moves: Callable[[Any, float], float]  # under a policy, given an amount and its rough size
    of_chains: Callable[[Any], float]  # of an amount that no action affects


class Kind:
    """A scenario's node. The class describes its section, and an instance the node of one scenario."""

    section: ClassVar[str]  # in the file
    field: ClassVar[str]  # of `Scenario`
    record: ClassVar[Any]  # the section's dataclass
    builds_on: ClassVar[str | None] = None  # the field whose actions it takes, if it has none of its own
    words: Words
    sign: int = 1  # -1 if figures are shown as costs
    sends_on_ties: ClassVar[bool] = False  # Otherwise ties go to the most reward now, and then to the cheapest.

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    @classmethod
    def key_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls.record))

    @classmethod
    def from_table(cls, table: Any, name: str | None = None) -> Any:
        name = name or cls.section
        if not isinstance(table, Mapping):
            raise InputError(f"{name} is {checks.shown(table)}. Make it a table: [{cls.section}].")
        for key in table:
            if key not in cls.key_names():
                raise InputError(
                    f"Unknown key {checks.shown(f'{name}.{key}')}. {suggestion(str(key), cls.key_names())}"
                )
        try:
            return cls.record(**table)
        except TypeError:
            absent = next(key for key in cls.key_names() if key not in table)
            raise InputError(f"{name}.{absent} is missing. Add it; `fastmc init --example` writes examples.") from None

    @classmethod
    def to_table(cls, section: Any) -> Any:
        return {key: getattr(section, key) for key in cls.key_names()}

    def given(self) -> Any:
        section = getattr(self.scenario, self.field)
        if not isinstance(section, self.record):
            raise InputError(f"{self.field} is {checks.shown(section)}. Use a fastmc.{self.record.__name__}.")
        return section

    def checked(self) -> Any:
        """The section in its plain form. The chains and the battery are checked already."""
        raise NotImplementedError

    @property
    def stages(self) -> int:
        return 1

    @property
    def actions(self) -> int:
        raise NotImplementedError

    @property
    def names(self) -> tuple[str, ...] | None:
        """Of the actions, if they are not amounts."""
        return None

    @property
    def largest_charge(self) -> int:
        """The most units that a move puts into the battery."""
        return 0

    def moves(self) -> MoveTable:
        raise NotImplementedError

    def values(self, chain: str) -> Any:
        """A chain's values, along its own axis of a `MoveTable`."""
        import numpy as np

        after = 4 - ("harvest", "packet", "channel").index(chain)
        return np.array(getattr(self.scenario, chain).amounts, float).reshape(-1, *[1] * after)

    def figure(self, name: str) -> tuple[Any, Any]:
        """A slot's share of one of this kind's own long-run figures, on success and on failure."""
        raise NotImplementedError

    def largest_reward(self) -> float:
        import numpy as np

        table = self.moves()
        return float(max(np.abs(table.reward).max(), np.abs(table.failure_reward).max()))

    def has_noise(self) -> bool:
        import numpy as np

        success = np.asarray(self.moves().success)
        return bool(((success > 0) & (success < 1)).any())

    def costs(self) -> list[int]:
        """The costs that tell one harvest from another, in order."""
        import numpy as np

        found = np.unique(np.asarray(self.moves().cost)[..., 1:])
        return found[(found >= 0) & (found < NOT_ALLOWED)].tolist()

    def cautions(self) -> list[str]:
        """What is allowed, but probably not what was meant."""
        if min(self.costs(), default=0) > self.scenario.capacity:
            return ["No packet is ever affordable: each action costs more than battery.capacity."]
        return []

    def long_run(self, means: Means) -> dict[str, Any]:
        """The fields of `LongRun` that are this kind's own."""
        return {}

    def share_sent(self, means: Means, parts: Any) -> float | None:
        """`parts` is how much of the slot's packet each move delivers."""
        present = self.values("packet") > 0
        packets = means.of_chains(present)
        return min(means.of_moves(parts * present, packets) / packets, 1.0) if packets else None
