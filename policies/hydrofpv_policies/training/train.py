"""`train`: starts or resumes a run, and returns its agent."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_env.options import option_names
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.agents.agent import Agent, load_agent
from hydrofpv_policies.training import loop, run_folder
from hydrofpv_policies.training.older_runs import require_same_run, settings_of
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.tuning import make_request, with_env_sorted


def train(
    scenario: str | Path | Scenario | None = None,
    *,
    out: str | Path,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    env: Mapping[str, Any] | None = None,
    settings: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    command: str | None = None,
    **changes: Any,
) -> Agent:
    """Train an agent into a folder, as `hydrofpv train` does.

    Only a run with Stable-Baselines3 needs the `train` extra. For the settings, see docs/training.md.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`; "synthetic" by default.
            A task's tuned settings go by its name. To resume a run on a `Scenario`, pass that again.
        out: the folder for the agent, its settings, its last checkpoint and its log.
        algo: "ppo", which is the default, "sac" or "td3".
        steps: how many steps to learn from, over all environments; by default the tuned number.
        seed: the seed of all random draws; 0 by default.
        env: options of the environment and of its scenario, such as `{"day_ahead": True}`.
        settings: a TOML file of settings, or the name of one that ships, to lay over the tuned ones.
        resume: go on from the last checkpoint in `out`, with the run's own settings. `steps` extends it.
        overwrite: replace the run in `out`.
        progress: show a bar on standard error.
        command: what run.json records as the command that made the run.
        **changes: single settings, which win over all others, such as `gamma=0.95`. `warm_start` is a policy
            to copy first. It is a baseline's name, an agent's folder or "module:callable".

    Returns:
        The agent of the best checkpoint. It has `predict`. `evaluate` scores either it or the folder.

    Raises:
        InputError: if a setting is unknown, or the run would ignore it. Also if `out` holds a run already,
            and neither `resume` nor `overwrite` is set.

    Example:
        >>> import gymnasium as gym
        >>> from hydrofpv_policies import train
        >>> brief = {"steps": 1024, "num_envs": 16, "checkpoints": 1, "validation_episodes": 1}
        >>> agent = train("synthetic", out="my-agent", progress=False, **brief)
        >>> obs, info = gym.make("HydroFPV-v0").reset(seed=0)
        >>> action, state = agent.predict(obs)
        >>> action.shape
        (1,)
    """
    if resume and overwrite:
        raise InputError("Pass either --resume or --overwrite.")
    for name in changes.keys() & set(option_names()) - Recipe.model_fields.keys():
        raise InputError(f"{name} is an option of the environment. Pass env={{{name!r}: {changes[name]!r}}}.")
    named = {"scenario": scenario, "algo": algo, "steps": steps, "seed": seed, "env": env}
    given = with_env_sorted(changes | {key: value for key, value in named.items() if value is not None})
    folder = Path(out)
    if resume:
        stored = Recipe(**settings_of(run_folder.read_record(folder)))
        # A settings file must give the run's settings by itself, as it did at the start.
        kept = {"algo": stored.algo, "scenario": stored.scenario} if settings else dict(stored)
        arguments = kept | given | {"env": kept.get("env", {}) | given["env"]}
        request = make_request(settings=settings, **arguments)
        require_same_run(request, stored, folder)
        recipe = stored if steps is None else stored.replace(steps=steps)
        loop.resume(folder, progress, None if steps is None else recipe.steps, request.scenario)
    else:
        request = make_request(settings=settings, **{"algo": "ppo", "scenario": "synthetic", **given})
        recipe = request.checked_recipe()
        loop.start(recipe, folder, overwrite, progress, command, request.scenario)
    return load_agent(folder, recipe.env_options.layout(request.scenario))
