"""Options that `hydrofpv fpv`, `study fpv` and `study sizing` share.

An option left out is None, so that its default lives only in the library. The commands print the
values in force.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hydrofpv_cli import reading_flags

if TYPE_CHECKING:
    from hydrofpv_env.fpv import Finance
    from hydrofpv_env.weather import Weather

WeatherFile = Annotated[Path, typer.Option(metavar="FILE", help="At least a year of hourly weather.")]
Latitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="North, if the weather file omits it.")
]
Longitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="East, if the weather file omits it.")
]
Tariff = Annotated[float | None, typer.Option(metavar="PRICE", help="A flat price per MWh.")]
Costs = Annotated[
    str | None,
    typer.Option(metavar="low|mid|high", help="Where in their published ranges the unit costs lie."),
]
DiscountRate = Annotated[float | None, typer.Option(metavar="FRACTION", help="Nominal, a year: 0.07 is 7%.")]
Lifetime = Annotated[int | None, typer.Option(metavar="YEARS", help="How long the array runs.")]
Opex = Annotated[float | None, typer.Option(metavar="EUR", help="Running cost per MW in the first year.")]
weather_flags = reading_flags.adding(
    "weather_layout", reading_flags.WEATHER, "Of the weather", repeated=("column", "unit"), prefix="weather_"
)


def weather_in(
    file: Path, latitude: Latitude, longitude: Longitude, layout: reading_flags.Given
) -> "Weather":
    """The weather file, read with messages that name its own flags."""
    from hydrofpv_env.readers import read_weather
    from hydrofpv_env.readers.notes import with_flags

    flags = {name: reading_flags.flag(name, "weather_") for name in reading_flags.WEATHER}
    with with_flags(flags | {"latitude": "--latitude", "longitude": "--longitude"}):
        return read_weather(file, latitude=latitude, longitude=longitude, **layout)


def given(**settings: Any) -> dict[str, Any]:
    """The settings that the user chose."""
    return {name: value for name, value in settings.items() if value is not None}


def finance(
    costs: Costs, discount_rate: DiscountRate, lifetime: Lifetime, opex: Opex, **more: float | None
) -> "Finance":
    """The library's terms, changed by the options that were given."""
    from hydrofpv_env.fpv import Finance

    return Finance(
        **given(
            cost_case=costs,
            discount_rate=discount_rate,
            lifetime_years=lifetime,
            opex_eur_per_mw_year=opex,
            **more,
        )
    )
