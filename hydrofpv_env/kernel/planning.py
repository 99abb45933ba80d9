"""Steps of several hours, in which the action sets the price of water and the planner picks the releases."""

import numpy as np

from hydrofpv_env.kernel import observation as o
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.batch import ALREADY_OVER, DRAW, NOT_FINITE, restart
from hydrofpv_env.kernel.dynamics import advance, read_hour
from hydrofpv_env.kernel.formulas import exports, filling_release
from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.lookahead import best_before_later
from hydrofpv_env.kernel.ramped import best_for_volume
from hydrofpv_env.kernel.ramps import clip
from hydrofpv_env.kernel.records import BLOCK, Config, Record, Records, State, Tape, int64

# An action of ±1 moves the price of water this many of the week's spreads from the observed `value_curve`.
REACH = 1.0
# In the regret, an episode's stake counts as at least this share of what its water could earn.
LEAST_STAKE = 0.02
# The keys of `info` that tell a state at the end of a step. The others add up over its hours.
STORAGE, OWED = r.PLANT_KEYS.index("storage_m3"), r.PLANT_KEYS.index("owed_m3")
REVENUE, PENALTY, PRICE = map(r.TOTAL_KEYS.index, ("revenue", "penalty", "price"))


@compiled
def _planned(
    plant: Record, settings: Record, lake: Record, env: int, left: int, obs: Records, action: float
) -> float:
    """The first of the best releases for the published hours. Their prices and sun come from `obs`."""
    seen, zero = min(left, int64(settings.lookahead)), obs[o.TRENDS]
    worth, full = np.zeros((2, seen))
    for k in range(seen):
        sun = obs[plant.column + o.OUTLOOK + k % settings.solar_hours] if settings.solar_hours else 0.0
        worth[k] = max(obs[o.PRICES + k] - zero, 0.0)
        full[k] = filling_release(plant, sun * plant.export_mwh, lake.mwh_per_m3[env])
    curve, usable = np.empty(r.CURVE_POINTS), float(obs[plant.value_column + o.VALUE_USABLE])
    for point in range(r.CURVE_POINTS):
        curve[point] = (
            obs[plant.value_column + o.VALUE_CURVE + point] - zero + REACH * clip(action, -1.0, 1.0)
        )
    start, owed = lake.release_m3[env], lake.owed_m3[env]
    return float(best_before_later(plant, start, worth, full, owed, left - seen, curve, usable)[0][0])


@compiled
def _hindsight(
    tape: Tape, settings: Record, clock: Record, lakes: Records, env: int
) -> tuple[float, float, float]:
    """What the rest of an episode earns at best, with an even release, and from the sun alone.

    It takes each plant on its own, at its present head and without storage limits.
    """
    hour, left = int64(clock.hour[env]), int64(clock.left[env])
    best = even = sun = 0.0
    for at in range(len(lakes) if left else 0):
        plant, lake = tape.plants[at], lakes[at]
        mwh_per_m3, owed = max(lake.mwh_per_m3[env], 1e-30), lake.owed_m3[env]
        worth, full, free = np.zeros((3, left))
        for k in range(left):
            price, solar_mwh = tape.market[hour + k].price, tape.flows[hour + k, at].solar_mwh
            hydro_mwh, fpv_mwh = exports(plant, price, solar_mwh, plant.turbine_max, mwh_per_m3)
            worth[k], full[k] = max(price, 0.0) * mwh_per_m3, hydro_mwh / mwh_per_m3
            sun += price * fpv_mwh
        start, dearest = lake.release_m3[env], 2 * worth.max() + 1e-30
        path, lake.theta[env] = best_for_volume(
            plant, start, worth, full, free, owed, dearest, lake.theta[env], 1e-6
        )
        for k in range(left):
            best += worth[k] * min(path[k], full[k])
            even += worth[k] * clip(owed / left, 0.0, full[k])
    return best + sun, even + sun, sun


@compiled
def _regret(tape: Tape, settings: Record, clock: Record, lakes: Records, env: int, earned: float) -> float:
    """Minus the points of capture that a step has lost: what it earned, and the change in what is left."""
    before, clock.prospect[env] = clock.prospect[env], _hindsight(tape, settings, clock, lakes, env)[0]
    return float(100 * (earned + clock.prospect[env] - before) / clock.stake[env])


