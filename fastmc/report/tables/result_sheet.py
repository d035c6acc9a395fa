"""A sweep, learning curve or replay: a table for each figure, with a line a point and a column a method.

A figure that is added to the rows gets a table of its own in every format, under its name in `labels.FIELDS`.
"""

from collections.abc import Iterator, Sequence

from fastmc.model.scenario import kind_of
from fastmc.report import labels, words
from fastmc.report.ratios import Comparison, estimate_of, has_costs, has_shares, in_percent, names_of
from fastmc.studies.estimates import Estimate
from fastmc.studies.results import Result, Row, is_physical_replay
from fastmc.studies.sampling.remarks import BEST_MEAN

from .cells import Points, figures, method
from .sheet import Block, Prose, Table, Term, Unbroken, transposed

# A terminal has room only for the long-run figures that a node's people ask for first.
FIRST_ASKED = ("delay", "dropped", "down")
KNOWING = "post-decision and model-based know the costs and the battery's rule; q-learning and r-learning do not."


def _heading(result: Result) -> str:
    settings = result.settings
    if result.command == "solve":
        return "Exact values, over the infinite horizon"
    count = settings["realizations"]
    intervals = f"± is the {words.confidence(result)} interval" if count > 1 else "no intervals"
    length = f"{settings['horizon'] + 1:,} slots replayed" if settings["trace"] else f"horizon {settings['horizon']:,}"
    amount = words.counted(count, "realization")
    if "precision" in settings:
        amount = f"Precision {settings['precision'] * 100:.4g}%"
    return f"{amount}, {'live' if 'live' in settings else length}, seed {result.seed}; {intervals}"


def _cells(result: Result, rows: Sequence[Row], found: Sequence[Estimate], places: int | None = None) -> list[str]:
    """A row that is exact, or that replays a trace with nothing left to chance, has no interval."""
    replayed, bound = is_physical_replay(result), "bound" if words.has_section(result, "network") else None
    return figures(
        [
            Estimate(each.value)
            if each.high == each.value and (replayed or row.estimator == "exact" or row.method == bound)
            else each
            for row, each in zip(rows, found, strict=True)
        ],
        places,
    )


def _means(result: Result, rows: Sequence[Row], title: str, without: str = "") -> Iterator[Table]:
    """The means, and how they compare with online's or a network's bound: as shares, or else as differences."""
    if not rows:
        return
    base = "bound" if words.has_section(result, "network") else "online"
    points, against = Points(rows, result.scenario, without), Comparison(result, base)
    means = points.matrix(title, rows, _cells(result, rows, [estimate_of(row, "mean") for row in rows]), "mean")

    def shares(rows: Sequence[Row]) -> list[str]:
        return _cells(result, rows, [in_percent(against.ratio(row)) for row in rows], 2)

    def differences(rows: Sequence[Row]) -> list[str]:
        return _cells(result, rows, list(map(against.difference, rows)))

    others = [row for row in rows if row.method != base]
    apart = [row for row in others if against.misleads(row)]
    relative = [row for row in others if against.ratio(row).value is not None and not against.misleads(row)]
    if not points.keys:
        columns = {"method": [line[0] for line in means.body], "mean": [line[1] for line in means.body]}
        if relative:
            columns[f"% of {base}"] = shares(rows)
        if apart:
            columns[f"minus {base}"] = differences(rows)
        yield Table(title, *transposed(columns), left=(0,), name="mean")
        return
    yield means
    paired = f", on the same {'path' if 'live' in result.settings else 'realizations'}"
    paired = "" if result.command == "solve" or words.has_section(result, "network") else paired
    if relative:
        title = Term(f"% of {base}{paired}", f"As % of {base}{paired}")
        yield points.matrix(title, relative, shares(relative), "ratio")
    if apart:
        title = f"Minus {base}{paired}, where a mean is negative or near 0"
        yield points.matrix(title, apart, differences(apart), "difference")


def _spreads(result: Result, learners: Sequence[Row]) -> Iterator[Table]:
    groups: dict[str, list[tuple[Row, str]]] = {}
    costs = has_costs(result)
    for row in learners:
        base, ends = row.online_exact or 0, [end or 0 for end in (row.p05, row.p50, row.p95)]
        if has_shares(base, ends, costs):
            how, parts = "as % of", [f"{100 * end / base:5.1f}" for end in ends]
        else:
            how, parts = "minus", [f"{end - base:z.3g}" for end in ends]
        groups.setdefault(how, []).append((row, Term(" ".join(parts), " / ".join(map(str.strip, parts)))))
    sample = min(row.learners or 0 for row in learners)
    for how, group in groups.items():
        title = f"Single learners {how} online: 5th, 50th and 95th percentiles of {sample:,}"
        rows, cells = zip(*group, strict=True)
        yield Points(learners, result.scenario).matrix(title, rows, cells, "learners")


