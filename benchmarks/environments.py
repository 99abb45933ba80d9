"""Steps a second against CartPole, with random actions and resets included; options; threads; and scaling.

Name measures, as in `environments.py single batches`, to take only those.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import psutil

from hydrofpv_env import Scenario, load_scenario
from hydrofpv_env.scenario import Episode
from timing import interleaved, micros, ratio

# Longer than a month, so that every round includes each environment's reset.
BATCH_STEPS = 750
SINGLE_STEPS = 7_500
BATCH_SIZES = (1_024, 4_096, 16_384)
REUSING = {"reuse_arrays": True, "info_keys": ()}


def stepper(env: Any, steps: int) -> Callable[[], None]:
    """A task that takes `steps` random actions, drawn beforehand."""
    env.reset(seed=0)
    env.action_space.seed(0)
    drawn = [env.action_space.sample() for _ in range(97)]
    actions = [drawn[step % len(drawn)] for step in range(steps)]

    def batched() -> None:
        for action in actions:
            # As in a learner's loop, one step's arrays are still held while the next are made.
            _held = env.step(action)

    def alone() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return batched if isinstance(env, gym.vector.VectorEnv) else alone


def single() -> None:
    names = ("CartPole-v1", "HydroFPV-v0", "HydroFPV-v1")
    times = interleaved({name: stepper(gym.make(name), SINGLE_STEPS) for name in names}, 40)
    for name in names[1:]:
        each = f"{micros(times, name, SINGLE_STEPS)} against {micros(times, names[0], SINGLE_STEPS)}"
        print(f"Single {name}: {ratio(times, names[0], name):.2f}× CartPole ({each})")


def copier(size: int) -> Callable[[], None]:
    """A task that only copies a batch's observations, once for each step."""
    obs = gym.make_vec("HydroFPV-v0", size).reset(seed=0)[0]
    target = obs.copy()

    def task() -> None:
        for _ in range(BATCH_STEPS):
            np.copyto(target, obs)

    return task


