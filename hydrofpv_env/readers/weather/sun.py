"""Checks weather against the sun, and works out the parts of sunlight that a file lacks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.weather import Weather

# The most that a day's mean reaches above the atmosphere, at the South Pole in December.
_MOST_MEAN_GHI_W_M2 = 560.0
# With less than this above the atmosphere, as in a polar winter, the share that gets through says little.
_LEAST_TELLING_W_M2 = 30.0


def _instants(weather: Weather) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(weather.hours.index).tz_convert("UTC") + pd.Timedelta(minutes=weather.sun_minute)


def _zenith_deg(weather: Weather) -> "pd.Series[float]":
    from pvlib.solarposition import get_solarposition

    sun = get_solarposition(_instants(weather), weather.latitude, weather.longitude, weather.altitude_m)
    return pd.Series(sun["apparent_zenith"].to_numpy(), weather.hours.index)


def with_all_parts(weather: Weather, notes: Notes) -> Weather:
    """GHI, DNI and DHI from any two of them, or from GHI alone. A missing one is NaN throughout."""
    hours = weather.hours.copy()
    missing = [name for name in ("ghi", "dni", "dhi") if hours[name].isna().all()]
    if not missing:
        return weather
    from pvlib import irradiance

    zenith_deg = _zenith_deg(weather)
    upward = np.maximum(np.cos(np.radians(zenith_deg)), 0)
    if missing == ["ghi"]:
        hours["ghi"] = hours["dni"] * upward + hours["dhi"]
    elif missing == ["dni"]:
        beam = irradiance.dni(hours["ghi"], hours["dhi"], zenith_deg).fillna(0.0)
        hours["dni"] = beam.clip(0, irradiance.get_extra_radiation(hours.index))
    elif len(missing) > 1:
        hours["dni"] = irradiance.dirint(hours["ghi"], zenith_deg, hours.index).fillna(0.0)
    if "dhi" in missing:
        hours["dhi"] = (hours["ghi"] - hours["dni"] * upward).clip(lower=0)
    if len(missing) > 1:
        notes.caveat("The file has no DNI and DHI, so they were estimated from GHI by the DIRINT model.")
    else:
        notes.add(f"{missing[0].upper()} was worked out from the other two parts of the sunlight.")
    return replace(weather, hours=hours)


def sun_lag_hours(weather: Weather) -> float:
    """How long after solar noon the day's GHI is centred. Near zero if clock and place are right."""
    from pvlib import solarposition

    times = _instants(weather)
    equation_min = solarposition.equation_of_time_spencer71(times.day_of_year.to_numpy())
    solar_h = times.hour.to_numpy() + (times.minute.to_numpy() + equation_min) / 60 + weather.longitude / 15
    centre = np.sum(weather.hours["ghi"].to_numpy() * np.exp(2j * np.pi * (solar_h - 12) / 24))
    return float(np.angle(centre) * 24 / (2 * np.pi))


def _check_timing(weather: Weather, notes: Notes) -> None:
    lag_h = sun_lag_hours(weather) if weather.hours["ghi"].any() else 0.0
    side = "after" if lag_h > 0 else "before"
    finding = (
        f"Its sunshine is centred {abs(lag_h):.1f} hours {side} solar noon at longitude "
        f"{weather.longitude:g}. Check the longitude's sign, {option('timezone')} and {option('stamp')}."
    )
    if abs(lag_h) > 3:
        raise InputError(finding)
    # Clouds move the centre too: by a few tenths of an hour over a year, and by more over a few days.
    if abs(lag_h) > (0.7 if len(weather.hours) > 24 * 60 else 1.5):
        notes.caveat(finding)


def _check_amount(weather: Weather, notes: Notes) -> None:
    """The share of the sunlight above the atmosphere that reaches the ground has narrow bounds."""
    from pvlib.irradiance import get_extra_radiation

    ghi = weather.hours["ghi"]
    above = get_extra_radiation(ghi.index) * np.maximum(np.cos(np.radians(_zenith_deg(weather))), 0)
    if above.mean() < _LEAST_TELLING_W_M2:
        return
    days, share = len(ghi) / 24, ghi.mean() / above.mean()
    finding = (
        f"Its mean GHI, {ghi.mean():.3g} W/m², is {share:.1%} of the sunlight above the atmosphere there. "
        f"Set {option('unit')}, as in ghi=MJ/m2, and check the latitude."
    )
    # The darkest days let through about 3%, the dullest months 15% and the dullest climates 30% of a year.
    if share < (0.015 if days < 28 else 0.1):
        raise InputError(finding)
    months = pd.DataFrame({"ghi": ghi, "above": above}).groupby(pd.DatetimeIndex(ghi.index).month).mean()
    if share < 0.25 and days > 300:
        notes.caveat(finding)
    elif days > 60 and (months["ghi"] > 1.5 * months["above"] + _LEAST_TELLING_W_M2).any():
        notes.caveat(
            "In some months its GHI is far more than the sunlight above the atmosphere at latitude "
            f"{weather.latitude:g}. Check the latitude and its sign."
        )


def check_against_sun(weather: Weather, notes: Notes) -> None:
    """Refuse GHI that cannot be real. Without a place, only what can be real nowhere."""
    ghi = weather.hours["ghi"]
    if len(ghi) >= 24 and ghi.mean() > _MOST_MEAN_GHI_W_M2:
        raise InputError(
            f"Its mean GHI, {ghi.mean():,.0f} W/m², is more than the sun gives. "
            f"Set {option('unit')}, as in ghi=kJ/m2."
        )
    if not np.isnan(weather.latitude + weather.longitude):
        _check_amount(weather, notes)
        _check_timing(weather, notes)
    elif len(ghi) >= 24 and 0 < ghi.max() < 5:
        raise InputError(
            f"Its GHI peaks at {ghi.max():.3g} W/m². Set {option('unit')}, as in ghi=MJ/m2. "
            f"If this is a polar winter, set {option('latitude')} and {option('longitude')}."
        )
