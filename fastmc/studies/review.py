"""A design review: the odds of the node as it is stated, where its energy goes, and what else would do."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastmc.jobs.run import Place, point_by_point
from fastmc.methods.managers import readings, rules, tuned
from fastmc.methods.method import Drive
from fastmc.methods.stores import RateSetup
from fastmc.model.kinds.rate import rate_of
from fastmc.model.physical.building import restated
from fastmc.model.physical.panel import FULL_SUN
from fastmc.model.physical.parts import parts_of
from fastmc.model.physical.quantities import CHARGE, ENERGY, dimension_of, written
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.physical.store import StoreTooSmall, store_of
from fastmc.model.physical.unknowns import CAPACITY, stated_value, with_value
from fastmc.model.scenario import Scenario
from fastmc.traces.supply import Supply
from fastmc_kernels.layout import DELIVERED, DOWN, HIGHEST, LOWEST, SLACK, Array

from .design import BUDGET, Design
from .replays.fitting import yield_of
from .replays.light import at_store, on_panel
from .replays.rate_trials import RateTrials
from .replays.recording import Recording
from .replays.reserve import reserve_of
from .replays.risk import Odds
from .results import frozen, versions

FACTORS = (0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5)  # of the panel, along the frontier
AT_ONCE = 8192  # slots that are logged one by one


def method_of(scenario: Scenario) -> str:
    return RateTrials.methods(scenario, CAPACITY, at_risk=True)[1][0]


@dataclass(frozen=True, eq=False)
class _Run:
    """One node along the whole trace, under a rule that is given."""

    node: Scenario
    supply: Supply

    @cached_property
    def recording(self) -> Recording:
        return Recording(at_store(self.supply, self.node), len(self.supply.rates))

    @cached_property
    def setup(self) -> RateSetup:
        return RateSetup(self.node, horizon=len(self.recording.slots) - 1, harvests=self.recording.in_joules(self.node))

    def spans(self, steps: rules.Steps) -> Array:
        """[span, figure, realization], from the stated start. A year that is wrapped round has the worse of that pass
        and the settled one, since a full start may fall in mid-winter."""
        setup, drive = self.setup, rules.following(self.setup, steps)
        nodes = [setup.store(setup.draw()), *([self._settled(drive)] if self.recording.is_wrapped else [])]
        passes = (setup.serve(setup.draw(), drive, node, self.recording.edges).spans[0, ..., :1] for node in nodes)
        return max(passes, key=lambda spans: (spans[:, DOWN].sum(), -spans[:, LOWEST].min()))

    def _settled(self, drive: Drive) -> Any:
        """The node, as it stands after a pass that ends as it began."""
        batch = self.setup.draw()
        node = self.setup.store(batch)

        def again() -> Array:
            return self.setup.serve(batch, drive, node).totals.reshape(1, 1, -1)

        self.setup.settle(node, node.stored.copy(), again(), again)
        return node

    def by_year(self, spans: Array) -> list[dict[str, Any]]:
        return self.recording.by_year(spans, self.setup.physical.capacity)

    def _settled_slots(self, steps: rules.Steps) -> tuple[Array, Array]:
        """The store before each slot and after the last, and the reports."""
        setup, batch, drive = self.setup, self.setup.draw(), rules.following(self.setup, steps)
        node, levels, reports = self._settled(drive), [], []
        for first in range(0, len(node.harvests), AT_ONCE):
            part = node._replace(harvests=node.harvests[first : first + AT_ONCE])
            count = len(part.harvests)
            spans = replace(setup, horizon=count - 1).serve(batch, drive, part, np.arange(count + 1)).spans[0, ..., 0]
            levels.append(spans[:, LOWEST].copy())
            reports.append(spans[:, DELIVERED].copy())
        return np.concatenate([*levels, node.stored[0, :1]]), np.concatenate(reports)

    def budget(self, steps: rules.Steps) -> dict[str, float]:
        """Idle is all that the node draws beside its reports, with its boots and its draw when off."""
        node, physical, (stored, reports) = self.node, self.setup.physical, self._settled_slots(steps)
        harvested = on_panel(self.supply, node).rates[self.recording.slots] * yield_of(node, self.supply)
        gained, decayed = node.efficiency * self.setup.harvests.scored, node.leakage * stored[:-1]
        spent = reports * (0 if physical.is_steady else rate_of(node).cost)
        rest = (gained - np.diff(stored) - decayed - spent).clip(0)
        spilled = (rest - physical.draw).clip(0) * (stored[1:] >= physical.capacity * (1 - SLACK))
        leaked = np.minimum(rest - spilled, physical.leak)
        flows = harvested, (harvested - gained).clip(0), spilled, decayed + leaked, rest - spilled - leaked, spent
        return {name: float(flow.mean()) / physical.slot for name, flow in zip(BUDGET, flows, strict=True)}

    def winter(self, spans: Array, by_year: list[dict[str, Any]]) -> dict[str, Any]:
        worst = max(range(len(by_year)), key=lambda year: (by_year[year]["down"], -by_year[year]["lowest"]))
        recording, capacity = self.recording, self.setup.physical.capacity
        name, part = recording.years[worst]
        lowest, highest, down = (spans[part, figure, 0] for figure in (LOWEST, HIGHEST, DOWN))
        series = {"lowest": lowest / capacity, "highest": highest / capacity}
        series["down"] = down / np.diff(recording.edges)[part]
        seconds = recording.slots[recording.edges[part]] * self.supply.slot
        if recording.is_wrapped and abs(len(self.supply.rates) * self.supply.slot / DAY - 365) < 10:
            light = np.add.reduceat(self.supply.rates[recording.slots], recording.edges[:-1])
            sums, half = np.tile(light, 2).cumsum(), len(light) // 2
            cut = (int((sums[half:] - sums[:-half])[: len(light)].argmax()) + half // 2) % len(light)  # midsummer
            series = {name: np.roll(values, -cut) for name, values in series.items()}
            seconds = np.append(seconds[cut:], seconds[:cut] + len(self.supply.rates) * self.supply.slot)
        found = {"year": name, "first": self.supply.moment(0), "seconds": seconds.tolist()}
        return found | {name: [float(f"{each:.4g}") for each in values.tolist()] for name, values in series.items()}


def _rule(run: _Run, risk: float, seed: int) -> dict[str, Any]:
    node, method, rate = run.node, method_of(run.node), rate_of(run.node)
    if method == "steps":
        return {"method": method, "steps": dict(physical_of(node).get("rate.steps"))}
    if method == "fixed":
        return {"method": method, **rules.FIXED.details(run.setup)}
    node = node if rate.reserve is not None else restated(node, {"rate.reserve": "auto"})
    reserve = reserve_of(node, run.recording.supply, [method], risk)
    steps = tuned.best_steps(replace(run.setup, node=node, seed=seed, reserve=reserve))
    return {"method": method, "steps": steps, "reserve": min(reserve or 0, physical_of(node).capacity)}


def _steps(node: Scenario, rule: Mapping[str, Any]) -> rules.Steps:
    return rate_of(node).steps or () if "steps" in rule else [(0.0, rule["interval"])]


def _read_high(node: Scenario, steps: rules.Steps) -> rules.Steps:
    """Each threshold is reached as much earlier as the reading is out."""
    marks = readings.marks_of(store_of(dict(physical_of(node).stated)))
    places = np.searchsorted(marks, [level * (1 - 1e-9) for level, _ in steps]) - readings.ERROR
    return [(marks[place] if place > 0 else 0.0, time) for place, (_, time) in zip(places, steps, strict=True)]


def _stress(node: Scenario, supply: Supply, rule: Mapping[str, Any], years: int) -> Iterator[dict[str, Any]]:
    """Levels in shares or volts shrink with the store, as the firmware's thresholds would."""
    physical, start = physical_of(node), physical_of(node).start / physical_of(node).capacity
    as_share = restated(node, {"battery.start": f"{100 * start!r} %"})
    cases: dict[str, Callable[[], Scenario]] = {
        "20% less light": lambda: with_value(node, "harvest.scale", 0.8 * stated_value(node, "harvest.scale")),
        "30% less store": lambda: with_value(as_share, CAPACITY, 0.7 * physical.capacity),
        "twice the idle draw": lambda: restated(node, {"battery.idle": f"{2 * physical.idle / physical.slot!r} W"}),
        "a reading 30 mV high": lambda: node,
    }
    for name, changed in cases.items():
        failed = years
        with suppress(StoreTooSmall):  # It could never boot.
            run = _Run(changed(), supply)
            steps = _read_high(node, _steps(node, rule)) if "mV" in name else _steps(run.node, rule)
            failed = sum(year["failed"] for year in run.by_year(run.spans(steps)))
        yield {"name": name, "failed_years": failed}


