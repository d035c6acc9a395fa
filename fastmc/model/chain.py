"""One Markov chain of a scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from . import checks, distributions
from .errors import InputError
from .sizes import MAX_BITS, MAX_CHAIN_STATES, MAX_UNITS

ROW_TOLERANCE = 0.002
Row = tuple[float, ...]


@dataclass(frozen=True)
class Chain:
    """A value for each state, and how the states follow each other.

    Give `transition` (row: from, column: to) or, for independent draws, `probabilities`. A chain of one
    value needs neither. `start` is a state's index from 0; without it the start is uniform. `scale`
    multiplies the values. `fitted` says that a harvest comes from a trace. A chain is checked when it becomes
    part of a `Scenario`.
    """

    values: Sequence[float]
    transition: Sequence[Sequence[float]] | None = None
    probabilities: Sequence[float] | None = None
    start: int | None = None
    scale: float | None = None
    stated: tuple[tuple[str, Any], ...] | None = field(default=None, repr=False)
    fitted: bool = field(default=False, repr=False, compare=False, kw_only=True)
    _clock: str = field(default="", repr=False, compare=False, kw_only=True)  # that trace's, in words for a C header
    _checked_as: str = field(default="", init=False, repr=False, compare=False)

    @classmethod
    def of(cls, distribution: str, **parameters: Any) -> "Chain":
        """A chain by its distribution, with the parameters that a scenario file would give.

        "bernoulli" takes `p` and `amount`; "poisson" `mean` and `max`; "uniform" `low` and `high`; and "rayleigh"
        `states`, `mean_db`, `doppler` and `slot_seconds`.
        """
        return from_stated("chain", {"distribution": distribution, **parameters})

    def __len__(self) -> int:
        return len(self.values)

    @property
    def amounts(self) -> tuple[float, ...]:
        """The values, scaled. Twelve digits are kept, so that 0.1 times 30 is whole."""
        if self.scale is None:
            return tuple(self.values)
        return tuple(_plain(float(f"{value * self.scale:.12g}")) for value in self.values)

    @property
    def matrix(self) -> tuple[Row, ...]:
        """The transition matrix, however it was given."""
        if self.transition is not None:
            return tuple(map(tuple, self.transition))
        return (tuple((1.0,) if self.probabilities is None else self.probabilities),) * len(self)


def from_stated(name: str, table: Mapping[str, Any]) -> Chain:
    stated = {
        key: value.item() if hasattr(value, "item") else value for key, value in table.items() if value is not None
    }
    scale = stated.pop("scale", None)
    return Chain(*distributions.drawn(name, stated), scale, tuple(stated.items()))


def _row(key: str, entries: Any, size: int) -> Row:
    listed = checks.sequence(key, entries, "one probability for each of the chain's values", size)
    # A day of phases has a third of a million entries, so sound floats are passed without naming each.
    row = tuple(
        entry + 0.0
        if type(entry) is float and 0 <= entry <= 1
        else checks.number(f"{key}[{i}]", entry, 0, 1 + ROW_TOLERANCE)
        for i, entry in enumerate(listed)
    )
    total = math.fsum(row)
    if abs(total - 1) > ROW_TOLERANCE + 1e-12:
        raise InputError(f"{key} sums to {total:.6g}. Make it sum to 1 (within {ROW_TOLERANCE}).")
    # A row that has been rescaled is left alone, so that a saved scenario reads back bit for bit.
    return row if abs(total - 1) < 1e-15 else tuple(entry / total for entry in row)


def _plain(value: float) -> float:
    return int(value) if value.is_integer() and value <= MAX_UNITS else value


def _value(name: str, key: str, value: Any) -> float:
    plain, most = checks.number(key, value), MAX_UNITS if name == "harvest" else MAX_BITS
    if plain > most:
        raise InputError(f"{key} is {plain:g}. Use a number up to {most:g}.")
    return _plain(plain)


def checked(name: str, chain: Chain) -> Chain:
    """The chain in plain tuples, with rows that sum to 1."""
    if not isinstance(chain, Chain):
        raise InputError(f"{name} is {checks.shown(chain)}. Use a fastmc.Chain.")
    if chain._checked_as == name:
        return chain
    listed = checks.sequence(f"{name}.values", chain.values, "numbers, one for each state")
    size = len(listed)
    if not 1 <= size <= MAX_CHAIN_STATES:
        raise InputError(f"{name}.values has {size:,} entries. Give from 1 to {MAX_CHAIN_STATES:,}.")
    values = tuple(_value(name, f"{name}.values[{i}]", value) for i, value in enumerate(listed))
    transition = probabilities = start = None
    if chain.transition is not None and chain.probabilities is not None:
        raise InputError(f"{name} has both transition and probabilities. Remove one of them.")
    if chain.transition is not None:
        rows = checks.sequence(f"{name}.transition", chain.transition, "rows, one for each value", size)
        transition = tuple(_row(f"{name}.transition[{i}]", row, size) for i, row in enumerate(rows))
    elif chain.probabilities is not None:
        probabilities = _row(f"{name}.probabilities", chain.probabilities, size)
    elif size > 1:
        raise InputError(f"{name} has {size} values. Add {name}.transition or {name}.probabilities.")
    if chain.start is not None:
        start = checks.whole(f"{name}.start", chain.start, 0, size - 1, ": a state's index, not its value")
    scale = None if chain.scale is None else checks.number(f"{name}.scale", chain.scale)
    if scale is not None:
        _value(name, f"{name}.scale times the largest value", scale * max(values))
    scale = None if scale == 1 else scale
    result = Chain(values, transition, probabilities, start, scale, fitted=bool(chain.fitted), _clock=chain._clock)
    # A chain that was edited since is no longer its distribution's.
    if chain.stated and checked(name, Chain(*distributions.drawn(name, dict(chain.stated)), scale)) == result:
        result = replace(result, stated=chain.stated)
    object.__setattr__(result, "_checked_as", name)
    return result


def with_chance(key: str, row: Row, place: int, value: Any) -> Row:
    """Set one chance, and rescale the rest of its row."""
    chance = checks.number(key, value, 0, 1)
    if len(row) == 1 and chance != 1:
        raise InputError(f"{key} is {chance:g}, but a chain of one state always stays. Give it more states.")
    others = [0.0 if i == place else entry for i, entry in enumerate(row)]
    rest = math.fsum(others)
    if rest == 0 and len(row) == 2:
        others[1 - place] = rest = 1.0
    if rest == 0 and chance != 1:
        raise InputError(
            f"{key} cannot be {chance:g}: state {place} is never left, so its row does not say where the rest "
            "should go. Edit that row in the scenario."
        )
    if chance == row[place]:
        return row
    return tuple(chance if i == place else entry / (rest or 1) * (1 - chance) for i, entry in enumerate(others))
