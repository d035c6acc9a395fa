"""The least store, panel or interval for a target, at each point of a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from fastmc.jobs.run import Place, point_by_point
from fastmc.model import checks, files, formats
from fastmc.model.display import Tabular
from fastmc.model.errors import InputError
from fastmc.model.keys import Value
from fastmc.model.physical import building
from fastmc.model.physical.stated import physical_of
from fastmc.model.physical.unknowns import CAPACITY, UNKNOWNS
from fastmc.model.scenario import Scenario
from fastmc.traces import weather
from fastmc.traces.supply import Supply

from .grid import Grid, label
from .replays.risk import RISK, Odds
from .replays.search import Found
from .replays.trials import Outcome, Trials
from .results import frozen, thawed, versions

REMEDIES = {"store": "Harvest more, send less often", "interval": "Raise rate.slowest, harvest more"}


@dataclass(frozen=True)
class SizeRow:
    """One method at one point. `capacity` is in joules, and `store` is the same in the scenario's `store_unit`.

    Both are None where no store meets the target. `delivered` is then the most that any store did, up to `tried`
    joules. With `weather`, `capacity_low` and `capacity_high` are the ends of the interval that holds the smallest
    store of a year to come, and an end is None where no store would do. With that or a `risk`, `needs` has each whole
    year's own least value, likewise.

    `found` is the value of the key that was sought, in SI units, with `found_low` and `found_high` likewise. Where that
    key is not the capacity, `tried` is a value of it, and `capacity` is the scenario's own. A node with [rate] also has
    the `reports_a_day` that it then makes, and the share of its slots that are `down`.

    `least` is False where success need not grow with the value, so that a smaller one may do and a larger one fail.
    `exception` is then such a value, if one was seen.
    """

    point: Mapping[str, Value]
    method: str
    capacity: float | None
    store: float | None
    store_unit: str
    delivered: float
    tried: float
    capacity_low: float | None = None
    capacity_high: float | None = None
    found: float | None = None
    found_low: float | None = None
    found_high: float | None = None
    reports_a_day: float | None = None
    down: float | None = None
    least: bool = True
    exception: float | None = None
    needs: tuple[float | None, ...] | None = None


SIZE_FIELDS = tuple(field.name for field in fields(SizeRow))[:-1]  # that every row has


@dataclass(frozen=True, repr=False)
class Sizing(Tabular):
    """Rows in the order of the grid, and all that is needed to compute them again."""

    rows: tuple[SizeRow, ...]
    notes: tuple[str, ...]
    scenario: Scenario
    settings: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str | None]

    def __repr__(self) -> str:
        return f"<fastmc.Sizing: {len(self.rows):,} rows; print(fastmc.table(sizing)) shows them>"

    def row(self, method: str, point: Mapping[str, Value] | None = None) -> SizeRow:
        """The one row of a method whose point has these values."""
        found = [row for row in self.rows if row.method == method and dict(point or {}).items() <= row.point.items()]
        if len(found) != 1:
            raise InputError(
                f"{len(found)} rows are of {method} there. Name one of the methods "
                f"({', '.join(self.settings['methods'])}) and a point such as {dict(self.rows[0].point)}."
            )
        return found[0]

    def to_dict(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        names = SIZE_FIELDS + (("needs",) if self.rows[0].needs else ())
        return {
            "format": formats.of_sizing(self.scenario, self.settings),
            "command": "size",
            "rows": [{name: thawed(getattr(row, name)) for name in names} for row in self.rows],
            "notes": list(self.notes),
            "scenario": files.to_dict(self.scenario),
            "settings": thawed(self.settings),
            "seed": self.seed,
            "versions": dict(self.versions),
        }


def key_of(sizing: Sizing) -> str:
    """What was sought."""
    return sizing.settings.get("find", CAPACITY)


def _row(stored: Mapping[str, Any]) -> SizeRow:
    return SizeRow(**frozen(stored))


def sizing_from_dict(document: Mapping[str, Any]) -> Sizing:
    rows, settings = tuple(map(_row, document["rows"])), frozen(document["settings"])
    checks.number("settings.target", settings["target"], 0, 1)
    for number, row in enumerate(rows, 1):
        sizes = [row.capacity, row.store, row.capacity_low, row.capacity_high, row.found, *(row.needs or ())]
        placed = row.point.keys() == settings["vary"].keys() and row.method in settings["methods"]
        if not (placed and all(size is None or size > 0 for size in sizes) and 0 <= row.delivered <= 1):
            raise ValueError(f"row {number} is damaged")
    if not rows:
        raise ValueError("it has no rows")
    scenario = files.from_dict(document["scenario"])
    return Sizing(rows, tuple(document["notes"]), scenario, settings, document["seed"], frozen(document["versions"]))


def _at_risk(trials: Trials, method: str, odds: Odds, risk: float) -> Found:
    if (value := trials.at_risk(method, odds, risk)) is None:
        return trials.least("fixed" if trials.scenario.rate and trials.is_slow(method) else method)._replace(value=None)
    return Found(value, trials.outcome(method, value).delivered, value)


def _range(trials: Trials, odds: Odds, value: float | None) -> list[float | None]:
    """It holds the value that was found."""
    if not value or weather.repeats(trials.supply.rates, trials.supply.slot):
        return [value, value]
    low, high = (odds.size((1 + sign * trials.settings["confidence"]) / 2) for sign in (1, -1))
    return [min(low or value, value), high and max(high, value)]


def _point_rows(trials: Trials, point: Mapping[str, Value], settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    physical, rows = physical_of(trials.scenario), []
    unit, joules = building.store_unit(physical)
    for method in settings["methods"]:
        risk = settings.get("risk")
        odds = trials.odds(method) if risk or settings["weather"] else Odds(())
        value, delivered, tried = _at_risk(trials, method, odds, risk) if risk else trials.least(method)
        capacity = value if trials.key == CAPACITY else physical.capacity
        low, high = _range(trials, odds, value) if settings["weather"] else (None, None)
        exception = trials.exception(method, value) if value and not risk else None
        row = {"point": dict(point), "method": method, "capacity": capacity, "store": capacity and capacity / joules}
        row |= {"store_unit": unit, "delivered": delivered, "tried": tried}
        row |= {"found": value, "found_low": low, "found_high": high}
        row |= {"least": not (exception or trials.plans_anew(method)), "exception": exception}
        if odds.needs:
            row["needs"] = [need and max(need, odds.interval[1] if odds.interval else 0) for need in odds.needs]
        if trials.key == CAPACITY:
            row |= {"capacity_low": low, "capacity_high": high}
        rows.append(row | (trials.row_fields(method, value) if value else {}))
    return rows


def _shortfall(row: SizeRow, settings: Mapping[str, Any]) -> str:
    if not (row.needs and "risk" in settings):
        return f"the most delivered is {row.delivered:.2%}, and the target is {settings['target'] * 100:.10g}%"
    hopeless = f"none would have done in {row.needs.count(None)} of the {len(row.needs)} years"
    return f"none meets a risk of {settings['risk']:g}, since " + (
        hopeless if None in row.needs else "none would do in a year that is a little worse than those seen"
    )


def _unmet(rows: Sequence[SizeRow], key: str, settings: Mapping[str, Any]) -> list[str]:
    notes, name = [], UNKNOWNS[key][0]
    remedy = REMEDIES.get(name, "Add to the store")
    for method in dict.fromkeys(row.method for row in rows):
        if unmet := [row for row in rows if row.method == method and row.found is None]:
            best = max(unmet, key=lambda row: row.delivered)
            where = f" at {label(best.point)}" if best.point else ""
            others = f", nor at {len(unmet) - 1:,} more of the points" if len(unmet) > 1 else ""
            notes.append(
                f"No {name} can do it for {method}{where}{others}: {_shortfall(best, settings)}. "
                f"{remedy}, or cut the idle draw or the leakage."
            )
    return notes


def _plan_notes(trials: Trials) -> list[str]:
    names, (thing, least) = list(filter(trials.plans_anew, trials.settings["methods"])), UNKNOWNS[trials.key]
    note = (
        f"The {thing} for {' and '.join(names)} does, but need not be the {least}. A new rule is found for each value, "
        "which may take a short outage for more reward, so success need not grow with the size."
    )
    if "risk" in trials.settings and trials.scenario.rate:
        names = list(filter(trials.is_slow, trials.settings["methods"]))
        note = f"The {thing} for {' and '.join(names)} is that of the slowest rate, to which a safe rule falls back."
    return [note] if names else []


def _exception_cautions(sizing: Sizing) -> list[str]:
    row = next((row for row in sizing.rows if row.exception), None)
    if row is None or not (row.exception and row.found):
        return []
    thing, least = UNKNOWNS[key_of(sizing)]
    seen = "misses the target" if row.exception > row.found else "meets the target too"
    return [
        f"Success does not grow steadily with the {thing}, so that of {row.method} is not the {least} that is safe: "
        f"{row.exception / row.found:.2g} times as much {seen}{f' at {label(row.point)}' if row.point else ''}. "
        f"Replay the very {thing} that you will use."
    ]


def _reserve_cautions(sizing: Sizing) -> list[str]:
    names = [name for name in sizing.settings["methods"] if name in ("tuned", "online")]
    rate, risk = sizing.scenario.rate, sizing.settings.get("risk")
    if not (names and rate and risk) or (rate.reserve == "auto" and risk >= RISK):
        return []
    most = max(row.capacity or 0 for row in sizing.rows)
    if isinstance(rate.reserve, float) and rate.reserve >= most:
        return []
    return [
        f"The risk holds for {' and '.join(names)} only if all of that store is kept in reserve. A rule that spends it "
        "fails more often. Give it as rate.reserve" + (', or give "auto".' if risk >= RISK else ".")
    ]


def cautions(sizing: Sizing) -> list[str]:
    outages = [] if "risk" in sizing.settings else _outage_cautions(sizing)
    return outages + _exception_cautions(sizing) + _reserve_cautions(sizing)


def _outage_cautions(sizing: Sizing) -> list[str]:
    """A rule that asks for little when it is low can deliver nearly all of that, and still be down for long."""
    worst = max(sizing.rows, key=lambda row: row.down or 0)
    if (worst.down or 0) <= 2 * (1 - sizing.settings["target"]) + 1e-9:
        return []
    where = f" at {label(worst.point)}" if worst.point else ""
    return [
        f"{worst.method} meets the target{where}, yet is down for {worst.down:.2%} of the time: the target counts "
        "only the reports that it asks for. For a node that is never down, give --target 1."
    ]


def run_sizing(
    kind: type[Trials],
    grid: Grid,
    supplies: Sequence[Supply],
    description: Mapping[str, Any],
    notes: Sequence[str],
    place: Place,
) -> Sizing:
    """`supplies` has the trace for each point. Each trial and each finished point is saved in the checkpoint."""
    settings, seed, key = description["settings"], description["seed"], description["settings"].get("find", CAPACITY)
    saved: dict[int, dict[Any, Outcome]] = {}
    for index, *trial, outcome in place.records("trial"):
        saved.setdefault(index, {})[tuple(trial)] = Outcome(*outcome)

    def trials_at(index: int) -> Trials:
        trials = kind(grid.at(index)[0], supplies[index], key, seed, settings)
        trials.outcomes, trials.on_outcome = saved.pop(index, {}), lambda record: place.save("trial", [index, *record])
        return trials

    found = point_by_point(
        place, "size", len(grid), lambda index: _point_rows(trials_at(index), grid.point(index), settings)
    )
    rows = [_row(row) for here in found for row in here]
    told = (*_unmet(rows, key, settings), *_plan_notes(trials_at(0)), *notes)
    return Sizing(tuple(rows), told, grid.scenario, frozen(dict(settings)), seed, versions())
