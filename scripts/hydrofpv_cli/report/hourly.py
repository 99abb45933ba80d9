"""Every hour of every episode as CSV, with a row per policy, seed, hour and plant."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_cli.output import say
from hydrofpv_cli.report.runs import seed_numbers
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies.comparison import Comparison
from hydrofpv_policies.metrics.accounts import plant_hours

# A spreadsheet may also start a cell after a semicolon, a tab or a line break, depending on its locale.
FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=\s*[=+\-@])")


def as_text(name: str) -> str:
    """`name` with an apostrophe wherever a spreadsheet would start to read a formula."""
    return FORMULA_START.sub("'", name)


def write_csv(comparison: Comparison, path: str | Path) -> None:
    """Write the trajectories. `revenue` and `penalty` are each plant's own, so their columns add up."""
    scenario, episodes = comparison.scenario, comparison.episodes
    plants = [as_text(name) for name in scenario.site.names]
    rows = np.concatenate([np.arange(episode.rows.start, episode.rows.stop) for episode in episodes])
    times = np.repeat([hour.isoformat(timespec="minutes") for hour in scenario.hours[rows]], len(plants))
    labels = np.repeat(
        [as_text(episode.label) for episode in episodes],
        [episode.hours * len(plants) for episode in episodes],
    )
    text, free = io.StringIO(), [plant.owes_nothing for plant in scenario.site.plants]
    for name, result in comparison.results.items():
        for seed, runs in zip(seed_numbers(result, scenario), result.runs, strict=True):
            columns: dict[str, Any] = {
                "time": times,
                "policy": as_text(name),
                "seed": seed,
                "episode": labels,
                "plant": plants * len(rows),
                **plant_hours(scenario, episodes, runs, comparison.before_m3s),
                "hindsight": result.hindsight,
                **({"record": result.is_record} if comparison.record else {}),
                "synthetic": scenario.synthetic,
                "planner_inside": result.planner_inside,
            }
            if any(free):
                columns["owed_m3"] = np.where(free * len(rows), np.nan, columns["owed_m3"])
            pd.DataFrame(columns).to_csv(
                text, header=text.tell() == 0, index=False, float_format="%.10g", lineterminator="\r\n"
            )
    write_atomic(path, text.getvalue())
    say(f"Trajectories: {path}")
