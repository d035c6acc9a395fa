"""[network]: nodes that share some channels. Each [[network.class]] is the scenario's node with some keys changed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from . import checks, entries
from .errors import InputError, suggestion
from .learning import Learning
from .physical.stated import frozen

KEYS = ("nodes", "channels", "channel_share", "class")
CLASS_KEYS = ("name", "share", "set")
CLASS = "network.class."  # In --set, a name follows, and then `share`, `set`, or a key of that class's node.
MAX_NODES, MAX_CLASSES = 100_000, 1_000
ROUNDING = 1e-6  # in a sum of shares
COMMON = ("objective", "slot", "network", "limits", "sees")  # what no class has for itself
TABLE_VALUES = ("battery.curve", "harvest.converter", "parts.", "node.")


class NodeClass(NamedTuple):
    """A network of like nodes has one, whose name is empty."""

    name: str
    nodes: int
    scenario: Any


def size_of(scenario: Any) -> tuple[int, int]:
    """The nodes and the channels. A share gives the nearest whole number of channels, and at least one."""
    table = scenario.network
    if "channels" in table:
        return table["nodes"], table["channels"]
    return table["nodes"], max(1, math.floor(Fraction(str(table["channel_share"])) * table["nodes"] + Fraction(1, 2)))


def class_names(scenario: Any) -> list[str]:
    return [each["name"] for each in (scenario.network or {}).get("class", ())]


def classes_of(scenario: Any) -> list[NodeClass]:
    """Those that have a node. Nodes are numbered in this order."""
    table = scenario.network
    if "class" not in table:
        return [NodeClass("", table["nodes"], scenario)]
    nodes = vars(scenario).get("_classes") or _class_scenarios(table["class"], scenario)
    quotas = [share * table["nodes"] for share in _shares(table["class"])]
    counts = [math.floor(quota) for quota in quotas]
    for index in sorted(range(len(counts)), key=lambda i: counts[i] - quotas[i])[: table["nodes"] - sum(counts)]:
        counts[index] += 1
    return [each for each in map(NodeClass, class_names(scenario), counts, nodes) if each.nodes]


def _are_proportions(shares: Sequence[Any]) -> bool:
    return all(isinstance(share, int | float) and share % 1 == 0 for share in shares) and any(shares)


def _shares(classes: Sequence[Mapping[str, Any]]) -> list[Fraction]:
    """Exact, so that equal remainders are equal. The classes that state none divide the rest."""
    stated = [each.get("share") for each in classes]
    given, missing = sum(Fraction(str(share or 0)) for share in stated), stated.count(None)
    if (given > 1 + ROUNDING or (given < 1 - ROUNDING and not missing)) and not _are_proportions(stated):
        listed = " + ".join(f"{CLASS}{each['name']}.share" for each in classes if "share" in each)
        raise InputError(
            f"{listed} is {float(given):g}, and the shares must add up to 1. Leave one out, and its class gets the "
            "rest. Or give every class a whole number, as in 1 to 2."
        )
    shares = [Fraction(max(1 - given, 0), missing) if share is None else Fraction(str(share)) for share in stated]
    whole = sum(shares)
    return [share / whole for share in shares]


def _flattened(table: Mapping[Any, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key that has no quotes as tables within tables."""
    for key, value in table.items():
        if isinstance(value, Mapping) and not f"{start}{key}".startswith(TABLE_VALUES):
            yield from _flattened(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", value


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_plain, value)) if isinstance(value, list | tuple | range) else frozen(value)


def _changes(name: str, given: Any, scenario: Any) -> dict[str, Any]:
    """A class's `set`, with one spelling for each key."""
    from . import keys  # It builds scenarios, which call on this module.

    where, found = f"{CLASS}{name}.set", {}
    if not isinstance(given, Mapping):
        raise InputError(f'{where} is {checks.shown(given)}. Use a table, as in {{ "battery.capacity" = 5 }}.')
    for key, value in _flattened(given):
        if key.strip().partition(".")[0] in COMMON:
            raise InputError(f"{where} has {key}, which is the same for all of a network's nodes. Remove it there.")
        try:
            spelt, value = keys.canonical(key, scenario), _plain(entries.parsed(key, value))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if spelt in (*keys.LEARNING_KEYS, keys.SCENARIO) or keys.PARAMETER.fullmatch(spelt):
            raise InputError(f"{where} has {key}, which is no key of a node. Remove it there.")
        if spelt in found or value is None:
            raise InputError(f"{where} has {key} {'as None' if value is None else 'twice'}. Give it one value.")
        found[spelt] = value
    return found


def _checked_classes(given: Any, scenario: Any) -> list[dict[str, Any]]:
    classes = checks.sequence("network.class", given, "tables, each under [[network.class]]")
    if not 0 < len(classes) <= MAX_CLASSES:
        raise InputError(f"network.class has {len(classes):,} classes. Give from 1 to {MAX_CLASSES:,}.")
    found: dict[str, dict[str, Any]] = {}
    for number, table in enumerate(classes, 1):
        name = table.get("name") if isinstance(table, Mapping) else None
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f'network.class.name is missing or no text in class {number}. Add one, as name = "sun".')
        if name in found:
            raise InputError(f"network.class.name is {checks.shown(name)} twice. Give each class its own.")
        for key in (str(key) for key in table if key not in CLASS_KEYS):
            remedy = f"{suggestion(key, CLASS_KEYS)} What differs from the scenario goes in `set`."
            raise InputError(f"Unknown key {checks.shown(f'network.class.{key}')} in class {name!r}. {remedy}")
        found[name] = {"name": name}
        if "share" in table:
            found[name]["share"] = checks.number(f"{CLASS}{name}.share", table["share"])
        if changes := _changes(name, table.get("set", {}), scenario):
            found[name]["set"] = changes
    _shares(list(found.values()))
    return list(found.values())


