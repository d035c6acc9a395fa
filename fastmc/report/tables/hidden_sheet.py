"""The solution of a node with hidden state: its values, the gap, and the memoryless table if that is short."""

from collections.abc import Iterator

import numpy as np

from fastmc.model import sees
from fastmc.model.scenario import CHAINS, Scenario, kind_of
from fastmc.model.sight import Sight
from fastmc.model.tables import Model
from fastmc.report.words import counted
from fastmc.studies.hidden_solution import HiddenSolution
from fastmc.studies.results import Result

from .result_sheet import scores
from .sheet import Block, Prose, Table, Term

MOST_LINES = 24
MEANINGS = "informed sees everything. No policy on what is seen does better than the bound."


def _cell(scenario: Scenario, axis: str, place: int) -> str:
    name, edges = axis.removeprefix("last_"), sees.how(scenario, "battery")
    if name != axis and not place:
        return "none yet"
    if name in CHAINS:
        amounts, state = getattr(scenario, name).amounts, place - (name != axis)
        return f"{amounts[state]:g}" if len(set(amounts)) == len(amounts) else f"state {state}"
    if name == "battery" and isinstance(edges, tuple):
        low, high = (0, *edges)[place], (*edges, scenario.capacity + 1)[place] - 1
        return f"{low} to {high}" if low < high else str(low)
    return str(place + (kind_of(scenario).words.first_stage if name == "stage" else 0))


def _memoryless_table(solution: HiddenSolution) -> Iterator[Table]:
    scenario, names = solution.scenario, kind_of(solution.scenario).names
    sight = Sight(Model(scenario))
    recalled = {axis: size for axis, size in sight.report_axes.items() if sees.how(scenario, axis[5:]) == "last"}
    axes = {axis: size for axis, size in (recalled | sight.view_axes).items() if size > 1}
    actions = solution.memoryless_table[np.unique(sight.recalled, return_index=True)[1]]
    if not axes or actions.size > MOST_LINES:
        return
    body = [
        [*(_cell(scenario, *each) for each in zip(axes, places, strict=True)), names[action] if names else str(action)]
        for places, action in zip(np.ndindex(*axes.values()), actions.ravel().tolist(), strict=True)
    ]
    stage = kind_of(scenario).words.stage
    header = [stage if axis == "stage" else axis.removeprefix("stage.").replace("last_", "last ") for axis in axes]
    yield Table("The memoryless table", [*header, "action"], body, len(axes), name="policy")


def hidden_sheet(solution: Result) -> Iterator[Block]:
    assert isinstance(solution, HiddenSolution)
    work = f"{counted(solution.scenario.states, 'state')}, {counted(solution.beliefs, 'belief')}"
    yield Prose([Term(f"Exact values, over the infinite horizon; {work}", "Exact values, over the infinite horizon")])
    yield from scores(solution)
    memories = len(solution.controller.actions)
    yield Prose(
        [
            MEANINGS,
            f"online is a controller with {memories:,} {'memory' if memories == 1 else 'memories'}, within "
            f"{100 * solution.gap + 5e-4:.3f}% of the bound.",
            *(["memoryless is the best of all tables on what is seen."] if solution.memoryless_exact else []),
        ]
    )
    yield from _memoryless_table(solution)
