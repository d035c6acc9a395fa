"""Vectors of LANES numbers, for use inside kernels.

They behave like small NumPy arrays that live in registers: operators work lane by lane, a scalar
stretches to every lane, and a comparison gives a mask for `where`. They compile to LLVM's portable
vector type, so the same source gives the same bits with AVX-512, AVX2, NEON or no vector unit at all.
"""

# ruff: noqa: F401
from .arithmetic import (
    Vector,
    any_lane,
    convert,
    lane_numbers,
    lane_of,
    largest,
    maximum,
    minimum,
    rotate_left,
    smallest,
    spread,
    square_root,
    total,
    where,
)
from .memory import (
    align_stack,
    at,
    gather,
    gather_pairs,
    gather_records,
    gather_runs,
    load,
    prefetch,
    scatter,
    stacked,
    store,
    take,
    take_few,
)
