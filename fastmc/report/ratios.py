"""The figures that rows hold, and each mean against a chosen method's: as a ratio, or else as a difference."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from fastmc.model.files import to_dict
from fastmc.model.prices import OWN, flat_figures
from fastmc.model.scenario import Scenario, kind_of
from fastmc.studies.estimates import Estimate, around, paired_ratio
from fastmc.studies.results import ROW_FIELDS, SPREAD_FIELDS, Result, Row

from .words import has_section

# A larger share says more of how small the base is than of the method. A cost, or what costs leave of a reward, has
# no natural 0, so its shares mislead sooner.
LARGEST_RATIO, LARGEST_NET_RATIO = 10, 3
ROUNDING = 1e-9
LEAST_NET = 0.2  # A network's mean is near 0 under this share of what waiting can cost a node.
ENDS = ("_low", "_high")


def _figure(row: Row, name: str) -> Any:
    return flat_figures(row.long_run).get(name, getattr(row, name, None))


def names_of(result: Result) -> list[str]:
    """The numbers that some row has, apart from its mean and what describes that."""
    names = [field.name for field in fields(result.rows[0]) if field.name not in ROW_FIELDS + SPREAD_FIELDS]
    names += (name for row in result.rows for name in flat_figures(row.long_run))
    return [
        name
        for name in dict.fromkeys(names)
        if name.startswith(OWN) or not name.endswith(ENDS)
        if any(isinstance(_figure(row, name), int | float) for row in result.rows)
    ]


def estimate_of(row: Row, name: str) -> Estimate:
    if name.startswith(OWN):
        return Estimate(_figure(row, name))
    interval = "ci" if name == "mean" else name
    return Estimate(_figure(row, name), *(_figure(row, interval + end) for end in ENDS))


def in_percent(estimate: Estimate) -> Estimate:
    return Estimate(*(None if end is None else 100 * end for end in (estimate.value, estimate.low, estimate.high)))


def counts_costs(scenario: Scenario) -> bool:
    holds = scenario.queue and scenario.queue.holding
    moves: Any = scenario.node.moves if scenario.node else ()
    negative = any(move and min(move[1], move[4]) < 0 for move in moves)  # its two rewards
    return bool(kind_of(scenario).sign < 0 or scenario.prices or holds or negative)


def has_costs(result: Result) -> bool:
    varied = "queue.holding" in map(str.strip, result.settings["vary"])
    return varied or has_section(result, "prices") or counts_costs(result.scenario)


def has_shares(base: float, values: Iterable[float], costs: bool, doubt: float = 0) -> bool:
    """Whether shares of `base` say something: it is clear of 0 by more than `doubt`, and no value is far off."""
    largest = LARGEST_NET_RATIO if costs else LARGEST_RATIO
    return base > doubt and all(-ROUNDING <= value / base <= largest for value in values)


def _cost_of_waiting(result: Result, row: Row) -> float:
    """What a node that is never served comes to pay a slot. A crowded network's mean is a small rest of that."""
    scenario, point = result.scenario, {key.strip(): value for key, value in row.point.items()}
    if not scenario.queue:
        return 0.0
    document = result.settings.get("scenarios", {}).get(point.get("scenario")) or to_dict(scenario)

    def value(section: str, key: str) -> float:
        return float(point.get(f"{section}.{key}", document.get(section, {}).get(key, 0)))

    each_packet = value("queue", "holding") + value("prices", "backlog")
    return each_packet * value("queue", "capacity") + value("prices", "dropped")


def bases(result: Result) -> list[str]:
    """The methods that ratios can be taken to. Rows know their ratio to online even where it has no row."""
    online = ["online"] if any(row.vs_online is not None for row in result.rows) else []
    return list(dict.fromkeys([*(row.method for row in result.rows), *online]))


class Comparison:
    """The rows of a result against one method, on the same realizations."""

    def __init__(self, result: Result, base: str) -> None:
        self._result, self._settings, self._base = result, result.settings, base
        self._is_network, self._costs = has_section(result, "network"), has_costs(result)
        self._points: dict[tuple[Any, ...], dict[str, Row]] = {}
        for row in result.rows:
            self._points.setdefault(tuple(row.point.values()), {})[row.method] = row

    def _peers(self, row: Row) -> dict[str, Row]:
        return self._points[tuple(row.point.values())]

    def _base_mean(self, row: Row) -> float | None:
        peers = self._peers(row)
        if self._base in peers:
            return peers[self._base].mean
        implied = (each.mean / each.vs_online for each in peers.values() if each.vs_online)
        return next(implied, None) if self._base == "online" else None

    def _paired(self, row: Row) -> tuple[tuple[float, float, float] | None, float, int]:
        """The two scores' variances and covariance, the confidence, and the count of realizations."""
        base, moments = self._peers(row).get(self._base, row), None
        if self._base in row.covariance:
            moments = row.covariance[row.method], row.covariance[self._base], base.covariance[self._base]
        count = max(row.realizations or 0, base.realizations or 0) or self._settings["realizations"]
        return moments, self._settings["confidence"], count

    def misleads(self, row: Row) -> bool:
        """Whether ratios would at this row's point. A mean within two standard errors of 0 may be 0."""
        peers, mean = self._peers(row), self._base_mean(row)
        error = peers[self._base].std_error if self._base in peers else None
        least = LEAST_NET * _cost_of_waiting(self._result, row) if self._is_network else 0
        return mean is not None and not has_shares(
            mean, (each.mean for each in peers.values()), self._costs, max(2 * (error or 0), least)
        )

    def ratio(self, row: Row) -> Estimate:
        if self._base == "online" and row.vs_online is not None:
            return estimate_of(row, "vs_online")
        mean = self._base_mean(row)
        return Estimate(None) if mean is None else paired_ratio((row.mean, mean), *self._paired(row))

    def difference(self, row: Row) -> Estimate:
        mean, (moments, confidence, count) = self._base_mean(row), self._paired(row)
        variance = None if moments is None else moments[0] - 2 * moments[1] + moments[2]
        return Estimate(None) if mean is None else around(row.mean - mean, variance, confidence, count)
