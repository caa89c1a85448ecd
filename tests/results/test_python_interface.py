import geopandas as gpd
import pandas as pd
import pytest
import shapely

import arealis
from arealis.results.summary import FitSummary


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


def test_every_warning_of_a_fit_is_raised_and_has_a_code(study):
    with pytest.warns(UserWarning) as raised:
        fit = arealis.fit(*study, model="var1", priors="published", sampler={"max_seconds": 1e-3})
    assert set(fit.summary["warnings"]) <= {str(warning.message) for warning in raised}
    assert {"not-converged", "several-solutions"} <= {item["code"] for item in fit.summary["diagnostics"]}


def test_the_warnings_of_an_older_fit_get_their_codes_from_its_figures():
    def codes(**figures):
        summary = FitSummary(version="0.1.0", spec={}, warnings=["first", "second", "last"], **figures)
        return [item.code for item in summary.coded_diagnostics]

    assert codes(converged=False, pareto_k_high=3) == ["not-converged", "uncoded", "high-pareto-k"]
    assert codes(converged=True, pareto_k_high=0) == ["uncoded"] * 3


def test_an_unknown_key_is_an_input_error(study):
    with pytest.raises(arealis.InputError, match="'modle' is not a known key"):
        arealis.fit(*study, modle="hcar")
