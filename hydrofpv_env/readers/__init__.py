"""Reads prices, flows, weather, PV output and storage tables as their publishers export them.

A series passes through the folders in this order: files, tables and timing. `cells` reads single cells for
all of them, and `publishers` holds what each publisher leaves unsaid.
"""

from hydrofpv_env.readers.options import SERIES_OPTIONS
from hydrofpv_env.readers.pv_output import PV_OUTPUT_OPTIONS, inspect_pv_output, read_pv_output
from hydrofpv_env.readers.series import Reading, read_series
from hydrofpv_env.readers.storage import HeadFit, fit_head_curve, read_storage_table
from hydrofpv_env.readers.timing.hourly import SHORT_GAP_HOURS, Gap, fill_short_gaps, find_gaps, to_hourly
from hydrofpv_env.readers.weather.reading import WEATHER_OPTIONS, inspect_weather, read_weather

__all__ = [
    "PV_OUTPUT_OPTIONS",
    "SERIES_OPTIONS",
    "SHORT_GAP_HOURS",
    "WEATHER_OPTIONS",
    "Gap",
    "HeadFit",
    "Reading",
    "fill_short_gaps",
    "find_gaps",
    "fit_head_curve",
    "inspect_pv_output",
    "inspect_weather",
    "read_pv_output",
    "read_series",
    "read_storage_table",
    "read_weather",
    "to_hourly",
]
