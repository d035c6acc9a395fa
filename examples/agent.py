"""Train an agent (SARSA) in the Gymnasium environment, then score its policy exactly. Needs Gymnasium."""

from pathlib import Path

import numpy as np

import fastmc

scenario = fastmc.load_scenario(Path(__file__).with_name("scarce.toml"))
env = fastmc.make_env(scenario, horizon=500)
rng = np.random.default_rng(0)
q = np.zeros((env.observation_space.n, env.action_space.n))
masks = np.zeros(q.shape, bool)
masks[:, 0] = True  # Dropping is always allowed.


def choose(state: int, info: dict) -> int:
    masks[state] = info["action_mask"]
    allowed = np.flatnonzero(masks[state])
    return rng.choice(allowed) if rng.random() < 0.2 else allowed[q[state, allowed].argmax()]


for episode in range(200):
    state, info = env.reset(seed=episode)
    action, truncated = choose(state, info), False
    while not truncated:
        following, reward, _, truncated, info = env.step(action)
        next_action = choose(following, info)
        q[state, action] += 0.05 * (reward + scenario.discount * q[following, next_action] - q[state, action])
        state, action = following, next_action

policy = np.where(masks, q, -np.inf).argmax(axis=1)
print(f"The agent has {fastmc.evaluate(scenario, policy).value / fastmc.solve(scenario).value:.1%} of the optimum.")
