"""A design review in words and tables: one screen of them for a terminal, and the rest for documents."""

import math
import re
from collections.abc import Iterator

from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.physical.unknowns import CAPACITY, spelling, stated_value
from fastmc.report.words import counted
from fastmc.studies.design import Design

from .service_sheet import count, span
from .sheet import Block, Prose, Table, Term

USES = {"lost": "lost on the way in", "spilled": "spilled by a full store", "leaked": "leaked"}
USES |= {"idle": "idle", "reports": "reports"}
ACROSS = 8  # points of the frontier that fit on a terminal's line


def store_scale(design: Design) -> tuple[str, float]:
    """The scenario's unit for its store, and the usable joules in one."""
    return spelling(design.scenario, CAPACITY)[:2]


def panel_scale(design: Design) -> tuple[str, float]:
    """The scenario's unit for its panel, and the watts in one. With no panel, it is the harvest as it stands."""
    physical = physical_of(design.scenario)
    for key in filter(physical.get, ("harvest.rated", "harvest.area")):
        unit, size, rest = spelling(design.scenario, key)
        return unit + rest, design.panel * size / stated_value(design.scenario, key) if design.panel else size
    return "times the harvest", design.panel or 1.0


def amount(value: float, scale: tuple[str, float], with_unit: bool = True, least: bool = False) -> str:
    """A `least` size has three digits, and is rounded up so that the size printed will do."""
    number = value / scale[1]
    if least:
        step = 10.0 ** (math.floor(math.log10(number)) - 2)
        number = math.ceil(number / step - 1e-9) * step
    return f"{float(f'{number:.6g}'):,.10g}" + (f" {scale[0]}" if with_unit else "")


def percent(share: float, places: int = 0) -> str:
    return f"<{10.0**-places:g}%" if 0 < 100 * share < 10.0**-places else f"{100 * share:z.{places}f}%"


def part(spelt: object) -> str:
    return re.sub(r"^\d{4,12}\b", lambda digits: f"{int(digits[0]):,}", str(spelt))


