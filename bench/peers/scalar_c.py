"""Building and calling scalar.c."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np

from fastmc.model.tables import Model
from fastmc_kernels.layout import Array

from .plain import ALPHA, EPSILON

WIDTHS = (1, 2, 4, 8)


class _Node(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("h", "p", "c", "shifts", "sizes", "energy", "cost", "bits")),
        ("levels", ctypes.c_int32),
        ("explore_below", ctypes.c_uint32),
        ("alpha", ctypes.c_double),
        ("discount", ctypes.c_double),
    )


def built(folder: Path, width: int, vectorise: bool = True) -> ctypes.CDLL:
    source, library = Path(__file__).with_name("scalar.c"), str(folder / f"scalar{width}{vectorise}.so")
    # A fused multiply-add would change last bits, and with them which values tie.
    flags = ["-O3", "-march=native", "-ffp-contract=off", "-shared", "-fPIC", f"-DWIDTH={width}"]
    flags += ["-fno-tree-vectorize"] * (not vectorise)
    subprocess.run(["cc", *flags, str(source), "-o", library], check=True, timeout=300)
    return ctypes.CDLL(library)


def learn(library: ctypes.CDLL, model: Model, learners: int, steps: int) -> Array:
    assert learners % max(WIDTHS) == 0
    tables, scenario = model.tables, model.scenario
    arrays = (
        *model.chains[:5],
        tables.harvest,
        tables.spend[tables.chain_states :],
        tables.bits[tables.chain_states :],
    )
    numbers = scenario.capacity + 1, round(EPSILON * 2**31), ALPHA, scenario.discount
    node, q = _Node(*(array.ctypes.data for array in arrays), *numbers), np.zeros((learners, scenario.states, 2))
    library.learn(ctypes.byref(node), ctypes.c_int64(learners), ctypes.c_int64(steps), ctypes.c_void_p(q.ctypes.data))
    return q
