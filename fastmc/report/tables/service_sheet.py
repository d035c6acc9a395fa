"""A physical scenario's replay: what was delivered, the time down, the longest silence, the store and the months."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from fastmc.methods.managers.rules import seeks_interval
from fastmc.model.physical.rates import interval_text, level_text
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.physical.store import store_of
from fastmc.report import words
from fastmc.report.units import time_unit
from fastmc.studies.grid import label
from fastmc.studies.results import LATER_FIELDS, SERVICE_FIELDS, Result, Row

from .cells import Points, percent
from .result_sheet import further_figures, scored_dates, scores
from .sheet import Block, Listing, Prose, Table, Term, transposed

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
NEEDS = {"fixed": "a timer", "tuned": "a reading of the store", "online": "a calendar and a reading of the harvest"}
MOST_LISTED = 12  # points whose steps are printed
PLACED = SERVICE_FIELDS + LATER_FIELDS
TITLE = Term("", "The service on the trace")
Columns = Mapping[str, Sequence[str]]


def span(seconds: float | None) -> str:
    if not seconds:
        return "-" if seconds is None else "none"
    name, size = time_unit(seconds)
    return f"{seconds / size:.4g} {name}" if size < 3600 else f"{round(seconds / size, 1):g} {name}"


def count(number: float | None) -> str:
    return "-" if number is None else f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


def _life(row: Row) -> str:
    if row.backup_life is None:
        return "-" if row.down is None else "unused"
    return (
        f"{count(row.backup_life / DAY / 365.25)} years" if row.backup_life > 2 * 365 * DAY else span(row.backup_life)
    )


def _reserve(result: Result, row: Row) -> str:
    if row.reserve is None:
        return "-"
    store = store_of({**dict(physical_of(result.scenario).stated), **row.point})
    return level_text(store, min(row.reserve, store.capacity))


def fitting_table(title: str, keys: Columns, columns: Columns, notes: Sequence[str] = (), name: str = "") -> Table:
    """On a terminal, it goes on below where it would be too wide."""
    whole = Table(title, *transposed({**keys, **columns}), len(keys), notes, range(len(keys)), name=name)
    wide = len(words.columns(whole.header, whole.body, ())[0]) > words.WIDTH
    return whole._replace(across=0) if wide else whole


def _months(rows: Sequence[Row], keys: Columns) -> Iterator[Table]:
    dated = [row.months for row in rows if row.months]
    seen = {
        name: [percent(row.months[month] if row.months else None, 1) for row in rows]
        for month, name in enumerate(MONTHS)
        if any(months[month] is not None for months in dated)
    }
    if seen:
        room = words.WIDTH - len(words.columns(*transposed(keys), ())[0])
        across = None if 6 * len(seen) <= room else 6
        title = "Delivered in each month (%)"
        yield Table(title, *transposed({**keys, **seen}), len(keys), (), range(len(keys)), across, name="months")


def _years(rows: Sequence[Row], keys: Columns) -> Iterator[Table]:
    """A line for each year, or for each row if those are many."""
    shown = {" ".join(names): row for row, *names in zip(rows, *keys.values(), strict=True) if row.by_year}
    if not shown or (first := next(iter(shown.values()))).years == 1:
        return
    totals = [f"{row.failed_years} of {row.years}" if row.years else "-" for row in rows]
    if len(shown) > MOST_LISTED:
        yield fitting_table("Years in which the node is ever down", keys, {"failed years": totals}, name="years")
        return

    def cell(year: Mapping[str, Any]) -> str:
        return f"down {percent(year['down'])}" if year["failed"] else percent(year["lowest"])

    columns = {name: [*map(cell, r.by_year or ()), f"{r.failed_years} of {r.years}"] for name, r in shown.items()}
    names = [year["year"] for year in first.by_year or ()]
    title = "Each year's lowest charge, or its time down (%)"
    yield fitting_table(title, {"year": [*names, "failed"]}, columns, name="years")


def _counts_packets(result: Result) -> bool:
    """Whether the score says no more than the share delivered does."""
    return all(row.delivered is not None and abs(row.mean - row.delivered) < 1e-9 for row in result.rows)


def _gain(less: Row, more: Row) -> Iterator[str]:
    """The reward takes no account of an outage, so it alone would favour the rule that runs flat."""
    yield f"{more.method} needs {NEEDS[more.method]}, and earns {more.mean / less.mean - 1:+.1%} on {less.method}."
    if (down := percent(more.down)) != percent(less.down):
        yield f"It is down {down}% of the time, and {less.method} {percent(less.down)}%."


def _advice(rows: Sequence[Row], stated: bool) -> Iterator[Block]:
    """At one point: what each step up in complexity buys, and the rules that the scenario does not state."""
    here, by_name = label(rows[0].point), {row.method: row for row in rows}
    ladder = [by_name[name] for name in NEEDS if name in by_name]
    gains = [said for less, more in pairwise(ladder) if less.mean > 0 for said in _gain(less, more)]
    if gains and not here:
        yield Prose(gains)
    lines = [f'interval = "{interval_text(row.interval)}"  # fixed' for row in ladder if row.interval and not stated]
    lines += [f"steps = {words.steps(row)}  # tuned" for row in ladder if row.steps]
    if lines:
        yield Listing(f"To paste under [rate]{f', at {here}' if here else ''}", lines, "rules")


class _Service:
    """The columns of some rows of a replay, from which each kind of node picks its own."""

    def __init__(self, result: Result, rows: Sequence[Row]) -> None:
        self.rows, settings, physical = rows, result.settings, physical_of(result.scenario)
        spread, years = any(row.delivered_low != row.delivered_high for row in rows), settings["trace"].get("weather")
        slots = settings["horizon"] + 1
        heading = f"{slots:,} slots of {physical.get('slot')} replayed ({span(slots * physical.slot)})"
        if spread or years:
            drawn = "reshuffles of the weather" if years else "realizations"
            heading += f", {settings['realizations']:,} {drawn}, seed {result.seed}"
        self.heading = Prose([heading, *scored_dates(result)])
        median = "reshuffle, or the trace's own if that is longer" if years else "realization"
        self.notes = [f"The silence is that of the median {median}."] if spread else []
        self._time_width = 16 if physical.slot >= 60 else 19

        self.keys = Points(result.rows, result.scenario).columns(rows)
        self.delivered = self._shares("delivered", "Delivered")
        if spread:
            ends = [f"{percent(row.delivered_low)} to {percent(row.delivered_high)}" for row in rows]
            self.delivered[f"{words.confidence(result)} interval"] = ends
        self.silence = {"longest silence": [span(row.longest_silence) for row in rows]}
        self.down, self.lowest = self._shares("down", "Down"), self._shares("lowest", "Lowest charge")
        has_backup = physical.backup or any(row.backup_life for row in rows)
        self.life = {"backup life": list(map(_life, rows))} if has_backup else {}
        self.store = self._shares("final", "Final charge") | self._shares("settled", "Delivered once settled")
        if any(row.boots is not None for row in rows):
            self.store["boots"] = [count(row.boots) for row in rows]
        if any(row.reserve is not None for row in rows):
            self.store["reserve"] = [_reserve(result, row) for row in rows]

    def _shares(self, name: str, formal: str) -> dict[str, list[str]]:
        return {Term(f"{name} %", f"{formal} (%)"): [percent(getattr(row, name)) for row in self.rows]}

    def times(self, heading: str, times: Sequence[str | None]) -> dict[str, list[str]]:
        return {heading: [(time or "-")[: self._time_width] for time in times]} if any(times) else {}


def packet_sheet(result: Result) -> Iterator[Block]:
    rows, service = result.rows, _Service(result, result.rows)
    keys, since = service.keys, service.times("from", [row.longest_silence_start for row in rows])
    yield service.heading
    columns = keys | service.delivered | (service.life or service.down) | service.silence | since
    yield Table(TITLE, *transposed(columns), len(keys), service.notes, range(len(keys)), name="service")
    if any(row.final is not None for row in rows):
        title = "The store's charge, and what is delivered once it has settled"
        yield fitting_table(title, keys, service.lowest | service.store, name="store")
    yield from _months(rows, keys)
    yield from _years(rows, keys)
    yield from (further_figures if _counts_packets(result) else scores)(result, PLACED)


def steady_sheet(result: Result) -> Iterator[Block]:
    rows, service = result.rows, _Service(result, result.rows)
    outage = {"longest outage": [span(row.longest_silence) for row in rows]}
    outage |= service.times("from", [row.longest_silence_start for row in rows])
    yield service.heading
    yield fitting_table(TITLE, service.keys, service.delivered | service.down | outage, name="service")
    title, store = "The store's charge, and the time up once it has settled", service.lowest | service.store
    yield fitting_table(title, service.keys, store | service.life, name="store")
    yield from _months(rows, service.keys)
    yield from _years(rows, service.keys)


def rate_sheet(result: Result) -> Iterator[Block]:
    rows = [row for row in result.rows if row.down is not None]  # The bound has only its reward.
    service, rate = _Service(result, rows), result.scenario.rate
    yield service.heading
    if rows:
        first = {"reports a day": [count(row.reports_a_day) for row in rows]}
        first |= {"worst day": [count(row.worst_day) for row in rows]} | service.silence | service.lowest | service.down
        yield fitting_table(TITLE, service.keys, first | service.life, service.notes, "service")
        # The longest silence of a node that is never down is only its longest interval.
        since = service.times("silence from", [row.longest_silence_start if row.down else None for row in rows])
        title = "Of the reports asked for, and the store's charge"
        yield fitting_table(title, service.keys, service.delivered | service.store | since, name="store")
        yield from _years(rows, service.keys)
    yield from scores(result, PLACED)
    stated = "rate.interval" in result.settings["vary"] or not (rate and seeks_interval(rate))
    for point in list(dict.fromkeys(tuple(row.point.items()) for row in rows))[:MOST_LISTED]:
        yield from _advice([row for row in rows if tuple(row.point.items()) == point], stated)
