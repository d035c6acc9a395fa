"""Keys, methods and a row's fields in words and units, for tables and figures alike. All is plain text."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fastmc.model.prices import OWN, own_figures
from fastmc.model.scenario import CHAINS, Scenario, is_steady, kind_of

from .units import ENERGY, typeset, units_of
from .words import plain


class Label(NamedTuple):
    words: str
    unit: str = ""
    symbol: str = ""  # in TeX, for a figure's axis

    def __str__(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


METHODS = {
    "lp": "LP bound",
    "offline": "Offline",
    "online-finite": "Online, for this horizon",
    "informed": "Informed",
    "online": "Online",
    "memoryless": "Memoryless",
    "q-learning": "Q-learning",
    "r-learning": "R-learning",
    "post-decision": "Post-decision",
    "model-based": "Model-based",
    "fixed-fraction": "Fixed fraction",
    "constant": "Constant",
    "greedy": "Greedy",
    "bound": "Bound",
    "index": "Index",
    "whittle": "Whittle",
    "round-robin": "Round robin",
}
KEYS = {
    "steps": Label("Learning time", "slots"),
    "learn_steps": Label("Learning time", "slots"),
    "epsilon": Label("Exploration rate", symbol=r"\epsilon"),
    "alpha": Label("Learning rate", symbol=r"\alpha"),
    "alpha_decay": Label("Decay of the learning rate"),
    "beta": Label("Learning rate of the gain", symbol=r"\beta"),
    "memory": Label("Memory", "slots"),
    "scenario": Label("Scenario"),
    "slot": Label("Length of a slot"),
    "p_h": Label("Chance that the harvest stays high", symbol="p_H"),
    "objective.discount": Label("Discount"),
    "harvest.timing": Label("Timing of the harvest"),
    "harvest.p": Label("Chance of a harvest"),
    "harvest.area": Label("Panel area"),
    "harvest.efficiency": Label("Panel efficiency"),
    "harvest.unit": Label("Unit of the harvest"),
    "harvest.period": Label("Period of the harvest"),
    "harvest.edges": Label("Edges between the harvest's levels"),
    "packet.p": Label("Chance of a packet"),
    "packet.portions": Label("Portions a packet"),
    "channel.p": Label("Chance of a good channel"),
    "channel.mean_db": Label("Mean channel gain", "dB"),
    "channel.doppler": Label("Doppler frequency"),
    "sees.forecast": Label("Forecast", "slots"),
    **{f"sees.{part}": Label(f"What is seen of the {part}") for part in ("harvest", "channel", "battery")},
    "battery.capacity": Label("Battery capacity", ENERGY),
    "battery.start": Label("Battery at the start", ENERGY),
    "battery.leakage": Label("Leakage", "share a slot"),
    "battery.efficiency": Label("Charging efficiency"),
    "battery.idle": Label("Idle draw", f"{ENERGY} a slot"),
    "battery.restart": Label("Level of a restart", ENERGY),
    "battery.boot": Label("Cost of a boot", ENERGY),
    "battery.voltage": Label("Battery voltage", "V"),
    "battery.cutoff": Label("Cut-off voltage", "V"),
    "battery.off": Label("Draw while off"),
    "battery.charge_limit": Label("Limit of the charger"),
    "battery.charge_above": Label("Lowest temperature for charging"),
    "harvest.converter": Label("Efficiency of the converter"),
    "parts.panels": Label("Prices of panels"),
    "parts.stores": Label("Prices of stores"),
    "site.tilt": Label("Tilt of the panel", "degrees"),
    "site.azimuth": Label("Azimuth of the panel", "degrees"),
    "site.latitude": Label("Latitude", "degrees"),
    "radio.energy_unit": Label("Energy unit", "J"),
    "radio.noise_density": Label("Noise density", "W/Hz"),
    "radio.bandwidth": Label("Bandwidth", "Hz"),
    "radio.airtime": Label("Airtime", "s"),
    "radio.cost": Label("Cost by packet and channel", ENERGY),
    "radio.law": Label("Law of the costs"),
    "radio.rounding": Label("Rounding of the costs"),
    "power.max": Label("Highest power", f"{ENERGY} a slot"),
    "power.scale": Label("Scale of the rate"),
    "queue.capacity": Label("Queue capacity", "packets"),
    "queue.holding": Label("Holding cost", "for each packet and slot"),
    "age.limit": Label("Limit of the age", "slots"),
    "prices.power": Label("Price of energy", "for each energy unit"),
    "prices.empty": Label("Price of a slot with an empty battery"),
    "prices.down": Label("Price of a slot down"),
    "prices.backlog": Label("Price of the backlog", "for each packet and slot"),
    "prices.dropped": Label("Price of the share dropped"),
    "prices.age": Label("Price of the age"),
}
# What may follow a chain's name. {what} is the chain's amount, and only the patterns that name it have its unit.
OF_CHAINS = {
    r"values\.(\d+)": "{What} in state {0}",
    r"values": "{What} in each state",
    r"mean": "Mean {what}",
    r"(?:low|min)": "Least {what}",
    r"(?:high|max)": "Largest {what}",
    r"(?:size|amount|value)": "{What}, when there is one",
    r"scale": "Scale of the {chain}",
    r"start": "First state of the {chain}",
    r"states": "States of the {chain}",
    r"(?:distribution|law|kind)": "Distribution of the {chain}",
    r"stay\.(-?\d+)": "Chance that the {chain} stays in state {0}",
    r"probabilities\.(\d+)": "Chance of {chain} state {0}",
    r"probabilities": "Chances of the {chain}'s states",
    r"transition\.(\d+)\.(\d+)": "Chance that the {chain} goes from state {0} to {1}",
}
OF_MODES = {
    "cost": Label("Cost of {}", ENERGY),
    "success": Label("Chance of success of {}"),
    "amount": Label("Amount sent by {}"),
    "name": Label("Name of {}"),
}
MODE = re.compile(rf"mode\.(.+?)\.({'|'.join(OF_MODES)})((?:\.\d+)*)", re.DOTALL)
FIELDS = {
    "regret": Label("Regret"),
    "delivered": Label("Packets delivered", "%"),
    "settled": Label("Packets delivered once settled", "%"),
    "reports_a_day": Label("Reports a day"),
    "worst_day": Label("Reports on the worst day"),
    "interval": Label("Interval", "s"),
    "backup_life": Label("Life of the backup cell", "s"),
    "boots": Label("Boots"),
    "reserve": Label("Reserve", "J"),
    "lowest": Label("Lowest charge", "%"),
    "final": Label("Final charge", "%"),
    "down": Label("Slots down", "%"),
    "longest_silence": Label("Longest silence", "s"),
    "sent": Label("Packets delivered", "%"),
    "dropped": Label("Packets lost to a full queue", "%"),
    "empty": Label("Slots with an empty battery", "%"),
    "lost": Label("Harvest lost to a full battery", "%"),
    "power": Label("Mean power", f"{ENERGY} a slot"),
    "backlog": Label("Mean backlog", "packets"),
    "delay": Label("Mean delay", "slots"),
    "age": Label("Mean age", "slots"),
    "peak_age": Label("Mean peak age", "slots"),
}
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
QUANTITY = re.compile(rf"\s*({NUMBER})\s*([^\W\d_].*?|%.*?)\s*")
PREFIXED = re.compile(r"([nuµμmkM]?)(F|J|A|W|V|s|Ah|Wh|Hz)")
PREFIXES = {"n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6}


def _spoken(name: str) -> str:
    text = re.sub(r"[._]+", " ", name).strip()
    return text[:1].upper() + text[1:]


def _entry(indices: str) -> str:
    """Which entry of a list over the channel's states, or of a table [packet][channel]."""
    places = indices.split(".")[1:]
    return "".join(f", {chain} state {place}" for chain, place in zip(CHAINS[-len(places) :], places, strict=False))


