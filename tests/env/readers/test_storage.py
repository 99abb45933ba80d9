import pandas as pd
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import fit_head_curve, read_storage_table


def test_a_power_law_is_recovered_from_feet_and_acre_feet(write):
    volumes_m3 = [3e10, 2e10, 1e10, 5e9, 1e9]
    rows = [f"{(200 + 15 * v**0.13) / 0.3048},1200,{v / 1233.48}" for v in volumes_m3]
    table = read_storage_table(write("A survey", "Elevation (ft),Area (acres),Storage (acre-feet)", *rows))
    assert table["storage_m3"].tolist() == pytest.approx(volumes_m3[::-1])
    fit = fit_head_curve(table, tailwater_m=200)
    assert (fit.a, fit.b, fit.r2) == pytest.approx((15, 0.13, 1))


def test_options_name_the_columns_and_units_that_a_header_does_not(write):
    path = write("h;v", "100,5;1,5", "110;20")
    with pytest.raises(InputError, match="`elevation_column`"):
        read_storage_table(path)
    with pytest.raises(InputError, match="`storage_unit`"):
        read_storage_table(path, elevation_column="h", storage_column="v", elevation_unit="m")
    table = read_storage_table(
        path, elevation_column="h", storage_column="v", elevation_unit="m", storage_unit="hm³"
    )
    assert table.to_numpy().tolist() == [[100.5, 1.5e6], [110, 2e7]]


def test_storage_that_falls_as_the_water_rises_is_refused(write):
    with pytest.raises(InputError, match="Line 4"):
        read_storage_table(write("level (m),volume (m3)", "1,10", "2,30", "3,20"))


@pytest.mark.parametrize("tailwater_m", [115.0, float("nan")])
def test_a_tailwater_that_leaves_no_curve_is_refused(tailwater_m):
    table = pd.DataFrame({"elevation_m": [100.0, 110, 120], "storage_m3": [1e6, 5e6, 2e7]})
    with pytest.raises(InputError, match="tailwater"):
        fit_head_curve(table, tailwater_m)
