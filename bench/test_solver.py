"""The solver against general ones, and its own three ways against each other."""

from functools import partial

import numpy as np
import pytest

import fastmc
from fastmc.model.files import example
from fastmc.model.tables import Model
from fastmc.solver import coarse, iteration
from fastmc.solver.equation import Equation, state_values

from .peers import solvers, storm
from .processes import FASTMC, TRIVIAL, peak_megabytes, run
from .race import Rival
from .work import LARGE, SCARCE, SCENARIOS

TOLERANCE = 1e-6
NODES = {  # of about 100,000 states
    "queue": {"battery.capacity": 199, "queue.capacity": 41},
    "age": {"battery.capacity": 199, "age.limit": 125},
    "power": {"battery.capacity": 11_000, "harvest.scale": 5, "power.max": 60},
}
WORK = "Solving 51,200 states to 1e-6"


@pytest.fixture
def large(track):
    return fastmc.load_scenario(LARGE, track.size({}, {"battery.capacity": 3}))


def solver(scenario):
    """The public function, which values the greedy policy as well. Returns it and the error allowed."""
    ours = partial(fastmc.solve, scenario, tolerance=TOLERANCE, long_run=False, threads=1)
    return ours, TOLERANCE * ours().values.max()


def optimal_values(scenario, solver="auto"):
    """What the peers compute, and no more."""
    model = Model(scenario)
    equation = Equation(model, scenario.discount, is_slow=coarse.suits(model, scenario.discount))
    return state_values(equation, iteration.solve(equation, TOLERANCE, strategy=iteration.SOLVERS[solver]))


def race_quantecon(track, large, work, ours, must=None, aim=None):
    error = solver(large)[1]
    theirs = solvers.quantecon(large, error)
    assert np.abs(theirs() - ours()).max() <= 2 * error
    track.race("peers", work, ours, Rival("QuantEcon, sparse", theirs, 1, must, aim), rounds=2, pinned=True)


def test_quantecon(track, large):
    race_quantecon(track, large, WORK, partial(optimal_values, large))


def test_the_public_function(track, large):
    ours = solver(large)[0]
    race_quantecon(
        track, large, "Solving them and valuing greedy, as `fastmc.solve` does", lambda: ours().values, 150, 400
    )


def test_mdpsolver(track):
    """On a quarter of the battery, as the whole takes it most of a minute."""
    pytest.importorskip("mdpsolver")
    large = fastmc.load_scenario(LARGE, {"battery.capacity": track.size(49, 3)})
    ours, error = partial(optimal_values, large), solver(large)[1]

    def check(values):
        assert np.abs(values - ours()).max() <= 2 * error

    rival = Rival("mdpsolver", solvers.mdp_solver(large, error, check))
    track.race("peers", f"Solving {large.states:,} states to 1e-6", ours, rival, rounds=1, pinned=True)


def test_a_million_states(track, large):
    command = FASTMC, "solve", LARGE, "--set", f"battery.capacity={track.size(3999, 9)}", "--quiet"
    track.limit("Peak memory of `fastmc solve` on 1,024,000 states", peak_megabytes(*command), "{:.0f} MB", most=600)
    rival = Rival("QuantEcon on 51,200 states", solvers.quantecon(large, solver(large)[1]), must=2, aim=5)
    track.race("commands", "`fastmc solve` on 1,024,000 states", partial(run, *command), rival, rounds=1)


def storm_rival(scenario, folder, must, aim):
    pytest.importorskip("stormpy")
    values = optimal_values(scenario)

    def check(value):
        assert abs(value - values[0]) <= 1e-4 * np.abs(values).max()

    theirs = storm.solver(fastmc.save_scenario(scenario, folder / "model.toml"), check)
    return Rival("Storm", theirs, 1, must, aim)


@pytest.mark.parametrize("discount", [0.98, 1])
@pytest.mark.parametrize("capacity", [500, 2000])
def test_a_long_battery(track, capacity, discount, tmp_path):
    scenario = fastmc.load_scenario(
        SCARCE, {"battery.capacity": track.size(capacity, 9), "objective.discount": discount}
    )
    work, rival = (
        f"`scarce.toml` at capacity {capacity:,} and discount {discount:g}",
        storm_rival(scenario, tmp_path, 10, 50),
    )
    track.race("solvers", work, partial(optimal_values, scenario), rival, rounds=3, pinned=True)


@pytest.mark.parametrize(
    ("kind", "discount"), [("queue", 1), ("age", 1), ("queue", 0.99), ("age", 0.99), ("power", 0.97)]
)
def test_other_nodes(track, kind, discount, tmp_path):
    """QuantEcon has no long-run mean."""
    scenario = fastmc.load_scenario(example(kind), track.size(NODES[kind], {}) | {"objective.discount": discount})
    ours, rivals = partial(optimal_values, scenario), []
    if discount < 1:
        theirs = solvers.quantecon(scenario, error := TOLERANCE * np.abs(ours()).max())
        assert np.abs(theirs() - ours()).max() <= 2 * error
        rivals.append(Rival("QuantEcon, sparse", theirs, 1, 20, 100))
    if kind != "power":  # Its 54 million transitions do not fit through Storm's Python lists.
        rivals.append(storm_rival(scenario, tmp_path, 20, 100))
    work = f"The {kind} node, with {scenario.states:,} states at discount {discount:g}"
    track.race("solvers", work, ours, *rivals, rounds=1 if discount == 1 else 5, pinned=True)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("large", {}), ("scarce", {"battery.capacity": 500, "objective.discount": 1}), ("day", {})],
)
def test_the_three_solvers(track, name, changes):
    scenario = fastmc.load_scenario(SCENARIOS / f"{name}.toml", track.size(changes, {"battery.capacity": 5}))
    auto, pi, rvi = (partial(optimal_values, scenario, solver) for solver in ("auto", "pi", "rvi"))
    assert pi() == pytest.approx(auto(), rel=2 * TOLERANCE, abs=2 * TOLERANCE * auto().max())
    work = f"`--solver auto` on `{name}.toml`, {scenario.states:,} states at discount {scenario.discount:g}"
    track.race("solvers", work, auto, Rival("`--solver pi`", pi), Rival("`--solver rvi`", rvi), rounds=1, pinned=True)


def test_a_day_of_sun(track):
    command = partial(run, FASTMC, "solve", SCENARIOS / "day.toml", "--set", f"battery.capacity={track.size(4000, 9)}")
    command(), run(*TRIVIAL)
    rival = Rival("a trivial Numba process", partial(run, *TRIVIAL), 1, 6, 3, ceiling=True)
    track.race("commands", "`fastmc solve` on a day of sun, 2,304,576 states", command, rival, rounds=3)
