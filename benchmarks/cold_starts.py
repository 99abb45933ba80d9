"""Eight processes start at once on empty caches, each with a site of its own, and must agree with one alone.

    python benchmarks/cold_starts.py [ROUNDS]

The sites are of three kinds, each of which needs other machine code. A result is the SHA-256 of a seeded
episode's observations and rewards. After each round, a later process runs all sites on the same cache.
"""

import hashlib
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

SITES, ROUNDS, HOURS = 8, 10, 48


def result(site: int) -> str:
    import gymnasium as gym
    import numpy as np
    import pandas as pd

    from hydrofpv_env import build_scenario

    rng = np.random.default_rng(site)
    hours = pd.date_range("2024-01-01", periods=20 * HOURS, freq="h", tz="UTC")
    price = pd.Series(rng.uniform(10, 90, len(hours)), hours)
    plant = {"efficiency": 0.9, "head_m": 30 + site, "release_max_m3s": 60, "inflow_m3s": 20 + site}
    lake = {**plant, "name": "lake", "storage_initial_m3": 1e9, "contract_mean_m3s": 25}
    pond = {**plant, "name": "pond", "storage_initial_m3": 1e6, "storage_max_m3": 2e6}
    pond["storage_target_m3"] = 1e6
    kinds = (
        ("HydroFPV-v0", [lake]),
        ("HydroCascade-v0", [{**lake, "downstream": "pond", "delay_h": 1}, pond]),
        ("HydroFPV-v1", [lake]),
    )
    env_id, plants = kinds[site % len(kinds)]
    scenario = build_scenario(price=price, episode=HOURS, plant=plants)
    # Gymnasium warns that the -v0 ids have successors.
    warnings.simplefilter("ignore", DeprecationWarning)
    env = gym.make(env_id, scenario=scenario, contract_guard=True)
    hashed = hashlib.sha256(env.reset(seed=site)[0].tobytes())
    for _ in range(HOURS):
        obs, reward, *_ = env.step(rng.uniform(-1, 1, len(plants)))
        hashed.update(obs.tobytes() + np.float64(reward).tobytes())
    return hashed.hexdigest()


def run_at_once(groups: list[list[int]], folder: str) -> list[str]:
    """Each site's result, from one process for each group of sites."""
    settings = os.environ | {"NUMBA_CACHE_DIR": folder, "HYDROFPV_CACHE": folder}
    command = [sys.executable, __file__, "--sites"]
    processes = [
        subprocess.Popen([*command, *map(str, group)], env=settings, stdout=subprocess.PIPE, text=True)
        for group in groups
    ]
    return [line for process in processes for line in process.communicate()[0].split()]


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(rounds: int) -> None:
    together, apart = [list(range(SITES))], [[site] for site in range(SITES)]
    with tempfile.TemporaryDirectory() as folder:
        alone = run_at_once(together, folder)
    if len(set(alone)) != SITES:
        sys.exit("The process that ran alone did not give a result of its own for each site.")
    print(f"Alone: {processor_seconds():.0f} processor seconds.", flush=True)
    failures = 0
    for number in range(1, rounds + 1):
        before = processor_seconds()
        with tempfile.TemporaryDirectory() as folder:
            at_once, later = run_at_once(apart, folder), run_at_once(together, folder)
            steps = len(list(Path(folder).rglob("batch.run_*.nbc")))
        failures += at_once != alone or later != alone
        print(
            f"Round {number}: at once {'equal' if at_once == alone else 'DIFFERENT'}, "
            f"later {'equal' if later == alone else 'DIFFERENT'}, {steps} forms of the step stored, "
            f"{processor_seconds() - before:.0f} processor seconds.",
            flush=True,
        )
    sys.exit(f"{failures} of {rounds} rounds differ." if failures else 0)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--sites"]:
        print(*(result(int(site)) for site in sys.argv[2:]))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else ROUNDS)
