"""Statistics over seeds and episodes. Net revenues are seed × episode; references are per episode."""

from typing import Any

import numpy as np

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.metrics import bootstrap
from hydrofpv_policies.metrics.bootstrap import NEGLIGIBLE, ratio


def number(value: Any) -> float | None:
    """A float for JSON, with None for what is undefined."""
    return float(value) if np.isfinite(value) else None


def interquartile_mean(values: Floats) -> float:
    """The mean without the lowest and the highest quarter."""
    cut = len(values) // 4
    return float(np.sort(values)[cut : len(values) - cut].mean()) if len(values) else np.nan


def bootstrap_interval(gain: Floats, stake: Floats, rival: Floats | None = None) -> list[float] | None:
    """The 95% interval of Σ gain / Σ stake, with seeds and episodes resampled.

    Every policy gets the same draws of episodes. A `rival`'s gain is taken off, with its own seeds
    resampled apart.
    """
    rng = np.random.default_rng(0)
    times = bootstrap.draw(len(stake), rng)

    def resampled(gains: Floats) -> Floats:
        return bootstrap.over_seeds(bootstrap.captures(gains, stake, times, stake.sum()), rng)

    resamples = resampled(gain) - (0 if rival is None else resampled(rival))
    return None if gain.size == 1 else bootstrap.interval(resamples)


def summarise(net: Floats, flat: Floats, oracle: Floats, lagrangian: Floats) -> dict[str, Any]:
    """The score and its uncertainty. Capture is None where no decision was worth anything."""
    stake, scale = oracle - flat, np.abs(oracle).sum()
    by_seed = ratio((net - flat).sum(axis=1), stake.sum(), scale)
    each = ratio(net - flat, stake, oracle).ravel()
    each = each[~np.isnan(each)]
    lead, tie = net - lagrangian, NEGLIGIBLE * np.abs(oracle)
    defined = not np.isnan(by_seed).any()
    return {
        "net_revenue": float(net.sum(axis=1).mean()),
        "capture": number(by_seed.mean()),
        "capture_interval": bootstrap_interval(net - flat, stake) if defined else None,
        "capture_by_seed": [number(value) for value in by_seed],
        "episode_capture_mean": number(each.mean()) if len(each) else None,
        "episode_capture_iqm": number(interquartile_mean(each)),
        "share_of_optimum": number(ratio(net.sum(axis=1).mean(), oracle.sum(), scale)),
        "lead_over_lagrangian_interval": bootstrap_interval(lead, stake) if defined else None,
        "probability_of_beating_lagrangian": float(((lead > tie) + 0.5 * (np.abs(lead) <= tie)).mean()),
    }


def lead(net: Floats, rival: Floats, flat: Floats, oracle: Floats) -> dict[str, Any]:
    """One policy's capture less another's, with its paired interval. Both are seed × episode."""
    stake = oracle - flat
    ahead = number(
        ratio(net.mean(axis=0).sum() - rival.mean(axis=0).sum(), stake.sum(), np.abs(oracle).sum())
    )
    if ahead is None:
        return {"lead": None, "lead_interval": None}
    # Against itself, a policy's seeds are the same runs on both sides.
    gains = (0 * net, None) if np.array_equal(net, rival) else (net - flat, rival - flat)
    return {"lead": ahead, "lead_interval": bootstrap_interval(gains[0], stake, gains[1])}
