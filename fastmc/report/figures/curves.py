"""The figure of a sweep, a learning curve, a replay, or exact values over a grid."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from fastmc.model import checks, keys
from fastmc.model.errors import InputError
from fastmc.report import caveats, labels, words
from fastmc.report.labels import Scale
from fastmc.report.policy_views import some
from fastmc.report.presentations import presentation_of
from fastmc.studies.estimates import Estimate
from fastmc.studies.results import Result, Row, feasible, point_axes

from .bars import bars, one_method
from .measures import Measure, measures, service
from .style import VARIANT_DASHES, Look, literal, looks_of, new_figure, panels_of, styled, wrapped

MAX_PANELS = 12
MAX_NAMES = 12
MAX_LINES = 12
MARKERS_A_CURVE = 15
NAME_WIDTH = 28
LINEAR_SPAN = 10_000
FOOTNOTE_LETTERS = 17  # an inch


class Plan(NamedTuple):
    """Which key runs along the axis, which keys give one method several curves, and which give panels."""

    x_key: str
    values: Sequence[Any]
    scale: Scale
    variants: list[str]
    panel_keys: list[str]
    lines: str | None  # the key whose values are laid over each other, in colours


def _check_lines(result: Result, lines: str) -> None:
    varied = {key: values for key, values in point_axes(result.settings).items() if len(values) > 1}
    if len(varied) < 2:
        raise InputError(
            f"--lines needs two varied keys, one for the lines and one for the axis. This result has {len(varied)}. "
            "Vary another key, or leave it out."
        )
    if (count := len(varied[checks.choice("--lines", lines, varied)])) > MAX_LINES:
        raise InputError(f"--lines can tell {MAX_LINES} values apart, and {lines} has {count:,}. Choose another key.")


def _plan_of(result: Result, lines: str | None) -> Plan:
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


class Dot(NamedTuple):
    row: Row
    estimate: Estimate


def _dots(result: Result, measure: Measure) -> list[Dot]:
    return list(map(Dot, result.rows, measure.estimates))


def _groups(dots: Iterable[Dot], by: Sequence[str]) -> dict[tuple[Any, ...], list[Dot]]:
    groups: dict[tuple[Any, ...], list[Dot]] = {}
    for dot in dots:
        groups.setdefault(tuple(dot.row.point[key] for key in by), []).append(dot)
    return groups


def _ends(dots: Sequence[Dot]) -> np.ndarray:
    """[(value, low, high), dot], with NaN for what is undefined."""
    return np.array([(dot.estimate.value, dot.estimate.low, dot.estimate.high) for dot in dots], float).T


def _marks(look: Look) -> dict[str, Any]:
    face = "white" if look.hollow else look.colour
    return {"color": look.colour, "marker": look.marker, "markersize": look.size, "markerfacecolor": face}


def _curve(axes: Axes, x: Sequence[float], dots: Sequence[Dot], look: Look) -> Line2D:
    order = np.argsort(x, kind="stable")
    places, (values, low, high) = np.array(x, float)[order], _ends(dots)[:, order]
    if not np.isnan(high).all():
        axes.fill_between(places, low, high, color=look.colour, alpha=0.13, linewidth=0)
    # A method that does not change along the axis gets few markers.
    every = math.ceil(len(x) / (5 if (values == values[0]).all() else MARKERS_A_CURVE))
    layer = 2 if look.hollow and look.width > 2 else 3
    return axes.plot(
        places, values, linestyle=look.dashes, linewidth=look.width, markevery=every, zorder=layer, **_marks(look)
    )[0]


def _separate_dots(axes: Axes, x: Sequence[float], dots: Sequence[Dot], look: Look) -> Line2D:
    """Nothing lies between two names, so no line joins them."""
    values, low, high = _ends(dots)
    if not np.isnan(high).all():
        axes.vlines(x, low, high, color=look.colour, alpha=0.3, linewidth=5)
    return axes.plot(x, values, linestyle="none", **_marks(look))[0]


def _tick(x: float, _: float) -> str:
    return f"{x:,.0f}" if 1 <= x < 1e7 else f"{x:g}"


def _x_axis(axes: Axes, values: Sequence[Any], scale: Scale, learning: bool, linear: bool) -> None:
    if scale.numbers is None:
        names = [labels.shown(value) for value in values]
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 36 else {}
        axes.set_xticks(range(len(names)), [wrapped(name, NAME_WIDTH) for name in names], **slanted)
        axes.set_xlim(-0.5, len(names) - 0.5)
        axes.grid(False, axis="x")
        return
    ordered = np.sort(np.array(list(scale.numbers.values()), float))
    positive = ordered[ordered > 0]
    evenly = np.allclose(np.diff(ordered), np.diff(ordered)[:1], atol=0)
    wide = len(positive) > 1 and positive[-1] >= 30 * positive[0] and ordered[0] >= 0 and scale.label.unit != "dB"
    if wide and linear:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_tick)
    elif wide and (learning or not evenly):
        if len(positive) == len(ordered):
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
        axes.xaxis.set_major_formatter(_tick)
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif len(ordered) <= 7 and evenly:
        axes.set_xticks(ordered)
    elif all(isinstance(value, int) or str(value).isdigit() for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _one_point(result: Result, shown: Sequence[Measure]) -> Figure:
    rows, look = result.rows, looks_of(result)
    names = [look[row.method].label for row in rows]
    figure = new_figure(1.6 + 3.6 * len(shown), 1.2 + 0.3 * len(rows) + 0.1 * "".join(names).count("\n") * len(rows))
    for axes, measure in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        for place, (row, estimate) in enumerate(_dots(result, measure)):
            if estimate.value is not None:
                half = None if estimate.high is None else estimate.high - estimate.value
                axes.errorbar(estimate.value, place, xerr=half, capsize=4, linewidth=1, **_marks(look[row.method]))
        axes.set_yticks(range(len(rows)), names if measure is shown[0] else [""] * len(rows))
        axes.set_ylim(len(rows) - 0.5, -0.5)
        banded = any(estimate.high is not None for estimate in measure.estimates)
        band = f", with {words.confidence(result)} {measure.band}s" if banded else ""
        axes.set_xlabel(wrapped(measure.label + band, 60))
        axes.set_title(wrapped(labels.caption(rows[0].point, result.scenario), 60))
        axes.grid(True)
    return figure


def _setting(result: Result, names: Sequence[str], values: Sequence[Any]) -> str:
    found = [labels.key_label(name, result.scenario) for name in names]
    called = [f"${label.symbol}$" if label.symbol else literal(labels.lowered(label.words)) for label in found]
    return ", ".join(f"{name} = {literal(labels.shown(value))}" for name, value in zip(called, values, strict=True))


def _series(axes: Axes, plan: Plan, dots: Sequence[Dot], look: Look, place: float) -> Line2D:
    """`place`, from 0 to 1, sets it aside from the others on an axis of names."""
    x = [dot.row.point[plan.x_key] for dot in dots]
    if plan.scale.numbers is None:
        return _separate_dots(axes, [plan.values.index(value) + 0.7 * (place - 0.5) for value in x], dots, look)
    return _curve(axes, [plan.scale.numbers[value] for value in x], dots, look)


def _lines_by_key(axes: Axes, result: Result, plan: Plan, dots: Sequence[Dot], look: dict[str, Look]) -> dict[str, Any]:
    """The colour tells the key's value, and the dashes and markers tell the method."""
    assert plan.lines
    values = point_axes(result.settings)[plan.lines]
    label, numbers = labels.scale_of(plan.lines, values, result.scenario)
    values = sorted(values, key=numbers.__getitem__) if numbers else values
    colours = dict(zip(values, map(to_hex, colormaps["viridis"](np.linspace(0, 0.85, len(values)))), strict=True))
    legend, curves = {wrapped(str(label), NAME_WIDTH): Line2D([], [], linestyle="none")}, _groups(dots, [plan.lines])
    for value, colour in colours.items():
        name = labels.shown(numbers[value] if numbers and label.unit else value)
        legend[wrapped(name, NAME_WIDTH)] = Line2D([], [], color=colour, linewidth=3)
    methods = list(dict.fromkeys(dot.row.method for dot in dots if dot.estimate.value is not None))
    for number, (method, value) in enumerate(product(methods, values)):
        own = look[method]._replace(width=1.2)
        if curve := [dot for dot in curves.get((value,), ()) if dot.row.method == method]:
            _series(axes, plan, curve, own._replace(colour=colours[value]), (number + 0.5) / len(methods) / len(values))
        legend[own.label] = Line2D([], [], linestyle=own.dashes, **_marks(own._replace(colour="black")))
    return legend


