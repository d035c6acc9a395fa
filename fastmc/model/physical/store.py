"""The store in joules: its capacity, its levels as data sheets give them, and what an action takes from it."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError
from . import quantities as q
from .quantities import Quantity, quantity, written
from .stated import Stated

STORES = (q.ENERGY, q.CHARGE, q.CAPACITANCE)
CURVE = '{ "3.3 V" = "0 %", "3.6 V" = "20 %", "4.2 V" = "100 %" }'
Points = tuple[tuple[float, float], ...]
_PLUS = re.compile(r"(?<![0-9.][eE])\+")  # but not the one in 1e+3
_FOR = re.compile(r"\bfor(?![^\W\d])", re.IGNORECASE)
_EVERY = re.compile(r"\bevery(?![^\W\d])", re.IGNORECASE)


class StoreTooSmall(InputError):
    """A level that the scenario states does not fit in its store."""


def _volts(stated: Stated, key: str, needed_by: str, given: Quantity) -> float:
    if key not in stated:
        example = '"3.3 V"' if key == "battery.voltage" else '"1.8 V", the lowest voltage at which the node runs'
        raise InputError(f"{needed_by} is {given.dimension.name}, so it needs {key}. Add it, such as {example}.")
    return quantity(key, stated[key], q.VOLTAGE, above=key == "battery.voltage").si


def joules_in_one(stated: Stated, key: str, given: Quantity) -> float:
    """In a joule, a coulomb or a farad, or each second in a watt or an ampere."""
    if given.dimension in (q.ENERGY, q.POWER):
        return 1.0
    voltage = _volts(stated, "battery.voltage", key, given)
    if given.dimension != q.CAPACITANCE:
        return voltage
    cutoff = _volts(stated, "battery.cutoff", key, given)
    if cutoff >= voltage:
        raise InputError(f"battery.cutoff is {cutoff:g} V. Make it lower than battery.voltage, {voltage:g} V.")
    return (voltage**2 - cutoff**2) / 2


def _term(stated: Stated, key: str, given: Any) -> float:
    draw, *time = _FOR.split(given, maxsplit=1) if isinstance(given, str) else [given]
    if not time:
        if (found := q.dimension_of(given)) in (q.CURRENT, q.POWER):
            raise InputError(
                f"{key} is {checks.shown(given)}, which is {found.name}. Say for how long, as in "
                f'"{given.strip()} for 6 s", or give an energy, such as "120 mJ".'
            )
        amount = quantity(key, given, q.ENERGY, q.CHARGE)
        return amount.si * joules_in_one(stated, key, amount)
    rate = quantity(f"The draw in {key}", draw.strip(), q.CURRENT, q.POWER)
    seconds = quantity(f"The time in {key}", time[0].strip(), q.TIME).si
    return rate.si * joules_in_one(stated, f"The draw in {key}", rate) * seconds


def _terms(key: str, given: Any) -> list[tuple[str, Any]]:
    """Those of a sum, each with its name for an error."""
    terms = _PLUS.split(given.strip().removeprefix("+")) if isinstance(given, str) else []
    return [(f"A term of {key}", term.strip()) for term in terms] if terms[1:] else [(key, given)]


def _mean_power(stated: Stated, key: str, given: Any) -> float:
    burst, *period = _EVERY.split(given, maxsplit=1) if isinstance(given, str) else [given]
    if not period:
        if isinstance(given, str) and (_FOR.search(given) or q.dimension_of(given) in (q.ENERGY, q.CHARGE)):
            raise InputError(
                f'{key} is {checks.shown(given)}, which is no power. Say how often, as in "{given} every 10 min", or '
                'give a power or a current, such as "5 uA".'
            )
        draw = quantity(key, given, q.POWER, q.CURRENT)
        return draw.si * joules_in_one(stated, key, draw)
    joules, every = _term(stated, key, burst.strip()), period[0].strip()
    seconds = quantity(f"The period in {key}", every if q.split(every) else f"1 {every}", q.TIME, above=True).si
    if any(quantity(key, time.strip(), q.TIME).si > seconds for time in _FOR.split(burst)[1:]):
        raise InputError(f"{key} is {checks.shown(given)}, which lasts longer than its period. Check both times.")
    return joules / seconds


def load_in_watts(stated: Stated, key: str) -> float:
    """From "5 uA", "15 uW", "1.5 mJ every 1 min" or "120 mA for 40 s every 30 days", or several joined by +."""
    return math.fsum(_mean_power(stated, *term) for term in _terms(key, stated.get(key, 0)))


def leaks_of(stated: Stated, slot: float) -> tuple[float, float]:
    """The share of the store and the joules that leak in a slot. One of them is 0."""
    given = stated.get("battery.leakage", 0)
    if q.dimension_of(given) in (q.POWER, q.CURRENT):
        return 0.0, load_in_watts(stated, "battery.leakage") * slot
    return q.share_lost("battery.leakage", given, slot), 0.0


def cost_in_joules(stated: Stated, key: str, given: Any) -> float:
    """From "120 mJ", "0.2 mAh", "120 mA for 6 s" or "0.4 W for 6 s", or several joined by +."""
    parts = [_term(stated, *term) for term in _terms(key, given)]
    return float(f"{math.fsum(parts):.15g}")


def _curve(given: Any) -> Points:
    if not isinstance(given, Mapping) or len(given) < 2:
        raise InputError(f"battery.curve is {checks.shown(given)}. Give two points or more, as in {CURVE}.")
    points = sorted(
        (
            quantity("A key of battery.curve", volts, q.VOLTAGE).si,
            q.share(f"battery.curve at {checks.shown(volts)}", part),
        )
        for volts, part in given.items()
    )
    for (low, less), (high, more) in pairwise(points):
        if low == high or less > more or points[0][1] == points[-1][1]:
            raise InputError(
                f"battery.curve has {100 * less:g} % at {low:g} V and {100 * more:g} % at {high:g} V. Give each "
                "voltage once, with shares that rise with the voltage."
            )
    return tuple(points)


def _along(points: Points, x: float) -> float | None:
    """On straight lines between the points, and None beyond them."""
    for (x0, y0), (x1, y1) in pairwise(points):
        if x0 - 1e-12 <= x <= x1 + 1e-12:
            return y0 if x <= x0 else y1 if x >= x1 else y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    return None


class Store(NamedTuple):
    """`curve` has the share that is stored at each of some voltages, and is empty if voltages are unknown.

    Between its points the share is straight in the voltage to the `power`, which is 2 for a capacitor.
    The capacity and all levels count from the cutoff, which leaves the share `usable` of a cell's stated capacity.
    """

    stated: Stated
    capacity: float
    curve: Points
    power: int
    usable: float = 1.0

    def joules(self, key: str, given: Any) -> float:
        """A level, from an energy, a charge, a share or a voltage."""
        level = quantity(key, given, q.ENERGY, q.CHARGE, q.SHARE, q.VOLTAGE)
        if level.dimension == q.VOLTAGE:
            return self.capacity * self._share_at(key, level.si)
        held = level.si * (self.capacity if level.dimension == q.SHARE else joules_in_one(self.stated, key, level))
        if held > self.capacity * (1 + 1e-9):
            raise StoreTooSmall(
                f"{key} is {written(held, 'J')}. Give at most the capacity, {written(self.capacity, 'J')}."
            )
        return min(held, self.capacity)

    def share(self, joules: float) -> float:
        return joules / self.capacity

    def volts(self, joules: float) -> float | None:
        """None for a cell that has no curve, or whose curve does not reach this level."""
        # Below a cell's cutoff every share is 0, and an empty store is at the cutoff.
        first = max(sum(not part for _, part in self.curve) - 1, 0) if self.usable < 1 else 0
        raised = _along(tuple((part, volts**self.power) for volts, part in self.curve[first:]), self.share(joules))
        return None if raised is None else raised ** (1 / self.power)

    def _share_at(self, key: str, volts: float) -> float:
        if not self.curve:
            raise InputError(
                f"{key} is a voltage, and battery.capacity is no capacitance, so it needs battery.curve. Add it, such "
                f'as {CURVE}, or give a share, such as "50 %".'
            )
        part = _along(tuple((point**self.power, part) for point, part in self.curve), volts**self.power)
        if part is None:
            ends = "battery.cutoff and battery.voltage" if self.power == 2 else "the ends of battery.curve"
            raise InputError(
                f"{key} is {volts:g} V. Give a voltage between {ends}, {self.curve[0][0]:g} V and "
                f"{self.curve[-1][0]:g} V."
            )
        return part


def store_of(stated: Stated) -> Store:
    if "battery.capacity" not in stated:
        raise InputError('battery.capacity is missing. Add it under [battery], such as "12 J", "40 mAh" or "1 F".')
    ends = [quantity(key, stated.get(key, 0), q.VOLTAGE).si for key in ("battery.cutoff", "battery.voltage")]
    size = quantity("battery.capacity", stated["battery.capacity"], *STORES, above=True)
    capacity = size.si * joules_in_one(stated, "battery.capacity", size)
    curve = _curve(stated["battery.curve"]) if "battery.curve" in stated else ()
    if size.dimension == q.CAPACITANCE:
        return Store(stated, capacity, ((ends[0], 0.0), (ends[1], 1.0)), 2)
    below = _along(curve, ends[0]) if "battery.cutoff" in stated else None
    if not below:
        return Store(stated, capacity, curve, 1)
    if below == 1:
        raise InputError(f"battery.cutoff is {ends[0]:g} V, where battery.curve is full. Give a lower voltage.")
    points = sorted({*curve, (ends[0], below)})
    above = tuple((volts, max(part - below, 0) / (1 - below)) for volts, part in points)
    return Store(stated, capacity * (1 - below), above, 1, 1 - below)


def require_cutoff_counts(stated: Stated) -> None:
    """Refuse a cell whose cutoff says nothing of its energy. A stored result, or a capacitor that --set has turned into
    a cell, may have one, so building a scenario does not."""
    if "battery.cutoff" not in stated or (store := store_of(stated)).power == 2:
        return
    cutoff = quantity("battery.cutoff", stated["battery.cutoff"], q.VOLTAGE).si
    if not store.curve:
        raise InputError(
            "battery.cutoff needs battery.curve, which says how much of a cell lies above that voltage. Add it, such "
            f"as {CURVE}; or remove the cutoff, and give as battery.capacity what the node can use."
        )
    if _along(store.curve, cutoff) is None:
        raise InputError(
            f"battery.cutoff is {cutoff:g} V, and battery.curve runs from {store.curve[0][0]:g} V to "
            f"{store.curve[-1][0]:g} V. Extend the curve to the cutoff, or remove the cutoff."
        )
