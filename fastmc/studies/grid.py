"""The points of a study: a scenario, the values that are set, and the grid of those that vary."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fastmc.model import checks, keys
from fastmc.model.errors import InputError
from fastmc.model.keys import Value
from fastmc.model.learning import Learning
from fastmc.model.physical.building import unit_note
from fastmc.model.scenario import Scenario
from fastmc.model.sizes import MAX_POINTS

KEPT, SMALL_CHAINS = 10_000, 64  # So many scenarios of so few chain states are built only once.
AHEAD = (
    'harvest.timing is "ahead", which is itself a forecast of one slot: the node sees a harvest before it arrives. '
    'sees.forecast counts the slots after that one. For a node that foresees nothing, set harvest.timing to "arrived".'
)
FITTED = (
    "The harvest is a chain fitted to a trace, so these are the chain's figures. A chain has no seasons, and the node "
    "may fare far worse: `fastmc replay` with this scenario and the trace judges it on the trace itself."
)
Varied = Mapping[str, str | Iterable[Value]]


@dataclass(frozen=True)
class Grid:
    """The last key varies fastest. `scenarios` are the axis "scenario", and `parameters` each fixed policy.NAME."""

    scenario: Scenario
    learning: Learning
    vary: Mapping[str, tuple[Value, ...]]
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)

    fittings: Sequence[Any] = ()  # each point's `Fitting`, in a replay whose points differ in their harvests

    _built: dict[Any, Scenario] = field(default_factory=dict, init=False, repr=False, compare=False)

    _latest: dict[int, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_built": {}, "_latest": {}}

    @cached_property
    def _learning_keys(self) -> list[str]:
        """Points that differ in these alone share one `Scenario`."""
        return [key for key in self.vary if keys.canonical(key, self.scenario) in keys.LEARNING_KEYS]

    def __len__(self) -> int:
        return math.prod(map(len, self.vary.values()))

    def point(self, index: int) -> dict[str, Value]:
        point = {}
        for key, values in reversed(list(self.vary.items())):
            index, position = divmod(index, len(values))
            point[key] = values[position]
        return dict(reversed(point.items()))

    def where(self, indices: Sequence[int]) -> str:
        """A sentence that names the points to which a warning applies, unless that is all of them."""
        if len(indices) == len(self):
            return ""
        others = f", and at {len(indices) - 1:,} more of the {len(self):,} points" if len(indices) > 1 else ""
        return f" This is at {label(self.point(indices[0]))}{others}."

    def unit_notes(self, index: int = 0) -> tuple[str, ...]:
        """The energy unit that was chosen at a point, if its scenario is physical."""
        if not (scenario := self.at(index)[0]).physical:
            return ()
        return (unit_note(scenario) + self.where([index]),)

    def chain_notes(self) -> tuple[str, ...]:
        """For figures that come from the scenarios' own chains."""
        varied = [self.at(0)[0]] if "sees.forecast" in self.vary else []
        return self.unit_notes() + fitted_notes([self.scenario, *self.scenarios.values(), *varied])

    @property
    def _kept(self) -> int:
        return KEPT if self.scenario.chain_states <= SMALL_CHAINS else 1

    def at(self, index: int) -> tuple[Scenario, Learning]:
        if index not in self._latest:
            found = self._resolved(index)
            if self.fittings and self.fittings[index]:
                found = self.fittings[index].given_to(found[0]), found[1]
            if len(self._latest) >= self._kept or self.fittings:
                self._latest.clear()
            self._latest[index] = found
        return self._latest[index]

    def _resolved(self, index: int) -> tuple[Scenario, Learning]:
        point = self.point(index)
        try:
            changes = _of_scenario(point)
            settings = {key: changes.pop(key) for key in self._learning_keys}
            name = point.get(keys.SCENARIO), *changes.values()
            if name not in self._built:
                if len(self._built) >= self._kept:
                    self._built.clear()
                base = self.scenarios[str(name[0])] if self.scenarios else self.scenario
                self._built[name] = keys.apply(base, self.learning, changes)[0]
            return self._built[name], keys.apply(self.scenario, self.learning, settings)[1]
        except InputError as error:
            raise InputError(f"At {label(point)}: {error}") from None

    def parameters_at(self, index: int) -> dict[str, Any]:
        return {**self.parameters, **_of_policies(self.point(index))}