def chain_amount(chain: str, scenario: Scenario | None) -> Label:
    """What a chain's values are."""
    if chain == "harvest":
        return Label("Harvest", units_of(scenario).harvest_unit)
    if chain == "channel":
        return Label("Channel gain")
    if scenario and scenario.queue:
        return Label("Arrivals", "packets a slot")
    if scenario and scenario.age:
        return Label("Weight of the age")
    return Label("Packet size", "bits" if scenario and scenario.radio else "")


def _of_chain(chain: str, rest: str, scenario: Scenario | None) -> Label | None:
    what = chain_amount(chain, scenario)
    for pattern, form in OF_CHAINS.items():
        if found := re.fullmatch(pattern, rest):
            text = form.format(*found.groups(), chain=chain, what=lowered(what.words), What=what.words)
            return Label(text, what.unit if "{what}" in form.lower() else "")
    return None


def key_label(key: str, scenario: Scenario | None) -> Label:
    key = key.strip()
    name = key.replace("-", "_")
    section, _, rest = name.partition(".")
    if name in KEYS:
        return KEYS[name]
    if own := re.fullmatch(r"network\.class\.(.+?)\.(?:share|set\.(.+))", key):
        label = key_label(own[2], scenario) if own[2] else Label("Share of the nodes")
        return Label(f"{label.words} in class {own[1]}", label.unit)
    if mode := MODE.fullmatch(key):
        label = OF_MODES[mode[2]]
        return label._replace(words=label.words.format(mode[1]) + _entry(mode[3]))
    if cost := re.fullmatch(r"radio\.cost((?:\.\d+){2})", name):
        return Label("Cost of a packet" + _entry(cost[1]), ENERGY)
    if section == "limits" and rest in FIELDS:  # A limit on a share is given as one, and not in percent.
        return Label(f"Limit on {lowered(FIELDS[rest].words)}", FIELDS[rest].unit.replace("%", "share"))
    if section in ("limits", "prices") and scenario and rest in own_figures(scenario):
        return Label(f"Limit on {rest}", "mean a slot") if section == "limits" else Label(f"Price of {rest}")
    if section == "policy" or (section == "node" and rest not in ("moves", "actions", "stages", "better")):
        return Label(f"The {section}'s {rest.replace('_', ' ')}")
    return (_of_chain(section, rest, scenario) if section in CHAINS else None) or Label(_spoken(key))


