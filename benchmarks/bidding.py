"""Plays a validation year day by day on `plan`'s bids, and times a plan against an earlier commit's.

`python benchmarks/bidding.py year [MARKET [DAYS]]` needs the `markets` download.
`python benchmarks/bidding.py time [COMMIT]` needs a clone that holds the commit.
"""

import dataclasses
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env import DataWarning, load_scenario
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.site import Plant
from hydrofpv_policies import make_policy, plan
from hydrofpv_policies.daily.course import actions_towards
from released import ROOT, checkout, variables
from timing import by_turns, ratio

BID_HOUR = 10
# Energy that is missing is bought this share above the price, and a surplus is sold as far below it.
IMBALANCE = 0.25
POND = Plant(
    name="pond",
    release_min_m3s=5,
    release_max_m3s=100,
    release_initial_m3s=40,
    ramp_up_m3s_per_h=40,
    ramp_down_m3s_per_h=40,
    efficiency=0.9,
    head_m=100,
    storage_initial_m3=2e6,
    storage_max_m3=4e6,
    storage_final_min_m3=2e6,
)


def _until_validated(scenario, plant, inflow_m3, due_m3=None):
    """The last training year and the validation year, with no later hour."""
    months = scenario.split("validation")
    rows = slice(months[0].start - 8760, months[-1].rows.stop)
    episodes = [
        dataclasses.replace(
            month,
            start=month.start - rows.start,
            storage_m3=(plant.storage_initial_m3,),
            due_m3=due_m3 or month.due_m3,
        )
        for month in scenario.episodes
        if rows.start <= month.start < rows.stop
    ]
    series = scenario.price[rows], inflow_m3[rows], 0 * inflow_m3[rows]
    return Scenario(scenario.site.replace(plants=(plant,)), scenario.hours[rows], *series, episodes)


def sites(market):
    """The lake of `markets` without its array, and a pond on the two-week mean of `peaker`'s river."""
    lake, peaker = (load_scenario(name, market=market) for name in ("markets", "peaker"))
    slow_m3 = pd.DataFrame(peaker.inflow_m3).rolling(336, min_periods=1).mean().to_numpy()
    return {
        "lake": _until_validated(lake, lake.site.plants[0].replace(fpv=None), lake.inflow_m3),
        "pond": _until_validated(peaker, POND, slow_m3, (POND.storage_final_min_m3,)),
    }


class River:
    """The real plant through `months`, which no month's end resets. Its lists have an entry per hour."""

    def __init__(self, scenario, months):
        self.scenario, self.months, (self.plant,) = scenario, months, scenario.site.plants
        self.row, hours = months[0].start, months[-1].rows.stop - months[0].start
        whole = dataclasses.replace(months[0], hours=hours, split="test")
        endless = scenario.replace(site=scenario.site.replace(episode=hours), episodes=(whole,))
        self._env = HydroVectorEnv(1, endless, split="test", autoreset_mode="Disabled", version=1)
        self._env.reset(options={"episode": 0})
        self.storage_m3, self.release_m3, self.mwh, self.sold_mwh = [], [], [], []

    def deliver(self, release_m3, sold_mwh=None):
        info = self._env.step(actions_towards(self._env, np.array([[release_m3]], float)))[-1]
        for record, key in (
            (self.storage_m3, "storage_m3"),
            (self.release_m3, "release_m3"),
            (self.mwh, "hydro_mwh"),
        ):
            record.append(info[key].item())
        self.sold_mwh.append(self.mwh[-1] if sold_mwh is None else sold_mwh)
        self.row += 1

    def _released_m3(self, month):
        return sum(self.release_m3[month.start - self.months[0].start :][: month.hours])

    def state(self):
        """As `plan` takes it."""
        month = next(month for month in self.months if self.row < month.rows.stop)
        owed_m3 = None if self.plant.contract_mean_m3s is None else month.due_m3[0] - self._released_m3(month)
        return self.storage_m3[-1], self.release_m3[-1] / 3600, owed_m3

    def results(self):
        plant, first = self.plant, self.months[0].start
        price, sold = self.scenario.price[first : self.row], np.array(self.sold_mwh)
        surplus, flow = self.mwh - sold, np.array(self.release_m3) / 3600
        change, dust = np.diff(flow, prepend=plant.start_m3s), 1e-6 * plant.outlet_m3s
        breaks = (change > plant.ramp_up_m3s_per_h + dust) | (change < -plant.ramp_down_m3s_per_h - dust)
        breaks |= (flow < plant.least_m3s - dust) | (flow > plant.outlet_m3s + dust)
        over = [month for month in self.months if month.rows.stop <= self.row]
        ends = [month.rows.stop - first for month in over]
        if plant.contract_mean_m3s is None:
            missed_m3 = [max(plant.storage_final_min_m3 - self.storage_m3[end - 1], 0) for end in ends]
        else:
            missed_m3 = [abs(month.due_m3[0] - self._released_m3(month)) for month in over]
        return {
            "revenue": price @ self.mwh - IMBALANCE * np.abs(price) @ np.abs(surplus),
            "sold_mwh": sold.sum(),
            "undelivered_mwh": np.maximum(-surplus, 0).sum(),
            "broken_hours": int(breaks.sum()),
            "broken_at_months_ends": int(sum(breaks[end - 24 : end + 24].sum() for end in ends)),
            "missed_m3": sum(missed_m3),
        }


