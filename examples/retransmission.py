"""A node of your own: keep a receiver up to date, when it combines the tries of a packet.

A resent packet is cheaper and likelier to get through than a new one, but it is older.
"""

import fastmc

OLDEST, MOST_TRIES = 19, 3
SUCCESS = [0.3, 0.7, 0.9]  # by the number of earlier tries


def moves(chains: fastmc.ChainState, stage, action: int) -> fastmc.Move | None:
    """`age` is that of the receiver's update, and `held` that of the packet that has failed `tries` times."""
    age, held = min(stage.age + 1, OLDEST), min(stage.held + 1, OLDEST)
    if action == 0:
        return fastmc.Move(reward=age, stage={"age": age, "held": held if stage.tries else 0})
    if action == 2 and not stage.tries:
        return None
    cost, held, tries = (2, 1, 0) if action == 1 else (1, held, stage.tries)
    return fastmc.Move(
        cost=cost,
        success=SUCCESS[tries],
        reward=held,
        stage=(held, 0, 0),
        failure_reward=age,
        failure_stage=(age, held, tries + 1) if tries + 1 < MOST_TRIES else (age, 0, 0),
        figures={"resent": action - 1},
    )


scenario = fastmc.Scenario(
    harvest=fastmc.Chain([0, 1], probabilities=[0.6, 0.4]),
    capacity=5,
    node=fastmc.Node(
        moves,
        actions=["wait", "send", "resend"],
        stages={"age": OLDEST + 1, "held": OLDEST + 1, "tries": MOST_TRIES},
        better="lower",
    ),
    discount=1,
)

print(fastmc.table(fastmc.solve(scenario)), end="\n\n")
print(fastmc.table(fastmc.solve(scenario, vary={"limits.resent": [0, 0.05, 0.1]})))