def field_label(name: str, scenario: Scenario | None) -> Label:
    if name.startswith(OWN):
        return Label(f"Mean {name.removeprefix(OWN)}", "a slot")
    label = FIELDS.get(name) or Label(_spoken(name))
    if scenario and is_steady(scenario):
        return label._replace(words=label.words.replace("Packets delivered", "Time up").replace("silence", "outage"))
    return label._replace(unit=kind_of(scenario).words.unit) if name == "regret" and scenario else label


def method_label(method: str) -> str:
    return METHODS.get(method, method)


def _quantities(values: Sequence[Any]) -> tuple[list[float], str] | None:
    """Strings such as "10 cm2" as numbers of one unit, if they differ by no more than a prefix."""
    found = [match for value in values if isinstance(value, str) and (match := QUANTITY.fullmatch(value))]
    if len(found) < len(values):
        return None
    numbers, units = [float(match[1]) for match in found], [match[2].replace("^", "") for match in found]
    unit = Counter(units).most_common(1)[0][0]
    if len(set(units)) == 1:
        return numbers, unit
    parts = [match for each in units if (match := PREFIXED.fullmatch(each))]
    if len(parts) < len(units) or len({part[2] for part in parts}) > 1:
        return None
    powers = [PREFIXES[part[1]] for part in parts]
    base = powers[units.index(unit)]
    return [number * 10.0 ** (power - base) for number, power in zip(numbers, powers, strict=True)], unit


class Scale(NamedTuple):
    """A varied key. `numbers` has each value's place on a numeric axis, and is None if the values are names."""

    label: Label
    numbers: Mapping[Any, float] | None


def scale_of(key: str, values: Sequence[Any], scenario: Scenario | None) -> Scale:
    label = key_label(key, scenario)
    if all(isinstance(value, int | float) for value in values):
        return Scale(label, {value: value for value in values})
    if key == "scenario" and all(re.fullmatch(NUMBER, name) for name in values):
        numbers = {name: float(name) for name in values}
        return Scale(label, numbers if len(set(numbers.values())) == len(numbers) else None)
    if key != "scenario" and (found := _quantities(values)):
        return Scale(label._replace(unit=typeset(found[1])), dict(zip(values, found[0], strict=True)))
    return Scale(label._replace(unit="") if any(isinstance(value, str) for value in values) else label, None)


def shown(value: Any) -> str:
    return f"[{', '.join(map(shown, value))}]" if isinstance(value, tuple | list) else plain(value)


def caption(point: Mapping[str, Any], scenario: Scenario | None) -> str:
    """Such as "Battery capacity: 8 energy units; discount: 0.9"."""
    parts: list[str] = []
    for key, value in point.items():
        label, text = key_label(key, scenario), shown(value)
        if not isinstance(value, str) and label.unit:
            text += f" {label.unit.removeprefix('share ')}"
        elif key != "scenario" and (found := _quantities([value])):
            text = f"{plain(found[0][0])} {typeset(found[1])}"
        parts.append(f"{lowered(label.words) if parts else label.words}: {text}")
    return "; ".join(parts)


def lowered(text: str) -> str:
    return text[:1].lower() + text[1:]
