"""Records any policy's episodes as a Minari dataset, for offline reinforcement learning."""

import json
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from hydrofpv_env import DEFAULT_SCENARIOS, __version__
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError, require_extra
from hydrofpv_env.options import OBSERVATION
from hydrofpv_env.scenario import Episode
from hydrofpv_env.scenarios import BUILT_IN
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.files import require_writable, staged
from hydrofpv_policies.evaluation.episodes import actor, run
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy
from hydrofpv_policies.registry import Policy, baseline_named, make_policy, name_of, observation_of, opened
from hydrofpv_policies.solvers.rollout import play

require_extra("offline", "minari", "h5py", "PIL")

import minari  # noqa: E402
from minari.data_collector import EpisodeBuffer  # noqa: E402
from minari.dataset.minari_dataset import parse_dataset_id  # noqa: E402
from minari.dataset.minari_storage import MinariStorage  # noqa: E402
from minari.namespace import create_namespace, list_local_namespaces  # noqa: E402
from minari.storage import get_dataset_path  # noqa: E402

FORMAT_VERSION = 1
MAX_EPISODES = 1_000_000
BATCH_EPISODES = 1_024

Actions = NDArray[np.float32]
# The arguments of `reset` that start an episode.
Start = dict[str, Any]


def write_dataset(
    dataset_id: str,
    policy: Any,
    scenario: str | Path = "synthetic",
    split: str = "train",
    episodes: int | None = None,
    noise: float = 0.0,
    seed: int = 0,
    overwrite: bool = False,
    allow_pickle: bool = False,
    **options: Any,
) -> Any:
    """Record a policy's episodes as a dataset in Minari's local folder. It needs the `offline` extra.

    Args:
        dataset_id: a Minari id, which ends with a version, such as "hydrofpv/mpc-v0".
        policy: anything that `make_policy` takes. It may have hindsight.
        scenario: a built-in scenario's name, or a scenario file. The dataset cannot store a `Scenario`.
        split: "train", "fit", "validation", "test" or "all".
        episodes: how many to record. They are random windows on "train" and "fit", and each episode in turn
            on the other splits. None records each of the split's episodes once.
        noise: the standard deviation of Gaussian noise on the actions, which run from -1 to 1.
        seed: picks the windows and the noise, and seeds a baseline that draws at random.
        overwrite: whether to replace a dataset that has this id.
        allow_pickle: whether to load a saved model that holds pickles. Loading those can run any code.
        **options: the environment's, apart from `planned_hours`. For a model, the defaults are those that
            it was trained with.

    Returns:
        The `MinariDataset`.

    Raises:
        InputError: if the id is not valid, or if it is taken and `overwrite` is False.
    """
    if isinstance(noise, bool) or not (isinstance(noise, int | float) and 0 <= noise < np.inf):
        raise InputError(f"noise must be a standard deviation of 0 or more, not {noise!r}.")
    seed = size_limits.whole_number("seed", seed, 0, 2**32 - 1)
    if episodes is not None:
        episodes = size_limits.whole_number("episodes", episodes, 1, MAX_EPISODES)
    elif options.setdefault("random_windows", False):
        raise InputError("With random_windows, say how many episodes to draw.")
    namespace, target = _place(dataset_id, overwrite)
    behaviour = opened(policy, allow_pickle)
    if isinstance(behaviour, ExternalPolicy):
        options = behaviour.origin.options | options
    elif not baseline_named(behaviour):
        options = observation_of(behaviour, _make(scenario, split, options).layout) | options
    if options.get("planned_hours"):
        raise InputError("A dataset records hourly ramps, so it takes no planned_hours.")
    env = _make(scenario, split, options)
    judge = _make(scenario, split, {**options, "reward": "net", "random_windows": False})
    behaviour = make_policy(behaviour, env, seed)

    draws = env.simulator.options.random_windows
    # A stream of its own, since the policy `random` draws from the bare seed.
    rng = np.random.default_rng([seed, 1])
    # Neighbouring seeds draw from the same few years, so these lie far apart.
    seeds = rng.integers(2**63, size=episodes or len(env.episodes)).tolist()
    starts = [
        {"seed": each, "options": None if draws else {"episode": at % len(env.episodes)}}
        for at, each in enumerate(seeds)
    ]
    facts = {
        "policy": name_of(policy),
        "hindsight": isinstance(behaviour, HindsightPolicy),
        "planner_inside": isinstance(behaviour, CausalPolicy) and behaviour.planner_inside,
        "noise": noise,
        "seed": seed,
    }
    actions = _actions(env, behaviour, starts, noise, rng)
    with staged(target, get_dataset_path(), overwrite) as folder:
        storage = MinariStorage.new(folder / "data", env.observation_space, env.action_space, env.spec)
        storage.update_metadata(_metadata(dataset_id, judge, facts))
        storage.update_episodes(_record(env, *pair) for pair in zip(starts, actions, strict=True))
    if namespace and namespace not in list_local_namespaces():
        create_namespace(namespace)
    return minari.load_dataset(dataset_id, download=False)


def _place(dataset_id: str, overwrite: bool) -> tuple[str | None, Path]:
    """The dataset's namespace and folder, if it may be written there."""
    try:
        namespace, _, _ = parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise InputError(
            f"{dataset_id!r} is not a Minari id. Use letters, digits, - and _, and end with a version, "
            "as in hydrofpv/mpc-v0."
        ) from None
    try:
        target = get_dataset_path(dataset_id)
    except OSError as error:
        raise InputError(f"Cannot use Minari's folder: {error}. Check MINARI_DATASETS_PATH.") from error
    if target.exists() and not (target / "data" / "metadata.json").is_file():
        raise InputError(f"{target} exists and is not a dataset. Choose another id.")
    if target.exists() and not overwrite:
        raise InputError(f"The dataset {dataset_id} exists in {target}. Pass --overwrite or another version.")
    require_writable(target / "data" / "metadata.json")
    return namespace, target


