"""Results as JSON and CSV."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any

from fastmc.model.prices import flat_figures
from fastmc.paper.figures import FORMAT, Reproduction
from fastmc.report import caveats, words
from fastmc.studies.results import LATER_FIELDS, Result, Row, fields_of, format_of

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON, with a line for each key and for each row."""

    def compact(value: Any) -> str:
        return json.dumps(value, allow_nan=False)

    def entry(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(compact, value)) + "\n ]"
        return compact(value)

    return "{\n" + ",\n".join(f" {compact(key)}: {entry(value)}" for key, value in document.items()) + "\n}\n"


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS) else value


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    lines: list[str] = []
    # The writer quotes only the line breaks that are in its own ending.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerows(map(_cell, row) for row in (header, *rows))
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def claim_records(reproduction: Reproduction) -> list[dict[str, Any]]:
    return [
        asdict(claim) | {"ours": claim.ours.value, "low": claim.ours.low, "high": claim.ours.high}
        for claim in reproduction.claims
    ]


def claims_csv(reproduction: Reproduction) -> str:
    names = ("figure", "claim", "paper", "ours", "low", "high", "range_low", "range_high", "verdict")
    return csv_text([*names, "format"], ([*map(claim.get, names), FORMAT] for claim in claim_records(reproduction)))


def result_csv(result: Result) -> str:
    keys = list(result.rows[0].point)
    names = [name for name in fields_of(result) if name not in ("point", "months", "long_run", "caveat", *LATER_FIELDS)]
    # Released columns keep their places.
    later = [name for name in fields_of(result) if name in LATER_FIELDS and name != "classes"]
    classes = list(dict.fromkeys(name for row in result.rows for name in row.classes or ()))
    months = [f"month_{month}" for month in range(1, 13)] if "months" in fields_of(result) else []
    habits = list(dict.fromkeys(key for row in result.rows for key in flat_figures(row.long_run)))
    version = format_of(result)

    def cells(row: Row) -> list[Any]:
        return [
            *row.point.values(),
            *(getattr(row, name) for name in names),
            *(row.months or [None] * len(months)),
            *map(flat_figures(row.long_run).get, habits),
            *(words.steps(row) if name == "steps" else getattr(row, name) for name in later),
            *map((row.classes or {}).get, classes),
        ]

    header = [*keys, *names, *months, *habits, *later, *(f"classes.{name}" for name in classes), "format"]
    lines = ([*cells(row), version] for row in result.rows)
    if said := caveats.column(result):
        return csv_text([*header, "caveat"], ([*line, cell] for line, cell in zip(lines, said, strict=True)))
    return csv_text(header, lines)
