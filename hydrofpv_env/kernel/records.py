"""The kernel's data, as NumPy records with named fields. Flows are in m³ per hour."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.support.size_limits import MAX_CURVE_POINTS

Records = NDArray[Any]
Record = Any
# Casts. In compiled code their results are plain numbers, which a type checker cannot know.
int64: Any = np.int64
uint32: Any = np.uint32
float32: Any = np.float32

# The summary of the trailing week is renewed this often, which keeps it in the processor's cache.
SUMMARY_HOURS = 4
CURVE_POINTS = 9
# Environments are stepped in blocks of this many.
BLOCK = 64
# Prices are shown as (price − the week's mean) / the week's spread, within this bound.
PRICE_BOUND = 10.0
# Flows are shown as shares of the largest release, up to this.
INFLOW_BOUND = 10.0
DAY_HOURS = 24
# A seasonal lake's observation has the mean inflow over this many spans of time.
RECENT_SPANS = 4

# The -v1 observation has the mean price of this many days, of this many weeks before, and of the season.
PAST_DAYS, PAST_WEEKS = 8, 3
PAST_MEANS = PAST_DAYS + PAST_WEEKS + 1

REWARDS = ("net", "revenue", "shaped", "regret", "gain")
NET, REVENUE, SHAPED, REGRET, GAIN = range(5)


def _record(*rows: tuple[str, str, int], **groups: str) -> np.dtype[Any]:
    fields = [(name, kind) for kind, names in groups.items() for name in names.split()]
    return np.dtype([*fields, *rows], align=True)


# Indices are unsigned, which spares the kernel Python's check for negative ones.
SETTINGS = _record(
    f8="penalty_per_m3 per_reward per_horizon hydro_mwh",
    # `margin_hours` is 0 in a -v0 environment, which has none of the entries on the water's value.
    # `confined`: some lake has a top or a plant below, so the guard has more than the ramps to mind.
    # `rules_column`: where the entries on operating rules start.
    # `unreported`: a bit for each of TOTAL_KEYS and then of PLANT_KEYS that a step need not copy out.
    u4="""lookahead solar_hours inflow_hours reward listed windows guard confined random_windows margin_hours
          rules_column later_solar_hours unreported constrained""",
)
PLANT = _record(
    ("head_series", "f8", 3),
    # The first `points` of these are the turbines' curve: see `operating.useful_flow`.
    ("curve_flow", "f8", MAX_CURVE_POINTS + 2),
    ("curve_useful", "f8", MAX_CURVE_POINTS + 2),
    # `still_m3`: a useful flow up to this makes nothing.
    f8="""release_min release_max release_initial ramp_up ramp_down storage_min storage_max head_a head_b
          mwh_per_m3_m line_mwh export_mwh per_release per_storage
          dust_m3 drain_m3 turbine_max start_cost final_value still_m3""",
    # `release_max` includes the gates. `longest_feed`: the longest delay of a channel that ends here.
    # `bands`, `band_hours`: where its four rows of `Bands` start among the slots, and their length, or 0.
    # `near_hours`: how far ahead a seasonal lake's inflow follows its forecast or its last hour.
    # `first_feeder`: a plant whose water comes here. `next_feeder`: another with this one's outlet. Or -1.
    i8="""downstream delay longest_feed forecast_hours points bands band_hours near_hours
          first_feeder next_feeder""",
    # `turn`: the plant that moves at this position in the upstream-first order.
    # `channel`, `column`, `value_column`: where its transit slots and its two runs of entries start.
    # `has_target`: it owes a final storage, and with `at_least` may end above it.
    # `owes_flow`: it has a minimum release and a plant above, so it could pass less than the natural flow.
    u4="turn channel column value_column has_target at_least bypass owes_flow owes_nothing",
)
# `shown`: the clock's sine and cosine, the weekday and the price surprise, as they are observed.
MARKET = _record(("shown", "f4", 4), f8="price")
FLOWS = _record(f8="inflow solar_mwh evaporation saved", f4="inflow_seen solar_error")
SUMS = _record(f8="inflow evaporation forecast")
# `shown`: a price of zero and the means of the last day and month, as they are observed, and a spare.
WEEK = _record(("shown", "f4", 4), f4="mean per_spread")
CURVE = _record(("price", "f4", CURVE_POINTS), f4="usable per_usable")
# `usual`: the usual inflow of all hours before. `anomaly`: how far the last week's was above the usual.
SEASON = _record(("recent", "f4", RECENT_SPANS), f8="usual anomaly")
PERIOD = _record(i8="start hours")
TERMS = _record(f8="storage due_low due_high")
# The observation shows `hours` ahead, in so many `entries` from `column` on.
AHEAD_SPAN = _record(u4="lookahead hours column entries")

PLANT_KEYS = (
    "release_m3",
    "storage_m3",
    "hydro_mwh",
    "fpv_mwh",
    "spill_m3",
    "evaporated_m3",
    "saved_m3",
    "owed_m3",
    "deviation_m3",
)
TOTAL_KEYS = ("revenue", "penalty", "cost", "price")
REWARD = len(TOTAL_KEYS)


def _rows(**groups: str) -> np.dtype[Any]:
    """A record with BLOCK entries in each field."""
    return np.dtype([(name, kind, BLOCK) for kind, names in groups.items() for name in names.split()])


def _block(whole: str, keys: tuple[str, ...], **groups: str) -> np.dtype[Any]:
    """As `_rows`, with `keys` first. The field `whole` spans those, to copy them at once."""
    packed = _rows(float64=" ".join(keys), **groups)
    layout: Any = dict(packed.fields or {})
    layout[whole] = np.dtype(("f8", (len(keys), BLOCK))), 0
    record: np.dtype[Any] = np.dtype(layout)
    return record


CLOCK = _block(
    "totals",
    (*TOTAL_KEYS, "reward"),
    # The fields that every step uses come first, here and in a lake, where they are fetched ahead as one run.
    u4="hour left",
    # `earned`: the episode's net revenue so far. `prospect`, `stake`: see `planning`.
    f8="per_spread earned prospect stake",
    i8="episode stretch",
    u8="random",
    # `gain_unit`: the money that a reward "gain" of 1 stands for. `obligation`: the m³ due from all plants.
    d="gain_unit obligation",
)
# `due`: the volume left to release, or the storage target. `owed_m3`: the release that would meet it.
# `fed_…`: the outflow that the plants upstream have still to come.
# `gain` to `sent`: the estimates of `guard.mind_river`. `theta`: where the regret's next search starts.
LAKE = _block(
    "ledger",
    PLANT_KEYS,
    f8="""wanted inflow solar_mwh mwh_per_m3 change due charged
          transit fed_planned fed_least fed_most even water_price
          gain arriving planned supply late natural flood outflow sent theta""",
    # For operating rules. `low` and `high` bound the next hour's release, and `least` and `most` the total
    # of all that are left. `held`: the storage with the water in transit.
    # `unfed` to `total_high`, for `cascade_guard`: the release owed if no water came from above, the totals
    # that the plants above may release, and its own.
    # `beside_sales`: the plant's revenue in the last hour, other than from energy.
    # For `gain`. `surplus`: the water kept beyond the reference run's. `account`: what it has been paid.
    d="""low high least most day_low day_high running held beside_sales
         unfed fed_low fed_high total_low total_high surplus account first_mwh_per_m3""",
)
# What a block's observation is put together from. `hour` is the one shown, and `row` that of its summary.
# `zero` is a price of zero as it is observed. `point` and `beyond` are a place on a plant's curve.
SHOWN = _rows(
    f8="above_min beyond",
    f4="time_left last_hours zero release storage owed owed_rate per_usable",
    u4="hour row left point",
)
OVER = _rows(u4="over")


class Operating(NamedTuple):
    """The series of a site's operating rules. `tape.operating_rules.Limits` describes the first five."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    turbine: NDArray[np.float64]
    span: NDArray[np.float64]
    day_left: NDArray[np.int64]
    usual_price: NDArray[np.float64]  # hour
    seasons: Records  # hour, plant. Empty unless episodes are years, as `year_angle` is.
    year_angle: NDArray[np.float64]  # hour
    fading_hours: float


