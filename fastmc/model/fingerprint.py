"""Digests of a user's functions and of all that they read, so that nothing stale is run or resumed."""

import hashlib
import sys
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import fields
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

from .learner import Learner, Manager, codes_in, is_own_module, is_users, operands, outside_names, plain

_PROCESS = uuid.uuid4().hex
_BOOKKEEPING = ("__module__", "__doc__", "__dict__", "__weakref__", "__annotations__", "__firstlineno__", "_abc_impl")


class _Walk:
    """One pass over everything within reach. Of a module it takes the attributes that are among `names`.

    `simple` stays true while it meets nothing but functions, sequences, numbers, text and arrays. A `deep`
    walk goes into installed libraries' functions too, and `lasts` if its digest means the same in another process.
    """

    def __init__(self, roots: Iterable[Any], names: set[str], deep: bool) -> None:
        self.names, self.used, self.simple, self.deep, self.lasts = sorted(names), set(names), True, deep, True
        self.digest, self.seen, pending = hashlib.sha256(), dict[int, tuple[int, Any]](), list(roots)
        self.homes = {str(getattr(plain(root), "__module__", "")).partition(".")[0] for root in pending}
        while pending:
            thing = plain(pending.pop())
            if thing is None or isinstance(thing, int | float | str):
                label, parts = repr(thing), list[Any]()
            elif id(thing) in self.seen:
                label, parts = f"as {self.seen[id(thing)][0]}", []
            else:
                self.seen[id(thing)] = len(self.seen), thing  # Keeping it stops its id from being used again.
                label, parts = self._opened(thing)
            self.digest.update(repr((label, len(parts))).encode())
            pending += parts

    def _function(self, function: FunctionType) -> tuple[Any, list[Any]]:
        codes, outside = codes_in(function.__code__), outside_names(function)
        constants = [each for code in codes for each in code.co_consts if not isinstance(each, CodeType)]
        self.used |= {name for code in codes for name in (*code.co_names, *code.co_consts) if isinstance(name, str)}
        imported = map(sys.modules.get, operands(function.__code__, "IMPORT_NAME"))
        # The first digest sees a library's function only by the name under which the code calls it.
        given = [*outside.items(), *(("", each) for each in function.__defaults__ or ())]
        self.simple &= not any(
            self._library_name(each) and getattr(each, "__name__", "") != name for name, each in given
        )
        further = [each for each in (function.__kwdefaults__, vars(function)) if each]
        parts = [*constants, *outside.values(), *imported, *(function.__defaults__ or ()), *further]
        return [(code.co_code, code.co_names) for code in codes], parts

    def _opened(self, thing: Any) -> tuple[Any, list[Any]]:
        """What tells it from others of its kind, and its parts."""
        if name := self._library_name(thing):
            return name, []
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, tuple | list):
            return ("sequence", getattr(thing, "_fields", None)), list(thing)
        if isinstance(thing, ModuleType):
            if thing.__name__.partition(".")[0] in (*sys.stdlib_module_names, "numpy", "numba", "scipy", "fastmc"):
                return thing.__name__, []
            found = [(name, vars(thing)[name]) for name in self.names if name in vars(thing)]
            self.simple &= not found
            return "module", found
        if type(thing).__module__ == "numpy" and hasattr(thing, "tobytes") and not thing.dtype.hasobject:
            return (str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()), []
        self.simple = False
        return self._object(thing)

    def _object(self, thing: Any) -> tuple[Any, list[Any]]:
        if isinstance(thing, bytes | complex):
            return thing, []
        if isinstance(thing, set | frozenset):
            return "set", sorted(thing, key=repr)
        if type(thing) is dict:
            return "dict", list(thing.items())
        if isinstance(thing, type):
            own = [(name, each) for name, each in vars(thing).items() if name not in _BOOKKEEPING]
            # What a decorator adds under a special name follows from the rest.
            return "class", [*thing.__bases__, *(each for each in own if each[0][:2] != "__" or is_users(each[1]))]
        if isinstance(thing, staticmethod | classmethod | property):
            return "method", [thing.fget if isinstance(thing, property) else thing.__func__]
        if "__wrapped__" in getattr(thing, "__dict__", ()):  # a function behind a cache
            return "wrapper", [thing.__wrapped__]
        if type(thing).__name__ in ("member_descriptor", "_tuplegetter"):
            return "field", []
        try:  # Pickling's own account of an object's state. Nothing is pickled.
            state = thing.__reduce_ex__(4)
            return "object", [state] if isinstance(state, str) else [*state[:3], *(list(it or ()) for it in state[3:5])]
        except Exception:
            if isinstance(thing, Mapping):
                return "mapping", list(thing.items())
            self.lasts = False
            return (_PROCESS, id(thing)), []  # What cannot be looked into is trusted in this process alone.

    def _library_name(self, thing: Any) -> str | None:
        """Of a function or class that is not the user's. The learner's own package is, even if it is installed."""
        if self.deep and is_users(thing):
            return None
        if isinstance(thing, FunctionType | type):
            is_library = not (is_own_module(thing.__module__) or thing.__module__.partition(".")[0] in self.homes)
        else:
            unbound = isinstance(thing, BuiltinFunctionType) and isinstance(thing.__self__, ModuleType | None)
            is_library = unbound or type(thing).__name__ in ("ufunc", "_ArrayFunctionDispatcher")
        return f"{getattr(thing, '__module__', '')}.{thing.__name__}" if is_library else None


def _walked(roots: list[Any], deep: bool = False) -> _Walk:
    """A module may be handed to a function that is met later, so walk until no function names anything new."""
    walk = _Walk(roots, set(), deep)
    while len(walk.used) > len(walk.names):
        walk = _Walk(roots, walk.used, deep)
    return walk


def compiled_stamp(*things: Any) -> tuple[str, bool]:
    """Of all that is compiled with a function; and whether another process can trust it."""
    walk = _walked(list(things), deep=True)
    return walk.digest.hexdigest(), walk.lasts


def _first_digest(pending: list[Any]) -> str:
    """As jobs of format 2 hold it. It sees only what `_Walk` calls simple."""
    digest, seen = hashlib.sha256(), set()
    while pending:
        thing = plain(pending.pop())
        if is_users(thing) and thing not in seen:
            seen.add(thing)
            for code in codes_in(thing.__code__):
                digest.update(code.co_code + repr(code.co_names).encode())
                pending += code.co_consts
            pending += [*outside_names(thing, attributes=True).values(), *(thing.__defaults__ or ())]
        elif isinstance(thing, tuple | list):
            pending += thing
        elif isinstance(thing, int | float | str):
            digest.update(repr(thing).encode())
        elif hasattr(thing, "tobytes") and not isinstance(thing, type):
            digest.update(thing.tobytes())
    return digest.hexdigest()


def fingerprint(learner: Learner | Manager) -> str:
    """What a job keeps, so that a changed learner does not resume."""
    functions = [getattr(learner, part.name) for part in fields(learner)]
    walk = _walked(functions)
    return _first_digest(functions) if walk.simple else walk.digest.hexdigest()
