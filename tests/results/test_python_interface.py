import geopandas as gpd
import pandas as pd
import pytest
import shapely

import arealis


@pytest.fixture
def study():
    regions = gpd.GeoDataFrame(
        {"id": ["west", "middle", "east", "far"]}, geometry=[shapely.box(x, 0, x + 1, 1) for x in range(4)], crs=4326
    )
    rows = [
        (id, year, 40 * (1 + 2 * (id == "far")) + year % 3, 10_000)
        for id in regions["id"]
        for year in range(2010, 2014)
    ]
    return pd.DataFrame(rows, columns=["id", "year", "cases", "population"]), regions


def test_fit_takes_frames_and_spec_keys(study):
    fit = arealis.fit(*study, {"sampler": {"target_ess": 100}}, model="leroux-ar")
    assert fit.table("hotspots").query("hotspot")["region"].tolist() == ["far"]
    assert fit.table("cells").query("region == 'far'")["rr_mean"].mean() == pytest.approx(2, rel=0.1)


def test_an_unconverged_fit_warns(study):
    with pytest.warns(UserWarning, match="did not converge"):
        arealis.fit(*study, sampler={"max_seconds": 1e-3})


def test_an_unknown_key_is_an_input_error(study):
    with pytest.raises(arealis.InputError, match="'modle' is not a known key"):
        arealis.fit(*study, modle="hcar")
