"""A node that does not see all of its state: a partially observed Markov decision process."""

from fastmc.model.scenario import Scenario

from .problem import Problem


class Hidden(Problem):
    SECTION = "[sees]"

    @classmethod
    def refusal(cls, use: str, scenario: Scenario) -> str | None:
        return "needs a node that sees its state. Remove what [sees] hides."
