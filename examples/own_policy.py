"""How far from the optimum is a rule of thumb?"""

from pathlib import Path

import fastmc

scenario = fastmc.load_scenario(Path(__file__).with_name("scarce.toml"))


def keep_a_reserve(state: fastmc.State) -> bool:
    """Send large packets whenever possible, and small ones only from a nearly full battery."""
    reserve = 0 if state.packet >= 1000 else 6
    return state.battery >= state.cost + reserve


share = fastmc.evaluate(scenario, keep_a_reserve).value / fastmc.solve(scenario).value
print(f"Exactly: {share:.1%} of the optimum.\n")
print(fastmc.table(fastmc.sweep(scenario, horizon=300, policies={"reserve": keep_a_reserve})))
