"""The environment's share of PPO's training time, and the command line's start-up."""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import torch

from hydrofpv_env import load_scenario
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_policies.training import models
from hydrofpv_policies.training.batches import Batches
from hydrofpv_policies.training.older_runs import former_recipes
from hydrofpv_policies.training.sb3_env import Sb3Env
from hydrofpv_policies.training.tuning import make_request
from timing import interleaved, micros, ratio


def clock(owner: Any, method: str, spent: dict[str, float], name: str) -> None:
    """Add the time in a method to `spent[name]`."""
    inner = getattr(owner, method)

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = inner(*arguments)
        spent[name] = spent.get(name, 0.0) + time.perf_counter() - start
        return result

    setattr(owner, method, timed)


def training() -> None:
    # The first release's default, which is Stable-Baselines3's PPO.
    recipe, spent = former_recipes(make_request("ppo", "synthetic", steps=400_000))[-1], {}
    torch.set_num_threads(recipe.threads)
    torch.distributions.Distribution.set_default_validate_args(False)
    env = Sb3Env(Batches(recipe, load_scenario("synthetic")))
    model = models.build(recipe, env).learn(1)
    clock(HydroVectorEnv, "step", spent, "environment")
    clock(env, "step", spent, "with the agent's input and output coding")
    clock(model, "learn", spent, "all")
    model.learn(recipe.steps)
    whole = spent.pop("all")
    print(
        "Share of PPO's time:", ", ".join(f"{name} {seconds / whole:.1%}" for name, seconds in spent.items())
    )


def start_up() -> None:
    commands = {
        "help": [str(Path(sys.executable).with_name("hydrofpv")), "--help"],
        "import": [sys.executable, "-c", "import gymnasium"],
    }
    tasks = {
        name: lambda words=words: subprocess.run(words, check=True, capture_output=True)
        for name, words in commands.items()
    }
    times = interleaved(tasks, 15)
    each = f"{micros(times, 'help')} and {micros(times, 'import')}"
    print(
        f"hydrofpv --help takes {ratio(times, 'help', 'import'):.2f}× as long as importing gymnasium ({each})"
    )


if __name__ == "__main__":
    training()
    start_up()
