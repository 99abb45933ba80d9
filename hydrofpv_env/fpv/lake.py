"""The hourly series by which an FPV array and its lake enter a scenario."""

import numpy as np
import pandas as pd

from hydrofpv_env.fpv.clock import onto_hours
from hydrofpv_env.fpv.power import conditions_from, simulate
from hydrofpv_env.fpv.technologies import DEFAULT_DESIGN, Design, Technology, technology_named
from hydrofpv_env.weather import Weather


def lake_series(
    weather: Weather, technology: str | Technology, hours: pd.DatetimeIndex, design: Design = DEFAULT_DESIGN
) -> pd.DataFrame:
    """Model an array's output and its lake's evaporation, hour by hour.

    Args:
        weather: what `read_weather` returns. A typical year repeats. Weather of real dates gives NaN for
            the hours that it does not cover.
        technology: a name in `TECHNOLOGIES`, or a `Technology`.
        hours: the start of each hour. The index needs a time zone, which may differ from the weather's.
        design: the tilts, the modules and the losses.

    Returns:
        A DataFrame on `hours`. `solar_factor` is the AC output per MW installed, from 0 to 1.
        `open_water_mm` is the hour's evaporation from uncovered water, a 24th of the day's by Penman.
    """
    chosen = technology_named(technology)
    conditions = conditions_from(weather)
    own = np.column_stack(
        [simulate(conditions, chosen, design).ac_mw_per_mw, conditions.open_water_mm_day / 24]
    )
    return pd.DataFrame(
        onto_hours(own, weather, hours), index=hours, columns=["solar_factor", "open_water_mm"]
    )
