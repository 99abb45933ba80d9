"""`mpc`'s capture against the error of its price forecast, and its water value against the oracle's.

It prints the table of docs/tomorrow.md for the scenario named, which must have one plant.
"""

import dataclasses
import sys

import numpy as np
import pandas as pd
from scipy import signal

from hydrofpv_env import load_scenario
from hydrofpv_env.forecast import from_hourly
from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies import make_policy, plan
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.solvers.rollout import Replay

# An error lasts for about two days, as one of the weather would.
MEMORY, SEEDS = np.exp(-1 / 48), range(3)


def with_forecast(scenario, price):
    return scenario.replace(forecasts=(from_hourly("price", None, pd.Series(price, scenario.hours)),))


def net_revenue(name, scenario, day_ahead=False):
    policy = make_policy(name, Layout.of(scenario, version=1, day_ahead=day_ahead))
    return sum(each.net_revenue for each in run(policy, scenario, "test", day_ahead=day_ahead))


def water_values(scenario, month):
    def optimum(extra_m3):
        changed = dataclasses.replace(month, due_m3=(month.due_m3[0] + extra_m3,))
        replay = Replay(scenario.replace(episodes=(changed,)))
        return replay.follow(oracle.plan(replay)).net_revenue

    step, start = 1e-3 * month.due_m3[0], scenario.site.plants[0].start_m3s
    result = plan(scenario, scenario.hours[month.start], month.storage_m3, start, month.due_m3)
    return result.plants["water_value_per_m3"].item(), (optimum(step) - optimum(-step)) / (2 * step)


def main(name):
    scenario = load_scenario(name)
    price, wall = pd.Series(scenario.price), scenario.hours.tz_localize(None)
    flat, best = (net_revenue(each, scenario) for each in ("flat", "oracle"))

    def capture(variant, day_ahead=False):
        return 100 * (net_revenue("mpc", variant, day_ahead) - flat) / (best - flat)

    print(f"| none, 12 published hours | {capture(scenario):.1f} |")
    print(f"| none, day-ahead publishing | {capture(scenario, day_ahead=True):.1f} |")
    for label, period in (("month", "M"), ("week", "W"), ("day", "D")):
        means = price.groupby(wall.to_period(period)).transform("mean").to_numpy()
        print(f"| each {label}'s true mean | {capture(with_forecast(scenario, means)):.1f} |")
    for error in (0.4, 0.2, 0.1):
        draws = (np.random.default_rng(seed).normal(size=len(price)) for seed in SEEDS)
        noises = (signal.lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], each) for each in draws)
        noisy = (scenario.price * np.exp(error * each - error**2 / 2) for each in noises)
        mean = np.mean([capture(with_forecast(scenario, each)) for each in noisy])
        print(f"| hourly, off by {error:.0%} | {mean:.1f} |")
    true = with_forecast(scenario, scenario.price)
    print(f"| hourly, true | {capture(true):.1f} |")
    print_water_values(true)


def print_water_values(true):
    sun = from_hourly("solar", 0, pd.Series(true.solar_mwh[:, 0], true.hours))
    for label, known in (
        ("prices", true),
        ("prices and sun", true.replace(forecasts=(*true.forecasts, sun))),
    ):
        pairs = [water_values(known, month) for month in known.split("test")]
        errors = (f"{ours / best - 1:+.1%}" if best else f"{ours:.1g} for 0" for ours, best in pairs)
        print(f"The water value against the oracle's, with true {label}:", *errors)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "synthetic")
