"""The result of a sweep, a learning curve or a replay."""

import math
import numbers
import platform
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cache
from typing import Any, NoReturn

from fastmc.cbc.agreement import MilpReport, as_dict
from fastmc.jobs.engine import library_versions
from fastmc.model import files, formats
from fastmc.model.display import Tabular
from fastmc.model.errors import InputError
from fastmc.model.keys import Value
from fastmc.model.scenario import Scenario, kind_of, sends_reports
from fastmc.model.version import __version__

from .estimates import Estimate, paired_ratio
from .grid import label


def format_of(result: "Result") -> int:
    """Before format 4, every row had a mean."""
    return 4 if any(row.infeasible for row in result.rows) else formats.of_study(result.scenario, result.settings)


def better(scenario: Scenario) -> dict[str, str]:
    """The entry with which a document says that its figures are costs."""
    return {"better": "lower"} if kind_of(scenario).sign < 0 else {}


def energy_unit(scenario: Scenario) -> dict[str, float]:
    """The entry with which a document says how many joules its physical scenario's unit is."""
    return {"energy_unit": scenario.physical.unit} if scenario.physical else {}


class FrozenDict(dict[str, Any]):
    """A dict that refuses changes. Unlike a mapping proxy, it pickles and goes into JSON and data frames."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("A result cannot be changed. Copy this with dict().")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return FrozenDict({key: frozen(entry) for key, entry in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def thawed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: thawed(entry) for key, entry in value.items()}
    return list(map(thawed, value)) if isinstance(value, tuple) else value


@cache
def versions() -> Mapping[str, str | None]:
    libraries = library_versions("numba", "numpy", "scipy", "mip")
    return FrozenDict({"fastmc": __version__, "python": platform.python_version(), **libraries})


@dataclass(frozen=True)
class _Score:
    point: Mapping[str, Value]
    method: str
    mean: float | Any  # None only at an infeasible point, which most callers need not check for
    std_error: float | None
    ci_low: float | None
    ci_high: float | None
    tail_bound: float | None
    vs_online: float | None
    vs_online_low: float | None
    vs_online_high: float | None


@dataclass(frozen=True)
class _Spread:
    p05: float | None = None
    p50: float | None = None
    p95: float | None = None
    learners: int | None = None
    online_exact: float | None = None


@dataclass(frozen=True, kw_only=True)
class _Service:
    delivered: float | None = None
    delivered_low: float | None = None
    delivered_high: float | None = None
    down: float | None = None
    longest_silence: float | None = None
    longest_silence_start: str | None = None
    months: tuple[float | None, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class _Store:
    lowest: float | None = None
    final: float | None = None
    settled: float | None = None
    plan: str | None = None


@dataclass(frozen=True, kw_only=True)
class _Reports:
    reports_a_day: float | None = None
    worst_day: float | None = None
    interval: float | None = None
    steps: Mapping[str, str] | None = None
    backup_life: float | None = None


@dataclass(frozen=True)
class Row(_Reports, _Store, _Service, _Spread, _Score):
    """One method at one point. A figure that is undefined is None.

    `vs_online` is this mean over online's. `tail_bound` is the most that the slots past the horizon
    could add. For a learner in `learn`, `p05`, `p50` and `p95` are percentiles of the exact scores of
    the first `learners` learners' policies, and `online_exact` is the same score for online.

    With a precision, a row has its own `realizations`, and its `estimator`: "exact", "controlled" by exactly known
    scores, "valued" as the mean of frozen learners' exact scores, or "sampled". When live, `regret` is how far the
    sum of its rewards is behind that of online at discount 1. An exact curve has the `long_run` figures of `solve`.
    A `caveat` says why the row is no fair comparison: the method breaks or ignores a limit, or never acts.

    A physical scenario's replay also has the share of packets `delivered`, with its interval, and the share of
    slots `down`. `longest_silence` is in seconds, and is that of the median realization, as its start is. `months`
    has `delivered` from January to December, and `course` the store over time, for the figure. `lowest` and `final`
    are the store's least and last level, as shares of the capacity. `settled` is `delivered` once the scored part
    has been repeated until it ends with the store that it began with. Online's `plan` is by the "year", "week" or
    "day", or the optimum of the fitted "chain". A node that turns off has its count of `boots`.

    Of the whole `years` that are scored, `failed_years` have a slot that is down. `by_year` has each one's `year`,
    `failed`, `down` and `lowest`. Where there is chance, they are of the first 16 realizations, and a year fails if it
    does in half of them.

    With [rate], `delivered` is the reports made over those asked for, and `worst_day` has that day's reports. `fixed`
    has its `interval` in seconds, and `tuned` its `steps`. `backup_life` is in seconds, or None if nothing draws on it.
    `tuned` and `online` have their `reserve` in joules, if the scenario has one.

    A network with [[network.class]] has `classes`: the mean a node for each name, or None for one that has no node.

    At a point whose [limits] no policy meets, `infeasible` says so, with the nearest that can be met. Every figure is
    then None, even `mean`.
    """

    # Of one realization's score with each method's at this point. Empty if there is one realization.
    covariance: Mapping[str, float] = field(default_factory=FrozenDict, repr=False)
    _: KW_ONLY
    boots: float | None = None
    years: int | None = None
    failed_years: int | None = None
    by_year: tuple[Mapping[str, Any], ...] | None = field(default=None, repr=False)
    course: Mapping[str, Any] | None = field(default=None, repr=False)
    estimator: str | None = None
    realizations: int | None = None
    regret: float | None = None
    regret_low: float | None = None
    regret_high: float | None = None
    long_run: Mapping[str, float | None] | None = None
    caveat: str | None = field(default=None, compare=False)
    infeasible: str | None = None
    reserve: float | None = None
    classes: Mapping[str, float | None] | None = None


def exact_row(point: Mapping[str, Value], method: str, value: Any, ratio: float | None = None, **more: Any) -> Row:
    """One with no interval."""
    return Row(FrozenDict(point), method, value, None, None, None, None, ratio, None, None, **more)


ROW_FIELDS, SPREAD_FIELDS, SERVICE_FIELDS, STORE_FIELDS, REPORT_FIELDS = (
    tuple(each.name for each in fields(part)) for part in (_Score, _Spread, _Service, _Store, _Reports)
)
OCCASIONAL_FIELDS = ("boots", "infeasible", "years", "failed_years", "reserve", "classes")
LATER_FIELDS = (*STORE_FIELDS, *REPORT_FIELDS, *OCCASIONAL_FIELDS)
# Those that rows have if a setting is given.
SETTING_FIELDS = {
    "precision": ("estimator", "realizations"),
    "live": ("regret", "regret_low", "regret_high"),
    "tolerance": ("long_run",),
}


def is_physical_replay(result: "Result") -> bool:
    return result.command == "replay" and result.scenario.physical is not None


def fields_of(result: "Result") -> tuple[str, ...]:
    """Those that this result's rows have."""
    added = tuple(name for key, names in SETTING_FIELDS.items() if key in result.settings for name in names)
    has_life = any(row.backup_life for row in result.rows)
    return (
        ROW_FIELDS
        + (SPREAD_FIELDS if result.command == "learn" and "live" not in result.settings else ())
        + (SERVICE_FIELDS + STORE_FIELDS if is_physical_replay(result) else ())
        + (REPORT_FIELDS if sends_reports(result.scenario) else ())
        + tuple(name for name in OCCASIONAL_FIELDS if any(getattr(row, name) is not None for row in result.rows))
        + (("backup_life",) if has_life and not sends_reports(result.scenario) else ())
        + added
        + (("caveat",) if any(row.caveat for row in result.rows) else ())
    )


