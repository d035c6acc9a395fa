"""Checks on single values. Each returns the value in its plain Python form, or names the key."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, cast

from .errors import InputError, suggestion


def shown(value: Any) -> str:
    text = str(value) if isinstance(value, numbers.Number) else repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def number(key: str, value: Any, low: float = 0, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number from `low` (or above it) to `high`."""
    if type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        plain = float(value) if abs(cast(float, value)) < 1e308 else math.inf
        if math.isfinite(plain) and low <= plain <= high and not (above and plain == low):
            return plain + 0.0
    if high == math.inf:
        wanted = (
            "a finite number"
            if low == -math.inf
            else f"a number above {low:g}"
            if above
            else f"a number of {low:g} or more"
        )
    else:
        wanted = f"a number above {low:g} and at most {high:g}" if above else f"a number from {low:g} to {high:g}"
    raise InputError(f"{key} is {shown(value)}. Use {wanted}.")


def whole(key: str, value: Any, low: int, high: int, hint: str = "") -> int:
    if type(value) is int or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        real: Any = value
        if low <= real <= high and real == int(real):
            return int(real)
    raise InputError(f"{key} is {shown(value)}. Use a whole number from {low:,} to {high:,}{hint}.")


def choice(key: str, value: Any, known: Iterable[str]) -> str:
    known = list(known)
    if isinstance(value, str) and value in known:
        return value
    raise InputError(f"{key} cannot be {shown(value)}. {suggestion(str(value), known)}")


def sequence(key: str, value: Any, what: str, length: int | None = None) -> list[Any]:
    """A list, tuple or array, as a list. `what` says what it should hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    plain = type(value) in (list, tuple)  # A test for an abstract class is slow, and a grid makes many.
    if not plain and (isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable)):
        raise InputError(f"{key} is {shown(value)}. Use a list of {what}.")
    items = list(value)
    if length is not None and len(items) != length:
        raise InputError(
            f"{key} has {len(items)} {'entry' if len(items) == 1 else 'entries'}. Give {length}, as a list of {what}."
        )
    return items
