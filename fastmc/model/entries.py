"""Changing a scenario's lists, whole or one entry at a time. An entry is named by its indices from 0."""

import json
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from . import chain as chains
from . import checks
from .chain import Chain
from .errors import InputError


def parsed(key: str, value: Any) -> Any:
    """Text such as "[1, 2]" as the list or table that it spells in JSON or TOML. Anything else is left as it is."""
    if not (isinstance(value, str) and value.lstrip().startswith(("[", "{"))):
        return value
    with suppress(ValueError, RecursionError):
        return json.loads(value)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {value}")["value"]
    remedy = "Write a list as [1, 2.5], or a table as [[1, 2], [3, 4]]."
    if value.lstrip().startswith("{"):
        remedy = """Write it as in the file, within single quotes: '{ "3.3 V" = "0 %", "4.2 V" = "100 %" }'."""
    raise InputError(f"{key} is {checks.shown(value)}. {remedy}")


def _within(key: str, entries: Any, index: int) -> None:
    if not isinstance(entries, tuple | list):
        raise InputError(f"{key} has an index too many: there is a single value. Leave the index out, or set a list.")
    if index >= len(entries):
        raise InputError(f"{key} names no entry: the indices there are 0 to {len(entries) - 1}.")


def with_entry(key: str, entries: Any, indices: Sequence[int], value: Any) -> Any:
    if not indices:
        return value
    _within(key, entries, indices[0])
    return [with_entry(key, each, indices[1:], value) if i == indices[0] else each for i, each in enumerate(entries)]


def chain_with(key: str, name: str, chain: Chain, part: str, indices: Sequence[int], value: Any) -> Chain:
    """`part` is a field of the chain, or a parameter of its distribution."""
    if chain.stated and part not in ("values", "transition", "probabilities", "scale"):
        return chains.from_stated(name, {**dict(chain.stated), part: value, "scale": chain.scale})
    changes: dict[str, Any] = (
        {"transition": None, "probabilities": None} if part in ("transition", "probabilities") else {}
    )
    if indices:
        chain = chains.checked(name, chain)
    if part == "probabilities" and indices and chain.transition is not None:
        raise InputError(f"{key} cannot be set: the chain has a transition matrix. Use {name}.transition.FROM.TO.")
    entries = chain.matrix if part == "transition" else chain.matrix[0] if changes and indices else getattr(chain, part)
    if changes and len(indices) == 1 + (part == "transition"):
        _within(key, chain.values, max(indices))
        row = chains.with_chance(key, chain.matrix[indices[0]], indices[-1], value)
        indices, value = indices[:-1], row
    return replace(chain, **changes | {part: with_entry(key, entries, indices, value)})
