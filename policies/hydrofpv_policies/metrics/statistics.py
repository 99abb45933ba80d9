"""Statistics over seeds and episodes. Net revenues are seed × episode; references are per episode."""

from typing import Any

import numpy as np

from hydrofpv_env.support.arrays import Floats

RESAMPLES = 10_000
INTERVAL = (0.025, 0.975)
# Differences below this share of the optimum are rounding.
NEGLIGIBLE = 1e-7


def ratio(top: Floats | float, bottom: Floats | float, scale: Floats | float) -> Floats:
    """top / bottom, and NaN where the bottom is nothing beside `scale`."""
    return np.asarray(top / np.where(bottom > NEGLIGIBLE * np.abs(scale), bottom, np.nan))


def number(value: Any) -> float | None:
    """A float for JSON, with None for what is undefined."""
    return float(value) if np.isfinite(value) else None


def interquartile_mean(values: Floats) -> float:
    """The mean without the lowest and the highest quarter."""
    cut = len(values) // 4
    return float(np.sort(values)[cut : len(values) - cut].mean()) if len(values) else np.nan


def bootstrap_interval(gain: Floats, stake: Floats, rival: Floats | None = None) -> list[float] | None:
    """The 95% interval of Σ gain / Σ stake, with seeds and episodes resampled.

    It is paired: a drawn episode brings its gain and its stake together, and every policy gets the
    same draws of episodes. A `rival`'s gain is taken off, with its own seeds resampled apart.
    """
    rng = np.random.default_rng(0)
    episodes = len(stake)
    drawn = rng.multinomial(episodes, np.full(episodes, 1 / episodes), RESAMPLES)

    def resampled(values: Floats) -> Floats:
        seeds = len(values)
        shares = rng.multinomial(seeds, np.full(seeds, 1 / seeds), RESAMPLES) / seeds
        return np.asarray(((drawn @ values.T) * shares).sum(axis=1))

    ratios = ratio(resampled(gain) - (0 if rival is None else resampled(rival)), drawn @ stake, stake.sum())
    if gain.size == 1 or np.isnan(ratios).all():
        return None
    return [float(end) for end in np.nanquantile(ratios, INTERVAL)]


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
