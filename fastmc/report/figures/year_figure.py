"""The store over a replayed trace, with the outages marked, and under it the rate or the packets lost."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fastmc.model import keys
from fastmc.model.learning import Learning
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.physical.store import Store, store_of
from fastmc.model.scenario import Scenario, is_steady
from fastmc.report.policy_views import some
from fastmc.report.tables.cells import percent
from fastmc.report.tables.service_sheet import MONTHS, count, span
from fastmc.studies.results import Result, Row

from .style import OWN_COLOURS, literal, looks, new_figure, styled

MAX_PANELS = 6
MOST_SPANS = 400  # Narrower ones would run together.
STORE, MISSED, DOWN, RATE = "#0072B2", "#E69F00", "#B2182B", "#009E73"
COLOURS = ("#56B4E9", "#555555", *OWN_COLOURS)


def _name(row: Row) -> str:
    return looks([row.method])[row.method].label + literal("".join(f", {k} = {v}" for k, v in row.point.items()))


def _store_at(scenario: Scenario, point: Mapping[str, Any]) -> Store:
    own = {key: value for key, value in point.items() if keys.canonical(key, scenario).startswith("battery.")}
    return store_of(dict(physical_of(keys.apply(scenario, Learning(), own)[0]).stated))


def _coarse_course(course: Mapping[str, Any]) -> dict[str, Any]:
    """With neighbouring spans joined. The rate also gets its `fewest` and `most`."""
    spans, lengths = len(course["lowest"]), np.diff(course["seconds"])
    if "reports" in course and np.median(lengths) >= DAY:
        # A few hours of night at either end of the trace would read as a day with no reports.
        reports = np.array(course["reports"], float)
        reports[[end for end in (0, -1) if lengths[end] < 0.9 * DAY]] = np.nan
        course = {**course, "reports": reports}
    firsts = np.arange(0, spans, math.ceil(spans / MOST_SPANS))
    sizes, found = np.diff(firsts, append=spans), {"seconds": np.array(course["seconds"])[[*firsts, spans]]}
    found |= {
        key: np.add.reduceat(course[key], firsts) / sizes for key in course.keys() & {"missed", "down", "reports"}
    }
    for key, low, high in (("lowest", "lowest", ""), ("highest", "", "highest"), ("reports", "fewest", "most")):
        for name, joined in ((low, np.minimum), (high, np.maximum)):
            if name and key in course:
                found[name] = joined.reduceat(course[key], firsts)
    return found


def _level(axes: Axes, x: Any, course: Mapping[str, Any], store: Store) -> None:
    """In volts if the scenario knows them from empty to full. Both edges are drawn, since one may lie on the axis."""
    in_volts = store.volts(0) is not None and store.volts(store.capacity) is not None
    shown = np.vectorize(store.volts if in_volts else lambda joules: 100 * store.share(joules), otypes=[float])
    lowest, highest = (shown(np.minimum(course[key], store.capacity)) for key in ("lowest", "highest"))
    empty, full = shown([0, store.capacity])
    axes.stairs(highest, x, baseline=lowest, fill=True, color=STORE, alpha=0.2, linewidth=0)
    for edge in (lowest, highest):
        axes.stairs(edge, x, baseline=None, color=STORE, linewidth=0.6)
    axes.set(ylabel="Store (V)" if in_volts else "Store (%)", yticks=np.linspace(empty, full, 3))
    axes.set_ylim(empty - 0.03 * (full - empty), full + 0.14 * (full - empty))


def _ribbon(axes: Axes, x: Any, shares: Any, colour: str) -> None:
    """A few packets a day would be lost to the eye in a strip, so a ribbon marks every span that has any."""
    tops = np.where(shares > 0, 1, 0.94)
    axes.stairs(tops, x, baseline=0.94, fill=True, color=colour, linewidth=0, transform=axes.get_xaxis_transform())


def _rate(strip: Axes, x: Any, course: Mapping[str, Any]) -> None:
    """On a scale of its own: one that held the bursts of `greedy` would flatten the other rules."""
    strip.stairs(course["most"], x, baseline=course["fewest"], fill=True, color=RATE, alpha=0.25, linewidth=0)
    strip.stairs(course["reports"], x, baseline=None, color=RATE, linewidth=0.8)
    strip.set(ylabel="Reports\na day", ylim=(0, 1.08 * np.nanmax(course["most"]) or 1))
    strip.yaxis.set_major_locator(MaxNLocator(3))
    strip.yaxis.set_major_formatter(FuncFormatter(lambda reports, _: count(reports)))


def _lost(strip: Axes, x: Any, course: Mapping[str, Any]) -> None:
    for key, colour in (("missed", MISSED), ("down", DOWN)):
        strip.stairs(100 * course[key], x, fill=True, color=colour, linewidth=0)
    strip.set(ylabel="Lost (%)", ylim=(0, 100), yticks=(0, 100))


class Strip(NamedTuple):
    """What a kind of node shows under its store."""

    draw: Callable[[Axes, Any, Mapping[str, Any]], None]
    height: int  # against the store's 3
    inches: float  # of both
    ribbon: tuple[str, str]  # the course's key, and its colour
    legend: dict[str, str]  # each label's colour
    monthly: bool
    has_outage: Callable[[Row], object]  # whether the longest silence is worth finding


PACKETS = Strip(_lost, 1, 1.9, ("missed", MISSED), {"Packets missed": MISSED, "Time down": DOWN}, True, lambda _: True)
REPORTS = Strip(_rate, 2, 2.1, ("down", DOWN), {"Rate": RATE, "Down at times": DOWN}, False, lambda row: row.down)
STEADY = PACKETS._replace(ribbon=("down", DOWN), legend={"Time down": DOWN})


def _title(row: Row) -> str:
    served = f"{percent(row.delivered)}% delivered"
    if row.reports_a_day is not None:
        served = f"{count(row.reports_a_day)} reports a day, down {percent(row.down)}%"
    gap = "\n" if len(_name(row)) > 40 else " "
    return f"{_name(row)}:{gap}{served}, longest silence {span(row.longest_silence)}"


def _course(axes: Axes, strip: Axes, row: Row, scenario: Scenario, kind: Strip, measured: bool) -> None:
    """`measured` says that the row's figures are those of the course, and not of other years."""
    assert row.course is not None
    first, course = (
        row.course["first"] and dates.date2num(np.datetime64(row.course["first"][:19])),
        _coarse_course(row.course),
    )
    x = (first or 0) + course["seconds"] / DAY
    _level(axes, x, course, _store_at(scenario, row.point))
    kind.draw(strip, x, course)
    key, colour = kind.ribbon
    _ribbon(axes, x, course[key], colour)
    axes.sharex(strip)
    if measured and row.longest_silence_start and row.longest_silence and kind.has_outage(row):
        start = dates.date2num(np.datetime64(row.longest_silence_start[:19]))
        axes.axvspan(start, start + row.longest_silence / DAY, color="black", alpha=0.55, linewidth=0.5)
    axes.set_title(_title(row) if measured else f"{_name(row)}, on the measured trace", loc="left")
    axes.tick_params(labelbottom=False)
    strip.set_xlim(x[0], x[-1])
    if first is None:
        strip.set_xlabel("Days from the first sample")
    else:
        strip.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        strip.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=bool(x[-1] - x[0] < 90)))