def _lines_by_method(
    axes: Axes, result: Result, plan: Plan, dots: Sequence[Dot], look: dict[str, Look]
) -> dict[str, Any]:
    methods, legend = list(dict.fromkeys(dot.row.method for dot in dots if dot.estimate.value is not None)), {}
    for number, method in enumerate(methods):
        curves = _groups((dot for dot in dots if dot.row.method == method), plan.variants)
        q_learner = method in ("q-learning", "r-learning")
        differs = len({tuple(dot.estimate.value for dot in curve) for curve in curves.values()}) > 1
        tuned = differs or (q_learner and plan.variants and len(curves) == 1)
        for index, (setting, curve) in enumerate(list(curves.items())[: None if tuned else 1]):
            own = look[method]
            if tuned:
                name = f"{own.label}, {_setting(result, plan.variants, setting)}"
                own = own._replace(label=name, dashes=VARIANT_DASHES[index], hollow=index % 2 == 1)
            elif q_learner and (decay := result.settings.get("alpha_decay")):
                own = own._replace(label=f"{own.label},\n$\\alpha$ = visits$^{{-{decay:g}}}$")
            legend[own.label] = _series(axes, plan, curve, own, (number + 0.5) / len(methods))
    return legend


def _panel(axes: Axes, result: Result, plan: Plan, dots: Sequence[Dot], look: dict[str, Look]) -> dict[str, Any]:
    """Draw one panel, and return its legend's entries."""
    legend = (_lines_by_key if plan.lines else _lines_by_method)(axes, result, plan, dots, look)
    if plan.x_key == "steps" and "at" in result.settings:
        legend["The chains change"] = axes.axvline(result.settings["at"], color="0.5", linewidth=0.8, linestyle=":")
    axes.grid(True)
    return legend


