"""The constrained track with Safety-Gymnasium's step, which returns the cost as the third of six values."""

from typing import Any

import gymnasium as gym

import hydrofpv_env  # noqa: F401


class CostInStep(gym.Wrapper[Any, Any, Any, Any]):
    def step(self, action: Any) -> Any:
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs, reward, info["cost"], terminated, truncated, info


env = CostInStep(gym.make("hydrofpv/CascadeDay-v1", constrained=True, split="validation"))
for name, ramp in {"shut": -1.0, "steady": 0.0, "open": 1.0}.items():
    env.reset(seed=0)
    total_reward, total_cost, terminated = 0.0, 0.0, False
    while not terminated:
        obs, reward, cost, terminated, truncated, info = env.step([ramp] * 4)
        total_reward += reward
        total_cost += cost
    print(f"{name}: return {total_reward:.2f}, miss {total_cost:.1%}")
