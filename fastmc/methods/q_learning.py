"""Q-learning, and R-learning at discount 1: the paper's learners, which know nothing of the model."""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fastmc.model.learning import Learning
from fastmc.model.moves import padded
from fastmc.model.observations import observation_count
from fastmc.model.scenario import Scenario
from fastmc.model.sees import hides
from fastmc.model.tables import tables_type
from fastmc_kernels.launch import launch, workers
from fastmc_kernels.layout import LANES, WALK_ROWS, Array, Tables, Training, aligned, blocks

from . import live, paths
from .method import Drive, Footprint, Trainee
from .setups import Setup

TABULATED_VISITS = 2**18  # Past this a decayed alpha is a call of pow, several times the cost of a step.
SHARED_STATES = 4096  # of points that are trained together
FEW_ACTIONS = 4
MAX_CELLS = 2**31 // LANES  # A block's table is indexed with 32 bits.


@lru_cache(maxsize=2)
def _decayed(decay: float, count: int) -> Array:
    # Python's power is the C library's, as in the kernel; NumPy's differs between processors.
    return np.array([visit**-decay for visit in range(1, count + 1)], np.float64)


def _drops_or_sends(scenario: Scenario) -> bool:
    return tables_type(scenario) is Tables and scenario.actions == 2 and not hides(scenario)


def _rates(setup: Setup) -> tuple[int, float, float]:
    learning = setup.learning
    return round(learning.epsilon * 2**31), learning.alpha, learning.beta if setup.scenario.discount == 1 else 0.0


def _started(setup: Setup, size: int, slots: int) -> Any:
    """New learners, as the engine's controller."""
    from fastmc_kernels import q_learning as kernels

    model, decay, count = setup.model, setup.learning.alpha_decay or 0.0, blocks(size)
    rates = kernels.Rates(*_rates(setup), decay, _decayed(decay, min(slots, TABULATED_VISITS) if decay else 0))
    cells = LANES * setup.observations.count * model.scenario.actions
    learners = kernels.Learners(
        q=aligned((count, cells + LANES), np.float64),
        visits=np.zeros((count, cells) if decay else 0, np.int64),
        rho=aligned((count, LANES), np.float64),
        streams=np.empty((count, 4, LANES), np.uint32),
        here=aligned((count, model.scenario.actions + 1, LANES), np.float64),
    )
    return kernels.Controller(
        rates,
        learners,
        model.scenario.discount,
        (0,) * (model.scenario.actions if model.scenario.actions <= FEW_ACTIONS else 0),
    )


def _two_actions(points: Sequence[Setup], started: Any, policies: Array, earning: bool) -> Drive:
    """The shortcut along training paths. Each stretch also freezes the learners into `policies`."""
    from fastmc_kernels import drop_or_send as kernels

    model, rates = points[0].model, np.array([_rates(each) for each in points])
    others = model.scenario.chain_states // model.scenario.shape[0]
    rows = workers(len(started.learners.q) // len(points)), kernels.SIDES
    shortcut = kernels.Shortcut(
        bits=padded(model.reward[:others, 0, 1], np.float64),
        costs=padded(model.cost[:others, 0, 1], np.int32),
        aliases=np.array([each.training.harvest_alias for each in points]),
        rates=rates,
        ints=aligned((rows[0], rows[1] * kernels.INTEGERS * LANES), np.int32),
        floats=aligned((rows[0], rows[1] * kernels.FLOATS * LANES), np.float64),
        walks=aligned((*rows, WALK_ROWS, LANES), np.uint32),
        earning=earning,
    )

    def drive(node: Any, path: Any, log: Any, stretch: Training) -> None:
        shortcut.aliases[0] = path.chains.harvest_alias  # A live study may change them.
        launch(kernels.learn, node, *path, stretch, *started[:2], shortcut, log, policies)

    return drive


def draws_key(scenario: Scenario, learning: Learning, marks: Sequence[int]) -> Hashable:
    """Points that have the same can be trained together. None if that would not repay keeping their policies."""
    if (
        scenario.sees
        or not _drops_or_sends(scenario)
        or scenario.states > min(SHARED_STATES, marks[-1] / (5 * len(marks)))
    ):
        return None
    harvest, node = scenario.harvest, (scenario.radio, scenario.capacity, scenario.battery_start, scenario.discount)
    return harvest.amounts, harvest.start, scenario.packet, scenario.channel, node, learning.alpha_decay, tuple(marks)


def train(setup: Setup, first: int, size: int, marks: Sequence[int]) -> Iterator[Array]:
    from fastmc_kernels.q_learning import freeze

    if trained := setup.trained.pop((first, size), None):
        yield from trained
        return
    points, short = [setup, *setup.alike], _drops_or_sends(setup.scenario)
    learners = len(points) * blocks(size) * LANES
    started, policies = _started(setup, learners, marks[-1]), setup.observations.blank_policies(learners)
    drive = _two_actions(points, started, policies, False) if short else paths.driving(started)
    own, *others = np.split(policies, len(points))
    for training, _ in live.walk(setup, (drive, drive), first, learners, marks):
        if not short:
            launch(freeze, setup.observed_node, training, started.learners, policies)
        for point, theirs in zip(setup.alike, others, strict=True):
            point.trained.setdefault((first, size), []).append(theirs.copy())
        yield own


def deploy(setup: Setup, size: int) -> Drive:
    started = _started(setup, size, TABULATED_VISITS)
    if _drops_or_sends(setup.scenario) and setup.recorded is None:
        return _two_actions([setup], started, setup.model.blank_policies(blocks(size) * LANES), True)
    return paths.driving(started)


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    states = observation_count(scenario)
    cells = states * scenario.actions
    step = 2.5e-9 if _drops_or_sends(scenario) else 3e-9 * scenario.actions
    seconds = step * marks[-1] + len(marks) * (2e-9 * cells + 1e-9 * horizon)
    return Footprint(seconds, memory=16 * cells + 2 * states)


def _too_large(scenario: Scenario) -> str | None:
    if observation_count(scenario) * scenario.actions > MAX_CELLS:
        return f"is limited to {MAX_CELLS:,} pairs of state and action. Leave it out of --methods."
    return None


def _needs_discount(scenario: Scenario) -> str | None:
    if scenario.discount == 1:
        return "needs objective.discount below 1. At discount 1, use r-learning."
    return _too_large(scenario)


def _needs_throughput(scenario: Scenario) -> str | None:
    if scenario.discount < 1:
        return f"needs objective.discount = 1, and it is {scenario.discount:g}. Below 1, use q-learning."
    return _too_large(scenario)


Q_LEARNING = Trainee(footprint, train, deploy, footprint, objection=_needs_discount)
R_LEARNING = Trainee(footprint, train, deploy, footprint, objection=_needs_throughput)
