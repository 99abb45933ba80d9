"""The state that an operator reports, checked and put into an environment."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydrofpv_env.errors import DataWarning, InputError, unknown
from hydrofpv_env.kernel.jit import call
from hydrofpv_env.kernel.resume import resume
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

# A value may pass its limit by this share, as the rounding of a report or an observation would.
ROUNDING = 1e-6


class State(NamedTuple):
    """Per plant, in m³ or m³ an hour. `transit` has each plant's last outflows, the oldest first.

    `today` is the day's lowest and highest release so far, where they are known.
    """

    storage: Floats
    release: Floats
    owed: Floats
    transit: list[Floats]
    today: tuple[Floats, Floats] | None


def _numbers(name: str, given: ArrayLike | None, owners: Sequence[str]) -> Floats:
    try:
        values = np.asarray([] if given is None else given, float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {given!r}.") from None
    if len(values) != len(owners):
        raise InputError(
            f"{name} has {len(values)} values, and needs {len(owners)}: one for each of {', '.join(owners)}."
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite numbers, not {given!r}.")
    return values


def _within(name: str, given: ArrayLike | None, site: Site, low: ArrayLike, high: ArrayLike) -> Floats:
    values = _numbers(name, given, site.names)
    for plant, value, least, most in zip(site.names, *np.broadcast_arrays(values, low, high), strict=True):
        if not least * (1 - ROUNDING) <= value <= most * (1 + ROUNDING):
            raise InputError(
                f"{name} of {plant!r} is {value:,.10g}, outside its limits of {least:,.10g} to {most:,.10g}."
            )
    return np.asarray(np.clip(values, low, high))


def checked_state(
    site: Site,
    storage_m3: ArrayLike,
    release_m3s: ArrayLike,
    owed_m3: ArrayLike | None,
    transit_m3s: Mapping[str, ArrayLike] | None,
    day_min_m3s: ArrayLike | None,
    day_max_m3s: ArrayLike | None,
) -> State:
    """The arguments are those of `plan`."""
    plants, outlets = site.plants, [plant.outlet_m3s for plant in site.plants]
    limits = [(plant.storage_min_m3, plant.storage_max_m3 or np.inf) for plant in plants]
    storage = _within("storage_m3", storage_m3, site, *np.transpose(limits))
    release = _within("release_m3s", release_m3s, site, 0.0, outlets)
    contracted, owed = np.array([plant.storage_due_m3 is None for plant in plants]), np.zeros(len(plants))
    if owed_m3 is not None and (np.size(owed_m3) == len(plants) or not contracted.any()):
        owed = _numbers("owed_m3", owed_m3, site.names)
    else:
        owed[contracted] = _numbers("owed_m3", owed_m3, np.array(site.names)[contracted].tolist())

    transit = [np.full(plant.delay_h, last) for plant, last in zip(plants, release, strict=True)]
    for name, flows in (transit_m3s or {}).items():
        if name not in site.names:
            raise unknown("plant", name, site.names)
        at = site.names.index(name)
        hours = [f"{back} h ago" for back in range(plants[at].delay_h, 0, -1)]
        transit[at] = _numbers(f"transit_m3s of {name!r}", flows, hours)
        if (transit[at] < 0).any():
            raise InputError(f"transit_m3s of {name!r} holds a negative flow.")
    today = None
    if day_min_m3s is not None or day_max_m3s is not None:
        lowest = _within("day_min_m3s", day_min_m3s, site, 0.0, outlets)
        highest = _within("day_max_m3s", day_max_m3s, site, lowest, outlets)
        today = SECONDS_PER_HOUR * lowest, SECONDS_PER_HOUR * highest
    return State(
        storage, SECONDS_PER_HOUR * release, owed, [SECONDS_PER_HOUR * each for each in transit], today
    )


def starting_from(scenario: Scenario, state: State) -> Scenario:
    """`scenario`, whose last episode now starts with the state's storages and releases and owes its water."""
    *past, rest = scenario.episodes
    plants = tuple(
        plant.replace(release_initial_m3s=min(float(release) / SECONDS_PER_HOUR, plant.outlet_m3s))
        for plant, release in zip(scenario.site.plants, state.release, strict=True)
    )
    due = [
        target if plant.storage_due_m3 is not None else max(owed, 0.0)
        for plant, target, owed in zip(plants, rest.due_m3, state.owed, strict=True)
    ]
    rest = dataclasses.replace(rest, storage_m3=tuple(state.storage), due_m3=tuple(due))
    return scenario.replace(site=scenario.site.replace(plants=plants), episodes=(*past, rest))


def enter(simulator: Simulator, state: State) -> None:
    """Give an episode that has just started what an episode cannot hold: its channels and its day so far."""
    scenario, plants, lakes = simulator.scenario, simulator.tape.plants, simulator.state.lakes[0]
    row = simulator.episodes[0].start
    # A plant that has released too much owes less than nothing.
    lakes["due"][:, 0] = np.where(plants["has_target"], lakes["due"][:, 0], state.owed)
    lakes["transit"][:, 0] = 0.0
    for plant, flows in zip(plants, state.transit, strict=True):
        simulator.state.channels[0, 0, plant["channel"] :][: len(flows)] = flows
        lakes["transit"][plant["downstream"], 0] += flows.sum()
    # At a negative price, a plant that can bypass its turbines has stopped them.
    lakes["running"][:, 0] *= ~((plants["bypass"] == 1) & (row > 0) & (scenario.price[row - 1] < 0))
    if simulator.layout.limited and row and scenario.hours[row].day == scenario.hours[row - 1].day:
        lakes["day_low"][:, 0], lakes["day_high"][:, 0] = state.today or (state.release, state.release)
        if state.today is None and (simulator.tape.operating.span[:, row] < plants["release_max"]).any():
            warnings.warn(
                "The daily range depends on today's releases, and the plan takes all of them to equal the "
                "last. Give day_min_m3s and day_max_m3s.",
                DataWarning,
                stacklevel=3,
            )
    call(resume, simulator.bundles[0], simulator.bundles[2])
