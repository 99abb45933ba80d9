"""`mpc` beside `flat` where the inflow changes, and what its hedge adds. Set PYTHONPATH=tests.

python benchmarks/hedge.py sites [first seed] [count]    the random rivers whose inflow changes
python benchmarks/hedge.py storms                        three ponds on a flashy river
"""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd

from hydrofpv_env import build_scenario
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenarios.builtin.peaker import flashy_inflow_m3s
from hydrofpv_policies import make_policy
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.metrics.caveats import MET, contract_errors
from ponds import is_steady, pond_site


def played(name, scenario, fitted=True):
    """Each test episode's run. Without its scenario, `mpc` has no hedge."""
    policy = make_policy(name, Layout.of(scenario, version=1), scenario=scenario if fitted else None)
    return run(policy, scenario, "test", version=1)


def total(runs, key):
    return sum(episode[key].sum() for episode in runs)


def sites(first="0", count="66"):
    seeds = itertools.islice(itertools.filterfalse(is_steady, itertools.count(int(first))), int(count))
    rows = {}
    for seed in seeds:
        scenario = pond_site(seed)
        flat, mpc = played("flat", scenario), played("mpc", scenario)
        flat_met, mpc_met = contract_errors(scenario, "test", flat + mpc) <= MET
        rows[seed] = {
            "mpc misses what flat meets": (flat_met & ~mpc_met).any(),
            "mpc earns more": mpc[0].net_revenue > flat[0].net_revenue,
            "flat's penalties": total(flat, "penalty"),
            "mpc's penalties": total(mpc, "penalty"),
            "flat's revenue": total(flat, "revenue"),
            "mpc's revenue": total(mpc, "revenue"),
        }
        print(seed, *(f"{value:.0f}" for value in rows[seed].values()), flush=True)
    print(f"Summed over {len(rows)} sites:")
    print(pd.DataFrame(rows).astype(float).sum(axis=1).map("{:,.0f}".format).to_string())


def three_ponds(inflow_m3s, owes, weeks=4):
    """A cascade whose last `weeks` test. Each pond `owes` the storage that it starts with."""
    hours = pd.date_range("2024-01-01", periods=len(inflow_m3s), freq="h", tz="UTC")
    price = pd.Series(np.resize(pond_site(3).price, len(hours)), hours)
    plants = []
    for at, (share, size_h) in enumerate([(1.0, 48), (0.15, 8), (0.1, 12)]):
        turbines_m3s = (2 + 0.3 * at) * inflow_m3s.mean()
        size_m3 = 3600 * size_h * turbines_m3s
        plant = {"name": f"pond {at}", "release_max_m3s": turbines_m3s, "efficiency": 0.9, "head_m": 50}
        plant |= {"storage_max_m3": size_m3, "storage_initial_m3": size_m3 / 2, owes: size_m3 / 2}
        plant |= {"downstream": f"pond {at + 1}", "delay_h": 1 + at} if at < 2 else {}
        plants.append(plant | {"inflow_m3s": pd.Series(share * inflow_m3s, hours)})
    test_from = f"{hours[-168 * weeks]:%Y-%m-%d}"
    return build_scenario(price=price, episode=168, test_from=test_from, plant=plants)


def storms(weeks="8"):
    hourly_m3s = flashy_inflow_m3s("hedge", 168 * (52 + int(weeks)))
    gauges = {"hourly": hourly_m3s, "daily": hourly_m3s.reshape(-1, 24).mean(axis=1).repeat(24)}
    print("| Gauge | Obligation | Policy | Penalties | Revenue |\n| --- | --- | --- | ---: | ---: |")
    for gauge, owes in itertools.product(gauges, ("storage_target_m3", "storage_final_min_m3")):
        scenario = three_ponds(gauges[gauge], owes, int(weeks))
        for label, name, fitted in ("flat", "flat", False), ("no hedge", "mpc", False), ("mpc", "mpc", True):
            runs = played(name, scenario, fitted)
            sums = " | ".join(f"{total(runs, key):,.0f}" for key in ("penalty", "revenue"))
            print(f"| {gauge} | {owes} | {label} | {sums} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"sites": sites, "storms": storms}[sys.argv[1]](*sys.argv[2:])
