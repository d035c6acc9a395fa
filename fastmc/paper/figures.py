"""The studies behind the figures of Blasco, Gündüz and Dohler (2013), and one beyond them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from fastmc.model import files
from fastmc.model.chain import Chain
from fastmc.model.display import Tabular
from fastmc.model.kinds.radio import Radio
from fastmc.model.scenario import Scenario
from fastmc.studies.estimates import Estimate
from fastmc.studies.grid import make_grid
from fastmc.studies.results import FrozenDict, Result, frozen, result_from_dict, thawed
from fastmc.studies.sampling.planning import prepare
from fastmc.studies.sampling.study import Study
from fastmc.studies.settings import Settings

from .claims import Claim

FORMAT = 1
P_H = (0.5, 0.6, 0.7, 0.8, 0.9)
# 10, 20, 50, 100, ... 200,000
STEPS = tuple(digit * 10**power for power in range(1, 6) for digit in (1, 2, 5))[:-1]
PAPER_STEPS = (*STEPS, 250_000)
THROUGHPUT = [("objective.discount", 1)]

# Rare large packets are worth saving for, so planning beats greedy.
SCARCE = Scenario(
    harvest=Chain([0, 2], [[0.9, 0.1], [0.3, 0.7]]),
    packet=Chain([100, 1000], [[0.8, 0.2], [0.6, 0.4]]),
    channel=Chain([1, 2], [[0.8, 0.2], [0.2, 0.8]]),
    capacity=10,
    radio=Radio(cost=[[2, 1], [4, 2]]),
    discount=0.98,
)
TITLES = {
    "figure2": "Figure 2: learning, at discount 0.9",
    "figure3a": "Figure 3a: the harvest's persistence, at discount 0.9",
    "figure3b": "Figure 3b: the battery's capacity, at discount 0.9",
    "figure4a": "Figure 4a: learning, for throughput",
    "figure4b": "Figure 4b: the harvest's persistence, for throughput",
    "alpha-decay": "Figure 2's Q-learning, with a decaying alpha",
    "scarce": "Beyond the paper: a scenario in which planning beats greedy",
}


def studies(arguments: Mapping[str, Any]) -> dict[str, Study]:
    """Each figure's study. Only figure 3a has the `milp` of the arguments."""

    def study(fixed: Any = (), vary: Any = None, scenario: Scenario | None = None, **own: Any) -> Study:
        settings = Settings.of({**arguments, "milp": 0, **own})
        grid = make_grid(scenario or files.paper(), fixed, vary or {})
        return prepare("learn" if settings.steps else "sweep", settings, grid)

    learners = ("offline", "online", "q-learning", "post-decision", "model-based", "greedy")
    return {
        "figure2": study(vary={"epsilon": (0.07, 0.001)}, steps=PAPER_STEPS),
        "figure3a": study(vary={"p_h": P_H}, milp=arguments["milp"]),
        "figure3b": study(vary={"battery.capacity": range(5, 10)}),
        "figure4a": study(THROUGHPUT, steps=STEPS),
        "figure4b": study(THROUGHPUT, vary={"p_h": P_H}),
        "alpha-decay": study([("alpha_decay", 0.6)], steps=STEPS, methods=("online", "q-learning")),
        "scarce": study(steps=STEPS[:10], scenario=SCARCE, methods=learners, horizon=300),
    }


@dataclass(frozen=True, repr=False)
class Reproduction(Tabular):
    """The data of each figure, by name, and the paper's claims beside our figures."""

    figures: Mapping[str, Result]
    claims: tuple[Claim, ...]
    settings: Mapping[str, Any] = field(default_factory=FrozenDict)
    seed: int = 0

    def __repr__(self) -> str:
        return f"<fastmc.Reproduction: {', '.join(self.figures)}; print(fastmc.table(result)) shows the claims>"

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "command": "reproduce",
            "claims": [asdict(claim) for claim in self.claims],
            "settings": thawed(self.settings),
            "seed": self.seed,
            "figures": {name: result.to_dict() for name, result in self.figures.items()},
        }


def reproduction_from_dict(document: Mapping[str, Any]) -> Reproduction:
    figures = FrozenDict({name: result_from_dict(document["figures"][name]) for name in TITLES})
    claims = tuple(Claim(**{**claim, "ours": Estimate(**claim["ours"])}) for claim in document["claims"])
    return Reproduction(figures, claims, frozen(document["settings"]), document["seed"])
