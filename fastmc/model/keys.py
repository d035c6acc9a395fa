"""The KEY=VALUE language of --set and --vary."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from decimal import Decimal, InvalidOperation
from typing import Any

from . import checks, entries, network
from .distributions import PARAMETERS
from .errors import FastmcWarning, InputError, suggestion
from .files import FIELDS, KEYS
from .kinds.own import require_fresh
from .learning import Learning
from .physical import changes as physical
from .physical.stated import RATE_KEYS
from .prices import own_figures
from .scenario import CHAINS, Scenario
from .sections import SECTIONS, keys_of
from .sizes import MAX_POINTS

Value = int | float | str
SECTION_KEYS = tuple(
    f"{name}.{key}" for name in ("radio", "power", "queue", "age") for key in KEYS[name] if key != "cost"
)
CHAIN_KEYS = tuple(f"{name}.{key}" for name in CHAINS for key in ("start", "scale"))
LEARNING_KEYS = tuple(field.name for field in fields(Learning))
TABLE_KEYS = tuple(f"{name}.{key}" for name, keys in SECTIONS.items() for key in keys)
KNOWN = (*FIELDS, *SECTION_KEYS, *TABLE_KEYS, *CHAIN_KEYS, *LEARNING_KEYS, "p_h")
INDICES = r"((?:\.[0-9]{1,9})*)"
MODE = re.compile(rf"mode\.(.+)\.(cost|success|amount){INDICES}", re.DOTALL)
LIST = re.compile(rf"((?:{'|'.join(CHAINS)})\.(?:values|transition|probabilities)|radio\.cost){INDICES}")
PARAMETER = re.compile(r"policy\.([^\W\d]\w*)")  # of a user's policy or learner
NODE_PARAMETER = re.compile(r"node\.([^\W\d]\w*)")
SCENARIO = "scenario"  # the axis of several scenarios
OUTSIDE_BRACKETS = re.compile(r"\[(?:[^][]|\[[^][]*\])*\]|\{[^{}]*\}|(,)")
GROUPED_BY_COMMA = re.compile(r"[0-9],0[0-9]{2}(?![0-9.e])")
GROUPED_BY_POINT = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}\.000(?![0-9e])")
STAY = re.compile(rf"({'|'.join(CHAINS)})\.stay\.([0-9]{{1,9}})")


def doubt(option: str, text: str) -> None:
    """Warn where a mark may have been meant to group thousands. Scripts rely on the reading, so it stays."""
    if GROUPED_BY_COMMA.search(text):
        read = ", ".join(str(parse_value(part)) for part in text.split(","))
        message = f"{option} {text} was read as {read}: a comma separates values. Write a thousand as 1000."
    elif found := GROUPED_BY_POINT.search(text):
        message = f"{option} {text}: {found[0]} was read as {float(found[0]):g}. Write a thousand as 1000."
    else:
        return
    warnings.warn(message, FastmcWarning, stacklevel=3)


def parse_value(text: str) -> Value:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip().strip("\"'")


def parse_values(option: str, text: str) -> list[Value]:
    """`5,7,9`, `5:9` or `0.5:0.9:0.1`, with both ends included. Ranges may be listed. `[1,2]` or `{...}` is one."""
    values: list[Value] = []
    for part in OUTSIDE_BRACKETS.sub(lambda found: "\0" if found[1] else found[0], text).split("\0"):
        if not part.strip():
            raise InputError(f"{option} has an empty value. Write values as 5,7,9 or 5:9 or 0.5:0.9:0.1.")
        if dashed := re.fullmatch(r"([0-9.]+) *(?:-|\.\.) *([0-9.]+)", part.strip()):
            raise InputError(f"{option}: write a range with a colon, as in {dashed[1]}:{dashed[2]}.")
        if part.lstrip().startswith("{"):
            values.append(part.strip())
        elif with_unit := physical.range_with_unit(option, part):
            values += [f"{value} {with_unit[1]}" for value in _range(option, with_unit[0], MAX_POINTS - len(values))]
        else:
            values += _range(option, part, MAX_POINTS - len(values)) if ":" in part else [parse_value(part)]
    doubt(option, text)
    return physical.with_last_unit(values)


def _range(option: str, text: str, room: int) -> list[Value]:
    # Decimal, so that 0.5:0.9:0.1 has 0.7 and not 0.7000000000000001.
    try:
        first, last, step = (Decimal(part) for part in (f"{text}:1" if text.count(":") == 1 else text).split(":"))
        steps = (last - first) / step
        if not (steps.is_finite() and step.is_finite()) or steps < 0:
            raise InvalidOperation
    except (ArithmeticError, ValueError):
        raise InputError(
            f"{option}: {checks.shown(text)} is not a range. Write FIRST:LAST or FIRST:LAST:STEP, with a step "
            "that leads from the first to the last."
        ) from None
    if steps >= room:
        raise InputError(f"{option}: {text} gives over {MAX_POINTS:,} values, the limit. Use a larger step.")
    if steps != int(steps):
        raise InputError(
            f"{option}: steps of {step} from {first} do not land on {last}. Write FIRST:LAST:STEP with a step "
            "that does, or list the values."
        )
    whole = first == first.to_integral_value() and step == step.to_integral_value() and abs(last) < 10**18
    return [(int if whole else float)(first + step * i) for i in range(int(steps) + 1)]


def _indices(text: str) -> list[int]:
    return [int(index) for index in text.split(".")[1:]]


def _parameters(scenario: Scenario, section: str) -> tuple[str, ...]:
    """Those of a chain's distribution."""
    stated = getattr(scenario, section).stated if section in CHAINS else None
    return PARAMETERS[dict(stated)["distribution"]] if stated else ()