def _months(axes: Axes, rows: Sequence[Row], years: int) -> None:
    width = 0.8 / len(rows)
    for index, row in enumerate(rows):
        shares = [np.nan if share is None else 100 * share for share in row.months or ()]
        axes.bar(np.arange(12) - 0.4 + (index + 0.5) * width, shares, width, color=COLOURS[index], label=_name(row))
    axes.set_xticks(range(12), MONTHS)
    axes.set(ylabel="Delivered (%)", ylim=(0, 100), xlim=(-0.6, 11.6))
    axes.set_title(f"Each month, over {years:,} reshuffles" if years else "Each month", loc="left")
    axes.grid(True, axis="y")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def year_figure(result: Result) -> Figure:
    kept, years = [row for row in result.rows if row.course], result.settings["trace"].get("weather", 0)
    rows = [kept[i] for i in some(len(kept), MAX_PANELS)] if kept else []
    dated, kind = any(row.months for row in rows), REPORTS if result.scenario.rate else PACKETS
    kind = STEADY if is_steady(result.scenario) else kind
    monthly = dated and kind.monthly
    with styled():
        figure = new_figure(7.5, 0.6 + kind.inches * max(len(rows), 1) + (2 if monthly else 0))
        if not rows:
            figure.text(0.5, 0.5, "A bound follows no policy, so it has no course to draw.", ha="center")
            return figure
        heights = [*(3, kind.height) * len(rows), *([3] if monthly else [])]
        panels = figure.subplots(len(heights), height_ratios=heights)
        for row, axes, strip in zip(rows, panels[::2], panels[1::2], strict=False):
            _course(axes, strip, row, result.scenario, kind, not years)
        if monthly:
            _months(panels[-1], rows, years)
        marks = [
            Patch(color=STORE, alpha=0.2, linewidth=0, label="Lowest to highest"),
            *(Patch(color=colour, label=label) for label, colour in kind.legend.items()),
            *([Patch(color="0.45", label="Longest silence")] if dated and not years else []),
        ]
        title = f"{len(rows)} of the {len(result.rows):,} rows" if len(rows) < len(kept) else None
        figure.legend(handles=marks, loc="outside upper center", ncols=4, handlelength=1.5, title=title)
    return figure
