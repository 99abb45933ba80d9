"""Writes the entries on the hours ahead, as far as they follow from the tape alone. `layout` names them."""

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.machine import LANES, LINE, prefetch
from hydrofpv_env.kernel.observation import copy, summary_row
from hydrofpv_env.kernel.records import BLOCK, Ahead, Records, State, int64, uint32

# While one environment is written, the data of the one so many places on is fetched.
FETCHED_AHEAD = 8


@inlined
def _put(source: Records, start: int, obs: Records, column: int, width: int) -> None:
    """Copy any number of entries between flat indices."""
    if width >= LANES:
        copy(source, start, obs, column, width, None)
        return
    for k in range(width):
        obs.flat[column + k] = source.flat[start + k]


@inlined
def _fetch(ahead: Ahead, hour: int) -> None:
    start = hour // r.SUMMARY_HOURS * ahead.prices.shape[1]
    for line in range(3):
        prefetch(ahead.prices, start + line * (LINE // 4))
    prefetch(ahead.published, hour)
    prefetch(ahead.solar, hour + r.DAY_HOURS - 1)


@lean
def write_ahead(ahead: Ahead, state: State, obs: Records, first: int, stop: int) -> None:
    """Fill in environments `first` to `stop`. Entries for hours that are not known are zero."""
    span, size, width = ahead.span[0], obs.shape[1], ahead.prices.shape[1]
    hours, column = int64(span.hours), int64(span.column)
    for env in range(first, stop):
        later = uint32(min(env + FETCHED_AHEAD, stop - 1))
        _fetch(ahead, int64(state.clocks[later // BLOCK].hour[later % BLOCK]))
        clock, lane = state.clocks[uint32(env) // BLOCK], uint32(env) % BLOCK
        hour, left = int64(clock.hour[lane]), int64(clock.left[lane])
        for k in range(span.entries):
            obs[uint32(env), uint32(column + k)] = 0.0
        if left == 0:
            continue
        count = min(left, hours)
        published = min(int64(ahead.published[hour]), count)
        obs[env, column] = obs[env, column + 1] = published / hours
        row = int64(summary_row(hour, left, span.lookahead))
        start = row * width + hour - row * r.SUMMARY_HOURS
        _put(ahead.prices, start, obs, env * size + column + 2, published)
        for at in range(len(ahead.solar_columns)):
            start, target = at * ahead.solar.shape[1] + hour, env * size + ahead.solar_columns[at]
            # The forecast reaches a day ahead, and repeats from there.
            for day in range(0, count, r.DAY_HOURS):
                _put(ahead.solar, start, obs, target + day, min(count - day, r.DAY_HOURS))