def scored_dates(result: Result) -> list[str]:
    return [f"Scored from {result.scored[0][:16]} to {result.scored[1][:16]}"] if result.scored else []


def further_figures(result: Result, placed: Sequence[str] = ()) -> Iterator[Table]:
    """Whatever the rows hold beside their means and the fields that are `placed` in other tables."""
    points = Points(result.rows, result.scenario)
    names = [name for name in names_of(result) if name not in (*placed, "realizations")]
    for name in dict.fromkeys([*(name for name in FIRST_ASKED if name in names), *names]):
        label, rows, places = labels.field_label(name, result.scenario), result.rows, None
        title, shown = str(label), True
        if name == "regret" and BEST_MEAN in result.notes:
            title = Term("Regret: how far the sum so far is behind the best long-run policy's", title)
        elif name == "regret":
            title = Term("Regret: how far the sum so far is behind online's", title)
            rows = tuple(row for row in rows if row.method != "online")
        found = [estimate_of(row, name) for row in rows]
        if any(name in (row.long_run or ()) for row in rows):
            places, shown = 2, name in FIRST_ASKED and any(each.value for each in found)
        if label.unit == "%":
            places, found = 2, list(map(in_percent, found))
        if rows:
            yield points.matrix(title, rows, _cells(result, rows, found, places), name)._replace(on_terminal=shown)


def _classes(result: Result) -> Iterator[Table]:
    """A line for each class or, in a grid, a table."""
    rows = [row for row in result.rows if row.classes]
    names = dict.fromkeys(name for row in rows for name in row.classes or ())
    finest = min((row.ci_high - row.mean for row in rows if row.std_error and row.ci_high), default=None)
    cells = {}
    for name in names:
        means = [(row.classes or {}).get(name) for row in rows]
        places = finest and words.decimals(max(abs(mean or 0) for mean in means), finest)  # as the means have
        cells[name] = figures(list(map(Estimate, means)), int(places) if places else None)
    if rows and rows[0].point:
        points = Points(rows, result.scenario)
        yield from (points.matrix(f"The mean in class {name}", rows, cells[name], "classes") for name in names)
    elif rows:
        header, body = ["class", *(method(row.method) for row in rows)], [[name, *cells[name]] for name in names]
        yield Table("The mean in each class", header, body, left=(0,), across=0, name="classes")


def _estimators(result: Result) -> Table:
    rows = [row for row in result.rows if row.point.get("steps") == result.rows[0].point.get("steps")]
    cells = [f"{row.realizations:,} {row.estimator}" if row.realizations else "exact" for row in rows]
    return Points(rows, result.scenario, "steps").matrix("Realizations and estimator", rows, cells, "realizations")


def _remarks(result: Result) -> Iterator[str]:
    tail, largest = max(row.tail_bound or 0 for row in result.rows), max(abs(row.mean) for row in result.rows)
    if tail > 1e-9 * largest:
        amount = f"{tail:{',.0f' if tail >= 100 else '.2g'}} {kind_of(result.scenario).words.unit}".strip()
        bound = f"Slots past the horizon could add at most {amount}."
        too_short = tail > 0.1 * largest and not result.settings["trace"]
        yield Term(f"{bound} Raise --horizon.", bound) if too_short else bound
    if words.has_section(result, "network"):
        yield "Each figure is a mean over the network's nodes."
    if {"post-decision", "model-based"} & {row.method for row in result.rows}:
        yield KNOWING


def scores(result: Result, placed: Sequence[str] = ()) -> Iterator[Block]:
    settings = result.settings
    title = words.objective(result.scenario, words.discounts(result), words.has_section(result, "prices"))
    if "live" in settings:
        if "at" in settings:
            yield Prose([f"The chains change at slot {settings['at']:,}."])
        yield from _means(result, result.rows, f"{title}, earned since the mark before")
    elif learners := [row for row in result.rows if row.learners]:
        others = [row for row in result.rows if not row.learners and row.point["steps"] == settings["steps"][0]]
        yield from _means(result, others, title, without="steps")
        yield from _means(result, learners, f"{title}, by slots of learning")
        yield from _spreads(result, learners)
    else:
        yield from _means(result, result.rows, title)
    yield from _classes(result)
    yield from further_figures(result, placed)
    if "precision" in settings:
        yield _estimators(result)
    yield Prose(list(_remarks(result)))


def result_sheet(result: Result) -> Iterator[Block]:
    yield Prose([Unbroken(_heading(result)), *scored_dates(result)])
    yield from scores(result)
