"""Stochastic dynamic programming values a seasonal lake's water, and `mpc`'s planner runs the hours."""

import functools
from dataclasses import replace

import numpy as np
from scipy.ndimage import map_coordinates

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.records import CURVE_POINTS, DAY_HOURS
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.observation.water_value import SEASON_WEEKS
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines import sdp_model
from hydrofpv_policies.baselines.baseline import Baseline, v1_unless_chosen
from hydrofpv_policies.baselines.mpc import Mpc
from hydrofpv_policies.baselines.sdp_model import WEEK_HOURS, WEEKS, Model
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.solvers.single_lake.stochastic import worths
from hydrofpv_policies.view import View

# A weekly table is too coarse to meet an obligation, so `mpc` plans this many hours before the end alone.
LAST_HOURS = 168


def misfit(layout: Layout) -> str | None:
    """Why `sdp` cannot run a site, if it cannot."""
    site = layout.site
    if not layout.seasonal:
        return f'needs episode = "year", and {site.name!r} has episode = {site.episode!r}'
    if len(site.plants) > 1:
        return f"values the water of one lake, and {site.name!r} has {len(site.plants)}"
    if site.plants[0].storage_due_m3 is None:
        return (
            "needs final_value_per_m3, storage_final_min_m3 or storage_target_m3 in place of the "
            f"contract_mean_m3s of {site.name!r}"
        )
    return None


@functools.lru_cache(maxsize=4)
def _model(scenario: Scenario) -> Model:
    return sdp_model.fit(scenario)


