"""Piecewise linear functions of one variable, which may jump and need not be concave.

A function is an array with a row per segment, in order: its two ends, its value at zero and its slope.
Where no segment lies, it is −∞. At a jump it takes the higher value.
"""

import numpy as np

from hydrofpv_env.kernel.jit import compiled, inlined
from hydrofpv_env.support.arrays import Floats

START, END, BASE, SLOPE = range(4)
# Narrower segments and smaller differences are rounding.
TINY = 1e-11


@inlined
def value(f: Floats, at: int, x: float) -> float:
    return float(f[at, BASE] + f[at, SLOPE] * x)


@inlined
def append(f: Floats, count: int, start: float, end: float, base: float, slope: float) -> int:
    """Write a segment after the first `count`, or lengthen the last. Returns the new count."""
    if end - start <= TINY:
        return count
    if (
        count
        and f[count - 1, BASE] == base
        and f[count - 1, SLOPE] == slope
        and start - f[count - 1, END] <= TINY
    ):
        f[count - 1, END] = end
        return count
    f[count, START], f[count, END], f[count, BASE], f[count, SLOPE] = start, end, base, slope
    return count + 1


@compiled
def moved(f: Floats, right: float, up: float, low: float, high: float) -> Floats:
    """f(x − right) + up, from `low` to `high`."""
    out, count = np.empty((len(f), 4)), 0
    for at in range(len(f)):
        start, end = max(f[at, START] + right, low), min(f[at, END] + right, high)
        count = append(out, count, start, end, value(f, at, -right) + up, f[at, SLOPE])
    return out[:count]


@compiled
def upper(f: Floats, g: Floats) -> Floats:
    """The larger of two functions at each point."""
    out, count = np.empty((4 * (len(f) + len(g)), 4)), 0
    i, j, x = 0, 0, -np.inf
    while i < len(f) or j < len(g):
        f_from = max(f[i, START], x) if i < len(f) else np.inf
        g_from = max(g[j, START], x) if j < len(g) else np.inf
        x = min(f_from, g_from)
        stop = min(f[i, END] if f_from == x else f_from, g[j, END] if g_from == x else g_from)
        lead = final_lead = g_from - f_from
        if f_from == g_from:
            lead, final_lead = value(f, i, x) - value(g, j, x), value(f, i, stop) - value(g, j, stop)
            if min(lead, final_lead) > -TINY:
                lead = final_lead = 1.0
        turn = x + (stop - x) * lead / (lead - final_lead) if lead * final_lead < 0.0 else x
        for start, end, first_leads in ((x, turn, lead > 0.0), (turn, stop, final_lead > 0.0)):
            if end > start and first_leads:
                count = append(out, count, start, end, f[i, BASE], f[i, SLOPE])
            elif end > start:
                count = append(out, count, start, end, g[j, BASE], g[j, SLOPE])
        x = stop
        i += i < len(f) and f[i, END] <= x
        j += j < len(g) and g[j, END] <= x
    return out[:count]


@compiled
def _from_peaks(f: Floats, low: float, high: float, base: float, slope: float) -> Floats:
    """The part of `best_split` in which x rests on a peak of f(x) − slope · x."""
    out, count = np.empty((len(f), 4)), 0
    for at in range(len(f)):
        rises = f[at, SLOPE] >= slope
        x, beside = (f[at, END], at + 1) if rises else (f[at, START], at - 1)
        joined = 0 <= beside < len(f) and abs(f[beside, START if rises else END] - x) <= TINY
        no_drop = joined and value(f, beside, x) >= value(f, at, x) - TINY
        if no_drop and (not rises or f[beside, SLOPE] >= slope):
            continue
        height, start = base + value(f, at, x) - slope * x, x + low
        while count and out[count - 1, BASE] <= height and out[count - 1, START] >= start:
            count -= 1
        if count and out[count - 1, BASE] <= height:
            out[count - 1, END] = min(out[count - 1, END], start)
        elif count:
            start = max(start, out[count - 1, END])
        count = append(out, count, start, x + high, height, slope)
    return out[:count]


@compiled
def best_split(
    f: Floats, low: float, high: float, base: float, slope: float, least: float, most: float
) -> Floats:
    """w ↦ the most of base + slope · q + f(w − q) for q from `low` to `high`, w from `least` to `most`."""
    best = moved(f, low, base + slope * low, least, most)
    if high > low:
        best = upper(best, moved(f, high, base + slope * high, least, most))
        best = upper(best, moved(_from_peaks(f, low, high, base, slope), 0.0, 0.0, least, most))
    return best


@compiled
def simplified(f: Floats, tolerance: float, low: float, high: float) -> Floats:
    """A function of fewer segments that covers `low` to `high`, and is above f by `tolerance` at most."""
    out, count, first = np.empty((len(f), 4)), 0, 0
    while first < len(f):
        start, base, slope, last = f[first, START], f[first, BASE], f[first, SLOPE], first
        while last + 1 < len(f):
            end = f[last + 1, END]
            chord = (value(f, last + 1, end) - value(f, first, start)) / (end - start)
            lowest, highest = np.inf, -np.inf
            for at in range(first, last + 2):
                for x in (f[at, START], f[at, END]):
                    height = value(f, at, x) - chord * x
                    lowest, highest = min(lowest, height), max(highest, height)
            if highest - lowest > tolerance:
                break
            base, slope, last = highest, chord, last + 1
        end = f[last + 1, START] if last + 1 < len(f) else high
        count, first = append(out, count, start if first else low, end, base, slope), last + 1
    return out[:count]
