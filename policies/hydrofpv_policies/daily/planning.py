"""Makes a plan from the state that an operator reports: the schedule, the value of water and the bids."""

import dataclasses
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.forecast import Forecast
from hydrofpv_env.observation.day_ahead import AUCTION_HOUR
from hydrofpv_env.options import checked_flag, separate_options
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.as_of import Present, known_scenario, present, training_before
from hydrofpv_env.scenarios.custom.forecasts import forecast_of
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_env.tape.formulas import summed_downstream
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.daily.clearing import Sold, cleared, warn_of_departures
from hydrofpv_policies.daily.course import Course, Pilot, run_course
from hydrofpv_policies.daily.day_bids import Curves, day_curves
from hydrofpv_policies.daily.expectation import Expectation
from hydrofpv_policies.daily.schedule import Plan
from hydrofpv_policies.daily.state import State, checked_state
from hydrofpv_policies.daily.water_value import water_values
from hydrofpv_policies.metrics.caveats import MET
from hydrofpv_policies.registry import name_of

AUCTION_NOTE = "Tomorrow's prices are not published yet. To bid for it, add --auction (auction=True)."


def plan(
    scenario: str | Path | Scenario | Mapping[str, Any],
    at: Any,
    storage_m3: ArrayLike,
    release_m3s: ArrayLike,
    owed_m3: ArrayLike | None = None,
    policy: Any = "mpc",
    *,
    transit_m3s: Mapping[str, ArrayLike] | None = None,
    day_min_m3s: ArrayLike | None = None,
    day_max_m3s: ArrayLike | None = None,
    price_forecast: Any = None,
    inflow_forecast_m3s: Any = None,
    solar_forecast_mw: Any = None,
    allow_pickle: bool = False,
    auction: bool = False,
    submitted: Any = None,
    **options: Any,
) -> Plan:
    """Plan the hours whose prices are published, from the state that an operator reports.

    For an operator's day and the method, see docs/tomorrow.md.

    Args:
        scenario: a built-in name, a file, a `Scenario`, or a dictionary of `build_scenario`'s keys. A file or
            a dictionary need hold no whole episode.
        at: the first hour to plan, on the site's clock unless it has an offset.
        storage_m3: each plant's storage at that time, in the site's order.
        release_m3s: each plant's release in the hour before.
        owed_m3: what each plant with a volume contract has still to release in this period. For a plant that
            owes a storage, the scenario's holds, and a value here is not used.
        policy: `mpc` or any other causal policy, as `evaluate` takes it.
        transit_m3s: by plant name, its outflow in each of its last `delay_h` hours, the oldest first.
            By default that is its last release.
        day_min_m3s: under a daily range, each plant's lowest release since midnight.
        day_max_m3s: its highest.
        price_forecast: prices per MWh. It replaces the scenario's forecast, and takes the same forms.
        inflow_forecast_m3s: the same for the inflow, or a list with one for each plant. Any may be None.
        solar_forecast_mw: likewise, for the FPV output.
        allow_pickle: lets `policy` be a Stable-Baselines3 file. Loading one can run any code.
        auction: also plan and bid for the first day whose prices are not published.
        submitted: the `bids` of earlier plans with `auction`, as a table, a file of `--bids`, or a list.
            Where their prices are now published, the schedule delivers what they have sold.
        **options: those of `HydroEnv`, such as the observation that a function or a model gets. Others go to
            a built-in scenario.

    Returns:
        A `Plan`, with the schedule, the value of water and the bids.

    Raises:
        InputError: if a published price is missing, or a reading is too far outside its limits for a meter's
            error. An obligation that is out of reach gives only a `DataWarning`.

    Example:
        >>> from hydrofpv_env import load_scenario
        >>> from hydrofpv_policies import plan
        >>> scenario = load_scenario("synthetic")
        >>> at = scenario.hours[scenario.episodes[0].start].replace(day=14, hour=13)
        >>> result = plan(scenario, at, storage_m3=1.8e10, release_m3s=340, owed_m3=5e8)
        >>> len(result.schedule)  # from 13:00 to tomorrow's midnight
        35
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        options, scenario_options = separate_options(options)
        if options.get("planned_hours"):
            raise InputError("A plan goes hour by hour, so it takes no planned_hours.")
        known = known_scenario(scenario, at, **scenario_options)
        state = checked_state(
            known.scenario.site, storage_m3, release_m3s, owed_m3, transit_m3s, day_min_m3s, day_max_m3s
        )
        given = _forecasts(
            known.scenario.site, price=price_forecast, inflow=inflow_forecast_m3s, solar=solar_forecast_mw
        )
        now = present(known, at, given, checked_flag("auction", auction))
        training = training_before(known.scenario, now.scenario)
        pilot = Pilot(policy, options, allow_pickle)
        result = _run(now, training, state, pilot, cleared(submitted, now))
    for each in caught:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    notes = (str(each.message) for each in caught if each.category is DataWarning)
    return dataclasses.replace(result, scenario=known.scenario.title, warnings=tuple(dict.fromkeys(notes)))


def _forecasts(site: Site, price: Any, **by_plant: Any) -> tuple[Forecast, ...]:
    found = (
        [] if price is None else [forecast_of("price", None, price, site.timezone, currency=site.currency)]
    )
    for kind, given in by_plant.items():
        each = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        if each and len(each) != len(site.plants):
            raise InputError(
                f"There are {len(each)} {kind} forecasts for {len(site.plants)} plants. Give one for each."
            )
        found += [forecast_of(kind, at, own, site.timezone) for at, own in enumerate(each) if own is not None]
    return tuple(found)


def _plants(site: Site, values: Floats, course: Course, later: int) -> pd.DataFrame:
    """The value of each plant's water, and its way to what it owes `later` hours after the schedule."""
    energy = summed_downstream(site, course.views[0].mwh_per_m3[0])
    owed = course.ledger["owed_m3"][-1]
    columns = {
        "water_value_per_m3": values,
        "water_value_per_mwh": values / np.maximum(energy, 1e-30),
        "scheduled_m3": course.ledger["release_m3"].sum(axis=0),
        "owed_after_m3": owed,
        "mean_after_m3s": owed / (SECONDS_PER_HOUR * later) if later else 0.0,
    }
    return pd.DataFrame(columns, pd.Index(site.names, name="plant"))


