"""The scenario's file format: TOML, with a format version."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

from . import checks
from .chain import Chain
from .errors import InputError, suggestion
from .limits import MAX_SCENARIO_BYTES
from .radio import Radio
from .scenario import CHAINS, Scenario
from .text import PathLike, read_text

FORMAT = 1
PAPER_FILE = Path(__file__).with_name("paper.toml")
CHAIN_KEYS = ("values", "transition", "probabilities", "start")
KEYS = {
    "harvest": CHAIN_KEYS,
    "packet": (*CHAIN_KEYS, "portions"),
    "channel": CHAIN_KEYS,
    "battery": ("capacity", "start"),
    "radio": tuple(field.name for field in fields(Radio)),
    "objective": ("discount",),
}
REQUIRED = ("harvest.values", "packet.values", "channel.values", "battery.capacity", "objective.discount")
ScenarioLike = Scenario | PathLike | Mapping[str, Any] | None


def check_format(version: Any, newest: int) -> None:
    """Refuse a stored format that this release cannot know."""
    if checks.whole("format", version, 1, 10**9) > newest:
        raise InputError(f"format is {version}, and this fastmc reads up to format {newest}. Upgrade fastmc.")


def _unknown(section: str, key: str) -> InputError:
    owners = [name for name, keys in KEYS.items() if key in keys]
    if owners:
        remedy = f"It belongs under {' or '.join(f'[{name}]' for name in owners)}."
    else:
        remedy = suggestion(key, KEYS[section] if section else ["format", *KEYS])
    return InputError(f"Unknown key {checks.shown(f'{section}.{key}' if section else key)}. {remedy}")


def from_dict(document: Mapping[str, Any]) -> Scenario:
    """A scenario from the tables of its file. Without `format`, the file is of format 1."""
    check_format(document.get("format", 1), FORMAT)
    for section, table in document.items():
        if section == "format":
            continue
        if section not in KEYS:
            raise _unknown("", str(section))
        if not isinstance(table, Mapping):
            raise InputError(f"{section} is {checks.shown(table)}. Make it a table: [{section}].")
        for key in table:
            if key not in KEYS[section]:
                raise _unknown(section, str(key))
    for name in REQUIRED:
        section, key = name.split(".")
        if key not in document.get(section, {}):
            raise InputError(f"{name} is missing. Add it under [{section}]; `fastmc init` writes an example.")
    harvest, packet, channel = (Chain(*map(document[name].get, CHAIN_KEYS)) for name in CHAINS)
    return Scenario(
        harvest=harvest,
        packet=packet,
        channel=channel,
        capacity=document["battery"]["capacity"],
        battery_start=document["battery"].get("start"),
        radio=Radio(**document.get("radio", {})),
        discount=document["objective"]["discount"],
        portions=document["packet"].get("portions", 1),
    )


def _lists(value: Any) -> Any:
    return [_lists(entry) for entry in value] if isinstance(value, tuple) else value


def to_dict(scenario: Scenario) -> dict[str, Any]:
    tables = {name: {key: getattr(getattr(scenario, name), key) for key in CHAIN_KEYS} for name in CHAINS}
    tables["packet"]["portions"] = scenario.portions if scenario.portions > 1 else None
    tables["battery"] = {"capacity": scenario.capacity, "start": scenario.battery_start}
    tables["radio"] = {key: getattr(scenario.radio, key) for key in KEYS["radio"]}
    tables["objective"] = {"discount": scenario.discount}
    given = {name: {k: _lists(v) for k, v in table.items() if v is not None} for name, table in tables.items()}
    return {"format": FORMAT, **given}


def to_toml(scenario: Scenario, comments: Iterable[str] = ()) -> str:
    """The scenario's file. A comment stays one comment, whatever characters it has."""
    lines = ["# " + "".join(c if c.isprintable() else " " for c in comment) for comment in comments]
    document = to_dict(scenario)
    lines.append(f"format = {document.pop('format')}")
    for section, table in document.items():
        lines += ["", f"[{section}]"]
        # Finite numbers, lists of them and our own words read the same in JSON and TOML.
        for key, value in table.items():
            if key in ("transition", "cost"):
                lines += [f"{key} = [", *(f"  {json.dumps(row)}," for row in value), "]"]
            else:
                lines.append(f"{key} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def read(path: PathLike) -> Scenario:
    text = read_text(path, "scenario", MAX_SCENARIO_BYTES)
    try:
        # No string of a scenario has a space in it, so a pasted no-break space can only be a space.
        return from_dict(tomllib.loads(text.replace("\xa0", " ")))
    except tomllib.TOMLDecodeError as error:
        place = str(error).replace("at end of document", f"at the end, line {len(text.splitlines())}")
        remedy = "Correct that line, or a bracket left open above it."
        if Path(path).suffix.lower() != ".toml":
            remedy = "If this is no scenario file, `fastmc init` writes one, and `fastmc fit` makes one from a trace."
        raise InputError(f"{path} is not valid TOML: {place}. {remedy}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a list nested too deeply or a number too long. Correct it.") from None


@cache
def paper() -> Scenario:
    return read(PAPER_FILE)


def load(source: ScenarioLike) -> Scenario:
    if source is None:
        return paper()
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return from_dict(source)
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"The scenario is {checks.shown(source)}. Give a path, a Scenario or a mapping.")
    return read(source)
