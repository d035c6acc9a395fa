"""From the light to the store: the panel's plane, the converter and the charger, on each sample of a trace."""

import numpy as np

from fastmc.model import elementary
from fastmc.model.errors import InputError
from fastmc.model.physical.intake import Intake, intake_of
from fastmc.model.physical.store import Points
from fastmc.model.scenario import Scenario
from fastmc.traces.supply import Supply
from fastmc_kernels.layout import Array

from .fitting import yield_of


def _intake(scenario: Scenario) -> Intake:
    return intake_of(dict(scenario.physical.stated)) if scenario.physical else Intake()


def _on_plane(supply: Supply, intake: Intake) -> Array:
    if intake.tilt is not None or intake.charge_above is not None:
        raise InputError("site.tilt and battery.charge_above cannot be applied to this trace.")
    return supply.samples.rates


def _efficiencies(watts: Array, curve: Points) -> Array:
    powers, shares = np.array(curve).T
    return np.where(
        watts < powers[0], 0, np.interp(elementary.log(watts.clip(powers[0])), elementary.log(powers), shares)
    )


def on_panel(supply: Supply, scenario: Scenario) -> Supply:
    """The light in the panel's plane."""
    intake = _intake(scenario)
    return supply if intake.tilt is None else supply.with_samples(_on_plane(supply, intake))


def at_store(supply: Supply, scenario: Scenario) -> Supply:
    """The supply whose rates, times `yield_of`, are the joules that pass the charger in each slot.

    It is worked out from the samples as they were read, so `supply` may be one that this has given already.
    """
    intake = _intake(scenario)
    if intake.is_direct:
        return supply
    rates, watts = _on_plane(supply, intake), yield_of(scenario, supply) / supply.slot
    if intake.converter:
        rates = rates * _efficiencies(rates * watts, intake.converter)
    if intake.charge_limit is not None and watts:
        rates = np.minimum(rates, intake.charge_limit / watts)
    return supply.with_samples(rates)
