"""What a reader must know about the oracle's runs: how close they are proven, and what they miss."""

import numpy as np

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.metrics.bootstrap import NEGLIGIBLE
from hydrofpv_policies.metrics.breaches import Breaches
from hydrofpv_policies.solvers.rollout import Trajectory

# A plant that is off by less than this share of what it owes has met it.
MET = 1e-4
WIDE_GAP = 0.01


def contract_errors(scenario: Scenario, split: str, runs: list[Trajectory]) -> Floats:
    """Episode × plant: the deviation as a share of what is due, or else of an hour's largest release."""
    return _as_shares(scenario, split, [run["deviation_m3"].sum(axis=0) for run in runs])


def volume_errors(scenario: Scenario, split: str, runs: list[Trajectory]) -> Floats:
    """As `contract_errors`, without what the releases lack of a minimum flow."""
    breaches, episodes = Breaches(scenario), scenario.split(split)
    short_m3 = [breaches.shortfall_m3(*pair).sum(axis=0) for pair in zip(episodes, runs, strict=True)]
    return contract_errors(scenario, split, runs) - _as_shares(scenario, split, short_m3)


def _as_shares(scenario: Scenario, split: str, volumes_m3: list[Floats]) -> Floats:
    due_m3 = np.array([episode.due_m3 for episode in scenario.split(split)])
    hour_m3 = [SECONDS_PER_HOUR * plant.turbine_m3s for plant in scenario.site.plants]
    return np.asarray(volumes_m3 / np.where(due_m3 > 0, due_m3, hour_m3))


def oracle_gap(flat: Floats, best: Floats, bounds: list[float | None]) -> float | None:
    """(bound − oracle) / (bound − flat) over the split, or None if some episode has no bound."""
    if None in bounds:
        return None
    bound = np.array(bounds, float)
    unproven = (bound - best).sum()
    if unproven <= NEGLIGIBLE * np.abs(best).sum():
        return 0.0
    return float(unproven / max((bound - flat).sum(), unproven))


def gap_caveat(gap: float | None, site: Site | None = None) -> str | None:
    if gap is None:
        return "No bound on the optimum is proven here, so captures may be too high."
    if gap > WIDE_GAP:
        return (
            f"The oracle is proven only to within {gap:.1%} of what is at stake here (oracle_gap), so "
            "captures may be too high by that share. "
            + (
                "A power_curve or start_cost widens it, as do lakes that spill or run dry, and curved heads."
                if site and any(plant.power_curve or plant.start_cost for plant in site.plants)
                else "Lakes that spill or run dry, and curved heads, widen it."
            )
        )
    return None


def _remedy(scenario: Scenario, run: Trajectory, at: int) -> str:
    """Why a plant misses what it owes in the oracle's run, and the key that would help."""
    plant, released_too_little = scenario.site.plants[at], run["owed_m3"][-1, at] > 0
    low, turbine, span = scenario.release_limits()[:, at]
    # A daily range ties a day's releases to its narrowest hour, whatever the gates could pass.
    ranged = span.min() < SECONDS_PER_HOUR * plant.outlet_m3s
    widen = ", or widen daily_range_m3s" * bool(
        ranged and (np.ptp(turbine if released_too_little else low) > 0)
    )
    more = "Add gates_max_m3s" + ", or raise release_max_m3s in its low hours" * bool(np.ptp(turbine) > 0)
    if plant.storage_due_m3 is not None:
        if released_too_little:
            return f"ends above its target. {more}, or owe storage_final_min_m3 in its place{widen}"
        key = "storage_final_min_m3" if plant.storage_target_m3 is None else "storage_target_m3"
        return f"ends too low. Lower {key}" + (" or release_min_m3s" if low.any() else "") + widen
    if not released_too_little:
        return (
            "releases too much. Lower release_min_m3s or release_initial_m3s, or raise contract_mean_m3s"
            + widen
        )
    if run["storage_m3"][-1, at] <= plant.storage_min_m3 + SECONDS_PER_HOUR * plant.turbine_m3s:
        return "runs out of water. Lower contract_mean_m3s, or owe storage_final_min_m3 in its place"
    return f"cannot release enough. {more}, or lower contract_mean_m3s{widen}"


def penalty_caveat(
    scenario: Scenario, split: str, best: list[Trajectory], flat: list[Trajectory]
) -> str | None:
    """Says so if even the oracle pays a penalty, and names the key that would help."""
    missed = contract_errors(scenario, split, best) > MET
    if not missed.any():
        return None
    deviations = np.array([run["deviation_m3"].sum(axis=0) for run in best]) * missed
    worst, at = map(int, np.unravel_index(deviations.argmax(), deviations.shape))
    plant = scenario.site.plants[at]
    cause = _remedy(scenario, best[worst], at)
    shortfall_m3 = Breaches(scenario).shortfall_m3(scenario.split(split)[worst], best[worst])[:, at].sum()
    if shortfall_m3 > deviations[worst, at] / 2:
        cause = (
            "runs dry and falls short of its minimum flow. Lower its release_min_m3s, or raise its "
            "storage_initial_m3 or what the plants above may release, from their release_initial_m3s on"
        )
    if (contract_errors(scenario, split, flat)[worst] <= MET).all():
        cause = "earns more by missing than it is fined. Raise penalty_per_m3"
        if (plant.final_value_per_m3 or 0.0) >= scenario.site.penalty_per_m3:
            cause += " above final_value_per_m3"
    penalty, revenue = (sum(run[key].sum() for run in best) for key in ("penalty", "revenue"))
    return (
        f"Even the oracle pays a penalty in {missed.any(axis=1).sum()} of {len(best)} episodes: "
        f"{penalty:,.0f} {scenario.site.currency} on a revenue of {revenue:,.0f}. "
        f"In {scenario.split(split)[worst].label}, plant {plant.name!r} {cause}."
    )
