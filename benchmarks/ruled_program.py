"""Every operating rule as a mixed-integer program, written from the manual. It needs `tests/` on the path.

It shares no code with the oracle, and holds for constant heads and no evaporation. Flows are in m³/s, and
volumes in hours of that. Plants come after those that feed them.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies import compare
from hydrofpv_policies.evaluation.reference_runs import oracle_runs
from hydrofpv_policies.metrics.caveats import MET, contract_errors
from hydrofpv_policies.registry import fitting_baselines
from ponds import Rows
from reference_model import by_hand, energy_mwh, keepable, stated_rules

# A turbine that is kept running makes at least this share of its largest output.
IDLING = 2e-5


class _Program(Rows):
    def fixed(self, value):
        return self.variable(value, value)

    def switch(self):
        return self.variable(0, 1, whole=True)

    def at_most_one_of(self, variable, usual, others, size, only_if=None):
        """`variable` ≤ the largest of some (variable, offset). `others` count `only_if` a switch is on."""
        picks = [self.switch() for _ in others]
        self.require(-np.inf, [(1, variable), (-1, usual[0]), *((-size, pick) for pick in picks)], usual[1])
        for pick, (other, offset) in zip(picks, others, strict=True):
            self.require(-np.inf, [(1, variable), (-1, other), (size, pick)], offset + size)
        if only_if is not None:
            self.require(-np.inf, [*((1, pick) for pick in picks), (-1, only_if)], 0)


def _releases(program, plant, rules, dry):
    """Each hour's release, and the one that the rules count. They differ only where `dry` has a switch."""
    least, most, span = rules.least_m3 / 3600, rules.most_m3 / 3600, rules.range_m3 / 3600
    size, zero = 3 * plant.outlet_m3s, program.fixed(0)
    up, down = (
        min(ramp or np.inf, plant.outlet_m3s) for ramp in (plant.ramp_up_m3s_per_h, plant.ramp_down_m3s_per_h)
    )
    # The first hour's limits outrank the ramps.
    releases, counts = [program.fixed(np.clip(plant.start_m3s, least[0] - up, most[0] + down))], []
    for hour in range(len(least)):
        last, counted = releases[-1], program.variable(least[hour], most[hour])
        floors = [(zero, least[hour])]
        if span[hour] < np.inf and (hour == 0 or rules.day[hour] != rules.day[hour - 1]):
            lowest = highest = counted
        elif span[hour] < np.inf:
            floors.append((highest, -span[hour]))
            before = lowest, highest
            lowest, highest = program.variable(0, size), program.variable(0, plant.outlet_m3s)
            for low, high in (before, (counted, counted)):
                program.require(-np.inf, [(1, lowest), (-1, low)], 0)
                program.require(0, [(1, highest), (-1, high)], np.inf)
            program.require(-np.inf, [(1, highest), (-1, lowest)], span[hour])
            if dry:
                program.at_most_one_of(highest, (before[1], 0), [(counted, 0)], size)
        program.require(-down, [(1, counted), (-1, last)], np.inf)
        if dry and hour and plant.ramp_up_m3s_per_h:
            program.at_most_one_of(counted, (last, up), floors, size, dry[hour - 1])
        else:
            program.require(-np.inf, [(1, counted), (-1, last)], up)
        release = counted
        if dry:
            release = program.variable(0, most[hour])
            program.require(0, [(1, counted), (-1, release)], np.inf)
            ramped = [(last, -down)] if plant.ramp_down_m3s_per_h else []
            program.at_most_one_of(counted, (release, 0), floors + ramped, size, dry[hour])
        releases.append(release)
        counts.append(counted)
    return releases[1:], counts


def _output(program, plant, release, turbine, exactly):
    """The terms of an hour's output in MW, and its largest value. Unless `exactly`, it may be less."""
    corners = [flow for flow, _ in plant.power_curve or () if flow < turbine]
    flows = np.unique([0, *corners, turbine, turbine + plant.gates_max_m3s])
    outputs = [energy_mwh(plant, 3600 * min(flow, turbine), plant.head_m) for flow in flows]
    shares = [program.variable(0, 1) for _ in flows[1:]]
    program.require(0, [(-1, release), *zip(np.diff(flows), shares, strict=True)], 0)
    if exactly or (np.diff(np.diff(outputs) / np.diff(flows)) > 0).any():
        for before, after in pairwise(shares):
            reached = program.switch()
            program.require(0, [(1, before), (-1, reached)], np.inf)
            program.require(0, [(1, reached), (-1, after)], np.inf)
    return list(zip(np.diff(outputs), shares, strict=True)), max(outputs)


