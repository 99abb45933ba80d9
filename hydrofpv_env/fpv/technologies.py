"""The paper's 17 FPV configurations, and the design values that it leaves open."""

from dataclasses import dataclass
from itertools import product
from typing import Literal, get_args

from hydrofpv_env.errors import unknown
from hydrofpv_env.fpv.quantities import require_range

Mount = Literal["fixed", "horizontal-axis", "vertical-axis", "dual-axis"]
Platform = Literal["membrane", "float", "buoy"]

# Floats: 60% at the Passaúna reservoir (Santos et al. 2022, Energies 15, 6274). The other two are
# assumptions: the top of the 60–90% that the paper quotes for a sealed film, and half of the floats'
# share for an open frame.
SUPPRESSION: dict[Platform, float] = {"membrane": 0.9, "float": 0.6, "buoy": 0.3}


@dataclass(frozen=True)
class Technology:
    """One way to put modules on water.

    Args:
        name: its name in results.
        platform: "membrane", "float" or "buoy".
        mount: "fixed", "horizontal-axis", "vertical-axis" or "dual-axis".
        bifacial: whether the modules' backs make power too.
        power_density_w_m2: the rated DC power per m² of lake that the array takes up (Table 2).
        suppression: the share of open-water evaporation that it prevents in that area, from 0 to 1.
    """

    name: str
    platform: Platform
    mount: Mount
    bifacial: bool
    power_density_w_m2: float
    suppression: float

    def __post_init__(self) -> None:
        if self.platform not in get_args(Platform):
            raise unknown("platform", self.platform, get_args(Platform))
        if self.mount not in get_args(Mount):
            raise unknown("mount", self.mount, get_args(Mount))
        require_range("power_density_w_m2", self.power_density_w_m2, 0, 1000, above=True)
        require_range("suppression", self.suppression, 0, 1)


@dataclass(frozen=True)
class Design:
    """What all technologies share. For the defaults' sources, see docs/fpv-model.md.

    Args:
        tilt_deg: the tilt of fixed modules. The membrane lies flat.
        vertical_axis_tilt_deg: the tilt of modules that turn about a vertical axis.
        tracker_limit_deg: the steepest tilt of the other trackers.
        albedo: the share of sunlight that the water reflects.
        rear_view_factor: the share of the reflected light that counts on a module's back (eq. 10).
        rear_diffuse_share: the share of the DHI that reaches its back (eq. 10).
        bifaciality: the back's efficiency as a share of the front's.
        module_efficiency: the share of light that becomes electricity at 25 °C. It sets only the cells' heat.
        power_per_kelvin: the relative change of power for each kelvin that the cells warm.
        losses: the share of DC power that is lost before the inverter.
        water_speed_m_s: the speed of the water that cools the membrane from below.
    """

    # Low, as is usual on water, to limit wind load. The membrane lies flat whatever this says.
    tilt_deg: float = 15.0
    vertical_axis_tilt_deg: float = 30.0
    tracker_limit_deg: float = 60.0
    # pvlib.albedo.SURFACE_ALBEDOS["sea"].
    albedo: float = 0.06
    # VF_rear and f_diff,rear of eq. 10, and β_bf of eq. 11.
    rear_view_factor: float = 0.8
    rear_diffuse_share: float = 0.1
    bifaciality: float = 0.7
    # Anything less could not reach the 220 W/m² of Table 2.
    module_efficiency: float = 0.22
    power_per_kelvin: float = -0.0035
    # The default of pvlib.pvsystem.pvwatts_losses: soiling, shading, mismatch, wiring and outages.
    losses: float = 0.1408
    water_speed_m_s: float = 0.05

    def __post_init__(self) -> None:
        for name in ("tilt_deg", "vertical_axis_tilt_deg", "tracker_limit_deg"):
            require_range(name, getattr(self, name), 0, 90)
        for name in ("albedo", "rear_view_factor", "rear_diffuse_share", "bifaciality", "losses"):
            require_range(name, getattr(self, name), 0, 1)
        require_range("module_efficiency", self.module_efficiency, 0, 0.5, above=True)
        require_range("power_per_kelvin", self.power_per_kelvin, -0.01, 0)
        require_range("water_speed_m_s", self.water_speed_m_s, 0, 5)


DEFAULT_DESIGN = Design()


def _raised(bifacial: bool, mount: Mount, platform: Platform) -> Technology:
    fixed_w_m2 = 160.52 if platform == "float" else 220.0
    return Technology(
        name=f"{'bifacial' if bifacial else 'monofacial'}-{mount}-{platform}",
        platform=platform,
        mount=mount,
        bifacial=bifacial,
        power_density_w_m2=fixed_w_m2 if mount == "fixed" else 129.03,
        suppression=SUPPRESSION[platform],
    )


_RAISED_PLATFORMS: tuple[Platform, ...] = ("float", "buoy")
TECHNOLOGIES = {
    technology.name: technology
    for technology in (
        Technology("membrane", "membrane", "fixed", False, 181.74, SUPPRESSION["membrane"]),
        *(_raised(*choice) for choice in product((False, True), get_args(Mount), _RAISED_PLATFORMS)),
    )
}
DEFAULT_TECHNOLOGY = "monofacial-fixed-float"


def technology_named(technology: str | Technology) -> Technology:
    """Look up a technology.

    Args:
        technology: a key of `TECHNOLOGIES`, such as "membrane". A `Technology` is returned as it is.

    Returns:
        The `Technology`.
    """
    if isinstance(technology, Technology):
        return technology
    if technology not in TECHNOLOGIES:
        raise unknown("FPV technology", technology, TECHNOLOGIES)
    return TECHNOLOGIES[technology]
