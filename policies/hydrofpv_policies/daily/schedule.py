"""A plan's tables, its JSON and its picture."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from hydrofpv_env.units import SECONDS_PER_HOUR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
MOST_PLANTS_DRAWN = 8


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.assign(time=[each.isoformat(timespec="minutes") for each in frame["time"]]).to_dict(
        "records"
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """What `plan` returns.

    Attributes:
        scenario: the scenario's title.
        policy: the name of the policy that was asked for.
        currency: the site's currency, which all money is in. Prices are per MWh.
        period_end: when the obligations fall due, of the period in which the schedule ends.
        schedule: a row per hour and plant. `storage_m3` and `owed_m3` are those at the hour's end.
            `expected` marks the hours whose price is not published yet.
        bids: per hour and plant, the output `mw` to offer from each `price` up to the next, and the
            `release_m3s` that makes it. `expected` marks the hours that are still to be auctioned.
        plants: a row per plant, with the value of its water and what is left of its obligation.
        expected_revenue: that of the scheduled hours, less start costs. It includes any final value of the
            water gained.
        warnings: the text of each `DataWarning` that was given.
        notes: hints that need no action.
    """

    scenario: str
    policy: str
    currency: str
    period_end: pd.Timestamp
    schedule: pd.DataFrame
    bids: pd.DataFrame
    plants: pd.DataFrame
    expected_revenue: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `hydrofpv plan --json` writes."""
        values = ["water_value_per_m3", "water_value_per_mwh"]
        return {
            "format_version": FORMAT_VERSION,
            "scenario": self.scenario,
            "policy": self.policy,
            "currency": self.currency,
            "period_end": self.period_end.isoformat(timespec="minutes"),
            "expected_revenue": self.expected_revenue,
            **{name: self.plants[name].to_dict() for name in values},
            "obligations": self.plants.drop(columns=values).to_dict("index"),
            "schedule": _records(self.schedule),
            "bids": _records(self.bids),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def figure(self) -> "Figure":
        """The prices against the value of water, the releases, the output and the way to the period's end."""
        from matplotlib.dates import ConciseDateFormatter
        from matplotlib.figure import Figure

        from hydrofpv_policies.figures.panels import key_below, tidy

        figure, hour = Figure((9, 9), layout="constrained"), pd.Timedelta(hours=1)
        price, release, output, owed = figure.subplots(4)
        totals = self.schedule.groupby("time").agg({"price": "first", "hydro_mwh": "sum", "fpv_mwh": "sum"})
        edges = pd.DatetimeIndex([*totals.index, totals.index[-1] + hour]).tz_localize(None).to_numpy()
        price.stairs(totals["price"], edges, baseline=None, color="0.15")
        if expected := self.schedule["time"][self.schedule["expected"]].nunique():
            price.axvspan(edges[-1 - expected], edges[-1], color="0.92", zorder=0, label="expected prices")
            price.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
        output.stairs(totals["hydro_mwh"] + totals["fpv_mwh"], edges, fill=True, color="#f0b429", label="FPV")
        output.stairs(totals["hydro_mwh"], edges, fill=True, color="#2b6cb0", label="hydro")
        output.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
        for at, (name, plant) in enumerate(self.plants.head(MOST_PLANTS_DRAWN).iterrows()):
            own, color = self.schedule[self.schedule["plant"] == name], f"C{at}"
            price.axhline(plant["water_value_per_mwh"], color=color, linestyle="--")
            release.stairs(own["release_m3s"], edges, baseline=None, color=color, label=f" {name}")
            first = own["owed_m3"].iloc[0] + SECONDS_PER_HOUR * own["release_m3s"].iloc[0]
            owed.plot(edges, [first / 1e6, *own["owed_m3"] / 1e6], color=color)
            end = self.period_end.tz_localize(None).to_numpy()
            owed.plot([edges[-1], end], [own["owed_m3"].iloc[-1] / 1e6, 0], color=color, linestyle=":")
        tidy(price, f"{self.currency}/MWh", f"{self.scenario}: price, and the value of water (dashed)")
        tidy(release, "m³/s", "Release")
        tidy(output, "MW", "Expected output")
        tidy(owed, "million m³", "Water left to release, and an even path to the period's end (dotted)")
        for axes in figure.axes:
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
        key_below(figure, release)
        return figure
