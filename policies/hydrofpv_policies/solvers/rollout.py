"""Whole episodes on the environment's own kernel: a plan in compiled code, or a policy step by step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from gymnasium.vector import VectorWrapper
from numpy.typing import ArrayLike

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.batch import report
from hydrofpv_env.kernel.dynamics import advance, begin, read_hour
from hydrofpv_env.kernel.formulas import filling_release
from hydrofpv_env.kernel.jit import call, lean
from hydrofpv_env.kernel.records import Config, State, Tape
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.support.size_limits import whole_number
from hydrofpv_env.tape.build import owed_flow_in


@lean
def _roll(
    tape: Tape, config: Config, state: State, episode: int, releases: Floats, thetas: Floats,
    released: Floats, ledger: Floats, totals: Floats,
) -> None:  # fmt: skip
    """Run an episode on `releases` by hour or, without them, by eq. 7 at each column of `thetas`.

    `released` gains each run's total. The first run's hours go to `ledger` and `totals`, if they have room.
    """
    period, settings, count = config.periods[episode], config.settings[0], thetas.shape[1]
    clock, lakes, channels = state.clocks[0], state.lakes[0], state.channels[0]
    for env in range(count):
        begin(tape, clock, lakes, channels, env, period, config.terms[episode], 0.0)
    for hour in range(period.hours):
        read_hour(tape, clock, lakes, count)
        for at in range(len(lakes)):
            plant, lake = tape.plants[at], lakes[at]
            for env in range(count):
                filling = filling_release(plant, lake.solar_mwh[env], lake.mwh_per_m3[env])
                lake.wanted[env] = (
                    filling if clock.price[env] * lake.mwh_per_m3[env] > thetas[at, env] else 0.0
                )
            if len(releases):
                lake.wanted[0] = releases[hour, at]
        advance(tape, settings, clock, lakes, channels, count)
        for at in range(len(lakes)):
            for env in range(count):
                released[at, env] += lakes[at].release_m3[env]
        if hour < totals.shape[1]:
            report(clock, lakes, 1, ledger, totals, hour, 0)


def checked_releases(values: ArrayLike, shape: tuple[int, ...], axes: str, spread: bool = False) -> Floats:
    """A policy's releases as a new array of this shape. With `spread`, they may broadcast to it."""
    try:
        given = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"Releases must be numbers of shape {shape}, {axes}, not {values!r}.") from None
    fits = given.ndim <= len(shape) and all(
        size in (1, wanted) for size, wanted in zip(given.shape[::-1], shape[::-1], strict=False)
    )
    if given.shape != shape and not (spread and fits):
        raise InputError(f"The releases have shape {given.shape}, and must have shape {shape}: {axes}.")
    if np.isnan(given).any():
        raise InputError("The releases hold NaN.")
    return given if given.shape == shape else np.full(shape, given)


@dataclass(frozen=True)
class Trajectory:
    """An episode hour by hour. Index it with a key of `info`, such as "release_m3", for hour (× plant)."""

    ledger: Floats
    totals: Floats

    @classmethod
    def empty(cls, hours: int, plants: int) -> "Trajectory":
        return cls(np.empty((len(r.PLANT_KEYS), plants, hours)), np.empty((r.REWARD + 1, hours)))

    def __getitem__(self, key: str) -> Floats:
        if key in r.TOTAL_KEYS:
            return self.totals[r.TOTAL_KEYS.index(key), :]
        return self.ledger[r.PLANT_KEYS.index(key), :, :].T

    def keys(self) -> tuple[str, ...]:
        return (*r.TOTAL_KEYS, *r.PLANT_KEYS)

    @property
    def net_revenue(self) -> float:
        return float(self["revenue"].sum() - self["penalty"].sum())


