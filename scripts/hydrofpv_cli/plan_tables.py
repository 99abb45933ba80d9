"""A plan in the terminal and in spreadsheets."""

from pathlib import Path

import pandas as pd
from rich.table import Table

from hydrofpv_cli.output import frame_table, say
from hydrofpv_cli.report.hourly import as_text
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies.daily.schedule import Plan


def printed(plan: Plan) -> list[Table | str]:
    money = plan.currency
    hours = {
        "Hour": lambda row: f"{row.time:%Y-%m-%d %H:%M}",
        "Plant": lambda row: row.plant,
        f"Price, {money}/MWh": lambda row: f"~{row.price:,.2f}" if row.expected else f"{row.price:,.2f}",
        "Release, m³/s": lambda row: f"{row.release_m3s:,.2f}",
        "Hydro, MWh": lambda row: f"{row.hydro_mwh:,.2f}",
        "FPV, MWh": lambda row: f"{row.fpv_mwh:,.2f}",
        "Storage, m³": lambda row: f"{row.storage_m3:,.0f}",
        "Left to release, m³": lambda row: f"{round(row.owed_m3):,}",
    }
    plants = {
        "Plant": lambda row: row.Index,
        f"Water, {money}/m³": lambda row: f"{row.water_value_per_m3:.4g}",
        f"Water, {money}/MWh": lambda row: f"{row.water_value_per_mwh:,.2f}",
        "Scheduled, m³": lambda row: f"{row.scheduled_m3:,.0f}",
        "Left, m³": lambda row: f"{round(row.owed_after_m3):,}",
        "That is, m³/s": lambda row: f"{row.mean_after_m3s:,.2f}",
    }
    parts: list[Table | str] = [
        frame_table(f"{plan.scenario}: the schedule of {plan.policy}", plan.schedule, hours, 2),
        frame_table(
            f"The value of water, and what is left until {plan.period_end:%Y-%m-%d %H:%M}",
            plan.plants,
            plants,
        ),
        f"Expected revenue in these hours: {plan.expected_revenue:,.0f} {money}.",
    ]
    if plan.schedule["expected"].any():
        parts.insert(1, "A price with ~ is expected. The bids for those hours are due before the auction.")
    return [*parts, *plan.notes]


def write_table(frame: pd.DataFrame, path: Path) -> None:
    times = [each.isoformat(timespec="minutes") for each in frame["time"]]
    text = frame.assign(time=times, plant=frame["plant"].map(as_text)).to_csv(
        index=False, float_format="%.10g"
    )
    write_atomic(path, text.encode("utf-8-sig"))
    say(f"Table: {path}")
