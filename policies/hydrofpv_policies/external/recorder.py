"""Plays single environments under any wrappers, and records their steps as hourly trajectories."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel import records as r
from hydrofpv_env.wrappers.core import AnyEnv
from hydrofpv_policies.external.calling import each_array
from hydrofpv_policies.solvers.rollout import Replay, Trajectory


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Keeps an episode's steps beneath all other wrappers, which may skip steps or rewrite `info`.

    A step that spans several hours must give each one's release in `info["hourly_release_m3"]`.
    """

    def __init__(self, env: AnyEnv) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._steps: list[dict[str, Any]] = []
        self._index = -1

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        self._steps, self._index = [], (options or {}).get("episode", -1)
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        result = _, reward, _, _, info = self.env.step(action)
        self._steps.append({**info, "reward": reward})
        return result

    def _column(self, key: str) -> list[Any]:
        if any(key not in step for step in self._steps):
            raise InputError(f"{self.env} cannot be scored: its info lacks {key}.")
        return [step[key] for step in self._steps]

    def trajectory(self, index: int) -> Trajectory:
        """The hours of episode `index`, if the record holds the whole of it."""
        simulator = self.get_wrapper_attr("simulator")
        episode = simulator.episodes[index]
        if self._index != index:
            raise InputError("A wrapper starts episodes of its own. Its reset must pass on `options`.")
        spans = bool(self._steps) and "hourly_release_m3" in self._steps[0]
        releases = np.concatenate(self._column("hourly_release_m3")) if spans else self._steps
        if len(releases) < episode.hours:
            raise InputError(
                f"Only {len(releases)} of {episode.label}'s {episode.hours} hours were recorded. A wrapper "
                "such as TimeLimit ends it early, or a step of several hours lacks hourly_release_m3."
            )
        if not spans:
            ledger = np.transpose([self._column(key) for key in r.PLANT_KEYS], (0, 2, 1)).copy()
            return Trajectory(
                ledger, np.array([self._column(key) for key in (*r.TOTAL_KEYS, "reward")], float)
            )
        run = (
            Replay(simulator.scenario, simulator.split).at(index).follow(np.array(releases[: episode.hours]))
        )
        revenue, penalty = sum(self._column("revenue")), sum(self._column("penalty"))
        if abs(run.net_revenue - (revenue - penalty)) > 1e-6 * (abs(revenue) + penalty + 1):
            raise InputError(f"{self.env} cannot be scored: its hourly releases do not earn what it reports.")
        return run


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