def _make(scenario: str | Path, split: str, options: dict[str, Any]) -> HydroEnv:
    """An environment whose spec makes it again from any working folder."""
    if not isinstance(scenario, str | Path):
        raise InputError("A dataset stores how to make its environment, so give a scenario's name or file.")
    plants = len(Simulator(1, scenario, split, **options).scenario.site.plants)
    arguments = {**options, "split": split}
    arguments["scenario"] = scenario if scenario in BUILT_IN else str(Path(scenario).resolve())
    if prices := options.get("prices"):
        table = prices if isinstance(prices, dict) else {"file": prices}
        files = table["file"] if isinstance(table["file"], list | tuple) else [table["file"]]
        arguments["prices"] = {**table, "file": [str(Path(file).expanduser().resolve()) for file in files]}
    try:
        json.dumps(arguments)
    except TypeError as error:
        raise InputError(f"A dataset stores the environment's arguments as JSON: {error}.") from None
    reservoir, cascade = DEFAULT_SCENARIOS
    with warnings.catch_warnings():
        # Gymnasium calls an id out of date once a later one exists. The user did not choose this one.
        warnings.filterwarnings("ignore", ".*is out of date", DeprecationWarning)
        env = gymnasium.make(reservoir if plants == 1 else cascade, **arguments).unwrapped
    assert isinstance(env, HydroEnv)
    return env


def _metadata(dataset_id: str, judge: HydroEnv, facts: dict[str, Any]) -> dict[str, Any]:
    """With `flat` and the oracle as references, Minari's normalised score is the capture."""
    scenario, split = judge.scenario, judge.simulator.split

    def mean_return(name: str) -> float:
        observation = judge.simulator.options.arguments(OBSERVATION)
        runs = run(make_policy(name, judge), scenario, split, **observation)
        return float(np.mean([each.net_revenue for each in runs]) / judge.reward_unit)

    assert judge.spec is not None
    label = facts["policy"] + (" (hindsight)" if facts["hindsight"] else "")
    if facts["planner_inside"]:
        label += " (planner inside)"
    return {
        "dataset_id": dataset_id,
        "minari_version": minari.__version__,
        "algorithm_name": label,
        "description": f"{label} with action noise {facts['noise']:g} on {scenario.title}, {split} split.",
        "eval_env_spec": judge.spec.to_json(),
        "ref_min_score": mean_return("flat"),
        "ref_max_score": mean_return("oracle"),
        "num_episodes_average_score": len(judge.episodes),
        "requirements": [f"hydrofpv>={__version__}"],
        "hydrofpv": {
            "format_version": FORMAT_VERSION,
            **facts,
            "scenario": scenario.title,
            "synthetic": scenario.synthetic,
            "split": split,
            "reward_unit": judge.reward_unit,
            "observation_names": judge.observation_names,
        },
    }


def _episode(env: HydroEnv, start: Start) -> Episode:
    """The period and the contract that `start` leads to."""
    env.reset(**start)
    return env.simulator.rest_of_episode(0)


def _actions(
    env: HydroEnv, policy: Policy, starts: Sequence[Start], noise: float, rng: np.random.Generator
) -> Iterator[Actions]:
    """Each episode's actions, hour × plant.

    They come from a copy of the scenario that lists these very episodes, since a hindsight policy
    plans for listed ones. A policy from outside gets one episode after another.
    """
    options = env.simulator.options.replace(random_windows=False).arguments()
    for first in range(0, len(starts), BATCH_EPISODES):
        episodes = tuple(_episode(env, start) for start in starts[first : first + BATCH_EPISODES])
        together = 1 if isinstance(policy, ExternalPolicy) else len(episodes)
        batch = HydroVectorEnv(together, env.scenario.replace(episodes=episodes), **options)
        for at in range(0, len(episodes), together):
            yield from _play(batch, policy, list(range(at, at + together)), noise, rng)


def _play(
    batch: HydroVectorEnv, policy: Policy, episodes: list[int], noise: float, rng: np.random.Generator
) -> list[Actions]:
    act, taken = actor(batch, policy), []

    def with_noise(obs: Any) -> Actions:
        # The environment's own checks come first, since noise and clipping would hide a bad action.
        batch.simulator.take(act(obs), batch.simulator.actions.shape)
        wanted = batch.simulator.actions
        noisy = np.clip(np.clip(wanted, -1, 1) + rng.normal(0, noise, wanted.shape), -1, 1)
        taken.append(np.where(np.isfinite(wanted), noisy, wanted).astype(np.float32))
        return taken[-1]

    play(batch, episodes, with_noise)
    actions = np.array(taken)
    return [actions[: batch.episodes[index].hours, at] for at, index in enumerate(episodes)]


def _record(env: HydroEnv, start: Start, actions: Actions) -> Any:
    """An episode as the dataset's own environment plays it, so that it is sure to replay."""
    first_obs, first_info = env.reset(**start)
    observations, rewards, terminations, truncations, infos = zip(*map(env.step, actions), strict=True)
    return EpisodeBuffer(
        **start,
        observations=np.array([first_obs, *observations]),
        actions=actions,
        rewards=np.array(rewards),
        terminations=np.array(terminations),
        truncations=np.array(truncations),
        infos={key: np.array([info[key] for info in (first_info, *infos)]) for key in first_info},
    )
