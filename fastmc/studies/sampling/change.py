"""The second scenario of a live study, whose chains take over midway."""

from dataclasses import replace
from typing import Any

from fastmc.model.errors import InputError
from fastmc.model.scenario import CHAINS, Scenario


def changed(scenario: Scenario, then: Scenario) -> Scenario:
    """A point's node among the other scenario's chains."""
    chains: dict[str, Any] = {name: getattr(then, name) for name in CHAINS}
    for name, chain in chains.items():
        if chain.amounts != getattr(scenario, name).amounts:
            raise InputError(
                f"--then has other {name} values than the scenario, and only chances may change. Give both "
                "scenarios the same values, with every value that either needs."
            )
    return replace(scenario, **chains)
