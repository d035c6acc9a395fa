"""Anything with rows, as blocks for `markup`: a table for each figure, with a row a point and a column a method."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from fastmc.model.scenario import Scenario, kind_of
from fastmc.report import labels, words
from fastmc.studies.results import Result

from .markup import Block, Table

Record = Mapping[str, Any]  # a row, as `to_dict` gives it
# These fields have tables of their own making, or are said in words. Any other gets a plain table.
PLACED = {"point", "method", "mean", "std_error", "ci_low", "ci_high", "tail_bound", "vs_online"}
PLACED |= {"p05", "p50", "p95", "learners", "online_exact"}
COMPANIONS = ("_low", "_high", "_std_error")


def figures(values: Sequence[Any], highs: Sequence[Any] = (), places: int | None = None) -> list[str]:
    """Cells with the same decimals, and with "± half" where the top of an interval is given."""
    if not any(isinstance(value, float) for value in values):
        return ["-" if value is None else labels.shown(value) for value in values]
    tops = highs or [None] * len(values)
    halves = [None if value is None or top is None else top - value for value, top in zip(values, tops, strict=True)]
    largest = max(abs(value) for value in values if value is not None)
    if places is None and not any(halves) and all(value is None or value % 1 == 0 for value in values):
        places = 0
    if places is None:
        places = words.decimals(largest, min(filter(None, halves), default=None))
    form, short = (f"z.{places}f",) * 2 if largest < 1e10 and places < 10 else (".4e", ".1e")
    return [
        "-" if value is None else f"{value:{form}}" + ("" if half is None else f" ± {half:{short}}")
        for value, half in zip(values, halves, strict=True)
    ]


def percents(values: Sequence[Any], highs: Sequence[Any] = ()) -> list[str]:
    scaled = [[None if value is None else 100.0 * value for value in each] for each in (values, highs)]
    return figures(scaled[0], scaled[1], 2)


def _column(rows: Sequence[Record], name: str) -> list[Any]:
    return [row.get(name) for row in rows]


def parts_of(value: Any) -> dict[str, Any]:
    """A field of several figures, such as one a month. A list's are counted from 1."""
    pairs = value.items() if isinstance(value, Mapping) else enumerate(value or (), 1)
    return {str(key): entry for key, entry in pairs}


class Matrices:
    """Tables over the points of some rows."""

    def __init__(self, rows: Sequence[Record], scenario: Scenario | None) -> None:
        self._headings: dict[str, str] = {}
        self._cells: dict[str, Callable[[Any], str]] = {}
        for key in rows[0].get("point", ()):
            values = list(dict.fromkeys(labels.hashable(row["point"][key]) for row in rows))
            label, numbers = labels.scale_of(key, values, scenario)
            self._headings[key] = str(label)
            self._cells[key] = labels.shown if numbers is None else lambda value, n=numbers: words.plain(n[value])  # type: ignore[misc]

    def table(self, title: str, rows: Sequence[Record], cells: Sequence[str], heading: str, without: str = "") -> Table:
        keys = [key for key in self._headings if key != without]
        names = [labels.method_label(row["method"]) for row in rows]
        extra = ["Part"] * ("part" in rows[0])
        if not keys + extra:
            return Table(title, ["Method", heading], list(zip(names, cells, strict=True)))
        lines: dict[tuple[Any, ...], dict[str, str]] = {}
        for row, cell in zip(rows, cells, strict=True):
            point = (*(labels.hashable(row["point"][key]) for key in keys), *(row["part"] for _ in extra))
            lines.setdefault(point, {})[row["method"]] = cell
        methods = dict(zip(_column(rows, "method"), names, strict=True))
        body = [
            [
                *(self._cells[key](value) for key, value in zip(keys, point, strict=False)),
                *point[len(keys) :],
                *(line.get(method, "-") for method in methods),
            ]
            for point, line in lines.items()
        ]
        header = [*map(self._headings.__getitem__, keys), *[heading] * len(extra)]
        return Table(title, [*header, *methods.values()], body, len(header))


