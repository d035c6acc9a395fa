"""The methods by name. Their modules load no Numba until one is run."""

from fastmc.model.scenario import Scenario

from . import (
    fixed_power,
    greedy,
    lp,
    model_based,
    offline,
    online,
    online_finite,
    post_decision,
    q_learning,
    scheduling,
)
from .managers import hindsight, planned, rules, tuned
from .method import Method

METHODS: dict[str, Method] = {
    "lp": lp.METHOD,
    "offline": offline.METHOD,
    "online-finite": online_finite.METHOD,
    "online": online.METHOD,
    "q-learning": q_learning.Q_LEARNING,
    "r-learning": q_learning.R_LEARNING,
    "post-decision": post_decision.METHOD,
    "model-based": model_based.METHOD,
    "fixed-fraction": fixed_power.FIXED_FRACTION,
    "constant": fixed_power.CONSTANT,
    "greedy": greedy.METHOD,
}
RATE_METHODS = {
    "offline": hindsight.METHOD,
    "online": planned.METHOD,
    "tuned": tuned.METHOD,
    "steps": rules.STEPS,
    "fixed": rules.FIXED,
    "greedy": rules.GREEDY,
}
# Those for chains, for a physical node with modes on a trace, for one with [rate], and for a [network].
FAMILIES = {
    "chains": METHODS,
    "modes": METHODS | {"online": planned.METHOD, "offline": offline.IN_JOULES},
    "rate": RATE_METHODS,
    "network": scheduling.METHODS,
}
NAMES = tuple(METHODS | RATE_METHODS | scheduling.METHODS)
# A user's policy may have the name of any other method that is not in the same run.
RESERVED = ("lp", "offline", "online", "q-learning", "r-learning", "post-decision", "model-based", "greedy")


def family_of(scenario: Scenario, replayed: bool) -> str:
    if scenario.network:
        return "network"
    return "rate" if scenario.rate else "modes" if replayed and scenario.physical else "chains"


def default_methods(scenario: Scenario) -> tuple[str, ...]:
    if scenario.network:
        return tuple(scheduling.METHODS)
    if scenario.rate and scenario.rate.fastest == scenario.rate.slowest:
        return ("fixed",)  # Every rule is held to the one rate.
    if scenario.rate:
        return tuple(name for name, method in RATE_METHODS.items() if not method.objection(scenario))
    names = "lp", "offline", "online", "r-learning" if scenario.discount == 1 else "q-learning", "greedy"
    return tuple(name for name in names if not METHODS[name].objection(scenario))