def _near(held: Any, wanted: Any) -> bool:
    if isinstance(held, int | float) and isinstance(wanted, numbers.Real):
        return math.isclose(held, wanted, rel_tol=1e-12)
    return bool(held == wanted)


@dataclass(frozen=True, repr=False)
class Result(Tabular):
    """Rows in the order of the grid, and all that is needed to compute them again.

    `scenario` has the `set` values applied. `notes` explain figures that may surprise. In a replay of a trace with
    dates, the part that is `scored` runs from the first of these two times to the second. `warnings` are those that the
    figures drew.
    """

    command: str
    rows: tuple[Row, ...]
    milp: MilpReport
    notes: tuple[str, ...]
    scenario: Scenario
    settings: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str | None]
    scored: tuple[str, str] | None = None
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<fastmc.Result of {self.command}: {len(self.rows):,} rows; print(fastmc.table(result)) shows them>"

    def row(self, method: str, point: Mapping[str, Value] | None = None) -> Row:
        """The one row of a method whose point has these values, up to rounding in their last digits."""
        wanted = dict(point or {})
        rows = [row for row in self.rows if row.method == method]
        found = [row for row in rows if wanted.items() <= row.point.items()] or [
            row for row in rows if all(_near(row.point.get(key), value) for key, value in wanted.items())
        ]
        if len(found) != 1:
            methods = ", ".join(dict.fromkeys(row.method for row in self.rows))
            raise InputError(
                f"{len(found)} rows are of {method}{' at ' if wanted else ''}{label(wanted)}. Name one of the methods "
                f"({methods}) and a point such as {dict(self.rows[0].point)}."
            )
        return found[0]

    def ratio(self, method: str, base: str, point: Mapping[str, Value] | None = None) -> Estimate:
        """The mean of `method` over that of `base`, with its paired interval."""
        a, b = self.row(method, point), self.row(base, point)
        if a.infeasible:
            return Estimate(None)
        moments = (a.covariance[method], a.covariance[base], b.covariance[base]) if a.covariance else None
        count = max(a.realizations or 0, b.realizations or 0) or self.settings["realizations"]
        return paired_ratio((a.mean, b.mean), moments, self.settings["confidence"], count)

    def to_dict(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        names = fields_of(self) + (("by_year",) if any(row.by_year for row in self.rows) else ())
        return {
            "format": format_of(self),
            "command": self.command,
            "rows": [{name: thawed(getattr(row, name)) for name in names} for row in self.rows],
            "milp": as_dict(self.milp),
            "notes": list(self.notes),
            **({"warnings": list(self.warnings)} if self.warnings else {}),
            "scenario": files.to_dict(self.scenario),
            "settings": thawed(self.settings),
            **better(self.scenario),
            **energy_unit(self.scenario),
            **files.fitted_entry(self.scenario),
            **({"scored": list(self.scored)} if self.scored else {}),
            "seed": self.seed,
            "versions": dict(self.versions),
            "covariances": [dict(row.covariance) for row in self.rows],
            **({"courses": [thawed(row.course) for row in self.rows]} if is_physical_replay(self) else {}),
        }


@dataclass(frozen=True, repr=False, kw_only=True)
class Bound(Result):
    """What `solve` gives for one network. `value` is its bound, to within `error_bound`, and `price` that of acting."""

    price: float
    error_bound: float

    @property
    def value(self) -> float:
        return self.rows[0].mean

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"value": self.value, "price": self.price, "error_bound": self.error_bound}


