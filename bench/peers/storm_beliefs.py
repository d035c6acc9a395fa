"""Storm's belief solver, in a process of its own: unfolding for a policy's value, and a grid of beliefs for the bound.

Storm takes no gap. Each side is run at ever larger settings, and only the quickest pair of runs that reaches the gap is
timed. The discount is a chance of ending. Storm gets fastmc's own reduced model, and building it is not timed.
"""

import itertools
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..race import Seconds

SIDE_SECONDS = 30  # for all the runs of one side


def _pomdp(path: str) -> tuple[Any, float]:
    """The model, and what to add to its values. State 0 starts, 1 has ended, and each other is a signal and a state."""
    import stormpy

    import fastmc
    from fastmc.model.tables import Model
    from fastmc.solver.steps import steps_of

    steps = steps_of(Model(fastmc.load_scenario(path)))
    process, discount, begun = steps.process, steps.discount, steps.process.start.nonzero()[0]
    later = list(zip(steps.signals.tolist(), process.targets.tolist(), strict=True))
    starts = list(zip(steps.views[begun].tolist(), begun.tolist(), strict=True))
    numbers = {pair: number for number, pair in enumerate(sorted({*later, *starts}), 2)}
    least = min(process.rewards.min(), 0)  # Storm takes no negative reward.
    rows = [({numbers[pair]: process.start[pair[1]] for pair in starts}, 0.0, 0), ({1: 1.0}, 0.0, 0)]
    groups = [0, 1]
    for _, state in numbers:
        groups.append(len(rows))
        for row in range(*process.rows[state : state + 2]):
            chances = {numbers[later[e]]: discount * process.chances[e] for e in range(*process.edges[row : row + 2])}
            rows.append(({1: 1 - discount} | chances, process.rewards[row] - least, steps.actions[row]))
    entries = [(row, *entry) for row, (chances, _, _) in enumerate(rows) for entry in sorted(chances.items())]
    builder = stormpy.datastructures.SparseMatrixBuilder[float](
        len(rows), len(groups), len(entries), True, True, len(groups)
    )
    builder.add_next_values(*map(list, zip(*entries, strict=True)), groups)
    models = stormpy.models
    labels, choices = models.StateLabeling(len(groups)), models.ChoiceLabeling(len(rows))
    for state, name in enumerate(("init", "ended")):
        labels.add_label(name)
        labels.add_label_to_state(name, state)
    for action in np.unique(steps.actions):
        choices.add_label(f"a{action}")
    for row, (_, _, action) in enumerate(rows):
        choices.add_label_to_choice(f"a{action}", row)
    paid = {"r": models.SparseRewardModel[float](optional_state_action_reward_vector=[row[1] for row in rows])}
    parts = models.SparseModelComponents[float](builder.build(), labels, paid)
    parts.choice_labeling = choices
    parts.observability_classes = np.unique([-2, -1, *(each for each, _ in numbers)], return_inverse=True)[1].tolist()
    return models.SparsePomdp[float](parts), least / (1 - discount)


def _main(path: str, side: str, goal: str) -> None:
    import stormpy
    from stormpy import pomdp

    (model, shift), wanted = _pomdp(path), stormpy.parse_property('Rmax=? [F "ended"]')
    for step in range(40):
        began = time.perf_counter()
        if side == "value":
            found = pomdp.verify_with_belief_unfolding(model, wanted, max_exploration_size=100 << step)
        else:
            found = pomdp.verify_with_belief_discretization(model, wanted, round(2 * 1.5**step))
        print(json.dumps([time.perf_counter() - began, value := found.value + shift]), flush=True)
        if abs(value - float(goal)) <= 5e-4 * abs(value):
            return


def _runs(path: Path, side: str, goal: float, seconds: float) -> list[list[float]]:
    command = [sys.executable, "-m", __name__, path, side, str(goal)]
    try:
        said = subprocess.run(command, stdout=subprocess.PIPE, timeout=seconds, check=True).stdout
    except subprocess.TimeoutExpired as error:
        said = error.stdout or b""
    return [json.loads(line) for line in said.decode().splitlines() if line.startswith("[")]


def solver(path: Path, gap: float, low: float, high: float, seconds: float = SIDE_SECONDS) -> Callable[[], Seconds]:
    """The optimal reward is known to be from `low` to `high`. If no pair reaches the gap, the longest runs count."""

    def solve() -> Seconds:
        values, bounds = _runs(path, "value", low, seconds), _runs(path, "bound", high, seconds)
        slack = 2e-4 * abs(low)  # Storm's own iteration stops at a change of 1e-6.
        assert max(value for _, value in values) <= high + slack and min(bound for _, bound in bounds) >= low - slack
        pairs = itertools.product(values, bounds)
        times = [one + other for (one, value), (other, bound) in pairs if bound - value <= gap * abs(value)]
        return Seconds(min(times, default=values[-1][0] + bounds[-1][0]))

    return solve


if __name__ == "__main__":
    _main(*sys.argv[1:])
