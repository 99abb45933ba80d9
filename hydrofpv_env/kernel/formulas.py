"""Small formulas that the step and the planners share. `tape/formulas.py` has them for NumPy arrays."""

from hydrofpv_env.kernel.jit import inlined
from hydrofpv_env.kernel.records import Record


@inlined
def mwh_per_m3_at(plant: Record, storage_m3: float) -> float:
    """The energy of one m³ at the head of this storage, and at the turbines' best efficiency."""
    return float(plant.mwh_per_m3_m * plant.head_a * storage_m3**plant.head_b)


@inlined
def filling_release(plant: Record, solar_mwh: float, mwh_per_m3: float) -> float:
    """The release that takes up what the FPV output leaves of the line, or else the turbines."""
    room_mwh = max(plant.line_mwh - solar_mwh, 0.0)
    return float(min(room_mwh / max(mwh_per_m3, 1e-30), plant.turbine_max))


@inlined
def exports(
    plant: Record, price: float, solar_mwh: float, release: float, mwh_per_m3: float
) -> tuple[float, float]:
    """Hydro and FPV energy sold: FPV first, up to the line, and nothing at a negative price."""
    line_mwh = plant.line_mwh
    line_mwh = line_mwh if price >= 0.0 else 0.0
    fpv_mwh = min(solar_mwh, line_mwh)
    return min(min(release, plant.turbine_max) * mwh_per_m3, line_mwh - fpv_mwh), fpv_mwh