def _sell(program, plant, rules, releases, prices, solar_mwh):
    line = plant.line_mw or np.inf
    running = program.fixed(float(energy_mwh(plant, 3600 * min(plant.start_m3s, plant.turbine_m3s), 1.0) > 0))
    for release, turbine, price, solar in zip(
        releases, rules.turbine_m3 / 3600, prices, solar_mwh, strict=True
    ):
        room = max(line - solar, 0) if price >= 0 else 0 if plant.bypass else line
        output, largest = _output(program, plant, release, turbine, room and (price < 0 or plant.start_cost))
        sold = program.variable(0, min(room, largest), price)
        program.require(0, [*output, (-1, sold)], np.inf)
        if price < 0 and room:
            full = program.variable(0, room < largest, whole=True)
            program.require(-np.inf, [*output, (-1, sold), (-largest, full)], 0)
            program.require(0, [(1, sold), (-min(room, largest), full)], np.inf)
        if plant.start_cost:
            before, running = running, program.switch() if room and largest else program.fixed(0)
            program.require(
                0, [(1, program.variable(0, 1, -plant.start_cost)), (-1, running), (1, before)], np.inf
            )
            if room:
                program.require(-np.inf, [*output, (-largest, running)], 0)
                program.require(0, [*output, (-IDLING * largest, running)], np.inf)
    return np.maximum(prices, 0) @ np.minimum(solar_mwh, line)


def ruled_optimum(scenario, **options):
    """The best net revenue that SciPy's `milp` finds, its bound, and the actions that earn it."""
    program, episode, plants = _Program(), scenario.episodes[0], scenario.site.plants
    hours, constant, plans = episode.hours, 0.0, []
    arrivals = {plant.name: [[] for _ in range(hours + 1)] for plant in plants}
    flood, on_its_way = dict.fromkeys(arrivals, 0.0), dict.fromkeys(arrivals, 0.0)
    for at, plant in enumerate(plants):
        inflow, first = scenario.inflow_m3[episode.rows, at] / 3600, episode.storage_m3[at] / 3600
        flood[plant.name] += inflow.max()
        # Storage is counted from its first value, which keeps a large lake's numbers small.
        bottom, top = plant.storage_min_m3 / 3600 - first, (plant.storage_max_m3 or np.inf) / 3600 - first
        rules = keepable(plant, stated_rules(scenario, at, episode))
        dries = (np.cumsum(inflow - rules.most_m3 / 3600) < bottom).any()
        dry = [program.switch() for _ in range(hours * dries)]
        releases, counts = _releases(program, plant, rules, dry)
        program.fine_shortfalls(scenario, at, releases)
        constant += _sell(
            program,
            plant,
            rules,
            releases,
            scenario.price[episode.rows],
            scenario.solar_mwh[episode.rows, at],
        )
        storage, outflows = program.fixed(0), [[(1, program.fixed(plant.start_m3s))]] * plant.delay_h
        for hour, release in enumerate(releases):
            highest = min(top, (hour + 1) * flood[plant.name])
            last, storage = storage, program.variable(bottom, highest)
            spill = program.variable(0, flood[plant.name] * (highest == top))
            fed = [(-factor, flow) for factor, flow in arrivals[plant.name][hour]]
            program.require(
                inflow[hour], [(1, storage), (-1, last), (1, release), (1, spill), *fed], inflow[hour]
            )
            if highest == top:
                full = program.switch()
                program.require(-np.inf, [(1, spill), (-flood[plant.name], full)], 0)
                program.require(bottom, [(1, storage), (bottom - top, full)], np.inf)
            if dry:
                program.require(-np.inf, [(1, storage), (highest - bottom, dry[hour])], highest)
            outflows.append([(1, release), (1, spill)])
        if plant.downstream:
            flood[plant.downstream] += max(plant.outlet_m3s, flood[plant.name])
            on_its_way[plant.downstream] += plant.start_m3s * plant.delay_h
            for hour, flows in enumerate(outflows):
                arrivals[plant.downstream][min(hour, hours)] += flows

        worth, fine = 3600 * (plant.final_value_per_m3 or 0), 3600 * scenario.site.penalty_per_m3
        held = program.variable(-np.inf, np.inf, worth)
        program.require(0, [(-1, held), (1, storage), *arrivals[plant.name][hours]], 0)
        constant -= worth * on_its_way[plant.name]
        delivered, due = [(1, release) for release in releases], episode.due_m3[at] / 3600
        if plant.contract_mean_m3s is None:
            delivered, due = [(1, held)], due - first
        exact = plant.contract_mean_m3s is not None or plant.storage_target_m3 is not None
        under, over = program.variable(0, np.inf, -fine), program.variable(0, np.inf, -fine * exact)
        program.require(due, [*delivered, (1, under), (-1, over)], due)
        plans.append((releases, counts))

    best, bound = program.solve(options)
    actions = np.empty((hours, len(plants)))
    for at, (plant, (releases, counts)) in enumerate(zip(plants, plans, strict=True)):
        change = program.values[counts] - np.append(plant.start_m3s, program.values[releases[:-1]])
        up, down = (ramp or plant.outlet_m3s for ramp in (plant.ramp_up_m3s_per_h, plant.ramp_down_m3s_per_h))
        actions[:, at] = change / np.where(change > 0, up, down)
    return constant + best, constant + bound, actions


