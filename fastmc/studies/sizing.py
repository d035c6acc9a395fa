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
from fastmc.traces.supply import Supply

from .grid import Grid, label
from .replays.search import Found
from .replays.trials import Outcome, Trials
from .results import frozen, thawed, versions

REMEDIES = {"store": "Harvest more, send less often", "interval": "Raise rate.slowest, harvest more"}


@dataclass(frozen=True)
class SizeRow:
    """One method at one point. `capacity` is in joules, and `store` is the same in the scenario's `store_unit`.

    Both are None where no store meets the target. `delivered` is then the most that any store did, up to `tried`
    joules. With other years of weather, `capacity_low` and `capacity_high` are the ends of the interval that holds
    their smallest stores, and an end is None where no store would do.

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


SIZE_FIELDS = tuple(field.name for field in fields(SizeRow))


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
        return {
            "format": formats.of_sizing(self.scenario, self.settings),
            "command": "size",
            "rows": [{name: thawed(getattr(row, name)) for name in SIZE_FIELDS} for row in self.rows],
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
        sizes = [row.capacity, row.store, row.capacity_low, row.capacity_high, row.found]
        placed = row.point.keys() == settings["vary"].keys() and row.method in settings["methods"]
        if not (placed and all(size is None or size > 0 for size in sizes) and 0 <= row.delivered <= 1):
            raise ValueError(f"row {number} is damaged")
    if not rows:
        raise ValueError("it has no rows")
    scenario = files.from_dict(document["scenario"])
    return Sizing(rows, tuple(document["notes"]), scenario, settings, document["seed"], frozen(document["versions"]))


def _ranks(years: int, confidence: float) -> tuple[int, int]:
    """Of the interval's ends among the years' stores, from 0 for the smallest."""
    low = min(max(int((years + 1) * (1 - confidence) / 2 + 1e-9), 1), (years + 1) // 2) - 1
    return low, years - 1 - low


def _searched(trials: Trials, method: str, settings: Mapping[str, Any]) -> list[Found]:
    """On the trace and then, with other years of weather, at the ends of their interval."""
    years = settings["weather"]
    ranks = _ranks(years, settings["confidence"]) if years else ()
    if trials.is_slow(method):
        starts = zip(_searched(trials, "greedy", settings), (None, *ranks), strict=True)
        return [trials.ranked(method, start.value, rank) for start, rank in starts]
    by_year = sorted((trials.least(method, year) for year in range(years)), key=lambda found: found.value or 1e300)
    return [trials.least(method, None), *(by_year[rank] for rank in ranks)]


def _point_rows(trials: Trials, point: Mapping[str, Value], settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    physical, rows = physical_of(trials.scenario), []
    unit, joules = building.store_unit(physical)
    for method in settings["methods"]:
        (value, delivered, tried), *ends = _searched(trials, method, settings)
        capacity = value if trials.key == CAPACITY else physical.capacity
        low, high = [end.value for end in ends] or (None, None)
        high = high and value and max(high, value)  # Resampling breaks up the spell that the trace itself has.
        exception = trials.exception(method, value) if value else None
        row = {"point": dict(point), "method": method, "capacity": capacity, "store": capacity and capacity / joules}
        row |= {"store_unit": unit, "delivered": delivered, "tried": tried}
        row |= {"found": value, "found_low": low, "found_high": high}
        row |= {"least": not (exception or trials.plans_anew(method)), "exception": exception}
        if trials.key == CAPACITY:
            row |= {"capacity_low": low, "capacity_high": high}
        rows.append(row | (trials.row_fields(method, value) if value else {}))
    return rows


def _unmet(rows: Sequence[SizeRow], key: str, target: float) -> list[str]:
    notes, name = [], UNKNOWNS[key][0]
    remedy = REMEDIES.get(name, "Add to the store")
    for method in dict.fromkeys(row.method for row in rows):
        if unmet := [row for row in rows if row.method == method and row.found is None]:
            best = max(unmet, key=lambda row: row.delivered)
            where = f" at {label(best.point)}" if best.point else ""
            others = f", nor at {len(unmet) - 1:,} more of the points" if len(unmet) > 1 else ""
            notes.append(
                f"No {name} can do it for {method}{where}{others}: the most delivered is {best.delivered:.2%}, "
                f"and the target is {target * 100:.10g}%. {remedy}, or cut the idle draw or the leakage."
            )
    return notes


def _plan_notes(trials: Trials) -> list[str]:
    names, (thing, least) = list(filter(trials.plans_anew, trials.settings["methods"])), UNKNOWNS[trials.key]
    note = (
        f"The {thing} for {' and '.join(names)} does, but need not be the {least}. A new rule is found for each value, "
        "which may take a short outage for more reward, so success need not grow with the size."
    )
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


def _weather_cautions(sizing: Sizing) -> list[str]:
    if not any(row.found_low != row.found_high for row in sizing.rows):
        return []
    return [
        "The range is that of this trace's own weeks, reshuffled. Real years differ more, so its top is no safe "
        "margin. Size on the longest record that you have."
    ]


def cautions(sizing: Sizing) -> list[str]:
    return _outage_cautions(sizing) + _exception_cautions(sizing) + _weather_cautions(sizing)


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
    told = (*_unmet(rows, key, settings["target"]), *_plan_notes(trials_at(0)), *notes)
    return Sizing(tuple(rows), told, grid.scenario, frozen(dict(settings)), seed, versions())
