"""A batch of episodes of one scenario: the state and the checks that every environment shares."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel import batch, planning
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.bundle import Bundle
from hydrofpv_env.kernel.day_ahead import write_ahead
from hydrofpv_env.kernel.jit import call, entry_point
from hydrofpv_env.kernel.machine import aligned
from hydrofpv_env.observation.day_ahead import Forecasts
from hydrofpv_env.observation.limits_ahead import KnownLimits
from hydrofpv_env.observation.water_value import HISTORY_HOURS
from hydrofpv_env.options import EnvOptions, option_names, separate_options
from hydrofpv_env.scenario import Episode, Scenario, Windows
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.build import tape_of
from hydrofpv_env.tape.day_ahead import ahead_of

Observations = NDArray[np.float32]
Outputs = tuple[Observations, Floats, Floats]


def _reward_unit(scenario: Scenario) -> float:
    """An hour of full export, at the power of ten nearest to the first episode's price level."""
    level = np.abs(scenario.price[scenario.episodes[0].rows]).mean()
    export_mw = sum(plant.export_mw for plant in scenario.site.plants)
    return float(export_mw * 10 ** np.round(np.log10(level))) if level > 0 else export_mw


def _own(array: NDArray[Any]) -> NDArray[Any]:
    """A plain, writable copy. It goes by bytes, since the fields of the kernel's records overlap."""
    return np.ndarray(array.shape, array.dtype, bytearray(array.tobytes()))


