"""What training adds to the environment's rewards. All are in spreads, for an hour of full power."""

import numpy as np

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.agents.features import held_water_price
from hydrofpv_policies.view import View


def water_charge(view: View, release_m3: Floats, least_price: float) -> Floats:
    """What a release would cost on top, if the price of water never fell below `least_price`."""
    lacking = np.maximum(least_price - view.water_values()[0], 0.0)
    extra = (release_m3 - view.filling_m3[:, :, 0]) * view.plants["per_release"]
    return np.asarray((lacking * extra).mean(axis=1))


def lead_in_water(view: View, peers: int) -> Floats:
    """What each environment's water is worth beyond that of its peers, in the site's currency.

    The revenue already counts a final value, so that part is left out.
    """
    plants = view.plants
    per_m3 = held_water_price(view) * view.spread[:, None] * view.mwh_per_m3 - plants["final_value"]
    water_m3 = np.where(plants["has_target"], view.storage_m3, view.owed_m3)
    per_m3, water_m3 = (each.reshape(-1, peers, len(plants)) for each in (per_m3, water_m3))
    lead = per_m3.mean(axis=1, keepdims=True) * (water_m3 - water_m3.mean(axis=1, keepdims=True))
    return np.asarray(lead.sum(axis=2).ravel())
