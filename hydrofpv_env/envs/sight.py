"""What each plant's agent sees of a site. It needs no PettingZoo, so that scoring can use it too."""

import numpy as np
from gymnasium.spaces import Box

from hydrofpv_env.errors import unknown
from hydrofpv_env.kernel.observation import INFLOW_BOUND
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.simulator import Observations

SIGHTS = ("plant", "site")


class PlantSight:
    """Cuts from the site's observation what each plant knows, in one form for all plants."""

    def __init__(self, layout: Layout, sight: str) -> None:
        if sight not in SIGHTS:
            raise unknown("sight", sight, SIGHTS)
        plants, fields = layout.site.plants, layout.fields
        every = np.arange(len(layout.names))
        owned: dict[int | None, list[int]] = {}
        for field in fields.values():
            if field.name != "transit":
                owned.setdefault(field.plant, []).extend(every[field.columns])
        own = sight == "plant"
        self._columns = np.array([owned[None] + owned[at] if own else every for at in range(len(plants))])
        self._hours = max(plant.delay_h for plant in plants) if own else 0
        # The site shows a channel as a share of the sender's largest release; the receiver wants its own.
        self._channels = [
            (below, fields[f"plant{at}.transit"].columns, plant.outlet_m3s / plants[below].outlet_m3s)
            for at, (plant, below) in enumerate(zip(plants, layout.site.downstream_indices(), strict=True))
            if plant.delay_h and own
        ]
        names = [layout.names[column].removeprefix("plant0." if own else "") for column in self._columns[0]]
        self.names = (*names, *(f"arriving[{hour}]" for hour in range(self._hours)))
        self._site_space = layout.space()

    def space(self) -> Box:
        site, columns, spare = self._site_space, self._columns[0], (0, self._hours)
        return Box(
            np.pad(site.low[columns], spare), np.pad(site.high[columns], spare, constant_values=INFLOW_BOUND)
        )

    def __call__(self, obs: Observations) -> Observations:
        """Plant × entry, for one observation or for each of a batch."""
        arriving = np.zeros((*obs.shape[:-1], len(self._columns), self._hours), np.float32)
        for below, columns, scale in self._channels:
            arriving[..., below, : columns.stop - columns.start] += scale * obs[..., columns]
        return np.concatenate([obs[..., self._columns], np.minimum(arriving, INFLOW_BOUND)], axis=-1)
