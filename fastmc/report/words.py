"""Names, units and numbers as tables and figures show them."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence

from fastmc.cbc.agreement import MilpReport, disagrees
from fastmc.model.chain import Chain
from fastmc.model.files import toml_value
from fastmc.model.forecast import Windows
from fastmc.model.scenario import Scenario, is_steady, kind_of
from fastmc.studies.results import Result, Row

WIDTH = 80


def quantity(scenario: Scenario, discounts: Iterable[float], priced: bool = False) -> str:
    kinds, names = {discount == 1 for discount in discounts}, kind_of(scenario).words
    if is_steady(scenario):
        return "Share of the slots that are not down"
    if (priced or scenario.prices) and not scenario.rate:
        end, paid = (", lower", " plus prices, lower") if kind_of(scenario).sign < 0 else ("$", " less prices")
        names = names._replace(discounted=re.sub(end, paid, names.discounted), rate=re.sub(end, paid, names.rate))
    if len(kinds) > 1:
        return f"{names.discounted}, or at discount 1 {names.rate[0].lower()}{names.rate[1:]}"
    return names.rate if True in kinds else names.discounted


def objective(scenario: Scenario, discounts: Sequence[float], priced: bool = False) -> str:
    """The quantity, with its discount if there is only one."""
    name, comma, rest = quantity(scenario, discounts, priced).partition(", lower")
    at = f" at discount {plain(discounts[0])}" if len(discounts) == 1 and discounts[0] < 1 else ""
    return name + at + comma + rest


def without_units(name: str) -> str:
    return re.sub(r" \(.*?\)", "", name)


def discounts(result: Result) -> list[float]:
    if result.settings.get("live"):  # What is earned live is not discounted.
        return [1]
    for key, values in result.settings["vary"].items():
        if key.strip() == "objective.discount":
            return list(values)
    others = [document["objective"]["discount"] for document in result.settings.get("scenarios", {}).values()]
    return list(dict.fromkeys([result.scenario.discount, *others]))


def has_section(result: Result, name: str) -> bool:
    """Whether any point has it: it may come from a varied key alone, or from another of the scenarios."""
    varied = any(key.strip().startswith(f"{name}.") for key in result.settings["vary"])
    others = any(document.get(name) for document in result.settings.get("scenarios", {}).values())
    return bool(getattr(result.scenario, name)) or varied or others


def confidence(result: Result) -> str:
    return f"{result.settings['confidence'] * 100:.10g}%"


def agreement_line(report: MilpReport) -> str | None:
    if not report.solved + report.timed_out:
        return None
    timed_out = f" {report.timed_out:,} timed out, and the kernels' values stand there." if report.timed_out else ""
    if not report.solved:
        return f"CBC proved no optimum:{timed_out}"
    verdict = "DISAGREES with" if disagrees(report) else "agrees with"
    short = ", where CBC stopped short within its tolerances" if report.fell_short else ""
    count = counted(report.solved, "realization")
    return f"CBC {verdict} the kernels on {count} (largest gap {report.max_gap:.1g}{short}).{timed_out}"


def printable(text: str) -> str:
    """A user's text with no character that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def plain(value: object) -> str:
    """A setting's value, as short as it can be without losing a digit."""
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return f"{value:,}" if isinstance(value, int) else str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}s" if count > 1 else f"{count} {noun}"


def share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def state_names(chain: Chain, name_of: Callable[[float], str] = "{:.5g}".format) -> list[str]:
    """Its values, with the states' numbers if two look alike."""
    shown = list(map(name_of, chain.amounts))
    if isinstance(chain, Windows):
        shown = ["→".join(map(name_of, window)) for window in chain.labels]
    return shown if len(set(shown)) == len(shown) else [f"{name} [{i}]" for i, name in enumerate(shown)]


def decimals(largest: float, finest: float | None) -> int:
    """Places that show two digits of the finest interval, and at most six of the largest figure."""
    most = 5 - math.floor(math.log10(largest)) if largest > 0 else 0
    return max(0, min(most, 1 - math.floor(math.log10(finest))) if finest else most)


def wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def columns(header: Sequence[str], body: Sequence[Sequence[str]], left: Iterable[int] = (0,)) -> list[str]:
    """Lines of aligned cells: flush right, but for the columns in `left`."""
    widths = [max(map(len, cells)) for cells in zip(header, *body, strict=True)]
    flush = ["<" if index in set(left) else ">" for index in range(len(widths))]
    return [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(line, flush, widths, strict=True)).rstrip()
        for line in (header, *body)
    ]


def steps(row: Row) -> str | None:
    """As a scenario's file has them."""
    return toml_value(dict(row.steps)) if row.steps else None
