"""Training a learner of your own, to look into what it has learnt."""

from collections.abc import Mapping
from typing import Any

from fastmc.methods.hidden_setup import setup_of
from fastmc.methods.own_learner import OwnLearner
from fastmc.methods.setups import Setup
from fastmc.model import caps, sizes
from fastmc.model.errors import warn
from fastmc.model.files import ScenarioLike, load
from fastmc.model.learner import Learner
from fastmc.model.tables import Model
from fastmc.studies.problems.registry import resolve
from fastmc.studies.sampling.entrants import Entrants
from fastmc.studies.settings import Settings
from fastmc_kernels.layout import LANES

from .execution import compute
from .monte_carlo import grid_for

NAME = "in training"


def train(
    learner: Learner,
    scenario: ScenarioLike = None,
    *,
    learn_steps: int = 10_000,
    realizations: int = 1,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> Any:
    """The learner's memory after `learn_steps` slots: what its `start` returns, with a first axis for the realizations.

    These are the learners that `sweep` and `learn` score with this seed. `set` takes the scenario's keys, `epsilon`
    and the other settings of a learner, and `policy.NAME`.
    """
    grid = grid_for(load(scenario), learn_steps, {"set": set})
    (loaded, learning), settings = grid.at(0), Settings(realizations=realizations, seed=seed)
    resolve("train", loaded)
    warn(caps.ignored_by(loaded, "A learner"))
    method = Entrants({"learners": {NAME: learner}}, settings).at(loaded, learning, grid.parameters)[NAME]
    needed = method.footprint(loaded, 0, [learning.learn_steps]).memory * (settings.realizations + LANES)
    sizes.require_memory(needed, f"Keeping {settings.realizations:,} learners", "Lower realizations.")
    own = OwnLearner(NAME, learner, learning, grid.parameters, False)
    setup = setup_of(Setup(Model(loaded), seed=settings.seed, learning=learning))
    return compute(lambda: own.trained(setup, settings.realizations), {"threads": threads})
