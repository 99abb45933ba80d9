"""What a network's releases earn. Energy is release × head, which is not linear where the head is curved."""

import numpy as np

from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_policies.solvers.milp.program import ABSENT
from hydrofpv_policies.solvers.milp.river_program import RiverProgram, earlier
from hydrofpv_policies.solvers.milp.turbines import Turbines

# Where tangents touch a concave head curve, as shares of the range that the storage can reach.
TANGENTS = (0.1, 0.4, 0.8)


def _energy(river: RiverProgram, storage_m3: Floats) -> Floats:
    """The MWh of a unit of release."""
    return np.asarray(river.unit * river.problem.mwh_per_m3(storage_m3))


def _slope(river: RiverProgram, storage_m3: Floats) -> Floats:
    """What a unit of storage adds to that. At an empty lake it would be infinite."""
    level = np.maximum(storage_m3, 1e-3 * river.unit)
    return np.asarray(river.problem.plants["head_b"] * _energy(river, level) * river.unit / level)


def _priced_hours(river: RiverProgram, turbines: Turbines) -> tuple[Floats, Indices, Indices]:
    """For the single hours: the gain per MWh, the useful flows, and the storages at their start."""
    price = river.problem.price
    gain = np.maximum(price, 0.0)[:, None] / river.money
    return gain, turbines.useful, earlier(river.storage)[: len(price)]


def _useful(river: RiverProgram, release_m3: Floats) -> Floats:
    """The useful flow of these releases, in the program's units."""
    useful = np.array(np.minimum(release_m3, river.unit))
    for at, plant in enumerate(river.problem.plants):
        if (points := plant["points"]) > 2:
            curve = plant["curve_flow"][:points], plant["curve_useful"][:points]
            useful[..., at] = np.interp(useful[..., at], *curve)
    return np.asarray(useful / river.unit)


def sell_near(river: RiverProgram, storage_m3: Floats, release_m3: Floats) -> Turbines:
    """Sell the single hours' energy, linear around these storages at their start and these releases.

    With constant heads that is exact.
    """
    program, room = river.program, river.problem.room_mwh
    turbines = Turbines(river, river.problem.mwh_per_m3(storage_m3))
    gain, release, storage = _priced_hours(river, turbines)
    energy, slope = _energy(river, storage_m3), _slope(river, storage_m3)
    lift, centre = slope * _useful(river, release_m3), river.stored(storage_m3)
    curved, gated = river.problem.plants["head_b"] > 0, river.most[: len(gain)] > 1
    capped = (
        (gain > 0) & (gated | (room < np.where(curved, np.inf, energy))) & (curved | ~river.problem.nonconvex)
    )
    program.earn(gain * energy * ~capped, release)
    program.earn(gain * lift * ~capped, storage)
    # Output is in units of the turbines' own, like the releases.
    scale = np.maximum(energy, 1e-3 * _energy(river, river.problem.reach.storage_high[-1]) + 1e-30)
    output = program.variables(capped, -np.inf, np.where(curved, room, np.minimum(room, energy)) / scale)
    program.earn(gain * scale, output)
    terms = (1, output), (-energy / scale, release), (-lift / scale, storage)
    program.rows(capped, -np.inf, -lift * centre / scale, *terms)
    program.rows(
        capped & gated & curved,
        -np.inf,
        (energy - slope * centre) / scale,
        terms[0],
        (-slope / scale, storage),
    )
    return turbines


def sell_at_most(river: RiverProgram) -> Turbines:
    """Sell at least what any plan makes, by McCormick's envelope of release × head."""
    problem, program = river.problem, river.program
    emptiest, fullest = (
        np.vstack([problem.storage, each[:-1]])
        for each in (problem.reach.storage_low, problem.reach.storage_high)
    )
    turbines = Turbines(river, problem.mwh_per_m3(emptiest))
    gain, release, storage = _priced_hours(river, turbines)
    scale = _energy(river, fullest.max(axis=0)) + 1e-30
    low, high = _energy(river, emptiest) / scale, _energy(river, fullest) / scale
    room, sells = problem.room_mwh / scale, river.everywhere & (gain > 0)
    largest = np.minimum(np.minimum(river.most, 1.0), room / np.maximum(low, 1e-30))
    least, moves = np.minimum(river.least, largest) * ~problem.nonconvex, sells & (high > low)

    output = program.variables(sells, 0.0, np.minimum(room, largest * high))
    program.earn(gain * scale, output)
    # How far the head is above its lowest.
    rise = program.variables(moves, 0.0, high - low)
    program.rows(sells, -np.inf, least * (low - high), (1, output), (-high, release), (-least, rise))
    program.rows(moves, -np.inf, 0.0, (1, output), (-low, release), (-largest, rise))
    program.rows(moves & (river.most > largest), -np.inf, largest * low, (1, output), (-largest, rise))

    convex = problem.plants["head_b"] > 1
    chord = (high - low) * river.unit / np.maximum(fullest - emptiest, 1e-30)
    for share in TANGENTS:
        level = np.maximum(emptiest + share * (fullest - emptiest), 1e-3 * river.unit)
        level = np.where(convex, emptiest, level)
        slope = np.where(convex, chord, _slope(river, level) / scale)
        height = _energy(river, level) / scale - low - slope * river.stored(level)
        program.rows(moves, -np.inf, height, (1, rise), (-slope, storage))
    return turbines


def sell_later(
    river: RiverProgram, storage_m3: Floats, prices: Floats, widths_m3: Floats, release_m3: Floats
) -> None:
    """Sell the longer steps' energy by a curve per plant, with the head linear around these storages.

    Above a step's minimum release, each of its `widths_m3` an hour earns its own of `prices`, plant × piece.
    Either may have a first axis by step. `release_m3` is the mean release expected.
    """
    program, first = river.program, len(river.problem.price)
    later = river.everywhere.copy()
    later[:first] = False
    pieces = program.variables(
        later[:, :, None] & (prices * widths_m3 > 0),
        0.0,
        river.lengths[:, :, None] * widths_m3 / river.unit[:, None],
    )
    program.earn(prices * _energy(river, storage_m3)[:, None] / river.money, pieces)
    least = np.minimum(river.problem.reach.release_low, river.problem.hourly.low.T)
    least = np.minimum.reduceat(least, river.problem.steps.edges[:-1]) * river.lengths / river.unit
    rows = program.rows(later, -np.inf, -least)
    program.add(np.broadcast_to(rows[:, :, None], pieces.shape), 1.0, pieces)
    river.add_released(rows, -1.0)
    lift = prices.mean(axis=-1) * _slope(river, storage_m3) * np.clip(release_m3 / river.unit, 0, 1)
    for storage in (river.storage, earlier(river.storage)):
        program.earn(0.5 * river.lengths * lift / river.money, np.where(later, storage, ABSENT))
