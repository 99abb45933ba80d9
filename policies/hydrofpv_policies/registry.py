"""Finds a policy by name, folder or import path, and tells what it is called and what it reads."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.observation.layout import DAY_AHEAD_HOURS, Layout
from hydrofpv_env.options import OBSERVATION, EnvOptions
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.agents.agent import DESCRIPTION_FILE, Agent, load_agent, read_description
from hydrofpv_policies.agents.shipped import PRETRAINED
from hydrofpv_policies.baselines.baseline import Baseline, Builder
from hydrofpv_policies.baselines.catalogue import HEURISTICS
from hydrofpv_policies.baselines.oracle import ORACLE
from hydrofpv_policies.external.policy import ExternalPolicy, find_external
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy, attribute_of, layout_of
from hydrofpv_policies.provenance import UNKNOWN, Provenance
from hydrofpv_policies.record.source import Record

Policy = CausalPolicy | HindsightPolicy | ExternalPolicy

BASELINES = (*HEURISTICS, PRETRAINED, ORACLE)
# A program may add to these, with a `Baseline` or with a plain function in its place.
BUILDERS: dict[str, Builder] = {baseline.name: baseline for baseline in BASELINES}
POLICY_NAMES = tuple(BUILDERS)


def baseline_named(policy: Any) -> Baseline | None:
    """The record of the baseline that `policy` names, if it names one."""
    if not isinstance(policy, str) or policy not in BUILDERS:
        return None
    builder = BUILDERS[policy]
    return builder if isinstance(builder, Baseline) else Baseline(policy, builder)


def name_of(policy: Any) -> str:
    """What tables call a policy that its owner has not named."""
    if isinstance(policy, Record):
        return policy.name
    if isinstance(policy, str | Path):
        return str(policy)
    return str(getattr(policy, "__name__", type(policy).__name__))


def by_name(policies: Any, objects: bool = False) -> dict[str, Any]:
    """One policy, several or a dictionary of them, as a dictionary.

    With `objects`, a model or a function is called after itself. Otherwise it needs a name.
    """
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    # A torch module or a table can be iterated too.
    several = isinstance(policies, list | tuple if objects else Iterable) and not isinstance(policies, str)
    named: dict[str, Any] = {}
    for policy in policies if several else [policies]:
        if not (objects or isinstance(policy, str | Path)):
            raise InputError('A policy of your own needs a name. Pass a dictionary, such as {"mine": model}.')
        name = name_of(policy)
        if named.get(name, policy) != policy:
            name = f"{name} ({len(named) + 1})"
        named[name] = policy
    return named


def opened(policy: Any, allow_pickle: bool) -> Any:
    """An agent from outside as an `ExternalPolicy`, which needs no environment yet. Others stay as given."""
    if isinstance(policy, Policy) or baseline_named(policy):
        return policy
    return find_external(policy, allow_pickle) or policy


def make_policy(
    policy: Any, env: Any, seed: int = 0, allow_pickle: bool = False, scenario: Scenario | None = None
) -> Any:
    """Make a policy for an environment.

    Args:
        policy: a baseline's name, a trained agent's folder, a model's file, "module:callable", a function
            or an object with `predict`.
        env: any of the project's environments, however it is wrapped, or its layout.
        seed: the seed of a baseline that draws at random.
        allow_pickle: lets `policy` be a Stable-Baselines3 file. Loading one can run any code.
        scenario: what a baseline is fitted to, if it needs training episodes; that of `env` by default.
            Give it where `env` is only a layout.

    Returns:
        The policy. A causal one is a function from an observation to an action. Causal baselines and
        trained agents also have `predict`. A hindsight policy has neither form, so pass it to `evaluate`.

    Raises:
        InputError: if the name is unknown, or a baseline or trained agent does not fit the environment.

    Example:
        >>> import gymnasium as gym
        >>> from hydrofpv_policies import make_policy
        >>> env = gym.make("HydroFPV-v1", split="validation")
        >>> policy = make_policy("flat", env)
        >>> obs, info = env.reset(seed=0)
        >>> action, state = policy.predict(obs)
        >>> env.action_space.contains(action)
        True
    """
    layout = layout_of(env)
    policy = opened(policy, allow_pickle)
    if type(policy) is Agent:
        return policy.for_layout(layout)
    if isinstance(policy, Policy):
        return policy
    if baseline := baseline_named(policy):
        return baseline(layout, seed, scenario or attribute_of(env, "scenario"))
    path = Path(policy)
    if path.is_dir():
        if not (path / DESCRIPTION_FILE).is_file():
            raise InputError(f"{path} holds no trained agent: it has no {DESCRIPTION_FILE}.")
        return load_agent(path, layout)
    raise unknown("policy", str(policy), [*BUILDERS, "a trained agent's folder", "module:callable"])


def provenance_of(source: Any, policy: Policy) -> Provenance | None:
    """What `policy`, made from `source`, learned from. None for a baseline that has no trained network."""
    if isinstance(policy, Agent | ExternalPolicy):
        return policy.provenance
    return None if isinstance(source, str) and source in POLICY_NAMES else UNKNOWN


def agent_folder(policy: Any, layout: Layout) -> Path | None:
    """The folder that `policy` names, or that of a baseline's trained network. None for all else."""
    if baseline := baseline_named(policy):
        return baseline.agent_folder(layout) if baseline.agent_folder else None
    return Path(policy) if isinstance(policy, str | Path) and Path(policy).is_dir() else None


