"""A learner of the user's own."""

import dis
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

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
        for part in fields(self):
            if not isinstance(plain(getattr(self, part.name)), FunctionType):
                raise InputError(
                    f"A learner's {part.name} is {checks.shown(getattr(self, part.name))}. Use a plain function."
                )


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