class Replay:
    """One episode with its future known, which a planner can run as often as it likes.

    A run gives a `Trajectory`, which has the episode's `net_revenue`. Index it with a key of `info`, such as
    "release_m3", for that value by hour, or hour × plant.

    Args:
        scenario: a `Scenario`, as from `load_scenario`.
        split: "train", "fit", "validation", "test" or "all".
        index: the episode's place in the split, from 0.

    Attributes:
        episodes: the split's episodes.
        episode: the one that is run.
        price: its price in each hour, per MWh.
        owed_m3: the release that each plant owes at its start.

    Example:
        >>> import numpy as np
        >>> from hydrofpv_env import load_scenario
        >>> from hydrofpv_policies.baselines import oracle
        >>> from hydrofpv_policies.solvers.rollout import Replay
        >>> replay = Replay(load_scenario("synthetic"), "train")
        >>> hours = replay.episode.hours
        >>> even = replay.follow(np.tile(replay.owed_m3 / hours, (hours, 1)), guard=True)
        >>> best = replay.follow(oracle.plan(replay))
        >>> best.net_revenue > even.net_revenue
        True
    """

    def __init__(self, scenario: Scenario, split: str = "all", index: int = 0) -> None:
        self.scenario, self.split = scenario, split
        self._simulator = Simulator(r.BLOCK, scenario, split, random_windows=False)
        self.episodes = self._simulator.episodes
        self.features = self._simulator.layout.features
        self.plants = self._simulator.tape.plants.copy()
        self.operating = self._simulator.tape.operating
        self.at(index)

    def at(self, index: int) -> "Replay":
        """Move this replay to episode `index` of the split, and return it."""
        simulator = self._simulator
        index = whole_number("The episode", index, 0, len(self.episodes) - 1)
        simulator.reset(np.array([index]), [], simulator.outputs())
        self.index, self.episode = index, self.episodes[index]
        self.owed_m3: Floats = simulator.state.lakes["owed_m3"][0, :, 0].copy()
        self.running: Floats = simulator.state.lakes["running"][0, :, 0].copy()
        self.flows = simulator.tape.flows[self.episode.rows].copy()
        self.owed_flow = owed_flow_in(simulator.tape, self.episode)
        self.price: Floats = self.scenario.price[self.episode.rows]
        return self

    def follow(self, releases_m3: Floats, guard: bool = False) -> Trajectory:
        """Run the episode on a plan.

        Args:
            releases_m3: the releases to aim for, hour × plant. The plants' limits still hold.
            guard: whether the contract guard corrects them.

        Returns:
            The `Trajectory`.
        """
        releases_m3 = checked_releases(releases_m3, self.flows.shape, "hour × plant")
        return self._run(releases_m3, np.zeros((len(self.plants), 1)), guard, len(self.price))[1]

    def starting_storages(self, run: Trajectory) -> Floats:
        """The storage in m³ at the start of each hour of `run`, which sets the head: hour × plant."""
        return np.vstack([self.episode.storage_m3, run["storage_m3"][:-1]])

    def at_water_price(self, theta: Floats, guard: bool = False) -> Trajectory:
        """Run the episode by the dispatch paper's eq. 7.

        Args:
            theta: each plant's price of water, per m³. A plant aims to fill its line when a m³ earns more
                than that, and otherwise to release nothing.
            guard: whether the contract guard corrects the releases.

        Returns:
            The `Trajectory`.
        """
        thetas = np.broadcast_to(theta, len(self.plants))[:, np.newaxis]
        return self._run(np.empty((0, 0)), thetas, guard, len(self.price))[1]

    def released_at(self, thetas: Floats) -> Floats:
        """Run `at_water_price` without the guard, for up to 64 candidates side by side.

        Args:
            thetas: the prices of water per m³, plant × candidate.

        Returns:
            The episode's whole release in m³, plant × candidate. That is σ(θ) of eq. 5.
        """
        return self._run(np.empty((0, 0)), thetas, False, 0)[0]

    def _run(self, releases: Floats, thetas: Floats, guard: bool, hours: int) -> tuple[Floats, Trajectory]:
        simulator, thetas = self._simulator, np.array(thetas, float)
        if thetas.ndim != 2 or len(thetas) != len(self.plants) or not 1 <= thetas.shape[1] <= r.BLOCK:
            raise InputError(f"Water prices of shape {thetas.shape} do not fit {len(self.plants)} plants.")
        if np.isnan(thetas).any():
            raise InputError("The water prices hold NaN.")
        simulator.config.settings["guard"] = guard
        released, run = np.zeros(thetas.shape), Trajectory.empty(hours, len(self.plants))
        site = *simulator.bundles, self.index
        call(_roll, *site, releases, thetas, released, run.ledger, run.totals)
        return released, run


def play(
    env: HydroVectorEnv | VectorWrapper, episodes: Sequence[int], act: Callable[[Any], Any]
) -> list[Trajectory]:
    """Environment i plays `episodes[i]`. `act` turns a batch of observations into actions."""
    core = cast(HydroVectorEnv, env.unwrapped)
    if core.simulator.planned_m3.size:
        raise InputError("An environment whose steps span several hours is played by `play_singles`.")
    lengths = [core.episodes[index].hours for index in episodes]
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
