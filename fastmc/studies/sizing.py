"""The smallest store for a target, at each point of a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from fastmc.jobs.run import Place
from fastmc.model import checks, files
from fastmc.model.display import Tabular
from fastmc.model.errors import InputError
from fastmc.model.keys import Value
from fastmc.model.physical import building
from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import physical_of
from fastmc.model.scenario import Scenario
from fastmc.traces.supply import Supply

from .grid import Grid, label
from .replays.search import Found, Planner, Trials
from .results import FrozenDict, frozen, thawed, versions

METHODS = ("online", "greedy")


@dataclass(frozen=True)
class SizeRow:
    """One method at one point. `capacity` is in joules, and `store` is the same in the scenario's `store_unit`.

    Both are None where no store meets the target. `delivered` is then the most that any store did, up to `tried`
    joules. With other years of weather, `capacity_low` and `capacity_high` are the ends of the interval that holds
    their smallest stores, and an end is None where no store would do.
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
            "format": format_of(self),
            "command": "size",
            "rows": [{name: thawed(getattr(row, name)) for name in SIZE_FIELDS} for row in self.rows],
            "notes": list(self.notes),
            "scenario": files.to_dict(self.scenario),
            "settings": thawed(self.settings),
            "seed": self.seed,
            "versions": dict(self.versions),
        }


def format_of(sizing: Sizing) -> int:
    """The first format that can hold it."""
    return max(2, files.format_of(sizing.scenario), files.format_of_varied(sizing.settings["vary"]))


def sizing_from_dict(document: Mapping[str, Any]) -> Sizing:
    rows, settings = tuple(SizeRow(**frozen(row)) for row in document["rows"]), frozen(document["settings"])
    checks.number("settings.target", settings["target"], 0, 1)
    for number, row in enumerate(rows, 1):
        sizes = [row.capacity, row.store, row.capacity_low, row.capacity_high]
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


def _point_rows(trials: Trials, point: Mapping[str, Value], settings: Mapping[str, Any]) -> list[SizeRow]:
    target, years, trace = settings["target"], settings["weather"], settings["trace"]
    ranks = _ranks(years, settings["confidence"]) if years else ()
    by_year = sorted((trials.greedy(target, year) for year in range(years)), key=lambda found: found.capacity or 1e300)
    found: dict[str, list[Found]] = {"greedy": [trials.greedy(target, None), *(by_year[rank] for rank in ranks)]}
    if "online" in settings["methods"]:
        planner = Planner(trials, trace["levels"], trace["period"], years)
        guesses = zip(found["greedy"], (None, *ranks), strict=True)
        found["online"] = [planner.smallest(target, guess.capacity, rank) for guess, rank in guesses]
    unit, joules = building.store_unit(physical_of(trials.scenario))
    rows = []
    for method in settings["methods"]:
        (capacity, delivered, tried), *ends = found[method]
        store = capacity and capacity / joules
        rows.append(
            SizeRow(FrozenDict(point), method, capacity, store, unit, delivered, tried, *(end.capacity for end in ends))
        )
    return rows


def _unmet(rows: Sequence[SizeRow], target: float) -> list[str]:
    notes = []
    for method in dict.fromkeys(row.method for row in rows):
        if unmet := [row for row in rows if row.method == method and row.capacity is None]:
            best = max(unmet, key=lambda row: row.delivered)
            others = f", nor at {len(unmet) - 1:,} more of the points" * (len(unmet) > 1)
            limit = f" of up to {written(best.tried, 'J')}" * (method == "online")
            notes.append(
                f"No store{limit} can do it for {method}{' at ' * bool(best.point)}{label(best.point)}{others}: "
                f"the most delivered is {best.delivered:.2%}, and the target is {target * 100:.10g}%."
            )
    return notes + ["Where no store does, harvest more, send less often, or cut the idle draw or the leakage."] * bool(
        notes
    )


def run_sizing(
    grid: Grid, supplies: Sequence[Supply], description: Mapping[str, Any], notes: Sequence[str], place: Place
) -> Sizing:
    """`supplies` has the trace for each point. A finished point is saved in the checkpoint."""
    settings, seed, checkpoint = description["settings"], description["seed"], place.checkpoint
    saved = dict(checkpoint.records("size")) if checkpoint else {}
    if saved:
        place.listener.say(f"Kept {len(saved):,} of {len(grid):,} points from the checkpoint.")
    rows: list[SizeRow] = []
    for index, supply in enumerate(supplies):
        place.listener.advance(index / len(grid))
        if index not in saved:
            trials = Trials(grid.at(index)[0], supply, seed, settings["realizations"])
            found = _point_rows(trials, grid.point(index), settings)
            saved[index] = [{name: thawed(getattr(row, name)) for name in SIZE_FIELDS} for row in found]
            if checkpoint:
                checkpoint.append("size", [index, saved[index]])
        rows += (SizeRow(**frozen(row)) for row in saved[index])
    told = (*_unmet(rows, settings["target"]), *notes)
    return Sizing(tuple(rows), told, grid.scenario, frozen(dict(settings)), seed, versions())
