"""Plays listed episodes side by side in the batched environment."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.kernel import records as r
from hydrofpv_policies.solvers.rollout import Trajectory


def play(env: HydroVectorEnv, episodes: Sequence[int], act: Callable[[Any], Any]) -> list[Trajectory]:
    """Environment i plays `episodes[i]`. `act` turns a batch of observations into actions."""
    lengths = [env.episodes[index].hours for index in episodes]
    ledgers, totals = [], []
    obs, _ = env.reset(options={"episode": episodes})
    for _hour in range(max(lengths)):
        obs, rewards, _, _, info = env.step(act(obs))
        ledgers.append([info[key] for key in r.PLANT_KEYS])
        totals.append([*(info[key] for key in r.TOTAL_KEYS), rewards])
    by_env = zip(np.transpose(ledgers, (2, 1, 3, 0)), np.transpose(totals), lengths, strict=True)
    return [
        Trajectory(ledger[..., :hours].copy(), total[:, :hours].copy()) for ledger, total, hours in by_env
    ]
