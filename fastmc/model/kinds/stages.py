"""Named counters. A stage is the row-major index over them, so the last counter runs fastest."""

import keyword
import re
import unicodedata
from collections import namedtuple
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from .. import checks
from ..errors import InputError, suggestion
from ..sizes import MAX_OWN_MOVES

Counters = Mapping[str, int]  # each one's size
MAX_COUNTERS = 20  # Of two values each, they are past the limit on moves.
# The other columns of a policy's CSV file, where each counter has one, and an environment's other features.
COLUMNS = re.compile(
    r"(harvest|packet|channel)(_state)?|format|stage|battery|cost|name|value|off|(coin_|once_)?(action|chance)(_[0-9]+)?"
)


def require_names(what: str, names: Iterable[Any], taken: re.Pattern[str]) -> None:
    """Names become fields, keys and columns. A column is read in any case."""
    seen = set()
    for name in names:
        is_plain = isinstance(name, str) and name == unicodedata.normalize("NFKC", name) and name.isidentifier()
        if not is_plain or keyword.iskeyword(name) or name.startswith("_") or max(name) > "\uffff":
            raise InputError(
                f"{what} has the name {checks.shown(name)}. Use letters, digits and _, with a letter first, and no "
                "keyword of Python."
            )
        if taken.fullmatch(name.lower()) or name.lower() in seen:
            raise InputError(f"{what} has the name {name!r}, which is taken. Choose another, such as 'own_{name}'.")
        seen.add(name.lower())


def checked_counters(given: Mapping[Any, Any]) -> dict[str, int]:
    if not 1 <= len(given) <= MAX_COUNTERS:
        raise InputError(f"node.stages has {len(given)} counters. Give from 1 to {MAX_COUNTERS}, as in {{'age': 40}}.")
    require_names("node.stages", given, COLUMNS)
    hint = ": how many values it takes, from 0"
    return {name: checks.whole(f"node.stages.{name}", size, 1, MAX_OWN_MOVES, hint) for name, size in given.items()}


def every_stage(counters: Counters, count: int) -> Sequence[Any]:
    """As a user's function gets them: named tuples or, without counters, the numbers below `count`."""
    if not counters:
        return range(count)
    stage: Any = namedtuple("Stage", list(counters))  # type: ignore[misc]
    return list(map(stage._make, product(*map(range, counters.values()))))


def stage_name(stage: Any) -> str:
    if isinstance(stage, int):
        return f"stage {stage}"
    return ", ".join(f"{name} {value}" for name, value in zip(stage._fields, stage, strict=True))


def stage_number(key: str, given: Any, now: Any, counters: Counters) -> int:
    """Of a move's next stage: a tuple of all counters, a mapping of those that differ from `now`, or 0 for all 0."""
    if type(given) is int and given == 0:
        return 0
    if type(given) is not type(now) and hasattr(given, "_asdict"):
        given = given._asdict()
    if not isinstance(given, tuple) and isinstance(given, Mapping):
        for name in given.keys() - counters.keys():
            remedy = suggestion(str(name), list(counters))
            raise InputError(f"{key} has {checks.shown(name)}, which is no counter of node.stages. {remedy}")
        given = tuple(map(given.get, counters, now))
    if not isinstance(given, tuple | list) or len(given) != len(counters):
        raise InputError(
            f"{key} is {checks.shown(given)}, and node.stages has the counters {', '.join(counters)}. Give a mapping "
            f"of those that change, such as {{{next(iter(counters))!r}: 0}}, or a tuple of them all."
        )
    number = 0
    for (name, size), value in zip(counters.items(), given, strict=True):
        if type(value) is not int or not 0 <= value < size:
            value = int(value) if type(value).__name__ in ("bool", "bool_") else value
            value = checks.whole(f"{key}.{name}", value, 0, size - 1, f": node.stages.{name} is {size}")
        number = number * size + value
    return number
