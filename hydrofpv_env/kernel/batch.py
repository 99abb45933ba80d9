"""Steps and resets over a batch of environments, block by block. A single environment is a batch of one."""

import numpy as np

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.bundle import Bundle
from hydrofpv_env.kernel.dynamics import advance, begin, read_hour
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.machine import on_stack
from hydrofpv_env.kernel.observation import observe
from hydrofpv_env.kernel.records import BLOCK, Config, Record, Records, State, Tape, int64, uint32

# What `run` returns in place of a count, with the state untouched.
NOT_FINITE, ALREADY_OVER = -1, -2
# In place of an episode's index: draw the next one, or leave this environment alone.
DRAW, KEEP = -1, -2
# Each draw comes from the next stretch of this many windows, about three years. Environments with
# neighbouring seeds share their stretch, so a batch reads no more than the processor's cache holds.
STRETCH, SEEDS_PER_STRETCH = 1096, 1024


@inlined
def _uniform(clock: Record, env: int) -> float:
    """The next number in [0, 1) of an environment's own SplitMix64 stream."""
    clock.random[env] += np.uint64(0x9E3779B97F4A7C15)
    bits = clock.random[env]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@lean
def restart(tape: Tape, config: Config, state: State, block: int, env: int, episode: int) -> None:
    settings, clock = config.settings[0], state.clocks[block]
    share = 0.0
    if episode == DRAW and settings.random_windows:
        span = min(STRETCH, settings.windows)
        episode = settings.listed + (clock.stretch[env] + int(_uniform(clock, env) * span)) % settings.windows
        clock.stretch[env] = (clock.stretch[env] + span) % settings.windows
        share = _uniform(clock, env)
    elif episode == DRAW:
        episode = (clock.episode[env] + 1) % settings.listed
    clock.episode[env] = episode
    lakes, channels = state.lakes[block], state.channels[block]
    begin(tape, clock, lakes, channels, env, config.periods[episode], config.terms[episode], share)


@inlined
def report(
    clock: Record, lakes: Records, count: int, ledger: Records, totals: Records, first: int, unreported: int
) -> None:
    """Copy a block's results to `ledger[key, plant]` and `totals[key]`, from column `first` on.

    `unreported` has a bit for each key to leave out, as in the settings. The reward is always copied.
    """
    start = uint32(first)
    for key in range(len(totals)):
        for env in range(0 if key < r.REWARD and unreported >> key & 1 else count):
            totals[key, start + env] = clock.totals[key, env]
    for key in range(len(ledger)):
        for at in range(0 if unreported >> (r.REWARD + key) & 1 else len(lakes)):
            for env in range(count):
                ledger[key, at, start + env] = lakes[at].ledger[key, env]


@inlined
def _move(
    tape: Tape, settings: Record, clock: Record, lakes: Records, channels: Records, count: int,
    actions: Records, first: int,
) -> None:  # fmt: skip
    """Run a block's hour on the actions from row `first` on."""
    read_hour(tape, clock, lakes, count)
    for at in range(len(lakes)):
        lake, up, down = lakes[at], tape.plants[at].ramp_up, tape.plants[at].ramp_down
        for env in range(count):
            # An action beyond ±1 needs no clipping: the ramps limit it.
            action = actions[first + env, at]
            lake.wanted[env] = lake.release_m3[env] + action * (up if action > 0.0 else down)
    advance(tape, settings, clock, lakes, channels, count)


@lean
def run(
    tape: Tape, config: Config, state: State, actions: Records, episodes: Records, obs: Records,
    ledger: Records, totals: Records, ended: Records, start: int, stop: int, autoreset: bool,
) -> int:  # fmt: skip
    """Step blocks `start` to `stop`, flag the environments that `ended`, and return their number.

    With `autoreset`, one that ended in the step before starts its next episode instead.
    The checks cover the whole batch, so that threads on its parts refuse together.

    Given any `episodes`, it takes no step but starts `episodes[env]` in each of those environments.
    One function does both, so that what they share is compiled once.
    """
    stepping, faults = len(episodes) == 0, 0
    for index in range(actions.size if stepping else 0):
        faults += not abs(actions.flat[index]) < np.inf
    if faults:
        return NOT_FINITE
    settings, total, envs = config.settings[0], 0, len(actions) if stepping else len(episodes)
    # Every other step goes backwards, and so starts with what the processor's cache still holds.
    way, block = (-1, stop) if state.clocks[start].hour[0] % 2 else (1, start - 1)
    was = on_stack(r.OVER)
    for _ in range(start, stop):
        block += way
        clock, lakes, channels = state.clocks[block], state.lakes[block], state.channels[block]
        first = uint32(block * BLOCK)
        count, over = min(BLOCK, envs - first), 0
        if stepping:
            for env in range(count):
                was.over[env] = clock.left[env] == 0
                over += was.over[env]
            if over and not autoreset:
                return ALREADY_OVER
            _move(tape, settings, clock, lakes, channels, count, actions, first)
        for env in range(count if over or not stepping else 0):
            episode = (DRAW if was.over[env] else KEEP) if stepping else episodes[first + env]
            if episode != KEEP:
                restart(tape, config, state, block, env, episode)
        ahead = min(max(block + way, start), stop - 1)
        clock_ahead, lakes_ahead, obs_ahead = state.clocks[ahead], state.lakes[ahead], obs[ahead * BLOCK :]
        observe(
            tape, settings, clock, lakes, channels, count, obs[first:], clock_ahead, lakes_ahead, obs_ahead
        )
        report(clock, lakes, count, ledger, totals, first, int64(settings.unreported))
        for env in range(count):
            ended[first + env] = clock.left[env] == 0
            total += clock.left[env] == 0
    return total


def bundles(tape: Tape, config: Config, state: State) -> tuple[Bundle, ...]:
    """The kernels' first three arguments. What a site or a version has no use for is None, and not compiled.

    The tape gains `rivers`: its plants, if the guard has more than the ramps to mind.
    """
    settings = config.settings[0]
    parts = {
        "rivers": tape.plants if settings["confined"] else None,
        "values": tape.values if settings["margin_hours"] else None,
    }
    return Bundle(tape._asdict() | parts), Bundle(config._asdict()), Bundle(state._asdict())
