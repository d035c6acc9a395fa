"""The methods by name. Their modules load no Numba until one is run."""

from . import greedy, lp, model_based, offline, online, post_decision, q_learning
from .method import Method

METHODS: dict[str, Method] = {
    "lp": lp.METHOD,
    "offline": offline.METHOD,
    "online": online.METHOD,
    "q-learning": q_learning.Q_LEARNING,
    "r-learning": q_learning.R_LEARNING,
    "post-decision": post_decision.METHOD,
    "model-based": model_based.METHOD,
    "greedy": greedy.METHOD,
}


def default_methods(discount: float) -> tuple[str, ...]:
    return "lp", "offline", "online", "r-learning" if discount == 1 else "q-learning", "greedy"
