"""The smallest stores."""

import math
from collections.abc import Iterator

from fastmc.model.physical.quantities import written
from fastmc.report.words import printable
from fastmc.studies.sizing import SizeRow, Sizing

from .cells import Points, percent
from .sheet import Block, Prose, Table, Term, transposed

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


def size_sheet(sizing: Sizing) -> Iterator[Block]:
    settings, rows = sizing.settings, sizing.rows
    keys = Points(rows, sizing.scenario).columns(rows)
    columns = keys | {"energy": list(map(energy, rows))}
    if any(row.store and not row.store_unit.endswith("J") for row in rows):
        columns["store"] = list(map(stated, rows))
    shares = [("at most " if row.capacity is None else "") + percent(row.delivered) for row in rows]
    columns[Term("delivered %", "Delivered (%)")] = shares
    if years := settings["weather"]:
        columns[f"{settings['confidence'] * 100:.10g}% of {years:,} years need"] = list(map(_needed, rows))
    yield Prose([Term(title(sizing), "")])
    yield Table(Term("", title(sizing)), *transposed(columns), len(keys), left=range(len(keys)))