def net_revenue_by_hand(scenario, actions):
    run, plants = by_hand(scenario, actions), scenario.site.plants
    short = np.array(scenario.episodes[0].due_m3) - run["delivered"]
    at_least = [plant.contract_mean_m3s is None and plant.storage_target_m3 is None for plant in plants]
    missed_m3 = np.where(at_least, short.clip(0), abs(short)).sum() + run["shortfall_m3"].sum()
    return run["revenue"].sum() - scenario.site.penalty_per_m3 * missed_m3


class Check(NamedTuple):
    """Each figure is a net revenue's excess over that of SciPy's plan, as a share of the latter."""

    their_bound: float
    by_hand: float
    oracle: float
    bound: float
    best_rival: float
    mpc_misses: bool

    def faults(self):
        """Rounding may cost a millionth, and SciPy's plan a little more, since its switches are not exact."""
        found = {
            "SciPy's plan earns another sum by hand": abs(self.by_hand) > 1e-4,
            "the oracle is over 0.1% short": self.oracle < -1e-3,
            "the oracle beats SciPy's bound": self.oracle > self.their_bound + 2e-4,
            "a run beats the oracle's bound": max(self.by_hand, self.oracle, self.best_rival)
            > self.bound + 1e-6,
            "mpc misses what flat meets": self.mpc_misses,
        }
        return [fault for fault, holds in found.items() if holds]


def check(scenario, seconds=60.0):
    """The oracle, its bound and the baselines beside SciPy's optimum."""
    theirs, their_bound, actions = ruled_optimum(scenario, mip_rel_gap=1e-4, time_limit=seconds)
    (best,), (bound,) = oracle_runs(scenario, "test")
    names = [name for name in fitting_baselines(Layout.of(scenario)) if name not in ("pretrained", "oracle")]
    runs = {name: result.runs[0][0] for name, result in compare(names, scenario).results.items()}
    runs["guarded"] = compare("random", scenario, contract_guard=True).results["random"].runs[0][0]
    flat_met, mpc_met = contract_errors(scenario, "test", [runs["flat"], runs["mpc"]]) <= MET
    rival = max(run.net_revenue for run in runs.values())
    figures = (
        their_bound,
        net_revenue_by_hand(scenario, actions),
        best.net_revenue,
        np.inf if bound is None else bound,
        rival,
    )
    return Check(
        *(float((each - theirs) / abs(theirs)) for each in figures),
        bool(flat_met.all() and not mpc_met.all()),
    )