def _own_figures(node: Scenario, supply: Supply, risk: float, seed: int) -> dict[str, Any]:
    rule = _rule(_Run(node, supply), risk, seed)
    run = _Run(restated(node, {"rate.steps": rule["steps"]}) if "steps" in rule else node, supply)
    spans = run.spans(steps := _steps(run.node, rule))
    by_year, reports = run.by_year(spans), math.fsum(spans[:, DELIVERED, 0]) / run.recording.seconds * DAY
    found = {"years": len(by_year), "failed_years": sum(year["failed"] for year in by_year), "by_year": by_year}
    found |= {"rule": rule, "reports_a_day": None if physical_of(node).is_steady else reports}
    found |= {"budget": run.budget(steps), "winter": run.winter(spans, by_year)}
    inside = sum(spans[part, DOWN].sum() for _, part in run.recording.years)
    found["outside"] = float(spans[:, DOWN].sum() - inside) * supply.slot
    return found | {"stress": list(_stress(run.node, supply, rule, len(by_year)))}


def _watts(node: Scenario, supply: Supply, key: str) -> float:
    """Of a panel whose key is 1: its rating, its power in full sun, or the most that a trace of power has."""
    if key == "harvest.area":
        return yield_of(restated(node, {key: "1 m^2", "harvest.scale": None}), supply) / supply.slot * FULL_SUN
    return 1.0 if key == "harvest.rated" else float(np.nanmax(supply.rates))


