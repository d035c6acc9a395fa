"""The settings of the learners."""

from dataclasses import dataclass
from typing import Literal

from . import checks
from .errors import InputError
from .sizes import MAX_LEARN_STEPS


@dataclass(frozen=True)
class Learning:
    """With `alpha_decay` W, alpha is visits(s, a) ** -W and `alpha` is not used.

    `memory` is the slots over which the post-decision and the model-based learner forget, when they are live.
    With "auto" they find it themselves.
    """

    epsilon: float = 0.07
    alpha: float = 0.5
    alpha_decay: float | None = None
    beta: float = 0.5
    learn_steps: int = 10_000
    memory: float | Literal["auto"] | None = None

    def __post_init__(self) -> None:
        plain = {
            "epsilon": checks.number("epsilon", self.epsilon, 0, 1),
            "alpha": checks.number("alpha", self.alpha, 0, 1, above=True),
            "beta": checks.number("beta", self.beta, 0, 1),
            "learn_steps": checks.whole("learn_steps", self.learn_steps, 0, MAX_LEARN_STEPS),
        }
        if self.alpha_decay is not None:
            plain["alpha_decay"] = checks.number("alpha_decay", self.alpha_decay, 0, 1, above=True)
        if self.memory is not None and not (isinstance(self.memory, str) and self.memory == "auto"):
            try:
                plain["memory"] = checks.number("memory", self.memory, 1)
            except InputError as error:
                raise InputError(f"{str(error).removesuffix('.')}, or 'auto'.") from None
        for name, value in plain.items():
            object.__setattr__(self, name, value)