def _rarest(design: Design) -> int:
    """Odds longer than 1 in this many would be the fitted tail's alone, so they are not printed."""
    return max(design.years // 10 * 10, 10)


def odds(design: Design, chance: float, noun: str = "") -> str:
    if chance > 0.95:
        return "nearly every year"
    about = "about " if noun else ""
    if chance > 0.58:
        return f"{about}{min(round(10 * chance), 9)}{noun and f'{noun}s'} in 10"
    if chance * (_rarest(design) + 0.5) < 1:
        return f"less than 1{noun} in {_rarest(design)}"
    return f"{about}1{noun} in {round(1 / chance)}"


def risk(design: Design) -> str:
    return f"a risk of {100 * design.settings['risk']:.6g}%"


def _remedy(design: Design) -> str:
    """The cheapest parts that pass, or else a larger store, or else a larger panel."""
    stores, chance = store_scale(design), design.settings["risk"]
    if design.cheapest:
        chance = next(pair["chance"] for pair in design.pairs if design.cheapest.items() <= pair.items())
        change = " and ".join(map(part, filter(None, (design.cheapest["panel"], design.cheapest["store"]))))
    elif design.needed:
        change = amount(design.needed, stores, least=True)
    elif larger := [point for point in design.frontier if point["panel"] > design.panel]:
        enough = max(design.store, 1.25 * larger[-1]["store"])  # Past this, more panel saves little store.
        point = next(point for point in larger if point["store"] <= enough)
        store = amount(max(point["store"], design.store), stores, least=point["store"] > design.store)
        change = f"{amount(point['panel'], panel_scale(design))} and {store}"
    else:
        return "No store is enough, with any panel that was tried."
    is_better = odds(design, chance) != odds(design, design.chance) and design.settings["risk"] * _rarest(design) > 0.9
    return f"With {change}, {odds(design, chance) if is_better else 'it passes'}."


def verdict(design: Design) -> str:
    often = odds(design, design.chance, " year")
    if design.passes and _is_short(design):
        return f"Passes on these {span(round(days_seen(design)) * DAY)}, which cannot speak for a year."
    if design.passes:
        return f"Passes: it fails {often}."
    is_near = often.startswith("less") or often == odds(design, design.settings["risk"], " year")
    return f"{f'Falls short of {risk(design)}' if is_near else f'Fails {often}'}. {_remedy(design)}"


def _is_short(design: Design) -> bool:
    return design.years == 1 and days_seen(design) < 330


def days_seen(design: Design) -> float:
    """Of the worst year, which is all of a short trace."""
    seconds = design.winter["seconds"]
    return (seconds[-1] - seconds[0]) / max(len(seconds) - 1, 1) * len(seconds) / DAY


def doubt(design: Design) -> str:
    """What must be said beside the odds where the trace is too short to bear them out."""
    if _is_short(design):
        return f"The trace has only {span(days_seen(design) * DAY)}. The odds hold only if all the year is like that."
    if design.years * design.settings["risk"] < 0.95:
        seen = counted(design.years, "year")
        return f"{seen} cannot show {risk(design)}: the odds and sizes rest on an assumed spread of winters."
    return ""


def grounds(design: Design) -> list[str]:
    worst = next(year for year in design.by_year if year["year"] == design.winter["year"])
    fate = f"fell to {percent(worst['lowest'])} of its store"
    fate = f"was down {percent(worst['down'], 1)} of the time" if worst["down"] else fate
    past = f"{design.failed_years or 'None'} of {design.years} years failed. In the worst, {worst['year']}, it {fate}."
    stores, panel = store_scale(design), amount(design.panel, panel_scale(design))
    panel = panel.replace("1 times the", "this")
    has, need = amount(design.store, stores), design.needed and amount(design.needed, stores, least=True)
    said = [
        past if design.years > 1 else f"In {worst['year']}, it {'' if worst['down'] else 'was never down, and '}{fate}."
    ]
    if need:
        said.append(f"With {panel}, {risk(design)} needs {need}. It has {has}.")
    else:
        said.append(f"With {panel}, no store meets {risk(design)}: it harvests too little.")
    if best := design.cheapest:
        names = " and ".join(map(part, filter(None, (best["panel"], best["store"]))))
        said.append(f"The cheapest parts that pass are {names}, and cost {best['price']:,.10g}.")
    elif design.pairs:
        said.append("No pair of the listed parts passes.")
    return [*said, *filter(None, [doubt(design)])]


def rule(design: Design) -> str:
    if design.reports_a_day is None:
        return "The load is steady."
    if design.rule["method"] == "fixed":
        return f"It reports every {span(design.rule['interval'])}."
    kind = "its own steps" if design.rule["method"] == "steps" else "tuned steps"
    reserve = design.rule.get("reserve")
    kept = f", and keeps {percent(reserve / design.store)} in reserve" if reserve else ""
    return f"By {kind} it makes {count(design.reports_a_day)} reports a day{kept}."


def shares(design: Design) -> dict[str, float]:
    """Of the harvest, by use."""
    whole = design.budget["harvested"] or math.inf
    return {words: design.budget[name] / whole for name, words in USES.items() if design.budget[name] > 1e-9 * whole}


def details(design: Design) -> dict[str, Table]:
    """The tables that a terminal has no room for."""
    stores, found = store_scale(design), shares(design)
    flows = [["harvested", written(design.budget["harvested"], "W", 3), "100%"]]
    flows += [
        [words, written(design.budget[name], "W", 3), percent(found[words], 1)]
        for name, words in USES.items()
        if words in found
    ]
    years = [
        [
            year["year"],
            percent(year["lowest"]),
            percent(year["down"], 1) if year["down"] else "never",
            amount(need, stores, least=True) if need else "beyond any",
        ]
        for year, need in zip(design.by_year, design.needs, strict=True)
    ]
    steps = list(design.rule.get("steps", {}).items())
    return {
        "years": Table("Each year", ["Year", "Lowest", "Down", "Store needed"], years),
        "budget": Table("Where the energy goes", ["Flow", "Mean power", "Share"], flows),
        "steps": Table("The rule's steps", ["From a level of", "Reports every"], steps),
    }


def frontier(design: Design, with_units: bool) -> list[tuple[str, str]]:
    panels, stores = panel_scale(design), store_scale(design)
    return [
        (amount(point["panel"], panels, with_units), amount(point["store"], stores, with_units, least=True))
        for point in design.frontier
    ]


def design_sheet(design: Design) -> Iterator[Block]:
    yield Prose([verdict(design), *grounds(design)])
    uses = ", ".join(f"{percent(share)} {words.split()[0]}" for words, share in shares(design).items())
    harvest = (
        f"Of {written(design.budget['harvested'], 'W', 3)} harvested: {uses}." if uses else "Nothing is harvested."
    )
    yield Prose([rule(design), Term(harvest, "")])
    if points := frontier(design, False):
        shown = min(len(points), ACROSS)
        panels, stores = zip(*(points[i * (len(points) - 1) // max(shown - 1, 1)] for i in range(shown)), strict=True)
        header, body = [f"panel ({panel_scale(design)[0]})", *panels], [f"store ({store_scale(design)[0]})", *stores]
        yield Table(f"The least store for {risk(design)}", header, [body], across=0, name="frontier")
    names, failed = zip(*((case["name"], str(case["failed_years"])) for case in design.stress), strict=True)
    yield Table(f"Years that fail under stress, of {design.years}", names, [failed], keys=0, name="stress")
    yield from (table._replace(on_terminal=False, name=name) for name, table in details(design).items() if table.body)
