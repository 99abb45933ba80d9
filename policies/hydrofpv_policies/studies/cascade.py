"""The example of Ignaciuk and Morawski, section IV: four ponds that fill over a rainy day."""

import dataclasses
import warnings
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import Reading
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.builtin import prosumer
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.evaluation.compare import compare
from hydrofpv_policies.figures import panels
from hydrofpv_policies.figures.palette import policy_colours
from hydrofpv_policies.figures.panels import Canvas
from hydrofpv_policies.registry import by_name
from hydrofpv_policies.solvers.rollout import Trajectory
from hydrofpv_policies.studies import arguments, variants
from hydrofpv_policies.studies.result import Result, frame

POLICIES = ("flat", "cascade-paper", "cascade", "mpc", "oracle")
# The paper draws its rain without numbers. This wave is the middle of those that the scenario generates.
RAIN_PEAK_HOUR, RAIN_WIDTH_H, RAIN_STRENGTH = 10.0, 2.5, 0.4


@dataclass(frozen=True)
class Outcome:
    """One policy over all days. The last three fields are the first day's, by hour and then by plant."""

    hindsight: bool
    income: float
    net_revenue: float
    capture: float | None
    max_target_error: float
    flattening_kw: float
    income_by_day: list[float]
    power_kw: list[float]
    controlled_flow_m3: list[list[float]]
    storage_m3: list[list[float]]


@dataclass(frozen=True)
class Study(Result):
    """`price` is the first day's. `rain_m3` and the ponds' final levels are the same every day."""

    scenario: str
    currency: str
    days: list[str]
    plants: list[str]
    price: list[float]
    rain_m3: list[list[float]]
    final_level_m3: list[float]
    policies: dict[str, Outcome]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`policies` has a row per policy, and `days` its income by day.

        `first_day` has a row per policy, hour and plant, with the storage at the hour's end.
        """
        outcomes = self.policies.items()
        return {
            "policies": frame(
                {
                    "policy": name,
                    **{key: value for key, value in vars(outcome).items() if not isinstance(value, list)},
                }
                for name, outcome in outcomes
            ),
            "days": frame(
                {"policy": name, "day": day, "income": income}
                for name, outcome in outcomes
                for day, income in zip(self.days, outcome.income_by_day, strict=True)
            ),
            "first_day": frame(
                {
                    "policy": name,
                    "hour": hour,
                    "plant": plant,
                    "price": price,
                    "rain_m3": self.rain_m3[hour][at],
                    "controlled_flow_m3": outcome.controlled_flow_m3[hour][at],
                    "storage_m3": outcome.storage_m3[hour + 1][at],
                }
                for name, outcome in outcomes
                for hour, price in enumerate(self.price)
                for at, plant in enumerate(self.plants)
            ),
        }

    def figure(self) -> Figure:
        figure = Figure(figsize=(13.0, 8.6), layout="constrained")
        draw(figure, self)
        return figure


def _rain_m3(scenario: Scenario) -> Floats:
    return prosumer.rain_wave(scenario.site, *np.array([[RAIN_PEAK_HOUR], [RAIN_WIDTH_H], [RAIN_STRENGTH]]))


def _as_example(scenario: Scenario) -> Scenario:
    """`scenario` with the paper's levels and the same rain on every day."""
    plants = scenario.site.plants
    inflow_m3 = prosumer.natural_inflow_m3(scenario.site) + _rain_m3(scenario)[scenario.hours.hour]
    start_m3 = tuple(plant.storage_initial_m3 for plant in plants)
    target_m3 = tuple(plant.storage_due_m3 or 0.0 for plant in plants)
    episodes = tuple(
        dataclasses.replace(day, storage_m3=start_m3, due_m3=target_m3) for day in scenario.episodes
    )
    return scenario.replace(episodes=episodes, inflow_m3=inflow_m3, inflow_forecast_m3=inflow_m3)


def generated_day(seed: int) -> Scenario:
    """The example on one generated duck curve, which follows a month of others."""
    price = prosumer.duck_prices(prosumer.WARM_UP_DAYS + 1, np.random.default_rng(seed)).ravel()
    scenario = prosumer.on_prices(pd.Series(price, pd.date_range("2001", periods=len(price), freq="h")))
    day = dataclasses.replace(scenario.episodes[-1], label="a synthetic day")
    return _as_example(scenario.replace(site=scenario.site.replace(name="prosumer-cascade"), episodes=(day,)))


def real_days(
    prices: "pd.Series[float]", currency: str | None, first: date | None, last: date | None
) -> Scenario:
    """The example on each day from `first` to `last` that has 24 prices."""
    if first and last and first > last:
        raise InputError(f"--first-day {first} is after --last-day {last}.")
    scenario = prosumer.on_prices(prices, currency=currency)
    days = scenario.episodes
    chosen = [
        day for day in days if (first or date.min) <= date.fromisoformat(day.label) <= (last or date.max)
    ]
    if not chosen:
        raise InputError(
            f"The prices have no whole day from {first or 'their start'} to {last or 'their end'}. "
            f"Their days run from {days[0].label} to {days[-1].label}."
        )
    asked = pd.date_range(first or chosen[0].label, last or chosen[-1].label)
    if len(asked) > len(chosen):
        warnings.warn(
            f"{len(asked) - len(chosen)} of the {len(asked)} days are left out: they lack a price, "
            "or their clock changes.",
            DataWarning,
            stacklevel=2,
        )
    return _as_example(variants.cut_to(scenario, chosen))


def flattening_kw(price: Floats, power_kw: Floats) -> float:
    """The mean output in the dearest quarter of the hours, less that in the cheapest quarter.

    If each kW sold lowered the price by β, the spread between those hours would narrow by β times this.
    """
    cheap, dear = np.quantile(price, [0.25, 0.75])
    return float(power_kw[price >= dear].mean() - power_kw[price <= cheap].mean())