class Tape(NamedTuple):
    """What never changes during a run. Its arrays are shared between environments."""

    plants: Records
    market: Records  # hour
    flows: Records  # hour, plant
    sums: Records  # hour, plant: totals of the hours before
    published: NDArray[np.float32]  # hour
    surprises: NDArray[np.float32]  # hour: the price less that hour's usual one
    solar_outlook: NDArray[np.float32]  # plant, hour
    inflow_outlook: NDArray[np.float32]  # plant, hour
    weeks: Records  # hour // SUMMARY_HOURS
    curves: Records  # hour // SUMMARY_HOURS, plant
    values: Records  # as `curves`, with the fitted value of water. Empty for -v0.
    past: NDArray[np.float32]  # hour // SUMMARY_HOURS, PAST_MEANS. Empty for -v0.
    minimum_flow: NDArray[np.float64]  # hour, plant: as stated. Empty unless some plant `owes_flow`.
    owed_flow: NDArray[np.float64]  # the same, but no more than the natural flow
    # `Operating` or None. Numba drops the branches on an argument that is None, so rules cost others nothing.
    operating: Any = None


class Ahead(NamedTuple):
    """What is known of the hours ahead, apart from a user's forecasts."""

    span: Records  # one row of `AHEAD_SPAN`
    published: NDArray[np.uint16]  # hour: how many from it on have a price
    prices: NDArray[np.float32]  # row of `weeks`, hours after its first: as they are observed
    solar: NDArray[np.float32]  # the tape's `solar_outlook`
    solar_columns: NDArray[np.int64]  # plant: where its `solar_ahead` starts. Empty without FPV.


class Config(NamedTuple):
    """A batch's one row of `SETTINGS`, and its episodes: the listed ones, then the training windows."""

    settings: Records
    periods: Records
    terms: Records  # episode, plant


class State(NamedTuple):
    """All that changes."""

    clocks: Records  # block
    lakes: Records  # block, plant
    channels: NDArray[np.float64]  # block, environment, slot: water in transit, then the plants' `Bands`