@compiled
def _open_account(tape: Tape, settings: Record, clock: Record, lakes: Records, env: int) -> None:
    for at in range(len(lakes)):
        lakes[at].theta[env] = np.nan
    best, even, sun = _hindsight(tape, settings, clock, lakes, env)
    stake = max(best - even, LEAST_STAKE * (best - sun))
    clock.prospect[env], clock.stake[env] = best, stake if stake > 0.0 else 1 / settings.per_reward


@compiled
def _run_hours(
    tape: Tape, settings: Record, clock: Record, lakes: Records, channels: Records,
    actions: Records, obs: Records, ledger: Records, totals: Records, releases: Records,
) -> None:  # fmt: skip
    """Run a block through a step. An environment that ends idles on, but reports its end."""
    (count, plants), seen = actions.shape, np.empty_like(obs)
    hours = np.minimum(clock.left[:count], releases.shape[1])
    ledger[:], totals[:], releases[:] = 0.0, 0.0, 0.0
    o.observe(tape, settings, clock, lakes, channels, count, seen, clock, lakes, seen)
    for hour in range(hours.max()):
        read_hour(tape, clock, lakes, count)
        for env in range(count):
            left = int64(clock.left[env])
            for at in range(plants if left else 0):
                plant, lake = tape.plants[at], lakes[at]
                lake.wanted[env] = _planned(plant, settings, lake, env, left, seen[env], actions[env, at])
        advance(tape, settings, clock, lakes, channels, count)
        o.observe(tape, settings, clock, lakes, channels, count, seen, clock, lakes, seen)
        for env in range(count):
            if hour + 1 == hours[env]:
                obs[env] = seen[env]
            for key in range(len(totals) if hour < hours[env] else 0):
                totals[key, env] += clock.totals[key, env] / (hours[env] if key == PRICE else 1)
            for at in range(plants if hour < hours[env] else 0):
                releases[env, hour, at] = lakes[at].release_m3[env]
                for key in range(len(ledger)):
                    before = 0.0 if key in (STORAGE, OWED) else ledger[key, at, env]
                    ledger[key, at, env] = before + lakes[at].ledger[key, env]


@compiled
def step(
    tape: Tape, config: Config, state: State, actions: Records, releases: Records, obs: Records,
    ledger: Records, totals: Records, ended: Records, start: int, stop: int, autoreset: bool,
) -> int:  # fmt: skip
    """As a step of `batch.run`. It also fills `releases`, environment × hour of the step × plant."""
    if not np.isfinite(actions).all():
        return NOT_FINITE
    settings, total = config.settings[0], 0
    for block in range(start, stop):
        clock, lakes, channels = state.clocks[block], state.lakes[block], state.channels[block]
        own = slice(block * BLOCK, min((block + 1) * BLOCK, len(actions)))
        over = clock.left[: own.stop - own.start] == 0
        if over.any() and not autoreset:
            return ALREADY_OVER
        for env in range(len(over) if settings.reward == r.REGRET else 0):
            if clock.stake[env] == 0.0 and not over[env]:
                _open_account(tape, settings, clock, lakes, env)
        flows, sums = ledger[:, :, own], totals[:, own]
        _run_hours(tape, settings, clock, lakes, channels, actions[own], obs[own], flows, sums, releases[own])
        for env in range(len(over)):
            if over[env]:
                restart(tape, config, state, block, env, DRAW)
                for at in range(len(lakes)):
                    flows[:, at, env] = lakes[at].ledger[:, env]
            elif settings.reward == r.REGRET:
                earned = sums[REVENUE, env] - (0.0 if settings.constrained else sums[PENALTY, env])
                sums[r.REWARD, env] = _regret(tape, settings, clock, lakes, env, earned)
            ended[own.start + env] = clock.left[env] == 0
            total += clock.left[env] == 0
        if over.any():
            fresh = np.empty_like(obs[own])
            o.observe(tape, settings, clock, lakes, channels, len(over), fresh, clock, lakes, fresh)
            obs[own][over] = fresh[over]
    return total