def _other_fields(rows: Sequence[Record], matrices: Matrices, scenario: Scenario | None) -> Iterator[Block]:
    """Whatever else the rows hold."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    companions = {name + ending for name in names for ending in COMPANIONS}
    for name in (name for name in names if name not in PLACED | companions):
        label, having = labels.field_label(name, scenario), [row for row in rows if row.get(name) is not None]
        heading = label.unit or "Value"
        if having and isinstance(having[0][name], Mapping | list | tuple):
            having = [{**row, "part": key, name: v} for row in having for key, v in parts_of(row[name]).items()]
            having = [row for row in having if row[name] is not None]
            heading = "Month" if name == "months" else "Entry"
        else:  # A size that is absent is an answer too.
            methods = set(_column(rows if name == "capacity" else having, "method"))
            having = [row for row in rows if row["method"] in methods]
        if not having:
            continue
        cells = (percents if label.unit == "%" else figures)(_column(having, name), _column(having, f"{name}_high"))
        if name in ("realizations", "estimator") and len(set(cells)) == 1 and len(having) == len(rows):
            yield from [f"{label}: {cells[0]}."] * (name != "realizations")
        else:
            yield matrices.table(str(label), having, cells, heading)


def _scores(rows: Sequence[Record], matrices: Matrices, title: str, without: str = "") -> Iterator[Table]:
    if not rows:
        return
    means = matrices.table(title, rows, figures(_column(rows, "mean"), _column(rows, "ci_high")), "Mean", without)
    relative = [row for row in rows if row["method"] != "online" and row["vs_online"] is not None]
    if relative and not rows[0]["point"].keys() - {without}:
        shares = percents(_column(rows, "vs_online"), _column(rows, "vs_online_high"))
        body = [[*line, share] for line, share in zip(means.body, shares, strict=True)]
        yield means._replace(header=[*means.header, "% of online"], body=body)
        return
    yield means
    if relative:
        shares = percents(_column(relative, "vs_online"), _column(relative, "vs_online_high"))
        paired = ", on the same realizations" * (relative[0]["vs_online_high"] is not None)
        yield matrices.table(f"As % of online{paired}", relative, shares, "", without)


def _spreads(rows: Sequence[Record], matrices: Matrices) -> Iterator[Table]:
    if known := [row for row in rows if row.get("p50") is not None and (row.get("online_exact") or 0) > 0]:
        cells = [
            " / ".join(f"{100 * row[name] / row['online_exact']:.1f}" for name in ("p05", "p50", "p95"))
            for row in known
        ]
        count = min(row["learners"] for row in known)
        title = f"Single learners as % of online: 5th, 50th and 95th percentiles of {count:,}"
        yield matrices.table(title, known, cells, "")


def _summary(result: Result, rows: Sequence[Record]) -> str:
    settings = result.settings
    if result.command == "solve":
        return "These values are exact, over the infinite horizon."
    counts = sorted({row.get("realizations") or settings["realizations"] for row in rows})
    count = " to ".join(f"{each:,}" for each in dict.fromkeys((counts[0], counts[-1])))
    parts = [f"{count} realization{'s' * (counts[-1] > 1)}"]
    if not settings.get("live"):
        horizon = settings["horizon"]
        parts += [f"{horizon + 1:,} slots replayed" if settings.get("trace") else f"horizon {horizon:,}"]
    known = any(row["ci_high"] is not None for row in rows)
    intervals = f"± is the {words.confidence(result)} interval" if known else "no intervals"
    return f"{', '.join(parts)}, seed {result.seed}; {intervals}."


def result_blocks(result: Result) -> Iterator[Block]:
    rows, scenario = result.to_dict()["rows"], result.scenario
    matrices, title = Matrices(rows, scenario), words.objective(scenario, words.discounts(result))
    yield _summary(result, rows)
    learners = {row["method"] for row in rows if row.get("learners")}
    if learners and not result.settings.get("live"):
        first = result.settings["steps"][0]
        others = [row for row in rows if row["method"] not in learners and row["point"]["steps"] == first]
        yield from _scores(others, matrices, title, "steps")
        yield from _scores([row for row in rows if row["method"] in learners], matrices, f"{title}, after learning")
    else:
        yield from _scores(rows, matrices, title)
    yield from _spreads(rows, matrices)
    # The long-run figures are in different units, so each gets a table.
    apart = [{**row, "long_run": None, **(row.get("long_run") or {})} for row in rows]
    yield from _other_fields(apart, matrices, scenario)
    tail = max(row["tail_bound"] or 0 for row in rows)
    if tail > 1e-9 * max(abs(row["mean"]) for row in rows):
        amount = f"{tail:{',.0f' if tail >= 100 else '.2g'}} {kind_of(scenario).words.unit}".strip()
        yield f"Slots past the horizon could add at most {amount}."


def row_blocks(rows: Sequence[Record], scenario: Scenario | None) -> Iterator[Block]:
    """The rows of any other result."""
    if not all({"point", "method"} <= row.keys() and "mean" not in row for row in rows):
        flat = list(map(flattened, rows))
        names = list(dict.fromkeys(name for row in flat for name in row))
        yield Table("Rows", names, list(zip(*(_plainly(_column(flat, name)) for name in names), strict=True)))
    elif rows:
        yield from _other_fields(rows, Matrices(rows, scenario), scenario)


def _plainly(values: Sequence[Any]) -> list[str]:
    return ["-" if v is None else f"{v:.6g}" if isinstance(v, float) else labels.shown(v) for v in values]


def flattened(row: Record) -> dict[str, Any]:
    """A row with an entry for each key of its point, and for each part of a field."""
    flat = dict(row.get("point", {}))
    for name, value in row.items():
        if name != "point":
            nested = isinstance(value, Mapping | list | tuple)
            flat |= {f"{name}.{key}": entry for key, entry in parts_of(value).items()} if nested else {name: value}
    return flat