def _spans_decades(dots: Iterable[Dot]) -> bool:
    """Whether a linear axis would flatten the small values to 0."""
    values = [dot.estimate.value for dot in dots if dot.estimate.value is not None]
    return bool(values) and 0 < LINEAR_SPAN * min(values) < max(values)


def _panels(result: Result, shown: Sequence[Measure], plan: Plan) -> Figure:
    groups = [list(_groups(_dots(result, measure), plan.panel_keys).items()) for measure in shown]
    # Several measures get a row each.
    most = MAX_PANELS if len(shown) == 1 else 4
    picks = some(len(groups[0]), most)
    panels = [(measure, group[pick]) for measure, group in zip(shown, groups, strict=True) for pick in picks]
    across = len(picks) if len(picks) <= 3 or len(shown) > 1 else 2 if len(picks) == 4 else 3
    down = math.ceil(len(panels) / across)
    figure = new_figure(*((6.4, 2.3 * down + 1.2) if across == 1 else (2.5 * across + 1.9, 2.3 * down + 0.6)))
    shared = len(shown) == 1 and shown[0].comparable and "scenario" not in plan.panel_keys
    grid = panels_of(figure, len(panels), across, shared)
    look, legend = looks_of(result), dict[str, Any]()
    label, width = plan.scale.label, 70 if across == 1 else 36
    x_label = wrapped(str(label), width) + (f", ${label.symbol}$" if label.symbol else "")
    for index, (axes, (measure, (values, dots))) in enumerate(zip(grid, panels, strict=True)):
        legend |= _panel(axes, result, plan, dots, look)
        linear = measure.summed and plan.x_key == "steps"
        _x_axis(axes, plan.values, plan.scale, plan.x_key == "steps", linear)
        if measure is shown[0]:
            point = dict(zip(plan.panel_keys, values, strict=True))
            axes.set_title(wrapped(labels.caption(point, result.scenario), width - 3))
        axes.set_xlabel(x_label if index >= len(panels) - across else "")
        axes.set_ylabel(wrapped(measure.label, 36) if index % across == 0 else "")
        if not linear and _spans_decades(_dots(result, measure) if shared else dots):
            axes.set_yscale("log")
    if len(picks) < len(groups[0]):
        figure.suptitle(f"{len(picks)} of the grid's {len(groups[0]):,} panels")
    if any(estimate.high is not None for estimate in shown[0].estimates):
        legend[f"{words.confidence(result)} {shown[0].band}"] = Patch(color="0.87", linewidth=0)
    figure.legend(
        list(legend.values()),
        list(legend),
        loc="outside right center",
        ncols=2 if plan.lines and len(legend) > 17 else 1,
    )
    return figure


def result_figure(
    result: Result,
    *,
    with_tail: bool = False,
    name: str | None = None,
    ratio_to: str | None = None,
    lines: str | None = None,
    hosted: bool = False,
) -> Figure:
    """`with_tail` adds the tail bound to each band's upper end, as the paper does. `name` is a field of the rows.

    A figure that is `hosted` in a user's axes keeps to the panels that released programs have made room for.
    """
    unmet = {tuple(row.point[key] for key in result.settings["vary"]) for row in result.rows if row.infeasible}
    left_out = [f"Left out: {words.counted(len(unmet), 'infeasible point')}."] if unmet else []
    result = feasible(result)
    shown = measures(result, name, ratio_to, with_tail)
    if lines is not None:
        _check_lines(result, lines)
    alone = all(len(values) == 1 for values in point_axes(result.settings).values())
    if not (name or ratio_to):
        shown += service(result, alone, hosted)
    with styled():
        if alone and presentation_of(result).bars and not ratio_to:
            figure = (one_method if len(result.rows) == 1 < len(shown) and not hosted else bars)(result, shown)
        elif alone:
            figure = _one_point(result, shown)
        else:
            figure = _panels(result, shown, _plan_of(result, lines))
        if not hosted and (said := caveats.of_whole(result) + left_out):
            width, height = figure.get_size_inches()
            text = "\n".join(map(literal, textwrap.wrap(" ".join(said), int(FOOTNOTE_LETTERS * width))))
            figure.set_size_inches(width, height + 0.12 * (text.count("\n") + 2))
            figure.supxlabel(text, x=0.01, ha="left", fontsize=7)
        return figure
