"""The smallest stores as text, and as CSV."""

import math

from fastmc.model.physical.quantities import written
from fastmc.report.files.data import csv_text
from fastmc.report.words import columns, plain, printable, wrapped
from fastmc.studies.sizing import SIZE_FIELDS, SizeRow, Sizing, format_of

from .service_table import percent

NONE = "no store can do it"


def _up(value: float) -> float:
    """To four digits, and never less: a store of the size that is printed must do."""
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return float(f"{math.ceil(value / step - 1e-9) * step:.4g}")


def joules(capacity: float | None, otherwise: str = NONE) -> str:
    return written(_up(capacity), "J") if capacity else otherwise


def energy(row: SizeRow) -> str:
    """Online is solved only up to a limit, and says nothing of larger stores."""
    return joules(row.capacity, f"none up to {written(row.tried, 'J')}" if row.method == "online" else NONE)


def stated(row: SizeRow) -> str:
    return printable(f"{_up(row.store):,.10g} {row.store_unit}") if row.store else "-"


def _needed(row: SizeRow) -> str:
    return (
        f"{joules(row.capacity_low)} to {joules(row.capacity_high, 'beyond any')}" if row.capacity_low else "beyond any"
    )


def title(sizing: Sizing) -> str:
    return f"The smallest store that delivers {sizing.settings['target'] * 100:.10g}% of the packets"


def size_table(sizing: Sizing) -> str:
    settings, keys = sizing.settings, list(sizing.settings["vary"])
    converted, years = any(row.store and not row.store_unit.endswith("J") for row in sizing.rows), settings["weather"]
    interval = f"{settings['confidence'] * 100:.10g}% of {years:,} years need"
    header = [
        *map(printable, keys),
        "method",
        "energy",
        *["store"] * converted,
        "delivered %",
        *[interval] * bool(years),
    ]
    body = [
        [
            *(printable(plain(value)) for value in row.point.values()),
            row.method,
            energy(row),
            *[stated(row)] * converted,
            "at most " * (row.capacity is None) + percent(row.delivered),
            *[_needed(row)] * bool(years),
        ]
        for row in sizing.rows
    ]
    return "\n".join([wrapped(title(sizing)), "", *columns(header, body, range(len(keys) + 1))])


def size_csv(sizing: Sizing) -> str:
    version = format_of(sizing)
    rows = ([*row.point.values(), *(getattr(row, name) for name in SIZE_FIELDS[1:]), version] for row in sizing.rows)
    return csv_text([*sizing.settings["vary"], *SIZE_FIELDS[1:], "format"], rows)
