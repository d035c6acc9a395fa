"""Writes compatibility.md, from what the problems say of a small scenario of each kind."""

from pathlib import Path

import fastmc
from fastmc.studies.problems.problem import ON_A_TRACE, ON_CHAINS
from fastmc.studies.problems.registry import problem_type

PAGE = Path(__file__).with_suffix(".md")
UNITS = {
    "harvest": {"values": [0, 2], "transition": [[0.7, 0.3], [0.4, 0.6]]},
    "battery": {"capacity": 4},
    "mode": [{"cost": 1, "success": 0.8}],
    "objective": {"discount": 1},
}
STORE = {"slot": "1 h", "battery": {"capacity": "4 J", "idle": "70 uW"}}
MODES = STORE | {"mode": [{"cost": "1 J", "success": 0.8}]}
NODES = {
    "energy units": UNITS,
    "with `[limits]`": UNITS | {"limits": {"power": 0.3}},
    "with `restart`": UNITS | {"battery": {"capacity": 4, "restart": 2}},
    "`[network]`": UNITS | {"network": {"nodes": 3, "channels": 1}},
    "with a forecast": UNITS | {"sees": {"forecast": 2}},
    "with hidden state": UNITS | {"sees": {"battery": [2]}},
    "physical, fitted": MODES | {"harvest": UNITS["harvest"] | {"unit": "J"}},
    "physical": MODES,
    "`[rate]`": STORE | {"rate": {"cost": "0.1 J", "fastest": "2 min", "slowest": "30 min"}},
    "steady load": STORE,
}
USES = {
    "solve": "`solve`",
    "evaluate": "`evaluate`",
    "sweep": "`sweep`",
    "learn": "`learn`",
    "train": "`train`",
    "simulate": "`simulate`",
    "environment": "Gymnasium",
    "export": "PRISM and QuantEcon",
    "fit": "`fit --base`",
    "replay": "`replay`",
    "size": "`size`",
    "design": "`design`",
    "simulate-trace": "`simulate` on a trace",
    "environment-trace": "Gymnasium on a trace",
    "policies": "your policy",
    "learners": "your `Learner`",
    "managers": "your `Manager`",
    "schedulers": "your scheduler",
    "assume": "`--assume`",
    "milp": "`--milp`",
}
# What is added to a scenario in energy units, and to a physical one.
SECTIONS = {
    "`[prices]`": [{"prices.down": 1}] * 2,
    "`[limits]`": [{"limits.empty": 0.9}] * 2,
    "`[network]`": [{"network.nodes": 4, "network.channels": 1}] * 2,
    "`battery.restart`": [{"battery.restart": 3}, {"battery.restart": "3 J"}],
    "`battery.backup`": [{"battery.backup": "1 kJ"}] * 2,
}


def usual_study(scenario):
    """That to which a policy or an option is added."""
    return "replay" if problem_type("sweep", scenario).refusal("sweep", scenario) else "sweep"


def refusal(use, node):
    scenario = fastmc.load_scenario(node)
    study = use if use in (*ON_CHAINS, *ON_A_TRACE, "fit") else usual_study(scenario)
    reason = problem_type(study, scenario).refusal(use, scenario)
    return reason and f"It {reason}"


def clash(section, node):
    try:
        fastmc.load_scenario(node, SECTIONS[section]["slot" in node])
    except fastmc.InputError as error:
        return str(error)
    return None


def page():
    rows = {name: [refusal(use, node) for node in NODES.values()] for use, name in USES.items()}
    rows |= {f"adding {section}": [clash(section, node) for node in NODES.values()] for section in SECTIONS}
    reasons = list(dict.fromkeys(reason for row in rows.values() for reason in row if reason))
    lines = [
        "# What works with what",
        "",
        "Each column is a kind of scenario. A number is a refusal, whose reason is below. A method may have needs of",
        "its own, and names them when it is asked for. `python docs/compatibility.py` writes this page.",
        "",
        f"| | {' | '.join(NODES)} |",
        "|---" * (len(NODES) + 1) + "|",
    ]
    for name, row in rows.items():
        lines.append(f"| {name} | {' | '.join(f'({reasons.index(each) + 1})' if each else 'yes' for each in row)} |")
    return "\n".join([*lines, "", *(f"{number}. {reason}" for number, reason in enumerate(reasons, 1))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
