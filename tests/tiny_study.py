"""Nine square regions by ten months: simulated counts that fit in a moment."""

import json

import numpy as np
import pandas as pd

REGIONS = [f"0{number}" for number in range(1, 10)]
PERIODS = [f"2020-{month:02d}" for month in range(1, 11)]

QUICK = {"model": "car", "sampler": {"target_ess": 20, "chains": 2}, "report": {"held_out": False}}
# For tests that need a result but do not judge it: stopped at its first few draws.
BRIEF = {"model": "car", "sampler": {"chains": 2, "max_seconds": 0.001}}


def lasting(seconds, **keys):
    """A spec whose target is out of reach, so that it samples for about this long on any machine."""
    return {"model": "hcar", "sampler": {"target_ess": 100_000, "chains": 2, "max_seconds": seconds}, **keys}


def table_text(seed=1):
    rng = np.random.default_rng(seed)
    rows = [
        f"{region},{period},{rng.poisson(20 + 3 * position)},{10_000 + 500 * position},{rng.normal(30, 5):.1f}\n"
        for position, region in enumerate(REGIONS)
        for period in PERIODS
    ]
    return "region,month,cases,population,pm10\n" + "".join(rows)


def map_text():
    features = []
    for position, region in enumerate(REGIONS):
        x, y = 10 + position % 3, 45 + position // 3
        square = {"type": "Polygon", "coordinates": [[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]]}
        features.append(
            {"type": "Feature", "properties": {"region": region, "name": f"Area {region}"}, "geometry": square}
        )
    return json.dumps({"type": "FeatureCollection", "features": features})


def write(folder, table=None):
    (folder / "cases.csv").write_text(table or table_text())
    (folder / "areas.geojson").write_text(map_text())
    return folder / "cases.csv", folder / "areas.geojson"


def post_files(client, table=None, name="cases.csv", **form):
    files = {"table": (name, table or table_text()), "regions": ("areas.geojson", map_text())}
    return client.post("/datasets", files=files, data=form)


def upload(client, table=None):
    return post_files(client, table).raise_for_status().json()["id"]


def submit(client, dataset, spec=BRIEF):
    response = client.post("/fits", json={"dataset": dataset, "spec": spec})
    assert response.status_code == 202, response.text
    return response.json()["id"]


def tables_of_an_update():
    """Region 03 has an outbreak that ends in the earlier table. The newer one revises region 01 and has one in 07."""
    header, *rows = (line.split(",") for line in table_text().splitlines())
    cells = {(row[0], row[1]): row for row in rows}
    cells["03", "2020-09"][2], cells["07", "2020-10"][2] = "140", "190"
    earlier = "\n".join(",".join(row) for row in [header, *rows] if row[1] != "2020-10")
    cells["01", "2020-09"][2] = "31"
    return earlier, "\n".join(",".join(row) for row in [header, *rows] if row[1] >= "2020-09")


def diseases(first=0, last=60):
    """Weeks of a common and a rare disease, with no row for a zero. Measles breaks out in region 03 from week 56."""
    rng, weeks = np.random.default_rng(1), pd.date_range("2021-01-04", periods=62, freq="7D").strftime("%G-W%V")
    counts = {
        "salmonella": rng.poisson(14, (9, 62)),
        "measles": rng.poisson(0.05, (9, 62)),
        "mumps": rng.poisson(1, (9, 62)),
    }
    counts["measles"][2, 56:61], counts["measles"][:, 61], counts["measles"][0, 0] = [12, 19, 25, 31, 36], 0, 1
    counts["mumps"][:, :40], counts["salmonella"][6, 60] = 0, 90  # it became notifiable late
    rows = [
        (name, REGIONS[region], weeks[week], grid[region, week], 10_000 + 500 * region)
        for name, grid in counts.items()
        for region, week in np.argwhere(grid)
        if first <= week < last
    ]
    return pd.DataFrame(rows, columns=["disease", "region", "week", "cases", "population"])
