"""The reward "gain": the hour's net revenue beyond a reference run's, plus the rise of an account of water.

No action moves the reference run, and the account is empty at both ends of an episode. So a return is the net
revenue less a constant. In between, the account charges for water in the hour in which it is used.
"""

import numpy as np

from hydrofpv_env.kernel.formulas import exports
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.machine import on_stack
from hydrofpv_env.kernel.ramps import clip
from hydrofpv_env.kernel.records import BLOCK, Record, Records, Tape

# What the loops below hand on. Each touches few arrays, so that it compiles to vector instructions.
_HOUR = np.dtype([(name, "f8", BLOCK) for name in ("worth", "reference", "left", "rise")])


@inlined
def _pass_the_inflow(tape: Tape, at: int, clock: Record, lakes: Records, count: int) -> None:
    """A plant that may keep its water has no volume to spread, so its reference run passes what arrives."""
    lake = lakes[at]
    for env in range(count):
        lake.even[env] = tape.flows[clock.hour[env], at].inflow
    feeder = tape.plants[at].first_feeder
    while feeder >= 0:
        for env in range(count):
            lake.even[env] += lakes[feeder].even[env]
        feeder = tape.plants[feeder].next_feeder


@inlined
def _value_water(plant: Record, lake: Record, count: int, hour: Record) -> None:
    """What a m³ in the lake is worth beyond its final value, which the revenue has counted already."""
    final_value, storage_max = plant.final_value, plant.storage_max
    for env in range(count):
        hour.worth[env] = max(lake.water_price[env], 0.0) * lake.mwh_per_m3[env] - final_value
    for env in range(count if plant.at_least else 0):
        # Cheaper water is better kept than sold, but only so much of what is to come fits into the lake.
        fitting = min((storage_max - lake.due[env]) / max(lake.owed_m3[env], 1.0), 1.0)
        hour.worth[env] -= min(hour.worth[env], 0.0) * fitting


@lean
def credit(tape: Tape, at: int, clock: Record, lakes: Records, count: int) -> None:
    """After a plant's hour, add to `reward` the rise of its account, less the reference run's revenue."""
    plant, lake, hour = tape.plants[at], lakes[at], on_stack(_HOUR)
    if plant.at_least:
        _pass_the_inflow(tape, at, clock, lakes, count)
    _value_water(plant, lake, count, hour)
    for env in range(count):
        price, mwh_per_m3 = clock.price[env], lake.first_mwh_per_m3[env]
        hydro_mwh, fpv_mwh = exports(plant, price, lake.solar_mwh[env], lake.even[env], mwh_per_m3)
        hour.reference[env] = price * (hydro_mwh + fpv_mwh)
        hour.left[env] = max(clock.left[env], 1.0)
    # Spill does not count towards a volume, so it leaves the water to sell under a contract as it is.
    spill_counts, release_max = 1.0 if plant.has_target else 0.0, plant.release_max
    for env in range(count):
        kept = lake.even[env] - lake.release_m3[env] - spill_counts * lake.spill_m3[env]
        lake.surplus[env] = surplus = lake.surplus[env] + kept
        worth, before = hour.worth[env], lake.account[env]
        account = before + worth * kept
        # A new value of water changes the worth of the whole surplus, which would drown the hour's decision.
        # So that change is spread over the hours left. The last has no later hour to use a surplus in.
        usable = (hour.left[env] - 1.0) * release_max
        account += (worth * clip(surplus, -usable, usable) - account) / hour.left[env]
        lake.account[env] = account
        hour.rise[env] = account - before
    for env in range(count):
        clock.reward[env] += hour.rise[env] - hour.reference[env]
