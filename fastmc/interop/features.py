"""A state or an observation as a few numbers from 0 to 1, for an agent that generalises."""

import math

import numpy as np

from fastmc.model.chain import Chain
from fastmc.model.forecast import Windows
from fastmc.model.kinds.own import counters
from fastmc.model.observations import Glimpses
from fastmc.model.scenario import CHAINS, Scenario, chains_of, kind_of, on_stages
from fastmc.model.sizes import require_memory
from fastmc_kernels.layout import Array

Features = dict[str, tuple[int, Array]]  # each one's axis, and its values along that axis


def _ramp(size: int) -> Array:
    return np.linspace(0, 1, size, dtype=np.float32)


def _of_chain(name: str, chain: Chain, axis: int) -> Features:
    values = (np.array(chain.amounts, float) / (max(chain.amounts) or 1)).astype(np.float32)
    distinct = len(np.unique(values))
    found = {name: (axis, values)} if distinct > 1 else {}
    if isinstance(chain, Windows):
        stated = _of_chain(name, chain.base, axis).items()
        for slot, states in enumerate(chain.states.T):
            found |= {f"{key}_in_{slot}" if slot else key: (axis, each[states]) for key, (_, each) in stated}
    elif distinct < len(chain):  # Such as the hours of a night, which differ only in what follows.
        found[f"{name}_state"] = axis, _ramp(len(chain))
    return found


def features_of(scenario: Scenario) -> Features:
    """No two states have the same features."""
    found = Features()
    for axis, (name, chain) in enumerate(zip(CHAINS, chains_of(scenario), strict=True)):
        found |= _of_chain(name, chain, axis)
    off, stage = np.divmod(np.arange(scenario.stages), on_stages(scenario))
    sizes = counters(scenario) or {kind_of(scenario).words.stage: on_stages(scenario)}
    for name, places in zip(sizes, np.unravel_index(stage, list(sizes.values())), strict=True):
        if sizes[name] > 1:
            found[name] = 3, _ramp(sizes[name])[places]
    if scenario.restart:
        found["off"] = 3, off.astype(np.float32)
    return found | {"battery": (len(scenario.shape) - 1, _ramp(scenario.capacity + 1))}


def seen_features(seen: Glimpses) -> Features:
    """No two observations have the same. What is shown late has a second feature, which says whether it was."""
    scenario, found = seen.model.scenario, Features()
    chains = dict(zip(CHAINS, chains_of(scenario), strict=True))
    for axis, (name, size) in enumerate(seen.axes.items()):
        if name in chains:
            found |= _of_chain(name, chains[name], axis)
        elif name.startswith("last_"):
            found[name] = axis, np.pad(_ramp(size - 1), (1, 0))
            found[f"{name}_shown"] = axis, np.float32(np.arange(size) > 0)  # type: ignore[assignment]
        else:
            plain = kind_of(scenario).words.stage if name == "stage" else name.removeprefix("stage.")
            found[name if plain in found else plain] = axis, _ramp(size)
    return found


def feature_table(shape: tuple[int, ...], features: Features) -> Array:
    """float32 [state, feature]."""
    count, remedy = math.prod(shape), 'Use observation="index", or lower battery.capacity.'
    require_memory(4 * len(features) * count, f"The features of {count:,} states", remedy)
    table = np.empty((*shape, len(features)), np.float32)
    for column, (axis, values) in enumerate(features.values()):
        table[..., column] = values.reshape(-1, *[1] * (len(shape) - 1 - axis))
    return table.reshape(count, -1)