def fitted_notes(scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    """A physical scenario also shows that it was fitted by the edges of its levels."""
    fitted = (s.harvest.fitted or (s.physical and s.physical.get("harvest.edges") is not None) for s in scenarios)
    ahead = (
        s.sees and s.timing == "ahead" and s.sees.get("harvest", "now") == "now" and len(s.harvest) > 1
        for s in scenarios
    )
    return ((FITTED,) if any(fitted) else ()) + ((AHEAD,) if any(ahead) else ())


def _of_policies(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {found[1]: value for key, value in changes.items() if (found := keys.PARAMETER.fullmatch(key))}


def _of_scenario(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in changes.items() if key != keys.SCENARIO and not keys.PARAMETER.fullmatch(key)}


def _plain(value: Any) -> Any:
    """A list or a table becomes its text, which can name a point."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return json.dumps(value, default=lambda each: each.tolist()) if isinstance(value, list | tuple | dict) else value


def label(point: Mapping[str, Value]) -> str:
    return ", ".join(f"{key}={checks.shown(value)}" for key, value in point.items())


def values_of(option: str, given: str | Iterable[Any]) -> tuple[Value, ...]:
    """Plain values, from a list or from text such as 5:9."""
    if isinstance(given, str):
        given = keys.parse_values(option, given)
    if isinstance(given, range) and len(given[: MAX_POINTS + 1]) > MAX_POINTS:
        raise InputError(f"{option} has over {MAX_POINTS:,} values, the limit. Use a larger step.")
    values = [_plain(value) for value in checks.sequence(option, given, "values")]
    if not values or not all(isinstance(value, int | float | str) for value in values):
        raise InputError(f"{option} needs at least one value, and each must be a number, a word or a list.")
    return tuple(dict.fromkeys(values))


def make_grid(
    scenario: Scenario, fixed: Iterable[tuple[str, Any]], vary: Varied, others: Mapping[str, Scenario] | None = None
) -> Grid:
    """Set what is fixed, once it is known that no two keys name the same thing.

    `others` are scenarios by name, which become the first axis.
    """
    settings, vary = list(fixed), {keys.SCENARIO: list(others), **vary} if others else vary
    named: dict[str, str] = {}
    for key in (*(key for key, _ in settings), *vary):
        name = keys.canonical(key, scenario)
        if name in named:
            twice = f"{key} is given twice" if named[name] == key else f"{named[name]} and {key} are the same thing"
            raise InputError(f"{twice}. Set it or vary it, once.")
        named[name] = key
    if {"network.channels", "network.channel_share"} <= named.keys():
        raise InputError("network.channel_share stands in place of network.channels. Set or vary one of them.")
    axes = {key: values_of(f"--vary {key}", values) for key, values in vary.items()}
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"The grid has {size:,} points, and the limit is {MAX_POINTS:,}. Give --vary fewer values.")
    parameters = _of_policies(changes := dict(settings))
    if keys.SCENARIO in changes or (keys.SCENARIO in axes and not others):
        raise InputError("scenario is no key. To compare scenarios, give several files, or a list in Python.")
    first = _of_scenario({key: values[0] for key, values in axes.items()})

    def with_changes(base: Scenario) -> tuple[Scenario, Learning]:
        try:
            return keys.apply(base, Learning(), _of_scenario(changes))
        except InputError as error:
            # What is set may be sound only together with what varies, as a start with a larger capacity.
            try:
                return keys.apply(base, Learning(), {**_of_scenario(changes), **first})
            except InputError:
                raise error from None

    changed = {name: with_changes(other)[0] for name, other in (others or {}).items()}
    return Grid(*with_changes(scenario), axes, changed, parameters)