def _usable(scenario: Scenario) -> list[str]:
    """The keys that this scenario takes, with its own first."""
    own = [f"mode.{mode.name}.{key}" for mode in scenario.modes or () for key in ("cost", "success", "amount")]
    own += [f"{section}.{name}" for name in own_figures(scenario) for section in ("limits", "prices")]
    for name in CHAINS:
        chain = getattr(scenario, name)
        lists = [key for key in ("values", "transition", "probabilities") if getattr(chain, key) is not None]
        own += [f"{name}.{key}" for key in _parameters(scenario, name) or lists]
    absent = [key for key in SECTION_KEYS if getattr(scenario, key.partition(".")[0]) is None]
    absent += [] if scenario.physical and scenario.physical.get("rate.cost") else RATE_KEYS
    further = (*(physical.SETTABLE if scenario.physical else ()), *KNOWN, *(f"{name}.stay.0" for name in CHAINS))
    return [*own, *(["radio.cost"] if scenario.radio else []), *(key for key in further if key not in absent)]


def canonical(key: str, scenario: Scenario) -> str:
    """One spelling for each thing that a key can name."""
    name = str(key).strip().replace("-", "_")
    if name == "p_h":
        return f"harvest.stay.{len(scenario.harvest) - 1}"
    if name.startswith(network.CLASS):
        return network.canonical(str(key), scenario)
    section, _, last = name.partition(".")
    if name in SECTION_KEYS and getattr(scenario, section) is None:
        raise InputError(f"{key} cannot be set: the scenario has no [{section}]. Add that section to its file.")
    if name in KNOWN or physical.is_key(name, scenario) or (section in SECTIONS and last in keys_of(section, scenario)):
        return name
    if PARAMETER.fullmatch(name) or name == SCENARIO or last in _parameters(scenario, section):
        return name
    if (listed := LIST.fullmatch(name)) and getattr(scenario, section) is not None:
        indices = _indices(listed[2])
        if listed[1].endswith("transition") and len(indices) == 2 and indices[0] == indices[1]:
            return canonical(f"{section}.stay.{indices[0]}", scenario)
        return ".".join([listed[1], *map(str, indices)])
    if section in CHAINS and any(last in names for names in PARAMETERS.values()):
        raise InputError(f"{key} cannot be set: [{section}] has no distribution with that parameter. State it by one.")
    if (mode := MODE.fullmatch(str(key).strip())) and scenario.modes:
        checks.choice(f"The mode in {key}", mode[1], [each.name for each in scenario.modes])
        return mode[0]
    if stay := STAY.fullmatch(name):
        size = len(getattr(scenario, stay[1]))
        if int(stay[2]) >= size:
            raise InputError(f"{key} names no state: the {stay[1]} chain's states are 0 to {size - 1}.")
        return f"{stay[1]}.stay.{int(stay[2])}"
    if last in KEYS.get(section, ()) and section in ("radio", "node"):
        raise InputError(f"{key} cannot be set here. Edit the scenario's [{section}] instead.")
    if scenario.node and NODE_PARAMETER.fullmatch(name):
        return name
    usable = _usable(scenario)
    endings = [known for known in usable if known.endswith(f".{name}")]
    remedy = f"Did you mean '{endings[0]}'?" if len(endings) == 1 else suggestion(name, usable)
    raise InputError(f"Unknown key {checks.shown(key)}. {remedy}")


