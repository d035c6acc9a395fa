"""The files of a design review: one page of HTML that needs no network, and the rule's C header."""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from fastmc.model.physical.rates import steps_of
from fastmc.model.physical.stated import physical_of
from fastmc.model.physical.store import store_of
from fastmc.report.figures.design_figure import CHARTS, design_figure
from fastmc.report.figures.style import encoded
from fastmc.report.tables import design_sheet as words
from fastmc.report.words import printable
from fastmc.studies.design import Design

from .rate_headers import steps_header

# What the review takes for granted where the scenario lacks the key.
UNSTATED = {
    "site.tilt": "the trace is what falls on the panel",
    "harvest.converter": "no loss",
    "battery.efficiency": "no loss",
    "battery.charge_limit": "no limit",
    "battery.charge_above": "it charges in any cold",
    "battery.leakage": "none",
    "battery.idle": "none",
    "battery.restart": "it resumes as soon as it has energy",
}


def _stated(design: Design) -> Iterator[tuple[str, list[str]]]:
    """Each key, with the lines of its value."""
    stated = dict(physical_of(design.scenario).stated)
    for key, value in stated.items():
        is_table = isinstance(value, Mapping)
        yield key, [f"{name}: {entry}" for name, entry in value.items()] if is_table else [str(value)]
    yield from ((key, [f"Not stated: {meaning}"]) for key, meaning in UNSTATED.items() if key not in stated)


def _reading(design: Design) -> list[str]:
    """The options with which the trace was read."""
    trace = design.settings["trace"]
    given = {name: trace.get(name) for name in ("unit", "step", "scale")} | dict(trace.get("read") or {})
    return [f"{name.replace('_', ' ')} {value}" for name, value in given.items() if value]


def _page(design: Design) -> str:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    template = environment.from_string(files(__package__).joinpath("review.html.jinja").read_text("utf-8"))
    pictures = {name: b64encode(encoded(design_figure(design, name), "svg")).decode() for name in CHARTS}
    given = {"stated": list(_stated(design)), "reading": _reading(design), **words.details(design)}
    cases = [("as stated", design.failed_years), *((case["name"], case["failed_years"]) for case in design.stress)]
    return template.render(design=design, cases=cases, words=words, pictures=pictures, **given)


def review_files(design: Design) -> Iterator[tuple[str, str]]:
    """Each one's name and text. A steady load has no rule, and so no header."""
    yield "review.html", _page(design)
    if design.reports_a_day is not None:
        rule, store = design.rule, store_of(dict(physical_of(design.scenario).stated))
        steps = steps_of(store, rule["steps"]) if "steps" in rule else [(0.0, rule["interval"])]
        header = steps_header(rule["method"], design.scenario, steps)
        yield f"{rule['method']}.h", header.replace("`fastmc replay`", "`fastmc design`", 1)
