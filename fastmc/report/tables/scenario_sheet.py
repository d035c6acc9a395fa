"""A scenario's settings and chains."""

from collections.abc import Iterator
from typing import Any

from fastmc.model import files
from fastmc.model.scenario import CHAINS, Scenario, is_steady
from fastmc.report import labels
from fastmc.report.units import units_of

from .sheet import Block, Prose, Table

LISTED = 8  # entries of a scenario's list
MATRIX_STATES = 8


def _number(value: float, digits: int) -> str:
    """A discount or a chance just under 1 is not 1."""
    text = f"{value:.{digits}g}"
    return f"{value:.12g}" if text == "1" else text


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple):
        rest = [f"… {len(value) - LISTED:,} more"] if len(value) > LISTED else []
        return f"[{', '.join([*map(_brief, value[:LISTED]), *rest])}]"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_brief(entry)}" for key, entry in value.items())
    return _number(value, 6) if isinstance(value, float) else str(value)


def _chain(name: str, scenario: Scenario) -> Table:
    chain = getattr(scenario, name)
    header = ["State", str(labels.chain_amount(name, scenario))]
    amounts = units_of(scenario).harvests(chain) if name == "harvest" else chain.amounts
    body = [[str(state), _brief(amount)] for state, amount in enumerate(amounts)]
    if chain.transition is None:
        header, chances = [*header, "Chance"], [[chance] for chance in chain.matrix[0]]
    elif len(chain) <= MATRIX_STATES:
        header, chances = [*header, *(f"To state {state}" for state in range(len(chain)))], chain.matrix
    else:
        header, chances = [*header, "Likeliest next state"], [[row.index(max(row))] for row in chain.matrix]
    body = [[*line, *(_number(chance, 4) for chance in row)] for line, row in zip(body, chances, strict=True)]
    return Table(f"The {name} chain", header, body)


def scenario_sheet(scenario: Scenario) -> Iterator[Block]:
    settings, listed = [], []
    for section, table in files.to_dict(scenario).items():
        if isinstance(table, list):
            names = list(dict.fromkeys(name for entry in table for name in entry))
            body = [[_brief(entry.get(name, "-")) for name in names] for entry in table]
            listed.append(Table(f"{section.capitalize()}s", [name.capitalize() for name in names], body))
        elif section != "format":
            entries = {f"{section}.{k}": v for k, v in table.items()} if isinstance(table, dict) else {section: table}
            for key, value in entries.items():
                if section not in CHAINS or key.split(".")[1] not in ("values", "transition", "probabilities"):
                    label = labels.key_label(key, scenario)
                    text = f"{len(value):,} moves" if key == "node.moves" else _brief(value)
                    settings.append([label.words if isinstance(value, str) else str(label), key, text])
    title = f"A scenario of {scenario.states:,} states and {scenario.actions:,} actions"
    if scenario.rate:  # It has no table of states.
        title = "A steady load" if is_steady(scenario) else "A node that picks its rate"
    yield Table(title, ["Setting", "Key", "Value"], settings, name="settings")
    yield from listed
    for name in CHAINS:
        if name == "harvest" and scenario.physical and scenario.physical.harvest is None:
            yield Prose(["A trace supplies the harvest."])
        elif getattr(scenario, name).amounts != (1,):
            yield _chain(name, scenario)
