"""Says in one line why a policy pays a penalty or loses to `flat`, and what to try."""

from typing import Any

import numpy as np

from hydrofpv_env.site import Site
from hydrofpv_policies.metrics.caveats import MET
from hydrofpv_policies.solvers.rollout import Trajectory


def _total(runs: list[Trajectory], key: str) -> float:
    return float(sum(run[key].sum() for run in runs))


def _earned_per_mwh(runs: list[Trajectory]) -> float:
    earned = sum(run["price"] @ run["hydro_mwh"].sum(axis=1) for run in runs)
    return float(earned / max(_total(runs, "hydro_mwh"), 1e-9))


def advice(
    score: dict[str, Any],
    seeds: list[list[Trajectory]],
    flat: list[Trajectory],
    oracle: list[Trajectory],
    site: Site,
    is_baseline: bool,
    beyond_flat: dict[str, float],
) -> str | None:
    """None for a policy that is no worse than `flat`, and pays no penalty beyond the oracle's.

    `beyond_flat` has each part of its revenue, less that of `flat`.
    """
    currency = site.currency
    instead = "Try a policy that suits this site better." if is_baseline else None
    runs = [run for seed in seeds for run in seed]
    avoidable = score["penalty"] - _total(oracle, "penalty")
    loss = sum(run.net_revenue for run in flat) - score["net_revenue"]
    loses = (score["capture"] or 0) < -5e-4
    pays = score["max_contract_error"] > MET and avoidable > 1e-6 * abs(score["revenue"])
    if pays and (not loses or avoidable > loss / 2):
        kept = sum(run["deviation_m3"].sum(axis=0) @ np.sign(run["owed_m3"][-1]) for run in runs) > 0
        remedy = (
            "The guard cannot save a lake run too low or too full: try planning storage, as mpc does."
            if score["conditions"].get("options", {}).get("contract_guard")
            else "Try contract_guard=True, in training too."
        )
        cause = f"it releases too {'little' if kept else 'much'}"
        if score.get("flow_shortfall_m3", 0.0) * site.penalty_per_m3 > score["penalty"] / 2:
            cause = "it leaves a dry lake without the water for its minimum flow"
        return f"It pays a penalty of {score['penalty']:,.0f} {currency}, since {cause}. {instead or remedy}"
    if not loses:
        return None
    ours, theirs = _earned_per_mwh(runs), _earned_per_mwh(flat)
    lost_mwh = _total(flat, "hydro_mwh") - _total(runs, "hydro_mwh") / len(seeds)
    start_costs, kept_value = (beyond_flat.get(key, 0.0) for key in ("start_costs", "water_left_value"))
    if start_costs > loss / 2:
        cause = f"its {score['starts']:,.0f} starts cost {start_costs:,.0f} {currency} more (start_cost)"
    elif -kept_value > loss and beyond_flat["sales"] > 0:
        cause = (
            f"it sells water for less than final_value_per_m3: {beyond_flat['sales']:,.0f} {currency} more "
            f"in sales, for water worth {-kept_value:,.0f}"
        )
    elif lost_mwh * theirs - max(kept_value, 0.0) > loss / 2:
        cause = f"it sells {lost_mwh:,.0f} MWh less: water spills, or goes at negative prices or a full line"
        if any(plant.power_curve for plant in site.plants):
            cause += ", or at poor points of the power_curve"
    elif kept_value > 0 and -beyond_flat["sales"] > loss:
        cause = "it keeps water that would have sold for more than final_value_per_m3"
    elif ours < theirs:
        cause = f"it sells its hydropower at {ours:,.2f} {currency}/MWh, where flat gets {theirs:,.2f}"
    else:
        cause = "it sells less energy"
    if score.get("record"):
        return f"It loses to flat, since {cause}. The plant may have had duties that the scenario lacks."
    remedy = (
        "Check that env_id and wrap are those of its training, or train longer with reward='gain' and "
        "contract_guard=True."
    )
    return f"It loses to flat, since {cause}. {instead or remedy}"
