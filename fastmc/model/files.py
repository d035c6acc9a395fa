"""The scenario's file format: TOML, with a format version."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from . import checks, formats
from .chain import Chain, from_stated
from .distributions import PARAMETERS
from .errors import InputError, suggestion
from .kinds.registry import KINDS
from .physical import building
from .physical.stated import OWN_KEYS
from .physical.store import require_cutoff_counts
from .scenario import CHAINS, Scenario
from .sections import SECTIONS
from .sizes import MAX_SCENARIO_BYTES
from .text import PathLike, read_text

FORMAT = formats.NEWEST
EXAMPLES = Path(__file__).with_name("examples")
PAPER_FILE = EXAMPLES / "paper.toml"
CHAIN_KEYS = ("values", "transition", "probabilities", "start", "scale")
# The keys that are fields of `Scenario` itself. One that has its default is not written.
FIELDS = {
    "packet.portions": "portions",
    "harvest.timing": "timing",
    "battery.capacity": "capacity",
    "battery.start": "battery_start",
    "battery.leakage": "leakage",
    "battery.efficiency": "efficiency",
    "battery.idle": "idle",
    "battery.restart": "restart",
    "battery.boot": "boot",
    "objective.discount": "discount",
}
KEYS = {
    section: tuple(key.split(".")[1] for key in FIELDS if key.startswith(section))
    for section in (*CHAINS, "battery", "objective")
}
KEYS |= {name: CHAIN_KEYS + KEYS[name] for name in CHAINS} | {kind.section: kind.key_names() for kind in KINDS}
KEYS |= SECTIONS | {"site": (), "parts": ()}
REQUIRED = ("harvest.values", "battery.capacity", "objective.discount")
# A comment tells a fitted harvest from any other. A key would change the file's format, and the keys of its jobs.
FIT_COMMENT = "# The harvest chain was fitted to "
CLOCK_COMMENT = "# Clock for firmware: "
ScenarioLike = Scenario | PathLike | Mapping[str, Any] | None


def check_format(version: Any, newest: int) -> None:
    """Refuse a stored format that this release cannot know."""
    if checks.whole("format", version, 1, 10**9) > newest:
        raise InputError(f"format is {version}, and this fastmc reads up to format {newest}. Upgrade fastmc.")


def _unknown(section: str, key: str) -> InputError:
    owners = [name for name, keys in KEYS.items() if key in keys and section not in SECTIONS]
    physical = [name.partition(".")[2] for name in OWN_KEYS if name.startswith(f"{section}.")]
    if f"{section}.{key}" in OWN_KEYS:
        remedy = 'It needs a physical scenario: add a line such as slot = "10 min" above the first section.'
    elif key == "slot":
        remedy = "It belongs above the first section."
    elif owners:
        remedy = f"It belongs under {' or '.join('[[mode]]' if name == 'mode' else f'[{name}]' for name in owners)}."
    else:
        remedy = suggestion(key, [*KEYS[section], *physical] if section else ["format", "slot", *KEYS])
    if section in CHAINS and (laws := [law for law, keys in PARAMETERS.items() if key in keys]):
        remedy = f'It goes with distribution = "{laws[0]}".'
    return InputError(f"Unknown key {checks.shown(f'{section}.{key}' if section else key)}. {remedy}")


def _chain(name: str, table: Any) -> Chain:
    if "distribution" in table:
        return from_stated(name, {key: value for key, value in table.items() if f"{name}.{key}" not in FIELDS})
    given: Any = {"values": [1], **table}
    return Chain(*(given.get(key) for key in CHAIN_KEYS))


def _chain_table(chain: Chain) -> dict[str, Any]:
    return dict(chain.stated, scale=chain.scale) if chain.stated else {key: getattr(chain, key) for key in CHAIN_KEYS}


def from_dict(document: Mapping[str, Any]) -> Scenario:
    """A scenario from the tables of its file. Every key is read, whichever known format the file names."""
    check_format(document.get("format", 1), FORMAT)
    stated, document = building.taken_apart(document) if "slot" in document else (None, document)
    for section, table in document.items():
        if section not in KEYS and section != "format":
            raise _unknown("", str(section))
        if section in ("format", "mode"):
            continue
        if not isinstance(table, Mapping):
            raise InputError(f"{section} is {checks.shown(table)}. Make it a table: [{section}].")
        for key in () if section in SECTIONS or (section in CHAINS and "distribution" in table) else table:
            if key not in KEYS[section]:
                raise _unknown(section, str(key))
    chains = [name for name in CHAINS if document.get(name, {}).keys() & set(CHAIN_KEYS[:3])]
    for name in (*REQUIRED, *(f"{chain}.values" for chain in chains)):
        section, key = name.split(".")
        if not {key, "distribution"} & document.get(section, {}).keys():
            raise InputError(f"{name} is missing. Add it under [{section}]; `fastmc init` writes an example.")
    parts: dict[str, Any] = {name: _chain(name, document.get(name, {})) for name in CHAINS}
    for name, field in FIELDS.items():
        section, key = name.split(".")
        if key in document.get(section, {}):
            parts[field] = document[section][key]
    sections = {kind.field: kind.from_table(document[kind.section]) for kind in KINDS if kind.section in document}
    parts |= {name: document.get(name) for name in SECTIONS}
    return building.from_parts(stated, parts | sections) if stated else Scenario(**parts, **sections)


def as_fitted(scenario: Scenario, fitted: bool = True, clock: str = "") -> Scenario:
    return replace(scenario, harvest=replace(scenario.harvest, fitted=True, _clock=clock)) if fitted else scenario


def fitted_entry(scenario: Scenario) -> dict[str, bool]:
    """The entry with which a result's document keeps what its scenario's tables do not."""
    return {"fitted": True} if scenario.harvest.fitted else {}


def from_result(document: Mapping[str, Any]) -> Scenario:
    return as_fitted(from_dict(document["scenario"]), "fitted" in document)


def _data(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _data(entry) for key, entry in value.items() if entry is not None}
    return [_data(entry) for entry in value] if isinstance(value, tuple | list) else value


def to_dict(scenario: Scenario) -> dict[str, Any]:
    tables: dict[str, Any] = {name: _chain_table(getattr(scenario, name)) for name in CHAINS}
    tables["battery"] = {}
    for kind in KINDS:
        if (given := getattr(scenario, kind.field)) is not None:
            tables[kind.section] = kind.to_table(given)
    for name, field in FIELDS.items():
        section, key = name.split(".")
        if getattr(scenario, field) != getattr(Scenario, field, None):
            tables.setdefault(section, {})[key] = getattr(scenario, field)
    tables |= {name: getattr(scenario, name) for name in SECTIONS}
    if scenario.physical:
        tables = building.with_units(scenario, tables)
    return {"format": formats.of_scenario(scenario), **_data(tables)}


def toml_value(value: Any) -> str:
    """Finite numbers, lists and text read the same in JSON and TOML, once TOML's own escapes are used."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_value(key)} = {toml_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list) and any(isinstance(entry, dict) for entry in value):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{0xFFFD if 0xD800 <= ord(c) < 0xE000 else ord(c):08x}" for c in text)


