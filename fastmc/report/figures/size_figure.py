"""The least store, panel or interval against what varies, such as the panel's area."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from fastmc.model.errors import InputError
from fastmc.model.physical import quantities
from fastmc.model.physical.unknowns import CAPACITY, UNKNOWNS, spelling
from fastmc.report.labels import key_label
from fastmc.report.tables.size_sheet import has_own_unit, none, range_label, shown, stated, title
from fastmc.report.units import typeset
from fastmc.studies.sizing import SizeRow, Sizing, key_of

from .style import OWN_COLOURS, VARIANT_DASHES, literal, looks, new_figure, styled

MAX_CURVES = 6  # of each method


def positions(values: Sequence[Any]) -> tuple[dict[Any, Any], str]:
    """Where each value lies on an axis, and the axis's unit: the first's. Words lie at themselves."""
    parts = [quantities.split(str(value)) for value in values]
    units = [part[1] for part in parts if part and (part[1] or float(part[0]))]
    if all(parts) and len(set(units)) <= 1:
        return {value: float(part[0]) for value, part in zip(values, parts, strict=True) if part}, "".join(units[:1])
    try:
        one = quantities.unit_of("", units[0], *quantities.DIMENSIONS)
        return {value: quantities.quantity("", value, one.dimension).si / one.si for value in values}, one.unit
    except (InputError, IndexError):
        return {value: literal(str(value)) for value in values}, ""


def _plain_ticks(axis: Axis, low: float, high: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else range(1, 10)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def _scale(sizing: Sizing) -> tuple[str, float]:
    """The label of what was sought, and the size of its axis's unit."""
    key = key_of(sizing)
    name, least = UNKNOWNS[key]
    words = f"{least} {name}" if all(row.least for row in sizing.rows) else name
    unit, size, rest = ("J", 1.0, "") if key == CAPACITY else spelling(sizing.scenario, key)
    return literal(f"{words.capitalize()}{f' ({typeset(unit)}{rest})' if unit else ''}"), size


def _bars(axes: Axes, sizing: Sizing) -> None:
    (label, size), rows, look = _scale(sizing), sizing.rows, looks(sizing.settings["methods"])
    for place, row in enumerate(rows):
        axes.barh(place, (row.found or 0) / size, 0.5, color=look[row.method].colour, alpha=0.6)
        if row.found_low and row.found_high:
            axes.plot([row.found_low / size, row.found_high / size], [place] * 2, "|-", color="black", linewidth=1)
        also = f" = {stated(row)}" if has_own_unit(sizing, row) else ""
        axes.annotate(literal(shown(sizing, row.found) + also), (0, place - 0.3), (4, 0), textcoords="offset points")
    axes.set_yticks(range(len(rows)), [look[row.method].label for row in rows])
    axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.7), xlim=(0, None))


def _curves(axes: Axes, sizing: Sizing) -> None:
    vary, (y_label, size), unmet_label = sizing.settings["vary"], _scale(sizing), none(sizing).capitalize()
    key = max(vary, key=lambda key: (len(vary[key]) > 1, key == "harvest.area", len(vary[key])))
    (places, unit), groups = positions(vary[key]), dict[str, list[SizeRow]]()
    for row in sizing.rows:
        groups.setdefault("".join(f", {k} = {v}" for k, v in row.point.items() if k != key), []).append(row)
    for index, (rest, rows) in enumerate(list(groups.items())[:MAX_CURVES]):
        for number, method in enumerate(sizing.settings["methods"]):
            look = looks(sizing.settings["methods"])[method]
            colour = look.colour if len(groups) == 1 else (*OWN_COLOURS, "#0072B2", "#009E73")[index]
            dashes = look.dashes if len(groups) == 1 else VARIANT_DASHES[number % len(VARIANT_DASHES)]
            own = sorted((row for row in rows if row.method == method), key=lambda row: places[row.point[key]])
            x = [places[row.point[key]] for row in own]
            y, low, high = (
                [(getattr(row, f"found{end}") or math.nan) / size for row in own] for end in ("", "_low", "_high")
            )
            style: Any = {"color": colour, "marker": look.marker, "markersize": look.size, "markerfacecolor": "white"}
            axes.plot(x, y, linestyle=dashes, linewidth=look.width, label=literal(look.label + rest), **style)
            axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
            if unmet := [place for place, row in zip(x, own, strict=True) if row.found is None]:
                label = None if unmet_label in axes.get_legend_handles_labels()[1] else unmet_label
                edge = axes.get_xaxis_transform()
                axes.plot(unmet, [1] * len(unmet), "^", color="#D55E00", transform=edge, clip_on=False, label=label)
    if sizing.settings["weather"]:
        axes.fill_between([], [], color="0.87", linewidth=0, label=range_label(sizing))
    numbers = [place for place in places.values() if not isinstance(place, str)]
    if numbers and 0 < 30 * min(numbers) <= max(numbers):
        axes.set_xscale("log")
        _plain_ticks(axes.xaxis, min(numbers), max(numbers))
    _found_axes(axes, sizing)
    more = f"{MAX_CURVES} of {len(groups):,} curves" if len(groups) > MAX_CURVES else None
    beside: Any = {"loc": "upper left", "bbox_to_anchor": (1.12, 1)} if len(groups) > 1 else {}
    axes.legend(title=more, **beside)
    axes.set(xlabel=literal(str(key_label(key, None)._replace(unit=typeset(unit)))), ylabel=y_label)
    axes.grid(True)


def _found_axes(axes: Axes, sizing: Sizing) -> None:
    """A store has joules on the left and, where one factor converts them, the scenario's unit on the right."""
    if not (met := [row for row in sizing.rows if row.found]):
        axes.set_yticks([])
        return
    sizes = [size for row in met for size in (row.found, row.found_low, row.found_high) if size]
    wide, factors = max(sizes) > 4 * min(sizes), {f"{(row.store or 0) / (row.capacity or 1):.9g}" for row in met}
    if wide:
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis, *axes.get_ylim())
    else:
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    if len(factors) == 1 and has_own_unit(sizing, met[0]):
        factor = float(factors.pop())
        right = axes.secondary_yaxis(
            "right", functions=(lambda y: np.multiply(y, factor), lambda y: np.divide(y, factor))
        )
        right.set_ylabel(literal(f"Store ({met[0].store_unit})"))
        if wide:
            _plain_ticks(right.yaxis, *axes.get_ylim())


def size_figure(sizing: Sizing) -> Figure:
    varied = [key for key, values in sizing.settings["vary"].items() if len(values) > 1]
    with styled():
        figure = new_figure(
            6.4 + 2.6 * (len(sizing.settings["vary"]) > 1), 3.7 if varied else 1.2 + 0.5 * max(len(sizing.rows), 2)
        )
        axes = figure.subplots()
        if varied:
            _curves(axes, sizing)
        else:
            _bars(axes, sizing)
        axes.set_title(title(sizing), pad=10)
    return figure
