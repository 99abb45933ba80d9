"""Finds a policy by name, folder or import path."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.agents.agent import DESCRIPTION_FILE, load_agent, read_description
from hydrofpv_policies.baselines import cascade, lagrangian, mpc, oracle, sdp, simple
from hydrofpv_policies.external.policy import ExternalPolicy, find_external
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy, layout_of

PRETRAINED = Path(__file__).parent / "agents" / "pretrained"

Policy = CausalPolicy | HindsightPolicy | ExternalPolicy


def pretrained_folder(layout: Layout) -> Path:
    if len(layout.site.plants) > 1:
        return PRETRAINED / "cascade"
    return PRETRAINED / ("markets" if layout.version else "reservoir")


# Each takes the layout, a seed, and the scenario if it is known.
BUILDERS: dict[str, Callable[[Layout, int, Scenario | None], Policy]] = {
    "random": lambda layout, seed, _: simple.Random(layout, seed),
    "flat": lambda layout, *_: simple.Flat(layout),
    "lagrangian-paper": lambda *_: HindsightPolicy(lagrangian.plan_as_published),
    "lagrangian": lambda *_: HindsightPolicy(lagrangian.plan),
    "lagrangian-online": lambda layout, *_: lagrangian.LagrangianOnline(layout),
    "mpc": lambda layout, *_: mpc.Mpc(layout),
    "mpc-week": lambda layout, *_: mpc.MpcWeek(layout),
    "sdp": lambda layout, _, scenario: sdp.Sdp(layout, scenario),
    "oracle": lambda *_: HindsightPolicy(oracle.plan),
    "cascade-paper": lambda layout, *_: cascade.CascadePaper(layout),
    "cascade": lambda layout, *_: cascade.Cascade(layout),
    "pretrained": lambda layout, *_: load_agent(pretrained_folder(layout), layout),
}
POLICY_NAMES = tuple(BUILDERS)
# These set out to meet every obligation, by rules that leave storage limits to the guard. A site's default
# table leaves out those that miss where `flat` does not.
FALLIBLE = ("cascade", "lagrangian-online", "lagrangian", "pretrained")
# These may solve a program in every hour, so their plans are kept on disk.
CACHED = ("mpc", "mpc-week", "sdp", "pretrained")


def opened(policy: Any, allow_pickle: bool) -> Any:
    """An agent from outside as an `ExternalPolicy`, which needs no environment yet. Others stay as given."""
    if isinstance(policy, Policy) or (isinstance(policy, str) and policy in BUILDERS):
        return policy
    return find_external(policy, allow_pickle) or policy


def _scenario_of(env: Any) -> Scenario | None:
    """The scenario of any of the project's environments. A layout has none."""
    core = getattr(env, "unwrapped", env)
    return core.get_attr("scenario")[0] if hasattr(core, "get_attr") else getattr(core, "scenario", None)


def make_policy(
    policy: Any, env: Any, seed: int = 0, allow_pickle: bool = False, scenario: Scenario | None = None
) -> Any:
    """A policy for `env`, from a name, a trained agent's folder, "module:callable" or a callable.

    Causal baselines and trained agents have `predict`. Hindsight policies run only in `evaluate`.
    `scenario` is for a baseline that is fitted to training episodes, where `env` is only a layout.
    """
    layout = layout_of(env)
    policy = opened(policy, allow_pickle)
    if isinstance(policy, Policy):
        return policy
    path = Path(policy)
    if policy in BUILDERS:
        return BUILDERS[str(policy)](layout, seed, scenario or _scenario_of(env))
    if path.is_dir():
        if not (path / DESCRIPTION_FILE).is_file():
            raise InputError(f"{path} holds no trained agent: it has no {DESCRIPTION_FILE}.")
        return load_agent(path, layout)
    raise unknown("policy", str(policy), [*BUILDERS, "a trained agent's folder", "module:callable"])


def layout_for(policy: Any, layout: Layout, chosen: bool = True) -> Layout:
    """`layout` in the version that one of the project's own policies is scored on.

    An agent gets the one that it was made for. Unless the caller has `chosen` one, a baseline that can read
    the fitted value of water gets -v1.
    """
    version = layout.version
    if isinstance(policy, CausalPolicy):
        version = policy.reader.layout.version
    elif isinstance(policy, str) and policy in BUILDERS:
        # The fitted value is that of hours not yet published, of which some sites have none.
        prices_later = policy in ("lagrangian-online", "mpc") and layout.lookahead < layout.site.horizon_hours
        version = 1 if not chosen and (prices_later or policy in ("sdp", "pretrained")) else version
        version = 0 if policy == "pretrained" and len(layout.site.plants) > 1 else version
    elif isinstance(policy, str | Path) and Path(policy, DESCRIPTION_FILE).is_file():
        version = read_description(Path(policy)).version
    return replace(layout, version=version)


def seeds_of(policy: Any) -> list[Any]:
    """The seeds of one policy: the items of a list, or the runs in a folder of runs. Else, itself alone."""
    if isinstance(policy, list | tuple):
        return [seed for each in policy for seed in seeds_of(each)]
    if (
        isinstance(policy, str | Path)
        and policy not in BUILDERS
        and not Path(policy, DESCRIPTION_FILE).exists()
    ):
        return sorted(path.parent for path in Path(policy).glob(f"[!.]*/{DESCRIPTION_FILE}")) or [policy]
    return [policy]


def _water_pricers(layout: Layout) -> list[str]:
    """The papers' rules. They share out a known volume, of which each m³ makes the same energy."""
    plants = layout.site.plants
    if layout.nonconvex or layout.seasonal or any(plant.owes_nothing for plant in plants):
        return []
    if all(plant.storage_due_m3 is None for plant in plants):
        names = ["lagrangian-paper"]
    else:
        names = ["cascade-paper", "cascade"] if layout.lookahead >= layout.site.horizon_hours else ["cascade"]
    return [*names, "lagrangian-online", "lagrangian"]


def fitting_baselines(layout: Layout, chosen: bool = True, scenario: Scenario | None = None) -> list[str]:
    """The names of the baselines that are meant for this kind of site. `sdp` needs the `scenario`."""
    names = ["random", "flat", *_water_pricers(layout), "mpc"]
    for name in ("sdp", "pretrained"):
        with contextlib.suppress(InputError):
            make_policy(name, layout_for(name, layout, chosen), scenario=scenario)
            names.append(name)
    return [*names, "oracle"]
