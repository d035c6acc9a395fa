"""An exact figure of a fitted scenario says that it is the chain's."""

import numpy as np
import pytest

import fastmc
from fastmc.studies.solution import FITTED

PHYSICAL = {
    "slot": "1 h",
    "harvest": {"values": [0, 1], "probabilities": [0.5, 0.5], "unit": "mW"},
    "battery": {"capacity": "10 J"},
    "mode": [{"name": "send", "cost": "2 J"}],
    "objective": {"discount": 0.9},
}


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_a_file_in_energy_units_is_known_by_what_fit_wrote(cli):
    np.savetxt("trace.csv", np.random.default_rng(0).integers(0, 3, 500), "%d")
    for chain in ("harvest", "packet"):
        fastmc.fit("trace.csv", scale=1 if chain == "harvest" else 300, levels=3, chain=chain, out=f"{chain}.toml")
    assert FITTED in cli("solve", "harvest.toml").err and FITTED not in cli("solve", "packet.toml").err
    assert FITTED in fastmc.solve("harvest.toml", vary={"battery.capacity": [3, 4]}).notes
    assert FITTED in fastmc.solve(["packet.toml", "harvest.toml"]).notes
    assert FITTED in fastmc.evaluate("harvest.toml", "greedy").notes


def test_a_physical_scenario_is_known_by_its_edges():
    fitted = PHYSICAL | {"harvest": PHYSICAL["harvest"] | {"edges": [0.5]}}
    assert FITTED in fastmc.solve(fitted).notes and FITTED not in fastmc.solve(PHYSICAL).notes
