"""Reads from a Stable-Baselines3 model the environment that it was trained in."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorEnv
from gymnasium.wrappers import NormalizeObservation

from hydrofpv_env.envs.factory import divided, released_spec, settled_options, spec_of
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError
from hydrofpv_policies.external.calling import is_stable_baselines
from hydrofpv_policies.external.wrapping import Wrap, matters, name_of, peeled, unbatched, wrappers_of
from hydrofpv_policies.provenance import UNKNOWN, Provenance, Source
from hydrofpv_policies.wrappers.translation import NOTE


@dataclass(frozen=True)
class Origin:
    """What is known of an agent's training. Without `spec`, its environment is unknown.

    `wrappers` are Gymnasium's and `layers` Stable-Baselines3's, the innermost first. `statistics` has each
    `NormalizeObservation`'s. `wrap` makes both kinds anew for a stored run. `sight` marks an agent that runs
    one plant of several.
    """

    spec: EnvSpec | None = None
    options: dict[str, Any] = field(default_factory=dict)
    scenario: str | None = None
    scenario_options: dict[str, Any] = field(default_factory=dict)
    observation_names: tuple[str, ...] | None = None
    wrappers: tuple[Any, ...] = ()
    statistics: tuple[Any, ...] = ()
    layers: tuple[Any, ...] = ()
    wrap: Wrap | None = None
    sight: str | None = None
    caveats: tuple[str, ...] = ()
    provenance: Provenance = UNKNOWN


def origin_of(agent: Any) -> Origin:
    venv = agent.get_env() if is_stable_baselines(agent) and hasattr(agent, "get_env") else None
    noted = _noted(agent)
    if venv is None:
        return noted
    base, layers = peeled(venv)
    first, *others = _origins_within(base)
    if any(_outline(each) != _outline(first) for each in others):
        raise InputError(
            "The model's environments differ in their id, options or wrappers. Give it the one to be scored "
            "in, with set_env or load(path, env)."
        )
    names, layers = unbatched(layers)
    first = replace(first, wrappers=(*first.wrappers, *names))
    played = Provenance.joined([origin.provenance for origin in (first, *others)])
    changed = any(first.options.get(key) != value for key, value in noted.options.items())
    if first.spec is None:
        first = replace(noted, wrappers=first.wrappers or noted.wrappers)
    elif changed or set(noted.wrappers) - set(_outline(first)[-1]):
        built = ", ".join([*(f"{key}={value}" for key, value in noted.options.items()), *noted.wrappers])
        caveat = f"It is scored in the environment that it now has, but was first trained with {built}."
        first = replace(first, caveats=(caveat,))
    return replace(first, layers=tuple(layers), provenance=_learned(agent, venv, played))


def _learned(model: Any, venv: Any, played: Provenance) -> Provenance:
    """How much of a model's training its present environment, which plays these hours, accounts for."""
    # A model keeps the spaces of the environment that it was built with, or their copies once it is loaded.
    if model.action_space is venv.action_space:
        # Without a step of its own, its weights may come from another model, or from the caller's own loop.
        return played if model.num_timesteps else played.replace(complete=False)
    # Being given another environment clears the last observation, and only learning sets it again.
    return UNKNOWN if model._last_obs is None else played.replace(complete=False)


def _noted(agent: Any) -> Origin:
    """What the environment noted on its spaces, which a model keeps when it is saved."""
    if not is_stable_baselines(agent):
        return Origin()
    notes, on_observations = (
        getattr(getattr(agent, space, None), "__dict__", {})
        for space in ("action_space", "observation_space")
    )
    return Origin(
        options=notes.get("hydrofpv_rules", {}),
        wrappers=(*notes.get(NOTE, ()), *on_observations.get(NOTE, ())),
        sight=notes.get("hydrofpv_sight"),
    )


def _outline(origin: Origin) -> tuple[Any, ...]:
    options = {key: value for key, value in origin.options.items() if key != "reward"}
    return origin.spec and origin.spec.entry_point, options, [name_of(each) for each in origin.wrappers]


def _origins_within(base: Any) -> list[Origin]:
    """One for each environment of a `VecEnv`. The names spare importing libraries that may be absent."""
    match name_of(base):
        case "HydroVecEnv":
            return [_of_core(base.batch, [])]
        case "DummyVecEnv":
            return [_of_core(env.unwrapped, wrappers_of(env)) for env in base.envs]
        case "SubprocVecEnv":
            return [Origin()] if base.closed else _of_processes(base)
        case "ConcatVecEnv":
            return [origin for each in base.vec_envs for origin in _origins_within(each)]
        case "MarkovVectorEnv" if name_of(base.par_env.unwrapped) == "HydroParallelEnv":
            core = base.par_env.unwrapped
            wrappers = [] if core is base.par_env else [name_of(base.par_env)]
            return [replace(_of_core(core.site_env, wrappers), sight=core.sight)]
    return [Origin(wrappers=(name_of(base),))]


def _of_processes(venv: Any) -> list[Origin]:
    """Wrappers come by name alone: a worker dies when asked for one that does not pickle."""
    chains = [
        re.findall(r"<(\w+)", re.sub(r"<[^<>]*[-/][^<>]*>", "", text)) for text in venv.env_method("__str__")
    ]
    if not venv.has_attr("simulator"):
        return [Origin(wrappers=(chains[0][-1],))]
    origins = []
    for at, chain in enumerate(chains):
        origin = _of_core(venv.get_attr("unwrapped", at)[0], [])
        statistics = venv.get_attr("obs_rms", at) if chain.count("NormalizeObservation") == 1 else ()
        wrappers = (*origin.wrappers, *filter(matters, chain[-2::-1]))
        origins.append(replace(origin, wrappers=wrappers, statistics=tuple(statistics)))
    return origins


def _of_core(core: Any, wrappers: list[Any]) -> Origin:
    spec = core.spec
    if spec is None and type(core) in (HydroEnv, HydroVectorEnv):
        spec = released_spec(len(core.scenario.site.plants))
    if spec is None or not hasattr(core, "simulator"):
        return Origin(wrappers=(name_of(core), *wrappers))
    spec = spec_of(spec.id, {}) if isinstance(core, VectorEnv) else replace(spec, entry_point=type(core))
    arguments = spec.kwargs | getattr(core, "arguments", {})
    simulator, scenario_options = core.simulator, divided(spec, getattr(core, "arguments", {}))[1]
    source = Source(
        scenario=simulator.scenario.name,
        options=scenario_options,
        split=simulator.split,
        random_windows=simulator.options.random_windows,
    )
    return Origin(
        spec=spec,
        options=divided(spec, arguments)[0] | settled_options(core),
        scenario=simulator.scenario.name,
        scenario_options=scenario_options,
        observation_names=getattr(core, "observation_names", None),
        wrappers=tuple(wrappers),
        statistics=tuple(each.obs_rms for each in wrappers if isinstance(each, NormalizeObservation)),
        provenance=Provenance(complete=True, sources=(source.read_from(simulator.scenario),)),
    )
