"""The methods by name. Their modules load no Numba until one is run. Each problem takes one of these tables."""

from fastmc.model.formats import FIRST_METHODS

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
JOULE_METHODS = METHODS | {"offline": offline.IN_JOULES, "online": planned.MODES, "greedy": greedy.IN_JOULES}
RATE_METHODS: dict[str, Method] = {
    "offline": hindsight.METHOD,
    "online": planned.RATE,
    "tuned": tuned.METHOD,
    "steps": rules.STEPS,
    "fixed": rules.FIXED,
    "greedy": rules.GREEDY,
}
SCHEDULERS = scheduling.METHODS
NAMES = (*(METHODS | RATE_METHODS | SCHEDULERS), "informed", "memoryless")  # `hidden.py` has the last two.
# A user's policy may have the name of any other method that is not in the same run.
RESERVED = FIRST_METHODS
