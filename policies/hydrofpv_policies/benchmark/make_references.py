"""Solves the baselines on the frozen tasks, for the file that comes with the package."""

from collections.abc import Iterator, Sequence

from hydrofpv_policies.benchmark.jobs import default_baselines, task_factory
from hydrofpv_policies.benchmark.rows import Scale, rows_of
from hydrofpv_policies.benchmark.runner import DEFAULT_RIVAL
from hydrofpv_policies.benchmark.shipped import entry_name, entry_of, read_entries, write_entries
from hydrofpv_policies.benchmark.solving import solved_tasks
from hydrofpv_policies.comparison import REFERENCES
from hydrofpv_policies.evaluation.compare import compare
from hydrofpv_policies.progress import progress


def shipped_baselines(task: str, split: str) -> list[str]:
    """Those of the task's default table, and those that any score or lead is measured from."""
    return list(dict.fromkeys([*default_baselines(task_factory(task, split)), *REFERENCES, DEFAULT_RIVAL]))


def make_references(tasks: Sequence[str], split: str, parallel: bool = False) -> Iterator[str]:
    """Solve one split of these tasks, and yield each once the file has it. Its other entries stay."""
    names = {task: shipped_baselines(task, split) for task in tasks}
    with (
        progress(f"References, {split} split", len(names), "task") as tick,
        solved_tasks(names if parallel else {}, split, tick) as solved,
    ):
        for task in solved if parallel else names:
            factory = task_factory(task, split)
            comparison = compare(names[task], split=split, env_id=factory.spec.id)
            entry = entry_of(factory, Scale.of(comparison), rows_of(comparison))
            write_entries(read_entries() | {entry_name(task, split): entry})
            tick(done=1)
            yield task
