"""Where each varied key goes in a figure: along the axis, into several curves, or into panels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fastmc.model import checks, keys
from fastmc.model.errors import InputError
from fastmc.report import labels
from fastmc.report.labels import Scale
from fastmc.studies.results import Result, point_axes

from .style import VARIANT_DASHES

MAX_NAMES = 12
MAX_LINES = 12


class Plan(NamedTuple):
    """Which key runs along the axis, which keys give one method several curves, and which give panels."""

    x_key: str
    values: Sequence[Any]
    scale: Scale
    variants: list[str]
    panel_keys: list[str]
    lines: str | None  # the key whose values are laid over each other, in colours


def check_lines(result: Result, lines: str) -> None:
    varied = {key: values for key, values in point_axes(result.settings).items() if len(values) > 1}
    if len(varied) < 2:
        raise InputError(
            f"--lines needs two varied keys, one for the lines and one for the axis. This result has {len(varied)}. "
            "Vary another key, or leave it out."
        )
    if (count := len(varied[checks.choice("--lines", lines, varied)])) > MAX_LINES:
        raise InputError(f"--lines can tell {MAX_LINES} values apart, and {lines} has {count:,}. Choose another key.")


def plan_of(result: Result, lines: str | None) -> Plan:
    axes_of = {key: values for key, values in point_axes(result.settings).items() if key != lines}
    scales = {key: labels.scale_of(key, values, result.scenario) for key, values in axes_of.items()}
    varied = [key for key, values in axes_of.items() if len(values) > 1]
    learning = "steps" in varied
    x_key = "steps" if learning else max(varied, key=lambda key: (scales[key].numbers is not None, len(axes_of[key])))
    if x_key.strip() == "objective.discount" and 1 in axes_of[x_key] and len(axes_of[x_key]) <= MAX_NAMES:
        # A mean a slot is no end of the curve of discounted sums, and 0.999 would lie on top of it.
        scales[x_key] = scales[x_key]._replace(numbers=None)
    others = [key for key in axes_of if key != x_key]
    # A learner's settings share a panel, since the other methods do not depend on them.
    variants = [key for key in others if learning and key.replace("-", "_") in keys.LEARNING_KEYS]
    if lines or math.prod(len(axes_of[key]) for key in variants) > len(VARIANT_DASHES):
        variants = []
    return Plan(x_key, axes_of[x_key], scales[x_key], variants, [key for key in others if key not in variants], lines)
