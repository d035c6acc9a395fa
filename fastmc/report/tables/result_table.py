"""A sweep, learning curve or replay as text: a line for each point, and a column for each method."""

from collections.abc import Callable, Sequence

from fastmc.cbc.agreement import MilpReport, disagrees
from fastmc.model.scenario import kind_of
from fastmc.report import words
from fastmc.report.labels import field_label
from fastmc.report.words import WIDTH, columns, plain, wrapped
from fastmc.studies.results import Result, Row

Cells = Callable[[Sequence[Row]], list[str]]
NAME_WIDTH = 24
LABEL_WIDTH = 44


def _with_intervals(pairs: Sequence[tuple[float | None, float | None]], places: int | None = None) -> list[str]:
    """(figure, top of its interval) as "figure ±half", with the signs in line."""
    halves = [None if value is None or high is None else high - value for value, high in pairs]
    largest = max((abs(value) for value, _ in pairs if value is not None), default=0)
    if places is None:
        places = words.decimals(largest, min(filter(None, halves), default=None))
    form, short = (f".{places}f",) * 2 if largest < 1e10 and places < 8 else (".4e", ".1e")
    tails = ["" if half is None else f" ±{half:{short}}" for half in halves]
    width = max(map(len, tails))
    return [
        ("-" if value is None else f"{value:{form}}") + tail.ljust(width)
        for (value, _), tail in zip(pairs, tails, strict=True)
    ]


def _means(rows: Sequence[Row]) -> list[str]:
    return _with_intervals([(row.mean, row.ci_high) for row in rows])


def _ratios(rows: Sequence[Row]) -> list[str]:
    def percent(ratio: float | None) -> float | None:
        return None if ratio is None else 100 * ratio

    return _with_intervals([(percent(row.vs_online), percent(row.vs_online_high)) for row in rows], 2)


def _spreads(rows: Sequence[Row]) -> list[str]:
    return [
        " ".join(f"{100 * (p or 0) / row.online_exact:5.1f}" for p in (row.p05, row.p50, row.p95))
        if (row.online_exact or 0) > 0 and row.online_exact
        else "-"
        for row in rows
    ]


def _name(method: str) -> str:
    name = words.printable(method)
    return name if len(name) <= NAME_WIDTH else f"{name[:13]}...{name[-8:]}"


def _matrix(rows: Sequence[Row], keys: Sequence[str], cells: Cells) -> list[str]:
    """Methods that do not fit beside each other go on in a further block."""
    table: dict[tuple[str, ...], dict[str, str]] = {}
    for row, cell in zip(rows, cells(rows), strict=True):
        table.setdefault(tuple(words.printable(plain(row.point[key])) for key in keys), {})[row.method] = cell
    methods = list(dict.fromkeys(row.method for row in rows))
    header, labels, lines = list(keys), list(table), list[str]()
    if max(map(len, columns(header, labels))) > LABEL_WIDTH:
        lines = [
            wrapped(f"{number}: " + ", ".join(f"{key}={value}" for key, value in zip(keys, label, strict=True)))
            for number, label in enumerate(labels, 1)
        ]
        header, labels = ["point"], [(str(number),) for number in range(1, len(labels) + 1)]
    widths = {
        name: 2 + max(len(_name(name)), *(len(line.get(name, "")) for line in table.values())) for name in methods
    }
    room = WIDTH - max(map(len, columns(header, labels, ())))
    while methods:
        count = max(1, sum(sum(map(widths.__getitem__, methods[: n + 1])) <= room for n in range(len(methods))))
        shown, methods = methods[:count], methods[count:]
        body = [
            [*label, *(line.get(name, "") for name in shown)]
            for label, line in zip(labels, table.values(), strict=True)
        ]
        lines += [*columns([*header, *map(_name, shown)], body, ()), ""]
    return lines


def _section(rows: Sequence[Row], keys: Sequence[str], title: str, ratio_title: str) -> list[str]:
    relative = [row for row in rows if row.method != "online" and row.vs_online is not None]
    if not keys:
        body = [[_name(row.method), mean] for row, mean in zip(rows, _means(rows), strict=True)]
        if relative:
            body = [[*line, ratio] for line, ratio in zip(body, _ratios(rows), strict=True)]
        return [wrapped(title), *columns(["method", "mean", "% of online"][: len(body[0])], body), ""]
    lines = [wrapped(title), *_matrix(rows, keys, _means)]
    return [*lines, ratio_title, *_matrix(relative, keys, _ratios)] if relative else lines


