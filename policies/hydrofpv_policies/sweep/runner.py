"""Trains the runs that a sweep's folder still lacks, and sums up all of them."""

import os
import statistics
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError, require_extra
from hydrofpv_env.support import size_limits
from hydrofpv_policies.agents.actions import WITH_PLANNER
from hydrofpv_policies.sweep.grid import Run
from hydrofpv_policies.sweep.store import Store
from hydrofpv_policies.sweep.worker import Reply, pack, train_packed
from hydrofpv_policies.training.learner import require_libraries
from hydrofpv_policies.training.unused import refuse_unused
from hydrofpv_policies.training.validation import scored_on

MAX_WORKERS = 1_024
# These keys were released under names that hold only where `scored_on` is the validation split.
RELEASED_KEYS = {"capture": "validation_capture", "capture_range": "validation_capture_range"}


def run_sweep(
    runs: Sequence[Run],
    out: str | Path,
    workers: int | None = None,
    scheduler: str | None = None,
    serial: bool = False,
    command: str | None = None,
    say: Callable[[str], None] = lambda message: None,
) -> dict[str, Any]:
    """Train the runs that a sweep's folder still lacks.

    Give at most one of `workers`, `scheduler` and `serial`. Without `serial`, it needs the `cluster` extra.

    Args:
        runs: the runs, from `make_grid`.
        out: the sweep's folder. A run that is finished there is skipped.
        workers: the most local processes to start. The default is the cores divided by a run's `threads`.
        scheduler: the address of a Dask scheduler, whose cluster trains the runs.
        serial: True trains the runs one after another in this process.
        command: what each run.json records as the command that made the run.
        say: a function that gets the lines of progress, with one for each run that ends.

    Returns:
        What `hydrofpv sweep --json` writes. "trained", "skipped" and "failed" count the runs. Each of the
        "configurations" has its settings, its runs and their mean capture. A failed run has its "error".

    Raises:
        InputError: if a run would ignore a setting, or `out` cannot be written.
    """
    if (workers is not None) + (scheduler is not None) + serial > 1:
        raise InputError("Pass only one of --workers, --scheduler and --serial.")
    if workers is not None:
        size_limits.whole_number("workers", workers, 1, MAX_WORKERS)
    if not serial:
        require_extra("cluster", "distributed")
    store = Store(Path(out))
    runs = [store.as_begun(run) for run in runs]
    for run in runs:
        # A configuration that was begun before such settings were refused can still be finished.
        if not store.holds(run):
            refuse_unused(run.unused, f"The run {run.label!r}")
    rows = {store.folder(run): _row(store, run, "skipped") for run in runs}
    missing = [run for run in runs if rows[store.folder(run)]["seconds"] is None]
    if scheduler is None:
        for run in missing:
            require_libraries(run.recipe)
    say(f"{len(runs)} runs: {len(runs) - len(missing)} already finished, {len(missing)} to train.")
    if missing:
        store.check_writable()
        with closing(_replies(missing, workers, scheduler, serial, command, say)) as replies:
            for count, (run, reply) in enumerate(replies, 1):
                error = store.keep(run, reply)
                status = "trained" if error is None else "failed"
                rows[store.folder(run)] = _row(store, run, status, error)
                say(f"[{count}/{len(missing)}] {run.name}: {status}")
    return _summary([(run, rows[store.folder(run)]) for run in runs])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _replies(
    runs: Sequence[Run],
    workers: int | None,
    scheduler: str | None,
    serial: bool,
    command: str | None,
    say: Callable[[str], None],
) -> Generator[tuple[Run, Reply]]:
    if serial:
        yield from ((run, train_packed(pack(run), command)) for run in runs)
        return
    from hydrofpv_policies.sweep import cluster

    count = min(len(runs), workers or max(1, _cores() // max(run.recipe.threads for run in runs)))
    with cluster.local_workers(count) if scheduler is None else cluster.connect(scheduler) as client:
        yield from cluster.replies(client, runs, command, say)


def _row(store: Store, run: Run, status: str, error: str | None = None) -> dict[str, Any]:
    record = store.finished(run) or {}
    captures = {point["steps"]: point["capture"] for point in record.get("curve", [])}
    row = {
        "seed": run.recipe.seed,
        "status": status,
        "folder": str(store.folder(run)),
        "capture": captures.get(record.get("best_steps")),
        "seconds": record.get("seconds"),
        "error": error,
        "error_file": None if error is None else str(store.error_file(run)),
    }
    return _with_released_keys(row)


def _with_released_keys(row: dict[str, Any]) -> dict[str, Any]:
    return row | {released: row[key] for key, released in RELEASED_KEYS.items() if key in row}


def _summary(results: list[tuple[Run, dict[str, Any]]]) -> dict[str, Any]:
    groups: dict[str, tuple[Run, list[dict[str, Any]]]] = {}
    for run, row in results:
        groups.setdefault(run.digest, (run, []))[1].append(row)
    configurations = []
    for run, rows in groups.values():
        captures = [row["capture"] for row in rows if row["capture"] is not None]
        configuration = {
            "scenario": run.scenario.title,
            "label": run.label,
            "folder": str(Path(rows[0]["folder"]).parent),
            "settings": {key: value for key, value in run.recipe.as_stored().items() if key != "seed"},
            "planner_inside": run.recipe.action in WITH_PLANNER,
            "scored_on": scored_on(run.scenario),
            "capture": statistics.fmean(captures) if captures else None,
            "capture_range": [min(captures), max(captures)] if captures else None,
            "runs": rows,
        }
        configurations.append(_with_released_keys(configuration))
    statuses = [row["status"] for _, row in results]
    counts = {status: statuses.count(status) for status in ("trained", "skipped", "failed")}
    return {**counts, "configurations": configurations}
