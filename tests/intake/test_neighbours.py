import numpy as np
import pytest
import shapely

from arealis.errors import InputError
from tests.intake.samples import IDS, grid_map, long_table, said, squares, warned

APART = {(a, b): (abs(a % 3 - b % 3), abs(a // 3 - b // 3)) for a in range(9) for b in range(a + 1, 9)}
QUEEN = [list(pair) for pair, steps in APART.items() if max(steps) == 1]
ROOK = [list(pair) for pair, steps in APART.items() if sum(steps) == 1]
SHUFFLED = [4, 2, 8, 0, 1, 7, 3, 6, 5]


@pytest.mark.parametrize("margin", [0, -1e-7, -2e-4, 2e-4])
def test_queen_and_rook_survive_gaps_and_overlaps(read, margin):
    regions = grid_map().set_geometry(shapely.buffer(squares(), margin, join_style="mitre"))
    assert read(regions=regions).panel.neighbours.tolist() == QUEEN
    assert read(regions=regions, spec={"neighbours": {"rule": "rook"}}).panel.neighbours.tolist() == ROOK


def test_a_t_junction_on_a_slant_is_a_border(read):
    bricks = [shapely.box(0, 0, 3, 1), shapely.box(0.3, 1, 1.4, 2), shapely.box(1.4, 1, 2.9, 2)]
    slanted = [shapely.affinity.rotate(brick, 17, origin=(0, 0)) for brick in bricks]
    intake = read(long_table()[:12], grid_map()[:3].set_geometry(slanted), {"neighbours": {"rule": "rook"}})
    assert intake.panel.neighbours.tolist() == [[0, 1], [0, 2], [1, 2]]


def test_nearest_neighbours_are_by_distance_on_the_globe(read):
    # At this latitude a degree east is much shorter than a degree north.
    pairs = read(spec={"neighbours": {"rule": "nearest", "k": 1}}).panel.neighbours
    assert pairs.tolist() == [pair for pair in ROOK if pair[1] - pair[0] == 1]


def test_islands_and_parts_are_reported_and_can_be_linked(read):
    shapes = [
        *squares()[:6],
        shapely.box(10, 52.1, 10.5, 53),
        shapely.box(10, 53, 10.5, 54),
        shapely.box(14, 50, 15, 50.5),
    ]
    intake = read(regions=grid_map().set_geometry(shapes))
    assert (intake.parts, intake.islands) == ([IDS[:6], IDS[6:8], IDS[8:]], IDS[8:])
    assert {"islands", "parts"} <= warned(intake)
    linked = read(regions=grid_map().set_geometry(shapes), spec={"neighbours": {"link_islands": True}})
    assert (linked.parts, linked.links) == ([IDS], [(IDS[2], IDS[8]), (IDS[3], IDS[6])])


def written(form, labels):
    """The rook neighbours, with region i called labels[i]."""
    lists = {labels[at]: [str(labels[a + b - at]) for a, b in ROOK if at in (a, b)] for at in range(9)}
    lists = dict(sorted(lists.items()))
    return {
        "gal": "0 9 areas id\n" + "".join(f"{key} {len(own)}\n{' '.join(own)}\n" for key, own in lists.items()),
        "inla": "9\n" + "".join(f"{key} {len(own)} {' '.join(own)}\n" for key, own in lists.items()),
        "geobugs": f"list(num = c({','.join(str(len(own)) for own in lists.values())}),\nadj = c(\n"
        + ",\n".join(",".join(own) for own in lists.values())
        + "),\nsumNumNeigh = 24)",
        "pairs": "from,to\n" + "".join(f"{labels[a]},{labels[b]}\n" for a, b in ROOK),
        "matrix": "".join(" ".join(str(int(str(other) in own)) for other in lists) + "\n" for own in lists.values()),
    }[form]


@pytest.mark.parametrize("form", ["gal", "pairs"])
def test_a_file_of_ids(read, form):
    assert read(neighbours=written(form, [int(key) for key in IDS])).panel.neighbours.tolist() == ROOK


@pytest.mark.parametrize("form", ["gal", "inla", "geobugs", "pairs", "matrix"])
def test_a_numbered_file_is_read_in_the_order_that_fits_the_map(read, form):
    regions = grid_map().iloc[SHUFFLED]
    for labels in (np.argsort(SHUFFLED) + 1, np.arange(1, 10)):
        assert read(regions=regions, neighbours=written(form, labels)).panel.neighbours.tolist() == ROOK


def test_a_wrong_order_is_refused_with_the_one_that_fits(question):
    file = written("inla", np.argsort(SHUFFLED))
    asked = question(regions=grid_map().iloc[SHUFFLED], spec={"neighbours": {"order": "id"}}, neighbours=file)
    assert (asked.key, asked.choices) == ("neighbours.order", ["map"])


def test_a_file_that_fits_in_no_order_is_questioned(read, question):
    file = "".join(
        f"{a + 1} {b + 1}\n" for a, b in [(0, 8), (2, 6), (1, 7), (3, 5), (0, 2), (6, 8), (0, 6), (2, 8), (4, 0)]
    )
    regions = grid_map(id=IDS)
    assert "no order fits" in str(question(regions=regions, neighbours=file))
    assert "1 of its 9 pairs" in said(
        read(regions=regions, spec={"neighbours": {"order": "map"}}, neighbours=file), "neighbour_order"
    )


def test_a_file_for_another_map_or_cut_short_is_refused(read, question):
    assert "neither ids on the map" in str(question(neighbours=written("gal", range(101, 110))))
    with pytest.raises(InputError, match="cannot be read as neighbours"):
        read(neighbours=written("inla", range(9))[:-12])
