"""Timing by turns, so that whatever else the machine does falls on every contender alike."""

import functools
import statistics
import time
from collections.abc import Callable, Mapping


def by_turns(timers: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    """The seconds that each timer returns in each round, after one round of warming up."""
    seconds: dict[str, list[float]] = {name: [] for name in timers}
    for _ in range(rounds + 1):
        for name, timer in timers.items():
            seconds[name].append(timer())
    return {name: times[1:] for name, times in seconds.items()}


def interleaved(tasks: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, list[float]]:
    """Seconds per task and round, after one round of warming up."""
    return by_turns({name: functools.partial(_seconds, task) for name, task in tasks.items()}, rounds)


def _seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def ratio(seconds: Mapping[str, list[float]], top: str, bottom: str) -> float:
    """The median over rounds of one task's time over another's."""
    return statistics.median(a / b for a, b in zip(seconds[top], seconds[bottom], strict=True))


def micros(seconds: Mapping[str, list[float]], name: str, count: int = 1) -> str:
    return f"{1e6 * statistics.median(seconds[name]) / count:,.1f} µs"
