"""The methods of a node with hidden state. Only the bounds `lp`, `offline` and `informed` see past its observations."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from fastmc.model import sees
from fastmc.model.chain import Chain
from fastmc.model.errors import InputError
from fastmc.model.moves import likes_the_dearest, padded
from fastmc.model.observations import Glimpses, observation_count
from fastmc.model.policies import Policy
from fastmc.model.scenario import CHAINS, Scenario, chains_of
from fastmc.model.sight import FAILED, THROUGH, UNPAID, WAITED, Controller
from fastmc.model.sizes import require_memory
from fastmc_kernels.layout import LANES, Array, Tables, Training, aligned

from . import greedy, live, lp, offline, online, paths, q_learning
from .method import Drive, Method, Scorer
from .setups import Batch, Setup, once_a_point
from .stationary import following

MOST_CELLS = 2**30  # of a table that the kernels index with 32 bits
BYTES_A_CELL = 60  # of a state or an observation, and an action
DENSE_LINKS = 2**22  # memories times observations, up to which each pair's next memory is tabulated
SETTLING_SLOTS = 5_000  # after which greedy takes a hidden chain's shares for those of the long run


@dataclass(frozen=True, eq=False)
class HiddenSetup(Setup):
    """Its node gives a controller the observation in place of the state."""

    @cached_property
    def observations(self) -> Glimpses:
        return Glimpses(self.model)

    @cached_property
    def unveiled(self) -> Setup:
        """The same point, seeing everything."""
        return Setup(self.model, horizon=self.horizon, seed=self.seed, kept=self.kept)

    @property
    def veiled(self) -> Any:
        return _veiled(self)

    @property
    def observed_node(self) -> Tables:
        return self.veiled.observed

    def _node(self, part: int) -> Any:
        return self.veiled


def setup_of(setup: Setup) -> Setup:
    """The same point, with whatever its scenario hides."""
    if not sees.hides(setup.scenario):
        return setup
    require_small(setup.scenario)
    given: Any = {field.name: getattr(setup, field.name) for field in fields(setup)}
    return HiddenSetup(**given | {"change": setup.change and (setup.change[0], setup_of(setup.change[1]))})


def tables_memory(scenario: Scenario) -> int:
    return BYTES_A_CELL * max(scenario.states, observation_count(scenario)) * scenario.actions


def require_small(scenario: Scenario) -> None:
    what = f"{scenario.states:,} states and {observation_count(scenario):,} observations"
    remedy = "Lower battery.capacity, or use smaller chains or fewer actions."
    if tables_memory(scenario) > BYTES_A_CELL * MOST_CELLS:
        raise InputError(f"The node's {what} are too many for its {scenario.actions:,} actions. {remedy}")
    require_memory(tables_memory(scenario), f"Tabulating {what}", remedy)


@once_a_point
def _veiled(setup: HiddenSetup) -> Any:
    from fastmc_kernels.veiled import Veiled

    seen, scenario = setup.observations, setup.scenario
    sight, shift = seen.sight, (scenario.stages - 1).bit_length()
    shifted = (sight.reports << shift).astype(np.int32)[:, None]
    reports = np.where(sight.paid[..., None], shifted[..., [THROUGH, FAILED]], ~shifted[..., [UNPAID]])
    reports[:, 0] = shifted[:, 0, [WAITED]]
    barred = padded(~seen.allowed.T, np.int32)
    observed = Tables(seen.count, scenario.actions, 0, padded([], np.int32), barred, padded([], np.float64))
    views = sight.views.astype(np.int32)
    return Veiled(live.as_moves(setup.model), observed, views, reports.ravel(), sight.view_count, shift)


def remembering(controller: Controller) -> Drive:
    from fastmc_kernels.veiled import Remembering

    default, starts = controller.default.ravel().astype(np.int32), np.pad(controller.starts, (0, 1), "edge")
    memories = len(starts) - 1
    dense = np.tile(default, memories if memories * len(default) <= DENSE_LINKS else 0)
    if len(dense):
        dense[np.arange(memories).repeat(np.diff(starts)) * len(default) + controller.signals] = controller.targets
    links = (np.pad(part, (0, 1)).astype(np.int32) for part in (controller.signals, controller.targets))
    tables = controller.actions.astype(np.int32), dense, default, starts.astype(np.int32), *links
    kept = np.zeros((0, LANES), np.int32)

    def drive(node: Any, path: Any, log: Any, stretch: Training) -> None:
        nonlocal kept
        if not stretch.done:
            kept = aligned((len(log.totals) // LANES, LANES), np.int32)
        paths.driving(Remembering(*tables, kept))(node, path, log, stretch)  # type: ignore[call-arg]

    return drive


def _shares(chain: Chain) -> Array:
    """In the long run. Half a step at a time settles on a cycle too."""
    matrix = np.array(chain.matrix)
    shares = np.full(len(chain), 1 / len(chain)) if chain.start is None else np.eye(len(chain))[chain.start]
    for _ in range(SETTLING_SLOTS):
        before, shares = shares, (shares + (shares[:, None] * matrix).sum(axis=0)) / 2
        if abs(shares - before).max() < 1e-15:
            break
    return shares


def _guesses(scenario: Scenario, name: str) -> Array:
    """[0 if nothing was shown or else 1 + the state before, state]: a chain's chances now. A seen one's are all 1."""
    chain, how = chains_of(scenario)[CHAINS.index(name)], sees.how(scenario, name)
    if how == "now":
        return np.ones((1, len(chain)))
    return np.vstack([_shares(chain), *([] if how == "never" else chain.matrix)])


def _greedy(setup: HiddenSetup) -> Policy:
    """The most expected reward now. Hidden levels and counters count as equally likely."""
    scenario, sight = setup.scenario, setup.observations.sight
    shape = *scenario.shape[:3], -1, scenario.actions
    rewards, costs = (
        table.reshape(-1, scenario.actions).repeat(scenario.capacity + 1, axis=0)
        for table in (setup.model.reward, np.minimum(setup.model.cost, scenario.capacity + 1))
    )
    amounts = [each.reshape(shape) for each in (np.where(sight.paid, rewards, rewards[:, :1]), costs)]
    cells = (sight.views[:, None] * scenario.actions + np.arange(scenario.actions)).ravel()
    harvests, channels = _guesses(scenario, "harvest"), _guesses(scenario, "channel")
    best = np.zeros((len(harvests), len(channels), sight.view_count), np.int16)
    for h, c in product(range(len(harvests)), range(len(channels))):
        weights = (harvests[h][:, None] * channels[c])[:, None, :, None, None]
        reward, cost = (np.bincount(cells, (weights * each).ravel()).reshape(sight.offered.shape) for each in amounts)
        rounded = (reward / np.maximum(abs(reward).max(axis=1, keepdims=True), 1e-300)).round(12)
        ties = -np.indices(cost.shape)[1] if likes_the_dearest(scenario) else cost
        best[h, c] = np.lexsort((ties, -rounded, ~sight.offered))[:, 0]
    numbers = np.arange(setup.observations.count)
    places = setup.observations.places(numbers)
    actions = best[places.get("last_harvest", 0), places.get("last_channel", 0), numbers % sight.view_count]
    return Policy(np.pad(actions, (0, LANES)))


def _informed(setup: HiddenSetup) -> Drive:
    drive = online.METHOD.control(setup.unveiled)
    return lambda node, path, log, stretch: drive(setup.unveiled.node, path, log, stretch)


def _unveiled(method: Scorer) -> Scorer:
    def score(setup: HiddenSetup, batch: Batch, totals: Array) -> None:
        method.score(setup.unveiled, batch, totals)

    return replace(method, score=score)


INFORMED = replace(online.METHOD, control=_informed)
METHODS: dict[str, Method] = {
    "lp": _unveiled(lp.METHOD),
    "offline": _unveiled(offline.METHOD),
    "informed": INFORMED,
    "q-learning": replace(q_learning.Q_LEARNING),  # Copies, as `warming` would compile the usual node's kernels.
    "r-learning": replace(q_learning.R_LEARNING),
    "greedy": following(_greedy, caution=greedy.caution),  # type: ignore[arg-type]
}
