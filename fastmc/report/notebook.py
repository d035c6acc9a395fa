"""What a notebook asks of a result: a table in HTML, and a pandas frame."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.model.policy_file import state_columns
from fastmc.model.scenario import CHAINS, kind_of
from fastmc.model.tables import Model
from fastmc.paper.figures import Reproduction
from fastmc.studies.solution import Solution

from .tables import markup
from .tables.result_sheet import flattened
from .tables.sheets import blocks_of


def as_html(thing: Any) -> str:
    return markup.as_html([*blocks_of(thing), *(f"Note: {note}" for note in getattr(thing, "notes", ()))])


def _states(solution: Solution, pandas: Any) -> dict[str, Any]:
    """The columns of `--format csv`: a row a state."""
    scenario, actions = solution.scenario, solution.policy.astype(np.int64)
    numbers = np.arange(scenario.states)
    indices = np.unravel_index(numbers, scenario.shape)
    columns = dict(zip(state_columns(len(scenario.shape)), indices, strict=True))
    columns |= {name: np.array(getattr(scenario, name).amounts)[indices[axis]] for axis, name in enumerate(CHAINS)}
    costs = Model(scenario).cost.reshape(-1, scenario.actions)
    columns |= {"cost": costs[numbers // (scenario.capacity + 1), -1 if scenario.radio else actions], "action": actions}
    if names := kind_of(scenario).names:
        columns["name"] = pandas.Categorical.from_codes(actions, names)
    return columns | {"value": solution.values}


def _claims(reproduction: Reproduction) -> list[dict[str, Any]]:
    return [
        asdict(claim) | {"ours": claim.ours.value, "low": claim.ours.low, "high": claim.ours.high}
        for claim in reproduction.claims
    ]


def as_frame(thing: Any) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError(
            "to_frame needs pandas. Install it with: pip install pandas (fastmc's `frames` extra)."
        ) from None
    if isinstance(thing, Solution):
        return pandas.DataFrame(_states(thing, pandas))
    rows = _claims(thing) if isinstance(thing, Reproduction) else list(map(flattened, thing.to_dict()["rows"]))
    frame = pandas.DataFrame(rows)
    empty = [name for name in frame if frame[name].isna().all()]
    # A field of several parts has a column for each, and needs none for the rows that lack it.
    parted = [name for name in empty if any(other.startswith(f"{name}.") for other in frame)]
    return frame.astype(dict.fromkeys(empty, float)).drop(columns=parted)
