"""The vector type and its arithmetic, as a Numba extension.

Both sides of an operator have one element type, or one is a scalar and takes the other's. Nothing is
promoted silently, so 32-bit arithmetic wraps as it does in C.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from ..layout import LANES

Vector = Any  # For annotations: a value of the type below, which exists only in compiled code.
INT32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


def shuffle(builder: Any, left: Any, right: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(INT32, len(picks)), picks))


def stretch(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """`value` as the type `wanted`: a scalar goes to every lane."""
    if not isinstance(wanted, Lanes):
        return context.cast(builder, value, given, wanted)
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, given, wanted.dtype), INT32(0))
    return shuffle(builder, one, empty, [0] * LANES)


def common_type(*operands: Any) -> Lanes | None:
    """The vector type in which these operands meet, if there is one."""
    vectors = {operand for operand in operands if isinstance(operand, Lanes)}
    scalars = [operand for operand in operands if not isinstance(operand, Lanes)]
    if len(vectors) != 1:
        return None
    vector = vectors.pop()
    allowed = (types.Integer, types.Boolean, *([types.Float] if vector.dtype == types.float64 else []))
    return vector if all(isinstance(scalar, allowed) for scalar in scalars) else None


def _define(function: Any, emit: Callable[..., Any], *, mask: bool = False, scalars: bool = False) -> None:
    """Teach Numba a function of two operands. `emit(builder, element type, a, b)` writes its code."""

    def meeting(arguments: Any) -> Any:
        if scalars and all(isinstance(argument, types.Number) for argument in arguments):
            return types.float64 if types.float64 in arguments else types.int64
        return common_type(*arguments)

    @infer_global(function, typing_key=function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind = meeting(arguments) if len(arguments) == 2 else None
            return None if kind is None else (Lanes(types.boolean) if mask else kind)(*arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = meeting(signature.args)
        operands = (stretch(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True))
        return emit(builder, getattr(kind, "dtype", kind), *operands)

    pairs = [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes), (Lanes, types.Boolean)]
    for pair in pairs + ([(types.Number, types.Number)] if scalars else []):
        lower_builtin(function, *pair)(lower)


def _instruction(floating: str, signed: str, unsigned: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        name = floating if dtype == types.float64 else signed if getattr(dtype, "signed", 0) else unsigned
        return getattr(builder, name)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        if dtype == types.float64:
            return builder.fcmp_ordered(symbol, a, b)
        return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, a, b)

    return emit


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, dtype, a, b: builder.select(_comparison(symbol)(builder, dtype, a, b), a, b)


def minimum(a: Any, b: Any) -> Any:
    """The smaller, lane by lane. It also takes two scalars and, outside kernels, NumPy arrays."""
    return np.minimum(a, b)


def maximum(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


for _name, _instructions in {
    "add": ("fadd", "add", "add"),
    "sub": ("fsub", "sub", "sub"),
    "mul": ("fmul", "mul", "mul"),
    "truediv": ("fdiv", "", ""),
    "and": ("", "and_", "and_"),
    "or": ("", "or_", "or_"),
    "xor": ("", "xor", "xor"),
    "lshift": ("", "shl", "shl"),
    "rshift": ("", "ashr", "lshr"),
}.items():
    _define(getattr(operator, f"__{_name}__"), _instruction(*_instructions))
    _define(getattr(operator, f"__i{_name}__"), _instruction(*_instructions))
for _name, _symbol in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), _comparison(_symbol), mask=True)
_define(minimum, _choice("<"), scalars=True)
_define(maximum, _choice(">"), scalars=True)


def primitive(definition: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`: the definition takes types, and returns a signature and a code generator."""
    return intrinsic(definition)


@primitive
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of the mask, and `other` in the rest."""
    kind = common_type(chosen, other)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (stretch(context, builder, values[i], signature.args[i], kind) for i in (1, 2))
        return builder.select(values[0], a, b)

    return kind and (kind(mask, chosen, other), emit)


@primitive
def any_lane(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


@primitive
def spread(typing: Any, scalar: Any, dtype: Any) -> Any:
    """A scalar in every lane, as the NumPy type `dtype`."""
    kind = Lanes(dtype.instance_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return stretch(context, builder, values[0], signature.args[0], kind)

    return kind(scalar, dtype), emit


@primitive
def lane_numbers(typing: Any) -> Any:
    """0, 1, ..., LANES - 1, as int32."""
    return Lanes(types.int32)(), lambda *_: ir.Constant(ir.VectorType(INT32, LANES), list(range(LANES)))


@primitive
def lane_of(typing: Any, vector: Any, lane: Any) -> Any:
    return vector.dtype(vector, lane), lambda context, builder, signature, values: builder.extract_element(*values)


@primitive
def convert(typing: Any, vector: Any, dtype: Any) -> Any:
    """As the NumPy type `dtype`. Floats come from int32, and go to it rounded toward 0. float32 is only stored."""
    kind = Lanes(dtype.instance_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = context.get_value_type(kind)
        if types.float32 in (kind.dtype, vector.dtype):
            return (builder.fpext if kind.dtype == types.float64 else builder.fptrunc)(values[0], wanted)
        if types.float64 in (kind.dtype, vector.dtype):
            return (builder.sitofp if kind.dtype == types.float64 else builder.fptosi)(values[0], wanted)
        if wanted.element.width < values[0].type.element.width:
            return builder.trunc(values[0], wanted)
        return (builder.sext if getattr(vector.dtype, "signed", False) else builder.zext)(values[0], wanted)

    return kind(vector, dtype), emit


@primitive
def square_root(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), values)

    return vector(vector), emit


@primitive
def rotate_left(typing: Any, vector: Any, places: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left = stretch(context, builder, values[1], signature.args[1], vector)
        right = builder.sub(ir.Constant(left.type, [vector.dtype.bitwidth] * LANES), left)
        return builder.or_(builder.shl(values[0], left), builder.lshr(values[0], right))

    return vector(vector, places), emit


def _reduction(combine: Callable[..., Any]) -> Any:
    """All lanes in one number, always in one order: the upper half is combined with the lower, repeatedly."""

    def reduced(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rest = values[0]
            while (half := rest.type.count // 2) > 0:
                halves = (shuffle(builder, rest, rest, range(first, first + half)) for first in (0, half))
                rest = combine(builder, vector.dtype, *halves)
            return builder.extract_element(rest, INT32(0))

        return vector.dtype(vector), emit

    return primitive(reduced)


total = _reduction(_instruction("fadd", "add", "add"))
smallest = _reduction(_choice("<"))
largest = _reduction(_choice(">"))
