"""The regions' shapes, projected and simplified for display."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import scipy
import shapely
from shapely import affinity

from arealis.arrays import Floats, Ints

_SIZE = 10_000  # the longer side, in whole units of the drawing
_TOLERANCE = 4
_GRID = 64  # regions a few cells apart on a grid of this size belong to different groups
_INSET, _MOST_INSETS = 0.15, 6
_WIDEST_AZIMUTHAL, _NEAR_ANTIPODE = np.radians([80, 165])


@dataclass(frozen=True)
class Outline:
    """Coordinates run right and down from the top left corner. Exteriors and holes wind opposite ways."""

    width: int
    height: int
    rings: list[list[Ints]]  # per region, closed (points, 2) arrays
    centres: Ints  # (N, 2), each inside its region
    frames: list[Ints]  # a closed ring round each inset


def svg_path(rings: list[Ints]) -> str:
    return "".join(_svg_ring(ring) for ring in rings)


def _svg_ring(ring: Ints) -> str:
    steps = " ".join(map(str, np.diff(ring[:-1], axis=0).ravel().tolist()))
    return f"M{ring[0, 0]} {ring[0, 1]}l{steps}z"


def shared_border(outline: Outline, first: int, second: int) -> list[list[tuple[int, int]]]:
    """The lines along which two regions meet. If they meet at a point or not at all, a tick across the gap."""
    one, other = (shapely.MultiLineString([ring.tolist() for ring in outline.rings[k]]) for k in (first, second))
    shared = shapely.line_merge(shapely.intersection(one, shapely.buffer(other, 2 * _TOLERANCE)))
    if shared.length > 10 * _TOLERANCE:
        lines = [shapely.get_coordinates(part) for part in shapely.get_parts(shared)]
    else:
        across = (outline.centres[first] - outline.centres[second])[::-1] * (1, -1)
        middle = shapely.get_coordinates(shapely.shortest_line(one, other)).mean(axis=0)
        lines = [middle + np.outer([-1, 1], 15 * _TOLERANCE * across / max(float(np.hypot(*across)), 1))]
    return [[(round(x), round(y)) for x, y in line] for line in lines]


def projection_for(longitudes: Floats, latitudes: Floats) -> str:
    """An equal-area projection centred on the points, found on the sphere so that the antimeridian does no harm."""
    east, north = np.radians(longitudes), np.radians(latitudes)
    directions = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    x, y, z = centre = directions.mean(axis=0)
    # A few distant territories do not make a world map: they go in insets.
    farthest, most = np.quantile(directions @ centre, [0, 0.05]) / (np.linalg.norm(centre) + 1e-12)
    if most <= np.cos(_WIDEST_AZIMUTHAL) or farthest <= np.cos(_NEAR_ANTIPODE):
        return "+proj=eqearth +datum=WGS84"
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return f"+proj=laea +lon_0={longitude:.4f} +lat_0={latitude:.4f} +datum=WGS84"


def _projected(geometry: gpd.GeoSeries) -> np.ndarray:
    """In a projection of its own, with the top left corner at the origin and the longer side 1."""
    inside = shapely.point_on_surface(geometry.to_numpy())
    projected = geometry.to_crs(projection_for(shapely.get_x(inside), shapely.get_y(inside)))
    left, bottom, right, top = projected.total_bounds
    scale = 1 / max(right - left, top - bottom)
    return shapely.transform(projected.to_numpy(), lambda points: (points - (left, top)) * (scale, -scale))


def _far_groups(drawn: np.ndarray) -> list[Ints]:
    """Small groups of regions, such as Alaska's, so far off that they would leave the main map little room."""
    cells = (shapely.bounds(drawn) * (_GRID - 1)).astype(int)
    covered = np.zeros((_GRID, _GRID), dtype=bool)
    for left, top, right, bottom in cells:
        covered[max(left - 1, 0) : right + 2, max(top - 1, 0) : bottom + 2] = True
    groups = scipy.ndimage.label(covered)[0][cells[:, 0], cells[:, 1]]
    main = groups == np.bincount(groups).argmax()
    main_area, whole_area = (shapely.box(*shapely.total_bounds(some)).area for some in (drawn[main], drawn))
    far: list[Ints] = [np.flatnonzero(groups == group) for group in np.unique(groups[~main])]
    return far if main.mean() > 0.8 and main_area < whole_area / 2 and len(far) <= _MOST_INSETS else []


def _arranged(geometry: gpd.GeoSeries) -> tuple[np.ndarray, list[shapely.Polygon]]:
    """The main map, over a row of framed insets that are not to its scale."""
    drawn, frames = _projected(geometry), []
    if far := _far_groups(drawn):
        main = np.setdiff1d(np.arange(len(drawn)), np.concatenate(far))
        drawn[main] = _projected(geometry.iloc[main])
        margin = _INSET / 20
        corner = np.array([0, shapely.total_bounds(drawn[main])[3] + margin])
        for group in far:
            inset = _projected(geometry.iloc[group])
            size = shapely.total_bounds(inset)[2:]
            offset = corner + (_INSET - size * (_INSET - 2 * margin)) / 2
            drawn[group] = [
                affinity.affine_transform(shape, [_INSET - 2 * margin, 0, 0, _INSET - 2 * margin, *offset])
                for shape in inset
            ]
            frames.append(shapely.box(*corner, *(corner + _INSET)))
            corner[0] += _INSET + margin
    return drawn, frames


def _whole(points: Floats) -> Ints:
    return (points * _SIZE).round().astype(int)


def outline_of(shapes: gpd.GeoDataFrame) -> Outline:
    drawn, frames = _arranged(shapes.geometry)
    polygons, owners = shapely.get_parts(shapely.coverage_simplify(drawn, _TOLERANCE / _SIZE), return_index=True)
    rings, parents = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    by_region: list[list[Ints]] = [[] for _ in drawn]
    for ring, owner in zip(rings, owners[parents], strict=True):
        by_region[owner].append(_whole(shapely.get_coordinates(ring)))
    width, height = _whole(shapely.total_bounds([*drawn, *frames])[2:]).tolist()
    centres = _whole(shapely.get_coordinates(shapely.point_on_surface(drawn)))
    return Outline(width, height, by_region, centres, [_whole(shapely.get_coordinates(frame)) for frame in frames])
