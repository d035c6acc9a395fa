"""A physical replay at one point: a panel for each measure, and a labelled bar for each method, if several."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fastmc.report import labels, words
from fastmc.report.tables.service_sheet import count
from fastmc.studies.results import Result

from .measures import Measure
from .style import Look, looks_of, new_figure, panels_of, wrapped

ROOM = 1.3  # The axis goes on this far past the longest bar, for its number.


def _panel(axes: Axes, measure: Measure, methods: Sequence[Look], confidence: str) -> None:
    ends, banded = [0.0], False
    for place, (estimate, look) in enumerate(zip(measure.estimates, methods, strict=True)):
        if (value := estimate.value) is None:
            continue
        axes.barh(place, value, 0.65, color=look.colour, alpha=0.7, linewidth=0)
        ends.append(value)
        if estimate.low is not None and estimate.high is not None and estimate.low < estimate.high:
            axes.plot([estimate.low, estimate.high], [place, place], "|-", color="black", linewidth=1)
            ends, banded = [*ends, estimate.low, estimate.high], True
        beside = max(value, estimate.high or 0, 0), place
        axes.annotate(count(value), beside, (4, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set(xlim=(min(ends), max(ends) + (ROOM - 1) * (max(ends) - min(ends)) or 1), ylim=(len(methods) - 0.5, -0.5))
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(min(ends), max(ends) if any(ends) else 1)
    axes.set_xticks([tick for tick in ticks if min(ends) <= tick <= 1.05 * max(ends)])  # No share runs past 100.
    axes.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: count(tick)))
    axes.set_xlabel(wrapped(measure.label + (f", with {confidence} {measure.band}s" if banded else ""), 36))


def one_method(result: Result, shown: Sequence[Measure]) -> Figure:
    """A lone bar says no more than its number. So each measure is a line, and only shares, of 100, have a bar."""
    row, figure = result.rows[0], new_figure(6.4, 0.9 + 0.35 * len(shown))
    axes, look = panels_of(figure, 1, 1)[0], looks_of(result)[row.method]
    for place, measure in enumerate(shown):
        estimate, is_share = measure.estimates[0], measure.label.endswith("(%)")
        text, end = count(estimate.value), (estimate.value or 0) if is_share else 0
        if estimate.low is not None and estimate.high is not None and estimate.low < estimate.high:
            text += f" ({words.confidence(result)} {measure.band}: {count(estimate.low)} to {count(estimate.high)})"
        if is_share:
            axes.barh([place, place], [100, end], 0.65, color=["0.93", look.colour], alpha=0.7, linewidth=0)
        axes.annotate(text, (100 if is_share else 0, place), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(shown)), [wrapped(measure.label, 36) for measure in shown])
    axes.set(xticks=[], xlim=(0, 100), ylim=(len(shown) - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0)  # A tick would read as a minus.
    axes.set_title(wrapped("; ".join(filter(None, [look.label, labels.caption(row.point, result.scenario)])), 60))
    return figure


def bars(result: Result, shown: Sequence[Measure]) -> Figure:
    look = looks_of(result)
    methods, across = [look[row.method] for row in result.rows], 2 if len(shown) == 4 else min(len(shown), 3)
    down, lines = math.ceil(len(shown) / across), max(each.label.count("\n") for each in methods)
    figure = new_figure(1.2 + 2.6 * across, 0.2 + down * (0.8 + (0.25 + 0.12 * lines) * len(methods)))
    for index, (axes, measure) in enumerate(zip(panels_of(figure, len(shown), across), shown, strict=True)):
        _panel(axes, measure, methods, words.confidence(result))
        axes.set_yticks(range(len(methods)), ["" if index % across else each.label for each in methods])
    if caption := labels.caption(result.rows[0].point, result.scenario):
        figure.suptitle(wrapped(caption, 30 * across))
    return figure
