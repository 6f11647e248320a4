"""Tune a simple policy in the Gymnasium environment, and test it on fresh seeds. It needs the `rl` extra."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from scipy import stats

import mesa_dealers.envs  # noqa: F401  (registers the environment)

env = gymnasium.make("mesa_dealers/Intervention-v0")
EVEN = 5 / 60  # one order may be a fifth of the reserves, and there are 60 periods


def nothing(gap: float) -> float:
    return 0.0


def evenly(gap: float) -> float:
    return -np.sign(gap) * EVEN


def leaning(gain: float, calm: float, gap: float) -> float:
    """Push back against the part of the gap that lies beyond `calm`."""
    return -gain * np.sign(gap) * max(abs(gap) - calm, 0)


def rewards(policy: Callable[[float], float], seeds: range) -> Any:
    totals = np.zeros(len(seeds))
    for k, seed in enumerate(seeds):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            action = np.clip([policy(observation[0])], -1, 1).astype(np.float32)
            observation, reward, over, _, _ = env.step(action)
            totals[k] += float(reward)
    return totals


choices = itertools.product((0.25, 0.5, 1, 2), (0, 0.15, 0.3, 0.5))
gain, calm = max(choices, key=lambda choice: rewards(partial(leaning, *choice), range(100)).mean())
fresh = range(1000, 1500)
tuned = rewards(partial(leaning, gain, calm), fresh)
print(f"The tuned policy has a gain of {gain} beyond a gap of {calm}. Its mean reward is {tuned.mean():.1f}.")
for name, policy in (("doing nothing", nothing), ("spending evenly", evenly)):
    other = rewards(policy, fresh)
    low, high = stats.ttest_rel(tuned, other).confidence_interval()
    verdict = "beats" if low > 0 else "does not clearly beat"
    print(f"It {verdict} {name} ({other.mean():.1f}), by {(tuned - other).mean():.1f} ({low:.1f} to {high:.1f}).")
