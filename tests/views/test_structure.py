"""Each of the three models finds what was planted for it, and its view says so."""

from datetime import date

import geopandas as gpd
import numpy as np
import pytest
import shapely

from arealis.panel import Panel
from arealis.results import results_of, run_fit
from arealis.spec import parse_spec
from arealis.timeline import Timeline
from arealis.views import scales
from arealis.views.catalogue import build_view
from arealis.views.pictures import picture
from arealis.views.state import ViewState
from arealis.views.study import Study

SIDE, PERIODS = 5, 8
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
IDS = tuple(f"r{row}c{column}" for row, column in zip(ROW, COLUMN, strict=True))


@pytest.fixture
def fitted(kernels, tmp_path):
    def fit(model, planted, expected):
        rng, sizes = np.random.default_rng(1), np.full((SIDE**2, PERIODS), float(expected))
        pairs = np.argwhere(np.triu(np.abs(ROW[:, None] - ROW) + np.abs(COLUMN[:, None] - COLUMN) == 1))
        counts = rng.poisson(sizes * np.exp(0.02 * ROW[:, None] + planted)).astype(float)
        timeline = Timeline.of([date(2000 + year, 1, 1) for year in range(PERIODS)], "year")
        panel = Panel(IDS, IDS, timeline, counts, pairs, np.column_stack([COLUMN, ROW]), expected=sizes)
        keys = {"model": model, "sampler": {"target_ess": 50, "chains": 2}, "report": {"held_out": False}}
        result = run_fit(panel, parse_spec(keys), tmp_path)
        shapes = gpd.GeoDataFrame({"region": IDS}, geometry=shapely.box(COLUMN, ROW, COLUMN + 1, ROW + 1), crs=4326)
        study = Study(results_of(result), lambda: shapes)
        return study, build_view(study, "effects", ViewState())

    return fit


def test_a_step_that_four_regions_take_together_is_found(fitted):
    """The smooth field could also take this step, in a far lighter mode."""
    stepped = ((ROW < 2) & (COLUMN < 2))[:, None] & (np.arange(PERIODS) >= 4)
    study, view = fitted("leroux-localised", 0.7 * stepped, 200)
    classes = study.table("classes")
    assert (classes["class"] == 2 + stepped.ravel()).all()
    assert classes["mean"][stepped.ravel()].mean() == pytest.approx(0.7, abs=0.1)
    assert [fill == scales.BLUE_RED[7] for fill in view.main[0].fills] == stepped[:, -1].tolist()
    assert sorted(row[:3] for row in view.side[0].rows) == [[IDS[k], "Higher", "2004 to 2007"] for k in (0, 1, 5, 6)]
    ahead = study.table("forecast", horizon=6, region="r0c0")[
        "rr_mean"
    ]  # at best an even chance of staying, each period
    assert 2 > ahead.iloc[0] > ahead.iloc[-1]


def test_a_border_is_found_and_drawn_where_it_lies(fitted):
    study, view = fitted("leroux-adaptive", 0.7 * (COLUMN[:, None] >= 2), 200)
    borders = study.table("borders")
    crosses = (borders["a"].str[-1] + borders["b"].str[-1]) == "12"
    assert borders["p_jump"][crosses].min() > 0.9
    assert borders["p_jump"][~crosses].max() < 0.5
    points = np.vstack(view.main[0].borders[scales.INK])
    np.testing.assert_allclose(points[:, 0] / study.outline.width, 2 / SIDE, atol=0.01)
    assert np.ptp(points[:, 1]) / study.outline.height > 0.98
    assert scales.INK.encode() in picture(view.main[0], study.outline, "svg", [])


def test_a_growing_scale_is_found(fitted):
    scale = np.geomspace(0.1, 0.6, PERIODS)
    lag = np.abs(np.arange(PERIODS)[:, None] - np.arange(PERIODS))
    curves = np.random.default_rng(2).multivariate_normal(np.zeros(PERIODS), (1 + lag) * np.exp(-lag), SIDE**2)
    study, view = fitted("time-varying", scale * curves, 60)
    sigma = study.table("time_varying").query("parameter == 'sigma'")["mean"].to_numpy()
    assert 3 < sigma[-1] / sigma[0] < 12  # 6 was planted
    assert "least in 2000" in view.side[0].text
    assert "no clear change" in view.side[1].text
