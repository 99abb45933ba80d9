"""Names, as a scenario loads, the limits that no release can keep and the obligations that none can meet."""

import warnings

import numpy as np

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.kernel.ramps import total_range
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario, Windows
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape import operating_rules
from hydrofpv_env.tape.build import plant_records


def _ramped_totals(scenario: Scenario, plants: Records) -> Floats:
    lengths, which = np.unique([episode.hours for episode in scenario.episodes], return_inverse=True)
    totals = [[total_range(each, each["release_initial"], float(n)) for each in plants] for n in lengths]
    return np.asarray(np.array(totals)[which])


def _limited_totals(scenario: Scenario, plants: Records) -> Floats:
    every, totals = operating_rules.limits_of(scenario), []
    for episode in scenario.episodes:
        limits = every.within(episode.rows)
        hour, at = max(
            (operating_rules.tighten_plant(limits, plant, at), at) for at, plant in enumerate(plants)
        )
        if hour >= 0:
            raise InputError(
                f"Plant {scenario.site.names[at]!r} cannot keep its limits in the hours from "
                f"{scenario.hours[episode.start + hour]:%Y-%m-%d %H:%M}: release_min_m3s and release_max_m3s "
                "move further than its ramps or its daily_range_m3s allow."
            )
        totals.append([operating_rules.total_range(limits, plant, at) for at, plant in enumerate(plants)])
    return np.array(totals)


def report_unreachable(scenario: Scenario) -> None:
    """Refuse limits that cannot be kept, and warn of obligations that the limits put out of reach."""
    site, terms, layout = scenario.site, Windows.of(scenario.episodes), Layout.of(scenario)
    # Episode × plant × the least and the most that can be released.
    totals = (_limited_totals if layout.limited else _ramped_totals)(
        scenario, plants := plant_records(layout)
    )
    net_m3 = np.nan_to_num(scenario.inflow_m3 - scenario.evaporation_m3)
    gain_m3 = np.array([net_m3[episode.rows].sum(axis=0) for episode in scenario.episodes])
    least_in, most_in = gain_m3.copy(), gain_m3.copy()
    below = site.downstream_indices()
    rules = " (release_min_m3s, release_max_m3s, the ramps and daily_range_m3s)" if layout.limited else ""
    for at in site.upstream_first():
        plant, (least, most), top = site.plants[at], totals[:, at].T, plants["storage_max"][at]
        due, storage = terms.due_low_m3[:, at], terms.storage_m3[:, at]
        spill = np.maximum(0, storage + most_in[:, at] - least - top)
        if plant.storage_due_m3 is None:
            what, floor = "contract", least
            ceiling = np.minimum(most, storage - plant.storage_min_m3 + most_in[:, at])
        else:
            what, ceiling = "storage target", storage + most_in[:, at] - least
            floor = np.minimum(storage + least_in[:, at], top) - most
            if plant.storage_target_m3 is None:
                what, floor = "least final storage", 0 * floor
            if at not in below:
                ceiling = np.minimum(ceiling, top)
        if below[at] >= 0:
            transit_m3 = plants["release_initial"][at] * plant.delay_h
            least_in[:, below[at]] += least + transit_m3
            most_in[:, below[at]] += most + spill + transit_m3
        missed = np.flatnonzero((due < floor * (1 - 1e-9)) | (due > ceiling * (1 + 1e-9)))
        if missed.size and not plant.owes_nothing:
            first = missed[0]
            warnings.warn(
                f"Plant {plant.name!r} cannot meet its {what} in {missed.size} of {len(due)} episodes. "
                f"In {scenario.episodes[first].label} it owes {due[first]:.4g} m³, and its release limits"
                f"{rules} and water allow {max(floor[first], 0):.4g} to {ceiling[first]:.4g} m³. "
                "Every policy pays the penalty for the difference.",
                DataWarning,
                stacklevel=3,
            )
