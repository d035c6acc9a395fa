"""Numbers, methods and the points of a grid as the cells of tables."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fastmc.model.scenario import Scenario
from fastmc.report import labels, words
from fastmc.studies.estimates import Estimate
from fastmc.studies.results import Row

from .sheet import Table, Term

if TYPE_CHECKING:
    from fastmc.studies.sizing import SizeRow

NAME_WIDTH = 24
ROUNDING = 1e-12  # A figure that is this small beside the largest is 0.


def _own_places(value: float, half: float | None) -> int:
    """Those that give four digits, or fewer if the interval makes them noise."""
    places = 3 - math.floor(math.log10(abs(value)))
    return min(places, 1 - math.floor(math.log10(half))) if half else places


def figures(estimates: Sequence[Estimate], places: int | None = None) -> list[str]:
    """Each as "figure ±half". They share their decimals, unless that would round a small one away."""
    halves = [None if each.value is None or each.high is None else each.high - each.value for each in estimates]
    largest = max((abs(each.value or 0) for each in estimates), default=0)
    shared = words.decimals(largest, min(filter(None, halves), default=None)) if places is None else places
    texts = []
    for each, half in zip(estimates, halves, strict=True):
        own = shared
        if places is None and each.value and abs(each.value) > ROUNDING * largest:
            own = max(shared, _own_places(each.value, half))
        form, short = (f"z.{own}f",) * 2 if largest < 1e10 and own < 8 else (".4e", ".1e")
        texts.append(
            ("-" if each.value is None else f"{each.value:{form}}", "" if half is None else f" ±{half:{short}}")
        )
    width = max((len(tail) for _, tail in texts), default=0)
    return [Term(value + tail.ljust(width), value + tail.replace("±", "± ")) for value, tail in texts]


def percent(share: float | None, places: int = 2) -> str:
    """Only all is shown as 100, and only nothing as 0."""
    if share is None:
        return "-"
    least = 10.0**-places
    return f"{100 * share:.0f}" if share in (0, 1) else f"{min(max(100 * share, least), 100 - least):.{places}f}"


def method(name: str) -> Term:
    return Term(name if len(name) <= NAME_WIDTH else f"{name[:13]}...{name[-8:]}", labels.method_label(name))


class Points:
    """The varied keys of some rows. A terminal shows them as they were typed, and a document in words and units."""

    def __init__(self, rows: Sequence["Row | SizeRow"], scenario: Scenario, without: str = "") -> None:
        self.keys: dict[Term, Mapping[Any, str]] = {}
        for key in (key for key in rows[0].point if key != without):
            values = list(dict.fromkeys(row.point[key] for row in rows))
            label, numbers = labels.scale_of(key, values, scenario)
            self.keys[Term(key, str(label))] = {
                value: Term(words.plain(value), labels.shown(numbers[value] if numbers and label.unit else value))
                for value in values
            }

    def columns(self, rows: Sequence["Row | SizeRow"]) -> dict[str, list[str]]:
        """The first columns of a table with a line for each row."""
        keys = {key: [cells[row.point[key]] for row in rows] for key, cells in self.keys.items()}
        return {**keys, "method": [Term(row.method, labels.method_label(row.method)) for row in rows]}  # type: ignore[dict-item]

    def matrix(self, title: str, rows: Sequence[Row], cells: Sequence[str], name: str = "") -> Table:
        """A line for each point and a column for each method or, with no keys, a line for each method."""
        if not self.keys:
            body = [[method(row.method), cell] for row, cell in zip(rows, cells, strict=True)]
            return Table(title, [Term("", "Method"), Term("", "Value")], body, left=(0,), name=name)
        lines: dict[tuple[str, ...], dict[str, str]] = {}
        for row, cell in zip(rows, cells, strict=True):
            lines.setdefault(tuple(shown[row.point[key]] for key, shown in self.keys.items()), {})[row.method] = cell
        methods = dict.fromkeys(row.method for row in rows)
        body = [[*point, *(line.get(name, "") for name in methods)] for point, line in lines.items()]
        return Table(title, [*self.keys, *map(method, methods)], body, len(self.keys), left=(), across=0, name=name)