def checked_action(action: object, shape: tuple[int, ...]) -> NDArray[Any]:
    """An action of any array-like type, as numbers of this shape."""
    try:
        array = np.asarray(action)
    except ValueError as error:
        raise InputError(f"The action must be numbers of shape {shape}: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"The action must be numbers, not {action!r}.")
    if array.shape != shape:
        raise InputError(f"The action has shape {array.shape}, and must have shape {shape}.")
    return array


class Simulator:
    """The state of a batch of episodes, which each of the environments holds as its `simulator`.

    Args:
        num_envs: the number of environments.
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        split, reward, random_windows: what it plays and pays, as for `HydroEnv`.
        contract_guard, planned_hours: what an action does, as for `HydroEnv`.
        price_lookahead, version, day_ahead: what an observation shows, as for `HydroEnv`.
        **others: `limits_ahead`, `constrained` and the scenario's options.

    Attributes:
        episodes, reward_unit: as in `HydroEnv`.
        actions: the actions that the next step takes, environment × plant.
    """

    def __init__(
        self,
        num_envs: int,
        scenario: str | Path | Scenario,
        split: str = "train",
        contract_guard: bool = False,
        price_lookahead: int | None = None,
        reward: str = "net",
        random_windows: bool | None = None,
        version: int = 0,
        planned_hours: int | None = None,
        day_ahead: bool = False,
        **others: Any,
    ) -> None:
        self.num_envs = size_limits.whole_number("num_envs", num_envs, 1, size_limits.MAX_ENVS)
        # The signature names the released options, since callers may give those by position.
        named = {name: value for name, value in locals().items() if name in option_names()}
        given, scenario_options = separate_options(named | others)
        options = EnvOptions(**given)
        self.scenario = load_scenario(scenario, **scenario_options)
        self.split = split
        self.episodes = self.scenario.split(split)
        site = self.scenario.site
        self.options = options = options.settled(site, split)
        self.layout = options.layout(self.scenario)
        size, plants = len(self.layout.names), len(site.plants)
        size_limits.whole_number(
            "num_envs × observation entries", num_envs * size, 1, size_limits.MAX_BATCH_ENTRIES
        )

        self.reward_unit = _reward_unit(self.scenario)
        self.tape = tape_of(self.scenario, self.layout)
        self.config = self._config(bool(options.random_windows))
        blocks = -(-self.num_envs // r.BLOCK)
        slots = int((self.tape.plants["delay"] + 4 * self.tape.plants["band_hours"]).sum())
        if self.layout.limited:
            size_limits.whole_number(
                "num_envs × plants × hours × 4", num_envs * slots, 1, size_limits.MAX_BATCH_ENTRIES
            )
        self.state = r.State(
            clocks=aligned((blocks,), r.CLOCK),
            lakes=aligned((blocks, plants), r.LAKE),
            channels=np.zeros((blocks, min(self.num_envs, r.BLOCK), slots)),
        )
        self._seed(np.arange(num_envs), int(np.random.default_rng().integers(2**62)) + np.arange(num_envs))
        self.state.clocks["episode"].flat[:] = np.arange(blocks * r.BLOCK) - 1
        self.actions = np.zeros((num_envs, plants))
        # Where the planner runs the hours: each one's release in the last step, environment × hour × plant.
        self.planned_m3 = np.zeros((num_envs, options.planned_hours or 0, plants))
        self.started = False
        self._shapes = ((num_envs, size), (len(r.PLANT_KEYS), plants, num_envs), (r.REWARD + 1, num_envs))

    def _config(self, random_windows: bool) -> r.Config:
        site = self.scenario.site
        parts = [Windows.of(self.episodes)]
        if random_windows:
            windows = self.scenario.training_windows(self.split)
            if self.layout.version:
                # Generated years follow the test episodes more closely than -v1's history reaches back.
                windows = self.scenario.without_tests_before(windows, HISTORY_HOURS)
            parts.append(windows)
        if not len(parts[-1].start):
            raise InputError(f"Scenario {site.name!r} has no training window. Pass random_windows=False.")
        periods = np.zeros(sum(len(part.start) for part in parts), r.PERIOD)
        terms = np.zeros((len(periods), len(site.plants)), r.TERMS)
        for name in ("start", "hours"):
            periods[name] = np.concatenate([getattr(part, name) for part in parts])
        for name in ("storage", "due_low", "due_high"):
            terms[name] = np.concatenate([getattr(part, f"{name}_m3") for part in parts])
        settings = np.zeros(1, r.SETTINGS)
        values = {
            "penalty_per_m3": site.penalty_per_m3,
            "per_reward": 1 / self.reward_unit,
            "per_horizon": 1 / site.horizon_hours,
            "hydro_mwh": sum(plant.hydro_mw for plant in site.plants),
            "lookahead": self.layout.lookahead,
            "solar_hours": self.layout.solar_hours,
            "inflow_hours": self.layout.inflow_hours,
            "margin_hours": self.layout.margin_hours,
            "rules_column": self.layout.fields["price_spread"].columns.start if self.layout.ruled else 0,
            "later_solar_hours": self.layout.later_solar_hours,
            "guard": self.options.contract_guard,
            "constrained": self.options.constrained,
            "reward": r.REWARDS.index(self.options.reward),
            "listed": len(self.episodes),
            "windows": len(periods) - len(self.episodes),
            "random_windows": random_windows,
            "confined": self.layout.confined,
        }
        for name, value in values.items():
            settings[name] = value
        return r.Config(settings, periods, terms)

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = "tape", "bundles", "step", "_ahead", "_outlooks"
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def __setstate__(self, values: dict[str, Any]) -> None:
        vars(self).update(values)
        self.tape = tape_of(self.scenario, self.layout)
        # Arrays may arrive read-only, as joblib's memory maps do, and the kernel writes to these.
        self.config, self.state = r.Config(*map(_own, self.config)), r.State(*map(_own, self.state))
        self.actions, self.planned_m3 = _own(self.actions), _own(self.planned_m3)

    @functools.cached_property
    def bundles(self) -> tuple[Any, ...]:
        """The tape, the config and the state, as the kernels take them."""
        return batch.bundles(self.tape, self.config, self.state)

    @functools.cached_property
    def step(self) -> Callable[..., int]:
        """The kernel's step on `actions`, from its `obs` argument on."""
        kernel: Callable[..., int] = batch.run
        bound: tuple[Any, ...] = (*self.bundles, self.actions, np.zeros(0, np.int64))
        if self.planned_m3.size:
            kernel, bound = planning.step, (*self.bundles, self.actions, self.planned_m3)
        step = functools.partial(
            entry_point(kernel, *bound, *self.outputs(), np.zeros(0, bool), 0, 0, False), *bound
        )

        if self._ahead is None and not self._outlooks:
            return step
        write, outlooks = None, self._outlooks
        if self._ahead is not None:
            known: tuple[Any, ...] = self._ahead, self.bundles[2]
            writer: Callable[..., None] = write_ahead
            write = functools.partial(entry_point(writer, *known, self.outputs()[0], 0, 0), *known)

        def with_outlook(obs: Observations, *others: Any) -> int:
            ended, (first_block, stop_block, _) = step(obs, *others), others[-3:]
            if ended < 0:
                return ended
            first, stop = first_block * r.BLOCK, min(stop_block * r.BLOCK, len(obs))
            if write:
                write(obs, first, stop)
            if outlooks:
                self._look_ahead(obs, range(first, stop))
            return ended

        return with_outlook

    @functools.cached_property
    def _ahead(self) -> Bundle | None:
        """What the kernel shows of the hours ahead, if the observation has any."""
        if not self.layout.ahead_hours:
            return None
        return Bundle(ahead_of(self.scenario, self.layout, self.tape)._asdict())

    @functools.cached_property
    def _outlooks(self) -> list[Forecasts | KnownLimits]:
        """What writes the entries that the kernel does not."""
        outlooks: list[Forecasts | KnownLimits] = []
        if self.layout.forecasts:
            known = ahead_of(self.scenario, self.layout, self.tape).published
            outlooks.append(Forecasts(self.scenario, self.layout, self.tape, known))
        if self.layout.limit_hours:
            outlooks.append(KnownLimits(self.scenario, self.layout, self.tape))
        return outlooks

    def _look_ahead(self, obs: Observations, envs: range) -> None:
        hours, left = (self.state.clocks[name].ravel().tolist() for name in ("hour", "left"))
        for outlook in self._outlooks:
            for env in envs:
                outlook.write(obs[env], hours[env], left[env])

    def extras(self) -> dict[str, Floats]:
        """What `info` holds per environment beside the keys of -v0."""
        extras = {}
        if self.layout.version:
            extras["net_revenue"] = self.state.clocks["earned"].flatten()[: self.num_envs]
        if self.options.reward == "gain":
            extras["gain_unit"] = self.state.clocks["gain_unit"].flatten()[: self.num_envs]
        if self.planned_m3.size:
            extras["hourly_release_m3"] = self.planned_m3.copy()
        return extras

    @property
    def hours_left(self) -> NDArray[np.int64]:
        return self.state.clocks["left"].ravel()[: self.num_envs].astype(np.int64)

    @property
    def episode_indices(self) -> NDArray[np.int64]:
        """Each environment's place in `episodes`, or -1 in a random window. The array is read-only."""
        drawn = self.state.clocks["episode"].ravel()[: self.num_envs].astype(np.int64)
        drawn[drawn >= len(self.episodes)] = -1
        drawn.flags.writeable = False
        return drawn

    @property
    def release_m3(self) -> Floats:
        """The last hour's release, environment × plant."""
        return np.concatenate(self.state.lakes["release_m3"].swapaxes(1, 2))[: self.num_envs].copy()

    def rest_of_episode(self, env: int) -> Episode:
        """The hours, storages and dues that environment `env` has before it."""
        block, lane = divmod(env, r.BLOCK)
        start, hours = (int(self.state.clocks[name][block, lane]) for name in ("hour", "left"))
        storage_m3, due_m3 = (
            tuple(self.state.lakes[name][block, :, lane].tolist()) for name in ("storage_m3", "due")
        )
        return Episode(f"from {self.scenario.hours[start]}", "train", start, hours, storage_m3, due_m3)

    def action_space(self) -> Any:
        """A saved model keeps its spaces but not its environment, so this one notes its options."""
        space = Box(-1.0, 1.0, self.actions.shape[1:], np.float32)
        vars(space)["hydrofpv_rules"] = self.options.as_played()
        return space

    def outputs(self) -> Outputs:
        """New arrays for the kernel to fill: observations, key × plant × environment, key × environment."""
        obs, ledger, totals = self._shapes
        return np.empty(obs, np.float32), np.empty(ledger), np.empty(totals)

    def chosen_episodes(self, episode: object) -> NDArray[np.int64]:
        """The argument `episodes` of `reset`, from an environment's reset option.

        `episode` is None or an index in the split, or one of them per environment. None draws as usual.
        """
        if episode is None:
            return np.full(self.num_envs, batch.DRAW)
        indices = np.ravel(np.asarray(episode, object))
        if len(indices) not in (1, self.num_envs):
            raise InputError(f"Give one episode, or one for each of the {self.num_envs} environments.")
        name, last = f"The episode of split {self.split!r}", len(self.episodes) - 1
        chosen = [batch.DRAW if at is None else size_limits.whole_number(name, at, 0, last) for at in indices]
        return np.resize(chosen, self.num_envs)

    def _seed(self, envs: NDArray[np.int64], seeds: NDArray[np.int64]) -> None:
        clocks, windows = self.state.clocks, max(int(self.config.settings["windows"][0]), 1)
        clocks["random"].flat[envs] = seeds
        clocks["episode"].flat[envs] = seeds % len(self.episodes) - 1
        clocks["stretch"].flat[envs] = seeds // batch.SEEDS_PER_STRETCH % windows * batch.STRETCH % windows

    def reset(self, episodes: NDArray[np.int64], seeds: Sequence[int | None], outputs: Outputs) -> None:
        """Seed and restart some or all of the environments.

        Args:
            episodes: each environment's episode, as from `chosen_episodes`. An entry `KEEP` leaves its
                environment as it is.
            seeds: each environment's seed, or None to go on with its draws. An empty list seeds none.
            outputs: arrays from `outputs()`, which it fills.
        """
        in_range = 0 < len(episodes) <= self.num_envs and (episodes >= batch.KEEP).all()
        if not (in_range and (episodes < len(self.config.periods)).all()):
            raise InputError(f"There are no episodes {episodes} to start in {self.num_envs} environments.")
        if tuple(each.shape for each in outputs) != self._shapes:
            raise InputError("The arrays to fill must be those of `outputs()`.")
        envs = [env for env, seed in enumerate(seeds) if seed is not None and episodes[env] != batch.KEEP]
        if envs:
            self._seed(np.array(envs), np.array([(seeds[env] or 0) % 2**63 for env in envs]))
        ended, blocks = np.empty(self.num_envs, bool), -(-len(episodes) // r.BLOCK)
        call(batch.run, *self.bundles, self.actions, episodes, *outputs, ended, 0, blocks, False)
        if self._ahead is not None:
            call(write_ahead, self._ahead, self.bundles[2], outputs[0], 0, len(episodes))
        if self._outlooks:
            self._look_ahead(outputs[0], range(len(episodes)))
        self.planned_m3[: len(episodes)][episodes != batch.KEEP] = 0.0
        self.started = True

    def take(self, action: object, shape: tuple[int, ...]) -> None:
        """Check that `action` is numbers of this `shape`, and copy it into `actions`."""
        self.actions[:] = checked_action(action, shape)

    def refusal(self, code: int) -> Exception:
        """The error to raise for the negative `code` with which the kernel refused a step."""
        if code == batch.NOT_FINITE:
            env, at = np.argwhere(~np.isfinite(self.actions))[0]
            where = f" in environment {env}" if self.num_envs > 1 else ""
            name = self.scenario.site.names[at]
            return InputError(f"The action for plant {name!r}{where} is NaN or infinite.")
        reason = "The episode has ended" if self.started else "No episode has started"
        return ResetNeeded(f"{reason}: call reset() before step().")
