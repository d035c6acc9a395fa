"""The methods of a node with hidden state. Only the bounds `lp`, `offline` and `informed` see past its observations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from fastmc.model import sees
from fastmc.model.chain import Chain
from fastmc.model.errors import InputError
from fastmc.model.moves import likes_the_dearest
from fastmc.model.policies import Policy
from fastmc.model.scenario import CHAINS, Scenario, chains_of
from fastmc.model.sight import Controller
from fastmc.solver import beliefs, controllers, memoryless, seen_tables, sparse
from fastmc.solver.steps import require_room, steps_of
from fastmc_kernels.layout import LANES, Array, Training, aligned

from . import greedy, lp, offline, online, paths, q_learning
from .hidden_setup import HiddenSetup
from .method import Drive, Method, Scorer, Stationary
from .setups import Batch, Setup, once_a_point
from .stationary import following

NO_BOUND = (
    "is no bound with both hidden state and battery.restart, as a try that cannot be paid for turns the node off, "
    "which may save energy. Leave it out of --methods. `fastmc solve` gives a bound."
)
DENSE_LINKS = 2**22  # memories times observations, up to which each pair's next memory is tabulated
SETTLING_SLOTS = 5_000  # after which greedy takes a hidden chain's shares for those of the long run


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Controlled(Policy):
    """Its table has an action for each of the controller's memories."""

    controller: Controller


def _chain(setup: Setup, policy: Policy) -> sparse.Process:
    steps = steps_of(setup.model)
    if isinstance(policy, Controlled):
        return controllers.joint(steps, policy.controller).chain
    return seen_tables.chain_of(steps, policy)


def value(setup: Setup, policy: Policy) -> tuple[float, float]:
    """Over the infinite horizon, with a bound on its error."""
    return controllers.chain_value(setup.model, _chain(setup, policy))


def expected_score(setup: Setup, policy: Policy, horizon: int) -> float:
    total = sparse.total(_chain(setup, policy), setup.scenario.discount, horizon + 1)
    return total / setup.model.per_slot(horizon) + 0.0


def _exact(find: Callable[[Setup], Policy], setup: Setup) -> float:
    return expected_score(setup, find(setup), setup.horizon)


def on_what_is_seen(method: Stationary) -> Stationary:
    """One whose policy is over the observations."""
    return replace(method, exact=partial(_exact, method.policy))


@once_a_point
def best_found(setup: Setup) -> beliefs.Found:
    return beliefs.solve(setup.model)


def _online_details(setup: Setup) -> dict[str, float]:
    found, scenario = best_found(setup), setup.scenario
    details = {"value": found.value, "gap": found.gap}
    if scenario.age:
        stages = np.arange(scenario.states) // (scenario.capacity + 1) % scenario.age.limit
        details["at_the_limit"] = controllers.share(setup.model, found.controller, stages == scenario.age.limit - 1)
    return details


def _online(setup: Setup) -> Policy:
    controller = best_found(setup).controller
    return Controlled(np.pad(controller.actions.astype(np.int16), (0, LANES)), controller=controller)


@once_a_point
def _best_table(setup: Setup) -> memoryless.Best:
    return memoryless.best(setup.model)


def _memoryless(setup: Setup) -> Policy:
    controller = _best_table(setup).controller
    return Policy(np.pad(controller.actions[controller.default.ravel()].astype(np.int16), (0, LANES)))


def too_large(scenario: Scenario) -> str | None:
    try:
        require_room(scenario)
    except InputError as error:
        return f"cannot be worked out. {error}"
    return None


def _informed(setup: HiddenSetup) -> Drive:
    drive = online.METHOD.control(setup.unveiled)
    return lambda node, path, log, stretch: drive(setup.unveiled.node, path, log, stretch)


def _unveiled(method: Scorer) -> Scorer:
    def score(setup: HiddenSetup, batch: Batch, totals: Array) -> None:
        method.score(setup.unveiled, batch, totals)

    def objection(scenario: Scenario) -> str | None:
        return NO_BOUND if scenario.restart else method.objection(scenario)

    return replace(method, score=score, objection=objection)


INFORMED = replace(online.METHOD, control=_informed)
METHODS: dict[str, Method] = {
    "lp": _unveiled(lp.METHOD),
    "offline": _unveiled(offline.METHOD),
    "informed": INFORMED,
    "online": on_what_is_seen(
        replace(
            following(_online, objection=too_large),
            control=lambda setup: remembering(best_found(setup).controller),
            details=once_a_point(_online_details),
        )
    ),
    "memoryless": on_what_is_seen(
        following(_memoryless, objection=too_large, details=lambda setup: {"exact": _best_table(setup).exact})
    ),
    "q-learning": replace(q_learning.Q_LEARNING),  # Copies, as `warming` would compile the usual node's kernels.
    "r-learning": replace(q_learning.R_LEARNING),
    "greedy": on_what_is_seen(following(_greedy, caution=greedy.caution)),  # type: ignore[arg-type]
}
