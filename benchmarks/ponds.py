"""Random rivers of users' size, and a mixed-integer program that shares no code with the oracle.

This needs `tests/` on the path.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, signal, sparse

from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.site import Plant, Site
from hydrofpv_policies import compare
from hydrofpv_policies.metrics.caveats import MET, contract_errors
from reference_model import owed_flow_m3

HISTORY = 336


def _plant(rng, name, downstream, own, through, plain):
    """A plant with `own` m³/s of inflow, and `through` with that of the plants above."""
    top = through * rng.uniform(0.95, 3)
    span = 3600 * top * (rng.uniform(2, 24) if own < through or rng.random() < 0.5 else rng.uniform(24, 200))
    floor = span * rng.choice([0, 0.3])
    storage, target = floor + span * rng.uniform(0.2, 0.8, 2)
    head = rng.uniform(10, 120)
    power, least = 0.0098 * 0.88 * head * top, through * rng.choice([0, 0, rng.uniform(0.1, 0.5)])
    owes = [
        {"storage_target_m3": target},
        {"contract_mean_m3s": min(through, top) * rng.uniform(0.9, 1)},
        {"storage_final_min_m3": target},
    ]
    ramps = rng.random() < 0.35
    return Plant(
        name=name,
        release_min_m3s=least,
        release_max_m3s=top,
        release_initial_m3s=min(through, top),
        ramp_up_m3s_per_h=top * rng.uniform(0.1, 0.6) if ramps else None,
        ramp_down_m3s_per_h=top * rng.uniform(0.1, 0.6) if ramps else None,
        gates_max_m3s=top * rng.uniform(0.5, 3) if rng.random() < 0.15 else 0.0,
        efficiency=0.88,
        head_m={"a": head / storage**0.1, "b": 0.1} if rng.random() < 0.15 and not plain else head,
        storage_initial_m3=storage,
        storage_min_m3=floor,
        storage_max_m3=floor + span,
        inflow_m3s=own,
        downstream=downstream,
        delay_h=int(rng.integers(0, 5)) if downstream else 0,
        **owes[rng.choice(3, p=[0.55, 0.3, 0.15])],
        **({"line_mw": 1.1 * power, "fpv": {"capacity_mw": 0.7 * power}} if rng.random() < 0.25 else {}),
    )


def _wandering(rng, shape, memory):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def pond_site(seed, plain=False, count=None, hours=None):
    """By default one to five plants over a week, or a month for every fourth seed.

    Two seeds in three have a steady inflow. `plain` keeps to constant heads.
    """
    rng = np.random.default_rng([seed, 11])
    count, hours = count or 1 + seed % 5, hours or (744 if seed % 4 == 3 else 168)
    below = [at + 1 if rng.random() < 0.75 else int(rng.integers(at + 1, count)) for at in range(count - 1)]
    own = np.array([rng.uniform(0.5, 5) if at in below else rng.uniform(10, 60) for at in range(count)])
    through = own.copy()
    for at, into in enumerate(below):
        through[into] += through[at]
    names = [f"plant {at}" for at in range(count)]
    outlets = [*(names[at] for at in below), None]
    plants = [_plant(rng, *each, plain) for each in zip(names, outlets, own, through, strict=True)]

    rows = HISTORY + hours
    angle = 2 * np.pi * np.arange(rows) / 24
    shape = 1 - 0.25 * np.cos(angle) - 0.2 * np.cos(2 * angle - 1)
    price = 60 * shape * np.exp(0.3 * _wandering(rng, rows, 0.98)) + 15 * _wandering(rng, rows, 0.7)
    wet = np.ones((rows, count)) if is_steady(seed) else np.exp(0.4 * _wandering(rng, (rows, count), 0.98))
    due = [plant.storage_due_m3 or 3600 * hours * plant.contract_mean_m3s for plant in plants]
    storage = [plant.storage_initial_m3 for plant in plants]
    return Scenario(
        site=Site(name=f"ponds {seed}", episode=hours, plants=plants),
        hours=pd.date_range("2024-03-01", periods=rows, freq="h"),
        price=price,
        inflow_m3=3600 * own * wet,
        solar_factor=np.outer(np.maximum(-np.cos(angle), 0), np.ones(count)),
        episodes=(Episode("only", "test", HISTORY, hours, storage, due),),
    )


def is_steady(seed):
    return seed % 3 != 2


class Verdict(NamedTuple):
    beaten_by: list[str]
    gap: float | None
    mpc_misses: bool
    mpc_earns_more: bool


def verdict(scenario):
    """Which policies beat the oracle, and so perhaps its bound, and how `mpc` does beside `flat`."""
    names = [
        "random",
        "flat",
        "cascade",
        "lagrangian-paper",
        "lagrangian",
        "lagrangian-online",
        "mpc",
        "oracle",
    ]
    found = compare(names, scenario)
    runs = {name: result.runs[0][0] for name, result in found.results.items()}
    runs["guarded random"] = compare("random", scenario, contract_guard=True).results["random"].runs[0][0]
    best = runs["oracle"].net_revenue + 1e-6 * runs["oracle"]["revenue"].sum()
    flat_met, mpc_met = contract_errors(scenario, "test", [runs["flat"], runs["mpc"]]) <= MET
    return Verdict(
        beaten_by=[name for name, run in runs.items() if run.net_revenue > best],
        gap=found.oracle_gap,
        mpc_misses=bool((flat_met & ~mpc_met).any()),
        mpc_earns_more=runs["mpc"].net_revenue > runs["flat"].net_revenue,
    )


class Rows:
    """A maximisation, written one variable and one row at a time."""

    def __init__(self):
        self.columns, self.entries, self.limits, self.values = [], [], [], None

    def variable(self, low, high, gain=0.0, whole=False):
        self.columns.append((low, high, gain, whole))
        return len(self.columns) - 1

    def require(self, low, terms, high):
        self.entries += [(len(self.limits), variable, factor) for factor, variable in terms]
        self.limits.append((low, high))

    def fine_shortfalls(self, scenario, at, releases):
        """Charge for each hour's release below the flow that plant `at` owes."""
        owed = owed_flow_m3(scenario, at, scenario.episodes[0]) / 3600
        for release, flow in zip(releases, owed, strict=True):
            if flow > 0:
                short = self.variable(0, flow, -3600 * scenario.site.penalty_per_m3)
                self.require(flow, [(1, release), (1, short)], np.inf)

    def solve(self, options):
        low, high, gain, whole = np.transpose(self.columns)
        rows, columns, factors = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((factors, (rows, columns)), (len(self.limits), len(self.columns)))
        limits = optimize.LinearConstraint(matrix, *np.transpose(self.limits))
        found = optimize.milp(
            -gain, constraints=limits, integrality=whole, bounds=(low, high), options=options
        )
        if found.x is None:
            raise (TimeoutError if found.status == 1 else ArithmeticError)(found.message)
        self.values = found.x
        return -found.fun, -(found.mip_dual_bound if whole.any() else found.fun)


