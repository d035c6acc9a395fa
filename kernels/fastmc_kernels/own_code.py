"""A user's function as a kernel's argument, whose type is a digest of it. So the kernel can be cached on disk.

A kernel that is loaded never asks for the function, which is then not compiled at all.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import NativeValue, models, overload, register_model, typeof_impl, unbox

from .jit import INNER
from .source import OWN, OWN_MAKERS

OPTIONS: Any = {"forceinline": True, **INNER}


class Code:
    """`make` gives the jitted function, and the named tuple of its first argument or None.

    `digest` must stand for both, and for all that they read. One that begins with "once" is not stored.
    """

    def __init__(self, digest: str, make: Callable[[], tuple[Any, Any]]) -> None:
        self.digest, OWN_MAKERS[digest] = digest, make


class CodeType(types.Dummy):
    def __init__(self, digest: str) -> None:
        self.digest = digest
        super().__init__(f"{OWN}{digest})")


register_model(CodeType)(models.OpaqueModel)
typeof_impl.register(Code)(lambda code, context: CodeType(code.digest))
unbox(CodeType)(lambda kind, given, context: NativeValue(context.context.get_dummy_value()))


def call(code: Any, memory: Any, *rest: Any) -> Any:
    raise NotImplementedError("Only kernels call this.")


@overload(call, strict=False, jit_options=OPTIONS)
def _call(code: Any, memory: Any, *rest: Any) -> Any:
    """The user's named tuple is made here: a signature that held it could not be stored."""
    function, named = OWN_MAKERS[code.digest]()
    if named is None:
        return lambda code, memory, *rest: function(memory, *rest)
    return lambda code, memory, *rest: function(named(*memory), *rest)