def batches() -> None:
    for size in BATCH_SIZES:
        envs = {
            "CartPole": gym.make_vec("CartPole-v1", size),
            "by default": gym.make_vec("HydroFPV-v0", size),
            "reusing arrays": gym.make_vec("HydroFPV-v0", size, **REUSING),
            # Its few episodes fit the cache, so this is the most that a better layout of the tape could give.
            "by default, on the test split": gym.make_vec("HydroFPV-v0", size, split="test"),
        }
        tasks = {name: stepper(env, BATCH_STEPS) for name, env in envs.items()} | {"copy": copier(size)}
        times = interleaved(tasks, max(32_768 // size, 5))
        for name in list(envs)[1:]:
            print(
                f"{size:,} batched, {name}: {ratio(times, 'CartPole', name):.2f}× CartPole,",
                f"{ratio(times, 'copy', name):.0%} of the rate of copying the observations",
                f"({micros(times, name, BATCH_STEPS)} against {micros(times, 'CartPole', BATCH_STEPS)})",
            )


def gain() -> None:
    for name in ("HydroFPV-v1", "HydroCascade-v1"):
        for size, steps in ((None, SINGLE_STEPS), (1_024, BATCH_STEPS)):
            make = gym.make if size is None else functools.partial(gym.make_vec, num_envs=size)
            tasks = {reward: stepper(make(name, reward=reward), steps) for reward in ("gain", "shaped")}
            times = interleaved(tasks, 21)
            print(
                f"{name}, {f'{size:,} batched' if size else 'single'}: a step under the gain takes",
                f"{ratio(times, 'gain', 'shaped'):.2f}× one under the shaped reward",
                f"({micros(times, 'gain', steps)} against {micros(times, 'shaped', steps)})",
            )


def day_ahead() -> None:
    for name in ("HydroFPV-v0", "HydroFPV-v1"):
        envs = {"with": gym.make_vec(name, 1_024, day_ahead=True), "without": gym.make_vec(name, 1_024)}
        times = interleaved({label: stepper(env, BATCH_STEPS) for label, env in envs.items()}, 21)
        print(
            f"{name}, 1,024 batched: a step with day_ahead takes {ratio(times, 'with', 'without'):.2f}× one",
            f"without ({micros(times, 'with', BATCH_STEPS)} against {micros(times, 'without', BATCH_STEPS)})",
        )


def threads() -> None:
    envs = {str(count): gym.make_vec("HydroFPV-v0", 16_384, threads=count) for count in (1, 2)}
    times = interleaved({name: stepper(env, 150) for name, env in envs.items()}, 25)
    last = [env.step(np.zeros(env.action_space.shape)) for env in envs.values()]
    np.testing.assert_equal(*last)
    each = ", ".join(f"{name}: {micros(times, name, 150)}" for name in envs)
    print(
        f"16,384 batched: two threads are {ratio(times, '1', '2'):.2f}× one, with identical results ({each})"
    )


def chain(plants: int) -> Scenario:
    """Copies of the four-plant cascade, each flowing into the next."""
    base, copies, rows = load_scenario("prosumer-cascade"), plants // 4, 24 * 40
    linked = [
        plant.replace(
            name=f"{plant.name}/{copy}",
            downstream=f"{plant.downstream}/{copy}" if plant.downstream else f"plant-1/{copy + 1}",
        )
        for copy in range(copies)
        for plant in base.site.plants
    ]
    linked[-1] = linked[-1].replace(downstream=None)
    day = base.episodes[0]
    return base.replace(
        site=base.site.replace(plants=linked),
        hours=base.hours[:rows],
        episodes=(Episode("day", "train", day.start, 24, day.storage_m3 * copies, day.due_m3 * copies),),
        windows=None,
        **{
            name: np.tile(series[:rows], copies if series.ndim == 2 else 1)
            for name, series in base.series().items()
        },
    )


def plants() -> None:
    for count in (1, 64):
        envs = {
            str(size): gym.make_vec("HydroCascade-v0", count, scenario=chain(size)) for size in (4, 40, 400)
        }
        times = interleaved({name: stepper(env, 100) for name, env in envs.items()}, 9)
        each = ", ".join(f"{name} plants {micros(times, name, 100)}" for name in envs)
        growth = f"{ratio(times, '40', '4'):.1f}× and {ratio(times, '400', '40'):.1f}×"
        print(f"Ten times the plants cost {growth} in a batch of {count} ({each})")
        small, medium, large = (np.median(times[name]) for name in envs)
        added = (large - medium) / 360 / ((medium - small) / 36)
        print(f"  An added plant costs {added:.2f}× as much beyond 40 as below")


def episode_length() -> None:
    base, tasks = load_scenario("synthetic", synthetic_years=0), {}
    for hours in (168, 8_760):
        episode = Episode("long", "train", 744, hours, (1.8e10,), (340 * 3600.0 * hours,))
        scenario = base.replace(site=base.site.replace(episode=hours), episodes=(episode,))
        tasks[str(hours)] = stepper(gym.make("HydroFPV-v0", scenario=scenario), 8_760)
    print(f"A step of a year's episode costs {ratio(interleaved(tasks, 15), '8760', '168'):.2f}× a week's")


def memory() -> None:
    process = psutil.Process()
    for name, env, steps in (
        ("single", gym.make("HydroFPV-v0"), 100_000),
        ("batched", gym.make_vec("HydroFPV-v0", 100), 1_000),
        ("reusing", gym.make_vec("HydroFPV-v0", 100, **REUSING), 1_000),
    ):
        task = stepper(env, steps)
        task()
        before = process.memory_info().rss
        for _ in range(100):
            task()
        print(f"Memory after ten million {name} steps: {process.memory_info().rss / before:.3f}× that before")


if __name__ == "__main__":
    functions = single, batches, gain, day_ahead, threads, plants, episode_length, memory
    measures = {function.__name__: function for function in functions}
    if set(sys.argv[1:]) - set(measures):
        raise SystemExit(f"Choose from: {', '.join(measures)}.")
    for chosen in sys.argv[1:] or measures:
        measures[chosen]()
