from hydrofpv_env.support.settings import AddedLater, Settings


class Pump(Settings):
    power_mw: float = 1.0
    start_cost: AddedLater[float] = 0.0


class Station(Settings):
    pumps: tuple[Pump, ...]
    spare: AddedLater[Pump | None] = None


def test_a_later_key_is_stored_only_where_it_is_set_at_any_depth():
    station = Station(pumps=[Pump(), Pump(start_cost=5)])
    assert station.as_stored() == {"pumps": [{"power_mw": 1}, {"power_mw": 1, "start_cost": 5}]}
    assert station.replace(spare=Pump()).as_stored()["spare"] == {"power_mw": 1}
    assert Station(**station.as_stored()) == station
