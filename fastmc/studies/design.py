"""What a design review found."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from fastmc.model import checks, files
from fastmc.model.display import Displayed
from fastmc.model.scenario import Scenario

from .results import frozen, thawed

BUDGET = ("harvested", "lost", "spilled", "leaked", "idle", "reports")
Record = Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class Design(Displayed):
    """The node as its file states it. Stores are in usable joules, panels and draws in watts, and times in seconds.

    It `passes` if its `store` is at least the `needed` one, with which a year to come fails with the chance
    `settings["risk"]`. That is None if no store does so well. `chance` is that of failing with its own store, and
    `needs` has each year's least store. `years`, `failed_years` and `by_year` are as in a replay.

    `rule` has the `method` ("steps", "fixed" or "tuned"), and its `interval`, or its `steps` as a scenario spells them
    and any `reserve`. `winter` has the worst `year`, the trace's `first` moment, and for each span of that year its
    start in `seconds` from then, the store's `lowest` and `highest` share, and the share of it that is `down`.

    `budget` has the mean power `harvested` by the panel, which is `lost` on the way in, `spilled` by a full store,
    `leaked`, or used when `idle` or for `reports`. `frontier` has the least `store` for each of some `panel`s.
    `pairs` has each `panel` and `store` of [parts] as they are spelled, with their `watts`, `joules`, `price` and
    `chance`, and whether it `passes`. `cheapest` has the `panel`, `store` and `price` of the cheapest that does.
    `stress` has a `name` and `failed_years` for each case.
    """

    passes: bool
    chance: float
    panel: float
    store: float
    needed: float | None
    needs: tuple[float | None, ...]
    years: int
    failed_years: int
    by_year: tuple[Record, ...]
    rule: Record
    reports_a_day: float | None
    budget: Mapping[str, float]
    frontier: tuple[Mapping[str, float], ...]
    pairs: tuple[Record, ...]
    cheapest: Record | None
    stress: tuple[Record, ...]
    winter: Record
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    scenario: Scenario
    settings: Record
    seed: int
    versions: Mapping[str, str | None]

    def __repr__(self) -> str:
        return f"<fastmc.Design that {'passes' if self.passes else 'fails'}; print(fastmc.table(design)) shows it>"

    def to_dict(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        found = {field.name: thawed(getattr(self, field.name)) for field in fields(self)}
        return {"format": 4, "command": "design", **found, "scenario": files.to_dict(self.scenario)}


def design_from_dict(document: Mapping[str, Any]) -> Design:
    found = {field.name: frozen(document[field.name]) for field in fields(Design)}
    checks.number("chance", found["chance"], 0, 1)
    checks.number("settings.risk", found["settings"]["risk"], 0, 1)
    for name in BUDGET:
        checks.number(f"budget.{name}", found["budget"][name])
    if not len(found["by_year"]) == len(found["needs"]) == found["years"] > 0:
        raise ValueError("its years are damaged")
    found["scenario"] = files.from_dict(document["scenario"])
    return Design(**found)
