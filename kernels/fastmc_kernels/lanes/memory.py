"""Moving vectors to and from C-contiguous arrays.

A *place* is an index or a tuple of indices; those left off the end are 0. The offsets of a gather or a
scatter count elements from the place. Every access here honours NUMBA_BOUNDSCHECK.

Volatile stores and x86's shuffles lean on private names of Numba and llvmlite. They only save time, so an untested
version does without them.
"""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..jit import SHORTCUTS
from ..layout import CACHE_LINE, LANES
from .arithmetic import INT32, Lanes, primitive, shuffle

INT64 = ir.IntType(64)
MOST_STACKED = 2


class WholeStore(ir.StoreInstr):
    """LLVM would turn `store(where(mask, new, load()))` into a masked store, which is slow on AMD."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store ", "store volatile ", 1)


def _keep_whole(instruction: Any) -> None:
    if SHORTCUTS:
        instruction.__class__ = WholeStore


class Memory:
    """Code generation for accesses from one place in an array: the first two arguments of a primitive."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        array_type, place_type = signature.args[:2]
        assert array_type.layout == "C"
        self.array = context.make_array(array_type)(context, builder, values[0])
        self.element = context.get_data_type(array_type.dtype)
        self.alignment = array_type.dtype.bitwidth // 8
        if isinstance(place_type, types.BaseTuple):
            indices = list(zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True))
        else:
            indices = [(values[1], place_type)]
        self.base = INT64(0)
        for axis, size in enumerate(cgutils.unpack_tuple(builder, self.array.shape)):
            index = context.cast(builder, *indices[axis], types.int64) if axis < len(indices) else INT64(0)
            self.base = builder.add(builder.mul(self.base, size), index)
        self.start = builder.gep(self.array.data, [self.base], inbounds=True)

    def pointer(self, offset: Any, count: int) -> Any:
        builder = self.builder
        if self.context.enable_boundscheck:
            for end in (0, count - 1):
                index = builder.add(builder.add(self.base, offset), INT64(end))
                cgutils.do_boundscheck(self.context, builder, index, self.array.nitems)
        kind = self.element if count == 1 else ir.VectorType(self.element, count)
        return builder.bitcast(builder.gep(self.start, [offset], inbounds=True), kind.as_pointer())

    def read(self, offset: Any, count: int) -> Any:
        return self.builder.load(self.pointer(offset, count), align=self.alignment)

    def write(self, offset: Any, count: int, value: Any) -> None:
        instruction = self.builder.store(value, self.pointer(offset, count), align=self.alignment)
        if count == LANES:
            _keep_whole(instruction)

    def offsets(self, vector: Any) -> Iterator[Any]:
        """The lanes one by one. Plain loads beat the gather instructions on most processors."""
        builder = self.builder
        pairs = builder.bitcast(vector, ir.VectorType(INT64, LANES // 2))
        for index in range(LANES // 2):
            pair = builder.extract_element(pairs, INT32(index))
            yield builder.and_(pair, INT64(2**32 - 1))
            yield builder.lshr(pair, INT64(32))

    def gather(self, offsets: Any) -> Any:
        result = ir.Constant(ir.VectorType(self.element, LANES), ir.Undefined)
        for lane, offset in enumerate(self.offsets(offsets)):
            result = self.builder.insert_element(result, self.read(offset, 1), INT32(lane))
        return result


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        picks = range(2 * parts[0].type.count)
        parts = [shuffle(builder, parts[i], parts[i + 1], picks) for i in range(0, len(parts), 2)]
    return parts[0]


def _transposed(builder: Any, runs: list[Any]) -> list[Any]:
    """From a short run a lane, a vector for each place in the runs. No shuffle leaves its run's part of a register."""
    size = runs[0].type.count
    rows = [_join(builder, runs[first::size]) for first in range(size)]
    picks = [lane // size * size + lane % size // 2 + lane % 2 * LANES for lane in range(LANES)]
    for _ in range(size.bit_length() - 1):
        pairs = zip(rows[: size // 2], rows[size // 2 :], strict=True)
        rows = [shuffle(builder, *pair, [pick + half for pick in picks]) for pair in pairs for half in (0, size // 2)]
    return rows


@primitive
def align_stack(typing: Any) -> Any:
    """Start the calling function's frame on a cache line.

    LLVM does not do so for the sake of spilled vectors, which then straddle lines or not by the thread's luck.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        anchor = cgutils.alloca_once(builder, INT32)
        anchor.align = CACHE_LINE
        _keep_whole(builder.store(INT32(0), anchor))  # Being volatile, it is not optimised away.

    return types.none(), emit


@primitive
def stacked(typing: Any, value: Any, index: Any) -> Any:
    """Put a value of any type in an array of MOST_STACKED on the stack, which this line has to itself. Returns that."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = cgutils.alloca_once(builder, ir.ArrayType(values[0].type, MOST_STACKED))
        builder.store(values[0], builder.gep(array, [INT64(0), values[1]]))
        return builder.gep(array, [INT64(0), INT64(0)])

    return types.CPointer(value)(value, types.int64), emit


@primitive
def load(typing: Any, array: Any, place: Any) -> Any:
    """LANES neighbouring elements."""
    return Lanes(array.dtype)(array, place), lambda *call: Memory(*call).read(INT64(0), LANES)


@primitive
def at(typing: Any, array: Any, place: Any) -> Any:
    """One element: `array[place]`, without the four instructions an axis that allow for a negative index."""
    return array.dtype(array, place), lambda *call: Memory(*call).read(INT64(0), 1)


@primitive
def store(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    signature = types.none(array, place, Lanes(array.dtype))
    return signature, lambda *call: Memory(*call).write(INT64(0), LANES, call[-1][2])


@primitive
def gather(typing: Any, array: Any, place: Any, offsets: Any) -> Any:
    """One element a lane."""
    return Lanes(array.dtype)(array, place, offsets), lambda *call: Memory(*call).gather(call[-1][2])


@primitive
def scatter(typing: Any, array: Any, place: Any, offsets: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        memory = Memory(context, builder, signature, values)
        for lane, offset in enumerate(memory.offsets(values[2])):
            memory.write(offset, 1, builder.extract_element(values[3], INT32(lane)))

    return types.none(array, place, offsets, Lanes(array.dtype)), emit


@primitive
def gather_pairs(typing: Any, array: Any, place: Any, offsets: Any) -> Any:
    """Two neighbouring elements a lane, in one load each: (the first ones, the second ones)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = Memory(context, builder, signature, values)
        pairs = [memory.read(offset, 2) for offset in memory.offsets(values[2])]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, pairs))

    return types.UniTuple(Lanes(array.dtype), 2)(array, place, offsets), emit


@primitive
def gather_runs(typing: Any, array: Any, place: Any, offsets: Any, like: Any) -> Any:
    """As `gather_pairs`, with a neighbour for each entry of the tuple `like`, rounded up to whole pairs."""
    pairs = max((len(like) + 1) // 2, 1)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = Memory(context, builder, signature, values)
        runs = [
            [memory.read(builder.add(offset, INT64(2 * pair)), 2) for pair in range(pairs)]
            for offset in memory.offsets(values[2])
        ]
        parts = [part for each in zip(*runs, strict=True) for part in _transposed(builder, list(each))]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(Lanes(array.dtype), 2 * pairs)(array, place, offsets, like), emit


@primitive
def gather_records(typing: Any, array: Any, offsets: Any) -> Any:
    """From an array of 64-bit cells, four 32-bit integers and then two floats a lane: each as a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = Memory(context, builder, types.none(array, types.int64), [values[0], INT64(0)])
        integers, floats = [], []
        for offset in memory.offsets(values[1]):
            integers.append(builder.bitcast(memory.read(offset, 2), ir.VectorType(INT32, 4)))
            floats.append(
                builder.bitcast(memory.read(builder.add(offset, INT64(2)), 2), ir.VectorType(ir.DoubleType(), 2))
            )
        parts = _transposed(builder, integers) + _transposed(builder, floats)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([Lanes(types.int32)] * 4 + [Lanes(types.float64)] * 2)(array, offsets), emit


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@primitive
def prefetch(typing: Any, array: Any, place: Any) -> Any:
    """Ask for the cache lines of LANES floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = builder.bitcast(Memory(context, builder, signature, values).start, cgutils.voidptr_t)
        for offset in range(0, 8 * LANES, CACHE_LINE):
            line = builder.gep(start, [INT64(offset)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, INT32(0), INT32(2), INT32(1))

    return types.none(array, place), emit


def _halves(builder: Any, vector: Any) -> list[Any]:
    half = vector.type.count // 2
    return [shuffle(builder, vector, vector, range(first, first + half)) for first in (0, half)]


def _permute_avx512(builder: Any, table: Any, indices: Any) -> Any:
    if table.type.element == INT32:
        return _call(builder, "llvm.x86.avx512.permvar.si.512", table.type, table, indices)
    low, high = _halves(builder, table)
    wide = _halves(builder, builder.zext(indices, ir.VectorType(INT64, LANES)))
    name = "llvm.x86.avx512.vpermi2var.pd.512"
    return _join(builder, [_call(builder, name, low.type, low, picks, high) for picks in wide])


def _permute_four(builder: Any, table: Any, indices: Any) -> Any:
    floats = ir.VectorType(ir.FloatType(), 8)
    twice = builder.bitcast(shuffle(builder, table, table, [0, 1, 2, 3] * 2), floats)
    parts = [_call(builder, "llvm.x86.avx.vpermilvar.ps.256", floats, twice, h) for h in _halves(builder, indices)]
    return builder.bitcast(_join(builder, parts), indices.type)


def _permute_avx2(builder: Any, table: Any, indices: Any) -> Any:
    parts = []
    for picks in _halves(builder, indices):
        low, high = (_call(builder, "llvm.x86.avx2.permd", h.type, h, picks) for h in _halves(builder, table))
        parts.append(builder.select(builder.icmp_signed(">", picks, ir.Constant(picks.type, 7)), high, low))
    return _join(builder, parts)


def _features(context: Any) -> set[str]:
    return set(context.codegen().magic_tuple()[2].split(",")) if SHORTCUTS else set()


def _either(builder: Any, condition: Any, usual: Callable[[], Any], other: Callable[[], Any]) -> Any:
    ends = []
    with builder.if_else(condition, likely=True) as branches:
        for branch, emit in zip(branches, (usual, other), strict=True):
            with branch:
                ends.append((emit(), builder.block))
    result = builder.phi(ends[0][0].type)
    for end in ends:
        result.add_incoming(*end)
    return result


def _take(context: Any, builder: Any, kind: Any, table: Any, indices: Any) -> Any:
    memory = Memory(context, builder, types.none(kind, types.int64), [table, INT64(0)])
    if "+avx512f" in _features(context):
        permute = _permute_avx512
    elif "+avx2" in _features(context) and memory.element == INT32:
        permute = _permute_avx2
    else:
        return memory.gather(indices)
    fits = builder.icmp_signed("==", memory.array.nitems, INT64(LANES))
    return _either(
        builder, fits, lambda: permute(builder, memory.read(INT64(0), LANES), indices), lambda: memory.gather(indices)
    )


@primitive
def take(typing: Any, table: Any, indices: Any) -> Any:
    """`table[indices]`, for a table of 32-bit integers or floats with at least LANES entries.

    A table of exactly LANES entries fits in registers, where x86 can look up all lanes at once.
    """
    return Lanes(table.dtype)(table, indices), lambda context, builder, _, given: _take(context, builder, table, *given)


@primitive
def take_few(typing: Any, table: Any, count: Any, indices: Any) -> Any:
    """`take` for 32-bit indices below `count`. Up to four entries, AVX2 has a far cheaper shuffle."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def general() -> Any:
            return _take(context, builder, table, values[0], values[2])

        if _features(context) & {"+avx2", "+avx512f"} != {"+avx2"}:
            return general()
        memory = Memory(context, builder, types.none(table, types.int64), [values[0], INT64(0)])
        few = builder.icmp_signed("<=", values[1], INT64(4))
        return _either(builder, few, lambda: _permute_four(builder, memory.read(INT64(0), 4), values[2]), general)

    return Lanes(table.dtype)(table, types.int64, indices), emit
