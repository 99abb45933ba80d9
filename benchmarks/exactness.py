"""The oracle and `mpc` on rivers whose ponds fill and empty. Set PYTHONPATH=tests, for the reference model.

python benchmarks/exactness.py sites [FIRST [STOP]]   the baselines against the oracle and its bound, by seed
python benchmarks/exactness.py milp                   the oracle against an independent mixed-integer program
python benchmarks/exactness.py rules [FIRST [STOP]]   the same on random mixes of operating rules, by seed
python benchmarks/exactness.py guard                  how often the guard meets what `flat` meets
python benchmarks/exactness.py scale [FILE]           the time for thirty ponds, over that for the first three
"""

import dataclasses
import os
import sys
import tempfile
import time
import warnings
from collections import Counter

import numpy as np

from hydrofpv_env import load_scenario
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_policies import compare, make_policy
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.evaluation.reference_runs import oracle_runs
from hydrofpv_policies.metrics.caveats import MET, contract_errors
from ponds import is_steady, mixed_integer_optimum, pond_site, verdict
from ruled_program import check
from ruled_sites import ruled_ponds

# Week-long sites, most of them cascades, on which SciPy proves its own optimum within seconds.
PROVEN_SEEDS = (1, 6, 10, 16, 20, 32, 42, 46, 52, 57)


def sites(first: str = "0", stop: str = "200") -> None:
    found = {}
    for seed in range(int(first), int(stop)):
        start = time.process_time()
        found[seed] = verdict(pond_site(seed))
        print(seed, found[seed], f"{time.process_time() - start:.1f} s", flush=True)
    gaps = np.array([np.inf if each.gap is None else each.gap for each in found.values()])
    beaten = sum(bool(each.beaten_by) for each in found.values())
    print(f"{len(found)} sites. Some policy beats the oracle on {beaten}.")
    print(f"Gap: median {np.median(gaps):.2%}, under 1% on {(gaps < 0.01).sum()}, largest {gaps.max():.1%}.")
    for kind in ("steady", "changing"):
        group = [each for seed, each in found.items() if is_steady(seed) == (kind == "steady")]
        misses, more = sum(each.mpc_misses for each in group), sum(each.mpc_earns_more for each in group)
        print(f"{len(group)} {kind} inflows: mpc misses what flat meets on {misses}, earns more on {more}.")


def milp() -> None:
    for seed in PROVEN_SEEDS:
        scenario = pond_site(seed, plain=True)
        (best,), (bound,) = oracle_runs(scenario, "test")
        theirs, their_bound = mixed_integer_optimum(scenario, mip_rel_gap=5e-4, time_limit=120)
        shares = (
            f"{(value - theirs) / abs(theirs):+.1e}" for value in (best.net_revenue, bound, their_bound)
        )
        print(
            "Seed {}, {} plants: oracle {}, its bound {}, SciPy's bound {}".format(
                seed, 1 + seed % 5, *shares
            )
        )


def rules(first: str = "0", stop: str = "200") -> None:
    """One pond over 36 hours, two over 18 or three over 12. Every fourth site is a lake over three days."""
    found = []
    for seed in range(int(first), int(stop)):
        count = 1 + seed % 3
        size = {"hours": 72, "large": True} if seed % 4 == 3 else {"count": count, "hours": 36 // count}
        start = time.process_time()
        try:
            found.append(each := check(ruled_ponds(seed, **size), seconds=10))
        except TimeoutError:
            print(f"Seed {seed}, {size}: SciPy finds no plan in time.")
            continue
        print(
            f"Seed {seed}, {size}: oracle {each.oracle:+.1e}, its bound {each.bound:+.1e}, SciPy's bound "
            f"{each.their_bound:+.1e}, {time.process_time() - start:.1f} s. {'; '.join(each.faults())}",
            flush=True,
        )
    proven = [each.oracle for each in found if each.their_bound < 1e-3]
    print(f"SciPy finds a plan on {len(found)} sites, and proves it to 0.1% on {len(proven)}.")
    print(f"On those, the oracle is from {min(proven):+.1e} to {max(proven):+.1e} of it.")
    for fault, count in Counter(fault for each in found for fault in each.faults()).items():
        print(f"On {count}, {fault}.")


def guard() -> None:
    """Four agents that ignore every obligation, on the week-long sites with a steady inflow."""
    agents = {"random": "random"} | {
        f"always {action}": lambda obs, action=action: np.full(len(scenario.site.plants), action)
        for action in (-1, 0, 1)
    }
    met = {name: [] for name in agents}
    for scenario in (pond_site(seed) for seed in range(200) if is_steady(seed) and seed % 4 != 3):
        layout = Layout(scenario.site, scenario.site.price_lookahead, False)
        if contract_errors(scenario, "test", run(make_policy("flat", layout), scenario, "test")).max() <= MET:
            for name, agent in agents.items():
                runs = run(make_policy(agent, layout), scenario, "test", contract_guard=True)
                met[name].append(contract_errors(scenario, "test", runs).max() <= MET)
    for name, found in met.items():
        print(f"{name}: meets every obligation on {sum(found)} of the {len(found)} sites where flat does")


def thirty_ponds() -> Scenario:
    """A month of generated prices, and ponds in a row that each hold six hours of their turbines."""
    prices, hours = pond_site(3), 744
    pond = {"release_min_m3s": 5, "release_max_m3s": 90, "ramp_up_m3s_per_h": 40, "ramp_down_m3s_per_h": 30}
    pond |= {"efficiency": 0.88, "head_m": 90, "storage_initial_m3": 1e6, "storage_max_m3": 2e6}
    plants = [
        {
            "name": f"{at}",
            "contract_mean_m3s": 30 + at,
            **pond,
            **({"downstream": f"{at + 1}", "delay_h": 1} if at < 29 else {}),
        }
        for at in range(30)
    ]
    inflow_m3 = np.tile(3600.0 * np.array([30] + 29 * [1]), (len(prices.hours), 1))
    episode = Episode(
        "month", "test", prices.episodes[0].start, hours, [1e6] * 30, hours * inflow_m3[0].cumsum()
    )
    site = prices.site.replace(plants=plants)
    return prices.replace(site=site, inflow_m3=inflow_m3, solar_factor=0 * inflow_m3, episodes=[episode])


def first_plants(scenario: Scenario, count: int) -> Scenario:
    *above, last = scenario.site.plants[:count]
    return scenario.replace(
        site=scenario.site.replace(plants=(*above, last.replace(downstream=None, delay_h=0))),
        episodes=[
            dataclasses.replace(each, storage_m3=each.storage_m3[:count], due_m3=each.due_m3[:count])
            for each in scenario.episodes
        ],
        **{name: series[:, :count] for name, series in scenario.series().items() if name != "price"},
    )


def scale(file: str | None = None) -> None:
    river, seconds = load_scenario(file) if file else thirty_ponds(), []
    compare("oracle", pond_site(1))  # Compiles.
    for scenario in (first_plants(river, 3), river, river):
        start = time.process_time()
        gap = compare("oracle", scenario).oracle_gap
        seconds.append(time.process_time() - start)
        print(f"{len(scenario.site.plants)} plants: {seconds[-1]:.1f} s, gap {gap:.2%}", flush=True)
    print(f"All plants take {seconds[1] / seconds[0]:.1f} times as long as three.")
    print(f"From the cache, they take {seconds[2] / seconds[1]:.1%} of that time.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as os.environ["HYDROFPV_CACHE"]:
        {"sites": sites, "milp": milp, "rules": rules, "guard": guard, "scale": scale}[sys.argv[1]](
            *sys.argv[2:]
        )