def feasible(result: Result) -> Result:
    """With the rows that have figures."""
    return replace(result, rows=tuple(row for row in result.rows if not row.infeasible))


def point_axes(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Each key of a row's point, with the values that it takes."""
    return dict(settings["vary"]) | ({"steps": settings["steps"]} if settings["steps"] else {})


def _check_rows(rows: list[dict[str, Any]], settings: Mapping[str, Any]) -> None:
    """Refuse an edited or damaged file here, and not halfway through a table or a figure."""
    known = {key: set(values) for key, values in point_axes(settings).items()}
    has_figures = not all(row.get("infeasible") for row in rows)
    if not (has_figures and settings["realizations"] >= 1 and 0 < settings["confidence"] < 1):
        raise ValueError("its rows or settings are damaged")
    for number, row in enumerate(rows, 1):
        point, figures = row["point"], [row[name] for name in ROW_FIELDS[2:]] + [*map(row.get, SPREAD_FIELDS)]
        figures += [*map(row.get, SERVICE_FIELDS[:5] + STORE_FIELDS[:3]), *(row.get("months") or ())]
        figures += dict(row.get("classes") or {}).values()
        placed = point.keys() == known.keys() and all(value in known[key] for key, value in point.items())
        scored = isinstance(row.get("infeasible"), str) if row["mean"] is None else not row.get("infeasible")
        numeric = scored and all(isinstance(figure, int | float | None) for figure in figures)
        if not (placed and numeric and isinstance(row["method"], str) and row["method"]):
            raise ValueError(f"row {number} is damaged")


def result_from_dict(document: Mapping[str, Any]) -> Result:
    _check_rows(document["rows"], document["settings"])
    known = {f.name for f in fields(Row)} - {"covariance", "course"}
    courses = document.get("courses", [None] * len(document["rows"]))
    rows = tuple(
        Row(
            **{name: frozen(value) for name, value in row.items() if name in known},
            course=frozen(course),
            covariance=frozen(covariance),
        )
        for row, covariance, course in zip(document["rows"], document["covariances"], courses, strict=True)
    )
    more = {name: float(document[name]) for name in ("price", "error_bound") if "price" in document}
    return (Bound if more else Result)(
        document["command"],
        rows,
        MilpReport(**document["milp"]),
        tuple(document["notes"]),
        files.from_result(document),
        frozen(document["settings"]),
        document["seed"],
        frozen(document["versions"]),
        frozen(document.get("scored")),
        tuple(document.get("warnings", ())),
        **more,
    )