def _power_kw(run: Trajectory) -> Floats:
    return np.asarray(1e3 * run["hydro_mwh"].sum(axis=1))


def _day(name: str, given: date | str | None) -> date | None:
    if given is None:
        return None
    try:
        return datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f"{name} must be a day such as 2023-05-01, not {given!r}.") from None


def run(
    prices: Reading | str | Path | None = None,
    policies: arguments.Policies = POLICIES,
    *,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    seed: int = 0,
) -> Study:
    """Run the cascade paper's example, as `hydrofpv study cascade` does.

    Args:
        prices: a price file, or what `read_series` returns. The example runs once on each day that has 24
            prices. Without prices, it runs on one generated day.
        policies: names or agents' folders, or a dictionary such as `{"mine": model}`.
        first_day, last_day: the first and the last day of `prices` to run, such as "2023-05-01". The
            default is all of them.
        seed: picks the generated day.

    Returns:
        A `Result` with the tables `policies`, `days` and `first_day`.

    Raises:
        InputError: if days are chosen without `prices`, or if none of them has 24 prices.
    """
    first, last = _day("first_day", first_day), _day("last_day", last_day)
    if prices is not None:
        reading = arguments.prices_of(prices)
        return score(real_days(reading.values, reading.currency, first, last), policies)
    if first or last:
        raise InputError("first_day and last_day choose among real days, so they need prices.")
    return score(generated_day(arguments.whole("seed", seed, least=0)), policies)


def score(scenario: Scenario, policies: arguments.Policies = POLICIES) -> Study:
    """Score the policies on `generated_day` or `real_days`. Of several seeds, the figure gets the first."""
    comparison = compare(by_name(policies), scenario, "all")
    site, first = scenario.site, scenario.episodes[0]
    natural_m3 = SECONDS_PER_HOUR * np.array([plant.start_m3s for plant in site.plants])
    outcomes = {}
    for name, scored in comparison.to_dict()["policies"].items():
        runs = [run for seed in comparison.results[name].runs for run in seed]
        income = [day["revenue"] for day in scored["episodes"]]
        outcomes[name] = Outcome(
            hindsight=scored["hindsight"],
            income=sum(income),
            net_revenue=scored["net_revenue"],
            capture=scored["capture"],
            max_target_error=scored["max_contract_error"],
            flattening_kw=float(np.mean([flattening_kw(run["price"], _power_kw(run)) for run in runs])),
            income_by_day=income,
            power_kw=_power_kw(runs[0]).tolist(),
            controlled_flow_m3=(runs[0]["release_m3"] - natural_m3).tolist(),
            storage_m3=np.vstack([first.storage_m3, runs[0]["storage_m3"]]).tolist(),
        )
    return Study(
        scenario=scenario.title,
        currency=site.currency,
        days=[episode.label for episode in scenario.episodes],
        plants=site.names,
        price=scenario.price[first.rows].tolist(),
        rain_m3=_rain_m3(scenario).tolist(),
        final_level_m3=(np.array(first.due_m3) - prosumer.natural_transit_m3(site)).tolist(),
        policies=outcomes,
    )


def draw(canvas: Canvas, study: Study) -> None:
    count, edges = len(study.plants), np.arange(len(study.price) + 1)
    above, below = np.ravel(np.asarray(canvas.subfigures(2, 1, height_ratios=(1, 2.1))))
    price, rain, power = above.subplots(1, 3)
    flows, ponds = below.subplots(2, count, sharex=True)
    price.stairs(study.price, edges, baseline=None, color="0.15", linewidth=1.5)
    for at, plant in enumerate(study.plants):
        wave_m3 = np.array(study.rain_m3)[:, at]
        rain.plot(edges[:-1] + 0.5, wave_m3, color="0.3", linestyle=("-", "--", "-.", ":")[at], label=plant)
    rain.legend(frameon=False, fontsize=9)
    for (name, outcome), colour in zip(
        study.policies.items(), policy_colours(study.policies).values(), strict=True
    ):
        # The optimum is a broad band, which stays in sight under a policy that matches it.
        width, alpha, order = (4.5, 0.3, 1) if name == "oracle" else (1.3, 1.0, 2)
        style = {"color": colour, "linewidth": width, "alpha": alpha, "zorder": order}
        power.stairs(outcome.power_kw, edges, baseline=None, **style)
        for at in range(count):
            flows[at].stairs(np.array(outcome.controlled_flow_m3)[:, at] / 1e3, edges, baseline=None, **style)
            label = name + (" (hindsight)" if outcome.hindsight else "")
            ponds[at].plot(edges, np.array(outcome.storage_m3)[:, at] / 1e3, label=label, **style)
    for at, plant in enumerate(study.plants):
        level = study.final_level_m3[at] / 1e3
        ponds[at].plot(edges[-1], level, "x", color="#b42318", markersize=8, label="the paper's final level")
        panels.tidy(flows[at], "" if at else "Release less natural flow, 10³ m³/h", plant)
        panels.tidy(ponds[at], "" if at else "Pond, 10³ m³")
        ponds[at].set(xlabel="Hour", ylim=(0, None))
    panels.tidy(price, f"{study.currency}/MWh", "Price")
    panels.tidy(rain, "m³/h", "Rain (synthetic)")
    panels.tidy(power, "kW", "Output of the cascade")
    for axes in (price, rain, power, *ponds):
        axes.set_xticks(edges[::6])
    canvas.suptitle(f"{study.scenario}: {study.days[0]}", parse_math=False)
    panels.key_below(below, ponds[0])