def to_toml(scenario: Scenario, comments: Iterable[str] = ()) -> str:
    """The scenario's file. A comment stays one comment, whatever characters it has."""
    lines = ["# " + "".join(c if c.isprintable() else " " for c in comment) for comment in comments]
    if scenario.harvest.fitted and not any(line.startswith(FIT_COMMENT) for line in lines):
        lines.append(f"{FIT_COMMENT}a trace.")
    if scenario.harvest._clock:
        lines.append(CLOCK_COMMENT + scenario.harvest._clock)
    document = to_dict(scenario)
    lines += [f"{key} = {toml_value(document.pop(key))}" for key in ("format", "slot") if key in document]
    for section, tables in document.items():
        for table in tables if isinstance(tables, list) else [tables]:
            lines += ["", f"[{section}]" if table is tables else f"[[{section}]]"]
            for key, value in table.items():
                if isinstance(value, list) and value and isinstance(value[0], list):
                    rows = (toml_value(row) if row and isinstance(row[0], str) else json.dumps(row) for row in value)
                    lines += [f"{key} = [", *(f"  {row}," for row in rows), "]"]
                else:
                    lines.append(f"{key} = {toml_value(value)}")
    return "\n".join(lines) + "\n"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def example(name: str) -> Path:
    return EXAMPLES / f"{checks.choice('--example', name, example_names())}.toml"


def read(path: PathLike) -> Scenario:
    text = read_text(path, "scenario", MAX_SCENARIO_BYTES)
    clock = text.partition(CLOCK_COMMENT)[2].partition("\n")[0].strip()
    try:
        # A pasted no-break space is taken for a space.
        return as_fitted(from_dict(tomllib.loads(text.replace("\xa0", " "))), FIT_COMMENT in text, clock)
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


def opened(source: ScenarioLike) -> Scenario:
    if source is None:
        return paper()
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return from_dict(source)
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"The scenario is {checks.shown(source)}. Give a path, a Scenario or a mapping.")
    return read(source)


def load(source: ScenarioLike) -> Scenario:
    """A scenario that is to be run."""
    scenario = opened(source)
    if scenario.physical and scenario is not source:
        require_cutoff_counts(dict(scenario.physical.stated))
    return scenario
