"""Plays listed episodes side by side and turns their steps into hourly trajectories."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel import records as r
from hydrofpv_env.wrappers.core import AnyEnv
from hydrofpv_policies.outside.calling import each_array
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


def hours_of(info: dict[str, Any]) -> Sequence[dict[str, Any]]:
    """The hours of a step. One that spans several lists the hourly `info` of each under "hours"."""
    hours: Sequence[dict[str, Any]] = info.get("hours", [info])
    return hours


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Keeps an episode's hours beneath all other wrappers, which may skip steps or rewrite `info`."""

    def __init__(self, env: AnyEnv) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._ledgers: list[Any] = []
        self._totals: list[Any] = []
        self._index, self._over = -1, False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        self._ledgers, self._totals, self._over = [], [], False
        self._index = (options or {}).get("episode", -1)
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        result = _, reward, self._over, _, info = self.env.step(action)
        for hour in (hours := hours_of(info)):
            if missing := {*r.PLANT_KEYS, *r.TOTAL_KEYS} - hour.keys():
                raise InputError(f"{self.env} cannot be scored: its info lacks {', '.join(sorted(missing))}.")
            self._ledgers.append(np.array([hour[key] for key in r.PLANT_KEYS]))
            self._totals.append([*(hour[key] for key in r.TOTAL_KEYS), float(reward) / len(hours)])
        return result

    def trajectory(self, index: int) -> Trajectory:
        """The record, if it is that of the whole of episode `index`."""
        episode = self.get_wrapper_attr("episodes")[index]
        if self._index != index:
            raise InputError("A wrapper starts episodes of its own. Its reset must pass on `options`.")
        if len(self._totals) != episode.hours:
            cause = (
                "its steps do not list their hours" if self._over else "a wrapper such as TimeLimit ends it"
            )
            raise InputError(
                f"Only {len(self._totals)} of {episode.label}'s {episode.hours} hours came: {cause}."
            )
        return Trajectory(np.transpose(self._ledgers, (1, 2, 0)).copy(), np.transpose(self._totals).copy())


def stacked(observations: Sequence[Any]) -> Any:
    return each_array(lambda *arrays: np.array(arrays), *observations)


def play_singles(
    envs: Sequence[AnyEnv],
    recorders: Sequence[Recorder],
    episodes: Sequence[int],
    act: Callable[[Any], Any],
    seed: int,
) -> list[Trajectory]:
    """`play` for single environments of any id, each in wrappers around its recorder."""
    pairs = list(zip(envs, episodes, strict=True))
    observations = [env.reset(seed=seed + index, options={"episode": index})[0] for env, index in pairs]
    running = list(range(len(envs)))
    while running:
        actions = act(stacked(observations))
        for at in running.copy():
            observations[at], _, terminated, truncated, _ = envs[at].step(actions[at])
            if terminated or truncated:
                running.remove(at)
    return [recorder.trajectory(index) for recorder, index in zip(recorders, episodes, strict=True)]
