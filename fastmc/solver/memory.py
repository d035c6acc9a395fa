"""Remembering solves, for the points of a grid that differ only in their limits.

Their searches try the same prices until they part ways, and they value the same greedy. A solve is known by all that
it reads, its start included, so each point has the very bits that it would have alone, or after a resume.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .equation import Equation, FixedPoint

MOST_BYTES = 2**28

_known: ContextVar[dict[bytes, FixedPoint] | None] = ContextVar("known", default=None)


@contextmanager
def remembering(wanted: bool) -> Iterator[None]:
    token = _known.set({} if wanted else None)
    try:
        yield
    finally:
        _known.reset(token)


def _key(equation: Equation, *more: Any) -> bytes:
    model, digest = equation.model, hashlib.sha256()
    own = equation.discount, equation.policy, equation.empty_reward, equation.is_slow, equation.extremes
    for part in (*equation.tables, *model.matrices, *own, *more):
        if isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode() + part.tobytes())
        else:
            digest.update(repr(part).encode())
    return digest.digest()


def recalled(solve: Callable[..., FixedPoint], equation: Equation, *settings: Any) -> FixedPoint:
    if (known := _known.get()) is None:
        return solve(equation, *settings)
    key = _key(equation, *settings)
    known[key] = point = known.pop(key, None) or solve(equation, *settings)
    while len(known) * (point.policy.nbytes + point.later.nbytes + 2 * point.relative.nbytes) > MOST_BYTES:
        del known[next(iter(known))]
    return point