def _heading(result: Result) -> str:
    settings = result.settings
    if result.command == "solve":
        return "Exact values, over the infinite horizon"
    count = settings["realizations"]
    intervals = f"± is the {words.confidence(result)} interval" if count > 1 else "no intervals"
    length = f"{settings['horizon'] + 1:,} slots replayed" if settings["trace"] else f"horizon {settings['horizon']:,}"
    amount = f"{count:,} realization{'s' * (count > 1)}"
    if "precision" in settings:
        amount = f"Precision {settings['precision'] * 100:.4g}%"
    return f"{amount}, {'live' if 'live' in settings else length}, seed {result.seed}; {intervals}"


def _listed(title: str, rows: Sequence[Row], keys: Sequence[str], cells: list[str]) -> list[str]:
    if keys:
        return [wrapped(title), *_matrix(rows, keys, lambda _: cells)]
    first, *rest = ([_name(row.method), cell] for row, cell in zip(rows, cells, strict=True))
    return [title, *columns(first, rest), ""]


def _habits(result: Result, keys: Sequence[str]) -> list[str]:
    """The long-run figures that a node's people ask for first."""
    lines, rows = [], result.rows
    for name in ("delay", "dropped", "down"):
        if any((row.long_run or {}).get(name) for row in rows):
            label, values = field_label(name, result.scenario), [(row.long_run or {}).get(name) for row in rows]
            shown = [value and value * (100 if label.unit == "%" else 1) for value in values]
            lines += _listed(str(label), rows, keys, _with_intervals([(value, None) for value in shown], 2))
    return lines


def _live(result: Result, keys: Sequence[str], title: str) -> list[str]:
    change = [f"The chains change at slot {result.settings['at']:,}.", ""] if "at" in result.settings else []
    lines = _section(result.rows, keys, f"{title}, earned since the mark before", "% of online, on the same path")
    behind = [row for row in result.rows if row.method != "online"]
    regrets = _with_intervals([(row.regret, row.regret_high) for row in behind])
    return change + lines + _listed("Regret: how far the sum so far is behind online's", behind, keys, regrets)


def _estimators(result: Result, keys: Sequence[str]) -> list[str]:
    rows = [row for row in result.rows if row.point.get("steps") == result.rows[0].point.get("steps")]
    cells = [f"{row.realizations:,} {row.estimator}" if row.realizations else "exact" for row in rows]
    return _listed("Realizations and estimator", rows, keys, cells)


def result_table(result: Result) -> str:
    settings, lines = result.settings, [_heading(result), ""]
    title, kind = words.objective(result.scenario, words.discounts(result)), kind_of(result.scenario)
    keys, ratio_title = list(settings["vary"]), "% of online, on the same realizations"
    if result.command == "solve":
        lines += _section(result.rows, keys, title, "% of online") + _habits(result, keys)
    elif "live" in settings:
        lines += _live(result, [*keys, "steps"], title)
    elif result.command != "learn":
        lines += _section(result.rows, keys, title, ratio_title)
    else:
        learners = [row for row in result.rows if row.learners]
        others = [row for row in result.rows if not row.learners and row.point["steps"] == settings["steps"][0]]
        if others:
            lines += _section(others, keys, title, ratio_title)
        lines += _section(learners, [*keys, "steps"], f"{title}, by slots of learning", ratio_title)
        sample = min(row.learners or 0 for row in learners)
        lines += [f"Single learners as % of online: 5th, 50th and 95th percentiles of {sample:,}"]
        lines += _matrix(learners, [*keys, "steps"], _spreads)
    if "precision" in settings:
        lines += _estimators(result, keys)
    tail, largest = max(row.tail_bound or 0 for row in result.rows), max(abs(row.mean) for row in result.rows)
    if tail > 1e-9 * largest:
        advice = " Raise --horizon." * (tail > 0.1 * largest and not settings["trace"])
        amount = f"{tail:{',.0f' if tail >= 100 else '.2g'}} {kind.words.unit}".strip()
        lines.append(f"Slots past the horizon could add at most {amount}.{advice}")
    if {"post-decision", "model-based"} & {row.method for row in result.rows}:
        lines.append(
            wrapped(
                "post-decision and model-based know the costs and the battery's rule; q-learning and r-learning do not."
            )
        )
    return "\n".join(lines).rstrip()


def agreement_line(report: MilpReport) -> str | None:
    if not report.solved + report.timed_out:
        return None
    timed_out = f" {report.timed_out:,} timed out, and the kernels' values stand there." if report.timed_out else ""
    if not report.solved:
        return f"CBC proved no optimum:{timed_out}"
    verdict = "DISAGREES with" if disagrees(report) else "agrees with"
    short = ", where CBC stopped short within its tolerances" * report.fell_short
    count = f"{report.solved:,} realization{'s' * (report.solved > 1)}"
    return f"CBC {verdict} the kernels on {count} (largest gap {report.max_gap:.1g}{short}).{timed_out}"
