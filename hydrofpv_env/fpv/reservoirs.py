"""Reservoirs, the array that fits on one, and what the water it saves is worth (eq. 12, 13, 16, 17)."""

from dataclasses import dataclass

from hydrofpv_env.errors import unknown
from hydrofpv_env.fpv.quantities import require_range
from hydrofpv_env.units import hydro_energy_mwh

M2_PER_KM2 = 1e6
W_PER_MW = 1e6
MM_PER_M = 1e3


@dataclass(frozen=True)
class Reservoir:
    """A lake and its power station.

    Args:
        name: its name in results.
        area_km2: the lake's surface.
        head_m: the height that the water falls.
        turbine_efficiency: above 0 and up to 1. The paper states none, so the default is an assumption.
    """

    name: str
    area_km2: float
    head_m: float
    turbine_efficiency: float = 0.9

    def __post_init__(self) -> None:
        # Generous for any lake or station on Earth, and tight enough to catch most areas given in m².
        require_range("area_km2", self.area_km2, 0, 400_000, above=True)
        require_range("head_m", self.head_m, 0, 3000)
        require_range("turbine_efficiency", self.turbine_efficiency, 0, 1, above=True)

    def capacity_mw(self, coverage: float, power_density_w_m2: float) -> float:
        """Rated DC power at `power_density_w_m2`, on a share `coverage` of the lake (eq. 12–13)."""
        return self.area_km2 * M2_PER_KM2 * coverage * power_density_w_m2 / W_PER_MW

    def volume_m3(self, depth_mm: float) -> float:
        """The water in a layer of `depth_mm` over the whole lake (eq. 16)."""
        return self.area_km2 * M2_PER_KM2 * depth_mm / MM_PER_M

    def hydro_gain_mwh(self, water_m3: float) -> float:
        """Energy from sending `water_m3` through the turbines (eq. 17)."""
        return hydro_energy_mwh(water_m3, self.head_m, self.turbine_efficiency)


# Table 1. The dam's height stands in for the head, which the paper does not give.
RESERVOIRS = {
    reservoir.name: reservoir
    for reservoir in (
        Reservoir("pournari", 18.23, 107.0),
        Reservoir("kastraki", 28.0, 96.0),
        Reservoir("stratos", 7.4, 26.0),
        Reservoir("polyfytos", 74.0, 112.0),
        Reservoir("kremasta", 80.6, 165.0),
    )
}


def reservoir_named(name: str) -> Reservoir:
    """Look up one of the paper's five reservoirs.

    Args:
        name: a key of `RESERVOIRS`, such as "kremasta", in any letter case.

    Returns:
        The `Reservoir`. Its head is the height of its dam.
    """
    if name.lower() not in RESERVOIRS:
        raise unknown("reservoir", name, RESERVOIRS)
    return RESERVOIRS[name.lower()]
