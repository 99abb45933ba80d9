"""From each plant's weather or PV output to the sunshine and evaporation that the environment runs on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env import fpv, generator
from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv.clock import onto_hours
from hydrofpv_env.fpv.reservoirs import M2_PER_KM2, MM_PER_M, W_PER_MW
from hydrofpv_env.readers.notes import Notes, listing, naming
from hydrofpv_env.readers.pv_output import checked_shares
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenarios.custom.alignment import hourly
from hydrofpv_env.scenarios.generated import LISTED_STREAM, default_parameters
from hydrofpv_env.site import Plant, Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.weather import PvOutput, Weather

# Western China keeps its clocks about three hours from the sun.
MAX_CLOCK_FROM_SUN_H = 3.5


def technology_of(plant: Plant) -> fpv.Technology:
    return fpv.technology_named((plant.fpv and plant.fpv.technology) or fpv.DEFAULT_TECHNOLOGY)


def m2_per_mw(plant: Plant) -> float:
    """The water that one MW of the plant's array covers."""
    return W_PER_MW / technology_of(plant).power_density_w_m2


def room_mw(plant: Plant) -> float:
    """The array that would cover the whole lake."""
    return (plant.area_km2 or np.inf) * M2_PER_KM2 / m2_per_mw(plant)


def require_room(plant: Plant) -> None:
    """Refuse an unknown technology, and an array that is larger than its lake."""
    with naming(f"Plant {plant.name!r}"):
        if plant.fpv_mw > room_mw(plant) * (1 + 1e-9):
            raise InputError(
                f"{plant.fpv_mw:,.6g} MW of {technology_of(plant).name} covers "
                f"{plant.fpv_mw * m2_per_mw(plant) / M2_PER_KM2:,.4g} km², and the lake's area_km2 is "
                f"{plant.area_km2:,.4g}. At most {room_mw(plant):,.6g} MW fit."
            )


def generated_sunshine(hours: pd.DatetimeIndex) -> Floats:
    """Output per MW under the sky of the scenario `synthetic`, for an array that has no weather."""
    return generator.draw(default_parameters(), hours, [LISTED_STREAM, 5])["solar_factor"][:, 0]


def output_of(plant: Mapping[str, Any], site: Site, notes: Notes) -> PvOutput | None:
    """The `output` of a plant's `fpv`, which may be given as a Series in MW per MW."""
    output = plant.get("fpv", {}).get("output")
    if output is None or isinstance(output, PvOutput):
        return output
    name = f"output of {plant['name']!r}"
    if not isinstance(output, pd.Series):
        raise InputError(
            f"The {name} must be a Series in MW per MW, or what hydrofpv_env.readers.read_pv_output returns. "
            f"This is a {type(output).__name__}."
        )
    shares = hourly(name, output, get_zone(site.timezone))
    with naming(name):
        return PvOutput(checked_shares(shares, notes))


def couple(
    site: Site,
    weathers: Sequence[Weather | None],
    outputs: Sequence[PvOutput | None],
    hours: pd.DatetimeIndex,
    notes: Notes,
) -> dict[str, Floats]:
    """`solar_factor` and, if a plant has weather, `open_water_m3` and `saved_m3_per_mw`, for `Scenario`."""
    solar, open_water_m3, saved_m3_per_mw = np.zeros((3, len(hours), len(site.plants)))
    lakes: dict[tuple[int, str], pd.DataFrame] = {}
    for at, (plant, weather) in enumerate(zip(site.plants, weathers, strict=True)):
        if weather is None:
            continue
        technology = technology_of(plant)
        if (key := (id(weather), technology.name)) not in lakes:
            with naming(f"weather of {plant.name!r}"):
                lakes[key] = fpv.lake_series(weather, technology, hours)
            _check_clock(plant, weather, hours, notes)
        solar[:, at] = lakes[key]["solar_factor"]
        depth_m = lakes[key]["open_water_mm"].to_numpy() / MM_PER_M
        lake_m2 = plant.area_km2 * M2_PER_KM2 if plant.area_km2 else plant.fpv_mw * m2_per_mw(plant)
        open_water_m3[:, at] = depth_m * lake_m2
        saved_m3_per_mw[:, at] = depth_m * m2_per_mw(plant) * technology.suppression
    for at, (plant, output) in enumerate(zip(site.plants, outputs, strict=True)):
        if output is not None:
            solar[:, at] = onto_hours(np.asarray(output.hours, np.float64), output, hours)
            _check_output_clock(plant, solar[:, at], hours, notes)
    if bare := without_weather(site, weathers, outputs):
        solar[:, bare] = generated_sunshine(hours)[:, None]
        notes.caveat(
            f"The fpv of {listing(site.names[at] for at in bare)} has no weather, so it gets the generated "
            "desert sunshine of the scenario `synthetic` and no evaporation, and results are marked "
            'synthetic. Add weather = "FILE" or output = "FILE" to it.'
        )
    water = {"open_water_m3": open_water_m3, "saved_m3_per_mw": saved_m3_per_mw} if lakes else {}
    return {"solar_factor": solar, **water}


def without_weather(
    site: Site, weathers: Sequence[Weather | None], outputs: Sequence[PvOutput | None]
) -> list[int]:
    """The plants whose sunshine has to be generated."""
    return [
        at
        for at, plant in enumerate(site.plants)
        if plant.fpv_mw and weathers[at] is None and outputs[at] is None
    ]


def _check_clock(plant: Plant, weather: Weather, hours: pd.DatetimeIndex, notes: Notes) -> None:
    offset_h = (hours[0].tz_localize(None) - hours[0].tz_convert(None)) / pd.Timedelta(hours=1)
    noon_h = (12 + offset_h - weather.longitude / 15) % 24
    if abs(noon_h - 12) > MAX_CLOCK_FROM_SUN_H:
        notes.caveat(
            f"The weather of {plant.name!r} is for longitude {weather.longitude:g}, where the sun is highest "
            f"at about {round(noon_h) % 24}:00 on the clock of {hours.tz}. Check the file and `timezone`."
        )


def _check_output_clock(plant: Plant, shares: Floats, hours: pd.DatetimeIndex, notes: Notes) -> None:
    centre = np.nansum(shares * np.exp(2j * np.pi * (hours.hour.to_numpy() + 0.5 - 12) / 24))
    if abs(lag_h := float(np.angle(centre)) * 24 / (2 * np.pi)) > MAX_CLOCK_FROM_SUN_H:
        notes.caveat(
            f"The output of {plant.name!r} is centred on about {round(12 + lag_h) % 24}:00 on the clock of "
            f"{hours.tz}. Check the file's `timezone` and the scenario's."
        )
