"""A learner or an energy manager of the user's own."""

import dis
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from . import checks
from .errors import InputError

_KNOWN = ("numpy", "numba", "scipy", "random", "fastmc")


@dataclass(frozen=True)
class Learner:
    """Four plain functions. All but `start` are compiled by Numba, with the plain functions that they call.

    `start(task)` returns the memory: an array, or a tuple of arrays. Each learner gets a copy.
    `act(memory, task, state)` returns the action to take while learning.
    `update(memory, task, state, action, reward, next_state)` learns from a slot. An age is a negative reward.
    `freeze(memory, task, state)` returns the action of the policy that is scored.

    `task` has `states`, `actions`, `shape`, `discount`, `epsilon`, `alpha`, `beta`, `slot` and
    `allowed[state, action]`. Outside `start` it also has `random()`, uniform below 1, and `integers(count)`, which
    draw from the learner's own stream. Further parameters of `start` can be set or varied as `policy.NAME`.
    """

    start: Callable[..., Any]
    act: Callable[..., int]
    update: Callable[..., Any]
    freeze: Callable[..., int]

    def __post_init__(self) -> None:
        _require_functions(self, "learner")


class Constants(NamedTuple):
    """What a manager is told of its node."""

    slot: float
    capacity: float
    idle: float
    leakage: float
    efficiency: float
    cost: float
    least: float
    most: float
    exponent: float


@dataclass(frozen=True)
class Manager:
    """Two plain functions that pick the rate of a node with [rate]. `ask` is compiled as a `Learner`'s are.

    `start(node)` returns the memory: an array, or a tuple of arrays. Its further parameters can be set or varied as
    `policy.NAME`. `ask(memory, node, seconds, stored, harvested)` returns the reports to ask for in this slot, which
    are held to `node.least` .. `node.most`. It is not called while the node is off.

    `seconds` count from the New Year before the trace, or without dates from its first sample. `stored` is in joules,
    and so is the last slot's `harvested`, before the battery's efficiency. `node` also has `slot` in seconds,
    `capacity` and `cost` in joules, a slot's `idle` and `leakage`, `efficiency` and `exponent`.

    A manager lives through the training part first, and keeps its memory. With `train` 0 it starts from nothing.
    """

    start: Callable[..., Any]
    ask: Callable[..., float]

    def __post_init__(self) -> None:
        _require_functions(self, "manager")


def _require_functions(given: Learner | Manager, kind: str) -> None:
    for part in fields(given):
        if not isinstance(plain(function := getattr(given, part.name)), FunctionType):
            raise InputError(f"A {kind}'s {part.name} is {checks.shown(function)}. Use a plain function.")


def plain(function: Any) -> Any:
    """Without Numba's wrapper, if the user gave it one."""
    return getattr(function, "__dict__", {}).get("py_func", function)  # An object of settings may answer any name.


def codes_in(code: CodeType) -> list[CodeType]:
    return [code, *(inner for each in code.co_consts if isinstance(each, CodeType) for inner in codes_in(each))]


@lru_cache(maxsize=1024)
def operands(code: CodeType, *operations: str) -> tuple[str, ...]:
    """What the code applies these bytecode operations to."""
    steps = (step for each in codes_in(code) for step in dis.get_instructions(each))
    return tuple(step.argval for step in steps if step.opname in operations)


def outside_names(function: FunctionType, attributes: bool = False) -> dict[str, Any]:
    """The globals and the enclosing variables that a function uses. `attributes` adds globals named as one of those."""
    loaded = operands(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
    names = [name for code in codes_in(function.__code__) for name in code.co_names if attributes or name in loaded]
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return found | {name: cell.cell_contents for name, cell in cells}


def is_users(thing: Any) -> bool:
    """Whether it is a plain function that Numba does not know already."""
    return isinstance(thing, FunctionType) and (thing.__module__ or "").partition(".")[0] not in _KNOWN


def is_own_module(name: str | None) -> bool:
    """Whether the user may have edited it: it is neither Python's nor an installed library's."""
    package = (name or "").partition(".")[0]
    file = getattr(sys.modules.get(name or ""), "__file__", None) or ""
    installed = name != "__main__" and ("site-packages" in file or "dist-packages" in file)
    return not (installed or package in _KNOWN or package in sys.stdlib_module_names)
