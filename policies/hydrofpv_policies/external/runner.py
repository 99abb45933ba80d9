"""Runs an outside agent in the environment that it was trained in, or refuses with the cause."""

import contextlib
import copy
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hydrofpv_env.envs.factory import EnvFactory, settled_options
from hydrofpv_env.errors import InputError
from hydrofpv_env.wrappers.core import AnyEnv
from hydrofpv_policies.external import wrapping
from hydrofpv_policies.external.adapters import Adapter, TeamAdapter
from hydrofpv_policies.external.calling import evaluation_mode, held_by, is_stable_baselines
from hydrofpv_policies.external.origin import origin_of
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.external.recorder import Recorder, play_singles, stacked
from hydrofpv_policies.external.wrapping import Wrap, name_of
from hydrofpv_policies.solvers.rollout import Trajectory, play
from hydrofpv_policies.water_price_action import WaterPriceAction
from hydrofpv_policies.wrappers.translation import COMPACT


class ExternalRunner:
    """An outside agent with its environment. The caller's `wrap` replaces the wrappers that it carries."""

    hindsight = False

    def __init__(self, policy: ExternalPolicy, factory: EnvFactory, wrap: Wrap | None = None) -> None:
        self._policy, self._origin, self._wrap = policy, policy.origin, wrap
        # A model's action space may still tell its guard, and then only the wrappers are in doubt.
        self._told = factory.named or "contract_guard" in factory.given or bool(wrap and self._origin.options)
        self.factory = factory.as_trained(self._origin.spec, self._origin.options)
        if policy.sight and (wrap or self._origin.wrappers or not self.factory.hourly):
            under = ", ".join(map(name_of, self._origin.wrappers)) or "wrap= or another env_id"
            raise InputError(
                f"Agents of single plants cannot be scored under {under}. Pass PerPlant objects whose "
                "predict does that work."
            )
        self._env, _, self._layers = self._wrapped()
        self._agents, self.provenance = list(policy.agents), policy.provenance
        self._check_layout()
        self.adapter: Adapter | TeamAdapter = (
            self._team(policy.sight)
            if policy.sight
            else Adapter(policy.policy, self._layers, self._env.observation_space, self._env.action_space)
        )

    @property
    def bare(self) -> bool:
        """Whether the batched environment can stand in for the agent's own."""
        return self.factory.hourly and not wrapping.wrappers_of(self._env)

    @property
    def planner_inside(self) -> bool:
        """Whether its actions only price the water, and a planner sets the releases."""
        wrapped = any(isinstance(wrapper, WaterPriceAction) for wrapper in wrapping.wrappers_of(self._env))
        return wrapped or bool(self.factory.options.get("planned_hours"))

    @property
    def wrappers(self) -> list[str]:
        return [name_of(each) for each in (*wrapping.wrappers_of(self._env), *self._layers)]

    def _wrapped(self) -> tuple[AnyEnv, Recorder, Sequence[Any]]:
        """A new environment in the agent's wrappers, the record of its hours, and the layers on top."""
        origin, recorder = self._origin, Recorder(self.factory.single())
        env: AnyEnv = recorder
        layers: Sequence[Any] | None = None
        if origin.wrap:
            env, layers = wrapping.applied(origin.wrap, recorder)
        if self._wrap is not None:
            env, own = wrapping.applied(self._wrap, recorder)
            layers = layers if own is None else own
        elif not (origin.wrap or self._policy.sight):
            env = wrapping.rebuilt(origin.wrappers, recorder)
        wrapping.freeze(env, origin.statistics)
        return env, recorder, origin.layers if layers is None else layers

    def _check_layout(self) -> None:
        options, planned = self._origin.options, self.factory.options.get("planned_hours")
        if (self._origin.spec or "version" in options) and bool(options.get("planned_hours")) != bool(
            planned
        ):
            meanings = ["ramps", "prices of water"][:: 1 if planned else -1]
            raise InputError(
                f"The agent was built for another action space: it gives {meanings[0]}, and "
                f"{self.factory.spec.id} takes {meanings[1]}. Pass the env_id that it was trained on."
            )
        trained, given = (
            self._origin.observation_names,
            getattr(self._env.unwrapped, "observation_names", None),
        )
        if trained and given and tuple(trained) != tuple(given):
            raise InputError(
                f"The agent was built for another observation layout: it was trained on {len(trained)} "
                f"entries of {self._origin.scenario!r}, and {self.factory.spec.id} gives {len(given)} others "
                f"for {self.factory.scenario.name!r}. Use the same plants, delays, env_id and "
                "price_lookahead."
            )

    def _team(self, sight: str) -> TeamAdapter:
        names, given = self.factory.scenario.site.names, self._policy.members
        members = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
        if set(members) != set(names):
            raise InputError(f"Give a policy for each plant, {', '.join(names)}, not for {list(members)}.")
        parts: dict[str, tuple[Any, Sequence[Any]]] = {}
        for name, member in members.items():
            agent, origin = member.policy, member.origin
            # Plants must not share one object's memory.
            shared = any(agent is other for other, _ in parts.values())
            remembers = hasattr(getattr(agent, "__self__", agent), "reset")
            parts[name] = copy.deepcopy(agent) if shared and remembers else agent, origin.layers
        self._agents = [agent for agent, _ in parts.values()]
        return TeamAdapter(parts, self.factory.layout(), sight)

    @contextlib.contextmanager
    def at_rest(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for agent in self._agents:
                stack.enter_context(evaluation_mode(agent))
            yield

    @property
    def _plays_in_batches(self) -> bool:
        """Whether all its wrappers, if it has any, have a form for the batched environment."""
        kinds = {type(wrapper) for wrapper in wrapping.wrappers_of(self._env)}
        return self.factory.hourly and kinds <= set(wrapping.TRANSLATING.values())

    def _batch(self, count: int) -> Any:
        env: Any = self.factory.batch(count)
        for wrapper in wrapping.wrappers_of(self._env):
            env = type(wrapper)(env)
        return env

    def play(self, seed: int = 0) -> list[Trajectory]:
        """Every episode: all at once where the agent allows it, and otherwise one after another."""
        episodes = list(range(len(self.factory.episodes)))
        with self.at_rest():
            if self._plays_in_batches:
                env = self._batch(len(episodes))
                first, _ = env.reset(options={"episode": episodes})
                if self.adapter.takes_batches(first, len(episodes)):
                    return play(env, episodes, self.adapter.start(len(episodes)))
                env = self._batch(1)
                return [run for index in episodes for run in play(env, [index], self.adapter.start(1))]
            first = stacked([self._env.reset(seed=seed, options={"episode": at})[0] for at in episodes])
            together = self.adapter.takes_batches(first, len(episodes))
            runs = []
            for group in [episodes] if together else np.reshape(episodes, (-1, 1)).tolist():
                envs, recorders, _ = zip(*(self._wrapped() for _ in group), strict=True)
                runs += play_singles(envs, recorders, group, self.adapter.start(len(group), envs), seed)
            return runs

    def caveats(self) -> list[str]:
        """Where the score may not be that of the agent as it was trained."""
        origin, found = self._origin, list(self._origin.caveats)
        guard = settled_options(self._env.unwrapped)["contract_guard"]
        models = [agent for agent in self._policy.agents if is_stable_baselines(agent)]
        if origin.spec is None and models and not self._told:
            found.append(
                f"The model carries no HydroFPV environment, so it is scored on {self.factory.spec.id} with "
                f"contract_guard={guard} and {', '.join(self.wrappers) or 'no wrappers'}. If it was trained "
                "so, confirm that with env_id or contract_guard."
            )
        if (origin.spec or origin.options) and origin.options.get("contract_guard", False) != guard:
            found.append(f"It was trained with contract_guard={not guard}, and is scored with {guard}.")
        if self._wrap is not None:
            env = wrapping.applied(origin.wrap, self.factory.single())[0] if origin.wrap else None
            trained = [name_of(each) for each in (*wrapping.wrappers_of(env), *origin.wrappers)]
            given = [name_of(each) for each in wrapping.wrappers_of(self._env)]
            # Without its environment, only some of a model's wrappers are known.
            if trained != given and (origin.spec or not set(trained) <= set(given)):
                found.append(f"It was trained under the wrappers {trained}, and wrap gives it {given}.")
        if not self._layers and any(
            _lost_its_normaliser(model, COMPACT in self.wrappers) for model in models
        ):
            found.append(
                "It was trained under VecNormalize, and its environment has none. If that normalised the "
                "observations, load the model with it."
            )
        if self.adapter.gave_choices:
            found.append(
                "Its actions are whole numbers above 1, which count as the fastest ramp up. If they are "
                "choices, pass wrap=DiscreteActions."
            )
        return [*found, *self._hidden_models(guard)]

    def _hidden_models(self, guard: bool) -> Iterator[str]:
        """A model inside a function brings nothing with it, since the function may do that work itself."""
        agents = self._policy.agents if "stable_baselines3" in sys.modules else []
        held = {
            id(each): each for agent in agents if not is_stable_baselines(agent) for each in held_by(agent)
        }
        for model in (
            each for each in held.values() if is_stable_baselines(each) and hasattr(each, "predict")
        ):
            origin = origin_of(model)
            lacking = [
                name for name in map(name_of, (*origin.wrappers, *origin.layers)) if name not in self.wrappers
            ]
            if origin.options.get("contract_guard") and not guard:
                lacking.append("contract_guard=True")
            if lacking:
                yield (
                    f"It holds a {type(model).__name__} that was trained with {', '.join(lacking)}, which is "
                    "not applied. Unless your code does that work, pass the model itself."
                )
                return


def _lost_its_normaliser(model: Any, is_compact: bool) -> bool:
    """Whether it had a `VecNormalize` that its last observation cannot give away.

    Loading with an environment drops that observation, and the compact one has bounds too wide to tell.
    """
    if not hasattr(model, "get_vec_normalize_env") or model.get_vec_normalize_env() is not None:
        return False
    last, original = model._last_obs, model._last_original_obs
    if original is None:
        return False
    if last is None:
        return not hasattr(model, "replay_buffer")
    return is_compact and not np.array_equal(last, original)
