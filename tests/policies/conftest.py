import numpy as np
import pandas as pd
import pytest

from hydrofpv_policies import compare

RIVER = """
name = "my-river"
timezone = "UTC"
episode = 48
test_from = 2024-01-25
price = { file = "prices.csv" }

[[plant]]
name = "dam"
release_min_m3s = 10
release_max_m3s = 100
ramp_up_m3s_per_h = 30
ramp_down_m3s_per_h = 20
efficiency = 0.8
head_m = 100.0
storage_initial_m3 = 1e9
inflow_m3s = 50
contract_mean_m3s = 50
"""


@pytest.fixture
def write_river():
    """Writes a small scenario file and its prices into a folder, and returns the file."""

    def write(folder, price_seed=0):
        folder.mkdir(parents=True, exist_ok=True)
        hours = pd.date_range("2024-01-01", periods=32 * 24, freq="h", tz="UTC")
        noise = np.random.default_rng(price_seed).normal(0, 5, len(hours))
        price = 50 + 25 * np.sin(2 * np.pi * hours.hour / 24) + noise
        pd.DataFrame({"time": hours, "price (USD/MWh)": price}).to_csv(folder / "prices.csv", index=False)
        (folder / "river.toml").write_text(RIVER)
        return folder / "river.toml"

    return write


@pytest.fixture
def river(write_river, tmp_path):
    return str(write_river(tmp_path))


@pytest.fixture
def by_hand():
    """Each test episode's net revenue, in a plain loop. `begin` gives the function that acts in one."""

    def play(env, begin):
        totals = []
        for index in range(len(env.unwrapped.episodes)):
            (obs, _), ended, act = env.reset(options={"episode": index}), False, begin()
            totals.append(0.0)
            while not ended:
                obs, _, ended, _, info = env.step(act(obs))
                totals[-1] += info["revenue"] - info["penalty"]
        return pytest.approx(totals, rel=1e-6)

    return play


@pytest.fixture
def scored(river):
    """Each test episode's net revenue from `compare`, which must have no caveat about the agent."""

    def score(policy, scenario=river, **options):
        comparison = compare({"agent": policy}, scenario, **options)
        assert comparison.results["agent"].caveats == ()
        return comparison.results["agent"].net_revenue[0].tolist()

    return score