def observation_of(policy: Any, layout: Layout, chosen: bool = True) -> dict[str, Any]:
    """The options of the observation that one of the project's own policies reads, with `layout` on offer.

    An agent reads the one that it was made for. Unless the caller has `chosen` a version, a baseline that
    can use the fitted value of water reads -v1. One that plans for known limits asks to see them all.
    """
    if type(policy) is Agent:
        return policy.description.observation(layout)
    if isinstance(policy, CausalPolicy):
        return EnvOptions.showing(policy.reader.layout).arguments(OBSERVATION)
    if baseline := baseline_named(policy):
        return baseline.observation(layout, chosen)
    folder = agent_folder(policy, layout)
    if folder is None or not (folder / DESCRIPTION_FILE).is_file():
        return {}
    return read_description(folder).observation(layout)


def layout_for(policy: Any, layout: Layout, chosen: bool = True) -> Layout:
    """`layout` in the version of `observation_of`."""
    return replace(layout, version=observation_of(policy, layout, chosen).get("version", layout.version))


def sight_beyond(policy: Any, layout: Layout) -> str | None:
    """What a policy, as `opened` returns it, was made to see of the future and `layout` does not show."""
    if baseline_named(policy):
        return None
    options = policy.origin.options if isinstance(policy, ExternalPolicy) else observation_of(policy, layout)
    if options.get("day_ahead") and not layout.day_ahead:
        return f"up to {DAY_AHEAD_HOURS} hours of prices through day_ahead, or a scenario's forecasts"
    if (hours := options.get("price_lookahead") or 0) > layout.lookahead:
        return f"{hours} hours of prices, against {layout.lookahead}"
    if options.get("limits_ahead") and layout.has_limit_series and not layout.limits_ahead:
        return "all later limits through limits_ahead"
    return None


def seeds_of(policy: Any) -> list[Any]:
    """The seeds of one policy: the items of a list, or the runs in a folder of runs. Else, itself alone."""
    if isinstance(policy, list | tuple):
        return [seed for item in policy for seed in seeds_of(item)]
    is_path = isinstance(policy, str | Path) and not baseline_named(policy)
    if is_path and not Path(policy, DESCRIPTION_FILE).exists():
        return sorted(path.parent for path in Path(policy).glob(f"[!.]*/{DESCRIPTION_FILE}")) or [policy]
    return [policy]


def fitting_baselines(layout: Layout, chosen: bool = True, scenario: Scenario | None = None) -> list[str]:
    """The names of the baselines in this site's default table. `sdp` needs the `scenario`."""
    names = []
    for baseline in BASELINES:
        if baseline.is_default(layout):
            with contextlib.suppress(InputError):
                make_policy(baseline.name, layout_for(baseline.name, layout, chosen), scenario=scenario)
                names.append(baseline.name)
    return names
