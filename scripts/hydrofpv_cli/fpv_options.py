"""Options that `hydrofpv fpv`, `study fpv` and `study sizing` share.

An option left out is None, so that its default lives only in the library. The commands print the
values in force.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from hydrofpv_env.fpv import Finance

WeatherFile = Annotated[Path, typer.Option(metavar="FILE", help="At least a year of hourly weather.")]
Latitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="North, if the weather file omits it.")
]
Longitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="East, if the weather file omits it.")
]
WeatherZone = Annotated[str | None, typer.Option(metavar="ZONE", help="The weather file's time zone.")]
Tariff = Annotated[float | None, typer.Option(metavar="PRICE", help="A flat price per MWh.")]
Costs = Annotated[
    str | None,
    typer.Option(metavar="low|mid|high", help="Where in their published ranges the unit costs lie."),
]
DiscountRate = Annotated[float | None, typer.Option(metavar="FRACTION", help="Nominal, a year: 0.07 is 7%.")]
Lifetime = Annotated[int | None, typer.Option(metavar="YEARS", help="How long the array runs.")]
Opex = Annotated[float | None, typer.Option(metavar="EUR", help="Running cost per MW in the first year.")]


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
