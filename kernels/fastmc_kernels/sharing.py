"""What the threads of a kernel share: the stop flag, and the count of the work handed out.

`prange` gives each thread an equal share, so the slowest core would set the pace. Kernels instead run
one loop a thread, which claims a piece at a time. No result depends on which thread takes which piece.
"""

from typing import Any

from numba import types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from .lanes.arithmetic import INT32, primitive
from .layout import CLAIMED, STOP


def _signal(context: Any, builder: Any, signature: Any, values: Any, index: int) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [INT32(index)])


@primitive
def stopped(typing: Any, signals: Any) -> Any:
    """Whether another thread has raised the flag. A plain read would be hoisted out of the loop."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flag = builder.load_atomic(_signal(context, builder, signature, values, STOP), "monotonic", 4)
        return builder.icmp_signed("!=", flag, INT32(0))

    return types.boolean(signals), emit


class Claims(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Claims", types.int64)


@register_model(Claims)
class ClaimsModel(models.StructModel):
    def __init__(self, manager: Any, claims: Claims) -> None:
        super().__init__(manager, claims, [("counter", types.CPointer(types.int32)), ("count", types.int64)])


@primitive
def claimed(typing: Any, signals: Any, count: Any) -> Any:
    """Iterates over 0 .. count - 1 together with the launch's other threads: each number goes to one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        claims = context.make_helper(builder, Claims())
        claims.counter, claims.count = _signal(context, builder, signature, values, CLAIMED), values[1]
        return claims._getvalue()

    return Claims()(signals, types.int64), emit


@lower_builtin("iternext", Claims)
@iternext_impl(RefType.UNTRACKED)
def _next_claim(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    claims = context.make_helper(builder, Claims(), values[0])
    number = builder.sext(builder.atomic_rmw("add", claims.counter, INT32(1), "monotonic"), claims.count.type)
    result.set_valid(builder.icmp_signed("<", number, claims.count))
    result.yield_(number)
