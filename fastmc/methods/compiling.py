"""Compiling a user's functions, and saying where they are at fault."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.fingerprint import compiled_stamp
from fastmc.model.learner import codes_in, is_own_module, is_users, outside_names, plain
from fastmc_kernels.source import digest

ARGUMENTS = {
    "act": "memory, task, state",
    "update": "memory, task, state, action, reward, next_state",
    "freeze": "memory, task, state",
}
SIGNATURES = ARGUMENTS | {"ask": "memory, node, seconds, stored, harvested"}  # with a manager's
GENERATOR_STATE = re.compile(r"call .*@\"?numba_get_\w+_random_state")
DRAW = "Use task.random() or task.integers(count), and pass `task` to a function that needs them."
NO_DRAW = "A manager has no stream of its own: draw its numbers in `start`, from a seed, and keep them in the memory."


def place(function: Any, line: int | None = None) -> str:
    code = plain(function).__code__
    return f"{code.co_name} ({Path(code.co_filename).name}, line {line or code.co_firstlineno})"


def arrays_in(memory: Any) -> list[Any]:
    return list(memory) if isinstance(memory, tuple) else [memory]


def memory_of(owner: str, start: Any, told: Any, parameters: Mapping[str, Any]) -> Any:
    memory = plain(start)(told, **parameters)
    parts = arrays_in(memory)
    if not parts or not all(isinstance(part, np.ndarray) and part.ndim and part.dtype.kind in "biuf" for part in parts):
        raise InputError(
            f"{owner}: {place(start)} returns {checks.shown(memory)}. Return an array of numbers, or a tuple of them. "
            "Keep a single number in an array of one."
        )
    return memory


def _ready(thing: Any, names: set[str], counting: bool, done: dict[Any, Any], stamp: str) -> Any:
    """What Numba gets in place of a global: a function jitted, or a module with its functions among `names` so.

    A function that the user jitted is compiled anew, since it holds the globals of its first call.
    """
    if is_users(plain(thing)):
        return _jitted(plain(thing), counting, done, stamp)
    if not (isinstance(thing, ModuleType) and is_own_module(thing.__name__)):
        return thing
    copy = ModuleType(thing.__name__)
    vars(copy).update(vars(thing))
    for name in names & vars(thing).keys():
        setattr(copy, name, _ready(vars(thing)[name], names - {name}, counting, done, stamp))
    return copy


def _jitted(function: FunctionType, counting: bool, done: dict[Any, Any], stamp: str) -> Any:
    """The function with Numba, and so each plain function that it calls. `counting` lets them allocate."""
    from numba import njit

    if function not in done:
        code, cells = function.__code__, tuple(CellType(cell.cell_contents) for cell in function.__closure__ or ())
        copy = FunctionType(code, dict(function.__globals__), function.__name__, function.__defaults__, cells)
        # Loading it must import no module of the user's, nor meet another version of it under the same symbol.
        copy.__module__, copy.__qualname__ = __name__, f"{stamp}.{function.__name__}"
        copy.__globals__["__name__"], copy.__kwdefaults__ = __name__, function.__kwdefaults__
        options: Any = {"boundscheck": True, "forceinline": True, "error_model": "numpy", "_nrt": counting}
        done[function] = njit(**options | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True})(copy)
        names = {name for each in codes_in(code) for name in each.co_names}
        for name, thing in outside_names(function).items():
            if name in code.co_freevars:
                cells[code.co_freevars.index(name)].cell_contents = _ready(thing, names, counting, done, stamp)
            else:
                copy.__globals__[name] = _ready(thing, names, counting, done, stamp)
    return done[function]


def _refuse_other_chance(done: dict[Any, Any], draw: str) -> None:
    """The compiled code shows a draw, however it was imported and wherever it is called from."""
    for function, dispatcher in reversed(done.items()):  # the innermost first
        if any(GENERATOR_STATE.search(found.library.get_llvm_str()) for found in dispatcher.overloads.values()):
            raise InputError(f"{place(function)} draws from a generator whose numbers depend on the threads. {draw}")


def _remedy(reason: str, draw: str) -> str:
    if re.search(r"(?i)random|Generator|default_rng", reason):
        return draw
    return (
        "Keep to numbers, arrays, loops and plain functions. Read settings from plain globals or a module, and not "
        "from a dict, an object or a class."
    )


def _complaint(function: Any, error: Exception) -> str:
    """Numba's innermost reason, and the user's line that it shows."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [
        line.strip()
        for line in text.splitlines()
        if line.strip() and not line.startswith(("Failed in", "  - Resolution", "- Resolution"))
    ]
    reason = " ".join(line for line in lines[:2] if line is lines[0] or line.startswith(">>>")).split(" of type Task")[
        0
    ]
    own = Path(plain(function).__code__.co_filename).name
    found = re.search(rf'{re.escape(own)}(?:", line | \()(\d+)', text)
    where = f"{own}, line {found[1]}" if found else place(function)
    return f"at {where}: {reason[:300].rstrip('.:')}"


