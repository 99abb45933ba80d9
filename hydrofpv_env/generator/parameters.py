"""What the generator knows of a market and a river. `model_dump_json` stores it."""

from typing import Literal

from hydrofpv_env.support.settings import Settings

Row = tuple[float, ...]
Table = tuple[Row, ...]


class Process(Settings):
    """An autoregression with mean zero. Its shocks are drawn between evenly spaced quantiles."""

    lags: Row
    shocks: Row


class Market(Settings):
    """price = the day's level × (the month's shape, scaled by the day's swing, + noise + a spike)."""

    log_season: Row  # mean, cosine and sine over the year
    log_weekday: Row
    log_level: Process  # daily; its rare large shocks are the level shifts
    shape: Table  # month, hour
    swing: Process  # daily, in units of `swing_size`
    swing_size: Row  # month
    noise: Process  # hourly, in units of `noise_size`
    noise_size: Row  # hour
    spike_start: float  # chance on a day after a calm one
    spike_stay: float  # chance on a day after a spike
    spike_size: Row  # quantiles, in multiples of the level
    spike_shape: Row  # hour


class Climate(Settings):
    """One plant's sunshine, inflow and evaporation."""

    clear_sky: Table  # month, hour: output per MW on a sunny day
    clearness: Row  # quantiles of a day's share of that
    clearness_memory: float  # correlation of one day with the next
    inflow_m3: Row  # month: hourly mean
    log_inflow: Process  # daily
    open_water_m3: Row  # month: hourly mean
    saved_m3_per_mw: Row  # month: hourly mean


class Parameters(Settings):
    """What the generator knows of a site. `fit` makes it, and `model_dump_json` gives it as text to store.

    Attributes:
        format_version: the version of the stored form.
        market: the prices' level, daily shape, noise and spikes.
        climates: each plant's sunshine, inflow and evaporation, in the site's order.
    """

    format_version: Literal[1] = 1
    market: Market
    climates: tuple[Climate, ...]
