"""A seeded generator of hourly prices, sunshine and inflow, and its fit to a history."""

from hydrofpv_env.generator.fitting import fit
from hydrofpv_env.generator.parameters import Parameters
from hydrofpv_env.generator.sampling import draw

__all__ = ["Parameters", "draw", "fit"]
