"""The format number of what is stored: the first that can hold it. So whatever uses nothing new keeps its old one."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from .entries import parsed
from .kinds.own import is_fourth_format
from .physical import quantities as q
from .physical.stated import FOURTH_KEYS
from .scenario import Scenario, chains_of, has_backup, is_paper, is_steady
from .sections import SECTIONS

NEWEST = 4
# All that format 1 has.
FIRST_METHODS = ("lp", "offline", "online", "q-learning", "r-learning", "post-decision", "model-based", "greedy")
FIRST_SETTINGS = {
    *("vary", "methods", "realizations", "horizon", "confidence", "steps", "milp", "milp_seconds", "policies", "trace"),
    *("epsilon", "alpha", "alpha_decay", "beta", "learn_steps"),
}
FIRST_KEYS = re.compile(
    r"p[_-]h|epsilon|alpha([_-]decay)?|beta|learn[_-]steps|radio\.\w+|\w+\.(start|stay\.-?\d+)"
    r"|battery\.capacity|objective\.discount|packet\.portions"
)
FIRST_TRACE = {"file", "column", "scale", "levels", "period", "every", "db", "train", "read", "sha256"}
FIRST_READING = {
    *("encoding", "delimiter", "decimal", "header_line", "first_line", "last_line", "sheet", "missing"),
    *("keep_markers", "bad_lines_as_gaps"),
}
# What format 3 added.
THIRD_KEYS = ("harvest.rated", "battery.curve", "battery.restart", "battery.boot", "battery.backup")
THIRD_SECTIONS = ("rate.", "prices.", "limits.", "network.", "node.")
_COST = re.compile(r"mode[.\[].*\.cost(?:\.[0-9]+)*", re.DOTALL)  # as it is stated, or as --vary names it


def _of_value(key: str, value: Any) -> int:
    """Of a key that a physical scenario states, or that is varied."""
    is_load = q.dimension_of(value) in (q.POWER, q.CURRENT)
    if key in (*FOURTH_KEYS, "rate.reserve", "harvest.fitted_with") or (key == "battery.leakage" and is_load):
        return 4
    if key.startswith("sees.") or (key == "memory" and value == "auto"):
        return 4
    if key.startswith(("network.class", "network.channel_share")):
        return 4
    if key == "battery.idle" and isinstance(value, str) and not is_load:
        return 4
    if key in THIRD_KEYS or key.startswith(THIRD_SECTIONS):
        return 3
    if isinstance(value, list | tuple):
        return max((_of_value(key, entry) for entry in value), default=1)
    if _COST.fullmatch(key):
        return 3 if isinstance(value, str) and q.dimension_of(value) != q.ENERGY else 1
    return 3 if key == "battery.start" and q.dimension_of(value) == q.VOLTAGE else 1


def of_scenario(scenario: Scenario) -> int:
    has_sections = any(getattr(scenario, name) for name in SECTIONS)
    is_third = scenario.restart or has_sections or (scenario.node and scenario.node.better == "lower")
    is_first = is_paper(scenario) and all(c.scale is None and not c.stated for c in chains_of(scenario))
    if is_fourth_format(scenario) or is_steady(scenario) or scenario.sees or (scenario.modes and has_backup(scenario)):
        return 4
    stated = [*(scenario.physical.stated if scenario.physical else ())]
    stated += [(f"network.{key}", None) for key in scenario.network or ()]
    return max([3 if is_third else 1 if is_first else 2, *(_of_value(*entry) for entry in stated)])


def _of_varied(vary: Mapping[str, Iterable[Any]]) -> int:
    return max(
        (_of_value(key.strip().replace("-", "_"), parsed(key, value)) for key in vary for value in vary[key]), default=1
    )


def _of_trace(trace: Mapping[str, Any]) -> int:
    read = trace["read"] or {}
    if "temperature" in read or "diffuse" in read:
        return 4
    if "live" in trace or "latitude" in read or "charge_above" in read or read.get("gaps") == "night":
        return 3
    return 1 if trace.keys() <= FIRST_TRACE and trace["train"] > 0 and read.keys() <= FIRST_READING else 2


def of_study(scenario: Scenario, settings: Mapping[str, Any]) -> int:
    is_first = settings.keys() <= FIRST_SETTINGS and set(settings["methods"] or ()) <= set(FIRST_METHODS)
    is_first = is_first and all(map(FIRST_KEYS.fullmatch, settings["vary"]))
    others = [other["format"] for other in (settings.get("then"), *settings.get("scenarios", {}).values()) if other]
    others += [4] if scenario.modes and "battery.backup" in map(str.strip, settings["vary"]) else []
    others.append(_of_value("memory", settings.get("memory")))
    others += [4] if "whittle" in (settings["methods"] or ()) else []
    trace = _of_trace(settings["trace"]) if settings["trace"] else 1
    return max(1 if is_first else 2, trace, of_scenario(scenario), _of_varied(settings["vary"]), *others)


def of_sizing(scenario: Scenario, settings: Mapping[str, Any]) -> int:
    return max(
        4 if "risk" in settings else 3 if "find" in settings else 2,
        4 if _of_trace(settings["trace"]) == 4 else 2,
        of_scenario(scenario),
        _of_varied(settings["vary"]),
    )
