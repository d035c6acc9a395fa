"""What a notebook asks of a result: a table in HTML, and a pandas frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.model.policies import on_axes, while_on
from fastmc.model.prices import flat_figures
from fastmc.model.scenario import CHAINS, kind_of
from fastmc.model.tables import Model
from fastmc.paper.figures import Reproduction
from fastmc.studies.results import Result
from fastmc.studies.solution import Solution

from . import caveats
from .files.data import claim_records
from .policy_views import coin_columns
from .rendering import sheet
from .tables import html
from .tables.sheet import Prose


def as_html(thing: Any) -> str:
    return html.write([*sheet(thing), *(Prose([f"Note: {note}"]) for note in getattr(thing, "notes", ()))])


def _states(solution: Solution, pandas: Any) -> dict[str, Any]:
    """The columns of `--format csv`: a row a state in which the node is on."""
    scenario, shape = solution.scenario, tuple(on_axes(solution.scenario).values())
    numbers = while_on(scenario, np.arange(scenario.states)).ravel()
    actions, indices = solution.policy[numbers].astype(np.int64), np.unravel_index(np.arange(len(numbers)), shape)
    columns = dict(zip(on_axes(scenario), indices, strict=True))
    columns |= {name: np.array(getattr(scenario, name).amounts)[indices[axis]] for axis, name in enumerate(CHAINS)}
    costs = Model(scenario).cost.reshape(-1, scenario.actions)
    columns |= {"cost": costs[numbers // (scenario.capacity + 1), -1 if scenario.radio else actions], "action": actions}
    if names := kind_of(scenario).names:
        columns["name"] = pandas.Categorical.from_codes(actions, names)
    tossed = {name: pandas.Series(cells).reindex(range(len(numbers))) for name, cells in coin_columns(solution).items()}
    return columns | {"value": solution.values[numbers]} | tossed


def _flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    """An entry for each key of the row's point, and for each part of a field. A list's parts are counted from 1."""
    flat = dict(row["point"])
    for name, value in row.items():
        if not isinstance(value, Mapping | list | tuple):
            flat[name] = value
        elif name != "point":
            value = flat_figures(value) if name == "long_run" and isinstance(value, Mapping) else value
            parts = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
            flat |= {f"{name}.{key}": entry for key, entry in parts}
    return flat


def as_frame(thing: Any) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError(
            "to_frame needs pandas. Install it with: pip install pandas (fastmc's `frames` extra)."
        ) from None
    if isinstance(thing, Solution):
        return pandas.DataFrame(_states(thing, pandas))
    rows = claim_records(thing) if isinstance(thing, Reproduction) else list(map(_flattened, thing.to_dict()["rows"]))
    frame = pandas.DataFrame(rows)
    if isinstance(thing, Result) and (said := caveats.column(thing)):
        frame["caveat"] = said
    empty = [name for name in frame if frame[name].isna().all()]
    # A field of several parts has a column for each, and needs none for the rows that lack it.
    parted = [name for name in empty if any(other.startswith(f"{name}.") for other in frame)]
    return frame.astype(dict.fromkeys(empty, float)).drop(columns=parted)