def _class_scenarios(classes: Sequence[Mapping[str, Any]], scenario: Any) -> list[Any]:
    from . import keys

    alone, found = replace(scenario, network=None), []
    for each in classes:
        try:
            found.append(keys.apply(alone, Learning(), each.get("set", {}))[0])
        except InputError as error:
            raise InputError(f"{CLASS}{each['name']}.set: {error}") from None
    object.__setattr__(scenario, "_classes", found)
    return found


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    if "nodes" not in table or not table.keys() & {"channels", "channel_share"}:
        key = "channels" if "nodes" in table else "nodes"
        raise InputError(f"network.{key} is missing. [network] needs both nodes and channels, or a channel_share.")
    if {"channels", "channel_share"} <= table.keys():
        raise InputError("network.channel_share stands in place of network.channels. Give one of them.")
    found: dict[str, Any] = {"nodes": checks.whole("network.nodes", table["nodes"], 1, MAX_NODES)}
    if "channels" in table:
        found["channels"] = checks.whole("network.channels", table["channels"], 1, found["nodes"], " (network.nodes)")
    else:
        found["channel_share"] = checks.number("network.channel_share", table["channel_share"], 0, 1, above=True)
    if scenario.discount < 1:
        raise InputError(
            f"[network] is scored by the long-run mean, and objective.discount is {scenario.discount}. Set it to 1."
        )
    if scenario.limits:
        key = next(iter(scenario.limits))
        raise InputError(f"No scheduler of a [network] keeps limits.{key}. Remove it, or put a price in [prices].")
    if "class" in table:
        found["class"] = frozen(_checked_classes(table["class"], scenario))
        # A stored node has lost the function that its classes may need, and its results must still open.
        if not scenario.node or scenario.node.moves.source.function:
            _class_scenarios(found["class"], scenario)
    return found


def _class_key(key: str, names: Sequence[Any]) -> tuple[str, str] | None:
    """The class that a key of --set names, and what follows."""
    rest = key.strip().removeprefix(CLASS)
    name = max((name for name in names if isinstance(name, str) and rest.startswith(f"{name}.")), key=len, default=None)
    return None if name is None else (name, rest[len(name) + 1 :].removeprefix("set."))


def canonical(key: str, scenario: Any) -> str:
    """Of a class's key. The class may be one that is only now being set."""
    found = _class_key(key, class_names(scenario))
    return f"{CLASS}{found[0]}.{found[1].replace('-', '_')}" if found else key.strip()


def _with_shares(classes: Sequence[dict[str, Any]], shares: Mapping[str, float]) -> None:
    """Where every class states a share, the others keep their proportions in what is left."""
    others = [each for each in classes if each["name"] not in shares]
    before, left = [each.get("share") for each in classes], 1 - sum(Fraction(str(each)) for each in shares.values())
    stay_whole = _are_proportions([*before, *shares.values()]) and sum(map(Fraction, map(str, before))) > 1
    if None not in before and not stay_whole and left >= 0:
        whole = sum(Fraction(str(each["share"])) for each in others)
        for each in others:
            each["share"] = float(left * (Fraction(str(each["share"])) / whole if whole else Fraction(1, len(others))))
    for each in (each for each in classes if each["name"] in shares):
        each["share"] = shares[each["name"]]


def changed(scenario: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The table after these keys of --set. Either of `channels` and `channel_share` displaces the other."""
    own = {key: value for key, value in changes.items() if key.strip().startswith(CLASS)}
    plain = {key.strip().replace("-", "_").partition(".")[2]: changes[key] for key in changes if key not in own}
    displaced = ("channels", "channel_share") if plain.keys() & {"channels", "channel_share"} else ()
    table = {key: value for key, value in (scenario.network or {}).items() if key not in displaced} | plain
    if not own:
        return table
    if "class" not in table:
        raise InputError(f"{min(own)} cannot be set: the scenario has no [[network.class]]. Add some to its file.")
    classes, shares = {each["name"]: each for each in _checked_classes(table["class"], scenario)}, {}
    for key, value in sorted(own.items(), key=lambda item: (not item[0].endswith(".set"), item[0][-1].isdigit())):
        if not (found := _class_key(key, list(classes))):
            raise InputError(
                f"{key} names no class and key. Write {CLASS}NAME.share or {CLASS}NAME.set.KEY, with one of these "
                f"names: {', '.join(classes)}."
            )
        name, rest = found
        if rest == "share":
            shares[name] = checks.number(key, value)
        elif rest == "set":
            classes[name]["set"] = _changes(name, value, scenario)
        else:
            new = _changes(name, {rest: value}, scenario)
            entries_of = tuple(f"{key}." for key in new)  # A whole list replaces its entries too.
            kept = {key: old for key, old in classes[name].get("set", {}).items() if not key.startswith(entries_of)}
            classes[name]["set"] = kept | new
    if shares:
        _with_shares(list(classes.values()), shares)
    return table | {"class": list(classes.values())}
