"""Scales and outlines."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from arealis import wording
from arealis.views import scales
from arealis.views.outline import outline_of

RISKS = np.exp(np.random.default_rng(1).normal(0, 0.2, (30, 12)))


def test_a_risk_and_its_reciprocal_are_equally_far_from_the_middle():
    scale = scales.ratio_scale(RISKS)
    above, below = ([scale.colours.index(fill) - 4 for fill in scale.fills(side[:, 0])] for side in (RISKS, 1 / RISKS))
    assert above == [-step for step in below]
    assert scale.fills(np.array([1.0, np.nan])).tolist() == [scale.colours[4], scales.NO_VALUE]


@pytest.mark.parametrize("make", [scales.ratio_scale, scales.difference_scale, scales.percent_scale])
def test_one_extreme_region_leaves_the_scale_alone(make):
    extreme = RISKS.copy()
    extreme[RISKS.max(axis=1).argmax()] *= 1000
    assert make(extreme) == make(RISKS)


@pytest.mark.parametrize("values", [np.zeros(5), np.full(5, np.nan), np.array([1000.1, 1000.2, 1000.3])])
def test_flat_or_unknown_values_still_get_a_scale(values):
    for make in (scales.ratio_scale, scales.difference_scale, scales.percent_scale, scales.amount_scale):
        scale = make(values)
        assert len(scale.colours) == len(scale.breaks) + 1 == len(set(scale.labels)) + 1


def test_districts_that_nearly_tie_share_a_colour():
    rates = np.array([223, 228, 257, 260, 263, 285, 309.0])
    fills = scales.pooled_scale(np.repeat(rates, 12)).fills(rates)
    assert fills[2] == fills[3] == fills[4] and len({fills[0], fills[3], fills[5], fills[6]}) == 4


@pytest.mark.parametrize("ramp", [scales.BLUE_RED, scales.TEAL_ORANGE])
def test_diverging_ramps_darken_outwards_so_that_size_needs_no_colour_vision(ramp):
    lightness = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp]) @ (0.2126, 0.7152, 0.0722)
    assert np.sign(np.diff(lightness)).tolist() == [1] * 4 + [-1] * 4


def test_a_probability_is_never_given_as_certain():
    assert [wording.probability(value) for value in (0, 0.5, 0.996, 1)] == ["<1%", "50%", ">99%", ">99%"]


def test_a_huge_rise_is_given_in_round_multiples():
    assert [wording.percent_change(value) for value in (4.56, -50, 189_319)] == ["+4.6%", "-50%", "1,900-fold"]


def outline(*boxes):
    return outline_of(gpd.GeoDataFrame(geometry=[shapely.box(*box) for box in boxes], crs=4326))


def test_a_northern_map_is_not_stretched_and_north_is_up():
    drawn = outline((10, 59.5, 12, 60), (10, 60, 12, 60.5))  # about 111 km each way
    assert drawn.width / drawn.height == pytest.approx(1, abs=0.03)
    assert drawn.centres[1, 1] < drawn.centres[0, 1]


def test_regions_across_the_antimeridian_stay_together():
    drawn = outline((179, -17, 180, -16), (-180, -17, -179, -16))
    assert drawn.width / drawn.height == pytest.approx(2, abs=0.15)
    assert drawn.centres[0, 0] < drawn.centres[1, 0]


def test_a_map_of_the_world_can_be_drawn():
    drawn = outline((-170, -10, -150, 10), (-10, 40, 10, 60), (100, -40, 120, -20))
    assert drawn.centres[:, 0].argsort().tolist() == [0, 1, 2]


def test_far_off_regions_go_in_insets_and_leave_the_main_map_its_room():
    mainland = [(x, y, x + 4, y + 4) for x in range(-120, -80, 4) for y in range(30, 46, 4)]
    drawn = outline(*mainland, (-160, 60, -145, 68), (-157, 19, -155, 21))
    assert np.ptp(drawn.centres[:-2, 0]) > 0.8 * drawn.width
    frames = [shapely.Polygon(frame) for frame in drawn.frames]
    assert sorted(shapely.contains_xy(frame, *drawn.centres.T).nonzero()[0].tolist() for frame in frames) == [
        [40],
        [41],
    ]
    assert outline(*mainland).frames == []


def test_territories_across_the_antimeridian_do_not_make_a_world_map():
    mainland = [(x, y, x + 2, y + 2) for x in range(-120, -80, 2) for y in range(30, 46, 2)]
    aleutians = shapely.MultiPolygon([shapely.box(172, 52, 179, 53), shapely.box(-179, 51, -170, 53)])
    shapes = [*(shapely.box(*bounds) for bounds in mainland), aleutians, shapely.box(144.6, 13.2, 145, 13.7)]
    drawn = outline_of(gpd.GeoDataFrame(geometry=shapes, crs=4326))
    assert len(drawn.frames) == 2
    assert np.ptp(drawn.centres[:-2, 0]) > 0.8 * drawn.width
