"""An exact figure of a fitted scenario says that it is the chain's."""

import numpy as np
import pytest

import fastmc
from fastmc.studies.grid import FITTED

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


@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_the_note_outlives_loading_and_saving_and_moves_no_job(cli, no_figures):
    np.savetxt("trace.csv", np.random.default_rng(0).integers(0, 3, 500), "%d")
    fit = fastmc.fit("trace.csv", scale=1, levels=3, out="fitted.toml")
    loaded = fastmc.load_scenario("fitted.toml", {"battery.capacity": 4, "harvest.scale": 2})
    fastmc.solve(loaded, out="solved")
    swept = fastmc.sweep(loaded, methods="greedy", realizations=2, out="swept")
    stored = [fastmc.load_results(folder) for folder in ("solved", "swept")]
    assert all(FITTED in each.notes for each in (swept, *stored)) and stored[0].fitted
    for scenario in (fit.scenario, fastmc.save_scenario(loaded, "copy.toml"), *(each.scenario for each in stored)):
        assert FITTED in fastmc.solve(scenario).notes
    plain = swept.to_dict()["scenario"]
    assert plain["format"] == 2 and FITTED not in fastmc.solve(plain, out="solved").notes


def test_a_physical_scenario_is_known_by_its_edges():
    fitted = PHYSICAL | {"harvest": PHYSICAL["harvest"] | {"edges": [0.5]}}
    assert FITTED in fastmc.solve(fitted).notes and FITTED not in fastmc.solve(PHYSICAL).notes
