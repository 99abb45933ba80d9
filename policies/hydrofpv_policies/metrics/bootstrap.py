"""The paired bootstrap of a capture, over episodes and seeds."""

import numpy as np

from hydrofpv_env.support.arrays import Floats, Indices

RESAMPLES = 10_000
INTERVAL = (0.025, 0.975)
# Differences below this share of the optimum are rounding.
NEGLIGIBLE = 1e-7


def ratio(top: Floats | float, bottom: Floats | float, scale: Floats | float) -> Floats:
    """top / bottom, and NaN where the bottom is nothing beside `scale`."""
    return np.asarray(top / np.where(bottom > NEGLIGIBLE * np.abs(scale), bottom, np.nan))


def draw(count: int, rng: np.random.Generator) -> Indices:
    """Resample × item: how often each of `count` items is taken."""
    return rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)


def captures(gain: Floats, stake: Floats, times: Indices, scale: float) -> Floats:
    """Resample × seed: Σ gain / Σ stake, with each episode taken so many `times`.

    `gain` is seed × episode. A drawn episode brings its gain and its stake together.
    """
    weights = times.astype(float)
    return ratio(weights @ gain.T, weights @ stake[:, None], scale)


def over_seeds(by_seed: Floats, rng: np.random.Generator) -> Floats:
    """Each resample's mean over a draw of the seeds."""
    seeds = by_seed.shape[1]
    return np.asarray((by_seed * (draw(seeds, rng) / seeds)).sum(axis=1))


def interval(resamples: Floats) -> list[float] | None:
    """The 95% interval, or None if no resample is defined."""
    if np.isnan(resamples).all():
        return None
    return [float(end) for end in np.nanquantile(resamples, INTERVAL)]