def _cautions(node: Scenario, found: Mapping[str, Any], outside: float, risk: float) -> Iterator[str]:
    """`outside` is the seconds for which it is down in no whole year."""
    needed, reserve, store = found["needed"] or 0, found["rule"].get("reserve", math.inf), found["store"]
    if reserve < min(needed, store):
        yield (
            f"rate.reserve is {written(reserve, 'J', 3)}, and the slowest rate needs {written(needed, 'J', 3)} at this "
            'risk. The rule spends the rest, so it may fail more often. Give "auto".'
        )
    elif found["passes"] and found["failed_years"] > 1 + 2 * risk * found["years"]:
        yield "The store passes, yet more years failed on the trace than the odds allow. Go by those years."
    if outside and not found["failed_years"]:
        yield f"It is down for {outside / 3600:,.3g} h in a stretch that is no whole year, and is not counted."
    steps = physical_of(node).get("rate.steps") or ()
    if any(dimension_of(level) in (ENERGY, CHARGE) for level in steps):
        yield (
            "rate.steps has levels that do not shrink with the store, so a smaller store that passes may only ever "
            "report at the slowest rate. Give them as shares or volts."
        )


def _pairs(node: Scenario, key: str, watts: float, odds: Mapping[float, Odds], risk: float) -> dict[str, Any]:
    """Where [parts] lists only panels or only stores, the other is the node's own."""
    parts, stated = parts_of(node), physical_of(node)
    pairs = [
        {"panel": panel, "store": spelling, "watts": size * watts, "joules": joules, "price": price + more}
        | {"chance": odds[size].chance(joules), "passes": joules >= (odds[size].size(risk) or math.inf)}
        for panel, size, price in parts.panels or [(stated.get(key), stated_value(node, key), 0.0)]
        for spelling, joules, more in parts.stores or [(stated.get(CAPACITY), stated.capacity, 0.0)]
        if parts.panels or parts.stores
    ]
    passing = sorted((pair for pair in pairs if pair["passes"]), key=lambda pair: (pair["price"], pair["chance"]))
    cheapest = {name: passing[0][name] for name in ("panel", "store", "price")} if passing else None
    return {"pairs": pairs, "cheapest": cheapest}


def run_review(
    scenario: Scenario, supply: Supply, description: Mapping[str, Any], said: Mapping[str, list[str]], place: Place
) -> Design:
    """`scenario` has no harvest or backup cell. `said` has the notes and warnings so far."""
    risk, seed, parts = description["settings"]["risk"], description["seed"], parts_of(scenario)
    key, store = parts.panel_key if supply.unit != "W" else "harvest.scale", physical_of(scenario).capacity
    own, watts = stated_value(scenario, key), _watts(scenario, supply, key)
    bare = restated(scenario, dict.fromkeys(("battery.start", "parts.panels", "parts.stores")))
    bought = [part.size for part in parts.panels]
    nearby = (own * each for each in FACTORS if all(not 0.8 < own * each / size < 1.25 for size in bought))
    panels = sorted({own, *bought, *nearby})

    def work(index: int) -> Any:
        if index == len(panels):
            return _own_figures(scenario, supply, risk, seed)
        node = bare if panels[index] == own else with_value(bare, key, panels[index])
        return RateTrials(node, supply, CAPACITY, seed, {"target": 1}).odds(method_of(node))

    *each, found = point_by_point(place, "design", len(panels) + 1, work)
    odds = {panel: Odds(*saved) for panel, saved in zip(panels, each, strict=True)}
    needed = {panel: odds[panel].size(risk) for panel in panels}
    found |= _pairs(scenario, key, watts, odds, risk)
    found |= {"passes": store >= (needed[own] or math.inf), "chance": odds[own].chance(store), "panel": own * watts}
    found |= {"store": store, "needed": needed[own], "needs": list(odds[own].needs)}
    found["frontier"] = [{"panel": float(f"{at * watts:.12g}"), "store": need} for at, need in needed.items() if need]
    outside = found.pop("outside")
    found |= {"notes": said["notes"], "warnings": [*said["warnings"], *_cautions(scenario, found, outside, risk)]}
    settings = frozen(dict(description["settings"]))
    return Design(**frozen(found), scenario=scenario, settings=settings, seed=seed, versions=versions())