def mixed_integer_optimum(scenario, **options):
    """The best net revenue that SciPy's `milp` finds, and its bound, for constant heads and no evaporation.

    Flows are in m³/s and volumes in hours of that. Plants come after those that feed them.
    """
    program, episode, solar_income = Rows(), scenario.episodes[0], 0.0
    price, hours = scenario.price[episode.rows], episode.hours
    arrivals = {name: [[] for _ in range(hours + 1)] for name in scenario.site.names}
    flood = dict.fromkeys(arrivals, 0.0)
    for at, plant in enumerate(scenario.site.plants):
        bottom, top = plant.storage_min_m3 / 3600, plant.storage_max_m3 / 3600
        least, largest = plant.release_min_m3s, plant.release_max_m3s + plant.gates_max_m3s
        inflow, solar = scenario.inflow_m3[episode.rows, at] / 3600, scenario.solar_mwh[episode.rows, at]
        mw_per_m3s, line = 0.0098 * plant.efficiency * plant.head_m, plant.line_mw or np.inf
        solar_income += np.maximum(price, 0) @ np.minimum(solar, line)
        flood[plant.name] += inflow.max()
        storage = program.variable(*[episode.storage_m3[at] / 3600] * 2)
        release, releases = program.variable(plant.start_m3s, plant.start_m3s), []
        outflows = [[(1, release)]] * plant.delay_h
        for hour in range(hours):
            last_storage, last = storage, release
            storage, release = program.variable(bottom, top), program.variable(0, largest)
            spill, full = program.variable(0, np.inf), program.variable(0, 1, whole=True)
            fed = [(-factor, flow) for factor, flow in arrivals[plant.name][hour]]
            balance = [(1, storage), (-1, last_storage), (1, release), (1, spill), *fed]
            program.require(inflow[hour], balance, inflow[hour])
            program.require(-np.inf, [(1, spill), (-flood[plant.name], full)], 0)
            program.require(bottom, [(1, storage), (bottom - top, full)], np.inf)
            if least or plant.ramp_down_m3s_per_h:
                dry = program.variable(0, 1, whole=True)
                program.require(-np.inf, [(1, storage), (top - bottom, dry)], top)
                program.require(least, [(1, release), (least, dry)], np.inf)
            if plant.ramp_down_m3s_per_h:
                program.require(
                    -plant.ramp_down_m3s_per_h, [(1, release), (-1, last), (largest, dry)], np.inf
                )
            if plant.ramp_up_m3s_per_h:
                recovers = program.variable(0, least > plant.ramp_up_m3s_per_h, whole=True)
                program.require(
                    -np.inf, [(1, release), (-1, last), (-least, recovers)], plant.ramp_up_m3s_per_h
                )
                program.require(-np.inf, [(1, release), (largest - least, recovers)], largest)
            room = min(plant.release_max_m3s * mw_per_m3s, max(line - solar[hour], 0))
            program.require(-np.inf, [(1, program.variable(0, room, price[hour])), (-mw_per_m3s, release)], 0)
            releases.append((1, release))
            outflows.append([(1, release), (1, spill)])
        program.fine_shortfalls(scenario, at, [release for _, release in releases])
        if plant.downstream:
            flood[plant.downstream] += max(largest, flood[plant.name])
            for hour, flows in enumerate(outflows):
                arrivals[plant.downstream][min(hour, hours)] += flows
        fine, due = 3600 * scenario.site.penalty_per_m3, episode.due_m3[at] / 3600
        under = program.variable(0, np.inf, -fine)
        over = program.variable(0, np.inf, -fine * (plant.storage_final_min_m3 is None))
        final = [(1, storage), *arrivals[plant.name][hours]]
        delivered = final if plant.contract_mean_m3s is None else releases
        program.require(due, itertools.chain(delivered, [(1, under), (-1, over)]), due)
    return tuple(solar_income + each for each in program.solve(options))