def _missed_m3(now: Present, outlook: Expectation, course: Course) -> Floats:
    """What each plant will miss of its obligations, which is warned of."""
    site, missed_m3 = now.scenario.site, course.ledger["deviation_m3"].sum(axis=0)
    missed_m3 *= missed_m3 > MET * np.maximum(now.periods[0].due_m3, outlook.plants["turbine_max"])
    for at in np.flatnonzero(missed_m3).tolist():
        name, fine = site.names[at], f"{missed_m3[at] * site.penalty_per_m3:,.0f} {site.currency}"
        message = (
            f"The obligation of plant {name!r} is out of reach: it will miss by at least "
            f"{missed_m3[at]:,.0f} m³, for a penalty of {fine}."
        )
        if outlook.flood_room_m3[:, at].any():
            message = (
                f"Plant {name!r} makes room for a flood that is forecast, and so ends the period "
                f"{missed_m3[at]:,.0f} m³ below its least final storage. If that is fined, the penalty is "
                f"{fine}. A storage_target_m3 or a storage_min_m3 does not give way."
            )
        warnings.warn(message, DataWarning, stacklevel=4)
    return np.asarray(missed_m3)


def _by_hour_and_plant(now: Present, hour: Indices, plant: Indices, **columns: Any) -> pd.DataFrame:
    names = np.array(now.scenario.site.names, object)
    place = {"time": now.scenario.hours[now.row + hour], "plant": names[plant].tolist()}
    return pd.DataFrame(place | columns | {"expected": hour >= now.published})


def _schedule(now: Present, course: Course) -> pd.DataFrame:
    hour, plant = np.indices(course.ledger["release_m3"].shape).reshape(2, -1)
    kept = ("hydro_mwh", "fpv_mwh", "spill_m3", "storage_m3", "owed_m3")
    return _by_hour_and_plant(
        now,
        hour,
        plant,
        price=now.scenario.price[now.row + hour],
        release_m3s=course.ledger["release_m3"].ravel() / SECONDS_PER_HOUR,
        **{key: course.ledger[key].ravel() for key in kept},
    )


def _bid_table(now: Present, curves: Curves) -> pd.DataFrame:
    rows = [(*place, *bid) for place, curve in sorted(curves.items()) for bid in curve]
    hour, plant, price, hydro_mw, fpv_mw, release_m3 = np.transpose(rows)
    outputs = {"mw": hydro_mw + fpv_mw, "hydro_mw": hydro_mw, "fpv_mw": fpv_mw}
    return _by_hour_and_plant(
        now,
        hour.astype(int),
        plant.astype(int),
        price=price,
        **outputs,
        release_m3s=release_m3 / SECONDS_PER_HOUR,
    )


def _notes(now: Present) -> tuple[str, ...]:
    is_morning = now.scenario.hours[now.row].hour < AUCTION_HOUR
    return (AUCTION_NOTE,) if is_morning and now.planned == now.published else ()


def _run(now: Present, training: Scenario, state: State, pilot: Pilot, sold: Sold) -> Plan:
    scenario = now.scenario
    outlook = Expectation(now, training, state)
    course = run_course(outlook, pilot, sold.release_m3)
    warn_of_departures(now, sold, course.ledger["hydro_mwh"] + course.ledger["fpv_mwh"])
    is_roomy = outlook.is_roomy_lake()
    values = water_values(outlook, is_roomy)
    curves = day_curves(outlook, course, values, is_roomy, ~np.isnan(sold.release_m3))

    last_period = now.periods_from(now.row + now.planned - 1)[0]
    plants = _plants(scenario.site, values, course, last_period.hours - 1)
    return Plan(
        scenario.title,
        name_of(pilot.policy),
        scenario.site.currency,
        scenario.hours[last_period.rows.stop - 1] + pd.Timedelta(hours=1),
        _schedule(now, course),
        _bid_table(now, curves),
        plants.assign(missed_m3=_missed_m3(now, outlook, course)),
        course.revenue,
        notes=_notes(now),
    )
