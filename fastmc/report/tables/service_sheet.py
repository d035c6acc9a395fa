"""A physical scenario's replay: what was delivered, the time down, the longest silence, and the months."""

from collections.abc import Iterator, Mapping, Sequence

from fastmc.model.physical.stated import DAY
from fastmc.report import words
from fastmc.studies.results import Result, Row

from .cells import Points, percent
from .result_sheet import further_figures, scored_dates, scores
from .sheet import Block, Prose, Table, Term, transposed

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def span(seconds: float | None) -> str:
    if not seconds:
        return "-" if seconds is None else "none"
    name, size = next((unit for unit in (("days", DAY), ("h", 3600), ("min", 60)) if seconds >= 3 * unit[1]), ("s", 1))
    return f"{seconds / size:.4g} {name}" if size < 3600 else f"{round(seconds / size, 1):g} {name}"


def _months(rows: Sequence[Row], keys: Mapping[str, Sequence[str]]) -> Iterator[Table]:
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
        yield Table(title, *transposed({**keys, **seen}), len(keys), left=range(len(keys)), across=across)


def _counts_packets(result: Result) -> bool:
    """Whether the score says no more than the share delivered does."""
    return all(row.delivered is not None and abs(row.mean - row.delivered) < 1e-9 for row in result.rows)


def service_sheet(result: Result) -> Iterator[Block]:
    settings, rows, physical = result.settings, result.rows, result.scenario.physical
    assert physical is not None
    spread, years = any(row.delivered_low != row.delivered_high for row in rows), settings["trace"].get("weather")
    slots = settings["horizon"] + 1
    heading = f"{slots:,} slots of {physical.get('slot')} replayed ({span(slots * physical.slot)})"
    if spread or years:
        drawn = "years of weather" if years else "realizations"
        heading += f", {settings['realizations']:,} {drawn}, seed {result.seed}"
    yield Prose([heading, *scored_dates(result)])

    keys = Points(rows, result.scenario).columns(rows)
    columns = keys | {Term("delivered %", "Delivered (%)"): [percent(row.delivered) for row in rows]}
    if spread:
        ends = [f"{percent(row.delivered_low)} to {percent(row.delivered_high)}" for row in rows]
        columns[f"{words.confidence(result)} interval"] = ends
    columns[Term("down %", "Down (%)")] = [percent(row.down) for row in rows]
    columns["longest silence"] = [span(row.longest_silence) for row in rows]
    if any(row.longest_silence_start for row in rows):
        columns["from"] = [(row.longest_silence_start or "-")[: 16 if physical.slot >= 60 else 19] for row in rows]
    notes = [f"The silence is that of the median {'year' if years else 'realization'}."] if spread else []
    yield Table(Term("", "The service on the trace"), *transposed(columns), len(keys), notes, range(len(keys)))
    if any(row.final is not None for row in rows):
        names = {"lowest": "Lowest charge (%)", "final": "Final charge (%)", "settled": "Delivered once settled (%)"}
        store = {Term(f"{name} %", names[name]): [percent(getattr(row, name)) for row in rows] for name in names}
        title = "The store's charge, and what is delivered once it has settled"
        yield Table(title, *transposed(keys | store), len(keys), left=range(len(keys)))
    yield from _months(rows, keys)
    yield from further_figures(result) if _counts_packets(result) else scores(result)