def day_by_day(scenario, months, days, has_curves):
    """Bid each morning, as curves or as the schedule at any price, and deliver what the true prices take."""
    river, taken, submitted = River(scenario, months), {}, None
    while scenario.hours[river.row].hour < BID_HOUR:
        river.deliver(3600 * river.plant.start_m3s)
    stop = min(months[-1].rows.stop, months[0].start + 24 * days)
    while river.row < stop:
        now = scenario.hours[river.row]
        if now.hour == BID_HOUR and river.row + 24 < stop:
            result = plan(scenario, now, *river.state(), auction=True, submitted=submitted)
            fixed = result.schedule.assign(price=-np.finfo(float).max, mw=result.schedule["hydro_mwh"])
            offers = result.bids if has_curves else fixed
            submitted = offers[offers["expected"]]
            is_first_day = not taken
            for row, (_, curve) in enumerate(offers.groupby("time"), river.row):
                if is_first_day or curve["expected"].all():
                    bid = curve.iloc[max((curve["price"] <= scenario.price[row]).sum() - 1, 0)]
                    taken[row] = 3600 * bid["release_m3s"], bid["mw"]
        river.deliver(*taken[river.row])
    return river.results()


def with_published_prices(scenario, months, days):
    """`mpc` hour by hour, which sells what it makes and knows tomorrow's prices from 13:00."""
    river = River(scenario, months)
    earlier = [episode for episode in scenario.episodes if episode.start < months[0].start]
    for month in months[: -(-days // 28)]:
        storage_m3, release_m3s, _ = (
            river.state() if river.mwh else (month.storage_m3[0], river.plant.start_m3s, 0)
        )
        rest = dataclasses.replace(month, storage_m3=(storage_m3,), split="test")
        continued = scenario.with_plants(release_initial_m3s=min(release_m3s, river.plant.outlet_m3s))
        continued = continued.replace(episodes=(*earlier, rest))
        env = HydroVectorEnv(1, continued, split="test", autoreset_mode="Disabled", version=1, day_ahead=True)
        mpc, (obs, _) = make_policy("mpc", env), env.reset(options={"episode": 0})
        for _ in range(min(month.hours, 24 * days - len(river.mwh))):
            obs, *_, info = env.step(mpc(obs))
            river.deliver(info["release_m3"].item())
    return river.results()


def year(market="de", days=366):
    warnings.simplefilter("ignore", DataWarning)
    for name, scenario in sites(market).items():
        given = scenario, scenario.split("validation"), int(days)
        results = {
            "fixed schedule": day_by_day(*given, has_curves=False),
            "bids": day_by_day(*given, has_curves=True),
            "mpc, published prices": with_published_prices(*given),
        }
        table = pd.DataFrame(results).T
        table.insert(1, "over_fixed_%", 100 * (table["revenue"] / table["revenue"].iloc[0] - 1))
        print(f"{name}, {market}\n{table.to_string(float_format='{:,.2f}'.format)}", flush=True)


# It answers each line with the processor seconds of one plan of three plants.
TIMED_PLAN = """
import sys, time, warnings
from hydrofpv_env import load_scenario
from hydrofpv_policies import plan
warnings.simplefilter("ignore")
scenario = load_scenario("fpv-cascade")
month, plants = scenario.split("validation")[0], scenario.site.plants
for line in sys.stdin:
    hour, auction = map(int, line.split())
    owed_m3 = [due * (1 - hour / month.hours) for due in month.due_m3]
    state = month.storage_m3, [plant.start_m3s for plant in plants], owed_m3
    start = time.process_time()
    plan(scenario, scenario.hours[month.start + hour], *state, **({"auction": True} if auction else {}))
    print(time.process_time() - start, flush=True)
"""


def _timer(process, hour, auction):
    def seconds():
        print(hour, int(auction), file=process.stdin, flush=True)
        return float(process.stdout.readline())

    return seconds


def _planner(tree):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", TIMED_PLAN], cwd=tree, env=variables(tree), **pipes)


def time_against(tree):
    with _planner(Path(tree)) as earlier, _planner(ROOT) as ours:
        for day, hour, auction in ((10, 10, True), (10, 14, False), (10, 14, True), (27, 14, False)):
            at = 24 * day + hour
            seconds = by_turns({"then": _timer(earlier, at, False), "now": _timer(ours, at, auction)}, 5)
            print(
                f"Day {day + 1}, {hour}:00, auction={auction}: {np.median(seconds['now']):.2f} s, "
                f"{ratio(seconds, 'now', 'then'):.1f} times as long"
            )


def time(commit="24cd8d2"):
    with checkout(commit) as tree:
        time_against(tree)


if __name__ == "__main__":
    {"year": year, "time": time}[sys.argv[1]](*sys.argv[2:])