class Sdp(CausalPolicy):
    """Each hour, sells in the published hours what earns more than the table says that it is worth later.

    The table is fitted to `scenario`'s training years. From then on the policy reads the observation alone.
    """

    meets_contract = False

    def __init__(self, layout: Layout, scenario: Scenario | None) -> None:
        if reason := misfit(layout):
            raise InputError(f"sdp does not fit this site: it {reason}.")
        if scenario is None:
            raise InputError(
                "sdp is fitted to training years. Give make_policy an environment or a scenario."
            )
        super().__init__(layout)
        self.model, self._tables = _model(scenario), dict[int, Floats]()
        self._whole = Mpc(layout)
        # The planner of the next hours sees a plant that owes a storage, and gets no final value on top.
        (plant,) = layout.site.plants
        owing = plant.replace(
            storage_target_m3=plant.storage_initial_m3, storage_final_min_m3=None, final_value_per_m3=None
        )
        self._near = Mpc(replace(layout, site=layout.site.replace(plants=(owing,)), limits_ahead=False))
        self._priced_hours = layout.lookahead + DAY_HOURS * (layout.limited or layout.nonconvex)

    def table(self, last_week: int) -> Floats:
        """Weeks left × price level × inflow state × storage: the worth of one more m³, between grid points.

        An episode ends as the year does, but a training window may end before any `last_week`.
        """
        if last_week not in self._tables:
            model = self.model
            weeks = [model.weeks[week % WEEKS] for week in range(last_week - WEEKS - 1, last_week)]
            worth = worths(model.lake, weeks, model.levels, model.to_level)
            self._tables[last_week] = np.diff(worth) / np.diff(model.lake.storage_m3)
        return self._tables[last_week]

    def water_values(self, view: View, storage_m3: Floats) -> Floats:
        """What a m³ is worth after the priced hours, in the site's currency, at environment × storage."""
        model, grid = self.model, self.model.lake.storage_m3
        angle = np.arctan2(view.entry("season_sin"), view.entry("season_cos"))[:, 0]
        week = angle * WEEKS / (2 * np.pi)

        def usual(by_week: Floats, weeks_ago: float) -> Floats:
            """Environment × column: a table's rows, read between the middles of their weeks."""
            before, share = np.divmod(week[:, None] - weeks_ago - 0.5, 1.0)
            rows = before[:, 0].astype(np.int64)
            return np.asarray((1 - share) * by_week[rows % WEEKS] + share * by_week[(rows + 1) % WEEKS])

        # The -v0 observation reaches back only four weeks.
        name, weeks = (
            ("price_season", SEASON_WEEKS) if self.reader.layout.version else ("price_last_month", 4)
        )
        last_week = -view.entry("price_zero") / usual(model.season[:, None], 0.5)
        longer = view.priced(name)[:, 0] / usual(model.season[:, None], weeks / 2)
        level = view.spread[:, None] * sdp_model.price_level(last_week, longer)
        flows_m3, inflow_m3 = usual(model.flows_m3, 0.5), view.flows_m3("inflow_recent")[:, 0, 1:2]
        passed = (inflow_m3 - flows_m3[:, :-1]) / np.maximum(np.diff(flows_m3), 1e-9)
        places = np.broadcast_arrays(
            (view.hours_left[:, None] - self._priced_hours) / WEEK_HOURS,
            np.interp(level, model.levels, np.arange(len(model.levels))),
            np.clip(passed, 0.0, 1.0).sum(axis=1, keepdims=True),
            (storage_m3 - grid[0]) / (grid[1] - grid[0]) - 0.5,
        )
        ends, values = np.rint(week + view.hours_left / WEEK_HOURS) % WEEKS, np.empty(storage_m3.shape)
        for end in np.unique(ends):
            own = [place[ends == end] for place in places]
            values[ends == end] = map_coordinates(self.table(int(end)), own, order=1, mode="nearest")
        return np.asarray(values * np.maximum(level / model.levels[-1], 1.0))

    def releases(self, view: View) -> Floats:
        wanted = np.empty((len(view.obs), 1))
        ending = view.hours_left <= self._priced_hours + LAST_HOURS
        for own, plan in ((ending, self._whole.releases), (~ending, self._by_the_table)):
            if own.any():
                wanted[own] = plan(View(self.reader, view.obs[own]))
        return wanted

    def _by_the_table(self, view: View) -> Floats:
        """Hand the planner a short episode, whose later hours stand for the rest of the year.

        Each m³ that the priced hours keep is one more that those later hours release. So their price curve,
        by rate of release, can be the table's value, by the storage that the priced hours leave.
        """
        plant, priced = self.reader.plants[0], self._priced_hours
        low, high, later = plant["release_min"], plant["release_max"], 2 * priced
        inflow_m3, middle = view.inflow_m3[:, 0], (low + high) / 2
        water_m3 = view.storage_m3 + inflow_m3.sum(axis=1, keepdims=True)
        water_m3 += (priced - inflow_m3.shape[1]) * middle
        last_m3 = np.clip(water_m3 - priced * middle, plant["storage_min"], plant["storage_max"])
        left_m3 = last_m3 + later * (np.linspace(low, high, CURVE_POINTS) - middle)
        values = self.water_values(view, left_m3)
        values[left_m3 > plant["storage_max"]] = 0.0
        curves = np.minimum.accumulate(values, axis=1) / np.maximum(view.mwh_per_m3, 1e-30)
        curves /= view.spread[:, None]

        obs, columns = view.obs.astype(float), self.reader.columns
        entries = {
            "time_left": (priced + later) / self.reader.layout.site.horizon_hours,
            "owed_rate": (water_m3 + later * middle - last_m3) / ((priced + later) * high),
            "inflow_later": middle / high,
            "limits_later": (low / high, 1.0),
        }
        for name in entries.keys() & columns.keys():
            obs[:, columns[name][0]] = entries[name]
        near = self._near.reader.view(obs[:, : len(self._near.reader.layout.names)])
        wanted = self._near.releases_given(near, curves[:, None], np.ones((len(obs), 1)))
        # The planner takes no water to be worth less than nothing, as it is where a target may be overshot.
        return np.where(values[:, CURVE_POINTS // 2, None] < 0, high, wanted)


SDP = Baseline(
    "sdp",
    lambda layout, _, scenario: Sdp(layout, scenario),
    colour="#0f766e",
    version=v1_unless_chosen,
    cached=True,
)
