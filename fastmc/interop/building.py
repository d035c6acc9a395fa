"""From a point's setup to its environments."""

from fastmc.methods import live, paths
from fastmc.methods.hidden_setup import HiddenSetup
from fastmc.methods.setups import Setup
from fastmc.methods.stores import JouleSetup, RateSetup
from fastmc.model import moves, sizes
from fastmc.model.tables import Model

from .vector_environment import HarvestVectorEnv, Period
from .views import HiddenView, RateView, StateView

BYTES_AN_ENVIRONMENT = 256  # with what a step returns, but for its mask


def _period(setup: Setup, slots: tuple[int, int] | None) -> Period:
    if isinstance(setup, JouleSetup):
        return Period(setup.store(paths.undrawn(0, 1)), setup.scoring, slots)
    if isinstance(setup, HiddenSetup):
        return Period(setup.veiled, setup.scoring, slots)
    # The paper's node takes the general tables too, so that one compiled kernel serves every scenario.
    node = live.as_moves(setup.model)
    if setup.recorded:
        on, off = (moves.gains(setup.scenario, setup.recorded[0][:, 1], is_on) for is_on in (True, False))
        node = node._replace(trace=on, trace_off=off, whole=False)
    return Period(node, setup.scoring, slots)


def vector_env(setup: Setup | RateSetup, count: int, features: bool, mode: str) -> HarvestVectorEnv:
    scenario, end = setup.scenario, setup.horizon + 1
    needed = moves.BYTES_A_MOVE * scenario.chain_states * scenario.stages * scenario.actions
    needed += count * (BYTES_AN_ENVIRONMENT + 2 * scenario.actions)
    sizes.require_memory(needed, f"Stepping {count:,} environments", "Lower count, or use fewer actions.")
    if isinstance(setup, RateSetup):
        period = Period(setup.store(setup.draw()), Model(scenario).chains, (0, end))
        return HarvestVectorEnv(scenario, setup.horizon, [period], RateView(period.node, *setup.seen()), count, mode)
    if setup.change:
        at, later = setup.change
        periods = [_period(setup, (0, at)), _period(later, (at, end))]
    else:
        periods = [_period(setup, (0, end) if setup.recorded else None)]
    view = (
        HiddenView(setup.observations, *periods[0][:2], features)
        if isinstance(setup, HiddenSetup)
        else StateView(setup.model, periods[0].node, features)
    )
    return HarvestVectorEnv(scenario, setup.horizon, periods, view, count, mode)
