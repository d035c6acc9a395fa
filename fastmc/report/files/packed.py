"""A large solution's values and policy as compressed arrays, in place of text with an entry for each state."""

import io
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastmc.studies.solution import Solution

FILE = "solution.npz"
FORMAT = 3
NAMES = ("values", "policy")


def packed(solution: Solution) -> tuple[dict[str, Any], bytes]:
    """The document without its arrays, and the file that has them."""
    document = replace(solution, values=solution.values[:0], policy=solution.policy[:0]).to_dict()
    np.savez_compressed(file := io.BytesIO(), values=solution.values, policy=solution.policy)
    rest = {key: value for key, value in document.items() if key not in NAMES}
    return rest | {"format": max(document["format"], FORMAT), "arrays": FILE}, file.getvalue()


def unpacked(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    if "arrays" not in document:
        return document
    try:
        with open(folder / FILE, "rb") as file, np.load(file, allow_pickle=False) as arrays:
            return document | {name: arrays[name] for name in NAMES}
    except (OSError, EOFError, ValueError, KeyError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise ValueError(f"the {FILE} beside it is missing or damaged") from None