@lru_cache(maxsize=64)
def _compiled(role: str, function: Any, kinds: tuple[Any, ...], stamp: str) -> Any:
    """`stamp` is there so that a changed global is compiled in again."""
    from numba import types

    code, draw = plain(function).__code__, NO_DRAW if role == "ask" else DRAW
    if code.co_argcount != len(kinds):
        raise InputError(
            f"{place(function)} takes {code.co_argcount} arguments. As `{role}` it must take: {SIGNATURES[role]}."
        )
    for counting in (False, True):
        done: dict[Any, Any] = {}
        dispatcher = _jitted(plain(function), counting, done, stamp)
        try:
            dispatcher.compile(kinds)
            break
        except Exception as error:
            if counting:
                reason = _complaint(function, error)
                raise InputError(
                    f"Numba cannot compile {place(function)}, {reason}. {_remedy(reason, draw)}"
                ) from error
    _refuse_other_chance(done, draw)
    returned = dispatcher.overloads[kinds].signature.return_type
    if role == "ask" and not isinstance(returned, types.Integer | types.Float):
        raise InputError(
            f"{place(function)} returns {returned}. Return the reports to ask for, a number, in every case."
        )
    if role in ("act", "freeze") and not isinstance(returned, types.Integer | types.Boolean):
        raise InputError(
            f"{place(function)} returns {returned}. Return the action's number, an integer, in every case."
        )
    return dispatcher


def unnamed(memory: Any) -> Any:
    return tuple(memory) if isinstance(memory, tuple) else memory


def _is_extended() -> bool:
    """Whether Numba has been taught by other code than its own and ours. No digest sees what that does."""
    from numba.core.typing.templates import builtin_registry

    teachers = (
        getattr(each, "_overload_func", None) for each in (*builtin_registry.functions, *builtin_registry.attributes)
    )
    return any(
        (each.__module__ or "numba").partition(".")[0] not in ("numba", "fastmc_kernels") for each in teachers if each
    )


def code_of(owner: str, role: str, function: Any, memory: Any, kinds: tuple[Any, ...]) -> Any:
    """The function as a kernel takes it, beside its `unnamed` memory. It is compiled only if the kernel is."""
    from fastmc_kernels.jit import SHORTCUTS
    from fastmc_kernels.own_code import Code

    named = type(memory) if hasattr(memory, "_fields") else None
    stamp, lasts = compiled_stamp(
        function, digest(Path(__file__).parent), np.__version__, role, repr(kinds), getattr(named, "_fields", None)
    )
    stamp = stamp[:32] if lasts and SHORTCUTS and not _is_extended() else f"once{stamp[:32]}"

    def make() -> tuple[Any, Any]:
        try:
            return _compiled(role, function, kinds, stamp), named
        except InputError as error:
            raise InputError(f"{owner}: {error}") from error.__cause__

    return Code(stamp, make)
