"""The regions' shapes, projected and simplified for display."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from arealis.arrays import Floats, Ints

_SIZE = 10_000  # the longer side, in whole units of the drawing
_TOLERANCE = 4
_WIDEST_AZIMUTHAL = np.radians(80)


@dataclass(frozen=True)
class Outline:
    """Coordinates run right and down from the top left corner. Exteriors and holes wind opposite ways."""

    width: int
    height: int
    rings: list[list[Ints]]  # per region, closed (points, 2) arrays
    centres: Ints  # (N, 2), each inside its region

    def svg_paths(self) -> list[str]:
        return ["".join(_svg_ring(ring) for ring in rings) for rings in self.rings]


def _svg_ring(ring: Ints) -> str:
    steps = " ".join(map(str, np.diff(ring[:-1], axis=0).ravel().tolist()))
    return f"M{ring[0, 0]} {ring[0, 1]}l{steps}z"


def projection_for(longitudes: Floats, latitudes: Floats) -> str:
    """An equal-area projection centred on the points, found on the sphere so that the antimeridian does no harm."""
    east, north = np.radians(longitudes), np.radians(latitudes)
    directions = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    x, y, z = centre = directions.mean(axis=0)
    if (directions @ centre).min() <= np.cos(_WIDEST_AZIMUTHAL) * np.linalg.norm(centre):
        return "+proj=eqearth +datum=WGS84"
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return f"+proj=laea +lon_0={longitude:.4f} +lat_0={latitude:.4f} +datum=WGS84"


def outline_of(shapes: gpd.GeoDataFrame) -> Outline:
    inside = shapely.point_on_surface(shapes.geometry.to_numpy())
    projected = shapes.geometry.to_crs(projection_for(shapely.get_x(inside), shapely.get_y(inside)))
    left, bottom, right, top = projected.total_bounds
    scale = _SIZE / max(right - left, top - bottom)
    drawn = shapely.transform(projected.to_numpy(), lambda points: (points - (left, top)) * (scale, -scale))
    centres = shapely.get_coordinates(shapely.point_on_surface(drawn))
    polygons, owners = shapely.get_parts(shapely.coverage_simplify(drawn, _TOLERANCE), return_index=True)
    rings, parents = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    by_region: list[list[Ints]] = [[] for _ in drawn]
    for ring, owner in zip(rings, owners[parents], strict=True):
        by_region[owner].append(shapely.get_coordinates(ring).round().astype(int))
    return Outline(round((right - left) * scale), round((top - bottom) * scale), by_region, centres.round().astype(int))
