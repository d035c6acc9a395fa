"""A state as a few numbers from 0 to 1, for an agent that generalises."""

import numpy as np

from fastmc.model.scenario import CHAINS, Scenario, chains_of, kind_of, on_stages
from fastmc.model.sizes import require_memory
from fastmc_kernels.layout import Array


def _ramp(size: int) -> Array:
    return np.linspace(0, 1, size, dtype=np.float32)


def features_of(scenario: Scenario) -> dict[str, tuple[int, Array]]:
    """Each feature's axis of the state, and its values along that axis. No two states have the same features."""
    found = {}
    for axis, (name, chain) in enumerate(zip(CHAINS, chains_of(scenario), strict=True)):
        values = (np.array(chain.amounts, float) / (max(chain.amounts) or 1)).astype(np.float32)
        distinct = len(np.unique(values))
        if distinct > 1:
            found[name] = axis, values
        if distinct < len(chain):  # Such as the hours of a night, which differ only in what follows.
            found[f"{name}_state"] = axis, _ramp(len(chain))
    off, stage = np.divmod(np.arange(scenario.stages), on_stages(scenario))
    if stage.any():
        found[kind_of(scenario).words.stage] = 3, _ramp(on_stages(scenario))[stage]
    if scenario.restart:
        found["off"] = 3, off.astype(np.float32)
    return found | {"battery": (len(scenario.shape) - 1, _ramp(scenario.capacity + 1))}


def feature_table(scenario: Scenario) -> Array:
    """float32 [state, feature]."""
    features = features_of(scenario)
    remedy = 'Use observation="index", or lower battery.capacity.'
    require_memory(4 * len(features) * scenario.states, f"The features of {scenario.states:,} states", remedy)
    table = np.empty((*scenario.shape, len(features)), np.float32)
    for column, (axis, values) in enumerate(features.values()):
        table[..., column] = values.reshape(-1, *[1] * (len(scenario.shape) - 1 - axis))
    return table.reshape(scenario.states, -1)