def apply(scenario: Scenario, learning: Learning, changes: Mapping[str, Any]) -> tuple[Scenario, Learning]:
    """Make all the changes and then check the whole, so that their order does not matter."""
    parts: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    stated: dict[str, Any] = {}
    shared: dict[str, Any] = {}
    names = {key: canonical(key, scenario) for key in changes}
    for key in sorted(changes, key=lambda key: names[key][-1].isdigit()):  # whole lists before their entries
        name, value = names[key], entries.parsed(key, changes[key])
        section, _, rest = name.partition(".")
        if name in LEARNING_KEYS:
            settings[name] = value
        elif name == SCENARIO or PARAMETER.fullmatch(name):
            raise InputError(f"{key} can be set or varied only in a sweep or a learning curve.")
        elif quantity := physical.stated_key(name, scenario):
            stated[quantity] = value
        elif mode := MODE.fullmatch(name):
            modes: Any = parts.get("modes", scenario.modes)
            parts["modes"] = [
                replace(each, **{mode[2]: entries.with_entry(key, getattr(each, mode[2]), _indices(mode[3]), value)})
                if each.name == mode[1]
                else each
                for each in modes
            ]
        elif NODE_PARAMETER.fullmatch(name):
            node: Any = parts.get("node", scenario.node)
            parts["node"] = replace(node, parameters={**node.parameters, rest: value})
        elif section == "network":
            shared[name] = value
        elif section in SECTIONS:
            parts[section] = {**(parts.get(section, getattr(scenario, section)) or {}), rest: value}
        elif name in FIELDS:
            parts[FIELDS[name]] = value
        else:
            part = parts.get(section, getattr(scenario, section))
            field, indices = rest.partition(".")[0], _indices(rest)
            if field == "stay":
                field, indices = "transition", indices * 2
            if section in CHAINS:
                parts[section] = entries.chain_with(key, section, part, field, indices, value)
            elif name == "radio.cost":
                parts[section] = type(part)(cost=value)
            elif indices:
                parts[section] = type(part)(cost=entries.with_entry(key, part.cost or scenario.cost, indices, value))
            else:
                parts[section] = replace(part, **{rest: value})
    if shared:
        parts["network"] = network.changed(scenario, shared)
    if scenario.physical and (stated or parts):
        scenario, parts = physical.changed(scenario, stated, parts), {}
    changed = replace(scenario, **parts) if parts else scenario
    if changed.node and changed.harvest.amounts != scenario.harvest.amounts:
        require_fresh(changed)
    return changed, replace(learning, **settings) if settings else learning
