"""A physical scenario's replay as text: what was delivered, the time down, the longest silence, and the months."""

from collections.abc import Sequence

from fastmc.model.physical.stated import DAY
from fastmc.report import words
from fastmc.report.words import columns, plain, printable, wrapped
from fastmc.studies.results import Result, Row

from .result_table import result_table

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def percent(share: float | None, places: int = 2) -> str:
    """Only all is shown as 100, and only nothing as 0."""
    if share is None:
        return "-"
    least = 10.0**-places
    return f"{100 * share:.0f}" if share in (0, 1) else f"{min(max(100 * share, least), 100 - least):.{places}f}"


def span(seconds: float | None) -> str:
    if not seconds:
        return "-" if seconds is None else "none"
    name, size = next((unit for unit in (("days", DAY), ("h", 3600), ("min", 60)) if seconds >= 3 * unit[1]), ("s", 1))
    return f"{seconds / size:.4g} {name}" if size < 3600 else f"{round(seconds / size, 1):g} {name}"


def _months(rows: Sequence[Row], labels: Sequence[Sequence[str]], header: Sequence[str]) -> list[str]:
    dated = [(label, row.months) for label, row in zip(labels, rows, strict=True) if row.months]
    seen = [month for month in range(12) if any(months[month] is not None for _, months in dated)]
    if not seen:
        return []
    lines, room = ["Delivered in each month (%)"], words.WIDTH - len(columns(header, labels, ())[0])
    count = len(seen) if 6 * len(seen) <= room else 6
    for shown in (seen[first : first + count] for first in range(0, len(seen), count)):
        body = [[*label, *(percent(months[month], 1) for month in shown)] for label, months in dated]
        lines += [*columns([*header, *(MONTHS[month] for month in shown)], body, range(len(header))), ""]
    return lines


def _counts_packets(result: Result) -> bool:
    """Whether the score says no more than the share delivered does."""
    return all(row.delivered is not None and abs(row.mean - row.delivered) < 1e-9 for row in result.rows)


def service_table(result: Result) -> str:
    settings, rows, physical = result.settings, result.rows, result.scenario.physical
    assert physical is not None
    count, years = settings["realizations"], settings["trace"].get("weather")
    header = [*map(printable, settings["vary"]), "method"]
    labels = [[printable(plain(cell)) for cell in (*row.point.values(), row.method)] for row in rows]
    spread = any(row.delivered_low != row.delivered_high for row in rows)
    body = [
        [
            *label,
            percent(row.delivered),
            *[f"{percent(row.delivered_low)} to {percent(row.delivered_high)}"] * spread,
            percent(row.down),
            span(row.longest_silence),
            (row.longest_silence_start or "-")[: 16 if physical.slot >= 60 else 19],
        ]
        for label, row in zip(labels, rows, strict=True)
    ]
    names = ["delivered %", *[f"{words.confidence(result)} interval"] * spread, "down %", "longest silence", "from"]
    if not any(row.longest_silence_start for row in rows):
        names, body = names[:-1], [line[:-1] for line in body]
    slots = settings["horizon"] + 1
    drawn = f", {count:,} {'years of weather' if years else 'realizations'}, seed {result.seed}" * bool(spread or years)
    lines = [
        wrapped(
            printable(f"{slots:,} slots of {physical.get('slot')} replayed ({span(slots * physical.slot)}){drawn}")
        ),
        "",
        *columns([*header, *names], body, range(len(header))),
        *[f"The silence is that of the median {'year' if years else 'realization'}."] * spread,
        "",
        *_months(rows, labels, header),
    ]
    if not _counts_packets(result):
        lines += result_table(result).split("\n")[2:]
    return "\n".join(lines).rstrip()
